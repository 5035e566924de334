"""Test conditions, and which runs of each give a reading of σ_min."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.fingerprints import row_fingerprints
from pipeline.physics.constants import Floats
from pipeline.reduce.worksheet import Mask

SETUP_LABELS = ("campaign", "origin", "facility", "shape", "body")
SETUP_NUMBERS = ("chord", "aspect_ratio", "flap_angle", "arc_half_angle", "apex_angle", "alpha", "f")
SETUP_COLUMNS = (*SETUP_LABELS, *SETUP_NUMBERS, "submergence")
# The results that other runs can move; all else that they move follows from these.
SHARED_RESULTS = ("sigma_min", "suggested_regime", "suggested_regime_source")
SPEED_TOLERANCE = 0.03
LOG_SPEED_WIDTH = np.log1p(SPEED_TOLERANCE) + 1e-7
PLATEAU_SHARE = 0.9
# About six digits: enough to tell settings apart, and blind to the unit that they were typed in.
SETUP_IGNORED_BITS = 34
ROUNDING = 1e-9


def depends_on_others(runs: pd.DataFrame) -> Mask:
    """Runs whose σ_min reading or suggested regime depends on the other runs of their condition."""
    return (runs["regime"].isna() | (runs["regime"] == "trailing_vortex")).to_numpy()


def setup_keys(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Equal for runs with one campaign, body, angle and depth."""
    setup = runs[[name for name in SETUP_LABELS + SETUP_NUMBERS if name in runs]]
    if "submergence" in runs:
        setup = setup.assign(
            depth=runs["submergence"].where(runs["f"].isna()) if "f" in runs else runs["submergence"]
        )
    return row_fingerprints(setup, SETUP_IGNORED_BITS)


def condition_numbers(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Number the conditions: one setup, and speeds within 3 % of the slowest among them."""
    speed = runs["speed"].to_numpy(dtype=float) if "speed" in runs else np.full(len(runs), np.nan)
    return _numbered(setup_keys(runs), speed, _condition_starts)


def chain_numbers(setups: NDArray[np.int64], speed: Floats) -> NDArray[np.int64]:
    """Number the runs of a setup that steps of 3 % in speed link. A run moves no condition outside its chain."""
    return _numbered(setups, speed, _chain_starts)


def _numbered(
    setups: NDArray[np.int64], speed: Floats, starts_of: Callable[[Floats], Mask]
) -> NDArray[np.int64]:
    # Runs with no speed stand together, far below any real one.
    level = np.log(np.clip(np.nan_to_num(speed, nan=0.0), 1e-12, 1e12))
    # One sorted axis holds every setup, each on a stretch of its own.
    axis = pd.factorize(setups)[0] * 64.0 + level
    order = np.argsort(axis, kind="stable")
    numbers = np.empty(len(axis), dtype=np.int64)
    numbers[order] = np.cumsum(starts_of(axis[order])) - 1
    return numbers


def _chain_starts(ascending: Floats) -> Mask:
    return np.diff(ascending, prepend=-np.inf) > LOG_SPEED_WIDTH


def _condition_starts(ascending: Floats) -> Mask:
    starts = _chain_starts(ascending)
    fresh = np.flatnonzero(starts)
    while fresh.size:
        following = np.searchsorted(ascending, ascending[fresh] + LOG_SPEED_WIDTH, side="right")
        following = following[following < ascending.size]
        fresh = following[~starts[following]]
        starts[fresh] = True
    return starts


def sigma_min_readings(runs: pd.DataFrame) -> Mask:
    """Trailing-vortex runs at 90 % or more of their condition's highest air flow, or with none recorded."""
    trailing = ((runs["regime"] == "trailing_vortex") & (runs["facility"] != "free_jet")).to_numpy()
    readings = trailing.copy()
    if not trailing.any():
        return readings
    measures = [name for name in ("air_flow", "air_volume_flow", "C_Q") if name in runs]
    wanted = (*SETUP_COLUMNS, "speed", "excluded", *measures)
    vortex = runs.loc[trailing, [name for name in wanted if name in runs]]
    conditions = condition_numbers(vortex)
    # A run set aside for a faulty reading must not set the bar for the others.
    counted = vortex["excluded"] == 0 if "excluded" in vortex else pd.Series(True, index=vortex.index)
    below = np.zeros(len(vortex), dtype=bool)
    for name in reversed(measures):
        flow = vortex[name]
        highest = flow.where(counted).groupby(conditions).transform("max")
        below = np.where(flow.notna(), flow < PLATEAU_SHARE * highest * (1 - ROUNDING), below)
    readings[trailing] = ~below
    return readings
