"""A file's cells as text, before anything is known of their meaning."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import islice, zip_longest
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.ingest.formats import MAX_CELL_LENGTH, MAX_CELLS, MAX_COLUMNS, Unreadable, check_limit

Cells: TypeAlias = pa.ChunkedArray
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
# A row and a column, counted from 0.
Place = tuple[int, int]

BATCH = 20_000
LEVEL, RAISED = "0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"


EXCEL_DAY_ZERO, MAC_DAY_ZERO = date(1899, 12, 30), date(1904, 1, 1)
# A day from 1954 to 2091, in a cell that has lost its date format.
DAY_NUMBER = r"[2-6]\d{4}(?:[.,]\d+)?"


@dataclass
class Marks:
    """What a workbook says about its cells, beside their text."""

    day_zero: date = EXCEL_DAY_ZERO
    # The message and remedy for each cell that cannot be trusted.
    faults: dict[Place, tuple[str, str]] = field(default_factory=dict)
    # The unit that a cell's number format adds, which is also in its text.
    labels: dict[Place, str] = field(default_factory=dict)
    struck: set[Place] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    # The last column of each merged cell.
    spans: dict[Place, int] = field(default_factory=dict)
    doubts: list[Unreadable] = field(default_factory=list)

    def as_date(self, text: str) -> str:
        """A day number as a date; any other text as it is."""
        is_day = re.fullmatch(DAY_NUMBER, text.strip())
        return str(self.day_zero + timedelta(int(is_day[0][:5]))) if is_day else text

    def copy(self, source: Place, target: Place) -> None:
        if source in self.faults:
            self.faults[target] = self.faults[source]
        if source in self.labels:
            self.labels[target] = self.labels[source]

    def turned(self) -> "Marks":
        return Marks(
            self.day_zero,
            {(column, row): fault for (row, column), fault in self.faults.items()},
            {(column, row): label for (row, column), label in self.labels.items()},
            {(column, row) for row, column in self.struck},
            hidden_rows=self.hidden_columns,
            hidden_columns=self.hidden_rows,
            doubts=[Unreadable(each.message, each.remedy, sheet=each.sheet) for each in self.doubts],
        )


@dataclass
class Grid:
    """One sheet. An empty cell is "", never null."""

    columns: list[Cells]
    # How many cells each row had, where a row can have too few or too many.
    counts: NDArray[np.int32] | None = None
    # The number that the user knows each row by, if not its place counted from 1.
    numbers: Positions | None = None
    sheet: str | None = None
    hidden: bool = False
    # None where the format has real numbers, which are written here with a decimal point.
    delimiter: str | None = None
    # The first row is the header, and every other one a run.
    is_table: bool = False
    # Values that such a table gives once for all its rows.
    shared: dict[str, str] = field(default_factory=dict)
    # The file has a run in each column, and these are its rows and columns exchanged.
    across: bool = False
    marks: Marks = field(default_factory=Marks)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def number(self, index: int) -> int:
        return int(index + 1 if self.numbers is None else self.numbers[index])

    def rows(self, indices: Sequence[int] | Positions) -> list[list[str]]:
        picked = (pick(column, np.asarray(indices, dtype=np.intp)).to_pylist() for column in self.columns)
        return [[cell.strip() for cell in row] for row in zip(*picked, strict=True)]

    def check_limits(self) -> None:
        check_limit(len(self.columns), MAX_COLUMNS, "the number of columns")
        for column in self.columns:
            if (pc.max(pc.binary_length(column)).as_py() or 0) > MAX_CELL_LENGTH:
                lengths = pc.utf8_length(column).to_numpy()
                longest = int(lengths.argmax())
                check_limit(int(lengths[longest]), MAX_CELL_LENGTH, "a cell's length", self.number(longest))


def cells_of(texts: Sequence[str | None]) -> Cells:
    return pa.chunked_array([pa.array(texts, pa.string())])


def blanks(size: int) -> pa.Array:
    return pa.repeat(pa.scalar("", pa.string()), size)


def mask_of(flags: Cells) -> Mask:
    return np.array(pc.fill_null(flags, False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: Cells, pattern: str) -> Mask:
    return mask_of(pc.match_substring_regex(cells, pattern))


def pick(cells: Cells, positions: Positions) -> Cells:
    """The cells at ascending positions, with little copying where they are all neighbours."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        chunks = cells.slice(int(positions[0]), len(positions)).chunks
        # Before version 24, Arrow's if_else garbles text in a chunk that starts part-way through its buffer.
        return pa.chunked_array(
            [pa.concat_arrays([each]) if each.offset else each for each in chunks], cells.type
        )
    return cells.take(pa.array(positions, pa.int64()))


def columns_of(rows: Iterable[Sequence[str]]) -> tuple[list[Cells], NDArray[np.int32]]:
    """Turn rows of any lengths into columns, a batch at a time, and count each row's cells."""
    chunks: list[list[pa.Array]] = []
    counts: list[int] = []
    remaining = iter(rows)
    while batch := list(islice(remaining, BATCH)):
        lengths = [len(row) for row in batch]
        if max(lengths) > MAX_COLUMNS:
            # A spreadsheet can write thousands of empty columns after the last real one.
            batch = [row if any(row[MAX_COLUMNS:]) else row[:MAX_COLUMNS] for row in batch]
        width = max(map(len, batch))
        check_limit(width, MAX_COLUMNS, "the number of columns")
        check_limit(max(width, len(chunks)) * (len(counts) + len(batch)), MAX_CELLS, "the number of cells")
        chunks += [[blanks(len(counts))] for _ in range(width - len(chunks))]
        for chunk, column in zip_longest(chunks, zip_longest(*batch, fillvalue="")):
            chunk.append(pa.array(column, pa.string()) if column else blanks(len(batch)))
        counts += lengths
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(counts, dtype=np.int32)


def text_of(value: object) -> str:
    """A typed cell as a person would type it: the number 7 is "7", not "7.0"."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
