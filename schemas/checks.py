"""The pandera schema for reduced runs: each column's range, and the physics that ties columns together."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from schemas.columns import COUNT, INPUTS, NUMBER, STRUT_REGIMES, Column
from schemas.hints import GAUGE_LIKE
from schemas.results import UNCERTAINTIES

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

ATMOSPHERE = 101_325.0
LARGEST = 1e100
# A limit that is met exactly in another unit may be missed by rounding in this one.
_SLACK = 1e-12


def declared_column(name: str) -> Column:
    """The declaration of an input or an uncertainty, be it in % or of a kept column."""
    if name in INPUTS or name in UNCERTAINTIES:
        return INPUTS.get(name) or UNCERTAINTIES[name]
    return Column(name.removesuffix("_percent"), NUMBER, "A standard uncertainty", low=0)


def in_range(values: Floats, column: Column) -> Mask:
    """True also for no value."""
    low = -LARGEST if column.low is None else column.low
    high = LARGEST if column.high is None else column.high
    outside = (values <= 0 if column.positive else values < low - _SLACK * abs(low)) | (
        values > high * (1 + _SLACK)
    )
    if column.quantity == COUNT:
        outside |= np.floor(values) < values
    return ~outside


def range_words(column: Column) -> str:
    unit = f" {column.unit}".rstrip()
    if column.high is None:
        return "must be finite" if column.low is None else f"must be finite, and not below {column.low:g}"
    if column.positive:
        return f"must be above 0 and at most {column.high:g}{unit}"
    return f"must be {'a whole number ' * (column.quantity == COUNT)}from {column.low:g} to {column.high:g}{unit}"


class Runs:
    """A frame in which an absent column reads as missing."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def __getitem__(self, name: str) -> Floats:
        return self._frame[name].to_numpy() if name in self._frame else np.array(np.nan)

    def has(self, *names: str) -> Mask:
        found = np.ones(len(self._frame), dtype=bool)
        for name in names:
            found &= self._frame[name].notna().to_numpy() if name in self._frame else False
        return found

    def is_a(self, name: str, *choices: str) -> Mask:
        return self._frame[name].isin(choices).to_numpy() if name in self._frame else self.has(name)


@dataclass(frozen=True)
class Rule:
    """`blame` lists the cells to point at, best first; `reads` the others that the rule rests on."""

    is_broken: Callable[[Runs], Mask]
    blame: tuple[str, ...]
    message: str
    remedy: str
    reads: tuple[str, ...] = ()
    # The column whose value goes in the message.
    shown: str | None = None


def _lacks_ambient_pressure(runs: Runs) -> Mask:
    for_sigma = runs.has("cavity_pressure", "speed") & ~runs.has("sigma")
    has_body = runs.has("chord") | runs.has("area")
    has_air = runs.has("air_flow") | runs.has("air_volume_flow")
    for_air = has_air & has_body & runs.has("speed", "sigma") & ~(runs.has("C_a") | runs.has("C_Q"))
    return (
        runs.is_a("facility", "free_jet", "water_tunnel")
        & ~runs.has("ambient_pressure")
        & (for_sigma | for_air)
    )


def _low_for_an_open_tank(column: str, runs: Runs) -> Mask:
    barometer = np.nan_to_num(runs["barometric_pressure"], nan=ATMOSPHERE)
    low = runs.is_a("facility", "towing_tank") & (runs[column] < GAUGE_LIKE * barometer)
    if column == "ambient_pressure":
        return low & ~runs.has("ambient_pressure_gauge")
    # A fast tow can draw the cavity far down, but not by many dynamic pressures.
    return (
        low
        & (runs[column] > runs["vapour_pressure"])
        & ~(runs["sigma"] < 3)
        & ~runs.has("cavity_pressure_gauge")
    )


_PRESSURES = ("cavity_pressure", "cavity_pressure_drop", "sigma", "ambient_pressure", "sigma_v")
_WATER = ("speed", "water_temperature", "water_density", "barometric_pressure", "submergence", "chord")

RULES: dict[str, Rule] = {
    "has a run id": Rule(
        lambda runs: ~runs.has("run"),
        ("run",),
        "the run id is empty.",
        "Give the run an id. If the row sums up others, start it with the word Mean or Total.",
    ),
    "has a facility": Rule(
        lambda runs: ~runs.has("facility"),
        ("facility",),
        "the facility is not given.",
        'Fill it in, or give it for the empty cells with --set "facility=NAME".',
    ),
    "no trailing vortices in the free jet": Rule(
        lambda runs: runs.is_a("facility", "free_jet") & runs.is_a("regime", "trailing_vortex"),
        ("regime",),
        "trailing vortices cannot form in the vertical free jet, where gravity is along the flow.",
        "Check the regime and the facility.",
    ),
    "no sigma_min in the free jet": Rule(
        lambda runs: runs.is_a("facility", "free_jet") & runs.has("sigma_min"),
        ("sigma_min",),
        "sigma_min is set by trailing vortices, which cannot form in the vertical free jet.",
        "Check the facility, or empty the cell.",
    ),
    "strut regimes are for struts": Rule(
        lambda runs: runs.is_a("regime", *STRUT_REGIMES) & ~runs.is_a("shape", "strut"),
        ("regime",),
        "this regime is for struts, and the shape is not strut.",
        'If the body is a strut, give its shape, or --set "shape=strut". If not, check the regime.',
        reads=("shape",),
    ),
    "standard volume has a reference temperature": Rule(
        lambda runs: runs.has("air_flow_standard") & ~runs.has("air_reference_temperature"),
        ("air_flow_standard",),
        "a standard volume needs air_reference_temperature: meters refer to 0 to 25 °C, and so differ by 9 %.",
        'Find it on the meter, and add the column or give, say, --set "air_reference_temperature=20 degC".',
        reads=("air_reference_temperature",),
    ),
    "a towing tank is open to the air": Rule(
        partial(_low_for_an_open_tank, "ambient_pressure"),
        ("ambient_pressure", "cavity_pressure", "sigma_v"),
        "the absolute pressure at the body comes to {:.6g} Pa, under half that of the air above the tank.",
        "Check the unit. For a depressurised tank, give barometric_pressure.",
        reads=_WATER,
        shown="ambient_pressure",
    ),
    "ambient pressure above vapour pressure": Rule(
        lambda runs: runs["ambient_pressure"] <= runs["vapour_pressure"],
        ("ambient_pressure", "cavity_pressure"),
        "the ambient pressure, {:.6g} Pa absolute, is not above the water's vapour pressure.",
        "Check the value and its unit.",
        reads=_WATER,
        shown="ambient_pressure",
    ),
    "cavity pressure above vapour pressure": Rule(
        lambda runs: runs["cavity_pressure"] <= runs["vapour_pressure"],
        _PRESSURES,
        "the cavity pressure comes to {:.6g} Pa absolute, at or below the water's vapour pressure.",
        "A ventilated cavity also holds air, so its pressure is higher. Check the pressures and their units.",
        reads=_WATER,
        shown="cavity_pressure",
    ),
    "sigma below sigma_v": Rule(
        lambda runs: runs["sigma"] >= runs["sigma_v"],
        ("sigma", "cavity_pressure_drop", "cavity_pressure"),
        "sigma is not below sigma_v = {:.4g}, so the cavity pressure is at or below vapour pressure.",
        "A ventilated cavity also holds air, so its pressure is higher. Check the two.",
        reads=_PRESSURES + _WATER,
        shown="sigma_v",
    ),
    "cavity pressure is absolute": Rule(
        partial(_low_for_an_open_tank, "cavity_pressure"),
        _PRESSURES,
        "the cavity pressure comes to {:.6g} Pa absolute, far below what a tow at this speed can draw.",
        "Check the pressures and their units.",
        reads=_WATER,
        shown="cavity_pressure",
    ),
    "has ambient pressure where it is needed": Rule(
        _lacks_ambient_pressure,
        ("ambient_pressure",),
        "outside a towing tank ambient_pressure is not assumed, and this run's sigma or air concentration needs it.",
        'Add the column (or sigma_v), or give, say, --set "ambient_pressure=101.3 kPa".',
        reads=_PRESSURES,
    ),
    "tare below drag": Rule(
        # Both may be negative on a balance that reads drag so, and near zero they may cross by noise.
        lambda runs: (runs["drag"] >= 0) & (runs["tare_drag"] - runs["drag"] > _drag_noise(runs)),
        ("tare_drag", "drag"),
        "the tare is above the measured drag, {:.6g} N, which includes it.",
        "Check both units. If the tare is already taken off the drag, give it as 0.",
        shown="drag",
    ),
    "body inside the tunnel": Rule(
        lambda runs: runs["area"] >= runs["tunnel_area"],
        ("tunnel_area", "area", "chord"),
        "the body's area, {:.6g} m^2, is not below the tunnel's.",
        "Check both sizes and their units.",
        reads=("span",),
        shown="area",
    ),
    "window runs forwards": Rule(
        lambda runs: runs["window_end"] <= runs["window_start"],
        ("window_end", "window_start"),
        "the window does not end after it starts.",
        "Check both times.",
    ),
}


def _drag_noise(runs: Runs) -> Floats:
    variance = np.array(0.0)
    for name in ("drag", "tare_drag"):
        relative = runs[f"u_{name}_percent"] * runs[name] / 100
        variance = variance + np.nan_to_num(runs[f"u_{name}"]) ** 2 + np.nan_to_num(relative) ** 2
    return 3 * np.sqrt(variance)


def _within(column: Column, values: pd.Series) -> pd.Series:
    return pd.Series(in_range(values.to_numpy(), column), values.index)


def _holds(rule: Rule, frame: pd.DataFrame) -> pd.Series:
    with np.errstate(all="ignore"):
        return pd.Series(~np.broadcast_to(rule.is_broken(Runs(frame)), len(frame)), frame.index)


def runs_schema(columns: Iterable[str]) -> "DataFrameSchema":
    """The schema of a runs frame with these columns. Each check is named for its column or its rule."""
    import pandera.pandas as pa

    # Listing every failing cell would cost pandera more than the checks do.
    check = partial(pa.Check, ignore_na=False, n_failure_cases=1)
    numbers = [
        name for name in columns if name.startswith("u_") or (name in INPUTS and not INPUTS[name].is_text)
    ]
    return pa.DataFrameSchema(
        {
            name: pa.Column(float, check(partial(_within, declared_column(name)), name=name), nullable=True)
            for name in numbers
        },
        checks=[check(partial(_holds, rule), name=name) for name, rule in RULES.items()],
    )


def failures(runs: pd.DataFrame) -> dict[str, Mask]:
    """Validate lazily. For each check that fails, the rows that fail it."""
    from pandera.errors import SchemaErrors

    checked = runs[
        [name for name in runs if name in INPUTS or name.startswith("u_") or name == "vapour_pressure"]
    ]
    try:
        runs_schema(checked.columns).validate(checked, lazy=True, inplace=True)
    except SchemaErrors as errors:
        if any(error.check_output is None for error in errors.schema_errors):
            raise
        return {error.check.name: ~error.check_output.to_numpy(dtype=bool) for error in errors.schema_errors}
    return {}
