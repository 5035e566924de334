"""MATLAB files before version 7.3, through SciPy. It reads variables whole, so large arrays are streamed here."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.readers.arrays import Variables
from pipeline.signals.recording import CHUNK, Contents, Spool, chunks, spooled

LARGE = 1 << 20
NO_SERIES = np.empty(0, dtype=object)
# Of a MAT-file: the header's length, and the codes of elements and array classes.
HEADER, COMPRESSED, COMPLEX, OPAQUE = 128, 15, 0x800, 17
NUMERIC_CLASSES = range(6, 16)
TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8", 13: "<u8"}


def read_matlab(path: Path, stack: ExitStack) -> Contents:
    from scipy.io import loadmat, whosmat

    variables = Variables()
    with path.open("rb") as stream:
        # SciPy's own listing fails on a file with an object in it, such as a string or a datetime.
        is_common = stream.read(HEADER)[-2:] == b"IM"
        listing = (
            dict(_listing(stream, stack)) if is_common else {entry[0]: None for entry in whosmat(stream)}
        )
        for variable, known in listing.items():
            if known is not None:
                variables.add(variable, known)
                continue
            for name, array in _leaves(variable, loadmat(stream, variable_names=[variable])[variable]):
                for trace in variables.add(name, array):
                    trace.samples = spooled(
                        (part for _, part in chunks(trace.samples, 0, len(trace.samples))), stack
                    )
    return variables.contents("MATLAB")


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays in a variable, through any depth of structs."""
    # SciPy gives objects and function handles as subclasses.
    if type(value) is not np.ndarray:
        yield name, NO_SERIES
    elif value.dtype.names and value.size == 1:
        for part in value.dtype.names:
            yield from _leaves(f"{name}/{part}", value[part].item())
    else:
        yield name, value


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
