"""Excel's .xlsx. Calamine reads the values; the sheet's XML says what it reads as empty, or as a fraction."""

import html
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from pipeline.ingest.grid import percent_text, text_of
from pipeline.ingest.readers.sheet import Sheet, check_extent, shows_percent

_BUILT_IN_PERCENT = ("9", "10")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_FORMULA = re.compile(rb"<(?:\w+:)?f\b[^>]*>([^<]*)")
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>]*>([^<]*)")


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _cells(xml: bytes, attribute: bytes = b"") -> Iterator[tuple[int, int, bytes, bytes]]:
    """Row, column, attributes and content of each cell that has content, and the attribute if one is given."""
    pattern = rb"(?s)<(?:\w+:)?c( [^>]*?%b[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>" % attribute
    for cell in re.finditer(pattern, xml):
        if place := re.search(rb'\br="([A-Z]+)(\d+)"', cell[1]):
            yield int(place[2]) - 1, _column_index(place[1]), cell[1], cell[2]


def _percent_styles(archive: ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = styles.iterfind("{*}numFmts/{*}numFmt")
    percent = {each.get("numFmtId") for each in formats if shows_percent(each.get("formatCode", ""))}
    return [
        b"%d" % index
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if style.get("numFmtId") in (*percent, *_BUILT_IN_PERCENT)
    ]


def _mark_uncalculated(sheet: Sheet, xml: bytes, never_opened: bool) -> None:
    formulas = []
    for row, column, attributes, content in _cells(xml) if _FORMULA.search(xml) else ():
        if formula := _FORMULA.search(content):
            value = _VALUE.search(content)
            # A formula may well come to the empty text.
            result = (value[1] or (b"text" if b't="str"' in attributes else b"")) if value else b""
            formulas.append((row, column, formula[1], result))
    # Some programs write 0 for every result, and leave it to Excel to calculate on opening.
    placeholders = never_opened and all(result in (b"", b"0") for *_, result in formulas)
    for row, column, text, result in formulas:
        if placeholders or not result:
            sheet.put(row, column, f"={html.unescape(text.decode())}")
            sheet.uncalculated.add((row, column))


def _extent(xml: bytes) -> tuple[int, int]:
    letters, last = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(xml):
        letters.add(cell[1])
        last = max(last, int(cell[2]))
    return last, max(map(_column_index, letters)) + 1


def xlsx_sheets(path: Path, archive: ZipFile) -> Iterator[Sheet]:
    contents = archive.read("xl/workbook.xml")
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {
        link.get("Id"): link.get("Target", "")
        for link in links
        if link.get("Type", "").endswith("/worksheet")
    }
    never_opened = bool(re.search(rb'fullCalcOnLoad="(1|true)"', contents))
    percent = _percent_styles(archive)
    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    for entry in ElementTree.fromstring(contents).iterfind("{*}sheets/{*}sheet"):
        name = entry.get("name", "")
        part = next((parts.get(value) for key, value in entry.attrib.items() if key.endswith("}id")), None)
        if part is None:
            continue
        xml = archive.read(posixpath.normpath(posixpath.join("xl", part)).lstrip("/"))
        # Calamine sets aside memory for every cell up to the last.
        check_extent(*_extent(xml), name)
        source = book.get_sheet_by_name(name)
        values = source.to_python(skip_empty_area=False)
        sheet = Sheet(
            name, [list(map(text_of, row)) for row in values], entry.get("state", "visible") != "visible"
        )
        sheet.merged = [(first[0], last[0], first[1]) for first, last in source.merged_cell_ranges or ()]
        for row, column, *_ in _cells(xml, b'\\bs="(?:%b)"' % b"|".join(percent)) if percent else ():
            value = values[row][column] if row < len(values) and column < len(values[row]) else None
            if isinstance(value, float | int):
                sheet.put(row, column, percent_text(value))
        for row, column, _, content in _cells(xml, b't="e"') if b't="e"' in xml else ():
            error = _VALUE.search(content)
            sheet.put(row, column, error[1].decode() if error else "#VALUE!")
        _mark_uncalculated(sheet, xml, never_opened)
        yield sheet
