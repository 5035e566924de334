"""Numbers as people type them. What 1,234 and 1.234 mean is settled by the rest of the file, or asked."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipeline.ingest.grid import LEVEL, RAISED, Cells, Mask, cells_of, mask_of, matches
from schemas.spellings import MISSING

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_FORMS = {
    name: rf"^[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?)$"
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_SPACED = r"^[-+]?\d{1,3}(?:[\pZ'’]\d{3})+(?:[.,]\d*)?$"
_TIMES_TEN = r"\s?[×x·]\s?10"
_NOTHING = pa.scalar(None, pa.string())
PROBE = 500


class AmbiguousNumber(Exception):
    def __init__(self, position: int) -> None:
        super().__init__(position)
        self.position = position


@dataclass
class Numbers:
    values: NDArray[np.float64]
    # Cells that are neither a finite number nor a mark of no value.
    bad: Mask
    # (position, words) where the reading rests on other cells.
    doubts: list[tuple[int, str]] = field(default_factory=list)


def trimmed(cells: Cells) -> Cells:
    return pc.utf8_trim(cells, " \t\r\n\xa0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff")


def is_missing(cells: Cells) -> Mask:
    return mask_of(pc.is_in(pc.utf8_lower(trimmed(cells)), pa.array(MISSING)))


def _with_plain_powers(text: Cells) -> Cells:
    """2×10⁻³ as 2×10^-3. A raised figure anywhere else may mark a footnote, and stays no number."""
    if not (has_power := matches(text, rf"\d{_TIMES_TEN}[{RAISED}]+$")).any():
        return text
    level = str.maketrans(RAISED, LEVEL)
    return cells_of(
        [
            re.sub(f"[{RAISED}]+$", lambda power: f"^{power[0].translate(level)}", cell) if has else cell
            for cell, has in zip(text.to_pylist(), has_power, strict=True)
        ]
    )


def _cleaned(cells: Cells) -> Cells:
    # Excel guards a number as text with ' or ="...".
    text = pc.replace_substring_regex(trimmed(cells), r"""^(?:'|=")([-+−]?[\d.,eE+-]+)"?$""", r"\1")
    text = pc.replace_substring_regex(text, "[−–‐‑﹣－]", "-")
    # Instruments pad a number to a fixed width, after its sign.
    text = pc.replace_substring_regex(text, r"^([-+])\pZ+", r"\1")
    text = pc.replace_substring_regex(
        _with_plain_powers(text), rf"(\d)(?:[dD]([-+]\d+)|{_TIMES_TEN}\^([-+]?\d+))$", r"\1e\2\3"
    )
    spaced = pc.match_substring_regex(text, _SPACED)
    return (
        pc.if_else(spaced, pc.replace_substring_regex(text, r"[\pZ'’]", ""), text)
        if pc.any(spaced).as_py()
        else text
    )


def _floats(text: Cells) -> NDArray[np.float64]:
    return np.require(text.cast(pa.float64()).to_numpy(), requirements="W")


def plain_numbers(cells: Cells) -> NDArray[np.float64] | None:
    """The values, if every cell is empty or a number as a program writes it."""
    try:
        for part in (cells.slice(0, PROBE), cells):
            is_empty = pc.equal(pc.binary_length(part), 0)
            values = _floats(pc.if_else(is_empty, _NOTHING, part) if pc.any(is_empty).as_py() else part)
    except pa.ArrowInvalid:
        return None
    return values


def _in_growing_parts(columns: Sequence[Cells]) -> Iterator[Cells]:
    yield from (column.slice(0, PROBE) for column in columns)
    yield from (column.slice(PROBE) for column in columns if len(column) > PROBE)


@dataclass
class Notation:
    """How one file writes numbers. `delimiter` is None where the format has real numbers."""

    decimal: str | None = None
    delimiter: str | None = ","
    columns: Sequence[Cells] = ()

    def _shows(self, own: str, other: str) -> bool:
        for part in _in_growing_parts(self.columns):
            marked = part.filter(
                pc.match_substring_regex(part, "[.]|,.*," if own == "point" else r",|\..*\.")
            )
            text = _cleaned(marked)
            if (matches(text, _FORMS[own]) & ~matches(text, _FORMS[other])).any():
                return True
        return False

    @cached_property
    def shows_point(self) -> bool:
        return self._shows("point", "comma")

    @cached_property
    def shows_comma(self) -> bool:
        return self._shows("comma", "point")

    @cached_property
    def point_is_decimal(self) -> bool:
        if self.decimal == "point" or (self.decimal and self.delimiter):
            return self.decimal == "point"
        return self.shows_point or (self.delimiter != ";" and not self.shows_comma)

    def _reading(self, mark: str, own_point: bool, own_comma: bool) -> str | None:
        """The form to read 1.234 or 1,234 in, given the forms that the column's own cells show."""
        if mark == "." and self.point_is_decimal:
            return None if own_comma and not own_point and self.delimiter and not self.decimal else "point"
        if self.decimal:
            return self.decimal
        if self.delimiter is None:
            return "comma" if self.shows_comma and mark == "," else None
        if self.shows_point != self.shows_comma:
            # Where commas also part the cells, one decimal comma is too little to make 1.234 a thousand.
            return "point" if self.shows_point else None if (mark, self.delimiter) == (".", ",") else "comma"
        return None if own_point == own_comma else "point" if own_point else "comma"

    def _read_quickly(self, cells: Cells) -> NDArray[np.float64] | None:
        """The values, if the column keeps to the file's one notation and has no thousands marks."""
        if not self.point_is_decimal:
            if self._reading(",", False, False) != "comma" or pc.any(pc.match_substring(cells, ".")).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".")
        values = plain_numbers(cells)
        return plain_numbers(pc.if_else(is_missing(cells), "", trimmed(cells))) if values is None else values

    def read(self, cells: Cells) -> Numbers:
        values = self._read_quickly(cells)
        numbers = (
            Numbers(values, np.zeros(len(cells), dtype=bool))
            if values is not None
            else self._read_slowly(cells)
        )
        if self.delimiter is None and self.point_is_decimal and self.shows_comma:
            either = matches(cells, r"^-?[1-9]\d{0,2}\.\d{3}$")
            words = "the point is read as decimal, though other cells are text with a decimal comma."
            numbers.doubts += [(int(either.argmax()), words)] if either.any() else []
        if (infinite := np.isinf(numbers.values)).any():
            numbers.values[infinite], numbers.bad[infinite] = np.nan, True
        return numbers

    def _read_slowly(self, cells: Cells) -> Numbers:
        text = _cleaned(cells)
        point, comma = matches(text, _FORMS["point"]), matches(text, _FORMS["comma"])
        if self.decimal == "point":
            comma &= point
        elif self.decimal == "comma" and self.delimiter:
            point &= comma
        own = {"point": point & ~comma, "comma": comma & ~point}
        shown = {form: bool(mask.any()) for form, mask in own.items()}
        doubts = []
        if shown["point"] and shown["comma"] and self.delimiter:
            rarer = min(own, key=lambda form: own[form].sum())
            doubts.append(
                (int(own[rarer].argmax()), f"the column mixes notations; this {rarer} is read as decimal.")
            )
        as_comma = own["comma"]
        for mark, name in ((".", "point"), (",", "comma")):
            either = point & comma & mask_of(pc.match_substring(text, mark))
            if not either.any():
                continue
            form = self._reading(mark, shown["point"], shown["comma"])
            if form is None:
                raise AmbiguousNumber(int(either.argmax()))
            if form != name and not self.decimal and not shown[form]:
                words = f"the {name} is read as marking thousands, since other columns have a decimal {form}."
                doubts.append((int(either.argmax()), words))
            as_comma = as_comma | (either & (form == "comma"))
        from_comma = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
        digits = pc.if_else(as_comma, from_comma, pc.replace_substring(text, ",", ""))
        return Numbers(
            _floats(pc.if_else(point | comma, digits, _NOTHING)), ~(point | comma | is_missing(cells)), doubts
        )
