"""A prediction as rows of text, in SI or US units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline.physics.constants import ROOM_TEMPERATURE, STANDARD_PRESSURE, gas_constant
from pipeline.physics.correlations import RANGES
from pipeline.predict.quantities import in_units
from schemas.results import RUN_COLUMNS

if TYPE_CHECKING:
    from pipeline.predict.result import Prediction

Rows = tuple[list[str], list[list[Any]]]

REGIMES = {
    "reentrant_jet": "re-entrant jet",
    "trailing_vortex": "trailing vortices",
    "out_of_reach": "out of reach",
    "natural": "natural cavity",
}
DRAG_SOURCES = {"given": "as given", "estimate": "an estimate", "fit": "from the measured drag"}
RESULTS = {
    "sigma": "σ",
    "air_flow": "air flow",
    "air_volume_flow": "  as volume in the cavity",
    "sigma_transition": "σ at the transition",
    "sigma_min": "σ_min",
    "sigma_choked": "σ at which the tunnel chokes",
    "cavity_length": "cavity length",
    "cavity_thickness": "cavity thickness",
    "C_D": "drag coefficient",
    "C_L": "lift coefficient",
    "peak_speed": "speed of peak demand at this σ",
    "peak_air_flow": "  air flow there",
    "air_flow_2d": "2-D theory: air lost through vortices",
    "sigma_transition_2d": "2-D theory: σ at the transition",
    "cavity_length_2d": "2-D theory: cavity length",
}
# The last part of a result's name that is a column says what it is measured in.
KINDS = ("air_volume_flow", "air_flow", "cavity_length", "cavity_thickness", "speed", "sigma")


def _kind(name: str) -> str | None:
    return name if name in RUN_COLUMNS else next((kind for kind in KINDS if kind in name), None)


def _number(value: Any, name: str, units: str, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return ""
    return f"{in_units(value, _kind(name) or 'sigma', units)[0]:.{digits}g}"


def _unit(name: str, units: str) -> str:
    return in_units(0, _kind(name) or "sigma", units)[1]


def _header(name: str, units: str) -> str:
    unit = _unit(name, units)
    return f"{name} [{unit}]" if unit and name != "f" else name


def _interval(row: Any, name: str, units: str) -> str:
    low, high = (_number(row.get(f"{name}_{end}"), name, units, 3) for end in ("low", "high"))
    return f"{low} to {high}" if low and high else low and f"above {low}"


def condition_text(prediction: Prediction, units: str) -> str:
    table = prediction.table
    names = ("chord", "span", "alpha", "f", "speed", "salinity", "sigma_v", "C_D0")
    parts = [
        f"{name} {_number(table[name].iloc[0], name, units)} {_unit(name, units)}".rstrip()
        for name in names
        if table[name].nunique(dropna=False) == 1 and table[name].notna().all()
    ]
    sources = " or ".join(DRAG_SOURCES[source] for source in table["C_D0_source"].unique())
    drag = f" ({sources})" if table["C_D0"].nunique() == 1 else f"{', ' * bool(parts)}C_D0 {sources}"
    return f"{setting_text(prediction)}: {', '.join(parts)}{drag}"


def setting_text(prediction: Prediction) -> str:
    """The body, the facility, and the gas unless it is air."""
    parts = (" and ".join(prediction.table[name].unique()) for name in ("shape", "facility", "gas"))
    return ", ".join(part for part in parts if part != "air").replace("_", " ").capitalize()


def single_rows(prediction: Prediction, units: str) -> Rows:
    row = prediction.table.iloc[0]
    rows = [["regime", REGIMES.get(row["regime"], "unknown"), "", ""]]
    for name, label in RESULTS.items():
        if value := _number(row[name], name, units):
            rows.append([label, value, _unit(name, units), _interval(row, name, units)])
        if name == "air_flow" and value:
            volume = 60 * row[name] * gas_constant(row["gas"]) * ROOM_TEMPERATURE / STANDARD_PRESSURE
            shown = (volume / 0.3048**3, "ft^3/min") if units == "us" else (1000 * volume, "L/min")
            rows.append(["  as volume at 20 °C and 101325 Pa", f"{shown[0]:.4g}", shown[1], ""])
    return ["result", "value", "unit", "95 % interval"], rows


def pulsation_rows(prediction: Prediction) -> Rows:
    """The wave counts whose σ can be reached and gives a long cavity."""
    waves = prediction.pulsation
    listed = waves[waves["reachable"] & (waves["sigma"] <= RANGES["cavity_length"]["sigma"][1])]
    rows = [
        [row["waves"]]
        + [
            text
            for name in ("sigma", "frequency")
            for text in (_number(row[name], name, "si"), _interval(row, name, "si"))
        ]
        for row in listed.to_dict("records")
    ]
    return _without_empty_columns(["waves", "σ", "95 % interval", "frequency [Hz]", "95 % interval"], rows)


def sweep_rows(prediction: Prediction, units: str) -> Rows:
    table = prediction.table
    solved = list(table["solved_for"].unique())
    given = [
        name
        for name in ("run", *prediction.swept, "sigma", "air_flow")
        if name in table and name not in solved
    ]
    names = [
        *dict.fromkeys(given),
        *solved,
        "regime",
        "sigma_transition",
        "sigma_min",
        "sigma_choked",
        "cavity_length",
        "in_range",
    ]
    with_interval = (*solved, "cavity_length")

    def cells(row: dict[Any, Any]) -> Iterator[Any]:
        for name in names:
            if name == "in_range":
                yield "yes" if row[name] else "no"
            else:
                yield (
                    row[name]
                    if name in ("run", "facility", "shape", "gas", "regime")
                    else _number(row[name], name, units)
                )
            if name in with_interval:
                yield _interval(row, name, units)

    header = []
    for name in names:
        header += [_header(name, units), *["95 % interval"] * (name in with_interval)]
    return _without_empty_columns(header, [list(cells(row)) for row in table.to_dict("records")])


def _without_empty_columns(header: list[str], rows: list[list[Any]]) -> Rows:
    kept = [place for place in range(len(header)) if any(row[place] != "" for row in rows)]
    return [header[place] for place in kept], [[row[place] for place in kept] for row in rows]


def source_rows(prediction: Prediction) -> Rows:
    values: dict[tuple[str, str], list[str]] = {}
    for source in prediction.sources:
        values.setdefault((source.model, str(source)), []).append(
            f"{source.coefficient} = {source.value:.4g}"
        )
    rows = [
        [model, ", ".join(each) if len(each) <= 5 else f"{len(each)} constants", origin]
        for (model, origin), each in values.items()
    ]
    return ["model", "coefficients", "source"], rows


def tables(prediction: Prediction, units: str) -> list[tuple[str, list[str], list[list[Any]]]]:
    """All that is shown of a prediction: the title, header and rows of each table."""
    results = (sweep_rows if prediction.is_sweep else single_rows)(prediction, units)
    shown = [(condition_text(prediction, units), *results)]
    header, waves = pulsation_rows(prediction)
    if waves and not prediction.is_sweep:
        shown.append(("If the cavity pulsates, as it may near the transition:", header, waves))
    return [*shown, ("", *source_rows(prediction))]


def with_units(prediction: Prediction, units: str) -> pd.DataFrame:
    """The whole table with units in its headers, and what it rests on in each row."""
    columns = {}
    for name, column in prediction.table.items():
        kind = _kind(name) if pd.api.types.is_float_dtype(column.dtype) else None
        columns[_header(name, units) if kind else name] = in_units(column, kind, units)[0] if kind else column
    columns["other_sigmas"] = [" ".join(f"{one:.10g}" for one in row) for row in columns["other_sigmas"]]
    basis = "; ".join(dict.fromkeys(f"{source.model}: {source}" for source in prediction.sources))
    return pd.DataFrame(columns).assign(coefficients=basis, interval_for=prediction.interval_for)
