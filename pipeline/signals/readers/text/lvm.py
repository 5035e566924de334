"""LabVIEW measurement files (.lvm). They are parsed here because lvm_read holds a whole file in memory."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TextIO

import numpy as np

from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.readers.text.cells import moment, number, split
from pipeline.signals.readers.text.table import Column, Table
from pipeline.signals.readers.timebase import seconds_in
from pipeline.signals.recording import Clock, Contents, Trace, chunks, spooled, unique

SIGNATURE = "LabVIEW Measurement"
TIME_COLUMN = "X_Value"
SPECIAL_START, SPECIAL_END = "***Start_Special***", "***End_Special***"
# What every segment must agree on, for each channel.
FIXED = {"Y_Unit_Label": "units", "X_Unit_Label": "units of time", "X_Dimension": "x axes"}


@dataclass
class Segment:
    """The header of one stretch of samples, which starts at `row`."""

    row: int
    keys: dict[str, list[str]] = field(default_factory=dict)

    def text(self, key: str, position: int = 1) -> str:
        cells = self.keys.get(key, [])
        return _unescaped(cells[position]) if position < len(cells) else ""

    def value(self, key: str, position: int = 1) -> float | None:
        value = number(self.text(key, position))
        return value if value is not None and math.isfinite(value) else None

    @property
    def channels(self) -> list[str]:
        return [_unescaped(name) for name in self.keys.get(TIME_COLUMN, []) if name]

    @property
    def length(self) -> int:
        """The rows that it declares: as many as its longest channel has samples."""
        counts = (self.value("Samples", at) or 0 for at in range(1, len(self.keys.get("Samples", []))))
        return int(min(max([0, *counts]), 1e15))


def _unescaped(text: str) -> str:
    """A separator or line end within text is written as a backslash and its code."""
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda found: chr(int(found[1], 16)), text).strip()


class _SpecialBlocks:
    """Blanks the lines of special blocks, whose keys and numbers are about something else."""

    inside = False

    def __call__(self, lines: list[str]) -> list[str]:
        if not self.inside and SPECIAL_START not in "".join(lines):
            return lines
        kept = []
        for line in lines:
            self.inside = self.inside or line.startswith(SPECIAL_START)
            kept.append("" if self.inside else line)
            self.inside = self.inside and not line.startswith(SPECIAL_END)
        return kept


def read_lvm(stream: TextIO, head: list[str], stack: ExitStack) -> Contents:
    separator = "," if any(line.startswith("Separator,") for line in head[:20]) else "\t"
    rows = [split(line, separator) for line in _SpecialBlocks()(head)]
    top = next((at for at, row in enumerate(rows) if row[0] == TIME_COLUMN), None)
    if top is None:
        raise DataError(f"it is cut off, or has no {TIME_COLUMN} row to name its channels. Save it again.")
    header = Segment(0, {row[0]: row for row in rows[: top + 1]})
    segments = [header]

    def on_text(cells: list[str], row: int) -> bool:
        if segments[-1].row != row:
            segments.append(Segment(row))
        segments[-1].keys[cells[0]] = cells
        return cells[0][0].isalpha() or cells[0].startswith("***")

    names = header.channels[:-1] if header.channels[-1] == "Comment" else header.channels
    channels = [at for at, name in enumerate(names) if name != TIME_COLUMN]
    if not channels:
        raise DataError("it names no channels. Save it again.")
    timed = header.text("X_Columns") != "No"
    # A time column has the unit of the channel that follows it.
    units = [
        header.text("Y_Unit_Label", at) if at in channels else _time_unit(header, at + 1)
        for at in range(len(names))
    ]
    columns = [
        Column(at, name, units[at])
        for at, name in enumerate(unique(["time" if name == TIME_COLUMN else name for name in names]))
        if timed or at > 0
    ]
    # The rows below a short channel's last sample may lack its cell.
    full = len({header.value("Samples", at) for at in channels}) == 1
    special = _SpecialBlocks()
    table = Table(columns, separator, len(names) if full else 1, ragged=True, on_text=on_text, sift=special)
    traces = table.read(stream, top + 1, stack)
    if special.inside:
        table.warnings.append("it is cut off within a special block; nothing after its start was read.")
    segments = [segment for segment in segments if segment.channels or segment.length]
    _check_alike(segments, channels)

    warnings = table.warnings + _shortfall(segments[-1], table.rows)
    for column, trace in zip(columns, traces, strict=True):
        at = column.position
        if at not in channels:
            continue
        clock = _clock(header, at)
        # A single time column is the first channel's.
        if not timed or (
            len(names) == len(channels) + 1 and clock not in (None, _clock(header, channels[0]))
        ):
            trace.time = clock and _aligned(clock, header, traces[0] if timed else None)
            warnings += _doubts_of_step(segments, at)
            if any(0 < (segment.value("Samples", at) or 0) < segment.length for segment in segments):
                trace.samples = spooled(_without_padding(trace, segments, at), stack)
    return Contents("LabVIEW text", traces, warnings)


def _time_unit(header: Segment, at: int) -> str:
    if (dimension := header.text("X_Dimension", at)) not in ("Time", ""):
        raise DataError(f"its samples run over {dimension}, not time. Save the time series.")
    label = header.text("X_Unit_Label", at)
    unit = re.sub(r"^time\s*|[\[\]()]", "", label, flags=re.IGNORECASE) or "s"
    if seconds_in(unit) is None:
        raise DataError(f"its X_Unit_Label, '{label}', is no unit of time. Save the time series.")
    return unit


def _clock(header: Segment, at: int) -> Clock | None:
    scale, step = seconds_in(_time_unit(header, at)) or 1.0, header.value("Delta_X", at)
    if not step or not 1e-30 < step < 1e30:
        return None
    own, first = (moment(header.text("Time", position)) for position in (at, 1))
    lag = math.remainder(own[0] - first[0], 86_400) if own and first else 0.0
    # Channels of one task are stamped a fraction of a step apart.
    return Clock((header.value("X0", at) or 0.0) * scale + lag * (abs(lag) >= step * scale), step * scale)


def _aligned(clock: Clock, header: Segment, times: Trace | None) -> Clock:
    """A channel's own clock, counted as the time column counts, which may be from 1904."""
    first = _clock(header, 1)
    if times is None or first is None or not len(times.samples):
        return clock
    start = float(times.samples[:1][0]) * (seconds_in(times.unit) or 1.0)
    return Clock(clock.start - first.start + start, clock.step)


def _without_padding(trace: Trace, segments: list[Segment], at: int) -> Iterator[Floats]:
    ends = [*(segment.row for segment in segments[1:]), len(trace.samples)]
    for segment, end in zip(segments, ends, strict=True):
        count, length = segment.value("Samples", at) or math.inf, max(segment.length, 1)
        for first, values in chunks(trace.samples, segment.row, min(end, len(trace.samples))):
            places = (first - segment.row + np.arange(len(values))) % length
            yield values[(places < count) | ~np.isnan(values)]


def _check_alike(segments: list[Segment], channels: Iterable[int]) -> None:
    header, *later = segments
    if any(segment.channels not in ([], header.channels) for segment in later):
        raise DataError("its segments hold different channels. Save each set of channels to its own file.")
    for at in channels:
        for key, what in FIXED.items():
            if other := {s.text(key, at) for s in later if key in s.keys} - {header.text(key, at)}:
                raise DataError(
                    f"the {what} of '{header.channels[at]}' change part-way, from '{header.text(key, at)}' "
                    f"to '{min(other)}'. Save each segment to its own file."
                )


def _shortfall(last: Segment, rows: int) -> list[str]:
    held = rows - last.row
    # Under a single header, any number of segments of the declared length may follow.
    if last.length and held % last.length:
        return [f"it is cut off: its last segment holds {held % last.length} of {last.length} samples."]
    return []


def _doubts_of_step(segments: list[Segment], at: int) -> list[str]:
    """What may be wrong with times that are counted in steps of Delta_X."""
    step, doubts = segments[0].value("Delta_X", at), []
    if not step or not step > 1e-30:
        return []
    if any(segment.value("Delta_X", at) not in (step, None) for segment in segments):
        raise DataError("its segments have different time steps. Save each to its own file.")
    scale = seconds_in(_time_unit(segments[0], at)) or 1.0
    if scale == 1 and step < 0.01 and step == round(step, 6) and abs(1 / step - round(1 / step)) > 1e-6:
        doubts.append(
            f"its time step, {step:g} s, seems rounded, so times and frequencies may be off by up to "
            f"{5e-5 / step:.2g} %. Give the true rate (--rate, or `rate` in the rig file)."
        )
    if any(segment.value("Samples", at) != segment.length for segment in segments):
        return doubts
    starts = [(s.row, moment(s.text("Time", at)), s.value("X0", at) or 0.0) for s in segments]
    lags = [time[0] + (offset - row * step) * scale for row, time, offset in starts if time]
    if lags and max(lags) - min(lags) > step * scale * max(2, 1e-3 * segments[-1].row):
        doubts.append(
            f"its segments have gaps between them, about {max(lags) - min(lags):.3g} s in all. "
            "They were joined end to end, so times after a gap are early."
        )
    return doubts
