"""Rows of numbers in a text file, parsed a block at a time. The text readers share this."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from pipeline.common.encodings import guess_encoding
from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.readers.text.cells import PADDED_SIGN, moment, number, split
from pipeline.signals.readers.timebase import time_unit
from pipeline.signals.recording import Trace, listed, spooled

BLOCK = 1 << 21
LONGEST_LINE = 1 << 16
# DOS ends a file with Ctrl-Z, and files that were joined carry a byte-order mark at each join.
UNSEEN = "\x1a\ufeff"


def open_text(path: Path, warnings: list[str]) -> TextIO:
    with path.open("rb") as stream:
        head = stream.read(LONGEST_LINE)
    guess = guess_encoding(head)
    text = head.decode(guess.name, "replace")
    if "\0" in text.rstrip("\0") or not text.strip("\0"):
        raise DataError(
            "it is not text, a workbook, TDMS, MATLAB, netCDF or HDF5. Export it from the recorder as one of those."
        )
    if guess.likelier:
        warnings.append(f"it is not UTF-8; its names and units were read in the code page {guess.likelier}.")
    elif not guess.is_sure:
        warnings.append("its code page is unknown, so names and units may be garbled. Save it as UTF-8.")
    return path.open(encoding=guess.likelier or guess.name, errors="replace")


def _visible(text: str) -> str:
    for mark in UNSEEN:
        text = text.replace(mark, "")
    return text


def head_of(stream: TextIO, lines: int = 1000) -> list[str]:
    head = [stream.readline(LONGEST_LINE) for _ in range(lines)]
    stream.seek(0)
    return [_visible(line.rstrip("\n")) for line in head if line]


@dataclass(frozen=True)
class Column:
    """`stamped` columns hold dates or times of day, and are read as seconds from the first."""

    position: int
    name: str
    unit: str = ""
    stamped: bool = False


@dataclass
class Table:
    """`width` counts the cells of a row up to the last that must be there. With `ragged`, more may follow."""

    columns: Sequence[Column]
    separator: str | None
    width: int
    ragged: bool = False
    # Offered each line that starts with text, and the rows read so far; true if it knows the line.
    on_text: Callable[[list[str], int], bool] = lambda cells, rows: False
    # Given each block of lines, to blank those that are not rows.
    sift: Callable[[list[str]], list[str]] = lambda lines: lines
    # The decimal mark, if it is known, and the values that stand for no reading.
    mark: str = ""
    markers: tuple[float, ...] = ()
    rows: int = 0
    warnings: list[str] = field(default_factory=list)
    _odd: dict[str, list[int]] = field(default_factory=dict)
    _untimed: int = 0
    _first_moments: dict[int, float] = field(default_factory=dict)

    def read(self, stream: TextIO, skip: int, stack: ExitStack) -> list[Trace]:
        """The traces below the first `skip` lines. A time column serves the columns to its right."""
        spools = [spooled((), stack) for _ in self.columns]
        traces = [Trace(c.name, c.unit, spool) for c, spool in zip(self.columns, spools, strict=True)]
        groups = self._groups(traces)
        for block in self._blocks(stream, skip):
            for time, members in groups.items():
                timed = block if time is None else block[np.isfinite(block[:, time])]
                if len(timed) < len(block):
                    self._untimed += int(np.isfinite(block[:, members]).any(axis=1).sum()) - len(timed)
                for member in members:
                    spools[member].append(timed[:, member])
        for fault, (count, line) in self._odd.items():
            lines = f"line {line} has" if count == 1 else f"{count} lines, from line {line} on, have"
            self.warnings.append(f"{lines} {fault}.")
        if self._untimed:
            self.warnings.append(f"{self._untimed} rows with no time were passed over.")
        return traces

    def _groups(self, traces: list[Trace]) -> dict[int | None, list[int]]:
        units = {at: time_unit(trace.name, trace.unit) for at, trace in enumerate(traces)}
        times = [at for at, unit in units.items() if unit is not None]
        groups: dict[int | None, list[int]] = {}
        for at, trace in enumerate(traces):
            time = max((other for other in times if other <= at), default=times[0] if times else None)
            groups.setdefault(time, []).append(at)
            if time == at:
                trace.unit = units[at] or ""
            elif time is not None:
                trace.time = traces[time]
        return groups

    def _blocks(self, stream: TextIO, skip: int) -> Iterator[Floats]:
        for _ in range(skip):
            stream.readline(LONGEST_LINE)
        first_line = skip + 1
        before: list[str] = []
        while text := stream.read(BLOCK):
            lines = self.sift(_visible(text + stream.readline(LONGEST_LINE)).split("\n"))
            last = lines.pop()
            if len(last) >= LONGEST_LINE and last.strip("\0"):
                raise DataError(
                    f"line {first_line + len(lines)} is over {LONGEST_LINE} characters long. "
                    "Save one sample a line, with the channels side by side."
                )
            before = lines[-20:] or before
            if last.strip() and self._is_cut(last, before):
                self.warnings.append(
                    f"it is cut off: its last line, {first_line + len(lines)}, is incomplete and unused."
                )
            elif last.strip():
                lines.append(last)
            block = self._parse_quickly(lines)
            if block is None:
                block = self._parse_by_line(lines, first_line)
            if self.markers:
                is_reading = [time_unit(column.name, column.unit) is None for column in self.columns]
                block[np.isin(block, self.markers) & is_reading] = np.nan
            first_line, self.rows = first_line + len(lines), self.rows + len(block)
            yield block

    def _is_cut(self, last: str, before: list[str]) -> bool:
        """Whether a last line with no line end stops short of the lines above it."""
        cells = split(last, self.separator)
        if "\0" in last or len(cells) < self.width:
            return "\0" in last or number(cells[0]) is not None or moment(cells[0]) is not None
        above = [
            row[self.width - 1] for line in before if len(row := split(line, self.separator)) >= self.width
        ]
        shortest = min((len(cell.lstrip("+-")) for cell in above if number(cell) is not None), default=0)
        return len(cells) == self.width and len(cells[-1].lstrip("+-")) < shortest

    def _parse_quickly(self, lines: list[str]) -> Floats | None:
        """None unless every line is a plain, full row."""
        if not lines or not lines[0].strip() or any(column.stamped for column in self.columns):
            return None
        text = "\n".join(lines)
        if self.separator and not self.ragged:
            cells = split(lines[0], self.separator)
            if any(cells[self.width :]) or text.count(self.separator) != (len(cells) - 1) * len(lines):
                return None
        commas = self.separator != "," and "," in text
        if (commas and self.mark == ".") or (self.mark == "," and "." in text):
            return None
        if padded := "+ " in text or "- " in text:
            text = PADDED_SIGN.sub(r"\1", text)
        if commas or padded:
            lines = (text.replace(",", ".") if commas else text).split("\n")
        positions = [column.position for column in self.columns]
        try:
            if self.separator:
                return np.loadtxt(lines, delimiter=self.separator, usecols=positions, comments=None, ndmin=2)
            block = np.loadtxt(lines, comments=None, ndmin=2)
        except ValueError:
            return None
        return block[:, positions] if block.shape[1] == self.width else None

    def _parse_by_line(self, lines: list[str], first_line: int) -> Floats:
        rows: list[list[float]] = []
        for line_number, line in enumerate(lines, first_line):
            cells = split(line, self.separator)
            if not any(cells):
                continue
            values = [self._value(column, cells) for column in self.columns]
            lead = cells[0] if self.ragged else next(filter(None, cells))
            if number(lead) is None and (self.columns[0].position > 0 or values[0] is None):
                if self.on_text(cells, self.rows + len(rows)):
                    continue
                if (cells[0] and self.columns[0].position == 0) or all(
                    v is None or math.isnan(v) for v in values
                ):
                    self._note("text in place of samples, which was passed over", line_number)
                    continue
            if len(cells) < self.width or (any(cells[self.width :]) and not self.ragged):
                self._note(f"other than {self.width} cells, and so counted as missing samples", line_number)
                values = [None] * len(values)
            elif None in values:
                names = [c.name for c, value in zip(self.columns, values, strict=True) if value is None]
                self._note(f"text under {listed(names[:1])}, which counts as a missing sample", line_number)
            rows.append([math.nan if value is None else value for value in values])
        return np.array(rows, dtype=float).reshape(-1, len(self.columns))

    def _value(self, column: Column, cells: list[str]) -> float | None:
        cell = cells[column.position] if column.position < len(cells) else ""
        if not column.stamped:
            return number(cell, self.mark)
        if (stamp := moment(cell)) is None:
            return None
        seconds, period = stamp
        elapsed = seconds - self._first_moments.setdefault(column.position, seconds)
        # A time of day starts again at midnight.
        return round(elapsed + period * (elapsed < -period / 2), 6)

    def _note(self, fault: str, line: int) -> None:
        self._odd.setdefault(fault, [0, line])[0] += 1
