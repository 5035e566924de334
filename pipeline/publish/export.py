"""Runs as a file for other programs, in a form that `ingest` takes back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.files import replacing
from pipeline.common.spreadsheet import workbook_text, write_csv
from pipeline.common.uncertainty import EXPANDED, expanded
from pipeline.common.units import from_si
from pipeline.errors import DataError, UsageError
from schemas.columns import RANDOM, SYSTEMATIC, split_uncertainty
from schemas.results import RUN_COLUMNS, UNCERTAIN_RESULTS, UNCERTAINTIES

SUFFIXES = (".csv", ".xlsx", ".parquet")
UNIT_SYSTEMS = ("si", "us")
# By these two, `ingest` knows an export and works its results out again.
ALWAYS = ("campaign", "run", "computed", "revision")
MOST_SHEET_ROWS = 1_048_575


def check_request(path: Path, units: str) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise UsageError(f"Cannot export to '{path.name}'. End the name with {', '.join(SUFFIXES)}.")
    if units not in UNIT_SYSTEMS:
        raise UsageError(f"There are no units '{units}'. Use si or us.")


def _columns(runs: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    """Each column to write: its name, the column whose unit it has, and its values."""
    filled = [name for name in runs if name in ALWAYS or runs[name].notna().any()]
    waiting = [name for name in filled if name in UNCERTAINTIES]
    for name in filled:
        if name not in UNCERTAINTIES:
            yield name, name, runs[name]
        elif name in waiting:
            # A column's three uncertainties stand side by side.
            measured = split_uncertainty(name)[1]
            pair = [RANDOM + measured, SYSTEMATIC + measured]
            yield from ((each, each, runs[each]) for each in pair if each in waiting)
            waiting = [each for each in waiting if each not in pair]
            if measured in UNCERTAIN_RESULTS and EXPANDED + measured not in runs:
                both = expanded(*(runs.get(each, np.nan) for each in pair))
                yield EXPANDED + measured, name, pd.Series(both, runs.index)


def write_export(runs: pd.DataFrame, kept_units: dict[str, str], path: Path, units: str) -> None:
    columns = {}
    for name, like, values in _columns(runs):
        unit = kept_units.get(name, "")
        if like in RUN_COLUMNS:
            quantity = RUN_COLUMNS[like].quantity
            unit = quantity.us_unit if units == "us" else quantity.unit
            if unit != quantity.unit:
                kind, measured = split_uncertainty(like)
                values = from_si(values.to_numpy(), unit, measured, difference=bool(kind))
        columns[f"{name} [{unit}]" if unit else name] = values
    table = pd.DataFrame(columns, copy=False)
    with replacing(path) as partial:
        if path.suffix.lower() == ".csv":
            write_csv(table, partial, byte_order_mark=True)
        elif path.suffix.lower() == ".xlsx":
            _write_workbook(table, partial)
        else:
            texts = table.select_dtypes(["object", "category"], exclude="str")
            table.astype(dict.fromkeys(texts, "str")).to_parquet(partial, index=False)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) > MOST_SHEET_ROWS:
        raise DataError(
            f"A sheet cannot hold {len(table)} runs. Export to .csv or .parquet, or choose with --where."
        )
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("runs")
    sheet.freeze_panes = "C2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, workbook_text(value))
        # openpyxl would take a leading = for a formula.
        text.data_type = "s"
        return text

    sheet.append([cell(header) for header in table.columns])
    for row in table.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    workbook.save(path)
