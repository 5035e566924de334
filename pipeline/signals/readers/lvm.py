"""LabVIEW measurement files (.lvm). They are parsed here because lvm_read holds a whole file in memory."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TextIO

from pipeline.errors import DataError
from pipeline.signals.readers.table import Column, Table, moment, number, split, unique
from pipeline.signals.recording import Clock, Contents

SIGNATURE = "LabVIEW Measurement"
TIME_COLUMN = "X_Value"


@dataclass
class Segment:
    """The header of one stretch of samples, which starts at `row`."""

    row: int
    keys: dict[str, list[str]] = field(default_factory=dict)

    def text(self, key: str, position: int = 1) -> str:
        cells = self.keys.get(key, [])
        return cells[position] if position < len(cells) else ""

    def value(self, key: str, position: int = 1) -> float | None:
        cell = self.text(key, position)
        return number(cell) if cell else None

    @property
    def channels(self) -> list[str]:
        return [name for name in self.keys.get(TIME_COLUMN, []) if name]


def read_lvm(stream: TextIO, head: list[str], stack: ExitStack) -> Contents:
    separator = "," if any(line.startswith("Separator,") for line in head[:20]) else "\t"
    rows = [split(line, separator) for line in head]
    top = next((at for at, row in enumerate(rows) if row[0] == TIME_COLUMN), None)
    if top is None:
        raise DataError(f"it is cut off, or has no {TIME_COLUMN} row to name its channels. Save it again.")
    header = Segment(0, {row[0]: row for row in rows[: top + 1]})
    if header.text("X_Dimension") not in ("Time", ""):
        raise DataError(f"its samples run over {header.text('X_Dimension')}, not time. Save the time series.")
    segments = [header]

    def on_text(cells: list[str], row: int) -> bool:
        if segments[-1].row != row:
            segments.append(Segment(row))
        segments[-1].keys[cells[0]] = cells
        return cells[0][0].isalpha() or cells[0].startswith("***")

    names = header.channels[:-1] if header.channels[-1] == "Comment" else header.channels
    timed = header.text("X_Columns") != "No"
    columns = [
        Column(at, name, "s" if names[at] == TIME_COLUMN else header.text("Y_Unit_Label", at))
        for at, name in enumerate(unique(["time" if name == TIME_COLUMN else name for name in names]))
        if timed or at > 0
    ]
    if not columns:
        raise DataError("it names no channels. Save it again.")
    table = Table(columns, separator, len(names), ragged=True, on_text=on_text)
    traces = table.read(stream, top + 1, stack)
    segments = [segment for segment in segments if segment.channels]
    if any(segment.channels != header.channels for segment in segments):
        raise DataError("its segments hold different channels. Save each set of channels to its own file.")

    warnings = table.warnings + _shortfall(segments, table.rows)
    if not timed:
        for column, trace in zip(columns, traces, strict=True):
            step = header.value("Delta_X", column.position)
            trace.time = (
                Clock(header.value("X0", column.position) or 0.0, step) if step and step > 0 else None
            )
        warnings += _doubts_of_step(segments)
    return Contents("LabVIEW text", traces, warnings)


def _shortfall(segments: list[Segment], rows: int) -> list[str]:
    last = segments[-1]
    declared = max((last.value("Samples", at) or 0 for at in range(1, len(last.channels))), default=0)
    held = rows - last.row
    # Under a single header, any number of segments of the declared length may follow.
    if declared and held % declared:
        return [f"it is cut off: its last segment holds {held % declared:.0f} of {declared:.0f} samples."]
    return []


def _doubts_of_step(segments: list[Segment]) -> list[str]:
    """What may be wrong with times that are counted in steps of Delta_X."""
    step, doubts = segments[0].value("Delta_X"), []
    if not step or not step > 0:
        return []
    if any(segment.value("Delta_X") not in (step, None) for segment in segments):
        raise DataError("its segments have different time steps. Save each to its own file.")
    if step < 0.01 and step == round(step, 6) and abs(1 / step - round(1 / step)) > 1e-6:
        doubts.append(
            f"its time step, {step:g} s, seems rounded, so times and frequencies may be off by up to "
            f"{5e-5 / step:.2g} %. Give the true rate (--rate, or `rate` in the rig file)."
        )
    starts = [(s.row, moment(s.text("Time")), s.value("X0") or 0.0) for s in segments]
    lags = [time + offset - row * step for row, time, offset in starts if time is not None]
    if lags and max(lags) - min(lags) > max(2 * step, 1e-3 * step * segments[-1].row):
        doubts.append(
            f"its segments have gaps between them, about {max(lags) - min(lags):.3g} s in all. "
            "They were joined end to end, so times after a gap are early."
        )
    return doubts
