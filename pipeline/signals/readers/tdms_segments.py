"""The segments of a TDMS file, for two things that npTDMS does not tell.

It gives only the last value of each property, and misses a cut in the bytes that lead a segment in.
"""

import io
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pipeline.errors import DataError

LEAD_IN = 28
# Flags of a segment.
HAS_METADATA, NEW_LIST, HAS_SAMPLES, BIG_ENDIAN = 0x02, 0x04, 0x08, 0x40
NO_SAMPLES, AS_BEFORE, STRING = 0xFFFFFFFF, 0, 0x20
# The bytes of each scaler in the two kinds of DAQmx index.
SCALER_BYTES = {0x1269: 20, 0x126A: 17}
FORMATS = dict(enumerate("bhiqBHIQfd", 1)) | {0x19: "f", 0x1A: "d", 0x21: "?", 0x44: "16s"}
FORMATS |= {0x08000C: "8s", 0x10000D: "16s"}
# The properties that say what the samples mean.
MEANING = re.compile(r"unit_string|NI_UnitDescription|wf_increment|wf_xunit_string|NI_Scale\[.*")


def check_segments(path: Path) -> list[int]:
    """Each segment's length, as it declares it. A unit, scale or rate that changes part-way is refused."""
    size, position, lengths = path.stat().st_size, 0, []
    stated: dict[str, dict[str, Any]] = {}
    first: dict[tuple[str, str], Any] = {}
    active: set[str] = set()
    previous, unchecked = b"", False
    with path.open("rb") as stream:
        while len(lead := stream.read(LEAD_IN)) == LEAD_IN:
            flags = lead[4]
            order = ">" if flags & BIG_ENDIAN else "<"
            length, header = struct.unpack(f"{order}QQ", lead[12:])
            lengths.append(LEAD_IN + length)
            if position + LEAD_IN + header > size:
                break
            if flags & HAS_METADATA and (metadata := stream.read(header)) != previous:
                previous, unchecked = metadata, True
                active = set() if flags & NEW_LIST else active
                for name, has_samples, properties in _objects(io.BytesIO(metadata), order):
                    (active.add if has_samples else active.discard)(name)
                    stated.setdefault(name, {}).update(properties)
            if unchecked and flags & HAS_SAMPLES and length > header:
                unchecked = False
                for name in sorted(active):
                    for key, value in stated[name].items():
                        _check_same(name, key, first.setdefault((name, key), value), value)
            position += lengths[-1]
            stream.seek(min(position, size))
    return lengths


def _check_same(name: str, key: str, old: Any, new: Any) -> None:
    # A step that software timed differs a little from one write to the next.
    tolerance = 0.01 if key == "wf_increment" else 1e-6
    if repr(old) == repr(new) or (
        type(old) is type(new) is float and math.isclose(old, new, rel_tol=tolerance)
    ):
        return
    raise DataError(
        f"the {key} of {name.rpartition('/')[2]} changes part-way, from {old!r} to {new!r}. "
        "Save each part to its own file."
    )


def _objects(metadata: io.BytesIO, order: str) -> Iterator[tuple[str, bool, dict[str, Any]]]:
    """Each object's path, whether it has samples in the segment, and its properties that give them meaning."""

    def take(code: str = "I") -> Any:
        return struct.unpack(order + code, metadata.read(struct.calcsize(order + code)))[0]

    def text() -> str:
        return metadata.read(take()).decode("utf-8", "replace")

    for _ in range(take()):
        name, index, count = text(), take(), 1
        if index not in (NO_SAMPLES, AS_BEFORE):
            kind, _, count = take(), take(), take("Q")
            if index in SCALER_BYTES:
                metadata.read(take() * SCALER_BYTES[index])
                metadata.read(take() * 4)
            elif kind == STRING:
                take("Q")
        properties = {}
        for _ in range(take()):
            key, kind = text(), take()
            properties[key] = text() if kind == STRING else take(FORMATS[kind])
        meaning = {key: value for key, value in properties.items() if MEANING.fullmatch(key)}
        yield name, index != NO_SAMPLES and count > 0, meaning
