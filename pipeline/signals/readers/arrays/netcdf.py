"""netCDF's coordinates and default fill values, and its classic format, which SciPy reads whole."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.signals.readers.arrays.packing import text_of
from pipeline.signals.readers.arrays.variables import Variables
from pipeline.signals.readers.timebase import seconds_in, time_unit
from pipeline.signals.recording import Contents, Trace

SIGNATURES = (b"CDF\x01", b"CDF\x02")
# Those of floating point are too large to pass for readings, and bytes have none.
DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806}


def default_fill(dtype: np.dtype) -> dict[str, Any]:
    return {"_fillvalue": DEFAULT_FILLS[code]} if (code := dtype.str[1:]) in DEFAULT_FILLS else {}


def time_axis(coordinates: Sequence[tuple[str, str]]) -> int | None:
    """Which of an array's coordinates, each a name and a unit, is time."""
    timed = (seconds_in(unit) or time_unit(name, unit) is not None for name, unit in coordinates)
    return next((axis for axis, is_time in enumerate(timed) if is_time), None)


def follow_coordinates(
    variables: Variables, traces: Mapping[str, list[Trace]], axes: Mapping[str, str]
) -> None:
    """Give each array the times of its coordinate. One that runs over something else is no time series."""
    for name, axis in axes.items():
        if len(traces.get(axis, [])) != 1:
            continue
        (coordinate,) = traces[axis]
        if time_axis([(coordinate.name, coordinate.unit)]) is not None:
            for trace in traces[name]:
                trace.time = coordinate
        elif coordinate.unit not in ("", "1"):
            passed = [*traces[name], coordinate]
            variables.traces = [trace for trace in variables.traces if not any(trace is t for t in passed)]
            variables.others.append(name)


def read_netcdf(path: Path) -> Contents:
    from scipy.io import netcdf_file

    def attributes_of(owner: Any) -> dict[str, Any]:
        return {key.lower(): value for key, value in vars(owner).items()}

    variables, traces, axes = Variables(), {}, {}
    with path.open("rb") as stream, netcdf_file(stream, mmap=False) as file:
        variables.add_pace("", attributes_of(file))
        variables.add_group("", attributes_of(file))
        units = {name: text_of(attributes_of(each).get("units")) for name, each in file.variables.items()}
        for name, variable in file.variables.items():
            attributes = default_fill(variable.data.dtype) | attributes_of(variable)
            axis = time_axis([(dimension, units.get(dimension, "")) for dimension in variable.dimensions])
            variables.add_pace(name, attributes)
            traces[name] = variables.add(name, variable.data, attributes, axis)
            if axis is not None or len(variable.dimensions) == 1:
                axes[name] = variable.dimensions[axis or 0]
    follow_coordinates(variables, traces, axes)
    return variables.contents("netCDF")
