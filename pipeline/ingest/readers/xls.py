"""Excel's old binary .xls, through xlrd."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path

import xlrd
from xlrd.compdoc import CompDoc

from pipeline.ingest.grid import EXCEL_DAY_ZERO, MAC_DAY_ZERO, Marks, Place, text_of
from pipeline.ingest.readers.number_formats import BUILT_IN, excel_format
from pipeline.ingest.readers.sheet import STALE, Font, Sheet, Style, rich_text

# Record types, from [MS-XLS] 2.3.
_FORMULA, _EOF, _CALC_MODE, _UNCALCED, _CALC_ON_SAVE, _BOUND_SHEET, _BOF = (
    0x6,
    0xA,
    0xD,
    0x5E,
    0x5F,
    0x85,
    0x809,
)


def _substream(data: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records from one start to its end, without those of a chart within."""
    depth = 0
    while position + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, position)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth < 1:
            return
        if depth == 1:
            yield kind, data[position + 4 : position + 4 + size]
        position += 4 + size


def _formulas(contents: bytes) -> Iterator[tuple[list[Place], bool]]:
    """For each worksheet, where its formulas are and whether they are stale. xlrd gives only their results."""
    container = CompDoc(contents, logfile=io.StringIO())
    data = container.get_named_stream("Workbook") or container.get_named_stream("Book")
    for kind, entry in _substream(data, 0):
        if kind == _BOUND_SHEET and entry[5] == 0:
            places, flags = [], {}
            for kind, body in _substream(data, int.from_bytes(entry[:4], "little")):
                if kind == _FORMULA:
                    places.append(struct.unpack_from("<HH", body))
                elif kind in (_CALC_MODE, _UNCALCED, _CALC_ON_SAVE):
                    flags[kind] = any(body)
            yield (
                places,
                _UNCALCED in flags or not (flags.get(_CALC_MODE, True) or flags.get(_CALC_ON_SAVE, True)),
            )


def _fill(sheet: Sheet, source: xlrd.sheet.Sheet, styles: list[Style], fonts: list[Font]) -> None:
    for row, cells in enumerate(source.get_rows()):
        for column, cell in enumerate(cells):
            if cell.value == "":
                continue
            style = styles[cell.xf_index]
            if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                sheet.put_number(row, column, cell.value, style)
            elif cell.ctype == xlrd.XL_CELL_ERROR:
                sheet.put(row, column, xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
            elif changes := source.rich_text_runlist_map.get((row, column)):
                starts = [(0, style.font), *((start, fonts[font]) for start, font in changes)]
                stops = [start for start, _ in changes] + [None]
                pieces = (
                    (cell.value[start:stop], font) for (start, font), stop in zip(starts, stops, strict=True)
                )
                sheet.put(row, column, *rich_text(pieces))
            else:
                value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
                sheet.put(row, column, text_of(value), style.font.is_struck)


def xls_sheets(path: Path) -> Iterator[Sheet]:
    contents = path.read_bytes()
    book = xlrd.open_workbook(file_contents=contents, formatting_info=True, logfile=io.StringIO())
    fonts = [Font(bool(each.struck_out), {1: 1, 2: -1}.get(each.escapement, 0)) for each in book.font_list]
    codes = BUILT_IN | {key: each.format_str for key, each in book.format_map.items() if each.format_str}
    styles = [
        Style(excel_format(codes.get(each.format_key, "")), fonts[each.font_index]) for each in book.xf_list
    ]
    for source, (formulas, is_stale) in zip(book.sheets(), _formulas(contents), strict=True):
        marks = Marks(
            day_zero=MAC_DAY_ZERO if book.datemode else EXCEL_DAY_ZERO,
            hidden_rows={at for at, each in source.rowinfo_map.items() if each.hidden},
            hidden_columns={at for at, each in source.colinfo_map.items() if each.hidden},
        )
        sheet = Sheet(source.name, bool(source.visibility), marks, formulas=dict.fromkeys(formulas, "..."))
        sheet.merged = [
            ((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in source.merged_cells
        ]
        _fill(sheet, source, styles, fonts)
        sheet.refuse_formulas(formulas if is_stale else (), STALE)
        yield sheet
