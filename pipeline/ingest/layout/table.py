"""The sections of a file, from all its sheets, joined into one table of text."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.errors import Choice, Problem
from pipeline.ingest.cells.names import recognise
from pipeline.ingest.formats import MAX_CELLS, MAX_COLUMNS, Unreadable, check_limit
from pipeline.ingest.grid import Cells, Grid, Mask, blanks, matches, pick
from pipeline.ingest.layout.marked import (
    apply_marks,
    fault_ditto_marks,
    fault_marked_cells,
    mention_set_aside,
)
from pipeline.ingest.layout.row_kinds import RowJudge
from pipeline.ingest.layout.sections import Layout, Section, is_export
from pipeline.ingest.parsed import Account
from pipeline.ingest.settings import LogSettings
from schemas.results import RUN_COLUMNS

MAX_SECTIONS = 5_000


@dataclass
class Part:
    section: Section
    positions: range
    # Each of the section's columns by its unique header.
    headers: list[str]


@dataclass
class Table:
    cells: dict[str, Cells]
    # The header as typed, by unique header; "" for a column with none.
    typed: dict[str, str]
    parts: list[Part]
    size: int


def is_filled(cells: Cells) -> Mask:
    return pc.binary_length(cells).to_numpy() > 0


def has_ink(cells: Cells) -> bool:
    return any(matches(part.filter(is_filled(part)), r"[^\s\pZ]").any() for part in (cells[:100], cells))


def find_sections(
    grids: list[Grid], settings: LogSettings, layout: Layout, account: Account
) -> list[Section]:
    """The runs of the chosen sheets, or else of each visible sheet that has a header of a log."""
    if settings.sheet and grids and grids[0].sheet is not None:
        sheets = {str(grid.sheet).strip().casefold(): grid for grid in grids}
        wanted = dict.fromkeys(name.strip().casefold() for name in settings.sheet)
        if absent := wanted.keys() - sheets.keys():
            known = ", ".join(f"'{grid.sheet}'" for grid in grids)
            choices = tuple(Choice(str(grid.sheet), "sheet", grid.sheet) for grid in grids)
            raise Unreadable(
                f"there is no sheet '{min(absent)}'.",
                f"Give --sheet one of: {known}. "
                "If it was chosen before, change or delete its name in the log's .toml file.",
                choices=choices,
            )
        grids = [sheets[name] for name in wanted]
    headers = [(grid, layout.find_header(grid)) for grid in grids if any(map(has_ink, grid.columns))]
    shown = [(grid, found) for grid, found in headers if found and (settings.sheet or not grid.hidden)]
    if not shown:
        if not headers:
            raise Unreadable("the file is empty.", "Put a header and the runs in it, or take it away.")
        remedy = "Name the columns, as in speed [m/s], in a row above the runs, or give --header-row."
        raise Unreadable(
            "no header was found.",
            remedy,
            choices=(Choice("Row of the column names", "header_row", example="3"),),
        )
    best = max(layout.judge.score(found.names) for _, found in shown)
    sections: list[Section] = []
    for grid, found in headers:
        if found and (
            settings.sheet or (not grid.hidden and layout.judge.score(found.names) >= min(best, 2))
        ):
            sections += layout.sections(grid, found)
            continue
        why = "is hidden" if grid.hidden else "has no header of a run log"
        if any(matches(column, r"^\s*[-+−]?[.,]?\d|: ?\d").any() for column in grid.columns):
            remedy = "If it holds runs, name each sheet to read with --sheet."
            account.warnings.append(
                Problem(account.name, f"the sheet {why}, and is not read.", remedy, sheet=grid.sheet)
            )
        else:
            layout.passed_over.append((grid.sheet, 1, f"the whole sheet, which {why}"))
    check_limit(len(sections), MAX_SECTIONS, "the number of separate tables")
    return sections


def _unique(headers: Sequence[str]) -> list[str]:
    unique: dict[str, None] = {}
    for place, header in enumerate(headers, 1):
        name = header or f"column {place}"
        while name in unique:
            name = f"{name} #{place}"
        unique[name] = None
    return list(unique)


def _is_optional(header: str) -> bool:
    named = recognise(header)
    return not header or (named is not None and named.column in ("notes", "record"))


def _count_cells(part: Part, cells: list[Cells], short_rows: bool, account: Account) -> Mask:
    """Fault each row whose cells cannot be matched to the header with certainty."""
    section, grid = part.section, part.section.grid
    if grid.counts is None or not len(section.indices):
        return np.zeros(len(section.indices), dtype=bool)
    counts, declared = grid.counts[section.indices], int(grid.counts[section.header_index])
    named = max((place for place, header in enumerate(section.headers, 1) if header), default=1)
    long, short = np.zeros(len(counts), dtype=bool), counts < named
    for place in range(named, len(cells)):
        long |= matches(cells[place], r"\S") & ((counts != declared) | (place >= declared))
    last = cells[named - 1]
    if (extra := counts > max(declared, int(np.bincount(counts).argmax()))).any() and not is_filled(
        last
    ).all():
        # The extra cell is empty, but a split number may have pushed a value into the last column.
        long |= extra & matches(last, r"^\s*[-+]?[\d.]+\s*$")
    if short_rows:
        short[:] = False
    for count in np.unique(counts[short]):
        # A program that drops empty cells from the end of a row never ends one with an empty cell.
        if all(map(_is_optional, section.headers[count:named])):
            final = recognise(section.headers[count - 1])
            is_text = final is not None and RUN_COLUMNS[final.column].is_text
            short &= ~(
                (counts == count)
                & is_filled(cells[count - 1])
                & (is_text | ~matches(cells[count - 1], r"^\s*\pL{4}"))
            )
    for wrong, remedy, choices in (
        (
            long,
            "Put quotes round any cell that holds the separator, such as a decimal comma, or name the column.",
            (),
        ),
        (
            short,
            "Add the missing cells. If such rows only leave out empty cells at the end, give --short-rows.",
            (Choice("Short rows end in empty cells", "short_rows", True),),
        ),
    ):
        messages = [f"the row has {count} cells, and the header has {named}." for count in counts[wrong]]
        account.fault(part.positions.start + np.flatnonzero(wrong), None, None, messages, remedy, choices)
    return long | short


def join_sections(sections: list[Section], settings: LogSettings, judge: RowJudge, account: Account) -> Table:
    parts, pieces, typed, size = [], [], {}, 0
    for section in sections:
        cells = [pick(column, section.indices) for column in section.grid.columns]
        apply_marks(section, cells, judge, account)
        part = Part(section, range(size, size + len(section.indices)), _unique(section.headers))
        ragged = _count_cells(part, cells, settings.short_rows, account)
        fault_marked_cells(section, size, part.headers, cells, account)
        if not is_export(section.headers):
            fault_ditto_marks(section, size, part.headers, cells, judge, account)
        mention_set_aside(section, part.headers, judge, account)
        piece = {}
        for unique, header, column in zip(part.headers, section.headers, cells, strict=True):
            if header or has_ink(column):
                piece[unique] = column
                # What spills out of a ragged row is shown with it, but is no column.
                if header or has_ink(column.filter(~ragged)):
                    typed[unique] = header
        parts.append(part)
        pieces.append(piece)
        size = part.positions.stop
    headers = dict.fromkeys(header for piece in pieces for header in piece)
    check_limit(len(headers), MAX_COLUMNS, "the number of columns")
    check_limit(len(headers) * size, MAX_CELLS, "the number of cells")
    joined = {}
    for header in headers:
        chunks = (
            piece[header].chunks if header in piece else [blanks(len(part.positions))]
            for part, piece in zip(parts, pieces, strict=True)
        )
        joined[header] = pa.chunked_array([chunk for each in chunks for chunk in each], pa.string())
    account.rows = np.concatenate(
        [
            each.indices + 1 if each.grid.numbers is None else each.grid.numbers[each.indices]
            for each in sections
        ]
    )
    if sections[0].grid.sheet is not None:
        names = np.array([each.grid.sheet for each in sections], dtype=object)
        account.sheets = names.repeat([len(each.indices) for each in sections])
    return Table(joined, typed, parts, size)
