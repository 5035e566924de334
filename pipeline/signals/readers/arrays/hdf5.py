"""HDF5 files, through h5py. netCDF-4, pandas' stores and MATLAB 7.3 are all HDF5."""

import math
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from pipeline.errors import DataError
from pipeline.signals.readers.arrays import frames, matlab, netcdf
from pipeline.signals.readers.arrays.mat_file import NO_SERIES
from pipeline.signals.readers.arrays.packing import text_of
from pipeline.signals.readers.arrays.variables import Variables
from pipeline.signals.recording import Contents, MissingExtra, Trace

SIGNATURE = b"\x89HDF\r\n\x1a\n"
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(path: Path, stack: ExitStack, from_matlab: bool) -> Contents:
    kind = "MATLAB 7.3" if from_matlab else "HDF5"
    try:
        import h5py
    except ImportError:
        raise MissingExtra(f"{kind} files need the hdf5 extra. Install it with: pip install h5py") from None
    file = stack.enter_context(h5py.File(path, "r", locking=False))
    variables = Variables()
    if from_matlab:
        matlab.add_struct(variables, "", _matlab_value(file))
        return variables.contents(kind)
    variables.add_pace("", _attributes(file))
    variables.add_group("", _attributes(file))
    is_netcdf = "_NCProperties" in file.attrs
    taken: list[str] = []
    traces: dict[str, list[Trace]] = {}
    axes: dict[str, str] = {}

    def visit(name: str, node: Any) -> None:
        if name.startswith(tuple(taken)):
            return
        attributes = _attributes(node)
        variables.add_pace(name, attributes)
        if isinstance(node, h5py.Group):
            variables.add_group(name, attributes)
        if isinstance(node, h5py.Group) and "pandas_type" in attributes:
            taken.append(f"{name}/")
            frames.add_frame(variables, name, node)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        if text_of(attributes.get("name")).startswith(BARE_DIMENSION):
            return
        if _is_elsewhere(node):
            variables.others.append(name)
            return
        scales = [dimension[0].name[1:] if len(dimension) else "" for dimension in node.dims]
        axis = netcdf.time_axis(
            [(s, text_of(_attributes(file[s]).get("units")) if s else "") for s in scales]
        )
        attributes = _fill_value(name, node, is_netcdf) | attributes
        traces[name] = variables.add(name, node, attributes, axis)
        if axis is not None or len(scales) == 1:
            axes[name] = scales[axis or 0]

    file.visititems(visit)
    netcdf.follow_coordinates(variables, traces, axes)
    return variables.contents(kind)


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        # Lists of references are HDF5's own, and h5py cannot read every type.
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            with suppress(TypeError):
                found[text_of(key).lower()] = node.attrs[key]
    return found


def _is_elsewhere(dataset: Any) -> bool:
    """Samples kept in other files would change without this file changing."""
    return bool(dataset.external or dataset.is_virtual)


def _fill_value(name: str, dataset: Any, is_netcdf: bool) -> dict[str, Any]:
    """The value that HDF5 gives for samples that were never written, unless it is a plain zero."""
    if dataset.dtype.kind not in "fiu" or dataset.size < 2:
        return {}
    if dataset.fillvalue != 0:
        return {"_fillvalue": dataset.fillvalue}
    if dataset.chunks:
        due = math.prod(math.ceil(n / chunk) for n, chunk in zip(dataset.shape, dataset.chunks, strict=True))
        is_whole = dataset.id.get_num_chunks() >= due
    else:
        is_whole = dataset.id.get_storage_size() > 0
    if not is_whole:
        raise DataError(
            f"part of '{name}' was never written, and would read as zeros. Save it again, cut to the samples "
            "that were recorded."
        )
    return netcdf.default_fill(dataset.dtype) if is_netcdf else {}


def _matlab_value(node: Any) -> Any:
    """A node of a 7.3 file as the plain values that `matlab.add_struct` takes."""
    import h5py

    kind = text_of(node.attrs.get("MATLAB_class"))
    if "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
        return NO_SERIES
    if isinstance(node, h5py.Group):
        own = [key for key in node if not key.startswith("#")]
        keys = [key for key in own if isinstance(node.get(key, getlink=True), h5py.HardLink)]
        fields = {key: _matlab_value(node[key]) for key in keys}
        # An array of structs has, for each field, references that are of no class.
        if keys and all(isinstance(fields[k], list) and "MATLAB_class" not in node[k].attrs for k in keys):
            return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
        return fields
    if "MATLAB_empty" in node.attrs:
        return ""
    if _is_elsewhere(node):
        return NO_SERIES
    if kind == "char":
        rows = ["".join(map(chr, row)).strip() for row in node[()].T.reshape(node.shape[-1], -1)]
        return rows[0] if len(rows) == 1 else rows
    if h5py.check_ref_dtype(node.dtype):
        return [_matlab_value(node.file[reference]) for reference in node[()].ravel()]
    return node
