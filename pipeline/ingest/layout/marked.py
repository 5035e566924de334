"""What a workbook's formats and fonts say about the runs in a section: faults, units, and rows set aside."""

import re

import numpy as np
import pyarrow.compute as pc

from pipeline.common.units import UnitError, convert
from pipeline.errors import Problem, causes
from pipeline.ingest.cells.names import key_of, split_unit
from pipeline.ingest.grid import EXCEL_DAY_ZERO, Cells, cells_of
from pipeline.ingest.layout.row_kinds import RowJudge
from pipeline.ingest.layout.sections import Section
from pipeline.ingest.parsed import Account
from schemas.results import RUN_COLUMNS

DITTO_MARKS = ('"', "''", "〃", "”", "″", "„")


def _differ(first: str, second: str, column: str) -> bool:
    try:
        one, other = (convert(np.ones(1), unit, column)[1] for unit in (first, second))
        return not np.allclose(one, other, atol=0)
    except UnitError:
        return False


def _without_markers(cells: Cells, markers: frozenset[float]) -> Cells:
    written = "|".join(f"{marker:.15g}".replace(".", "[.,]").replace("+", r"\+") for marker in markers)
    return pc.replace_substring_regex(cells, rf"^\s*(?:{written})(?:[.,]0*)?\s*$", "")


def apply_marks(section: Section, cells: list[Cells], judge: RowJudge, account: Account) -> None:
    """Put marks of no value, day numbers and the units in number formats into the form that columns are read in."""
    marks, rows = section.grid.marks, set(section.indices.tolist()) if section.grid.marks.labels else set()
    labels: dict[int, set[str]] = {}
    for (row, place), label in marks.labels.items():
        if row in rows:
            labels.setdefault(place, set()).add(label)
    for place, header in enumerate(section.headers):
        column = judge.column(header)
        if column == "date" and marks.day_zero != EXCEL_DAY_ZERO:
            cells[place] = cells_of([marks.as_date(text) for text in cells[place].to_pylist()])
        declared, unit = RUN_COLUMNS.get(column or ""), split_unit(header)[1]
        if section.markers and not (declared and declared.is_text):
            cells[place] = _without_markers(cells[place], section.markers)
        if declared and not declared.is_text:
            # A format is easily copied from another column along with the cell.
            for label in sorted(labels.get(place, ())):
                if unit and _differ(label, unit, declared.name):
                    message = (
                        f"cells whose format shows '{label}' are read in {label}, not in the header's {unit}."
                    )
                    remedy = "If the header is right, set their format to General."
                    account.warnings.append(
                        Problem(account.name, message, remedy, column=header, sheet=section.grid.sheet)
                    )
            continue
        if place not in labels:
            continue
        # A lab's own column is never converted, so it holds numbers only if they all have one unit.
        units = {key_of(each) for each in (*labels[place], unit) if each}
        if declared or len(units) == 1:
            ending = "|".join(
                re.sub(r"\W", lambda sign: f"\\x{{{ord(sign[0]):x}}}", each) for each in labels[place]
            )
            cells[place] = pc.replace_substring_regex(cells[place], rf"^(\S+) (?:{ending})$", r"\1")
            if header and not (declared or unit) and "%" not in labels[place]:
                section.headers = [*section.headers]
                section.headers[place] = f"{header} [{min(labels[place])}]"


def fault_marked_cells(
    section: Section, start: int, headers: list[str], cells: list[Cells], account: Account
) -> None:
    """`start` is the position of the section's first run in the whole table."""
    rows_with: dict[tuple[int, tuple[str, str]], list[int]] = {}
    for (row, place), fault in section.grid.marks.faults.items():
        rows_with.setdefault((place, fault), []).append(row)
    for (place, fault), rows in rows_with.items():
        found = np.flatnonzero(np.isin(section.indices, rows))
        account.fault(start + found, headers[place], cells[place].take(found).to_pylist(), *fault)


def fault_ditto_marks(
    section: Section, start: int, headers: list[str], cells: list[Cells], judge: RowJudge, account: Account
) -> None:
    """As a label, a ditto mark would put runs of different bodies or campaigns together."""
    for header, unique, texts in zip(section.headers, headers, cells, strict=True):
        declared = RUN_COLUMNS.get(judge.column(header) or "")
        if declared and declared.is_text and not declared.choices and declared.name not in ("notes", "run"):
            found = np.flatnonzero(pc.is_in(texts, cells_of(DITTO_MARKS)).to_numpy())
            message, remedy = "this is a ditto mark.", "Type the value in its place."
            account.fault(start + found, unique, texts.take(found).to_pylist(), message, remedy)


def mention_set_aside(section: Section, headers: list[str], judge: RowJudge, account: Account) -> None:
    """Labs hide or strike out what they distrust, but a filter hides good runs too, so all are read."""
    grid, marks = section.grid, section.grid.marks
    runs = set(section.indices.tolist()) if marks.hidden_rows or marks.struck else set()
    remedy = "To keep it out of fits, use `ventcav exclude`, or delete it."
    found = [
        Problem(account.name, message, remedy, grid.number(row), sheet=grid.sheet, across=grid.across)
        for message, rows in (
            ("this run is hidden, and is read all the same.", marks.hidden_rows),
            ("this run has struck-out cells, and is read all the same.", {row for row, _ in marks.struck}),
        )
        for row in sorted(rows & runs)
    ]
    account.warnings += [cause.summary for cause in causes(found)]
    account.warnings += [
        Problem(
            account.name, "this is hidden, and is read all the same.", column=headers[place], sheet=grid.sheet
        )
        for place in sorted(marks.hidden_columns)
        if place < len(headers) and len(section.indices) and judge.column(section.headers[place])
    ]
