"""What an array's attributes say of its numbers: which stand for no reading, and how the rest are scaled.

The rules are netCDF's attribute conventions, which most writers of HDF5 follow too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.common.statements import is_calibration, is_marker
from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.recording import Samples, listed

# netCDF's own keys, whose values are marks even where they could be counts.
MARKERS = ("_fillvalue", "missing_value")


def text_of(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(value, bytes):
        return value.strip() if isinstance(value, str) else ""
    try:
        return value.decode("utf-8").strip()
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace").strip()


def numbers_of(value: Any) -> np.ndarray:
    """An attribute's numbers, in their own type; none if it has none."""
    try:
        # C writes -999.f for single precision.
        text = text_of(value).lower().replace(".f", "")
        values = np.array([float(text)]) if text else np.ravel(value)
    except ValueError:
        return np.empty(0)
    return values if values.dtype.kind in "fiu" else np.empty(0)


@dataclass(frozen=True)
class Unpacked:
    """Markers and limits apply to the numbers as stored, before the scale and the offset."""

    stored: Samples
    markers: tuple[float, ...]
    low: float
    high: float
    scale: float
    offset: float
    wrap: int

    def __len__(self) -> int:
        return len(self.stored)

    def __getitem__(self, part: slice) -> Floats:
        values = np.array(self.stored[part], dtype=float)
        if self.wrap:
            values %= self.wrap
        values[np.isin(values, self.markers) | (values < self.low) | (values > self.high)] = np.nan
        return values * self.scale + self.offset


def unpacked(name: str, stored: Samples, dtype: np.dtype, attributes: Mapping[str, Any]) -> Samples:
    """`attributes` have their keys in lower case."""

    def stated(key: str, count: int, *default: float) -> np.ndarray:
        values = numbers_of(attributes[key]) if key in attributes else np.array(default)
        if key in attributes and (len(values) != count or np.isnan(values).any()):
            raise DataError(
                f"the {key} of '{name}' cannot be applied: it is {attributes[key]!r}, not "
                f"{'one number' if count == 1 else 'two numbers'}. Save the values unpacked."
            )
        return values

    wrap = 256**dtype.itemsize * (
        dtype.kind == "i" and text_of(attributes.get("_unsigned")).lower() == "true"
    )

    def as_stored(value: Any) -> float:
        # A marker such as -999.9 has other last digits in single precision.
        with np.errstate(over="ignore"):
            value = float(dtype.type(value) if dtype.kind == "f" else value)
        return value + wrap * (value < 0)

    scale, offset = float(stated("scale_factor", 1, 1.0)[0]), float(stated("add_offset", 1, 0.0)[0])
    if not scale:
        raise DataError(f"the scale_factor of '{name}' is 0. Save the values unpacked.")
    markers = tuple(as_stored(value) for values in markers_of(attributes).values() for value in values)
    limits = [*stated("valid_range", 2)] or [
        *stated("valid_min", 1, -np.inf),
        *stated("valid_max", 1, np.inf),
    ]
    # Limits in floating point on packed integers are meant for the unpacked values.
    if dtype.kind != "f" and all(isinstance(limit, np.floating) for limit in limits):
        low, high = sorted((float(limit) - offset) / scale for limit in limits)
    else:
        low, high = (as_stored(limit) if np.isfinite(limit) else float(limit) for limit in limits)
    if not markers and (low, high, scale, offset, wrap) == (-np.inf, np.inf, 1, 0, 0):
        return stored
    return Unpacked(stored, markers, low, high, scale, offset, wrap)


def markers_of(attributes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The attributes that give marks for no reading."""
    stated = {
        key: numbers_of(value) for key, value in attributes.items() if not isinstance(value, dict | list)
    }
    return {
        key: values
        for key, values in stated.items()
        if key in MARKERS or (0 < len(values) < 10 and all(is_marker(key, value) for value in values))
    }


def unapplied(attributes: Mapping[str, Any]) -> list[str]:
    """The keys that look like a calibration. No convention says whether it has been applied, or how."""
    return [
        key
        for key, value in attributes.items()
        if not isinstance(value, dict | list)
        and any(is_calibration(key, each) for each in numbers_of(value)[:10])
    ]


def not_applied(name: str, keys: list[str]) -> str:
    owner = f"'{name}'" if name else "it"
    return f"{owner} states {listed(keys)}, which was not applied. If it should be, give it in the rig file."
