"""A suggested regime for runs whose regime nobody observed. It rests on published coefficients alone."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.frames import is_one_of, numbers
from pipeline.physics import air_demand, correlations
from pipeline.physics.constants import Floats
from pipeline.reduce.knee import past_knee
from schemas.columns import CAVITY_REGIMES

SOURCES = ("waves", "knee", "predicted")
REENTRANT_JET, PULSATING, TRAILING_VORTEX = range(len(CAVITY_REGIMES))
NO_SUGGESTION = -1
# Pulsating runs scatter about their predicted σ.
WAVE_MARGIN = 1.1
# The columns that are read here, beside those of the set-up and the air flows.
NEEDS = ("sigma", "sigma_v", "waves", "area", "C_D0")


def suggest_regimes(runs: pd.DataFrame, condition: NDArray[np.integer]) -> pd.DataFrame:
    """`suggested_regime` and its source for each run; `condition` is equal for the runs of one sweep."""
    free_jet = is_one_of(runs, "facility", "free_jet")
    side = _side_of_knee(runs, pd.factorize(np.asarray(condition))[0])
    # Gravity runs along a vertical jet's cavity, so it makes no vortices and the cavity pulsates instead.
    beyond = np.where(free_jet, PULSATING, TRAILING_VORTEX)
    candidates = (
        np.where(numbers(runs, "waves") > 0, PULSATING, NO_SUGGESTION),
        np.select([side == 0, side == 1], [REENTRANT_JET, beyond], NO_SUGGESTION),
        np.where(free_jet, _predicted_in_free_jet(runs), _predicted_in_towing_tank(runs)),
    )
    has_cavity = ~is_one_of(runs, "shape", "strut")
    speaks = [has_cavity & (candidate != NO_SUGGESTION) for candidate in candidates]
    regime = np.select(speaks, candidates, NO_SUGGESTION)
    source = np.select(speaks, range(len(SOURCES)), NO_SUGGESTION)
    return pd.DataFrame(
        {
            "suggested_regime": pd.Categorical.from_codes(regime, CAVITY_REGIMES),
            "suggested_regime_source": pd.Categorical.from_codes(source, SOURCES),
        },
        index=runs.index,
    )


def _side_of_knee(runs: pd.DataFrame, sweep: NDArray[np.int64]) -> Floats:
    sigma = np.where(numbers(runs, "excluded") == 1, np.nan, numbers(runs, "sigma"))
    side = np.full(len(runs), np.nan)
    # A sweep takes the measure that most of its runs have. C_Q is first, as pressure does not enter it.
    most = np.zeros(len(runs))
    for name in ("C_Q", "air_volume_flow", "air_flow"):
        flow = numbers(runs, name)
        count = np.bincount(sweep, flow > 0)[sweep]
        better = count > most
        if better.any():
            side[better] = past_knee(sweep[better], flow[better], sigma[better])
            most = np.maximum(most, count)
    return side


@np.errstate(all="ignore")
def _predicted_in_towing_tank(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Whichever of Schiebe & Wetzel's (4) and (18) takes more air at the run's σ; for plain flat plates."""
    plate = is_one_of(runs, "facility", "towing_tank") & (
        is_one_of(runs, "shape", "flat_plate") | ("shape" not in runs)
    )
    plate = plate & ~(np.abs(numbers(runs, "flap_angle")) > 0) & (numbers(runs, "f") > 0)
    sigma = np.minimum(numbers(runs, "sigma"), air_demand.HIGHEST_TRANSITION)
    speed, chord, area, C_D0, alpha, f, aspect_ratio = (
        numbers(runs, name) for name in ("speed", "chord", "area", "C_D0", "alpha", "f", "aspect_ratio")
    )
    M = correlations.length_parameter(f, np.where(alpha > 0, alpha, np.nan))
    size = air_demand.cavity_size(sigma, M, chord, C_D0)
    vortices = air_demand.vortex_volume_flow(sigma, speed, *size)
    jet = air_demand.reentrant_volume_flow(sigma, correlations.concentration(sigma), speed, area, C_D0)
    # For a wider plate one pair is a lower bound. Runs between it and the upper one get no suggestion.
    allowance = air_demand.vortex_allowance(aspect_ratio)
    return np.select(
        [plate & (vortices > jet), plate & (vortices * allowance <= jet)],
        [TRAILING_VORTEX, REENTRANT_JET],
        NO_SUGGESTION,
    )


def _predicted_in_free_jet(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Above the σ of one wave (24) a cavity cannot pulsate; below it, nothing tells whether it does."""
    first_wave = air_demand.pulsation_sigma(1, numbers(runs, "sigma_v"), correlations.PULSATION)
    return np.where(numbers(runs, "sigma") > WAVE_MARGIN * first_wave, REENTRANT_JET, NO_SUGGESTION)
