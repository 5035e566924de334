"""Whether rows of two logs are the same tows, whatever their ids, order, units and other columns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.fingerprints import row_fingerprints
from pipeline.ledger.claims import FINGERPRINT, Claims, Mask, Rows, differences, same_keys

Floats = NDArray[np.float64]

# A spreadsheet keeps a number to about nine digits in CSV; one converted by hand may have only three.
SAME_UNIT, OTHER_UNIT = 1e-7, 5e-3
# This many equal rows, or one with this many digits in its readings, are no accident.
TELLING_ROWS, TELLING_DIGITS = 3, 5


@dataclass(frozen=True)
class Match:
    """Rows of two logs, pair by pair."""

    first: Claims
    rows: Rows
    second: Claims
    others: Rows

    def __len__(self) -> int:
        return len(self.rows)

    def where(self, chosen: Mask) -> "Match":
        return Match(self.first, self.rows[chosen], self.second, self.others[chosen])

    def joined(self, more: "Match") -> "Match":
        """With those pairs of `more` whose rows have no partner yet."""
        more = more.where(~np.isin(more.rows, self.rows) & ~np.isin(more.others, self.others))
        return Match(
            self.first, np.append(self.rows, more.rows), self.second, np.append(self.others, more.others)
        )

    def turned(self) -> "Match":
        return Match(self.second, self.others, self.first, self.rows)

    def seen_from(self, file: str) -> "Match":
        return self if self.first.file == file else self.turned()

    @property
    def files(self) -> tuple[str, str]:
        return self.first.file, self.second.file

    def differing(self, names: list[str]) -> pd.DataFrame:
        shared = [name for name in names if name in (*self.second.outline.names, "run")]
        return differences(self.first, self.rows, self.second, self.others, shared)

    def are_new_since(self, earlier: Claims) -> Mask:
        """Whether each of the first log's rows has values that its earlier version had in no row."""
        return ~np.isin(self.first.array(FINGERPRINT)[self.rows], earlier.array(FINGERPRINT))

    def ids_agree(self) -> Mask:
        numbered = self.first.outline.numbered or self.second.outline.numbered
        return ~self.differing(["run"])["run"].to_numpy() & (not numbered)

    def have_same_names(self) -> bool:
        """Where a log has no ids, a row's place is its name."""
        return bool(len(self)) and not self.differing(["run"])["run"].any()

    def are_corrections(self, *, surely: bool = False) -> Mask:
        """Whether each pair is one tow before and after a correction, and not two tows under one name.

        Another reading in most rows may be a new calibration, or the same plan towed again: that is not sure.
        """
        differs = self.differing(list(self.first.outline.measured))
        readings = differs.filter(self.first.outline.readings)
        other_reading = readings.any(axis=1).to_numpy()
        # Where a log has one reading, other tows too differ in one cell; but then they do so in most rows.
        may_be_repeats = readings.shape[1] < 2 or (surely and other_reading.sum() >= TELLING_ROWS)
        is_rare = not may_be_repeats or 2 * other_reading.sum() <= len(self)
        return ~other_reading | ((differs.sum(axis=1) == 1).to_numpy() & is_rare)


def by_key(first: Claims, second: Claims) -> Match:
    rows, others = same_keys(first, second)
    return Match(first, rows, second, others)


def by_id(first: Claims, second: Claims) -> Match:
    """As `by_key`, though each log has a campaign of its own."""
    if len(first.outline.campaigns) == len(second.outline.campaigns) == 1:
        match = by_key(first.in_campaign(second.outline.campaigns[0]), second)
        return Match(first, match.rows, second, match.others)
    return by_key(first, second)


def _tolerances(first: Claims, second: Claims) -> dict[str, float]:
    """For each measured column that both have, readings first."""
    one, other = first.outline.measured, second.outline.measured
    shared = sorted(one.keys() & other.keys(), key=lambda name: (name not in first.outline.readings, name))
    return {
        name: OTHER_UNIT if one[name] and other[name] and one[name] != other[name] else SAME_UNIT
        for name in shared
    }


def _nearest(ordered: Floats, values: Floats) -> Rows:
    above = np.searchsorted(ordered, values).clip(max=len(ordered) - 1)
    below = (above - 1).clip(min=0)
    return np.where(np.abs(ordered[below] - values) < np.abs(ordered[above] - values), below, above)


def _one_number(log: Claims, rows: Rows, names: list[str]) -> Floats:
    """Rows with nearly the same values get nearly the same number, and others seldom do."""
    total = np.zeros(len(rows))
    for place, name in enumerate(names):
        total += np.sqrt(place + np.pi) * np.nan_to_num(np.arcsinh(log.array(name)[rows] * 1e9), nan=-99)
    return total


def by_readings(first: Claims, rows: Rows, second: Claims, others: Rows) -> Match | None:
    """Those that agree whatever their settings. None if the logs share too few readings to tell by."""
    shared = _tolerances(first, second).items()
    readings = {name: tolerance for name, tolerance in shared if name in first.outline.readings}
    return _alike(first, rows, second, others, readings) if len(readings) > 1 else None


def by_values(first: Claims, rows: Rows, second: Claims, others: Rows) -> Match:
    """Those of these rows that agree, one to one, in every measured column that both logs have."""
    return _alike(first, rows, second, others, _tolerances(first, second))


def in_common(first: Claims, second: Claims) -> Match:
    return by_values(first, np.arange(len(first)), second, np.arange(len(second)))


def by_near_values(first: Claims, rows: Rows, second: Claims, others: Rows) -> Match:
    """Those that could be one tow before and after a correction: of one reading, or of settings."""
    tolerances = _tolerances(first, second)
    readings = [name for name in tolerances if name in first.outline.readings]
    found = Match(first, rows[:0], second, others[:0])
    if len(readings) < 2:
        return found
    for names in (readings, *([each for each in tolerances if each != name] for name in readings)):
        free = np.setdiff1d(rows, found.rows), second, np.setdiff1d(others, found.others)
        more = _with_readings(_alike(first, *free, {name: tolerances[name] for name in names}), names)
        found = found.joined(more)
    return found.where(~agree(found))


def agree(match: Match) -> Mask:
    """In every measured column that both logs have."""
    return _agree(match, _tolerances(match.first, match.second))


def _agree(match: Match, tolerances: dict[str, float]) -> Mask:
    same = np.ones(len(match), dtype=bool)
    for name, tolerance in tolerances.items() if len(match) else ():
        one, other = match.first.array(name)[match.rows], match.second.array(name)[match.others]
        same &= np.isclose(one, other, rtol=tolerance, atol=0, equal_nan=True)
    return same


def _with_readings(match: Match, names: list[str]) -> Match:
    """Settings alone, and zeros, say nothing."""
    if not len(match):
        return match
    readings = [name for name in names if name in match.first.outline.readings]
    return match.where((match.first.frame(match.rows, readings).fillna(0) != 0).any(axis=1).to_numpy())


def _alike(first: Claims, rows: Rows, second: Claims, others: Rows, tolerances: dict[str, float]) -> Match:
    if len(rows) < len(others):
        return _alike(second, others, first, rows, tolerances).turned()
    # Most pairs of logs part here, after a look at a column or two.
    for name, tolerance in tolerances.items():
        if len(rows) and len(others):
            values, few = first.array(name)[rows], np.unique(np.nan_to_num(second.array(name)[others]))
            values = np.nan_to_num(values)
            rows = rows[np.abs(few[_nearest(few, values)] - values) <= tolerance * np.abs(values)]
    if not (len(rows) and len(others) and tolerances):
        return Match(first, rows[:0], second, others[:0])

    numbers = _one_number(first, rows, list(tolerances))
    order = np.argsort(numbers, kind="stable")
    numbers, rows = numbers[order], rows[order]
    start = np.searchsorted(
        numbers, numbers[_nearest(numbers, _one_number(second, others, list(tolerances)))]
    )

    found = _agree(Match(first, rows[start], second, others), tolerances)
    start, others = start[found], others[found]
    # A row that is there twice in each log meets its second twin.
    places = start + pd.Series(start).groupby(start).cumcount().to_numpy()
    places, others = places[inside := places < len(rows)], others[inside]
    match = Match(first, rows[places], second, others)
    return match.where(_agree(match, tolerances) & ~pd.Index(places).duplicated())


def weigh(match: Match) -> Literal["chance", "doubtful", "telling"]:
    """How surprising it would be for separate tows to agree so."""
    names = list(_tolerances(match.first, match.second))
    readings = [name for name in names if name in match.first.outline.readings]
    match = _with_readings(match, names)
    if not len(match):
        return "chance"
    distinct = len(np.unique(_one_number(match.first, match.rows, names)))
    # How often each log repeats itself shows how often two would. One row typed twice is forgiven.
    logs = match.first, match.second
    counts = [np.unique(_one_number(log, np.arange(len(log)), names), return_counts=True)[1] for log in logs]
    repeats = sum(max(0, (each * (each - 1)).sum() - 2) for each in counts)
    expected = len(logs[0]) * len(logs[1]) * repeats / max(1, sum(len(log) * (len(log) - 1) for log in logs))
    is_most = 2 * distinct > max(map(len, counts)) and (distinct > 1 or match.ids_agree().all())
    if not is_most and distinct <= expected + 4 * np.sqrt(expected):
        return "chance"
    typed = match.first.frame(match.rows[:TELLING_ROWS], readings).to_numpy()
    digits = max(sum(_digits(value) for value in row if np.isfinite(value)) for row in typed)
    is_exact = OTHER_UNIT not in _tolerances(*logs).values()
    telling = is_most or distinct >= TELLING_ROWS or match.ids_agree().any()
    return "telling" if telling or (is_exact and digits >= TELLING_DIGITS) else "doubtful"


def is_reset(match: Match) -> bool:
    """Whether rows with equal readings are one log, saved again with its settings corrected.

    They are most of it, under the same ids, and two of the readings are different in nearly every row.
    """
    if len(match) < 2 * TELLING_ROWS or 2 * len(match) <= min(len(match.first), len(match.second)):
        return False
    names = [name for name in match.first.outline.readings if name in match.second.outline.measured]
    distinct = match.first.frame(match.rows, names).nunique()
    return (distinct > 0.8 * len(match)).sum() > 1 and match.have_same_names()


def _digits(value: float) -> int:
    """A long tail comes from converting a unit, so no number counts for more than four."""
    return min(4, len(f"{abs(value):.8e}".partition("e")[0].replace(".", "").rstrip("0")))


def repeats(new: Claims, old: Claims) -> Literal["ids", "values", None]:
    """Whether `old` surely holds every row of `new`, cell for cell: under the same ids, or under others."""
    if not 0 < len(new) <= len(old) or new.array(FINGERPRINT)[0] not in old.array(FINGERPRINT):
        return None

    def is_held(tags: list[NDArray[np.int64]]) -> bool:
        have, wanted = (pd.Series(each).value_counts() for each in tags)
        return bool((have.reindex(wanted.index, fill_value=0) >= wanted).all())

    def with_ids(log: Claims, strip: str) -> NDArray[np.int64]:
        return log.array(FINGERPRINT) + row_fingerprints(log.column("run").str.lstrip(strip).to_frame())

    if is_held([with_ids(log, "") for log in (old, new)]):
        return "ids"
    # A spreadsheet turns 001 into 1.
    is_sure = len(np.unique(new.array(FINGERPRINT))) >= TELLING_ROWS or is_held(
        [with_ids(log, "0") for log in (old, new)]
    )
    return "values" if is_sure and is_held([log.array(FINGERPRINT) for log in (old, new)]) else None
