"""MAT-files of versions 5 to 7, as plain values: dicts for structs, lists for cells, text and arrays.

They are parsed here because SciPy reads each variable whole, and crashes the process on some damaged ones.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.recording import CHUNK, Spool, spooled

# An array of this many numbers is kept out of memory.
LARGE = 1 << 18
# Stands for an object, a sparse or complex array, or a function handle.
NO_SERIES = np.empty(1, dtype=object)
HEADER = 128
# The codes of elements, and of the classes and flags of arrays.
MATRIX, COMPRESSED = 14, 15
TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
CELL, STRUCT, CHAR, OPAQUE, COMPLEX = 1, 2, 4, 17, 0x800
CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
ENCODINGS = {4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}


def read_variables(stream: BinaryIO, stack: ExitStack) -> dict[str, Any]:
    order = "<" if stream.read(HEADER)[-2:] == b"IM" else ">"
    variables = {}
    while tag := stream.read(8):
        kind, length = struct.unpack(f"{order}II", tag)
        end = stream.tell() + length
        element = _Element(stream, order, kind == COMPRESSED, stack)
        name, value = element.matrix(element.tag()[1] if kind == COMPRESSED else length)
        element.check_sum()
        # MATLAB keeps the insides of its objects in a variable with no name.
        if name:
            variables[name] = value
        stream.seek(end)
    return variables


@dataclass(frozen=True)
class SpooledMatrix:
    """A matrix stored column after column, which gives a part of one row or of one column."""

    values: Spool
    shape: tuple[int, int]
    dtype: np.dtype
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

    def __init__(self, stream: BinaryIO, order: str, compressed: bool, stack: ExitStack) -> None:
        self.stream, self.order, self.stack, self.taken = stream, order, stack, 0
        self.inflater = zlib.decompressobj() if compressed else None

    def _some(self, most: int) -> bytes:
        if self.inflater is None:
            return self.stream.read(min(most, 1 << 24))
        while not self.inflater.eof:
            source = self.inflater.unconsumed_tail or self.stream.read(1 << 16)
            if (data := self.inflater.decompress(source, most)) or not source:
                return data
        return b""

    def take(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            if not (more := self._some(count - len(data))):
                raise EOFError("a variable ends early")
            data += more
        self.taken += count
        return bytes(data)

    def check_sum(self) -> None:
        """zlib checks its sum only at the end."""
        while self.inflater and self._some(1 << 20):
            pass

    def tag(self) -> tuple[int, int, int]:
        """A field's type, length and padding. One of up to four bytes lies within its own tag."""
        (kind,) = struct.unpack(f"{self.order}I", self.take(4))
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16, 4 - (kind >> 16)
        (length,) = struct.unpack(f"{self.order}I", self.take(4))
        return kind, length, -length % 8

    def field(self) -> tuple[int, bytes]:
        kind, length, padding = self.tag()
        return kind, self.take(length + padding)[:length]

    def integers(self) -> list[int]:
        return np.frombuffer(self.field()[1], f"{self.order}u4").tolist()

    def matrix(self, length: int) -> tuple[str, Any]:
        """A name and a value; '' for one that is empty."""
        if not length:
            return "", ""
        end, flags = self.taken + length, self.integers()[0]
        kind = flags & 0xFF
        shape = [1] if kind == OPAQUE else self.integers()
        name, size = self.field()[1].decode("latin-1"), math.prod(shape)
        value: Any = NO_SERIES
        if not size:
            value = ""
        elif kind in CLASSES and not flags & COMPLEX:
            value = self._numbers(shape, np.dtype(CLASSES[kind]))
        elif kind in (CELL, STRUCT, CHAR):
            items = self._texts(shape) if kind == CHAR else list(self._items(kind, size))
            value = items[0] if len(items) == 1 else items
        while self.taken < end and (self.inflater is None or not self.inflater.eof):
            self.take(min(end - self.taken, 1 << 20))
        return name, value

    def _items(self, kind: int, size: int) -> Iterator[Any]:
        def child() -> Any:
            code, length, _ = self.tag()
            if code != MATRIX:
                raise ValueError("a cell or field holds no array")
            return self.matrix(length)[1]

        if kind == CELL:
            yield from (child() for _ in range(size))
            return
        width, names = self.integers()[0], self.field()[1].decode("latin-1")
        keys = [names[at : at + width].partition("\0")[0] for at in range(0, len(names), width or 1)]
        yield from ({key: child() for key in keys} for _ in range(size * bool(keys)))

    def _texts(self, shape: list[int]) -> list[str]:
        kind, data = self.field()
        encoding = ENCODINGS.get(kind, "latin-1")
        encoding += ("-le" if self.order == "<" else "-be") * (encoding in ("utf-16", "utf-32"))
        text = data.decode(encoding, "replace")
        return [text[row :: shape[0]].strip() for row in range(min(shape[0], len(text)))]

    def _numbers(self, shape: list[int], dtype: np.dtype) -> Any:
        kind, length, padding = self.tag()
        stored, size = np.dtype(self.order + TYPES[kind]), math.prod(shape)
        if length != size * stored.itemsize:
            raise ValueError("an array is not as long as its shape says")
        # Simulink logs a matrix signal with time as its last axis, after axes of one.
        if len(shape) != 2:
            shape = [count for count in shape if count > 1]
            shape += [1] * (2 - len(shape))
        if size < LARGE:
            values = np.frombuffer(self.take(length + padding)[:length], stored)
            return values.astype(dtype).reshape(shape, order="F")
        if len(shape) > 2:
            return NO_SERIES
        counts = (min(CHUNK, size - at) for at in range(0, size, CHUNK))
        parts = (np.frombuffer(self.take(count * stored.itemsize), stored) for count in counts)
        return SpooledMatrix(spooled(parts, self.stack), (shape[0], shape[1]), dtype)
