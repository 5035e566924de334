"""64-bit fingerprints of rows. They are stored, so the arithmetic here must never change."""

import hashlib

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Bits = NDArray[np.uint64]

# Two spellings of one number, such as 3 in and 76.2 mm, differ only in bits as low as these.
ROUNDING_BITS = 16
# A number this large is a serial number or a time stamp, and every digit of it counts.
EXACT_FROM = 2.0**31


def _mix(bits: Bits) -> Bits:
    """The finalizer of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _text_bits(text: str) -> bytes:
    return hashlib.blake2b(text.encode("utf-8", "replace"), digest_size=8).digest()


def _cell_bits(column: pd.Series, ignored_bits: int) -> Bits:
    if pd.api.types.is_numeric_dtype(column.dtype):
        # Adding zero turns −0.0 into 0.0.
        numbers = column.to_numpy(dtype=float, na_value=0.0) + 0.0
        bits = numbers.view(np.uint64)
        rounded = (bits + np.uint64(1 << (ignored_bits - 1))) >> np.uint64(ignored_bits)
        return np.where(np.abs(numbers) < EXACT_FROM, rounded, bits)
    codes, texts = pd.factorize(column)
    digests = b"".join(_text_bits(str(text)) for text in [*texts.tolist(), ""])
    return np.frombuffer(digests, dtype="<u8")[codes]


def row_fingerprints(frame: pd.DataFrame, ignored_bits: int = ROUNDING_BITS) -> NDArray[np.int64]:
    """Equal for rows with equal cells, whatever the order of the columns and whichever are empty."""
    total = np.zeros(len(frame), dtype=np.uint64)
    for name, column in frame.items():
        salt = np.frombuffer(_text_bits(str(name)), dtype="<u8")
        mixed = _mix(_cell_bits(column, ignored_bits) ^ salt)
        mixed[column.isna().to_numpy()] = 0
        total += mixed
    return total.view(np.int64)
