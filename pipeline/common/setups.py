"""Settings as measured: which runs are one set-up, and which are one sweep.

Readings of a setting are one value while they are closer than its tolerance. So that a fine sweep does
not chain into one value, a chain that is wider than scatter about one value can be is cut at its widest
gaps until no part is. Only the readings count, never their order.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pipeline.common.frames import numbers
from pipeline.physics.constants import Floats

Codes = NDArray[np.intp]
Mask = NDArray[np.bool_]

ANGLES = ("alpha", "flap_angle", "arc_half_angle", "apex_angle")
# Degrees for an angle, else a share of the value. An area and an aspect ratio come from two sizes.
TOLERANCES = {
    **dict.fromkeys(ANGLES, 0.2),
    **dict.fromkeys(("f", "submergence"), 0.02),
    **dict.fromkeys(("chord", "span"), 0.005),
    **dict.fromkeys(("area", "aspect_ratio"), 0.01),
    "speed": 0.03,
}
# What scatter about one value can be, in tolerances: from end to end, and as a standard deviation.
WIDEST_RANGE, WIDEST_DEVIATION = 2.0, 0.5
# Steps of exactly one tolerance are deliberate, in whatever unit they were typed.
_ONE = 1 - 1e-6
_SPEED_WIDTH = np.log1p(TOLERANCES["speed"]) + 1e-7

STATED = "setup_group"
SETUP_LABELS = ("campaign", "origin", "facility", "shape", "body")
SETUP_NUMBERS = ("chord", "aspect_ratio", *ANGLES[1:], "alpha", "f", "submergence")
SETUP_COLUMNS = (*SETUP_LABELS, *SETUP_NUMBERS, STATED, "gas")


def sorted_codes(values: pd.Series | Floats) -> tuple[Codes, list[Any]]:
    """A code for each value, and the value of each code: rising whatever the rows' order, with None first."""
    codes, found = pd.factorize(values)
    levels = np.asarray(found, dtype=None if found.dtype == float else object)
    order = np.argsort(levels, kind="stable")
    rank = np.append(np.argsort(order) + 1, 0)
    return rank[codes], [None, *levels[order].tolist()]


@np.errstate(all="ignore")
def _in_tolerances(values: ArrayLike, column: str) -> Floats:
    """The values on an axis whose unit is the column's tolerance."""
    if column in ANGLES:
        return np.asarray(values, dtype=float) / TOLERANCES[column]
    return np.log(np.maximum(np.asarray(values, dtype=float), 1e-12)) / np.log1p(TOLERANCES[column])


@np.errstate(all="ignore")
def same_setting(first: ArrayLike, second: ArrayLike, column: str) -> Mask:
    """Whether two values are within the column's tolerance; for a column with none, agree to four digits."""
    if column not in TOLERANCES:
        return np.isclose(first, second, rtol=5e-4, atol=0)
    return np.abs(_in_tolerances(first, column) - _in_tolerances(second, column)) < _ONE


def within_limits(values: ArrayLike, low: float, high: float, column: str) -> Mask:
    """Closed limits, which a setting meets if it is within its tolerance of them."""
    values = np.asarray(values, dtype=float)
    nearest = np.clip(values, low, high)
    if column in TOLERANCES:
        return same_setting(values, nearest, column)
    return np.isclose(values, nearest, rtol=1e-9, atol=0)


def _divide(parent: Codes, codes: Codes) -> Codes:
    if not len(codes) or codes.min() == codes.max():
        return parent
    return pd.factorize(parent * (codes.max() + 1) + codes, sort=True)[0]


def _cluster(parent: Codes, axis: Floats) -> Codes:
    """Divide each group by a setting, given in tolerances. Runs that lack it stand together."""
    # From here on, each distinct reading of a group stands for all its runs.
    readings, places = pd.factorize(axis, use_na_sentinel=False)
    if len(places) < 2:
        return parent
    which, pairs = pd.factorize(parent * len(places) + readings)
    parents, places = pairs // len(places), np.nan_to_num(places, nan=-1e9)[pairs % len(places)]
    order = np.argsort(places)
    order = order[np.argsort(parents[order], kind="stable")]
    places, counts = places[order], np.bincount(which)[order]
    gaps = np.diff(places, prepend=places[0])
    starts = (np.diff(parents[order], prepend=-1) != 0) | (gaps >= _ONE)
    while True:
        firsts, part = np.flatnonzero(starts), np.cumsum(starts) - 1
        offsets = places - places[firsts][part]
        size, total, squares = (np.bincount(part, counts * offsets**power) for power in range(3))
        too_wide = (np.maximum.reduceat(offsets, firsts) >= WIDEST_RANGE * _ONE) | (
            squares / size - (total / size) ** 2 > WIDEST_DEVIATION**2
        )
        if not too_wide.any():
            parts = np.empty_like(part)
            parts[order] = part
            return parts[which]
        # All gaps near the widest go at once: even steps then part evenly, and few rounds are needed.
        inner = np.where(starts, 0, gaps)
        starts |= too_wide[part] & (inner > 0.45 * np.maximum.reduceat(inner, firsts)[part])


@np.errstate(all="ignore")
def _rounded(values: Floats, digits: int) -> Floats:
    # The nudge moves the edge of rounding off values that people choose, such as 1.125.
    nudged = values * (1 + 1.37e-5)
    decimals = np.clip(np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(nudged)))), -20, 20)
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.round(nudged * up / down) * down / up + 0.0


def _ends(values: Floats, group: Codes) -> tuple[Floats, Floats]:
    low, high = np.full((2, group.max(initial=-1) + 1), np.nan)
    np.fmin.at(low, group, values)
    np.fmax.at(high, group, values)
    return low, high


def _round_values(values: Floats, group: Codes, column: str) -> Floats:
    """The value that each group goes by: the roundest number among its readings, or very near them."""
    low, high = _ends(values, group)
    middle, digits = (low + high) / 2, 3 if column == "aspect_ratio" else 4
    chosen = _rounded(middle, digits)
    if column not in TOLERANCES:
        return chosen
    scattered = _rounded(low, digits) != _rounded(high, digits)
    for fewer in reversed(range(digits - 1)) if (scattered & (low < high)).any() else ():
        rounder = np.round(middle, fewer) + 0.0 if column in ANGLES else _rounded(middle, fewer + 1)
        beyond = _in_tolerances(rounder, column) - _in_tolerances(np.clip(rounder, low, high), column)
        chosen = np.where(scattered & (np.abs(beyond) < 0.2), rounder, chosen)
    if column == "aspect_ratio":
        # Nobody measures it, so it is off the designer's figure even when it does not scatter.
        designed = np.round(2 * middle) / 2
        chosen = np.where(same_setting(designed, middle, column), designed, chosen)
    return chosen


def nominal(values: Floats, column: str) -> Floats:
    """Each value as the round value of its group: 11.98° and 12.03° are both 12°."""
    if column not in TOLERANCES or not values.size:
        return _rounded(values, 4)
    flat = values.ravel()
    group = _cluster(np.zeros(len(flat), dtype=np.intp), _in_tolerances(flat, column))
    return _round_values(flat, group, column)[group].reshape(values.shape)


def _readings(runs: pd.DataFrame, name: str) -> Floats:
    values = numbers(runs, name)
    # One depth is not counted twice.
    return np.where(np.isnan(numbers(runs, "f")), values, np.nan) if name == "submergence" else values


def _is_text(runs: pd.DataFrame, name: str) -> bool:
    return name in runs and not pd.api.types.is_numeric_dtype(runs[name].dtype)


def _group(runs: pd.DataFrame, columns: Iterable[str], group: Codes | None = None) -> Codes:
    """Divide by one column after another, so that a fine sweep of one body leaves the others whole."""
    group = np.zeros(len(runs), dtype=np.intp) if group is None else group
    stated = runs[STATED].notna().to_numpy() if STATED in runs else np.zeros(len(runs), dtype=bool)
    labels = group
    for name in ("campaign", STATED) if stated.any() else ():
        labels = _divide(labels, sorted_codes(runs[name])[0]) if name in runs else labels
    for name in (name for name in columns if name in runs):
        if _is_text(runs, name):
            group = _divide(group, sorted_codes(runs[name])[0])
            continue
        values = _readings(runs, name)
        if (values == values[:1]).all() or np.isnan(values).all():
            continue
        if name in TOLERANCES and name != "speed" and stated.any():
            values = np.where(stated, pd.Series(values).groupby(labels).transform("median"), values)
        if name not in TOLERANCES:
            group = _divide(group, sorted_codes(_rounded(values, 4))[0])
        elif name == "aspect_ratio" and "shape" in runs:
            # A strut's aspect ratio is its depth.
            strut = (runs["shape"] == "strut").to_numpy(dtype=bool, na_value=False)
            struts_group = (np.bincount(group, ~strut) == 0)[group]
            axis = np.where(struts_group, _in_tolerances(values, "f"), _in_tolerances(values, name))
            group = _cluster(group, axis)
        else:
            group = _cluster(group, _in_tolerances(values, name))
    return group


def find_settings(runs: pd.DataFrame, columns: Iterable[str]) -> tuple[Codes, list[dict[str, Any]]]:
    """Number the runs by these columns. For each number, each column's label or round value, or None."""
    columns = list(columns)
    group = _group(runs, columns)
    members = np.empty(group.max(initial=-1) + 1, dtype=np.intp)
    members[group] = np.arange(len(runs))
    cells = {}
    for name in columns:
        if name not in runs:
            values = np.full(len(members), None)
        elif _is_text(runs, name):
            values = np.asarray(runs[name].array[members], dtype=object)
        else:
            values = _round_values(_readings(runs, name), group, name).astype(object)
        cells[name] = np.where(pd.isna(values), np.array(None), values).tolist()
    return group, [{name: cells[name][at] for name in columns} for at in range(len(members))]


def nominal_values(runs: pd.DataFrame, name: str) -> Floats:
    """`nominal` of a column, heeding the set-ups that the user states. Any other number comes back as it is."""
    values = numbers(runs, name)
    if name not in TOLERANCES or not len(runs):
        return values
    group = _group(runs.drop(columns="f", errors="ignore") if name == "submergence" else runs, [name])
    return _round_values(values, group, name)[group]


def setup_numbers(runs: pd.DataFrame) -> Codes:
    """Number the set-ups: one campaign, body, angle and depth."""
    return _group(runs, (*SETUP_LABELS, *SETUP_NUMBERS, STATED))


def condition_numbers(runs: pd.DataFrame) -> Codes:
    """Number the conditions, or sweeps: one set-up and gas, and speeds within 3 % of the slowest among them."""
    speed = numbers(runs, "speed")
    # Settings are compared within a chain of speeds, so that a new run moves nothing outside its chain.
    chains = chain_numbers(_group(runs, SETUP_LABELS), speed)
    setups = _group(runs, (*SETUP_NUMBERS, STATED), chains)
    if "gas" in runs:
        setups = _divide(setups, sorted_codes(runs["gas"].where(runs["gas"] != "air"))[0])
    return _by_speed(setups, speed, _condition_starts)


def chain_numbers(setups: NDArray[np.integer], speed: Floats) -> Codes:
    """Number the runs with one key that steps of 3 % in speed link."""
    return _by_speed(setups, speed, _chain_starts)


def _by_speed(setups: NDArray[np.integer], speed: Floats, starts_of: Callable[[Floats], Mask]) -> Codes:
    # Runs with no speed stand together, far below any real one.
    level = np.log(np.clip(np.nan_to_num(speed, nan=0.0), 1e-12, 1e12))
    # One sorted axis holds every set-up, each on a stretch of its own.
    axis = pd.factorize(setups, sort=True)[0] * 64.0 + level
    order = np.argsort(axis)
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(starts_of(axis[order])) - 1
    return numbers


def _chain_starts(ascending: Floats) -> Mask:
    return np.diff(ascending, prepend=-np.inf) > _SPEED_WIDTH


def _condition_starts(ascending: Floats) -> Mask:
    starts = _chain_starts(ascending)
    fresh = np.flatnonzero(starts)
    while fresh.size:
        following = np.searchsorted(ascending, ascending[fresh] + _SPEED_WIDTH, side="right")
        following = following[following < ascending.size]
        fresh = following[~starts[following]]
        starts[fresh] = True
    return starts


def calibration_groups(runs: pd.DataFrame) -> tuple[Codes, list[str]]:
    """Who shares systematic errors: runs with one `calibration` label, and else the runs of one campaign."""
    nobody: tuple[Codes, list[Any]] = (np.zeros(len(runs), dtype=np.intp), [None])
    campaign, campaigns = sorted_codes(runs["campaign"]) if "campaign" in runs else nobody
    label, labels = sorted_codes(runs["calibration"]) if "calibration" in runs else nobody
    names = [name or "all runs" for name in campaigns] + [f"calibration {name}" for name in labels]
    codes, used = pd.factorize(np.where(label > 0, len(campaigns) + label, campaign), sort=True)
    return codes, [names[code] for code in used]


def setup_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each set-up: its settings in SI, its runs and sweeps, and how far angle and depth range in it."""
    if runs.empty:
        return pd.DataFrame(columns=["campaign", "runs", "sweeps"])
    group, settings = find_settings(runs, (*SETUP_LABELS, *SETUP_NUMBERS, STATED))
    table = pd.DataFrame(settings).dropna(axis="columns", how="all")
    table["runs"] = np.bincount(group)
    table["sweeps"] = pd.Series(condition_numbers(runs)).groupby(group).nunique().to_numpy()
    for name in ("alpha", "f"):
        if name in table:
            table[f"{name}_low"], table[f"{name}_high"] = _ends(numbers(runs, name), group)
    return table
