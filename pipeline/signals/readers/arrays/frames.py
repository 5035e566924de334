"""A pandas frame or series in an HDF5 file, in its fixed or its table format.

pandas pickles some of the names. Unpickling can run any code, so the names are picked out of the
pickle's instructions, and nothing is carried out.
"""

import pickletools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.readers.arrays.packing import text_of
from pipeline.signals.readers.arrays.variables import Line, Variables
from pipeline.signals.readers.timebase import SECONDS, split_unit, time_unit
from pipeline.signals.recording import Samples, Trace

STAMPS = re.compile(r"(?:datetime|timedelta)64(?:\[(\w+).*\])?")
LITERAL = re.compile(r".*(UNICODE|STRING|INT|LONG|FLOAT)\d?")
NOT_A_TIME = np.iinfo(np.int64).min

# A column's name, its samples (None if they are not numbers), and the type that pandas gives it.
FrameColumn = tuple[str, Samples | None, str]


@dataclass(frozen=True)
class Elapsed:
    """Time stamps in whole ticks, as seconds from `origin`."""

    ticks: Samples
    origin: int
    tick: float

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, part: slice) -> Floats:
        ticks = self.ticks[part]
        return np.where(ticks == NOT_A_TIME, np.nan, (ticks - self.origin) * self.tick)


@dataclass(frozen=True)
class InBlock:
    """One column of a table's field that holds several."""

    block: Line
    position: int

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, part: slice) -> Any:
        values = self.block[part]
        return values[:, self.position] if values.ndim > 1 else values


def add_frame(variables: Variables, place: str, group: Any) -> None:
    (index_name, index, index_type), *columns = _table(group) if "table" in group else _fixed(group)
    traces = []
    for name, samples, kind in columns:
        if samples is None:
            variables.others.append(name)
        else:
            traces.append(_trace(place, name, samples, kind))
    has_time = any(time_unit(trace.name, trace.unit) is not None for trace in traces)
    is_stamped = STAMPS.fullmatch(index_type)
    # An index of whole numbers with no name only counts the rows.
    if index is not None and (index_name or (not has_time and (is_stamped or index_type == "float"))):
        traces.insert(0, _trace(place, index_name or "time", index, index_type))
        has_time = has_time or time_unit(traces[0].name, traces[0].unit) is not None
    if not has_time and (stamped := next((t for t in traces if isinstance(t.samples, Elapsed)), None)):
        for trace in traces:
            trace.time = stamped
    variables.traces += traces


def _trace(place: str, header: str, samples: Samples, kind: str) -> Trace:
    name, unit = split_unit(header)
    if (stamps := STAMPS.fullmatch(kind)) and len(samples):
        origin = int(samples[:1][0]) if kind.startswith("date") else 0
        samples, unit = Elapsed(samples, origin, SECONDS[stamps[1] or "ns"]), "s"
    return Trace(f"{place}/{name}", unit, samples)


def _literals(pickled: Any) -> list[str]:
    return [
        str(value) for code, value, _ in pickletools.genops(bytes(pickled)) if LITERAL.fullmatch(code.name)
    ]


def _name(value: Any) -> str:
    """A name that is not text, None among them, is pickled."""
    text = text_of(value)
    return "" if text == "N." else text


def _fixed(group: Any) -> Iterator[FrameColumn]:
    is_series = text_of(group.attrs["pandas_type"]) == "series"
    if any(text_of(group.attrs[key]) != "regular" for key in group.attrs if key.endswith("_variety")):
        raise DataError(f"the frame '{group.name}' has an index of several levels. Save it with plain ones.")

    def numeric(dataset: Any) -> bool:
        return dataset.dtype.kind in "fiub" and "shape" not in dataset.attrs

    index = group["index" if is_series else "axis1"]
    yield _name(index.attrs.get("name")), index if numeric(index) else None, text_of(index.attrs.get("kind"))
    if is_series:
        values = group["values"]
        name = _name(group.attrs.get("name")) or group.name[1:]
        yield name, values if numeric(values) else None, text_of(values.attrs.get("value_type"))
        return
    for block in range(int(group.attrs["nblocks"])):
        values = group[f"block{block}_values"]
        axis = 0 if values.attrs.get("transposed") else 1
        for at, item in enumerate(group[f"block{block}_items"][()]):
            samples = (Line(values, axis, at) if values.ndim > 1 else values) if numeric(values) else None
            yield text_of(item) or str(item), samples, text_of(values.attrs.get("value_type"))


def _table(group: Any) -> Iterator[FrameColumn]:
    table = group["table"]
    info = [*_literals(group.attrs["info"]), ""]
    name = info[info.index("index_name") + 1] if "index_name" in info else ""
    index = Line(table, 0, "index") if table.dtype["index"].kind in "fiu" else None
    yield name, index, text_of(table.attrs.get("index_kind"))
    for part in table.dtype.names[1:]:
        names, dtype = _literals(table.attrs[f"{part}_kind"]), table.dtype[part]
        if len(names) != (dtype.shape or (1,))[0]:
            raise DataError(f"the columns of '{group.name}' have no plain names. Save it with names of text.")
        # A category is stored as its code.
        numeric = dtype.base.kind in "fiub" and text_of(table.attrs.get(f"{part}_meta")) != "category"
        for at, name in enumerate(names):
            samples = InBlock(Line(table, 0, part), at) if numeric else None
            yield name, samples, text_of(table.attrs.get(f"{part}_dtype"))
