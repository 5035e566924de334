"""MATLAB's variables as channels, and its files before version 7.3.

SciPy reads a variable whole, so large arrays are streamed here.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.readers.arrays.variables import LABEL_KEYS, UNIT_KEYS, Variables
from pipeline.signals.recording import CHUNK, Contents, Spool, spooled

# An array of this many numbers is streamed past SciPy; of this many, moved out of memory once read.
LARGE, SPOOLED = 1 << 20, 1 << 18
NO_SERIES = np.empty(1, dtype=object)
# The fields of a struct that is one signal, as Simulink and recorders' exports write them.
VALUE_KEYS, NAME_KEYS = ("values", "data"), ("label", "name", "title")
# Of a MAT-file: the header's length, and the codes of elements and array classes.
HEADER, COMPRESSED, COMPLEX, OPAQUE = 128, 15, 0x800, 17
NUMERIC_CLASSES = range(6, 16)
TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8", 13: "<u8"}


def read_matlab(path: Path, stack: ExitStack) -> Contents:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        # SciPy's own listing fails on a file with an object in it, such as a string or a datetime.
        is_common = stream.read(HEADER)[-2:] == b"IM"
        listing = (
            dict(_listing(stream, stack)) if is_common else {entry[0]: None for entry in whosmat(stream)}
        )
        values = {
            name: _plain(loadmat(stream, variable_names=[name])[name], stack) if known is None else known
            for name, known in listing.items()
        }
    variables = Variables()
    add_struct(variables, "", values)
    return variables.contents("MATLAB")


def _plain(value: Any, stack: ExitStack) -> Any:
    """SciPy's value as dicts for structs, lists for cells and arrays of structs, text, and arrays."""
    # SciPy gives objects and function handles as subclasses.
    if type(value) is not np.ndarray:
        return NO_SERIES
    if not value.size:
        return ""
    items: list[Any]
    if names := value.dtype.names:
        items = [{name: _plain(item[name], stack) for name in names} for item in value.ravel("F")]
    elif value.dtype.kind == "O":
        items = [_plain(item, stack) for item in value.ravel("F")]
    elif value.dtype.kind == "U":
        items = [str(text).strip() for text in value.ravel()]
    else:
        # Simulink logs a matrix signal with time as its last axis.
        value = value.squeeze() if value.ndim > 2 else value
        if value.ndim != 2 or value.size == 1 or value.dtype.kind not in "fiu" or value.size < SPOOLED:
            return value
        return SpooledMatrix(spooled([value.ravel("F")], stack), (value.shape[0], value.shape[1]))
    return items[0] if len(items) == 1 else items


def add_struct(variables: Variables, place: str, fields: Mapping[str, Any]) -> None:
    """Add the arrays in a struct, at any depth. Its other fields serve as their attributes."""
    lower = {key.lower(): value for key, value in fields.items()}
    series = [key for key, value in fields.items() if hasattr(value, "dtype") and value.size > 1]
    signal = next(
        (key for key in series if key.lower() in VALUE_KEYS), series[0] if len(series) == 1 else None
    )
    scalars = {key: np.ravel(value[()]) for key, value in lower.items() if getattr(value, "size", 0) == 1}
    shared = {key: value for key, value in lower.items() if isinstance(value, str | list)} | scalars
    label = next((text for key in NAME_KEYS if isinstance(text := lower.get(key), str) and text), None)
    for key, value in fields.items():
        path = f"{place}/{key}".lstrip("/")
        if isinstance(value, dict):
            add_struct(variables, path, value)
        elif isinstance(value, list):
            for at, item in enumerate(value):
                add_struct(variables, place, {f"{key}_{at + 1}": item})
        elif not isinstance(value, str):
            attributes = dict(shared) if key == signal else {}
            if key != signal and min(value.shape, default=0) > 1:
                attributes = {
                    k: shared[k] for k in (*LABEL_KEYS, *UNIT_KEYS) if isinstance(shared.get(k), list)
                }
            # Simulink counts in seconds.
            if key == "tout" or (key == "time" and "signals" in fields):
                attributes["units"] = "s"
            for own in (f"{key}_units", f"{key}_unit", f"{key}units", f"{key}unit"):
                if own.lower() in shared:
                    attributes["units"] = shared[own.lower()]
            if place and label and key == signal and key.lower() in VALUE_KEYS:
                path = f"{place}/{label}"
            variables.add(path, value, attributes)


@dataclass(frozen=True)
class SpooledMatrix:
    """A matrix stored column after column, which gives a part of one row or of one column."""

    values: Spool
    shape: tuple[int, int]
    dtype = np.dtype(float)
    ndim = 2

    @property
    def size(self) -> int:
        return len(self.values)

    def __getitem__(self, index: tuple[Any, Any]) -> Floats:
        (row, column), (rows, columns) = index, self.shape
        if isinstance(row, slice):
            start, stop, _ = row.indices(rows)
            return self.values[column * rows + start : column * rows + stop]
        start, stop, _ = column.indices(columns)
        stride = max(CHUNK // rows, 1)
        parts = (self.values[at * rows : min(at + stride, stop) * rows] for at in range(start, stop, stride))
        return np.concatenate([np.empty(0), *(part[row::rows].copy() for part in parts)])


class _Element:
    """The bytes of one variable, inflated as they are taken."""

    def __init__(self, stream: BinaryIO, compressed: bool) -> None:
        self.stream, self.inflater = stream, zlib.decompressobj() if compressed else None
        if compressed:
            self.take(8)

    def take(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if self.inflater is None:
                data += (source := self.stream.read(count - len(data)))
            else:
                source = self.inflater.unconsumed_tail or self.stream.read(1 << 16)
                more = self.inflater.decompress(source, count - len(data))
                data, source = data + more, more or (b"" if self.inflater.eof else source)
            if not source:
                raise EOFError("a variable ends early")
        return data

    def field(self) -> bytes:
        tag = self.take(8)
        kind, length = struct.unpack("<II", tag)
        # A field of up to four bytes lies within its own tag.
        return tag[4 : 4 + (kind >> 16)] if kind >> 16 else self.take(length + -length % 8)[:length]


def _listing(stream: BinaryIO, stack: ExitStack) -> Iterator[tuple[str, Any]]:
    """Each variable's name, with its array if it is large, and None if it is left for SciPy to read."""
    while tag := stream.read(8):
        kind, length = struct.unpack("<II", tag)
        end = stream.tell() + length
        element = _Element(stream, kind == COMPRESSED)
        flags = int.from_bytes(element.field()[:4], "little")
        shape = [] if flags & 0xFF == OPAQUE else np.frombuffer(element.field(), "<i4").tolist()
        name, size = element.field().decode("latin-1"), math.prod(shape)
        if not shape:
            yield name, NO_SERIES
        elif (
            flags & 0xFF in NUMERIC_CLASSES
            and not flags & COMPLEX
            and len(shape) == 2
            and size >= LARGE
            and name
        ):
            dtype = np.dtype(TYPES[int.from_bytes(element.take(8)[:4], "little")])
            counts = (min(CHUNK, size - at) for at in range(0, size, CHUNK))
            parts = (np.frombuffer(element.take(count * dtype.itemsize), dtype) for count in counts)
            yield name, SpooledMatrix(spooled(parts, stack), (shape[0], shape[1]))
        # MATLAB keeps the insides of its objects in a variable with no name.
        elif name:
            yield name, None
        stream.seek(end)
