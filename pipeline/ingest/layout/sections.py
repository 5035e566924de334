"""Finding the runs in a grid: its header, units row and `key: value` lines, and the rows that are no runs."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.common.statements import markers_in
from pipeline.errors import Choice, listed
from pipeline.ingest.cells.names import key_of, near_miss, plain, recognise, split_unit
from pipeline.ingest.cells.numbers import is_missing
from pipeline.ingest.formats import Unreadable
from pipeline.ingest.grid import RAISED, Grid, Mask, Positions, pick
from pipeline.ingest.layout.odd_rows import FOOT_ROWS, filled_counts, survey
from pipeline.ingest.layout.row_kinds import Entry, RowJudge, is_facility, is_number, names_in, unit_in
from pipeline.ingest.layout.two_rows import Header, whole_header
from pipeline.ingest.settings import LogSettings
from schemas.columns import GROUPS, INPUTS
from schemas.spellings import MISSING, SUMMARY_LABEL

HEAD_ROWS = 200
_SUMMARY = re.compile(SUMMARY_LABEL, re.IGNORECASE)
# As in x 10^3, ×10⁻³ or (x1000).
_SCALE = re.compile(rf"[(\[]?[x×*] ?10(?:0+|\^ ?[-−+]?\d+|[-−]\d+|[{RAISED}]+)[)\]]?", re.IGNORECASE)
# A row of a sheet from `ventcav plan` is a run once any of these is filled in.
_OUTCOMES = {
    column.name
    for group in ("Pressure", "Air", "Forces", "Cavity", "Already reduced", "Recorder")
    for column in GROUPS[group]
    if not column.name.startswith(("barometric", "ambient", "air_reference", "tare", "window", "C_D0"))
} | {"regime"}


@dataclass
class Section:
    """Rows that share a header and the values above it."""

    grid: Grid
    header_index: int
    headers: list[str]
    entries: dict[str, Entry]
    # The numbers that a line above the header gives as marks of no value.
    markers: frozenset[float] = frozenset()
    indices: Positions = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def is_export(headers: list[str]) -> bool:
    return "computed" in headers and "revision" in headers


class Layout:
    """Reads grids into sections, and keeps account of each row that it passes over."""

    def __init__(self, settings: LogSettings) -> None:
        self.judge = RowJudge(settings.map)
        self._header_row = settings.header_row
        # (sheet, row, words)
        self.passed_over: list[tuple[str | None, int, str]] = []
        self.doubts: list[Unreadable] = []

    def find_header(self, grid: Grid) -> Header | None:
        """None if the grid has no table."""
        top = self._find_names(grid)
        return (
            None if top is None else whole_header(grid, top, self.judge, look_above=self._header_row is None)
        )

    def _find_names(self, grid: Grid) -> int | None:
        judge = self.judge
        if grid.is_table or self._header_row is not None:
            index = 0 if grid.is_table or self._header_row is None else self._header_row - 1
            return index if index < len(grid) else None
        used = np.flatnonzero(filled_counts(grid))[:HEAD_ROWS]
        rows = {
            index: cells for index, cells in zip(used.tolist(), grid.rows(used), strict=True) if any(cells)
        }
        best = (0, 1)
        for index, cells in rows.items():
            if (score := judge.score(cells)) > best[1]:
                best = (index, score)
            elif best[1] > 1 and any(map(is_number, cells)) and not judge.pairs(cells, grid.delimiter):
                break
        if best[1] > 1:
            return best[0]
        # With few names known, the header is the last row of words before the first row of values.
        top = None
        for index, cells in rows.items():
            if not any(is_number(cell) or is_facility(cell) for cell in cells):
                top = top if top is not None and self._stays_header(rows[top], cells) else index
            elif top is None or judge.pairs(cells, grid.delimiter):
                continue
            elif 2 * sum(map(bool, rows[top])) > sum(map(bool, cells)):
                break
        return top

    def _stays_header(self, header: list[str], below: list[str]) -> bool:
        is_wider = sum(map(bool, below)) > sum(map(bool, header))
        return not is_wider and (
            self.judge.is_units(below, header) or self.judge.score(header) > self.judge.score(below)
        )

    def _pass_over(self, grid: Grid, index: int, what: str, cells: list[str]) -> None:
        words = plain(" ".join(cell for cell in cells if cell))
        self.passed_over.append((grid.sheet, grid.number(index), f"{what}: '{words[:60]}'"))

    def _doubt(self, grid: Grid, index: int, message: str, remedy: str) -> None:
        self.doubts.append(Unreadable(message, remedy, grid.number(index), grid.sheet))

    def _entries(self, grid: Grid, index: int, cells: list[str]) -> dict[str, Entry]:
        """The line's known keys, by column."""
        entries = {}
        for key, value in self.judge.pairs(cells, grid.delimiter):
            named = recognise(key)
            if named and named.column == "date":
                value = grid.marks.as_date(value)
            if named and named.column != "run" and value.lower() not in MISSING:
                entries[named.column] = Entry(key, value, grid.number(index))
            elif not named and (miss := near_miss(key)):
                remedy = f"If it means {miss.column}, spell it so, or give it with --set."
                self._doubt(grid, index, f"'{key}' is not a known key, so it is not used.", remedy)
        for place in ((index, column) for column in range(len(cells)) if entries):
            if place in grid.marks.faults:
                raise Unreadable(*grid.marks.faults[place], grid.number(index), grid.sheet)
            if place in grid.marks.struck:
                self._doubt(
                    grid,
                    index,
                    "this line is struck out, and is used all the same.",
                    "Delete it if it is wrong.",
                )
        return entries

    def _above_header(self, grid: Grid, top: int, width: int) -> dict[str, Entry]:
        shared = ((recognise(key), Entry(key, value)) for key, value in grid.shared.items() if value)
        entries = {named.column: entry for named, entry in shared if named and named.column != "run"}
        for index, cells in enumerate(grid.rows(range(top))):
            numbers, found = sum(map(is_number, cells)), self._entries(grid, index, cells)
            is_pairs = bool(self.judge.pairs(cells, grid.delimiter))
            if self._header_row is None and numbers > 1 and 2 * numbers >= width and not is_pairs:
                message = f"this looks like a run, but it is above the header in row {grid.number(top)}."
                remedy = f"Move it below, or pass it over with --header-row {grid.number(top)}."
                choices = (Choice("Pass over the rows above the header", "header_row", grid.number(top)),)
                raise Unreadable(message, remedy, grid.number(index), grid.sheet, choices)
            if markers_in(" ".join(cells)):
                self._pass_over(grid, index, "any cell with this line's mark", cells)
            elif any(cells) and not found:
                self._pass_over(grid, index, "text", cells)
            for column, entry in found.items():
                first = entries.setdefault(column, entry)
                if column == "notes" and first is not entry:
                    entries[column] = replace(first, value=f"{first.value}; {entry.value}")
                elif first.value != entry.value:
                    message = f"'{entry.key}' gives {column} again, and differently from row {first.row}."
                    raise Unreadable(message, "Take one of the two away.", entry.row, grid.sheet)
        return entries

    def _is_summary(self, grid: Grid, index: int, cells: list[str], headers: list[str]) -> bool:
        label = next(cell for cell in cells if cell)
        if not _SUMMARY.fullmatch(label):
            # The label may stand to the right of the figures, in a row that has nothing else to say.
            columns = {self.judge.column(name) for name, cell in zip(headers, cells, strict=True) if cell}
            words = [cell for cell in cells if cell and not is_number(cell)]
            is_labelled = len(words) == 1 and words[0].lower().rstrip(":s") in (
                "mean",
                "average",
                "total",
                "sum",
            )
            return is_labelled and "run" not in columns and index >= len(grid) - FOOT_ROWS
        others = {
            self.judge.column(name): cell for name, cell in zip(headers, cells, strict=True) if cell != label
        }
        if not is_facility(others.get("facility", "")):
            return True
        if not others.get("run"):
            message = f"'{label}' looks like a summary, but the row names a facility, so it is read as a run."
            self._doubt(grid, index, message, "If it is not a run, empty its facility cell.")
        return False

    def _scale_in(self, cells: list[str], names: list[str]) -> str | None:
        if any(map(is_number, cells)):
            return None
        under = (
            (cell, INPUTS.get(self.judge.column(name) or "")) for cell, name in zip(cells, names, strict=True)
        )
        return next(
            (cell for cell, known in under if known and not known.is_text and _SCALE.fullmatch(cell)), None
        )

    def _renames(self, cells: list[str], names: list[str]) -> bool:
        """Whether the row gives one column a header again, with a unit, as `drag [lbf]` under `drag [N]`."""
        (cell, name), *others = ((cell, name) for cell, name in zip(cells, names, strict=True) if cell)
        named = recognise(cell)
        return (
            not others and named is not None and bool(named.unit) and named.column == self.judge.column(name)
        )

    def _check_used(self, grid: Grid, index: int, is_run: Mask) -> None:
        if is_run[:index].any() and not is_run[index + 1 :].any():
            message = "these units come after the last run, and are not used."
            self._doubt(grid, index, message, "Put them next to the names.")

    def _after_text(self, section: Section, index: int, cells: list[str], has_rows_below: bool) -> Section:
        found = self._entries(section.grid, index, cells)
        found.pop("notes", None)
        if not found:
            self._pass_over(section.grid, index, "text", cells)
            return section
        message = (
            "holds only for the runs below it."
            if has_rows_below
            else "has no runs below it, and is not used."
        )
        self._doubt(section.grid, index, f"this line {message}", "For all runs, put it above the header.")
        return replace(section, entries=section.entries | found)

    def _check_header(self, grid: Grid, header: Header) -> None:
        self.doubts += grid.marks.doubts
        if header.assumed:
            message = (
                f"a title in this row is taken to reach further right, which gives {listed(header.assumed)}."
            )
            self._doubt(grid, header.first, message, "If that is wrong, give each column one whole name.")

    def sections(self, grid: Grid, header: Header) -> list[Section]:
        judge, top, names = self.judge, header.last, header.names
        self._check_header(grid, header)
        section = Section(grid, top, names, self._above_header(grid, header.first, sum(map(bool, names))))
        above = (" ".join(cells) for cells in grid.rows(range(header.first)))
        section.markers = frozenset().union(*map(markers_in, above))
        two_rows = grid.rows([header.first, top]) if header.first < top else []
        starting = {top: section}
        is_run, odd = survey(grid, top, two_rows[0] if two_rows else names)
        odd = odd[:0] if grid.is_table or is_export(names) else odd
        last_other = top
        for index, cells in zip(odd.tolist(), grid.rows(odd), strict=True):
            filled = sum(map(bool, cells))
            if all(cell.lower() in MISSING for cell in cells):
                self._pass_over(grid, index, "a row with no values", cells)
            elif list(map(key_of, names_in(cells))) == list(map(key_of, names)) or (
                cells in two_rows and names is header.names
            ):
                self._pass_over(grid, index, "the header again", cells)
            elif scale := self._scale_in(cells, names):
                message = f"'{scale}' scales a column, and is not applied."
                remedy = "Give the numbers themselves, or put the scale in the unit, as in g/s for kg/s."
                raise Unreadable(message, remedy, grid.number(index), grid.sheet)
            elif judge.is_units(cells, names) and (index == last_other + 1 or filled > 1):
                section = replace(section, headers=_with_units(grid, index, names, cells))
                self._check_used(grid, index, is_run)
            elif self._renames(cells, names):
                names = [cell or name for cell, name in zip(names_in(cells), section.headers, strict=True)]
                section = replace(section, headers=names)
            elif judge.score(cells) >= max(2, filled / 3) and not any(map(is_number, cells)):
                if not is_run[section.header_index + 1 : index].any():
                    self._pass_over(grid, section.header_index, "a header with no runs", names)
                names = names_in(cells)
                section = replace(section, header_index=index, headers=names)
            elif self._is_summary(grid, index, cells, names):
                self._pass_over(grid, index, "a summary", cells)
            elif judge.is_free_text(cells, names):
                section = self._after_text(section, index, cells, bool(is_run[index + 1 :].any()))
            else:
                continue
            if section is not next(reversed(starting.values())):
                starting[index] = section
            is_run[index], last_other = False, index
        for (start, each), stop in zip(starting.items(), [*starting, len(grid)][1:], strict=True):
            each.indices = self._without_planned(each, start + np.flatnonzero(is_run[start:stop]))
        return [each for each in starting.values() if len(each.indices)] or [section]

    def _without_planned(self, section: Section, indices: Positions) -> Positions:
        grid, headers = section.grid, section.headers
        if "planned_for" not in headers or is_export(headers):
            return indices
        waiting = ~is_missing(pick(grid.columns[headers.index("planned_for")], indices))
        for header, cells in zip(headers, grid.columns, strict=True):
            if self.judge.column(header) in _OUTCOMES:
                waiting &= is_missing(pick(cells, indices))
        if waiting.any():
            words = f"{waiting.sum()} planned runs, which are not filled in yet"
            self.passed_over.append((grid.sheet, grid.number(indices[waiting][0]), words))
        return indices[~waiting]


def _with_units(grid: Grid, index: int, names: list[str], cells: list[str]) -> list[str]:
    headers, cells = [], [*cells]
    # A unit that is merged across holds for each of its columns.
    for left, cell in enumerate([*cells]):
        right = min(grid.marks.spans.get((index, left), left), len(cells) - 1)
        cells[left + 1 : right + 1] = [cell] * (right - left)
    for name, cell in zip(names, cells, strict=True):
        unit, named = unit_in(cell, name), recognise(name)
        own = named.unit if named else split_unit(name)[1]
        if own and unit and key_of(own).replace("/", "") != key_of(unit).replace("/", ""):
            message = f"the header '{name}' has one unit, and the units row has another, '{unit}'."
            raise Unreadable(message, "Take one of the two away.", grid.number(index), grid.sheet)
        headers.append(f"{name} [{unit}]" if name and unit and not own else name)
    return headers
