"""What reading a log gives, and the account of its faults that is kept on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.errors import Choice, Problem
from pipeline.ingest.grid import Positions

FAULT_COLUMNS = ["position", "column", "value", "message", "remedy", "choices"]
# The columns that a file of rejected rows adds to its log's.
REJECTED_ROW, REJECTED_REASON = "rejected_row", "rejected_reason"

Words = str | Sequence[str | None] | None


@dataclass(frozen=True)
class Reading:
    """How one header was understood. `column` is None if it was passed over."""

    header: str
    column: str | None
    unit: str = ""
    note: str = ""


@dataclass(frozen=True)
class Source:
    """Where some of a column's values were typed: under a header, or once for many rows as `text`."""

    header: str
    unit: str = ""
    text: str | None = None
    rows: range | None = None


@dataclass
class ParsedLog:
    """Frames and arrays have one row for each run read, good or bad; a position is an index into them."""

    name: str
    runs: pd.DataFrame
    rows: Positions
    sheets: NDArray[np.object_] | None
    cells: pa.Table
    columns: list[Reading]
    sources: dict[str, list[Source]]
    kept: dict[str, str]
    constants: dict[str, str]
    faults: pd.DataFrame
    warnings: list[Problem]
    notes: list[str]
    numbered: bool
    decimal_comma: bool
    is_export: bool
    recomputed: pd.DataFrame
    exclusions: pd.Series
    # What stops the whole file. Empty, unless it was read with `check=False`.
    errors: list[Problem]
    # The sheets that have a run in each column.
    across: set[str | None]

    def placed(self, problem: Problem) -> Problem:
        """The problem, worded for the way round that its sheet is."""
        return replace(problem, across=True) if problem.sheet in self.across else problem

    def typed(self, source: Source, positions: Positions) -> NDArray[np.object_]:
        """What the source holds for each of these rows; "" where it holds nothing."""
        if source.text is None:
            return pc.utf8_trim_whitespace(self.cells[source.header].take(positions)).to_numpy()
        rows = source.rows or range(len(self.runs))
        return np.where((positions >= rows.start) & (positions < rows.stop), source.text, "").astype(object)

    def source_of(self, column: str, position: int) -> tuple[Source, str] | None:
        """Where a value came from, and its text as typed."""
        for source in self.sources.get(column, ()):
            if text := self.typed(source, np.array([position]))[0]:
                return source, text
        return None


def fault_frame(
    positions: Positions,
    column: Words,
    value: Words,
    message: Words,
    remedy: Words,
    choices: tuple[Choice, ...] = (),
) -> pd.DataFrame:
    words = dict(
        zip(FAULT_COLUMNS[1:], (column, value, message, remedy, [choices] * len(positions)), strict=True)
    )
    index = pd.RangeIndex(len(positions))
    columns = {name: pd.Series(text, index=index, dtype=object) for name, text in words.items()}
    return pd.DataFrame({"position": positions, **columns})


def join_faults(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    none = fault_frame(np.empty(0, dtype=np.intp), None, None, None, None)
    return pd.concat([none, *frames]).sort_values("position", kind="stable", ignore_index=True)


@dataclass
class Account:
    """`errors` stop the whole file, and `faults` stop a row."""

    name: str
    rows: Positions = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    sheets: NDArray[np.object_] | None = None
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    faults: list[pd.DataFrame] = field(default_factory=list)

    def problem(
        self,
        message: str,
        remedy: str,
        column: str | None = None,
        at: int | None = None,
        value: str | None = None,
        choices: tuple[Choice, ...] = (),
    ) -> Problem:
        row = None if at is None else int(self.rows[at])
        sheet = None if at is None or self.sheets is None else self.sheets[at]
        return Problem(self.name, message, remedy, row, column, value, sheet, choices)

    def fault(
        self,
        positions: Positions,
        column: Words,
        value: Words,
        message: Words,
        remedy: Words,
        choices: tuple[Choice, ...] = (),
    ) -> None:
        if len(positions):
            self.faults.append(fault_frame(positions, column, value, message, remedy, choices))
