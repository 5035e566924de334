"""A plan as a run sheet: the set-up filled in, and empty cells for what is to be measured."""

from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.common.files import replacing
from pipeline.common.spreadsheet import write_csv
from pipeline.errors import UsageError
from pipeline.plan.proposal import Plan
from pipeline.predict.quantities import in_units
from schemas.columns import INPUTS

# A row with this cell filled and no measurement is one that `ingest` passes over.
MARKER = "planned_for"
CAVITY_READINGS = (
    "barometric_pressure",
    "cavity_pressure_drop",
    "air_flow",
    "drag",
    "tare_drag",
    "cavity_length",
)


def _header(name: str, units: str) -> str:
    column = name.removeprefix("target_")
    if column == "f":
        return "submergence [chords]"
    unit = in_units(0, column, units)[1] if column in INPUTS else ""
    return f"{name} [{unit}]" if unit else name


def planned_table(plan: Plan, units: str) -> pd.DataFrame:
    """The planned runs with units in their headers. A target is a guide, so it has three digits."""
    columns = {}
    for name, column in plan.runs.items():
        if pd.api.types.is_float_dtype(column.dtype):
            digits = 3 if name.startswith("target_") else 6
            values = in_units(column, name.removeprefix("target_"), units)[0]
            columns[_header(name, units)] = [float(f"{value:.{digits}g}") for value in values]
        else:
            columns[name] = column
    return pd.DataFrame(columns)


def _empty_columns(plan: Plan) -> list[str]:
    shape = plan.runs["shape"].iloc[0]
    if shape == "strut":
        readings = ["side_force"]
    else:
        readings = [*CAVITY_READINGS, *["waves", "frequency"] * (plan.model == "pulsation")]
    readings += [force for force, result in (("lift", "C_L"),) if {force, result} & set(plan.to_measure)]
    readings += ["cavity_thickness"] * ("cavity_thickness" in plan.to_measure)
    setup = ["chord", "speed", *["span", "alpha"] * (shape == "flat_plate")]
    return [
        name for name in (*setup, "regime", "water_temperature", *readings, "notes") if name not in plan.runs
    ]


def write_sheet(
    plan: Plan, path: Path | None, raw: Path | None, *, units: str = "si", overwrite: bool = False
) -> Plan:
    """Write to `path`, or else under a free name in `raw`. With neither, nothing is written."""
    table = planned_table(plan, units)
    if path is None:
        if raw is None:
            return plan
        names = (f"plan-{plan.model}{f'-{number}' * (number > 1)}" for number in count(1))
        # The file's name is its campaign, so it must not be that of a sheet saved since as a workbook.
        path = raw / f"{next(name for name in names if not any(raw.glob(f'{name}.*')))}.csv"
    elif path.suffix.lower() != ".csv":
        raise UsageError(f"{path}: a run sheet is a CSV file. Give it a name that ends in .csv.")
    elif path.exists() and not overwrite:
        raise UsageError(f"{path} already exists. Give the sheet another name, or add --overwrite.")
    empty = {_header(name, units): np.nan for name in _empty_columns(plan)}
    sheet = table.assign(**empty, **{MARKER: plan.model})
    with replacing(path) as partial:
        write_csv(sheet, partial, byte_order_mark=not "".join(map(str, sheet.to_numpy().flat)).isascii())
    return replace(plan, path=path)
