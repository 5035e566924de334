"""64-bit fingerprints of rows. They are stored, so the arithmetic here must never change."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

Bits = NDArray[np.uint64]

# Two spellings of one number, such as 3 in and 76.2 mm, differ only in bits as low as these.
ROUNDING_BITS = 16
# A number this large is a serial number or a time stamp, and every digit of it counts.
EXACT_FROM = 2.0**31
TEXTS_IN_BLOCK = 8192


def _mix(bits: Bits) -> Bits:
    """The finalizer of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _text_bits(texts: pa.Array) -> Bits:
    """Each byte is mixed with its place in its text, and the sum is mixed again."""
    bits = []
    for start in range(0, len(texts), TEXTS_IN_BLOCK):
        _, offsets, data = (block := texts.slice(start, TEXTS_IN_BLOCK)).buffers()
        ends = np.frombuffer(offsets, np.int64)[block.offset : block.offset + len(block) + 1]
        octets = np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]
        places = np.arange(ends[0], ends[-1]) - np.repeat(ends[:-1], np.diff(ends))
        running = np.zeros(len(octets) + 1, np.uint64)
        np.cumsum(_mix((((places + 1) << 8) | octets).view(np.uint64)), out=running[1:])
        bits.append(_mix(np.diff(running[ends - ends[0]])))
    return np.concatenate(bits) if bits else np.zeros(0, np.uint64)


def _as_texts(values: pd.Series | pd.Index) -> pa.Array:
    texts = pa.array(values.astype("str").fillna(""), pa.large_string())
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def _cell_bits(column: pd.Series, ignored_bits: int) -> Bits:
    if pd.api.types.is_numeric_dtype(column.dtype):
        # Adding zero turns −0.0 into 0.0.
        numbers = column.to_numpy(dtype=float, na_value=0.0) + 0.0
        bits = numbers.view(np.uint64)
        rounded = (bits + np.uint64(1 << (ignored_bits - 1))) >> np.uint64(ignored_bits)
        return np.where(np.abs(numbers) < EXACT_FROM, rounded, bits)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(_text_bits(_as_texts(column.cat.categories)), np.uint64(0))[column.cat.codes]
    return _text_bits(_as_texts(column))


def row_fingerprints(frame: pd.DataFrame, ignored_bits: int = ROUNDING_BITS) -> NDArray[np.int64]:
    """Equal for rows with equal cells, whatever the order of the columns and whichever are empty."""
    total = np.zeros(len(frame), dtype=np.uint64)
    for name, column in frame.items():
        salt = np.frombuffer(hashlib.blake2b(str(name).encode(), digest_size=8).digest(), dtype="<u8")
        mixed = _mix(_cell_bits(column, ignored_bits) ^ salt)
        mixed[column.isna().to_numpy()] = 0
        total += mixed
    return total.view(np.int64)
