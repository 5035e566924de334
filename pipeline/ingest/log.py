"""Reading a run log: file, grids, sections, one table of text, the inputs frame."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.common.units import split_quantity
from pipeline.errors import InvalidLog, Problem, UsageError, causes
from pipeline.ingest.cells.numbers import Notation
from pipeline.ingest.columns.constants import Constant, set_constants
from pipeline.ingest.columns.exports import exclusions_in, take_out_computed
from pipeline.ingest.columns.headers import LOGGED, Headers
from pipeline.ingest.columns.hints import unusual_values
from pipeline.ingest.columns.inputs import Inputs
from pipeline.ingest.columns.kept import looks_numeric
from pipeline.ingest.formats import Unreadable
from pipeline.ingest.grid import Cells, Grid, cells_of
from pipeline.ingest.layout.across import turned_if_across
from pipeline.ingest.layout.row_kinds import Entry
from pipeline.ingest.layout.sections import Layout
from pipeline.ingest.layout.table import Part, Table, find_sections, join_sections
from pipeline.ingest.parsed import Account, ParsedLog, join_faults
from pipeline.ingest.readers.any_format import read_grids
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import as_problems, choices_for
from schemas.columns import FACILITIES
from schemas.results import RUN_COLUMNS

__all__ = ["LogFile", "ParsedLog", "read_log"]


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


class LogFile:
    """One reading of a file. `grids` and `parts` hold what was found, even if it is then refused."""

    def __init__(self, path: Path, settings: LogSettings, name: str) -> None:
        self._path, self._settings, self._account = path, settings, Account(name)
        self.grids: list[Grid] = []
        self.parts: list[Part] = []

    def read(self) -> ParsedLog:
        """Raises InvalidLog only where there is no table to go on with."""
        name = self._account.name
        try:
            return self._read()
        except Unreadable as error:
            raise InvalidLog([error.problem(name)]) from None
        except UsageError as error:
            raise InvalidLog([Problem(name, str(error))]) from None

    def _table(self, layout: Layout) -> Table:
        settings, account, judge = self._settings, self._account, layout.judge
        self.grids = read_grids(self._path, settings, judge.score, layout.doubts)
        if settings.header_row is None:
            is_alone = sum(len(grid) > 0 for grid in self.grids) == 1
            self.grids = [
                turned_if_across(grid, judge, is_alone=is_alone, short_rows=settings.short_rows)
                for grid in self.grids
            ]
        table = join_sections(find_sections(self.grids, settings, layout, account), settings, judge, account)
        self.parts = table.parts
        account.warnings += [doubt.problem(account.name) for doubt in layout.doubts]
        return table

    def _read(self) -> ParsedLog:
        settings, account = self._settings, self._account
        by_set = set_constants(settings)
        layout = Layout(settings)
        table = self._table(layout)
        given = {each.meaning.name for each in by_set.values()} | {column for column, *_ in _entries(table)}
        headers = Headers(table, settings.map, given, account)
        notation = _notation(table, headers, settings)
        inputs = Inputs(table, headers, notation, settings.date_order, account)
        _fill(inputs, table, settings, by_set)
        if table.size and "facility" not in inputs.values:
            _ask_for_facility(account)
        numbered = "run" not in inputs.values
        if numbered:
            inputs.values["run"] = pa.chunked_array(
                [pa.array(np.arange(1, table.size + 1)).cast(pa.string())]
            )
        recomputed = take_out_computed(inputs) if headers.is_export else pd.DataFrame()
        log = ParsedLog(
            name=account.name,
            runs=inputs.frame(),
            rows=account.rows,
            sheets=account.sheets,
            cells=pa.table(table.cells),
            columns=list(inputs.readings.values()),
            sources=inputs.sources,
            kept=inputs.kept,
            constants=inputs.constants,
            faults=_one_for_each_cell(join_faults(account.faults)),
            warnings=list(dict.fromkeys(account.warnings)),
            notes=[],
            numbered=numbered,
            decimal_comma=not notation.point_is_decimal,
            is_export=headers.is_export,
            recomputed=recomputed,
            exclusions=exclusions_in(inputs, table) if headers.is_export else pd.Series(dtype="str"),
            errors=[],
            across={grid.sheet for grid in self.grids if grid.across},
        )
        log.errors = list(map(log.placed, dict.fromkeys(account.errors)))
        passed = (
            Problem(log.name, f"passed over {what}.", "", row, sheet=sheet)
            for sheet, row, what in layout.passed_over
        )
        log.notes = [str(cause) for cause in causes(map(log.placed, passed))]
        return log


def _ask_for_facility(account: Account) -> None:
    if not any("facility" in f"{each.message} {each.remedy}" for each in account.errors):
        remedy = f'Add the column, or give --set "facility=NAME" with one of: {", ".join(FACILITIES)}.'
        choices = choices_for("facility")
        account.errors.append(account.problem("no facility is given.", remedy, "facility", choices=choices))


def _one_for_each_cell(faults: pd.DataFrame) -> pd.DataFrame:
    """A cell that is named as an unsaved formula is not also "not a number"; nor are a ragged row's cells."""
    ragged = faults["position"].isin(faults["position"][faults["column"].isna()])
    faults = faults[~(ragged & faults["column"].notna())]
    return faults.drop_duplicates(["position", "column"], ignore_index=True)


def read_log(path: Path, settings: LogSettings, *, name: str, check: bool = True) -> ParsedLog:
    """Raises InvalidLog for faults of the whole file; those of single rows are in the result.

    With `check=False`, a lacking setting or a doubtful header is put in `errors` instead, so that the rows can
    still be validated and all that the file needs be said at once. Such a log must not be stored.
    """
    log = LogFile(path, settings, name).read()
    if log.errors and check:
        raise InvalidLog(log.errors + as_problems(log, log.faults))
    if not log.errors:
        log.warnings += unusual_values(log)
    log.warnings = list(map(log.placed, log.warnings))
    pa.default_memory_pool().release_unused()
    return log
