"""Runs as a file for other programs, in a form that `ingest` takes back."""

from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.common.files import replacing
from pipeline.common.spreadsheet import write_csv
from pipeline.common.units import from_si
from pipeline.errors import DataError, UsageError
from schemas.results import RUN_COLUMNS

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


def write_export(runs: pd.DataFrame, kept_units: dict[str, str], path: Path, units: str) -> None:
    columns = {}
    for name, values in runs.items():
        if name not in ALWAYS and values.isna().all():
            continue
        unit = kept_units.get(name, "")
        if name in RUN_COLUMNS:
            quantity = RUN_COLUMNS[name].quantity
            unit = quantity.us_unit if units == "us" else quantity.unit
            if unit != quantity.unit:
                values = from_si(
                    values.to_numpy(), unit, name.removeprefix("u_"), difference=name.startswith("u_")
                )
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
    from openpyxl.utils.escape import escape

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
        text = WriteOnlyCell(sheet, escape(value))
        # openpyxl would take a leading = for a formula.
        text.data_type = "s"
        return text

    sheet.append([cell(header) for header in table.columns])
    for row in table.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    workbook.save(path)
