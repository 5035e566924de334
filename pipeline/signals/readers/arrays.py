"""Named arrays as channels, and the reader of HDF5 and of MATLAB 7.3, which is HDF5."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.signals.recording import Clock, Contents, MissingExtra, Trace, listed

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
RATE_NAME = re.compile(r"fs|rate|sampl(e|ing)_?(rate|freq(uency)?)(_?hz)?", re.IGNORECASE)
STEP_NAME = re.compile(r"dt|wf_increment|sampl(e|ing)_?(interval|period)", re.IGNORECASE)
MOST_COLUMNS = 256


@dataclass(frozen=True)
class Line:
    """One row, column or field of an array that stays on disk."""

    array: Any
    axis: int
    position: int | str

    def __len__(self) -> int:
        return self.array.shape[self.axis]

    def __getitem__(self, part: slice) -> Any:
        return self.array[self.position, part] if self.axis else self.array[part, self.position]


@dataclass
class Variables:
    """The series of a file, and the single numbers that may give their rate, by their paths."""

    traces: list[Trace] = field(default_factory=list)
    scalars: dict[str, float] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)

    def add(self, name: str, array: Any, unit: str = "") -> list[Trace]:
        found = []
        if array.dtype.names and array.ndim == 1:
            parts = [part for part in array.dtype.names if array.dtype[part].kind in "fiub"]
            found = [Trace(f"{name}/{part}", "", Line(array, 0, part)) for part in parts]
        elif array.dtype.kind not in "fiub" or array.ndim > 2 or not array.size:
            self.others += [name] * (array.dtype.kind not in "SU")
        elif array.size == 1:
            self.scalars[name] = float(np.ravel(array[()])[0])
        elif array.ndim == 1:
            found = [Trace(name, unit, array)]
        elif (count := min(array.shape)) <= MOST_COLUMNS:
            names = [name] if count == 1 else [f"{name}_{at + 1}" for at in range(count)]
            axis = int(np.argmax(array.shape))
            found = [Trace(each, unit, Line(array, axis, at)) for at, each in enumerate(names)]
        else:
            self.others.append(name)
        self.traces += found
        return found

    def add_attributes(self, name: str, attributes: Mapping[str, Any]) -> None:
        for key in attributes:
            if RATE_NAME.fullmatch(key) or STEP_NAME.fullmatch(key):
                value = np.ravel(attributes[key])
                if value.size == 1 and value.dtype.kind in "fiu":
                    self.scalars[f"{name}/{key}".lstrip("/")] = float(value[0])

    def contents(self, format: str) -> Contents:
        uses = Counter(trace.name.rpartition("/")[2] for trace in self.traces)
        steps = {}
        for name, value in self.scalars.items():
            place, _, key = name.rpartition("/")
            if 0 < value < math.inf and (RATE_NAME.fullmatch(key) or STEP_NAME.fullmatch(key)):
                steps[place] = 1 / value if RATE_NAME.fullmatch(key) else value
        for trace in self.traces:
            owners = [
                place for place in steps if place and re.match(rf"{re.escape(place)}(/|_\d+$|$)", trace.name)
            ]
            if owners:
                trace.time = Clock(0.0, steps[max(owners, key=len)])
            if uses[short := trace.name.rpartition("/")[2]] == 1:
                trace.name = short
        warnings = [f"variables that are no time series were passed over: {listed(self.others)}."]
        return Contents(
            format, self.traces, warnings * bool(self.others), 1 / steps[""] if "" in steps else None
        )


def read_hdf5(path: Path, stack: ExitStack, matlab: bool) -> Contents:
    kind = "MATLAB 7.3" if matlab else "HDF5"
    try:
        import h5py
    except ImportError:
        raise MissingExtra(f"{kind} files need the hdf5 extra. Install it with: pip install h5py") from None
    file = stack.enter_context(h5py.File(path, "r", locking=False))
    variables = Variables()
    variables.add_attributes("", file.attrs)

    def visit(name: str, node: Any) -> None:
        variables.add_attributes(name, node.attrs)
        if not isinstance(node, h5py.Dataset) or name.startswith("#") or node.shape is None:
            return
        if _text(node.attrs.get("MATLAB_class")) == "char":
            return
        # Samples kept in other files would change without this file changing.
        if (
            node.external
            or node.is_virtual
            or "MATLAB_empty" in node.attrs
            or "MATLAB_object_decode" in node.attrs
        ):
            variables.others.append(name)
        else:
            units = [node.attrs[key] for key in node.attrs if key.lower() in ("unit", "units", "unit_string")]
            variables.add(name, node, _text(units[0]) if units else "")

    file.visititems(visit)
    return variables.contents(kind)


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return (
        value.decode("utf-8", "replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    )
