"""What one log says, read alone: for each good row a campaign, a run id and values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import PurePosixPath
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.fingerprints import row_fingerprints
from schemas.columns import GROUPS, INPUTS, split_uncertainty

Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

KEY = ["campaign", "run"]
# What a claim carries beside its values. No log's column can have such a name.
KEY_HASH, FINGERPRINT, POSITION, ROW, SHEET = "#key", "#fingerprint", "#position", "#row", "#sheet"
# Why a run is to stay out of fits, as its record or an export says.
HOLD, EXCLUDED = "#hold", "#excluded"

# These are set before a tow, so two tows may well share them. All other numbers are readings.
SETTINGS = {
    *(column.name for group in ("Body", "Condition", "Recorder") for column in GROUPS[group]),
    "barometric_pressure",
    "air_reference_temperature",
    "C_D0",
    "F_h",
}


@dataclass(frozen=True)
class Outline:
    """What is known of a log's claims without reading them."""

    size: int
    campaigns: list[str]
    # The columns of values, with those that have a header and no value.
    names: list[str]
    # The numeric ones by which a tow is known, each with the unit that it was typed in.
    measured: dict[str, str]
    readings: list[str]
    # The lab's own columns with their units, and those of them that hold text.
    own: dict[str, str]
    own_texts: list[str]
    # Which of the columns above that start with # are there.
    marks: list[str]
    numbered: bool = False
    # Where the log itself names its campaign: "column HEADER", "line" or "export".
    named_by: str = ""


@dataclass(frozen=True, eq=False)
class Claims:
    """A log is `held` at its last good version while it is invalid or has a question open."""

    file: str
    digest: str
    outline: Outline
    column: Callable[[str], pd.Series] = field(repr=False)
    state: Literal["present", "held", "missing"] = "present"

    def __len__(self) -> int:
        return self.outline.size

    def array(self, name: str) -> NDArray[Any]:
        return self.column(name).to_numpy()

    def frame(self, rows: Rows | Mask | None = None, names: Iterable[str] | None = None) -> pd.DataFrame:
        names = [*KEY, *self.outline.names, *self.outline.marks] if names is None else names
        if rows is not None:
            taken = {name: self.column(name).array[rows] for name in names}
            return pd.DataFrame(taken, pd.RangeIndex(len(self))[rows], copy=False)
        return pd.DataFrame({name: self.column(name) for name in names}, pd.RangeIndex(len(self)), copy=False)

    def cells(self, rows: Rows, names: Iterable[str]) -> list[dict[str, float | str]]:
        """Rows as plain values, with "" for an empty cell."""
        columns = {name: self.column(name).array[rows].tolist() for name in names} if len(rows) else {}
        return [
            {name: "" if pd.isna(cells[place]) else cells[place] for name, cells in columns.items()}
            for place in range(len(rows))
        ]

    def name(self, row: int) -> str:
        return f"{self.column('campaign').iloc[row]}/{self.column('run').iloc[row]}"

    def only(self, rows: Mask) -> "Claims":
        frame = self.frame(rows).reset_index(drop=True)
        return replace(self, outline=replace(self.outline, size=len(frame)), column=frame.__getitem__)

    def in_campaign(self, campaign: str) -> "Claims":
        frame = self.frame().assign(campaign=campaign)
        frame[KEY_HASH] = row_fingerprints(frame[KEY])
        return replace(self, outline=replace(self.outline, campaigns=[campaign]), column=frame.__getitem__)


def run_fingerprints(frame: pd.DataFrame) -> NDArray[np.int64]:
    """Equal for runs with equal values, whatever they are called. A changed hold is a changed run."""
    values = frame[[name for name in frame if name not in (*KEY, "excluded") and name[0] != "#"]]
    return row_fingerprints(values.assign(**{"record hold": frame[HOLD]}) if HOLD in frame else values)


def make_claims(
    file: str, digest: str, frame: pd.DataFrame, units: dict[str, str], own: dict[str, str], **known: Any
) -> Claims:
    """`frame` has the key, the values and the places. `known` goes into the outline."""
    frame = frame.reset_index(drop=True)
    frame = frame.assign(**{FINGERPRINT: run_fingerprints(frame), KEY_HASH: row_fingerprints(frame[KEY])})
    names = [name for name in frame if name not in KEY and name[0] != "#"]
    numbers = [name for name in names if frame[name].dtype == float and frame[name].notna().any()]
    measured = [name for name in numbers if name in INPUTS]
    readings = [name for name in measured if name not in SETTINGS]
    if not readings:
        readings = [name for name in numbers if name in own and not split_uncertainty(name)[0]]
    # An uncertainty is stored in the unit of its column.
    own = {name: own.get(split_uncertainty(name)[1], own.get(name)) for name in names}  # type: ignore[misc]
    own = {name: unit for name, unit in own.items() if unit is not None}
    outline = Outline(
        len(frame),
        sorted(frame["campaign"].unique()),
        names,
        {name: units.get(name, "") for name in (*measured, *readings)},
        readings,
        own,
        [name for name in own if frame[name].dtype != float],
        [name for name in frame if name[0] == "#"],
        **known,
    )
    return Claims(file, digest, outline, cache(frame.__getitem__))


def seniority(file: str) -> tuple[bool, int, str, str]:
    """An order of names in which an original is likely to come before its copies."""
    stem = PurePosixPath(file).stem.casefold()
    return any(word in stem for word in ("copy", "backup")), stem.count(" "), stem, file


def same_keys(first: Claims, second: Claims) -> tuple[Rows, Rows]:
    """The rows of the one and of the other that name the same runs."""
    if not {*first.outline.campaigns} & {*second.outline.campaigns}:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    if len(first) < len(second):
        return same_keys(second, first)[::-1]
    found = pd.Index(second.array(KEY_HASH)).get_indexer(first.array(KEY_HASH))
    return np.flatnonzero(found >= 0), found[found >= 0]


def differences(
    first: Claims, rows: Rows, second: Claims, others: Rows, names: Iterable[str]
) -> pd.DataFrame:
    """For each pair of rows, whether they differ in each of these columns. Empty differs from filled."""
    found = {}
    for name in names:
        one, other = first.column(name).iloc[rows], second.column(name).iloc[others]
        if one.dtype == other.dtype == float:
            found[name] = ~np.isclose(one, other, rtol=1e-10, atol=0, equal_nan=True)
        else:
            found[name] = one.astype("str").fillna("").array != other.astype("str").fillna("").array
    return pd.DataFrame(found, index=pd.RangeIndex(len(rows)), dtype=bool)
