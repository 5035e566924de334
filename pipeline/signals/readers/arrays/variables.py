"""Named arrays as channels, with the units, rates and times that their attributes and neighbours give."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from pipeline.common.statements import is_calibration
from pipeline.errors import DataError
from pipeline.signals.readers.arrays.packing import (
    markers_of,
    not_applied,
    numbers_of,
    text_of,
    unapplied,
    unpacked,
)
from pipeline.signals.readers.timebase import HERTZ, seconds_in, split_unit, time_unit
from pipeline.signals.recording import Clock, Contents, Trace, listed, unique

RATE = r"fs|rate|sampl(?:e|ing)_?(?:rate|freq(?:uency)?)"
STEP = r"dt|wf_increment|t?interval|sampl(?:e|ing)_?(?:interval|period|time)"
# As in `fs`, `dt_ms`, `drag_fs` or `fs_drag`.
PACE = re.compile(rf"(?:(?P<before>\w+?)_)??(?:(?P<rate>{RATE})|{STEP})(?:_?(?P<after>\w+))??", re.IGNORECASE)
UNIT_KEYS = ("units", "unit", "unit_string")
LABEL_KEYS = ("columns", "column_names", "channel_names", "channels", "labels", "names")
TIME_UNIT_KEYS = ("time_units", "time_unit", "timeunits", "timeunit")
MOST_COLUMNS = 256
T = TypeVar("T")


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


def _texts(attributes: Mapping[str, Any], keys: tuple[str, ...], count: int) -> list[str]:
    """The first of these attributes that has a text for each of `count` columns."""
    for key in keys:
        value = attributes.get(key, [])
        texts = [text_of(each) for each in (value if isinstance(value, list) else np.ravel(value))]
        if len(texts) == count and any(texts):
            return texts
    return []


@dataclass
class Variables:
    """The series of a file by their paths, and the single numbers that may give their rates."""

    traces: list[Trace] = field(default_factory=list)
    # By path, each with its unit.
    scalars: dict[str, tuple[float, str]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # By the path of a group, what it states for all its arrays.
    markers: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    time_units: dict[str, str] = field(default_factory=dict)
    # The paths, in lower case, of the single numbers that were an array's attributes too.
    taken: set[str] = field(default_factory=set)

    def add(
        self, name: str, array: Any, attributes: Mapping[str, Any], axis: int | None = None
    ) -> list[Trace]:
        """`attributes` have their keys in lower case. Time runs along `axis`, or else the longer one."""
        lines: dict[str, tuple[Any, np.dtype]] = {}
        dtype, unit = array.dtype, "".join(_texts(attributes, UNIT_KEYS, 1))
        if dtype.names and array.ndim == 1 and dtype.names != ("real", "imag"):
            parts = [part for part in dtype.names if dtype[part].kind in "fiub"]
            lines = {f"{name}/{part}": (Line(array, 0, part), dtype[part]) for part in parts}
            self.others += [f"{name}/{part}" for part in dtype.names if dtype[part].kind not in "fiubSUO"]
        elif dtype.kind not in "fiub" or array.ndim > 2 or not array.size:
            self.others += [name] * (dtype.kind not in "SU" and array.size != 0)
        elif array.size == 1:
            value = unpacked(name, np.ravel(array[()]), dtype, attributes)[:1][0]
            self.scalars[name] = float(value), unit
        elif array.ndim == 1:
            lines = {name: (array, dtype)}
        else:
            axis = int(np.argmax(array.shape)) if axis is None else axis
            count, place = array.shape[1 - axis], name.rpartition("/")[0]
            if count > MOST_COLUMNS:
                self.others.append(name)
                return []
            names = [name] if count == 1 else [f"{name}_{at + 1}" for at in range(count)]
            if count > 1 and all(labels := _texts(attributes, LABEL_KEYS, count) or [""]):
                names = [f"{name or place}/{label}" for label in unique(labels)]
            lines = {each: (Line(array, axis, at), dtype) for at, each in enumerate(names)}
        units = _texts(attributes, UNIT_KEYS, len(lines)) or [unit] * len(lines)
        if lines and (keys := [key for key in unapplied(attributes) if key != "scale_factor"]):
            self.warnings.append(not_applied(name, keys))
            # Whole numbers beside a calibration are the converter's counts, whatever the unit says.
            units = units if dtype.kind == "f" else ["counts"] * len(lines)
        found = []
        self.taken |= {f"{name.rpartition('/')[0]}/{key}".lstrip("/").lower() for key in attributes if lines}
        marked = {**(_nearest(self.markers, name) or {}), **attributes}
        for (path, (samples, kind)), stated in zip(lines.items(), units, strict=True):
            bare, own = split_unit(path)
            named = (bare, own) if own and path.endswith("]") and stated in ("", own) else (path, stated)
            is_time = time_unit(*named) is not None
            found.append(Trace(*named, unpacked(path, samples, kind, attributes if is_time else marked)))
        self.traces += found
        return found

    def add_group(self, name: str, attributes: Mapping[str, Any]) -> None:
        """Note what a group, or the file, states for its arrays. It must come before them."""
        if markers := markers_of(attributes):
            self.markers[name] = markers
        if stated := _texts(attributes, TIME_UNIT_KEYS, 1):
            self.time_units[name] = stated[0]
        for key in unapplied(attributes):
            self.scalars[f"{name}/{key}".lstrip("/")] = float(max(numbers_of(attributes[key]), key=abs)), ""

    def add_pace(self, name: str, attributes: Mapping[str, Any]) -> None:
        """Note the attributes that give a sample rate or a time step."""
        for words, value in attributes.items():
            key = words.replace(" ", "_")
            if not PACE.fullmatch(key):
                continue
            figure, _, unit = text_of(value).partition(" ")
            values = numbers_of(figure or value)
            if len(values) == 1:
                stated = _texts(attributes, (f"{key}_units", f"{key}_unit"), 1)
                self.scalars[f"{name}/{key}".lstrip("/")] = float(values[0]), unit or "".join(stated)

    def contents(self, format: str) -> Contents:
        steps = self._steps()
        times = [trace for trace in self.traces if time_unit(trace.name, trace.unit) is not None]
        for time in times:
            time.unit = time_unit(time.name, time.unit) or _nearest(self.time_units, time.name) or ""
        self._point_out_calibrations()
        for trace in self.traces:
            owners = [
                p for p in steps if p and re.match(rf"{re.escape(p)}(/|_\d+$|$)", trace.name, re.IGNORECASE)
            ]
            beside = [
                time
                for time in times
                if trace.name.startswith(time.name.rpartition("/")[0] + "/")
                and len(time.samples) == len(trace.samples)
            ]
            if trace.time is None and owners:
                trace.time = Clock(0.0, steps[max(owners, key=len)])
            elif trace.time is None and beside:
                trace.time = max(beside, key=lambda time: time.name.count("/"))
        uses = Counter(_last(trace.name) for trace in self.traces)
        names = [_last(trace.name) if uses[_last(trace.name)] == 1 else trace.name for trace in self.traces]
        for trace, name in zip(self.traces, unique(names), strict=True):
            trace.name = name
        if self.others:
            self.warnings.append(
                f"variables that are no time series were passed over: {listed(self.others)}."
            )
        return Contents(format, self.traces, self.warnings, 1 / steps[""] if "" in steps else None)

    def _point_out_calibrations(self) -> None:
        """Single numbers beside the arrays, such as `gain` or `drag_scale_factor`, that no array took up."""
        names = "|".join(re.escape(_last(trace.name)) for trace in self.traces)
        keys = [
            path
            for path, value in {path.lower(): value for path, (value, _) in self.scalars.items()}.items()
            if is_calibration(re.sub(rf"(?i)^({names})_|_({names})$", "", _last(path)), value)
            and path not in self.taken
        ]
        self.warnings += [not_applied("", keys)] if keys else []

    def _steps(self) -> dict[str, float]:
        """Time steps in seconds, by the path of the group or array that each is for."""
        steps, paths = {}, {trace.name.lower() for trace in self.traces}
        for name, (value, unit) in self.scalars.items():
            place, _, key = name.rpartition("/")
            found = PACE.fullmatch(key)
            if not found or not 1e-30 < value < math.inf:
                continue
            scale_of = (lambda unit: HERTZ.get(unit.lower())) if found["rate"] else seconds_in
            owner, after = found["before"], found["after"]
            if after and scale_of(after):
                unit = unit or after
            elif after:
                owner = after
            if owner:
                place = f"{place}/{owner}".lstrip("/")
                if place.lower() not in paths:
                    continue
            unit = unit or ("" if found["rate"] else _nearest(self.time_units, name) or "")
            scale = scale_of(unit) if unit else 1.0
            # A `rate` in litres a minute is a flow.
            if scale is None and key.lower() != "rate":
                raise DataError(f"its '{name}' is in '{unit}', which is not understood. Save it in Hz or s.")
            if scale:
                steps[place] = 1 / (value * scale) if found["rate"] else value * scale
        return steps


def _nearest(by_group: Mapping[str, T], path: str) -> T | None:
    """What the innermost group round this path states."""
    groups = [group for group in by_group if not group or path.startswith(f"{group}/")]
    return by_group[max(groups, key=len)] if groups else None


def _last(path: str) -> str:
    return path.rpartition("/")[2]
