"""A log's cells as typed, whether or not it can be loaded."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.grid import Grid
from pipeline.ingest.layout.table import Part
from pipeline.ingest.log import LogFile
from pipeline.ingest.parsed import ParsedLog
from pipeline.ingest.settings import LogSettings


@dataclass(frozen=True)
class PreviewColumn:
    """`header` is what `map` takes and a Problem's `column` holds; `meaning` is "" for a column not read."""

    header: str = ""
    meaning: str = ""
    unit: str = ""
    note: str = ""
    # False for a column that is only kept.
    is_known: bool = False


@dataclass(frozen=True)
class PreviewRow:
    number: int
    cells: list[str]
    is_run: bool
    # By the index of the cell; under None if they are of the whole row.
    problems: dict[int | None, list[Problem]] = field(default_factory=dict)


@dataclass(frozen=True)
class PreviewSheet:
    """`rows` has the first ones, and later ones that have a problem. `name` is None for a text file."""

    name: str | None
    columns: list[PreviewColumn]
    rows: list[PreviewRow]
    total_rows: int
    # None if the sheet is not read, or has no header.
    header_row: int | None
    # The file has a run in each column, and is shown turned.
    across: bool = False


@dataclass(frozen=True)
class LogPreview:
    """`sheets` is empty if the file's cells cannot be read at all."""

    file: str
    sheets: list[PreviewSheet]


def _column(header: str, log: ParsedLog | None) -> PreviewColumn:
    reading = next((each for each in log.columns if each.header == header), None) if log else None
    if log is None or reading is None:
        return PreviewColumn(header)
    is_known = bool(reading.column) and reading.column not in log.kept and "kept" not in reading.note
    return PreviewColumn(header, reading.column or "", reading.unit, reading.note, is_known)


def _sheet(
    grid: Grid, parts: list[Part], log: ParsedLog | None, problems: Sequence[Problem], most_rows: int
) -> PreviewSheet:
    numbers = np.arange(1, len(grid) + 1) if grid.numbers is None else grid.numbers
    by_row: dict[int, list[Problem]] = {}
    for problem in problems:
        if problem.row is not None and problem.sheet == grid.sheet:
            by_row.setdefault(problem.row, []).append(problem)
    faulty = np.flatnonzero(np.isin(numbers, list(by_row)))
    shown = np.concatenate([np.arange(min(most_rows, len(grid))), faulty[faulty >= most_rows][:most_rows]])
    headers_of = {
        int(index): part.headers for part in parts for index in np.intersect1d(shown, part.section.indices)
    }
    rows = []
    for index, cells in zip(shown.tolist(), grid.rows(shown), strict=True):
        row, headers = PreviewRow(grid.number(index), cells, index in headers_of), headers_of.get(index, [])
        for problem in by_row.get(row.number, ()):
            place = headers.index(problem.column) if problem.column in headers else None
            row.problems.setdefault(place, []).append(problem)
        rows.append(row)
    if not parts:
        return PreviewSheet(grid.sheet, [PreviewColumn()] * len(grid.columns), rows, len(grid), None)
    columns = [_column(header, log) for header in parts[0].headers]
    return PreviewSheet(
        grid.sheet, columns, rows, len(grid), grid.number(parts[0].section.header_index), grid.across
    )


def preview_log(
    path: Path, settings: LogSettings, problems: Sequence[Problem], *, name: str, most_rows: int = 200
) -> LogPreview:
    """`problems` are those that loading the file with these settings gives; each is put at its cell."""
    file, log = LogFile(path, settings, name), None
    with suppress(InvalidLog):
        log = file.read()
    sheets = [
        _sheet(grid, [part for part in file.parts if part.section.grid is grid], log, problems, most_rows)
        for grid in file.grids
        if len(grid)
    ]
    return LogPreview(name, sheets)
