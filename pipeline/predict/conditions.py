"""The conditions to predict for, from settings and a table, reduced just as runs are."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pipeline.common.files import user_path
from pipeline.errors import DataError, InvalidLog, UsageError
from pipeline.physics.constants import gas_constant
from pipeline.predict.quantities import (
    MOST_POINTS,
    Levels,
    combinations,
    flag,
    impossible,
    parse_settings,
    plain_name,
    why_impossible,
)
from pipeline.reduce.reduction import reduce_runs
from schemas.columns import FACILITIES, GASES, INPUTS, ROUND_SHAPES

SETTINGS = (
    *("chord", "span", "aspect_ratio", "area", "alpha", "submergence", "f", "speed"),
    *("water_temperature", "gas_temperature", "water_density", "barometric_pressure", "ambient_pressure"),
    *("salinity", "tunnel_area", "C_D0", "air_reference_temperature", "sigma", "air_flow"),
)
# What a reduced frame always has here, if only as NaN.
NUMBERS = (*SETTINGS, "dynamic_pressure", "vapour_pressure", "sigma_v", "Fr", "blockage")
DEFAULT_FACILITY = "towing_tank"
SHAPES = ("flat_plate", *ROUND_SHAPES)
CHOICES = {"facility": FACILITIES, "shape": SHAPES, "gas": GASES}

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Conditions:
    """`swept` names the columns that were given more than one value."""

    runs: pd.DataFrame
    swept: tuple[str, ...]
    from_table: bool
    warnings: list[str]


def _check_choice(name: str, value: str | None) -> None:
    if value not in (None, *CHOICES[name]):
        raise UsageError(f"'{value}' is not a {name} to predict for. Use one of {', '.join(CHOICES[name])}.")


def check_facility(facility: str | None) -> str:
    _check_choice("facility", facility)
    return facility or DEFAULT_FACILITY


def reduced(inputs: pd.DataFrame) -> pd.DataFrame:
    """Geometry, pressures and the estimate of C_D0, by the rules that measured runs follow."""
    runs = reduce_runs(inputs)
    gas = runs["gas"].astype(object).fillna("air") if "gas" in runs else pd.Series("air", runs.index)
    lacking = {name: np.nan for name in NUMBERS if name not in runs}
    return runs.assign(**lacking, gas=gas, gas_constant=gas.map({name: gas_constant(name) for name in GASES}))


def gather_conditions(
    table: Table | None, choices: Mapping[str, str | None], given: Mapping[str, Any]
) -> Conditions:
    """`choices` holds the facility, shape and gas, or None for each that is not given."""
    for name, value in choices.items():
        _check_choice(name, value)
    settings = parse_settings(given, SETTINGS)
    _check_settings(settings, has_table=table is not None)
    inputs = combinations({name: levels.values for name, levels in settings.items()})
    facility = choices["facility"] or ("water_tunnel" if "tunnel_area" in settings else DEFAULT_FACILITY)
    chosen = {name: value for name, value in choices.items() if value and name != "facility"}
    if choices["shape"] in ROUND_SHAPES and (unused := settings.keys() & {"span", "aspect_ratio", "alpha"}):
        raise UsageError(
            f"A {choices['shape']} has no {flag(min(unused))}. Its size is --chord, the diameter."
        )
    warnings: list[str] = []
    if table is not None:
        rows = _table_rows(table, choices["facility"], facility, warnings)
        taken = {plain_name(name) for name in rows if name in INPUTS}
        for name in (*settings, *chosen):
            if plain_name(name) in taken:
                raise UsageError(f"{flag(name)} is also a column of the table. Give it in one place only.")
        inputs = rows.merge(inputs, how="cross") if settings else rows
    if len(inputs) > MOST_POINTS:
        raise UsageError(f"There are {len(inputs):,} conditions, and the limit is {MOST_POINTS}. Use fewer.")
    inputs = inputs.assign(**chosen, facility=inputs.get("facility", facility))
    varying = [name for name in inputs if name in INPUTS and name != "run" and inputs[name].nunique() > 1]
    swept = tuple(
        "air_flow" if name == "air_flow_standard" else name.removesuffix("_gauge") for name in varying
    )
    return Conditions(reduced(inputs), swept, table is not None, warnings)


def _check_settings(settings: Mapping[str, Levels], has_table: bool) -> None:
    for name, levels in settings.items():
        if levels.continuous:
            raise UsageError(f"{flag(name)} is a range with no COUNT. Write it as START:STOP:COUNT.")
    if {"sigma", "air_flow"} <= {plain_name(name) for name in settings}:
        raise UsageError("--sigma and --air-flow are both given. Give one, and the other is solved for.")
    if not settings and not has_table:
        raise UsageError(
            "No condition is given. Give --chord, --span, --alpha, --submergence, --speed and --sigma."
        )
    if (count := math.prod(len(levels.values) for levels in settings.values())) > MOST_POINTS:
        raise UsageError(
            f"The ranges make {count:,} conditions, and the limit is {MOST_POINTS}. Use fewer points."
        )


def _table_rows(table: Table, facility: str | None, usual: str, warnings: list[str]) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        rows, name, numbers = table.reset_index(drop=True), "the table", np.arange(1, len(table) + 1)
        if facility and "facility" in rows:
            raise UsageError("facility is also a column of the table. Give it in one place only.")
    else:
        name = Path(table).name
        rows, numbers = _read_table(user_path(table), facility, usual)
    if rows.empty:
        raise DataError(f"{name} holds no conditions. Give one in each row.")
    numeric = [column for column in rows if column in INPUTS and plain_name(column) in SETTINGS]
    for column in numeric:
        values = pd.to_numeric(rows[column], errors="coerce").to_numpy(dtype=float)
        if (bad := impossible(column, values) & rows[column].notna().to_numpy()).any():
            first = int(np.argmax(bad))
            raise DataError(
                f"{name}, row {numbers[first]}, {column}: {why_impossible(column, values[first])}"
            )
    if "facility" in rows and (bad := ~rows["facility"].isin(FACILITIES)).any():
        raise DataError(
            f"{name}, row {numbers[np.argmax(bad)]}: no facility. Use one of {', '.join(FACILITIES)}."
        )
    if "shape" in rows and (bad := rows["shape"].notna() & ~rows["shape"].isin(SHAPES)).any():
        raise DataError(
            f"{name}, row {numbers[np.argmax(bad)]}: the correlations are for flat plates, disks and cones. "
            "Take the row out, or empty its shape and give its C_D0 to have it treated as a plate."
        )
    if "gas" in rows and (bad := rows["gas"].notna() & ~rows["gas"].isin(GASES)).any():
        raise DataError(f"{name}, row {numbers[np.argmax(bad)]}: unknown gas. Use one of {', '.join(GASES)}.")
    labels = [column for column in ("run", *CHOICES) if column in rows]
    unused = rows.columns.difference([*numeric, *labels, "campaign", "origin", "date", "notes", "body"])
    if unused := [column for column in unused if rows[column].notna().any()]:
        warnings.append(
            f"These columns of {name} play no part in a prediction: {', '.join(map(str, unused))}."
        )
    return rows[labels + numeric].dropna(axis="columns", how="all").assign(table_row=numbers)


def _read_table(path: Path, facility: str | None, usual: str) -> tuple[pd.DataFrame, Any]:
    from pipeline.ingest.log import read_log
    from pipeline.ingest.settings import LogSettings
    from pipeline.ingest.validate import as_problems

    if not path.is_file():
        raise UsageError(f"There is no file {path}. Check its name.")
    try:
        log = read_log(path, LogSettings(), name=path.name)
        if facility:
            raise UsageError(f"--facility is also given in {path.name}. Give it in one place only.")
    except InvalidLog as error:
        if not any(problem.column == "facility" for problem in error.problems):
            raise
        log = read_log(path, LogSettings(set={"facility": usual}), name=path.name)
    if len(log.faults):
        raise InvalidLog(as_problems(log, log.faults))
    return log.runs.drop(columns="run") if log.numbered else log.runs, log.rows


def check_complete(runs: pd.DataFrame, has_table: bool) -> None:
    towed, plate = runs["facility"] == "towing_tank", runs["shape"] == "flat_plate"
    standard = runs.get("air_flow_standard", pd.Series(np.nan, index=runs.index)).notna()
    lacking = {
        "--chord": runs["chord"].isna(),
        "--span (or --aspect-ratio)": plate
        & runs[["span", "aspect_ratio", "area"]].isna().all(axis="columns"),
        "--alpha": plate & runs["alpha"].isna(),
        "--submergence": towed & runs[["f", "submergence"]].isna().all(axis="columns"),
        "--speed": runs["speed"].isna(),
        "--ambient-pressure": ~towed & runs["ambient_pressure"].isna(),
        "--air-reference-temperature (for the meter's standard volume)": standard & runs["air_flow"].isna(),
        "--sigma (or --air-flow)": runs["sigma"].isna() & runs["air_flow"].isna() & ~standard,
    }
    faults = {
        f"the prediction needs {', '.join(name for name, where in lacking.items() if where.any())}."
        + " Give each as a flag or as a column." * has_table: np.any(list(lacking.values()), axis=0),
        "C_D0 can be estimated only for a positive angle and a depth, and no drag was fitted here. Give --cd0.": plate
        & runs["C_D0"].isna(),
        "a cone's C_D0 is known only if the drag of just one cone of its size is fitted. Give --cd0.": runs[
            "C_D0"
        ].isna(),
        "the body is as large as the tunnel. Check --tunnel-area.": runs["blockage"]
        * np.fmax(runs["C_D0"], 1)
        >= 1,
        "the ambient pressure is below the water's vapour pressure. Check its unit.": runs["sigma_v"] <= 0,
        "span and aspect ratio disagree. Give one of them.": plate
        & (np.abs(runs["span"] ** 2 / runs["area"] / runs["aspect_ratio"] - 1) > 0.02),
    }
    for message, where in faults.items():
        if where.any() and has_table:
            raise DataError(f"Row {runs['table_row'].iloc[np.argmax(where)]} of the table: {message}")
        if where.any():
            raise UsageError(message[0].upper() + message[1:])
