"""Columns that a model works out from several runs together, before it chooses among them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import SETUP_COLUMNS, condition_numbers, find_settings
from pipeline.fit.models.terms import BODY_ANGLE_DEPTH
from pipeline.physics import correlations as published
from pipeline.physics.constants import Floats
from pipeline.physics.plate_drag import estimate_cd0

KIND_COLUMNS = ("facility", "shape", "alpha")
DRAG_COLUMNS = (*BODY_ANGLE_DEPTH, "origin", "setup_group", "sigma", "C_D0")
SWEEP_COLUMNS = (*KIND_COLUMNS, *SETUP_COLUMNS, "speed")
SLOPE_STEPS = 4
# M is corrected for a slope of drag that is this many standard errors from 1, judged on about so many runs.
CLEARLY_STEEP, ENOUGH_RUNS = 4.0, 20_000

Codes = NDArray[np.intp]


@np.errstate(all="ignore")
def _means(values: Floats, codes: Codes) -> Floats:
    """For each run, the mean of the finite values in its group."""
    known = np.isfinite(values)
    return (np.bincount(codes, np.where(known, values, 0)) / np.bincount(codes, known))[codes]


def with_kind(runs: pd.DataFrame) -> pd.DataFrame:
    """`kind` is empty for a flat plate towed at a positive angle, and else says how the run differs from one."""
    codes, names = (numbers(runs, "alpha") < 0).astype(np.intp), ["", "negative_angle"]
    for column, usual in (("shape", "flat_plate"), ("facility", "towing_tank")):
        if column in runs:
            own, found = pd.factorize(runs[column])
            codes = codes + len(names) * (own + 1)
            words = ["", *("" if word == usual else word for word in found)]
            names = [f"{word} {name}".strip() for word in words for name in names]
    kinds = pd.Categorical([name or None for name in names])
    return runs.assign(kind=kinds.take(codes))


def flat_plates(runs: pd.DataFrame) -> NDArray[np.bool_]:
    return is_one_of(runs, "shape", "flat_plate")


def plates_with_measured_M(runs: pd.DataFrame) -> NDArray[np.bool_]:
    """A disk's drag has a slope of its own, which says nothing of a plate's."""
    return flat_plates(runs) & is_one_of(runs, "M_source", "measured")


def _with_measured_drag(runs: pd.DataFrame, measured: NDArray[np.bool_], response: str) -> Iterator[Codes]:
    """The real runs and then the simulated ones, of those whose `response` rests on their own drag."""
    usable = measured & ~(numbers(runs, "excluded") > 0)
    if usable.any():
        usable &= (numbers(runs, response) > 0) & (numbers(runs, "C_D0") > 0) & (numbers(runs, "sigma") > 0)
        simulated = is_one_of(runs, "origin", "simulated")
        yield from (rows for part in (~simulated, simulated) if (rows := np.flatnonzero(usable & part)).size)


def _setups(runs: pd.DataFrame, rows: Codes) -> Codes:
    columns = [name for name in (*BODY_ANGLE_DEPTH, "setup_group") if name in runs]
    return find_settings(runs[columns].take(rows), columns)[0]


def _drag_slope(C_D0: Floats, sigma: Floats, setups: Codes) -> tuple[float, float]:
    """The k of `drag_slope` and its error, by Gauss-Newton steps; drawn towards 1 where the runs hardly show it."""
    slope, log_drag = published.DRAG_SLOPE, np.log(C_D0 * (1 + sigma))
    dof = len(sigma) - setups.max() - 2
    if dof < 2:
        return slope, np.inf
    for _ in range(SLOPE_STEPS):
        miss, lever = log_drag - np.log1p(slope * sigma), sigma / (1 + slope * sigma)
        miss, lever = miss - _means(miss, setups), lever - _means(lever, setups)
        noise = miss @ miss / dof + 1e-12
        slope += (lever @ miss - noise * (slope - published.DRAG_SLOPE)) / (lever @ lever + noise)
        slope = max(slope, -0.5 / sigma.max())
    # The last digits depend on the order of the runs.
    return round(float(slope), 6), float(np.sqrt(noise / (lever @ lever + noise)))


@np.errstate(all="ignore")
def with_setup_drag(runs: pd.DataFrame) -> pd.DataFrame:
    """One C_D0 for each set-up. A run's own, C_D/(1+σ), climbs with σ wherever drag rises faster than 1 + σ."""
    for rows in _with_measured_drag(runs, is_one_of(runs, "C_D0_source", "measured"), "cavity_length"):
        C_D0, sigma, setups = numbers(runs, "C_D0").copy(), numbers(runs, "sigma")[rows], _setups(runs, rows)
        slope = _drag_slope(C_D0[rows], sigma, setups)[0]
        C_D0[rows] = np.exp(_means(np.log(C_D0[rows] * (1 + sigma) / (1 + slope * sigma)), setups))
        runs = runs.assign(C_D0=C_D0)
    return runs


@np.errstate(all="ignore")
def with_true_M(runs: pd.DataFrame) -> pd.DataFrame:
    """M with C_D0 = C_D/(1 + k·σ), and k in `M_drag_slope`, where the lab's drag clearly does not go as 1 + σ."""
    slopes = np.full(len(runs), np.nan)
    for rows in _with_measured_drag(runs, plates_with_measured_M(runs), "M"):
        C_D0, sigma = numbers(runs, "C_D0"), numbers(runs, "sigma")
        # A sample by the readings' own digits, so that the order of the runs does not count.
        some = rows[C_D0[rows].view(np.int64) % 1009 <= 1009 * ENOUGH_RUNS // len(rows)]
        some = some if some.size else rows
        slope, error = _drag_slope(C_D0[some], sigma[some], _setups(runs, some))
        if abs(slope - published.DRAG_SLOPE) > max(CLEARLY_STEEP * error, 0.05):
            slopes[rows] = slope
            M = numbers(runs, "M").copy()
            M[rows] *= (1 + slope * sigma[rows]) / (1 + sigma[rows])
            runs = runs.assign(M=M, M_drag_slope=slopes)
    return runs


@np.errstate(all="ignore")
def with_sweep_values(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run gets its sweep's highest reading of σ_min, and its sweep's M if it has no length of its own.

    Where no sweep with trailing vortices has a length, M is the published one, with the estimate of C_D0.
    """
    runs = with_kind(runs)
    trailing = is_one_of(runs, "regime", "trailing_vortex") & flat_plates(runs)
    if not trailing.any():
        return runs
    sweeps, counted = condition_numbers(runs), ~(numbers(runs, "excluded") > 0)
    floor = pd.Series(np.where(counted, numbers(runs, "sigma_min"), np.nan)).groupby(sweeps).transform("max")
    M, C_D0 = numbers(runs, "M"), numbers(runs, "C_D0")
    size = np.exp(_means(np.where(counted, np.log(M * C_D0), np.nan), sweeps))
    if np.isnan(size[trailing]).all():
        alpha, ratio, f = (numbers(runs, name) for name in ("alpha", "aspect_ratio", "f"))
        size = published.length_parameter(f, alpha) * estimate_cd0(alpha, ratio, f)
        runs = runs.assign(published_length=1.0)
    return runs.assign(sigma_min=floor.to_numpy(), M=np.where(np.isnan(M), size / C_D0, M))
