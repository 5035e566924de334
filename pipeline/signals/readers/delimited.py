"""Delimited text: any notes, then a row of names, perhaps a row of units, then one sample a line."""

import math
import re
from collections import Counter
from contextlib import ExitStack
from typing import TextIO

from pipeline.errors import DataError
from pipeline.signals.readers.table import Column, Table, moment, number, split, unique
from pipeline.signals.readers.timebase import SECONDS, split_unit, time_unit
from pipeline.signals.recording import Contents, listed

SEPARATORS = ("\t", ";", ",", None)
RATE = re.compile(
    r"\W*(?:(?:sampl\w*|scan)[ _]?(?:rate|freq\w*)|rate|fs)\W+?(\d+(?:[.,]\d+)?)[\s,;]*(k?)(?:Hz|S/s)\W*",
    re.IGNORECASE,
)
SIMULATED = re.compile(r"\W*origin\W+simulated\b", re.IGNORECASE)
UNITS = frozenset((*SECONDS, "v", "mv", "volts", "n", "lbf", "lb", "pa", "kpa", "psi", "m/s", "ft/s", "kg/s"))


def read_delimited(stream: TextIO, head: list[str], stack: ExitStack) -> Contents:
    separator, first, rows = _find_rows(head)
    width = Counter(len(row) for row in rows).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    filled = max(position for row in rows for position, cell in enumerate(row) if cell) + 1
    headers, warnings = _headers(head[:first], separator, filled, width)

    columns, worded = [], []
    names = unique([name for name, _ in headers])
    for position, (name, (_, unit)) in enumerate(zip(names, headers, strict=True)):
        cells = [row[position] for row in rows if row[position]]
        if 2 * sum(number(cell) is not None for cell in cells) >= len(cells):
            columns.append(Column(position, name, unit))
        elif moment(cells[0]) is not None:
            columns.append(Column(position, name if time_unit(name, "s") else "timestamp", "s", stamped=True))
        else:
            worded.append(name)
    # Elapsed time is finer than a wall clock, where a file has both.
    if any(not c.stamped and time_unit(c.name, c.unit) is not None for c in columns):
        columns = [column for column in columns if not column.stamped]
    if worded:
        warnings.append(f"columns of text were passed over: {listed(worded)}.")

    table = Table(columns, separator, len(headers))
    traces = table.read(stream, first, stack)
    stated = next((found for line in head[:first] if (found := RATE.fullmatch(line))), None)
    rate = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1) if stated else None
    simulated = any(SIMULATED.match(line) for line in head[:first])
    return Contents("delimited text", traces, warnings + table.warnings, rate, simulated)


def _kinds(cells: list[str]) -> tuple[int, int]:
    """How many cells hold a number or a time, and how many hold other text."""
    values = [value if (value := number(cell)) is not None else moment(cell) for cell in cells]
    return sum(value is not None and not math.isnan(value) for value in values), values.count(None)


def _find_rows(head: list[str]) -> tuple[str | None, int, list[list[str]]]:
    """The separator, the line where the samples start, and some of their rows."""
    tail = [line for line in head if line.strip()][-40:]
    for separator in SEPARATORS:
        rows = [split(line, separator) for line in tail]
        shapes = Counter((len(row), kinds[1]) for row in rows if (kinds := _kinds(row))[0] and len(row) > 1)
        if shapes and 2 * shapes.total() >= sum(any(map(str.isdigit, line)) for line in tail):
            break
    else:
        shapes = Counter((1, 0) for line in tail if _kinds([line.strip()])[0])
    if not shapes:
        raise DataError(
            "it holds no rows of numbers. Check that it is the recorder's file, with its samples."
        )
    width, worded = shapes.most_common(1)[0][0]
    lines = [split(line, separator) for line in head]
    fits = [len(row) == width and (kinds := _kinds(row))[0] > 0 and kinds[1] <= worded for row in lines]
    # A line or two of numbers among the notes, such as the channels' gains, have the row of names below them.
    early = [at for at, fit in enumerate(fits) if fit][:3][-1]
    top = max((at for at in range(early) if _is_header(lines[at], width)), default=None)
    if top is None:
        first = fits.index(True)
    else:
        first = next(at for at in range(top, len(lines)) if fits[at] or _starts_with_number(lines[at]))
    return separator, first, [row for row, fit in zip(lines[first:], fits[first:], strict=True) if fit]


def _starts_with_number(row: list[str]) -> bool:
    return _kinds(row[:1])[0] > 0


def _is_header(row: list[str], width: int) -> bool:
    numbers, worded = _kinds(row)
    return not numbers and worded >= max(width - 1, 1)


def _headers(
    notes: list[str], separator: str | None, filled: int, width: int
) -> tuple[list[tuple[str, str]], list[str]]:
    """Each column's name and unit, from the last lines above the samples."""
    rows = []
    for line in [line.lstrip("#%! ") for line in notes if line.strip("#%!-=,; \t")][-2:]:
        cells = split(line, separator)
        if separator is None and len(cells) != width:
            cells = re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", line)
        while len(cells) > filled and not cells[-1]:
            cells.pop()
        rows.append(cells if filled <= len(cells) <= width else None)
    if not rows or rows[-1] is None:
        warning = f"no row names its {filled} columns, so they are called 'column 1' and so on."
        return [(f"column {position + 1}", "") for position in range(filled)], [warning]
    names, last = rows[0], rows[-1]
    bare = [cell.strip("[]() ") for cell in last]
    is_units = any(cell.lower() in UNITS for cell in bare) and not any(time_unit(c, "") == "" for c in bare)
    if len(rows) == 2 and names and len(names) >= len(last) and (is_units or last[0][:1] in ("[", "(")):
        headers = list(zip(names, bare + [""] * len(names), strict=False))
    else:
        headers = [split_unit(cell) for cell in last]
    return [(name or f"column {at + 1}", unit) for at, (name, unit) in enumerate(headers)], []
