"""Units, each read in the light of its column: `lb` is a force under drag and a mass in `lb/s`.

The units of the trade are in tables, which a test holds against Pint. Pint itself reads the rest.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.errors import UsageError, VentcavError
from schemas import columns as kinds
from schemas.columns import Column, Quantity, split_uncertainty
from schemas.results import RUN_COLUMNS


class UnitError(UsageError):
    """A unit that is absent, unknown, or wrong for its column."""


@dataclass(frozen=True)
class Conversion:
    """stored value = typed value × scale + offset, in the column `target`."""

    target: str
    scale: float = 1.0
    offset: float = 0.0


def _table(entries: dict[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in entries.items() for name in names.split()}


def _ratios(above: dict[str, float], below: dict[str, float]) -> dict[str, float]:
    return {f"{top}/{bottom}": above[top] / below[bottom] for top in above for bottom in below}


def _powers(power: int, *prefixes: str) -> dict[str, float]:
    forms = (f"{{}}{power}", *(f"{prefix}{{}}" for prefix in prefixes))
    return {form.format(name): scale**power for name, scale in _LENGTH.items() for form in forms}


_G, _INCH, _FOOT, _POUND = 9.80665, 0.0254, 0.3048, 0.45359237
_LENGTH = _table(
    {
        "m meter meters metre metres": 1,
        "cm": 0.01,
        "mm": 0.001,
        'in inch inches "': _INCH,
        "ft foot feet '": _FOOT,
    }
)
_TIME = _table({"s sec second seconds": 1, "min minute": 60, "h hr hour": 3600})
_MASS = _table({"kg": 1, "g": 1e-3, "mg": 1e-6, "lb lbs lbm": _POUND, "slug slugs": _POUND * _G / _FOOT})
_FORCE = _table({"n newton newtons": 1, "kn": 1e3, "lbf lb lbs pound pounds": _POUND * _G, "kgf kp kg": _G})
_FORCE |= _table({"gf g": _G / 1000, "ozf oz": _POUND * _G / 16})
_AREA = _powers(2, "sq", "square")
_VOLUME = _powers(3, "cu", "cubic") | _table({"l liter litre liters litres": 1e-3, "ml cc": 1e-6})
_VOLUME_FLOW = _ratios(_VOLUME, _TIME) | _table(
    {"lpm": 1e-3 / 60, "lps": 1e-3, "lph": 1e-3 / 3600, "ccm": 1e-6 / 60}
    | {"cfs": _FOOT**3, "cfm": _FOOT**3 / 60, "cfh": _FOOT**3 / 3600}
)
_STANDARD_FLOW = {
    f"{mark}{name}": scale for name, scale in _VOLUME_FLOW.items() for mark in ("s", "std", "n")
}
_STANDARD_FLOW["slm"] = _STANDARD_FLOW["slpm"]
# A head is the conventional one: water of 1000 kg/m³, mercury of 13595.1 kg/m³.
_LIQUIDS = _table({"h2o water ofwater wc wg ws aq": 1000 * _G, "hg mercury ofmercury": 13595.1 * _G})
_HEADS = {
    name + liquid: scale * weight for name, scale in _LENGTH.items() for liquid, weight in _LIQUIDS.items()
}
_PRESSURE = _table({"pa pascal": 1, "hpa mbar mb millibar": 100, "kpa": 1e3, "mpa": 1e6, "bar": 1e5})
_PRESSURE |= _table({"atm": 101325, "torr": 101325 / 760, "psi": _POUND * _G / _INCH**2})
_PRESSURE |= {"psf": _POUND * _G / _FOOT**2} | _ratios(_FORCE, _AREA) | _HEADS
_DEGREES = {"k kelvin": (1.0, 0.0), "c celsius centigrade": (1.0, 273.15)}
_DEGREES |= {"f fahrenheit": (5 / 9, 459.67 * 5 / 9), "r rankine": (5 / 9, 0.0)}
_TEMPERATURES = {
    prefix + name: line
    for names, line in _DEGREES.items()
    for name in names.split()
    for prefix in ("", "°", "deg", "degree", "degrees", "o")
}
_PLAIN = dict.fromkeys(("", "1", "nd", "none", "dimensionless", "nondimensional", "unitless", "/"), 1.0)
_SPEED = _ratios(_LENGTH | {"km": 1000}, _TIME)
_SPEED |= _table({"mps": 1, "fps": _FOOT, "ips": _INCH, "kn kt kts knot knots": 1852 / 3600, "mph": 0.44704})

SCALES: dict[Quantity, dict[str, float]] = {
    kinds.NUMBER: _PLAIN | _table({"% percent pct": 0.01}),
    kinds.COUNT: _PLAIN | _table({"count n #": 1}),
    kinds.ANGLE: _table({"deg degs degree degrees ° o": 1, "rad radian radians": 180 / math.pi}) | {"": 1},
    kinds.LENGTH: _LENGTH,
    kinds.AREA: _AREA,
    kinds.SPEED: _SPEED | _table({"kph kmh": 1 / 3.6}),
    kinds.TEMPERATURE: {name: scale for name, (scale, _) in _TEMPERATURES.items()},
    kinds.DENSITY: _ratios(_MASS, _VOLUME),
    # Practical salinity is 35 where the absolute salinity is 35.16504 g/kg.
    kinds.SALINITY: _table({"g/kg ppt ‰": 1, "psu pss pss78": 35.16504 / 35, "% percent": 10, "kg/kg": 1e3})
    | _table({"ppm mg/kg": 1e-3}),
    kinds.MASS_FLUX: _ratios(_MASS, _VOLUME),
    kinds.PRESSURE: _PRESSURE,
    kinds.PRESSURE_DIFFERENCE: _PRESSURE,
    # The papers give air flow as a weight flow.
    kinds.MASS_FLOW: _ratios(_MASS | {"lbf": _POUND, "kgf": 1, "n": 1 / _G}, _TIME),
    kinds.VOLUME_FLOW: _VOLUME_FLOW,
    kinds.FORCE: _FORCE,
    kinds.FREQUENCY: _table(
        {"hz hertz cps c/s 1/s /s cycles/s cycles/sec": 1, "khz": 1e3, "cpm rpm 1/min": 1 / 60}
    ),
    kinds.TIME: _TIME | {"ms": 1e-3},
}
_CHORDS = {"chords", "chord", "c", "h/c", "/c", "chordlengths"}
_DATUMS = {"absolute": "absolute abs a", "gauge": "gauge gage g rel", "differential": "differential diff d"}
# Here a capital is a factor of 10⁹, so these are not looked up in lower case.
_CASED = {"mPa", "Mm", "Mg/s", "Mg/h", "Mg/min"}
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL | re.ASCII)


def _keys(unit: str) -> tuple[str, ...]:
    """The table keys that a typed unit may stand for: `m_s` is m/s, but `deg_C` is degc."""
    text = re.sub("[º˚]", "°", unit).replace("″", '"').replace("”", '"').replace("′", "'")
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("⁄", "/").replace("∕", "/")
    text = re.sub(r"\^|\*\*|[()\[\]{},]", "", text).strip()
    text = re.sub(r"[ _]per[ _]", "/", text)
    text = re.sub(r"[ .·⋅*]*(sec|s|min|hr|h|cm|m|ft|in)-([123])$", r"/\1\2", text)
    text = re.sub(r"(?<=/[a-z])1$|(?<=/[a-z]{2})1$|(?<=/[a-z]{3})1$", "", text)
    return re.sub(r"[\s._\-–—]", "", text), re.sub(r"\s*/\s*|[\s_]+", "/", text.replace(".", ""))


def _look_up(table: dict[str, float], unit: str) -> float | None:
    return next((table[key] for key in _keys(unit) if key in table), None)


def pressure_datum(unit: str) -> tuple[str, str | None]:
    """Split `psig` into `psi` and `gauge`. The datum is None where the unit does not say."""
    key = _keys(unit)[0]
    if key not in _PRESSURE:
        for datum, marks in _DATUMS.items():
            for mark in marks.split():
                if key.endswith(mark) and key.removesuffix(mark) in _PRESSURE:
                    return key.removesuffix(mark), datum
    return unit, None


def is_common_unit(unit: str, column: str | None = None) -> bool:
    """Whether the tables have this unit: for the column or one of its forms, or else for any column."""
    if not unit.strip():
        return False
    tables = [SCALES.get(RUN_COLUMNS[column].quantity, {})] if column else list(SCALES.values())
    if column in (None, "air_flow", "air_flow_standard", "air_volume_flow"):
        tables += [_STANDARD_FLOW, _VOLUME_FLOW, SCALES[kinds.MASS_FLOW]]
    if column in (None, "submergence", "f") and _keys(unit)[0] in _CHORDS:
        return True
    if any(table is _PRESSURE for table in tables) and pressure_datum(unit)[1]:
        return True
    return any(_look_up(table, unit) is not None for table in tables)


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # A Pint that does not suit this Python or NumPy fails in many ways.
        raise VentcavError(
            f"Pint, the package that reads rare units, does not start ({type(error).__name__}: {error}). "
            "Your log is not at fault. Run `pip install --upgrade pint`, or install ventcav again."
        ) from error


def _scale_from_pint(unit: str, stored: str) -> float | None:
    # Pint evaluates arithmetic, so it is given nothing but names with one-digit powers.
    factor = r"[^\W\d]{1,30}(?:(?:\^|\*\*)-?\d)?"
    if not re.fullmatch(rf"{factor}(?: ?[*/· ] ?{factor}){{0,5}}", unit):
        return None
    registry = _registry()
    try:
        return float(registry.Quantity(1.0, unit).to(stored).magnitude)
    except Exception:  # Pint's parser raises errors of many classes.
        return None


def _scale(unit: str, column: Column) -> float:
    quantity = column.quantity
    scale = None if unit in _CASED else _look_up(SCALES.get(quantity, {}), unit)
    # Pint takes an angle for a pure number, and a turn for 2π.
    if scale is None and quantity.unit not in ("", "K", "deg", "Hz", "g/kg"):
        scale = _scale_from_pint(unit, quantity.unit)
    if scale is not None:
        return scale
    if not quantity.unit:
        raise UnitError(f"{column.name} has no unit, but '{unit}' is given. Take the unit away.")
    examples = " or ".join(dict.fromkeys((quantity.unit, quantity.us_unit)))
    if quantity is kinds.TEMPERATURE:
        examples = "degC, degF or K"
    if not _keys(unit)[0]:
        raise UnitError(f"{column.name} needs a unit. Give one, such as {examples}.")
    raise UnitError(f"'{unit}' is not a unit of {quantity.name}. Give {column.name} in, say, {examples}.")


def _pressure(unit: str, column: Column, difference: bool) -> Conversion:
    plain, datum = pressure_datum(unit)
    scale, name = _scale(plain, column), column.name
    if datum == "gauge" and f"{name}_gauge" in RUN_COLUMNS:
        return Conversion(f"{name}_gauge", scale)
    if not difference and column.quantity is kinds.PRESSURE and datum in ("gauge", "differential"):
        other = " P∞ − P_c goes in cavity_pressure_drop." if name == "cavity_pressure" else ""
        raise UnitError(f"{name} is an absolute pressure, but '{unit}' is {datum}. Check the unit.{other}")
    if not difference and column.quantity is kinds.PRESSURE_DIFFERENCE and datum == "absolute":
        raise UnitError(f"{name} is a difference, but '{unit}' is absolute. Check the column and the unit.")
    return Conversion(name, scale)


@cache
def conversion(unit: str, column: str, difference: bool = False) -> Conversion:
    """How values in `unit` are stored. A difference, such as an uncertainty, converts by scale alone."""
    unit = unit.strip()
    if column not in RUN_COLUMNS or RUN_COLUMNS[column].is_text:
        raise UnitError(f"'{column}' is not a column of numbers, so it takes no unit.")
    prefix, measured = split_uncertainty(column)
    if prefix:
        inner = conversion(unit, measured, True)
        return Conversion(prefix + inner.target, inner.scale)
    declared = RUN_COLUMNS[column]
    if column in ("submergence", "f") and _keys(unit)[0] in _CHORDS:
        return Conversion("f")
    if declared.quantity in (kinds.PRESSURE, kinds.PRESSURE_DIFFERENCE):
        return _pressure(unit, declared, difference)
    if standard := column.startswith("air_") and "flow" in column and _look_up(_STANDARD_FLOW, unit):
        if column == "air_volume_flow":
            raise UnitError(f"'{unit}' is a standard volume, not one at cavity conditions. Name it air_flow.")
        return Conversion("air_flow_standard", standard)
    if column == "air_flow" and _look_up(_VOLUME_FLOW, unit):
        raise UnitError(
            f"'{unit}' does not say at what pressure and temperature the air's volume holds. Name it "
            "air_flow_standard if the meter reads standard volume, or air_volume_flow if it is the cavity's."
        )
    scale = _scale(unit, declared)
    if declared.quantity is kinds.TEMPERATURE and not difference:
        return Conversion(column, *next(_TEMPERATURES[key] for key in _keys(unit) if key in _TEMPERATURES))
    return Conversion(column, scale)


def _tidy(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Undo binary rounding, so that 3 in, 76.2 mm and 0.0762 m are one number to a query or a grouping."""
    size = np.abs(values)
    digits = np.nan_to_num(11 - np.floor(np.log10(size))).clip(0, 22)
    power = _POWERS_OF_TEN[digits.astype(np.intp)]
    decimal = np.rint(values * power) / power
    return np.where(np.abs(decimal - values) <= 5e-16 * size, decimal, values)


def convert(
    values: ArrayLike, unit: str, column: str, *, difference: bool = False
) -> tuple[str, NDArray[np.float64]]:
    """The column that the values belong in, which may be a form of `column`, and the values in SI."""
    rule = conversion(unit, column, difference)
    stored = np.asarray(values, dtype=float)
    if rule.scale != 1 or rule.offset:
        with np.errstate(all="ignore"):
            stored = _tidy(stored * rule.scale + rule.offset)
    return rule.target, stored


def from_si(values: ArrayLike, unit: str, column: str, *, difference: bool = False) -> NDArray[np.float64]:
    rule = conversion(unit, column, difference)
    if rule.target != column and not difference:
        raise UnitError(f"{column} cannot be shown in '{unit}', which is a unit of {rule.target}.")
    return (np.asarray(values, dtype=float) - rule.offset) / rule.scale


def split_quantity(text: str) -> tuple[str, str] | None:
    """'3 in' as ('3', 'in'); None if the text does not start with a number."""
    match = _NUMBER_AND_UNIT.fullmatch(text.strip().replace("−", "-"))
    return (match[1], re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", match[2].strip())) if match else None


def parse_quantity(text: str, column: str) -> tuple[str, float]:
    """Read a number with its unit, such as '3 in'."""
    number, unit = split_quantity(text) or ("", "")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
        raise UnitError(f"The comma in '{text}' may mark decimals or thousands. Write it with no comma.")
    try:
        value = float(number.replace(",", "."))
    except ValueError:
        example = f"3 {RUN_COLUMNS[column].quantity.us_unit}".strip() if column in RUN_COLUMNS else "3"
        raise UnitError(f"'{text}' is not a value for {column}. Write it like \"{example}\".") from None
    target, stored = convert(value, unit, column)
    if not np.isfinite(stored):
        raise UnitError(f"'{text}' is too large for {column}. Check the exponent.")
    return target, float(stored)
