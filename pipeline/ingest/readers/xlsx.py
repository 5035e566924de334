"""Excel's .xlsx, transitional or strict, read from its XML.

Libraries that give only values lose what changes their meaning: formats, fonts, errors and uncalculated formulas.
"""

import posixpath
import re
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import IO
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser, parse
from zipfile import ZipFile

from pipeline.ingest.formats import MAX_COLUMNS, Unreadable
from pipeline.ingest.grid import EXCEL_DAY_ZERO, MAC_DAY_ZERO, Marks, Place, text_of
from pipeline.ingest.readers.number_formats import BUILT_IN, GENERAL, excel_format
from pipeline.ingest.readers.sheet import NO_RESULT, STALE, Font, Sheet, Style, rich_text

_TRUE = ("1", "true")
_HEIGHTS = {"superscript": 1, "subscript": -1}
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_PLAIN = Style()

# A cell's text: plain, or pieces each with a font of its own or None for the cell's.
Text = str | list[tuple[str, Font | None]]


class Package:
    """The parts of the archive, found by their relationships. Their names ignore case."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {
            unquote(name).replace("\\", "/").lstrip("/").lower(): name for name in archive.namelist()
        }

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._names[part.lower()])

    def root(self, part: str) -> Element:
        with self.open(part) as stream:
            return parse(stream).getroot()

    def links(self, part: str, kind: str) -> dict[str, str]:
        """The parts of one kind that this part leads to, by id. The part "" is the package itself."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        links = self.root(listing) if listing.lower() in self._names else ()
        return {
            link.get("Id", ""): posixpath.normpath(
                posixpath.join("/", folder, unquote(link.get("Target", "")).replace("\\", "/"))
            ).lstrip("/")
            for link in links
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def linked(self, part: str, kind: str) -> str | None:
        return next((each for each in self.links(part, kind).values() if each.lower() in self._names), None)


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"'{letters}' is no column")
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _place(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    if (row := int(reference[len(letters) :])) < 1:
        raise ValueError(f"'{reference}' is no cell")
    return row - 1, _column_index(letters)


def _font(element: Element) -> Font:
    strike, height = element.find("{*}strike"), element.find("{*}vertAlign")
    return Font(
        strike is not None and strike.get("val", "1") in _TRUE,
        0 if height is None else _HEIGHTS.get(height.get("val", ""), 0),
    )


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    # Two escapes may be the halves of one character.
    halves = _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text)
    return halves.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _text(item: Element) -> Text:
    """Japanese Excel adds a reading aid in `rPh`, which is no part of the text."""
    if len(item) == 1 and item[0].tag[-1] == "t":
        return _unescaped(item[0].text or "")
    pieces: list[tuple[str, Font | None]] = [(_unescaped(item.findtext("{*}t", "")), None)]
    for piece in item.iterfind("{*}r"):
        font = piece.find("{*}rPr")
        pieces.append((_unescaped(piece.findtext("{*}t", "")), None if font is None else _font(font)))
    return pieces


def _styles(root: Element) -> dict[str | None, Style]:
    own = root.iterfind("{*}numFmts/{*}numFmt")
    codes = BUILT_IN | {int(each.get("numFmtId", 0)): each.get("formatCode", "") for each in own}
    fonts = dict(enumerate(map(_font, root.iterfind("{*}fonts/{*}font"))))
    styles: dict[str | None, Style] = {}
    for index, each in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        code = codes.get(int(each.get("numFmtId", 0)))
        font = fonts.get(int(each.get("fontId", 0)), Font())
        styles[str(index)] = Style(excel_format(code) if code else GENERAL, font)
    return styles | {None: styles.get("0", _PLAIN)}


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return attributes.get("hidden") in _TRUE or float(attributes.get(size, 1)) == 0


class _Workbook:
    def __init__(self, package: Package, part: str) -> None:
        self._package, self._part, self._root = package, part, package.root(part)
        styles, strings = package.linked(part, "styles"), package.linked(part, "sharedStrings")
        self._styles = _styles(package.root(styles)) if styles else {}
        self._strings = [_text(item) for item in package.root(strings).iterfind("{*}si")] if strings else []

    def _setting(self, element: str, name: str, default: str = "") -> str:
        found = self._root.find(f"{{*}}{element}")
        return default if found is None else found.get(name, default)

    def sheets(self) -> Iterator[Sheet]:
        parts = self._package.links(self._part, "worksheet")
        day_zero = MAC_DAY_ZERO if self._setting("workbookPr", "date1904") in _TRUE else EXCEL_DAY_ZERO
        for entry in self._root.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in entry.attrib.items() if key.endswith("}id")), "")
            if link in parts:
                hidden = entry.get("state", "visible") != "visible"
                sheet = Sheet(_unescaped(entry.get("name", "")), hidden, Marks(day_zero=day_zero))
                with self._package.open(parts[link]) as stream:
                    self._fill(sheet, stream)
                self._judge_formulas(sheet)
                yield sheet

    def _fill(self, sheet: Sheet, stream: IO[bytes]) -> None:
        # The tree grows under `outer`, and is relieved of its finished rows. That is quicker than iterparse.
        builder = TreeBuilder()
        outer, parser, row = builder.start("outer", {}), XMLParser(target=builder), -1
        while True:
            if block := stream.read(1 << 14):
                parser.feed(block)
            else:
                parser.close()
            for rows in outer.iterfind("*/{*}sheetData"):
                finished = slice(-1 if block else None)
                for cells in rows[finished]:
                    row = int(cells.get("r", row + 2)) - 1
                    self._add_row(sheet, row, cells, rows.tag.removesuffix("sheetData"))
                del rows[finished]
            if not block:
                break
        for column in outer.iterfind("*/{*}cols/{*}col"):
            if _is_hidden(column.attrib, "width"):
                first, last = (min(int(column.get(end, 1)), MAX_COLUMNS) for end in ("min", "max"))
                sheet.marks.hidden_columns.update(range(max(first - 1, 0), last))
        for merged in outer.iterfind("*/{*}mergeCells/{*}mergeCell"):
            corners = merged.get("ref", "").replace("$", "").split(":")
            sheet.merged.append((_place(corners[0]), _place(corners[-1])))

    def _add_row(self, sheet: Sheet, row: int, cells: Element, space: str) -> None:
        if row < 0:
            raise ValueError("a row has no number")
        if _is_hidden(cells.attrib, "ht"):
            sheet.marks.hidden_rows.add(row)
        column, value_tag, formula_tag = -1, f"{space}v", f"{space}f"
        for cell in cells:
            reference = cell.get("r")
            column = _column_index(reference.rstrip("0123456789")) if reference else column + 1
            if not len(cell):
                continue
            kind, value = cell.get("t", "n"), cell.findtext(value_tag)
            style = self._styles.get(cell.get("s"), _PLAIN)
            if kind == "n":
                if value:
                    sheet.put_number(row, column, float(value), style)
            elif text := self._cell_text(cell, kind, value or "", space):
                if isinstance(text, str):
                    sheet.put(row, column, text, style.font.is_struck)
                else:
                    sheet.put(row, column, *rich_text((words, font or style.font) for words, font in text))
            if (formula := cell.findtext(formula_tag)) is not None:
                sheet.formulas[row, column] = formula
                # A formula may well come to the empty text.
                if not value and kind != "inlineStr" and (kind != "str" or value is None):
                    sheet.refuse_formulas([(row, column)], NO_RESULT)

    def _cell_text(self, cell: Element, kind: str, value: str, space: str) -> Text:
        if kind == "inlineStr" and (item := cell.find(f"{space}is")) is not None:
            return _text(item)
        if kind == "e":
            return value or "#VALUE!"
        if kind == "s" and value:
            return self._strings[int(value)]
        if kind == "b" and value:
            return text_of(value in _TRUE)
        if kind == "d" and "-" in value:
            return text_of(datetime.fromisoformat(value).replace(tzinfo=None))
        return _unescaped(value)

    def _judge_formulas(self, sheet: Sheet) -> None:
        is_manual = self._setting("calcPr", "calcMode") == "manual"
        is_unfinished = self._setting("calcPr", "calcCompleted", "1") not in _TRUE
        if is_unfinished or (is_manual and self._setting("calcPr", "calcOnSave", "1") not in _TRUE):
            sheet.refuse_formulas(sheet.formulas, STALE)
        elif self._setting("calcPr", "fullCalcOnLoad") in _TRUE:
            if sheet.has_only_placeholders():
                sheet.refuse_formulas(sheet.formulas, NO_RESULT)
            sheet.doubt_formulas(
                "the program that saved this workbook left its formulas to be calculated again."
            )


def xlsx_sheets(archive: ZipFile) -> Iterator[Sheet]:
    package = Package(archive)
    part = package.linked("", "officeDocument")
    if part is None and "xl/workbook.xml" in archive.namelist():
        part = "xl/workbook.xml"
    if part and part.lower().endswith(".bin"):
        raise Unreadable("this is a binary workbook (.xlsb), which is not read.", "Save it as .xlsx.")
    if part is None or not package.root(part).tag.endswith("}workbook"):
        raise Unreadable("this archive is not an .xlsx or .ods workbook.", "Unpack it, or save it as .xlsx.")
    return _Workbook(package, part).sheets()
