"""Finding the runs in a grid: its header, its units row, its `key: value` lines, and rows that are no runs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from pipeline.ingest.formats import Unreadable
from pipeline.ingest.grid import Grid, Mask, Positions, matches, pick
from pipeline.ingest.names import choice_of, fits, key_of, near_miss, plain, recognise, split_unit
from pipeline.units import is_common_unit
from schemas.spellings import MISSING, SUMMARY_LABEL

HEAD_ROWS = 200
_NUMBER_START = r"^\s*[-+−]?[.,]?\d"
_COMMENT = r"(?:#|//|%|!)"
_SUMMARY = re.compile(SUMMARY_LABEL, re.IGNORECASE)
_PAIR = re.compile(r"([^:=]{1,80}?)\s*[:=]\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Entry:
    """A `key: value` that holds for many rows. It has no row if it came from --set."""

    key: str
    value: str
    row: int | None = None


@dataclass
class Section:
    """Rows that share a header and the values above it."""

    grid: Grid
    header_index: int
    headers: list[str]
    entries: dict[str, Entry]
    indices: Positions = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def is_export(headers: list[str]) -> bool:
    return "computed" in headers and "revision" in headers


def _is_number(cell: str) -> bool:
    return re.match(_NUMBER_START, cell) is not None


def _uncommented(cell: str) -> str:
    return re.sub(rf"^{_COMMENT}+\s*(?=\S)", "", cell)


def _is_label(cell: str) -> bool:
    return choice_of(cell, "facility") is not None and recognise(cell) is None


class Layout:
    """Reads grids into sections, and keeps account of each row that it passes over."""

    def __init__(self, mapped: Mapping[str, str], header_row: int | None) -> None:
        self._mapped = {key_of(header): target for header, target in mapped.items()}
        self._header_row = header_row
        # (sheet, row, words)
        self.passed_over: list[tuple[str | None, int, str]] = []
        self.doubts: list[Unreadable] = []

    def _column(self, cell: str) -> str | None:
        if _is_number(cell) or ":" in cell or "=" in cell:
            return self._mapped.get(key_of(cell))
        target = self._mapped.get(key_of(cell)) or self._mapped.get(key_of(split_unit(cell)[0]))
        named = recognise(target or _uncommented(cell))
        return named.column if named else target

    def score(self, cells: list[str]) -> int:
        """How many columns a row names, if it could be a header."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if 2 * sum(map(_is_number, filled)) >= len(filled) or any(map(_is_label, filled)):
            return 0
        return len({column for cell in filled if (column := self._column(cell))})

    def find_header(self, grid: Grid) -> tuple[int, int] | None:
        """The header's index and score; None if the grid has no table."""
        if grid.is_table or self._header_row is not None:
            index = 0 if grid.is_table or self._header_row is None else self._header_row - 1
            return (index, self.score(grid.rows([index])[0])) if index < len(grid) else None
        used = np.flatnonzero(_filled_counts(grid))[:HEAD_ROWS]
        rows = dict(zip(used.tolist(), grid.rows(used), strict=True))
        best = (0, 1)
        for index, cells in rows.items():
            score, numbers = self.score(cells), sum(map(_is_number, cells))
            if score > best[1]:
                best = (index, score)
            elif best[1] > 1 and numbers and not self._entries(grid, index, cells):
                break
        if best[1] > 1:
            return best
        # With few names known, the header is the last row of words before the first row of values.
        wordy: list[int] = []
        for index, cells in rows.items():
            filled = [cell for cell in cells if cell]
            if not any(map(_is_number, filled)) and not any(map(_is_label, filled)):
                wordy += [] if wordy and self._is_units(cells, rows[wordy[-1]]) else [index]
            elif (
                wordy
                and not self._entries(grid, index, cells)
                and 2 * sum(map(bool, rows[wordy[-1]])) > len(filled)
            ):
                break
        return (wordy[-1], self.score(rows[wordy[-1]])) if wordy else None

    def _is_units(self, cells: list[str], headers: list[str]) -> bool:
        real = other = 0
        for cell, header in zip(cells, headers, strict=False):
            unit, column = _unit_in(cell, header), self._column(header)
            named = recognise(column) if column else None
            if _is_label(cell) or (_is_number(unit) and not re.fullmatch(r"1(/\w+)?", unit)):
                return False
            if unit and unit != "1":
                known = fits(unit, named.column) if named else is_common_unit(unit)
                real += known or unit != cell
                other += not (known or unit != cell or is_common_unit(unit))
        return real > 0 and real >= other

    def _entries(self, grid: Grid, index: int, cells: list[str]) -> list[Entry]:
        """The `key: value` pairs on a line, whether in one cell or several."""
        filled = [cell for cell in cells if cell]
        pairs: list[list[str]] = []
        for place, cell in enumerate(filled):
            for part in re.split(
                r"[,;]\s+(?=[^\W\d][^:=,;]*[:=])", _uncommented(cell) if not place else cell
            ):
                if (pair := _PAIR.fullmatch(part)) and not _is_number(part):
                    pairs.append([pair[1], pair[2]])
                elif pairs and not (place % 2 == 0 and self._column(part) and not is_common_unit(part)):
                    # An unquoted comma splits 7,62 cm or 101,325 Pa in two.
                    split = grid.delimiter == "," and pairs[-1][1][-1:].isdigit() and part[:1].isdigit()
                    pairs[-1][1] = f"{pairs[-1][1]}{',' if split else ' '}{part}".strip()
                elif self._column(part) and len(filled) > place + 1:
                    pairs.append([part, ""])
                else:
                    return []
        return [Entry(plain(key), value, grid.number(index)) for key, value in pairs]

    def _take_entries(self, grid: Grid, index: int, cells: list[str], entries: dict[str, Entry]) -> list[str]:
        """Add the line's known keys to `entries`, and name their columns."""
        taken = []
        for entry in self._entries(grid, index, cells):
            named = recognise(entry.key)
            if named and named.column != "run" and entry.value.lower() not in MISSING:
                entries[named.column] = entry
                taken.append(named.column)
            elif not named and (miss := near_miss(entry.key)):
                remedy = f"If it means {miss.column}, spell it so, or give it with --set."
                self._doubt(grid, index, f"'{entry.key}' is not a known key, so it is not used.", remedy)
        if not taken:
            self._pass_over(grid, index, "text", cells)
        return taken

    def _pass_over(self, grid: Grid, index: int, what: str, cells: list[str]) -> None:
        words = plain(" ".join(cell for cell in cells if cell))
        self.passed_over.append((grid.sheet, grid.number(index), f"{what}: '{words[:60]}'"))

    def _doubt(self, grid: Grid, index: int, message: str, remedy: str) -> None:
        self.doubts.append(Unreadable(message, remedy, grid.number(index), grid.sheet))

    def _above_header(self, grid: Grid, top: int, width: int) -> dict[str, Entry]:
        entries = {
            named.column: Entry(key, value, 0)
            for key, value in grid.shared.items()
            if (named := recognise(key))
        }
        for index, cells in enumerate(grid.rows(range(top))):
            if not any(cells):
                continue
            before, numbers = dict(entries), sum(map(_is_number, cells))
            if (
                self._header_row is None
                and numbers > 1
                and 2 * numbers >= width
                and not self._entries(grid, index, cells)
            ):
                message = f"this looks like a run, but it is above the header in row {grid.number(top)}."
                remedy = f"Move it below, or pass it over with --header-row {grid.number(top)}."
                raise Unreadable(message, remedy, grid.number(index), grid.sheet)
            for column in self._take_entries(grid, index, cells, entries):
                if column in before and column != "notes" and before[column].value != entries[column].value:
                    message = f"{column} is given again, and differently from row {before[column].row}."
                    raise Unreadable(message, "Take one of the two away.", grid.number(index), grid.sheet)
        return entries

    def _with_units(self, grid: Grid, index: int, names: list[str], cells: list[str]) -> list[str]:
        headers = []
        for name, cell in zip(names, cells, strict=True):
            unit, named = _unit_in(cell, name), recognise(name)
            own = named.unit if named else split_unit(name)[1]
            if own and unit and key_of(own).replace("/", "") != key_of(unit).replace("/", ""):
                message = f"the header '{name}' has one unit, and the units row has another, '{unit}'."
                raise Unreadable(message, "Take one of the two away.", grid.number(index), grid.sheet)
            headers.append(f"{name} [{unit}]" if name and unit and not own else name)
        return headers

    def _is_summary(self, grid: Grid, index: int, cells: list[str], headers: list[str]) -> bool:
        label = next(cell for cell in cells if cell)
        others = {
            self._column(header)
            for header, cell in zip(headers, cells, strict=True)
            if cell and cell != label
        }
        if not _SUMMARY.fullmatch(label) or ("run" in others and "facility" in others):
            return False
        if "facility" in others and any(map(_is_label, cells)):
            message = f"'{label}' looks like a summary, but the row names a facility, so it is read as a run."
            self._doubt(grid, index, message, "If it is not a run, empty its facility cell.")
            return False
        return True

    def _is_free_text(self, grid: Grid, index: int, cells: list[str], headers: list[str]) -> bool:
        filled = [(cell, self._column(header)) for cell, header in zip(cells, headers, strict=True) if cell]
        first, column = filled[0]
        if any(_is_label(cell) for cell, under in filled if under == "facility") or first.startswith("="):
            return False
        if re.match(rf"{_COMMENT}(?!\d|[A-Z/0]+[!?]|N/A)", first) or all(
            re.fullmatch(r"[-=_*+: ]{3,}", cell) for cell, _ in filled
        ):
            return True
        pairs = self._entries(grid, index, cells) if _PAIR.fullmatch(first) else []
        if pairs and (len(filled) == 1 or first[-1] in ":=" or recognise(pairs[0].key)) and column != "notes":
            return True
        if len(filled) > 1 or column == "record":
            return False
        return len(first.split()) > (2 if column == "run" else 1) and not (
            _is_number(first) and len(first.split()) == 2
        )

    def sections(self, grid: Grid, top: int) -> list[Section]:
        names = _names(grid.rows([top])[0])
        section = Section(grid, top, names, self._above_header(grid, top, sum(map(bool, names))))
        found, starts = [section], [top]
        is_run, odd = _survey(grid, top, names)
        if grid.is_table or is_export(names):
            odd = odd[:0]
        last_other = top

        def begin(index: int, **changes: object) -> Section:
            found.append(replace(section, **changes))  # type: ignore[arg-type]
            starts.append(index)
            return found[-1]

        for index, cells in zip(odd.tolist(), grid.rows(odd), strict=True):
            if not any(cells):
                pass
            elif list(map(key_of, _names(cells))) == list(map(key_of, names)):
                self._pass_over(grid, index, "the header again", cells)
            elif self._is_units(cells, names) and (index == last_other + 1 or sum(map(bool, cells)) > 1):
                section = begin(index, headers=self._with_units(grid, index, names, cells))
            elif self.score(cells) >= max(2, sum(map(bool, cells)) / 3) and not any(map(_is_number, cells)):
                names = _names(cells)
                section = begin(index, header_index=index, headers=names)
            elif self._is_summary(grid, index, cells, names):
                self._pass_over(grid, index, "a summary", cells)
            elif self._is_free_text(grid, index, cells, names):
                entries = dict(section.entries)
                if set(self._take_entries(grid, index, cells, entries)) - {"notes"}:
                    section = begin(index, entries=entries)
                    self._note_change(grid, index, bool(is_run[index + 1 :].any()))
                elif entries != section.entries:
                    self._pass_over(grid, index, "text", cells)
            else:
                continue
            is_run[index], last_other = False, index
        for each, start, stop in zip(found, starts, [*starts[1:], len(grid)], strict=True):
            each.indices = start + np.flatnonzero(is_run[start:stop])
        return [each for each in found if len(each.indices)] or found[-1:]

    def _note_change(self, grid: Grid, index: int, has_rows_below: bool) -> None:
        if has_rows_below:
            self._doubt(
                grid, index, "this line is taken to hold for the runs below it only.", "A column is clearer."
            )
        else:
            self._doubt(
                grid, index, "this line has no runs below it, so it is not used.", "Move it above the header."
            )


def _names(cells: list[str]) -> list[str]:
    return [plain(_uncommented(cell) if not place else cell) for place, cell in enumerate(cells)]


def _unit_in(cell: str, header: str) -> str:
    """The unit in a cell of a units row. A header that is merged down into that row gives none."""
    unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", plain(cell)).strip()
    return "" if plain(cell) == header or unit.lower() in (*MISSING, "#", "unit", "units", "units:") else unit


def _filled_counts(grid: Grid) -> Positions:
    counts = np.zeros(len(grid), dtype=np.intp)
    for column in grid.columns:
        counts += pc.binary_length(column).to_numpy() > 0
    return counts


def _survey(grid: Grid, top: int, names: list[str]) -> tuple[Mask, Positions]:
    """The rows below the header that are not empty, and the few of them that may not be runs."""
    filled = _filled_counts(grid)
    filled[: top + 1] = 0
    wordy = unlabelled = np.flatnonzero(filled)
    is_odd = np.zeros(len(grid), dtype=bool)
    numeric_first = sorted(grid.columns, key=lambda column: not _is_number(column[len(grid) // 2].as_py()))
    for column in numeric_first:
        wordy = wordy[~matches(pick(column, wordy), _NUMBER_START)]
    blank = wordy
    for column in grid.columns:
        blank = blank[matches(pick(column, blank), r"^[\s\pZ]*$")]
    is_odd[wordy] = True
    is_odd[top + 1 : top + 2] = True
    first_name = re.sub(r"([^\w ])", lambda sign: f"\\x{{{ord(sign[1]):x}}}", next(filter(None, names), "#"))
    label = rf"(?i)^\s*(?:(?:{SUMMARY_LABEL}|{first_name})\s*$|{_COMMENT}|\D[^:=]*[:=](?:\D|$))"
    for column in grid.columns:
        cells = pick(column, unlabelled)
        is_odd[unlabelled[matches(cells, label)]] = True
        alone = unlabelled[filled[unlabelled] == 1]
        is_odd[alone[matches(pick(column, alone), r"\S\s+\S")]] = True
        unlabelled = unlabelled[pc.binary_length(cells).to_numpy() == 0]
    filled[blank] = 0
    return filled > 0, np.flatnonzero(is_odd & (filled > 0))
