"""The rig file, which says how a recorder's channels become run columns."""

import difflib
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from pipeline.common.units import UnitError, conversion, parse_quantity
from pipeline.errors import DataError
from pipeline.signals.recording import OpenWindow
from pipeline.signals.rig.tare import Tare
from schemas.columns import INPUTS, PRESSURE, TEMPERATURE, UNCERTAIN_INPUTS

KEYS = ("window", "zero_window", "rate", "time", "columns", "tare_drag", "frequency")
COLUMN_KEYS = ("channel", "gain", "offset", "polynomial", "unit", "zero", "uncertainty", "optional")
TARE_KEYS = ("speed", "drag", "polynomial", "speed_unit", "unit", "uncertainty")
FREQUENCY_KEYS = ("column", "band")
CAVITY_PRESSURES = ("cavity_pressure_drop", "cavity_pressure", "cavity_pressure_gauge", "sigma")


class RigError(DataError):
    """A fault in a rig file."""


@dataclass(frozen=True)
class ColumnRule:
    """value = polynomial(Σ gain·channel + offset), in `unit`; with no unit, in that of the channels."""

    column: str
    channels: tuple[str, ...]
    gains: tuple[float, ...]
    offset: float
    polynomial: tuple[float, ...]
    unit: str | None
    calibrated: bool
    zero: bool
    uncertainty: str | None
    optional: bool


@dataclass(frozen=True)
class Recipe:
    """All that a rig file says of one record. `entries` is the same as the file words it."""

    entries: dict[str, Any]
    columns: tuple[ColumnRule, ...]
    window: OpenWindow | None
    zero: OpenWindow | None
    rate: float | None
    time: str | None
    tare: Tare | None
    pulsating: tuple[str, ...]
    band: tuple[float, float]


class Rig:
    def __init__(self, path: Path, label: str) -> None:
        self.label = label
        try:
            data = path.read_bytes()
            encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            self.entries = tomllib.loads(data.decode(encoding))
        except UnicodeDecodeError:
            raise RigError(f"{label} is not UTF-8 text. Save it again with that encoding.") from None
        except tomllib.TOMLDecodeError as error:
            raise RigError(
                f"{label} is not valid TOML: {error}. Put text in quotes, and use / in paths."
            ) from None
        with _within(f"{label}, [records]"):
            self.overrides = _table(self.entries.pop("records", {}))

    def recipe(self, name: str) -> Recipe:
        """Patterns apply in the file's order, and the record's own entry last."""
        patterns = [pattern for pattern in self.overrides if matches(name, pattern)]
        patterns.sort(key=lambda pattern: pattern.casefold() == name.casefold())
        entries = self.entries
        for pattern in patterns:
            with _within(f'{self.label}, [records."{pattern}"]'):
                entries = _merged(entries, _table(self.overrides[pattern], KEYS))
        with _within(self.label + "".join(f' with [records."{pattern}"]' for pattern in patterns)):
            return _recipe(entries)


def matches(name: str, pattern: str) -> bool:
    name, pattern = name.casefold(), pattern.replace("\\", "/").casefold()
    return name == pattern or fnmatchcase(name, pattern)


def parse_window(given: str | Sequence[Any]) -> OpenWindow:
    """From `13:29.89` or a pair, in seconds. An end that is left out is None."""
    ends = given.split(":") if isinstance(given, str) else given
    try:
        start, end = (None if str(edge).strip() in ("", "None") else float(edge) for edge in ends)
    except (TypeError, ValueError):
        start = end = math.nan
    if not all(edge is None or math.isfinite(edge) for edge in (start, end)):
        raise ValueError(f'{given!r} is not a start and an end in seconds. Write it like "13:29.89".')
    if start is not None and end is not None and start >= end:
        raise ValueError(f"{given!r} does not end after it starts. Give the start first.")
    return start, end


def parse_rate(given: str | float) -> float:
    """A sample rate in Hz, from a number or from text such as `2 kHz`."""
    text = str(given).strip().replace("S/s", "Hz")
    try:
        _, rate = parse_quantity(f"{text} Hz" if text[-1:].isdigit() else text, "frequency")
    except UnitError:
        rate = math.nan
    if not 0 < rate < math.inf:
        raise ValueError(f'{given!r} is not a sample rate. Write it like "2000 Hz".')
    return rate


def parse_uncertainty(text: str | None, column: str) -> tuple[float, float]:
    """An uncertainty such as `0.05 N` or `0.5 %`, as an SI part and a share of the value."""
    if text is None:
        return 0.0, 0.0
    if text.strip().endswith("%"):
        parts = 0.0, parse_quantity(text, "sigma")[1]
    else:
        number, _, unit = text.strip().partition(" ")
        parts = parse_quantity(number, "sigma")[1] * conversion(unit, column, True).scale, 0.0
    if min(parts) < 0:
        raise ValueError(f"'{text}' is negative. Give one standard uncertainty.")
    return parts


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except RigError as error:
        raise RigError(f"{place}, {error}") from None
    except (ValueError, UnitError) as error:
        raise RigError(f"{place}: {error}") from None


def _merged(base: Mapping[str, Any], newer: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in newer.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        # A tare is one curve, so a newer one replaces it whole.
        merged[key] = _merged(base[key], value) if both_tables and key != "tare_drag" else value
    return merged


def _table(value: Any, keys: Sequence[str] | None = None, kind: str = "key") -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{value!r} is not a table. Start it with its name in [brackets].")
    for key in value:
        if keys is not None and key not in keys:
            if near := difflib.get_close_matches(key, keys, 1, 0.75):
                remedy = f"Did you mean '{near[0]}'?"
            elif key in KEYS:
                remedy = "Move it above the first [table] of the file."
            else:
                remedy = f"The {kind}s are {', '.join(keys)}."
            raise ValueError(f"'{key}' is not a {kind} that it can have. {remedy}")
    return value


def _entry(table: Mapping[str, Any], key: str, kind: type, example: str) -> Any:
    if key in table and not isinstance(table[key], kind):
        raise ValueError(f"{key} cannot be {table[key]!r}. Write it like {key} = {example}.")
    return table.get(key)


def _numbers(table: Mapping[str, Any], key: str, default: Sequence[float] = ()) -> tuple[float, ...]:
    given = table.get(key, list(default))
    values = given if isinstance(given, list) else [given]
    if not all(type(value) in (int, float) and math.isfinite(value) for value in values):
        raise ValueError(f"{key} cannot be {given!r}. Give numbers, with a decimal point and no quotes.")
    return tuple(map(float, values))


def _recipe(entries: Mapping[str, Any]) -> Recipe:
    entries = _table(dict(entries), KEYS)
    settings: dict[str, Any] = {}
    for key, parse in (("window", parse_window), ("zero_window", parse_window), ("rate", parse_rate)):
        with _within(key):
            settings[key] = None if entries.get(key, False) is False else parse(entries[key])
    with _within("[columns]"):
        tables = _table(entries.get("columns", {}), UNCERTAIN_INPUTS, "column")
    entries["columns"] = tables = {column: table for column, table in tables.items() if table is not False}
    if not tables:
        raise ValueError('it maps no channel. Add a table such as [columns.speed], with channel = "Speed_X".')
    rules = []
    for column, table in tables.items():
        with _within(f"[columns.{column}]"):
            rules.append(_column_rule(column, _table(table, COLUMN_KEYS)))
    with _within("[tare_drag]"):
        tare = (
            None
            if entries.get("tare_drag", False) is False
            else _tare(_table(entries["tare_drag"], TARE_KEYS))
        )
        if tare and "tare_drag" in tables:
            raise ValueError("[columns.tare_drag] gives the tare too. Keep one of them.")
    with _within("[frequency]"):
        pulsating, band = _pulsation(entries.get("frequency", {}), list(tables))
    time = _entry(entries, "time", str, '"t [ms]"')
    window, zero, rate = settings.values()
    return Recipe(entries, tuple(rules), window, zero, rate, time, tare, pulsating, band)


def _column_rule(column: str, table: Mapping[str, Any]) -> ColumnRule:
    given = table.get("channel")
    channels: list[Any] = given if isinstance(given, list) else [given]
    if not channels or not all(isinstance(name, str) and name for name in channels):
        raise ValueError(
            'it names no channel. Add channel = "Drag", or channel = ["DragL", "DragR"] for a sum.'
        )
    gains, offset = _numbers(table, "gain", [1]), _numbers(table, "offset", [0])
    if len(gains) not in (1, len(channels)) or 0 in gains:
        raise ValueError(
            f"gain cannot be {table['gain']}. Give one number, or one for each channel, and none 0."
        )
    if len(offset) != 1:
        raise ValueError(f"offset cannot be {table['offset']}. Give one number, which is added to the sum.")
    polynomial, unit = _numbers(table, "polynomial"), _entry(table, "unit", str, '"N"')
    if len(polynomial) == 1:
        raise ValueError("polynomial needs two numbers or more: [a, b, c] is a + b·x + c·x².")
    if unit is None and INPUTS[column].unit and (polynomial or any(abs(gain) != 1 for gain in gains)):
        raise ValueError(f'it has a calibration but no unit. Add one, like unit = "{INPUTS[column].unit}".')
    zero = bool(_entry(table, "zero", bool, "true"))
    uncertainty = _entry(table, "uncertainty", str, '"0.5 %"')
    if unit is not None:
        target = conversion(unit, column).target
        check_zero(target, zero)
        parse_uncertainty(uncertainty, target)
    gains *= len(channels) // len(gains)
    calibrated, optional = "gain" in table or bool(polynomial), bool(_entry(table, "optional", bool, "true"))
    return ColumnRule(
        column, tuple(channels), gains, offset[0], polynomial, unit, calibrated, zero, uncertainty, optional
    )


def check_zero(target: str, zero: bool) -> None:
    if zero and INPUTS[target].quantity in (PRESSURE, TEMPERATURE):
        raise ValueError(f"{target} is absolute, so it is not 0 at rest. Remove zero = true.")


def _tare(table: Mapping[str, Any]) -> Tare:
    speeds, drags, polynomial = (_numbers(table, key) for key in ("speed", "drag", "polynomial"))
    if bool(polynomial) == bool(speeds or drags) or len(speeds) != len(drags):
        raise ValueError("give either `speed` and `drag`, as lists of one length, or `polynomial`.")
    if len(set(speeds)) < len(speeds) or min(speeds, default=1) < 0 or speeds == (0,):
        raise ValueError("its speeds must differ, and be above 0 but for a first one. Average repeated tows.")
    unit, speed_unit = _entry(table, "unit", str, '"N"'), _entry(table, "speed_unit", str, '"m/s"')
    if unit is None or speed_unit is None:
        raise ValueError('it lacks a unit. Give both, like unit = "N" and speed_unit = "m/s".')
    newtons, pace = conversion(unit, "tare_drag").scale, conversion(speed_unit, "speed").scale
    return Tare(
        tuple(sorted((speed * pace, drag * newtons) for speed, drag in zip(speeds, drags, strict=True))),
        tuple(newtons * term / pace**power for power, term in enumerate(polynomial)),
        *parse_uncertainty(_entry(table, "uncertainty", str, '"0.05 N"'), "tare_drag"),
    )


def _pulsation(entry: Any, columns: list[str]) -> tuple[tuple[str, ...], tuple[float, float]]:
    """The columns whose peak is the pulsation frequency, best first, and the band that it must lie in."""
    if entry is False or "frequency" in columns:
        return (), (0.0, 0.0)
    table = _table(entry, FREQUENCY_KEYS)
    column, band = _entry(table, "column", str, '"lift"'), _numbers(table, "band") or (0.0, math.inf)
    if column is not None and column not in columns:
        raise ValueError(f"'{column}' is not among the mapped columns. Name one of {', '.join(columns)}.")
    if len(band) != 2 or not 0 <= band[0] < band[1]:
        raise ValueError(f"band cannot be {table['band']}. Give its two ends in Hz, like band = [10, 200].")
    return (column,) if column else CAVITY_PRESSURES, (band[0], band[1])
