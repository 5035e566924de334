"""What a single row is, judged by its own cells: a header, units, `key: value` pairs, or free text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.common.units import is_common_unit
from pipeline.ingest.cells.names import choice_of, fits, key_of, plain, recognise, split_unit
from schemas.spellings import MISSING

NUMBER_START = r"^\s*(?:[-+−] *)?[.,]?\d"
COMMENT = r"(?:#|//|%|!|```)"
_PAIR = re.compile(r"([^:=]{1,80}?)\s*[:=]\s*(.*)", re.DOTALL)
_NEXT_PAIR = re.compile(r"[,;]\s+(?=[^\W\d][^:=,;]{0,80}[:=])")


@dataclass(frozen=True)
class Entry:
    """A `key: value` that holds for many rows."""

    key: str
    value: str
    row: int | None = None


def is_number(cell: str) -> bool:
    return re.match(NUMBER_START, cell) is not None


def is_facility(cell: str) -> bool:
    return choice_of(cell, "facility") is not None and recognise(cell) is None


def _uncommented(cell: str) -> str:
    return re.sub(rf"^{COMMENT}+\s*(?=\S)", "", cell)


def names_in(cells: list[str]) -> list[str]:
    """A header row may be written as a comment, but `# waves` further along is a name."""
    return [plain(cell if place else _uncommented(cell)) for place, cell in enumerate(cells)]


def unit_in(cell: str, header: str) -> str:
    """The unit in a cell of a units row. A header that is merged down into that row gives none."""
    unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", plain(cell)).strip()
    return "" if plain(cell) == header or unit.lower() in (*MISSING, "#", "unit", "units", "units:") else unit


class RowJudge:
    def __init__(self, mapped: Mapping[str, str]) -> None:
        self._mapped = {key_of(header): target for header, target in mapped.items() if key_of(header)}

    def mapped(self, cell: str) -> str | None:
        return self._mapped.get(key_of(cell)) or self._mapped.get(key_of(split_unit(cell)[0]))

    def column(self, cell: str) -> str | None:
        """The column that a cell names, or else what --map makes of it."""
        target = self.mapped(cell)
        if not target and (is_number(cell) or ":" in cell or "=" in cell):
            return None
        named = recognise(target or _uncommented(cell))
        return named.column if named else target

    def score(self, cells: list[str]) -> int:
        """How many columns a row names, if it could be a header."""
        filled = [cell.strip() for cell in cells if cell.strip()]
        if 2 * sum(map(is_number, filled)) >= len(filled) or any(map(is_facility, filled)):
            return 0
        return len({column for cell in filled if (column := self.column(cell))})

    def is_units(self, cells: list[str], headers: list[str]) -> bool:
        units = others = 0
        for cell, header in zip(cells, headers, strict=True):
            unit, named = unit_in(cell, header), recognise(self.column(header) or "")
            if is_facility(cell) or (is_number(unit) and not re.fullmatch(r"1(/\w+)?", unit)):
                return False
            if unit in ("", "1"):
                continue
            # Brackets round a note make no unit of it.
            is_bracketed = unit != plain(cell) and not (named and named.column == "notes")
            if is_bracketed or (fits(unit, named.column) if named else is_common_unit(unit)):
                units += 1
            elif not is_common_unit(unit):
                others += 1
        return units > 0 and units >= others

    def pairs(self, cells: list[str], delimiter: str | None) -> list[tuple[str, str]]:
        """The `key: value` pairs on a line, whether in one cell or several."""
        filled = [(at, cell) for at, cell in enumerate(cells) if cell]
        pairs: list[list[str]] = []
        for (at, cell), (next_at, following) in zip(filled, [*filled, (0, "")][1:], strict=True):
            # With no colon, `Body` and a word some cells along are the titles of two groups of columns.
            has_value = next_at == at + 1 or is_number(following)
            for part in _NEXT_PAIR.split(cell if pairs else _uncommented(cell)):
                is_key = has_value and self.column(part) and not (pairs and is_common_unit(part))
                if (pair := _PAIR.fullmatch(part)) and not is_number(part):
                    pairs.append([pair[1], pair[2]])
                elif is_key and (not pairs or pairs[-1][1]):
                    pairs.append([part, ""])
                elif pairs:
                    # An unquoted comma splits 7,62 cm or 101,325 Pa in two.
                    was_split = delimiter == "," and pairs[-1][1][-1:].isdigit() and part[:1].isdigit()
                    pairs[-1][1] = f"{pairs[-1][1]}{',' if was_split else ' '}{part}".strip()
                else:
                    return []
        return [(plain(key), value) for key, value in pairs]

    def is_free_text(self, cells: list[str], headers: list[str]) -> bool:
        """A comment, a rule, a title or a `key: value` line among the runs."""
        filled = [(cell, self.column(header)) for cell, header in zip(cells, headers, strict=True) if cell]
        first, column = filled[0]
        if any(is_facility(cell) for cell, under in filled if under == "facility"):
            return False
        if all(re.fullmatch(r"[-=_*+: ]{3,}", cell) for cell, _ in filled):
            return True
        # `#3` may be a run id, and `#REF!` is a fault.
        if re.match(rf"{COMMENT}(?!\d|[A-Z/0]+[!?]|N/A)", first):
            return True
        pair = _PAIR.fullmatch(first) if not is_number(first) and column not in ("notes", "record") else None
        has_numbers = any(is_number(cell) for cell, _ in filled)
        if pair and (not has_numbers or (not pair[2] and (len(filled) <= 3 or recognise(pair[1])))):
            return True
        if len(filled) > 1 or column == "record" or first.startswith("="):
            return False
        return len(first.split()) > (2 if column == "run" or is_number(first) else 1)
