"""One sheet of a workbook. Each format's reader hands its cells over, and all are judged by the same rules."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from pipeline.common.units import is_common_unit
from pipeline.ingest.formats import MAX_COLUMNS, MAX_SHEET_CELLS, Unreadable, check_limit
from pipeline.ingest.grid import EXCEL_DAY_ZERO, LEVEL, RAISED, Grid, Marks, Place, columns_of, text_of
from pipeline.ingest.readers.number_formats import GENERAL, Look, NumberFormat

# Opening and saving is not enough: LibreOffice keeps the results that it finds.
RECALCULATE = "Open the workbook, press Ctrl+Alt+F9 in Excel or Ctrl+Shift+F9 in LibreOffice, and save it."
NO_RESULT = ("this formula was saved with no result.", RECALCULATE)
STALE = (
    "the workbook was saved without calculating, so this formula's result may be out of date.",
    f"{RECALCULATE} Set calculation to automatic first.",
)
_SHOWN_OTHERWISE = "Set the cell's format to General, and check the number against the header's unit."
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Font(NamedTuple):
    is_struck: bool = False
    # 1 for superscript, and -1 for subscript.
    height: int = 0


class Style(NamedTuple):
    number_format: NumberFormat = GENERAL
    font: Font = Font()


def _raised(text: str) -> str:
    if text.strip() in ("", "st", "nd", "rd", "th"):
        return text
    if text.strip() in ("o", "°"):
        return text.replace("o", "°")
    level = text.replace("−", "-").replace("–", "-")
    return level.translate(str.maketrans(LEVEL, RAISED)) if set(level) <= {*LEVEL, " "} else f"^{text}"


def rich_text(pieces: Iterable[tuple[str, Font]]) -> tuple[str, bool]:
    """Text in several fonts, and whether all is struck out. A raised or struck figure never joins a number."""
    pieces = list(pieces)
    inked = [font for text, font in pieces if text.strip()]
    is_struck, is_mixed = bool(inked) and all(font.is_struck for font in inked), len(set(inked)) > 1
    joined = ""
    for text, font in pieces:
        if is_mixed and font.height > 0:
            text = _raised(text)
        elif is_mixed and font.height < 0 and joined[-1:].isdigit():
            text = text.translate(_LOWERED)
        joined += re.sub(r"(\S)", "\\1\u0336", text) if font.is_struck and not is_struck else text
    return joined, is_struck


def _moment(days: float, day_zero: date) -> str:
    try:
        moment = datetime.combine(day_zero, time()) + timedelta(milliseconds=round(days * 86_400_000))
    except (OverflowError, ValueError):
        return "#####"
    # Excel counts a 29 February 1900, which never was.
    moment += timedelta(day_zero == EXCEL_DAY_ZERO and 1 <= days < 60)
    return text_of(moment.time() if 0 <= days < 1 else moment)


@dataclass
class Sheet:
    """Rows and columns count from 0."""

    name: str
    hidden: bool = False
    marks: Marks = field(default_factory=Marks)
    rows: list[list[str]] = field(default_factory=list)
    # The first and last cell of each merged range.
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    # Each formula's text, without its = sign.
    formulas: dict[Place, str] = field(default_factory=dict)
    _width: int = 0

    def text(self, row: int, column: int) -> str:
        return self.rows[row][column] if row < len(self.rows) and column < len(self.rows[row]) else ""

    def put(self, row: int, column: int, text: str, is_struck: bool = False) -> None:
        if row >= len(self.rows) or column >= self._width:
            self._width = max(self._width, column + 1)
            extent = max(row + 1, len(self.rows)) * self._width
            check_limit(
                extent, MAX_SHEET_CELLS, f"the number of cells up to the last one used in '{self.name}'"
            )
            check_limit(self._width, MAX_COLUMNS, "the number of columns")
            self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        cells = self.rows[row]
        if column == len(cells):
            cells.append(text)
        else:
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        if is_struck and text.strip():
            self.marks.struck.add((row, column))

    def put_number(self, row: int, column: int, value: float, style: Style) -> None:
        if style.number_format is GENERAL:
            text = repr(value).removesuffix(".0")
        else:
            text = self._as_shown((row, column), value, style.number_format.look(value))
        self.put(row, column, text, style.font.is_struck)

    def _as_shown(self, place: Place, value: float, look: Look) -> str:
        """The number with every digit that is stored, and with whatever its format adds to its meaning."""
        if look.is_date:
            return _moment(value, self.marks.day_zero)
        # Brackets mark a negative number, and a bare degree sign leaves the scale to the header.
        label = look.after if re.search(r"""[^\W_]|["'″′%]""", look.after) else ""
        if not label and look.before and is_common_unit(look.before):
            label = look.before
        if look.is_percent:
            return f"{value * 100:.15g}%"
        text = text_of(value) if look.divisor == 1 or not label else f"{value / (look.divisor or 1):.15g}"
        if look.divisor != 1 and not label:
            message = f"the cell's format shows this number divided by {look.divisor:,.10g}."
            self.marks.faults[place] = (message, _SHOWN_OTHERWISE)
        elif re.search("[<>≤≥]" if value <= 0 else "[<>≤≥]|^[-−]$", look.before):
            self.marks.faults[place] = (
                f"the cell's format puts '{look.before}' before this number.",
                _SHOWN_OTHERWISE,
            )
        elif re.fullmatch(r"\d*\.\d*|\d+", look.before) or "." in look.within:
            self.marks.faults[place] = (
                "the cell's format shows other figures than it holds.",
                _SHOWN_OTHERWISE,
            )
        if label:
            self.marks.labels[place] = label
        return f"{text} {label}".rstrip()

    def refuse_formulas(self, places: Iterable[Place], fault: tuple[str, str]) -> None:
        for place in places:
            self.put(*place, f"={self.formulas[place]}")
            self.marks.faults[place] = fault
            self.marks.labels.pop(place, None)

    def has_only_placeholders(self) -> bool:
        """Programs that cannot calculate write 0, or nothing, for every result."""
        return all(re.fullmatch(r"(0(%| .*)?|00:00:00)?", self.text(*place)) for place in self.formulas)

    def doubt_formulas(self, message: str) -> None:
        if unrefused := self.formulas.keys() - self.marks.faults.keys():
            self.marks.doubts.append(Unreadable(message, RECALCULATE, min(unrefused)[0] + 1, self.name))

    def _spread_merged(self) -> None:
        """A merged cell holds for each row that it spans. Sideways it is a title, and is not repeated."""
        marks = self.marks
        for (top, left), (bottom, right) in self.merged:
            text = self.text(top, left)
            marks.spans[top, left] = right
            for row in range(top, min(bottom + 1, len(self.rows))):
                # LibreOffice keeps what the merge covered, though nobody sees it.
                covered = slice(left + (row == top), right + 1)
                self.rows[row][covered] = [""] * len(self.rows[row][covered])
                if row > top and text and any(self.rows[row]):
                    self.put(row, left, text)
                    marks.copy((top, left), (row, left))

    def grid(self) -> Grid:
        if self.has_only_placeholders():
            self.doubt_formulas("every formula in this sheet comes to 0 or nothing, as if never calculated.")
        self._spread_merged()
        columns, _ = columns_of(self.rows)
        return Grid(columns, sheet=self.name, hidden=self.hidden, marks=self.marks)
