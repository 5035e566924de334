"""OpenDocument spreadsheets, read from their XML so that errors and merged cells are seen."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from pipeline.ingest.formats import MAX_CELL_LENGTH, MAX_COLUMNS, check_limit
from pipeline.ingest.grid import percent_text, text_of
from pipeline.ingest.readers.sheet import Sheet, check_extent

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def _words(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), MAX_CELL_LENGTH + 1)
    own = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return own + "".join(_words(child) + (child.tail or "") for child in element)


def _cell_text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(_words(paragraph) for paragraph in cell.iterfind(f"{_TEXT}p"))
    if cell.get(_CALC_TYPE) == "error" or shown.startswith(("#", "Err:")):
        return shown
    if kind in ("float", "currency", "percentage") and (value := cell.get(f"{_OFFICE}value")):
        return percent_text(float(value)) if kind == "percentage" else text_of(float(value))
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value", shown).removesuffix("T00:00:00")
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _add_row(sheet: Sheet, top: int, row: Element) -> int:
    """Add the row as many times as it repeats, and return that number."""
    repeats, left = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
    for cell in row:
        width, text = int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _cell_text(cell)
        formula = cell.get(f"{_TABLE}formula")
        has_result = text or cell.get(f"{_OFFICE}value-type") or cell.find(f"{_TEXT}p") is not None
        if text or (formula and not has_result):
            check_limit(left + width, MAX_COLUMNS, "the number of columns")
            check_extent(top + repeats, max(left + width, 10), sheet.name)
            for place in ((top + down, left + along) for down in range(repeats) for along in range(width)):
                sheet.put(*place, text or f"={(formula or '').partition('=')[2]}")
                if not text:
                    sheet.uncalculated.add(place)
            if (spanned := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                sheet.merged.append((top, top + spanned - 1, left))
        left += width
    return repeats


def ods_sheets(archive: ZipFile) -> Iterator[Sheet]:
    sheet, top, hidden_styles = Sheet("", []), 0, set()
    with archive.open("content.xml") as stream:
        for event, element in iterparse(stream, ("start", "end")):
            if element.tag == f"{_TABLE}table" and event == "start":
                hidden = element.get(f"{_TABLE}style-name") in hidden_styles
                sheet, top = Sheet(element.get(f"{_TABLE}name", ""), [], hidden), 0
            elif event == "start":
                continue
            elif element.tag == f"{_TABLE}table-row":
                top += _add_row(sheet, top, element)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                yield sheet
            elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
                hidden_styles.add(element.get(f"{_STYLE}name"))
