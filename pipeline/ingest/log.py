"""Reading a run log: file, grids, sections, one table of text, the inputs frame."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.common.units import split_quantity
from pipeline.errors import InvalidLog, Problem, UsageError
from pipeline.ingest.cells.numbers import Notation
from pipeline.ingest.columns.constants import Constant, set_constants
from pipeline.ingest.columns.exports import exclusions_in, take_out_computed
from pipeline.ingest.columns.headers import LOGGED, Headers
from pipeline.ingest.columns.hints import unusual_values
from pipeline.ingest.columns.inputs import Inputs
from pipeline.ingest.columns.kept import looks_numeric
from pipeline.ingest.formats import Unreadable
from pipeline.ingest.grid import Cells, cells_of
from pipeline.ingest.layout.row_kinds import Entry
from pipeline.ingest.layout.sections import Layout
from pipeline.ingest.layout.table import Table, find_sections, join_sections
from pipeline.ingest.parsed import Account, ParsedLog, join_faults
from pipeline.ingest.readers.any_format import read_grids
from pipeline.ingest.settings import LogSettings
from schemas.columns import FACILITIES
from schemas.results import RUN_COLUMNS

__all__ = ["ParsedLog", "read_log"]


def _problem(name: str, found: Unreadable) -> Problem:
    return Problem(name, found.message, found.remedy, found.row, sheet=found.sheet)


def _entries(table: Table) -> list[tuple[str, Entry, range, str | None]]:
    """Each `key: value` line, with the rows that it holds for. Equal lines on several sheets are one."""
    found: list[tuple[str, Entry, range, str | None]] = []
    latest: dict[str, int] = {}
    for part in table.parts:
        for column, entry in part.section.entries.items():
            if column in latest:
                _, first, rows, sheet = found[latest[column]]
                if (first.key, first.value, rows.stop) == (entry.key, entry.value, part.positions.start):
                    found[latest[column]] = (column, first, range(rows.start, part.positions.stop), sheet)
                    continue
            if column in LOGGED and part.positions:
                latest[column] = len(found)
                found.append((column, entry, part.positions, part.section.grid.sheet))
    return found


def _notation(table: Table, headers: Headers, settings: LogSettings) -> Notation:
    """Only cells that are surely numbers are evidence: a run 1.10 and a note "1,2" are not."""
    evidence: list[Cells] = []
    for header, meaning in headers.meanings.items():
        cells = table.cells[header]
        is_number = (
            not RUN_COLUMNS[meaning.name].is_text if meaning.role == "known" else looks_numeric(cells[:500])
        )
        evidence += [cells] if is_number and header in headers.filled else []
    lines = (entry.value for column, entry, *_ in _entries(table) if not RUN_COLUMNS[column].is_text)
    evidence.append(cells_of([quantity[0] for text in lines if (quantity := split_quantity(text))]))
    return Notation(settings.decimal, table.parts[0].section.grid.delimiter, evidence)


def _fill(inputs: Inputs, table: Table, settings: LogSettings, by_set: dict[str, Constant]) -> None:
    inputs.read_columns()
    for key, constant in by_set.items():
        inputs.apply_set(key, settings.set[key], constant)
    for column, entry, rows, sheet in _entries(table):
        inputs.apply_entry(column, entry, rows, sheet, by_set)
    inputs.pair_kept_uncertainties()
    if settings.campaign:
        inputs.default("campaign", settings.campaign.strip())


def _read(path: Path, settings: LogSettings, account: Account) -> ParsedLog:
    by_set = set_constants(settings)
    layout = Layout(settings)
    grids = read_grids(path, settings, layout.judge.score, layout.doubts)
    table = join_sections(find_sections(grids, settings, layout, account), settings, account)
    account.warnings += [_problem(account.name, doubt) for doubt in layout.doubts]
    given = {each.meaning.name for each in by_set.values()} | {column for column, *_ in _entries(table)}
    headers = Headers(table, settings.map, given, account)
    notation = _notation(table, headers, settings)
    inputs = Inputs(table, headers, notation, settings.date_order, account)
    _fill(inputs, table, settings, by_set)
    if (
        table.size
        and "facility" not in inputs.values
        and not any("facility" in str(each) for each in account.errors)
    ):
        remedy = f'Add the column, or give --set "facility=NAME" with one of: {", ".join(FACILITIES)}.'
        account.errors.append(account.problem("no facility is given.", remedy, "facility"))
    account.raise_errors()

    numbered = "run" not in inputs.values
    if numbered:
        inputs.values["run"] = pa.chunked_array([pa.array(np.arange(1, table.size + 1)).cast(pa.string())])
    recomputed = take_out_computed(inputs) if headers.is_export else pd.DataFrame()
    faults = join_faults(account.faults)
    # A cell that is named as an unsaved formula is not also "not a number"; nor are a ragged row's cells.
    ragged = faults["position"].isin(faults["position"][faults["column"].isna()])
    faults = faults[~(ragged & faults["column"].notna())].drop_duplicates(
        ["position", "column"], ignore_index=True
    )
    return ParsedLog(
        name=account.name,
        runs=inputs.frame(),
        rows=account.rows,
        sheets=account.sheets,
        cells=pa.table(table.cells),
        columns=list(inputs.readings.values()),
        sources=inputs.sources,
        kept=inputs.kept,
        constants=inputs.constants,
        faults=faults,
        warnings=list(dict.fromkeys(account.warnings)),
        notes=[
            str(Problem(account.name, f"passed over {what}.", "", row, sheet=sheet))
            for sheet, row, what in layout.passed_over
        ],
        numbered=numbered,
        decimal_comma=not notation.point_is_decimal,
        is_export=headers.is_export,
        recomputed=recomputed,
        exclusions=exclusions_in(inputs, table) if headers.is_export else pd.Series(dtype="str"),
    )


def read_log(path: Path, settings: LogSettings, *, name: str) -> ParsedLog:
    """Raises InvalidLog for faults of the whole file; those of single rows are in the result."""
    try:
        log = _read(path, settings, Account(name))
    except Unreadable as error:
        raise InvalidLog([_problem(name, error)]) from None
    except UsageError as error:
        raise InvalidLog([Problem(name, str(error))]) from None
    log.warnings += unusual_values(log)
    pa.default_memory_pool().release_unused()
    return log
