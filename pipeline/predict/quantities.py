"""Settings as users give them: "3 in", "8:20:7 ft/s", "8:20", numbers in SI, or a list of these."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.ranges import point_count, spaced
from pipeline.common.units import from_si, parse_quantity, split_quantity
from pipeline.errors import UsageError
from pipeline.physics.constants import Floats
from schemas.results import RUN_COLUMNS

MOST_POINTS = 2000
KEYWORDS = {"C_D0": "cd0"}


@dataclass(frozen=True)
class Levels:
    """`column` is the one that the unit implies. If `continuous`, `values` are the two ends of a range."""

    column: str
    values: Floats
    continuous: bool = False


def plain_name(column: str) -> str:
    return RUN_COLUMNS[column].form_of or column


def flag(column: str) -> str:
    name = plain_name(column)
    return "--" + KEYWORDS.get(name, name).replace("_", "-")


def parse_settings(given: Mapping[str, Any], allowed: Iterable[str]) -> dict[str, Levels]:
    """Levels by column, for each keyword that has a value."""
    columns = {KEYWORDS.get(name, name): name for name in allowed}
    settings = {}
    for keyword, value in given.items():
        if keyword not in columns:
            raise UsageError(f"There is no setting '{keyword}'. Use one of {', '.join(columns)}.")
        items = (
            []
            if value is None
            else list(value)
            if np.iterable(value) and not isinstance(value, str)
            else [value]
        )
        if items:
            levels = _levels(items, columns[keyword])
            settings[levels.column] = levels
    return settings


def _levels(items: list[Any], column: str) -> Levels:
    parts = [_parse(item, column) for item in items]
    if len({part.column for part in parts}) > 1:
        raise UsageError(f"{flag(column)} is given in units of different kinds. Use one unit for all.")
    if len(parts) > 1 and any(part.continuous for part in parts):
        raise UsageError(f"{flag(column)} has a range beside other values. Give one range, or single values.")
    levels = Levels(parts[0].column, np.concatenate([part.values for part in parts]), parts[0].continuous)
    if (bad := impossible(levels.column, levels.values)).any():
        raise UsageError(f"{flag(column)}: {why_impossible(levels.column, levels.values[bad][0])}")
    return levels


def _parse(item: Any, column: str) -> Levels:
    if not isinstance(item, str):
        try:
            return Levels(column, np.array([float(item)]))
        except (TypeError, ValueError):
            raise UsageError(
                f"{flag(column)} is {item!r}. Give a number in SI, or text with a unit."
            ) from None
    parts = [split_quantity(part) for part in item.split(":")]
    if len(parts) == 1:
        target, value = parse_quantity(item, column)
        return Levels(target, np.array([value]))
    example = f"8:20:7 {RUN_COLUMNS[column].quantity.us_unit}".strip()
    numbers = [part for part in parts if part]
    if len(parts) > 3 or len(numbers) < len(parts):
        raise UsageError(f"{flag(column)} '{item}' is not START:STOP:COUNT. Write it like \"{example}\".")
    ends = [
        parse_quantity(f"{number} {unit or numbers[-1][1] or numbers[1][1]}", column)
        for number, unit in numbers[:2]
    ]
    (target, start), (other, stop) = ends
    if target != other:
        raise UsageError(f"{flag(column)} '{item}' has ends in units of different kinds. Use one unit.")
    if len(numbers) == 2:
        return Levels(target, np.unique([start, stop]), continuous=start != stop)
    return Levels(target, spaced(start, stop, point_count(numbers[2][0], MOST_POINTS, flag(column), item)))


def _needs_positive(column: str) -> bool:
    return RUN_COLUMNS[column].positive or plain_name(column) in ("sigma", "submergence", "air_flow")


def impossible(column: str, values: Floats) -> Any:
    declared = RUN_COLUMNS[column]
    low = -np.inf if declared.low is None else declared.low - 1e-9
    possible = (values >= low) & (values <= (declared.high or np.inf) + 1e-9)
    if column == "alpha":
        possible &= values != 0
    return ~(possible & (values > 0) if _needs_positive(column) else possible)


def why_impossible(column: str, value: float) -> str:
    declared = RUN_COLUMNS[column]
    unit = "chords" if column == "f" else declared.unit
    low = "above 0 and up" if _needs_positive(column) else f"from {declared.low:g}"
    wanted = f"{low} to {declared.high:g} {unit}".rstrip() + (", other than 0" if column == "alpha" else "")
    return f"{f'{value:g} {unit}'.rstrip()} is not possible. Give a value {wanted}."


def combinations(settings: Mapping[str, Floats]) -> pd.DataFrame:
    grids = np.meshgrid(*settings.values(), indexing="ij")
    return pd.DataFrame({name: grid.ravel() for name, grid in zip(settings, grids, strict=True)})


def in_units(values: Any, column: str, units: str) -> tuple[Floats, str]:
    """A column's values for display in "si" or "us" units, and the unit."""
    if units not in ("si", "us"):
        raise UsageError(f"'{units}' is not a system of units. Use si or us.")
    quantity = RUN_COLUMNS[column].quantity
    unit = quantity.us_unit if units == "us" else "degC" if quantity.unit == "K" else quantity.unit
    if column == "f" or not unit:
        return np.asarray(values, dtype=float), "chords" if column == "f" else ""
    return from_si(values, unit, column), unit
