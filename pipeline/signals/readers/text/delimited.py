"""Delimited text: any notes, then the rows of a header, then one sample a line."""

import math
import re
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import TextIO

from pipeline.errors import DataError
from pipeline.signals.readers.text.cells import decimal_mark, moment, number, split
from pipeline.signals.readers.text.header import read_header
from pipeline.signals.readers.text.table import Column, Table
from pipeline.signals.readers.timebase import time_unit
from pipeline.signals.recording import Contents, listed, unique

SEPARATORS = ("\t", ";", "|", ",", None)
# The unit that Campbell's loggers give their count of rows.
ROW_NUMBER = "RN"
UNIT_COLUMN = re.compile(r"(.*[ _])?units?( ?\d+)?", re.IGNORECASE)
NO_ROWS = "it holds no rows of numbers. Check that it is the recorder's file, with its samples."


def read_delimited(stream: TextIO, head: list[str], stack: ExitStack) -> Contents:
    separator, first, rows = _find_rows(head)
    width = Counter(len(row) for row in rows).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    filled = max(position for row in rows for position, cell in enumerate(row) if cell) + 1
    mark = decimal_mark(cell for row in rows for cell in row)
    header = read_header(head[:first], separator, filled, width, mark)

    columns: list[Column] = []
    worded, unit_cells = [], {}
    for position, (name, unit) in enumerate(zip(unique(header.names), header.units, strict=True)):
        cells = [row[position] for row in rows if row[position]]
        if not cells and name == f"column {position + 1}":
            continue
        if 2 * sum(number(cell) is not None for cell in cells) >= len(cells):
            columns += [Column(position, name, unit)] * (unit != ROW_NUMBER)
        elif moment(cells[0]) is not None:
            columns.append(Column(position, name if time_unit(name, "s") else "timestamp", "s", stamped=True))
        elif UNIT_COLUMN.fullmatch(name) and columns and columns[-1].position == position - 1:
            # Meters write the unit beside each reading, and change it with their range.
            unit_cells[position] = cells[0]
            columns[-1] = replace(columns[-1], unit=columns[-1].unit or cells[0])
        else:
            worded.append(name)
    # Elapsed time is finer than a wall clock, where a file has both.
    if any(not c.stamped and time_unit(c.name, c.unit) is not None for c in columns):
        columns = [column for column in columns if not column.stamped]
    if not columns:
        raise DataError(NO_ROWS)
    if worded:
        header.warnings.append(f"columns of text were passed over: {listed(worded)}.")

    def on_text(cells: list[str], row: int) -> bool:
        header.check_repeat(cells)
        return False

    def check_units(lines: list[str]) -> list[str]:
        for cells in (split(line, separator) for line in lines[:-1] if unit_cells):
            for position, unit in unit_cells.items():
                if len(cells) == width and cells[position] not in (unit, "") and number(cells[position - 1]):
                    raise DataError(
                        f"the unit of '{header.names[position - 1]}' changes part-way, from '{unit}' to "
                        f"'{cells[position]}'. Save it in one unit."
                    )
        return lines

    table = Table(
        columns,
        separator,
        len(header.names),
        on_text=on_text,
        sift=check_units,
        mark=mark,
        markers=header.markers,
    )
    traces = table.read(stream, first, stack)
    return Contents("delimited text", traces, header.warnings + table.warnings, header.rate, header.simulated)


def _kinds(cells: list[str]) -> tuple[int, int]:
    """How many cells hold a number or a time, and how many hold other text."""
    values = [0.0 if (value := number(cell)) is None and moment(cell) else value for cell in cells]
    return sum(value is not None and not math.isnan(value) for value in values), values.count(None)


def _find_rows(head: list[str]) -> tuple[str | None, int, list[list[str]]]:
    """The separator, the line where the samples start, and some of their rows."""
    tail = [line for line in head if line.strip()][-40:]
    for separator in SEPARATORS:
        if separator == "," and 2 * sum(map(_has_decimal_commas, tail)) > len(tail):
            continue
        rows = [split(line, separator) for line in tail]
        shapes = Counter((len(row), kinds[1]) for row in rows if (kinds := _kinds(row))[0] and len(row) > 1)
        if shapes and 2 * shapes.total() >= sum(any(map(str.isdigit, line)) for line in tail):
            break
    else:
        shapes = Counter((1, 0) for line in tail if _kinds(split(line, None)) == (1, 0))
    width, worded = shapes.most_common(1)[0][0] if shapes else (0, 0)
    lines = [split(line, separator) for line in head]
    fits = [len(row) == width and (kinds := _kinds(row))[0] > 0 and kinds[1] <= worded for row in lines]
    if not any(fits):
        raise DataError(NO_ROWS)
    # A line or two of numbers among the notes, such as the channels' gains, have the row of names below them.
    early = [at for at, fit in enumerate(fits) if fit][:3][-1]
    top = max((at for at in range(early) if _is_header(lines[at], width)), default=None)
    if top is None:
        first = fits.index(True)
    else:
        first = next(at for at in range(top, len(lines)) if fits[at] or _starts_with_number(lines[at]))
    return separator, first, [row for row, fit in zip(lines[first:], fits[first:], strict=True) if fit]


def _has_decimal_commas(line: str) -> bool:
    """Whether spaces part the numbers, and any commas are within them."""
    cells = split(line, None)
    return len(cells) > 1 and all(cell[-1:].isdigit() and number(cell) is not None for cell in cells)


def _starts_with_number(row: list[str]) -> bool:
    return _kinds([cell for cell in row if cell][:1])[0] > 0


def _is_header(row: list[str], width: int) -> bool:
    numbers, worded = _kinds(row)
    return not numbers and worded >= max(width - 1, 1)
