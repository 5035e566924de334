"""Excel's old binary .xls, through xlrd."""

import io
from collections.abc import Iterator
from pathlib import Path

from pipeline.ingest.grid import percent_text, text_of
from pipeline.ingest.readers.sheet import Sheet, shows_percent


def xls_sheets(path: Path) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=path.read_bytes(), formatting_info=True, logfile=io.StringIO())
    percent = {key for key, style in book.format_map.items() if shows_percent(style.format_str or "")}

    def text(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return text_of(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER and book.xf_list[cell.xf_index].format_key in percent:
            return percent_text(cell.value)
        return text_of(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for sheet in book.sheets():
        rows = [[text(cell) for cell in row] for row in sheet.get_rows()]
        merged = [(top, bottom - 1, left) for top, bottom, left, _ in sheet.merged_cells]
        yield Sheet(sheet.name, rows, bool(sheet.visibility), merged)
