"""The cells of one known column, to SI numbers or to text."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.common.units import convert
from pipeline.errors import Choice
from pipeline.ingest.cells.dates import AmbiguousDate, read_dates
from pipeline.ingest.cells.names import choice_of, closest_choice, fits
from pipeline.ingest.cells.numbers import AmbiguousNumber, Notation, Numbers, is_missing, trimmed
from pipeline.ingest.columns.headers import check_unit, is_percent
from pipeline.ingest.grid import Cells, Mask, Positions, mask_of, matches, pick
from schemas.columns import INPUTS
from schemas.spellings import MISSING

Values: TypeAlias = NDArray[np.float64] | Cells

SPREADSHEET_ERROR = r"^\s*(?:#(?:DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!)|Err:\d+|#{3,})\s*$"
_WITH_UNIT = (
    r"^(?P<number>(?:[-+−] *)?[.,]?\d(?:[\d.,\pZ]*\d)?\.?(?:[eE][-+]?\d+)?)\pZ*"
    r"""(?P<unit>[\pL°%"'″′\[(].{0,30})$"""
)
_ISO_TIME = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d$"
MOST_CELL_UNITS = 50


class Ambiguous(Exception):
    """A cell with two readings, which only the user can choose between."""

    def __init__(self, position: int, message: str, remedy: str, choices: tuple[Choice, ...]) -> None:
        super().__init__(message)
        self.position, self.message, self.remedy, self.choices = position, message, remedy, choices


@dataclass
class Parsed:
    """`values` is by column of the inputs frame: units in the cells can send them to more than one."""

    values: dict[str, Values] = field(default_factory=dict)
    # (positions, message, remedy)
    faults: list[tuple[Positions, str, str | list[str]]] = field(default_factory=list)
    doubts: list[tuple[int, str]] = field(default_factory=list)

    def fault(self, where: Mask, message: str, remedy: str | list[str]) -> None:
        if where.any():
            self.faults.append((np.flatnonzero(where), message, remedy))


def read_numbers(cells: Cells, notation: Notation) -> Numbers:
    try:
        return notation.read(cells)
    except AmbiguousNumber as error:
        mark = "comma" if "," in cells[error.position].as_py() else "point"
        other = "point" if mark == "comma" else "comma"
        raise Ambiguous(
            error.position,
            f"the {mark} may mark decimals or thousands, and the rest of the file does not settle it.",
            f"Give --decimal {mark} if it marks decimals, or --decimal {other} if thousands.",
            (
                Choice(f"The {mark} marks decimals", "decimal", mark),
                Choice(f"The {mark} marks thousands", "decimal", other),
            ),
        ) from None


def _with_own_units(cells: Cells, bad: Mask, column: str) -> Iterator[tuple[str, Positions, Cells]]:
    """Cells such as `3 in` or `2%`, by unit."""
    positions = np.flatnonzero(bad)
    split = pc.extract_regex(trimmed(pick(cells, positions)), _WITH_UNIT)
    numbers, units = pc.struct_field(split, "number"), pc.struct_field(split, "unit")
    for typed in pc.unique(units).drop_null().to_pylist()[:MOST_CELL_UNITS]:
        unit = re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", typed)
        # The letter o after a figure is a mistyped zero.
        if unit.lower() != "o" and fits(unit, column):
            has_unit = mask_of(pc.equal(units, typed))
            yield unit, positions[has_unit], numbers.filter(has_unit)


def parse_numbers(cells: Cells, column: str, unit: str, notation: Notation) -> Parsed:
    """Raises UnitError if a number has no unit, or one that is wrong for the column."""
    parsed = Parsed()
    numbers = read_numbers(cells, notation)
    bad, parsed.doubts = numbers.bad, numbers.doubts

    def store(values: NDArray[np.float64], unit: str, where: Positions | None) -> None:
        target = check_unit(unit, column)
        stored = values if is_percent(unit, column) else convert(values, unit, column)[1]
        if where is None:
            parsed.values[target] = stored
        else:
            parsed.values.setdefault(target, np.full(len(cells), np.nan))[where] = stored

    if unit or not np.isnan(numbers.values).all():
        store(numbers.values, unit, None)
    for own_unit, positions, figures in _with_own_units(cells, bad, column) if bad.any() else ():
        try:
            numbers = read_numbers(figures, notation)
        except Ambiguous as error:
            raise Ambiguous(
                int(positions[error.position]), error.message, error.remedy, error.choices
            ) from None
        store(numbers.values, own_unit, positions)
        bad[positions] = numbers.bad
        parsed.doubts += [(int(positions[at]), words) for at, words in numbers.doubts]
    if bad.any():
        is_error = bad & matches(cells, SPREADSHEET_ERROR)
        infinite = bad & matches(cells, r"(?i)^\s*[-+−]?(inf|infinity|∞|[\d.]+e\+?\d{3,})\s*$")
        remedy = "Type one number, or leave the cell empty; remarks go in notes."
        parsed.fault(is_error, "the cell holds a spreadsheet error.", "Mend its formula, or empty it.")
        parsed.fault(infinite, "this is not a finite number.", remedy)
        chosen = f" with a decimal {notation.decimal}" if notation.decimal else ""
        parsed.fault(bad & ~is_error & ~infinite, f"this is not a number{chosen}.", remedy)
    return parsed


def _each_distinct(cells: Cells, translate: Callable[[list[str]], Sequence[str | None]]) -> Cells:
    """Translate each distinct text once. The result is dictionary-encoded."""
    encoded = pc.dictionary_encode(cells).combine_chunks()
    words = pa.array(translate(encoded.dictionary.to_pylist()), pa.string()).dictionary_encode()
    return pa.chunked_array([words.take(encoded.indices)])


def _unread(cells: Cells, values: Cells) -> Mask:
    unread = mask_of(pc.is_null(values))
    unread[unread] = ~is_missing(cells.filter(unread))
    return unread


def parse_choices(cells: Cells, column: str) -> Parsed:
    values = _each_distinct(cells, lambda texts: [choice_of(text, column) for text in texts])
    parsed, unknown = Parsed({column: values}), _unread(cells, values)
    texts = cells.filter(unknown).to_pylist()
    choices = f"Use one of: {', '.join(INPUTS[column].choices)}."
    near = {text: closest_choice(text, column) for text in list(dict.fromkeys(texts))[:100]}
    remedies = [f"Did you mean {near[text]}? {choices}" if near.get(text) else choices for text in texts]
    parsed.fault(unknown, f"this is not a known {column}.", remedies)
    return parsed


def _iso_times(cells: Cells) -> Cells | None:
    """The quick way for a logger's time stamps, which differ in every row."""
    if not (matches(cells[:10], _ISO_TIME).all() and matches(cells, _ISO_TIME).all()):
        return None
    try:
        cells.cast(pa.timestamp("s"))
    except pa.ArrowInvalid:
        return None
    return pc.replace_substring(pc.replace_substring(cells, " ", "T"), "T00:00:00", "")


def parse_dates(cells: Cells, order: str | None) -> Parsed:
    try:
        values = _iso_times(cells) or _each_distinct(cells, lambda texts: read_dates(texts, order))
    except AmbiguousDate as error:
        raise Ambiguous(
            pc.index(cells, error.text).as_py(),
            "the day or the month may come first, and the other dates do not settle it.",
            "Give --date-order dmy or --date-order mdy.",
            (Choice("Day first", "date_order", "dmy"), Choice("Month first", "date_order", "mdy")),
        ) from None
    parsed = Parsed({"date": values})
    in_order = f"the order {order}" if order else "the same order as the others"
    remedy = "Write it like 2024-03-31, or give --date-order."
    parsed.fault(_unread(cells, values), f"this is not a date, or not in {in_order}.", remedy)
    return parsed


def tidy_text(cells: Cells, missing: Sequence[str] = MISSING) -> Cells:
    """Trimmed, with one kind of line end and of accent, and null for no value."""
    text = trimmed(cells)
    if pc.any(pc.match_substring_regex(text, r"[\r\pM]")).as_py():
        text = _each_distinct(
            text, lambda texts: [re.sub("\r\n?", "\n", unicodedata.normalize("NFC", each)) for each in texts]
        ).cast(pa.string())
    return without(text, pc.is_in(pc.ascii_lower(text), pa.array(missing)))


def without(text: Cells, unwanted: Cells | Mask) -> Cells:
    return pc.if_else(unwanted, pa.scalar(None, pa.string()), text) if pc.any(unwanted).as_py() else text


def parse_text(cells: Cells, column: str, *, exact: bool) -> Parsed:
    if exact:
        return Parsed({column: without(cells, pc.equal(cells, ""))})
    # NA may be a name, and -1 an id.
    parsed = Parsed({column: tidy_text(cells, ("",) if column in ("run", "campaign") else MISSING)})
    if column != "notes":
        parsed.fault(
            matches(cells, SPREADSHEET_ERROR), "the cell holds a spreadsheet error.", "Mend its formula."
        )
    return parsed


def parse_cells(
    cells: Cells, column: str, unit: str, notation: Notation, date_order: str | None, *, exact: bool = False
) -> Parsed:
    if column == "date":
        # As in `date (dd/mm/yyyy)`.
        stated = "".join(dict.fromkeys(re.findall("[dmy]", unit.lower()))) if "yy" in unit.lower() else None
        return parse_dates(cells, date_order or (stated if stated in ("dmy", "mdy", "ymd") else None))
    if column in INPUTS and INPUTS[column].choices:
        return parse_choices(cells, column)
    if column in INPUTS and INPUTS[column].is_text:
        return parse_text(cells, column, exact=exact)
    return parse_numbers(cells, column, unit, notation)
