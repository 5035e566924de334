"""Workbooks as grids, with what a plain read of values loses: errors, percent signs, merged cells."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.ingest.formats import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, Unreadable, check_limit
from pipeline.ingest.grid import Grid, columns_of, percent_text, text_of


@dataclass
class Sheet:
    """Rows and columns count from 0."""

    name: str
    rows: list[list[str]]
    hidden: bool = False
    # (top row, bottom row, left column) of each merged range.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    uncalculated: set[tuple[int, int]] = field(default_factory=set)

    def put(self, row: int, column: int, text: str) -> None:
        self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        self.rows[row] += [""] * (column + 1 - len(self.rows[row]))
        self.rows[row][column] = text

    def grid(self) -> Grid:
        # A merged cell holds for each row that it spans. Sideways it is a title, and is not repeated.
        for top, bottom, left in self.merged:
            if top < len(self.rows) and left < len(self.rows[top]):
                for row in range(top + 1, min(bottom + 1, len(self.rows))):
                    if any(self.rows[row]):
                        self.put(row, left, self.rows[top][left])
                        if (top, left) in self.uncalculated:
                            self.uncalculated.add((row, left))
        columns, _ = columns_of(self.rows)
        return Grid(columns, sheet=self.name, hidden=self.hidden, uncalculated=self.uncalculated)


def check_extent(rows: int, columns: int, sheet: str) -> None:
    check_limit(rows * columns, MAX_SHEET_CELLS, f"the number of cells up to the last one used in '{sheet}'")


def shows_percent(number_format: str) -> bool:
    """Whether the format multiplies by 100. A quoted or escaped % is only a label."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)


def _xls_sheets(path: Path) -> Iterator[Sheet]:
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


def _zipped_sheets(path: Path) -> Iterator[Sheet]:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_UNPACKED_BYTES, "the workbook's unpacked size in bytes")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        if "xl/workbook.xml" in archive.namelist():
            from pipeline.ingest.xlsx import xlsx_sheets

            yield from xlsx_sheets(path, archive)
        elif "content.xml" in archive.namelist():
            from pipeline.ingest.ods import ods_sheets

            yield from ods_sheets(archive)
        else:
            raise Unreadable(
                "this archive is not an .xlsx or .ods workbook.", "Unpack it, or save it as .xlsx."
            )


def read_workbook(path: Path, *, zipped: bool) -> list[Grid]:
    sheets: Iterable[Sheet] = _zipped_sheets(path) if zipped else _xls_sheets(path)
    try:
        return [sheet.grid() for sheet in sheets]
    except (Unreadable, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:  # The readers raise all kinds, and a panic in Rust is not an Exception.
        message = f"the workbook is damaged, or has a password ({error})."
        raise Unreadable(message, "Open it, and save it again as .xlsx with no password.") from None
