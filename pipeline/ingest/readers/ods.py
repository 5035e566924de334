"""OpenDocument spreadsheets, read from their XML so that errors, formats and merged cells are seen."""

import re
from collections.abc import Iterator
from datetime import date
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from pipeline.ingest.formats import MAX_CELL_LENGTH, MAX_COLUMNS, MAX_SHEET_CELLS, check_limit
from pipeline.ingest.grid import EXCEL_DAY_ZERO, Marks
from pipeline.ingest.readers.number_formats import GENERAL, Look, NumberFormat, condition_of
from pipeline.ingest.readers.sheet import NO_RESULT, STALE, Font, Sheet, Style, rich_text

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_FIGURES = {f"{_NUMBER}{name}" for name in ("number", "scientific-number", "fraction")}
_PERCENT = NumberFormat(Look(is_percent=True))


def _look(style: Element) -> Look:
    at = next((at for at, part in enumerate(style) if part.tag in _FIGURES), None)
    if at is None:
        return Look()
    before, after = (
        "".join("".join(each.itertext()) for each in part).strip() for part in (style[:at], style[at + 1 :])
    )
    is_percent = style.tag == f"{_NUMBER}percentage-style"
    divisor = float(style[at].get(f"{_NUMBER}display-factor", 1))
    within = "".join(each.text or "" for each in style[at].iterfind(f"{_NUMBER}embedded-text"))
    return Look(False, is_percent, divisor, before, after, within)


def _font(style: Element, outer: Font) -> Font:
    properties = style.find(f"{_STYLE}text-properties")
    if properties is None:
        return outer
    # LibreOffice may give only the one or the other.
    line = properties.get(f"{_STYLE}text-line-through-style") or properties.get(
        f"{_STYLE}text-line-through-type"
    )
    position = properties.get(f"{_STYLE}text-position")
    if position:
        rise = position.split()[0].replace("super", "1").replace("sub", "-1").rstrip("%")
        outer = outer._replace(height=(float(rise) > 0) - (float(rise) < 0))
    return outer._replace(is_struck=line != "none") if line else outer


class _Styles:
    def __init__(self) -> None:
        # By family and name, since each family has its own names.
        self._elements: dict[tuple[str, str], Element] = {}
        self._cells: dict[str, Style] = {}

    def add(self, element: Element) -> None:
        if element.tag == f"{_STYLE}style" or (
            element.tag.startswith(_NUMBER) and element.tag.endswith("-style")
        ):
            self._elements[element.get(f"{_STYLE}family", "number"), element.get(f"{_STYLE}name", "")] = (
                element
            )

    def _number_format(self, name: str) -> NumberFormat:
        style = self._elements.get(("number", name), Element(""))
        cases = (
            (
                condition_of(each.get(f"{_STYLE}condition", "")),
                self._elements.get(("number", each.get(f"{_STYLE}apply-style-name", ""))),
            )
            for each in style.iterfind(f"{_STYLE}map")
        )
        return NumberFormat(
            _look(style), tuple((test, _look(other)) for test, other in cases if test and other is not None)
        )

    def cell(self, name: str) -> Style:
        if name not in self._cells:
            self._cells[name] = Style()
            if (element := self._elements.get(("table-cell", name))) is not None:
                parent, numbers = (
                    self.cell(element.get(f"{_STYLE}parent-style-name", "")),
                    element.get(f"{_STYLE}data-style-name"),
                )
                self._cells[name] = Style(
                    self._number_format(numbers) if numbers else parent.number_format,
                    _font(element, parent.font),
                )
        return self._cells[name]

    def hides(self, table: Element) -> bool:
        style = self._elements.get(("table", table.get(f"{_TABLE}style-name", "")))
        return style is not None and style.find(f"*[@{_TABLE}display='false']") is not None

    def pieces(self, element: Element, font: Font) -> Iterator[tuple[str, Font]]:
        if (style := self._elements.get(("text", element.get(f"{_TEXT}style-name", "")))) is not None:
            font = _font(style, font)
        if element.tag == f"{_TEXT}s":
            yield " " * min(int(element.get(f"{_TEXT}c", 1)), MAX_CELL_LENGTH + 1), font
        else:
            yield {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or ""), font
        for child in element:
            yield from self.pieces(child, font)
            yield child.tail or "", font


class _Table:
    """A sheet, filled as its columns and rows come."""

    def __init__(self, sheet: Sheet, styles: _Styles) -> None:
        self.sheet, self._styles, self._top = sheet, styles, 0
        self._column_styles: list[str] = []

    def add_column(self, column: Element) -> None:
        left = len(self._column_styles)
        repeats = min(int(column.get(f"{_TABLE}number-columns-repeated", 1)), MAX_COLUMNS - left)
        self._column_styles += [column.get(f"{_TABLE}default-cell-style-name", "")] * repeats
        if column.get(f"{_TABLE}visibility", "visible") != "visible":
            self.sheet.marks.hidden_columns.update(range(left, left + repeats))

    def add_row(self, row: Element) -> None:
        down, left = range(self._top, self._top + int(row.get(f"{_TABLE}number-rows-repeated", 1))), 0
        for cell in row:
            along = range(left, left + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            left = max(left, along.stop)
            if not (len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula")):
                continue
            check_limit(
                down.stop * max(left, 10), MAX_SHEET_CELLS, f"the number of cells in '{self.sheet.name}'"
            )
            own = cell.get(f"{_TABLE}style-name") or row.get(f"{_TABLE}default-cell-style-name")
            for place in ((each, column) for each in down for column in along):
                style = own or "".join(self._column_styles[place[1] : place[1] + 1])
                self._add_cell(cell, *place, self._styles.cell(style))
        if row.get(f"{_TABLE}visibility", "visible") != "visible":
            self.sheet.marks.hidden_rows.update(range(down.start, min(down.stop, len(self.sheet.rows))))
        self._top = max(self._top, down.stop)

    def _add_cell(self, cell: Element, row: int, column: int, style: Style) -> None:
        sheet, kind, paragraphs = self.sheet, cell.get(f"{_OFFICE}value-type"), cell.findall(f"{_TEXT}p")
        lines = (
            piece
            for each in paragraphs
            for piece in (("\n", style.font), *self._styles.pieces(each, style.font))
        )
        shown, is_struck = rich_text(list(lines)[1:])
        is_error = cell.get(_CALC_TYPE) == "error" or re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown)
        if (
            kind in ("float", "currency", "percentage")
            and (value := cell.get(f"{_OFFICE}value"))
            and not is_error
        ):
            if kind == "percentage" and style.number_format == GENERAL:
                style = style._replace(number_format=_PERCENT)
            sheet.put_number(row, column, float(value), style)
        elif kind == "date" and not is_error:
            sheet.put(
                row, column, cell.get(f"{_OFFICE}date-value", shown).removesuffix("T00:00:00"), is_struck
            )
        elif text := shown or cell.get(f"{_OFFICE}string-value", ""):
            sheet.put(row, column, text, is_struck)
        if formula := cell.get(f"{_TABLE}formula"):
            sheet.formulas[row, column] = formula.partition("=")[2]
            if not (kind or paragraphs):
                sheet.refuse_formulas([(row, column)], NO_RESULT)
        rows, columns = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if rows > 1 or columns > 1:
            sheet.merged.append(((row, column), (row + rows - 1, column + columns - 1)))


def _elements(archive: ZipFile, part: str) -> Iterator[Element]:
    if part in archive.namelist():
        with archive.open(part) as stream:
            yield from (element for _, element in iterparse(stream))


def ods_sheets(archive: ZipFile) -> Iterator[Sheet]:
    styles, day_zero = _Styles(), EXCEL_DAY_ZERO
    for element in _elements(archive, "styles.xml"):
        styles.add(element)
    is_manual = any(
        "AutoCalculate" in each.attrib.values() and each.text == "false"
        for each in _elements(archive, "settings.xml")
    )
    table = _Table(Sheet(""), styles)
    with archive.open("content.xml") as stream:
        for event, element in iterparse(stream, ("start", "end")):
            if element.tag == f"{_TABLE}table" and event == "start":
                sheet = Sheet(
                    element.get(f"{_TABLE}name", ""), styles.hides(element), Marks(day_zero=day_zero)
                )
                table = _Table(sheet, styles)
            elif event == "start":
                continue
            elif element.tag == f"{_TABLE}table-row":
                table.add_row(element)
                element.clear()
            elif element.tag == f"{_TABLE}table-column":
                table.add_column(element)
            elif element.tag == f"{_TABLE}table":
                table.sheet.refuse_formulas(table.sheet.formulas if is_manual else (), STALE)
                yield table.sheet
            elif element.tag == f"{_TABLE}null-date":
                day_zero = date.fromisoformat(element.get(f"{_TABLE}date-value", str(day_zero))[:10])
            else:
                styles.add(element)
