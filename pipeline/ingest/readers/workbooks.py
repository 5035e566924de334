"""Workbooks as grids, with what a plain read of values loses: errors, percent signs, merged cells."""

import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from pipeline.ingest.formats import MAX_UNPACKED_BYTES, Unreadable, check_limit
from pipeline.ingest.grid import Grid
from pipeline.ingest.readers.sheet import Sheet
from pipeline.ingest.readers.xls import xls_sheets


def _zipped_sheets(path: Path) -> Iterator[Sheet]:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_UNPACKED_BYTES, "the workbook's unpacked size in bytes")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        if "xl/workbook.xml" in archive.namelist():
            from pipeline.ingest.readers.xlsx import xlsx_sheets

            yield from xlsx_sheets(path, archive)
        elif "content.xml" in archive.namelist():
            from pipeline.ingest.readers.ods import ods_sheets

            yield from ods_sheets(archive)
        else:
            raise Unreadable(
                "this archive is not an .xlsx or .ods workbook.", "Unpack it, or save it as .xlsx."
            )


def read_workbook(path: Path, *, zipped: bool) -> list[Grid]:
    sheets: Iterable[Sheet] = _zipped_sheets(path) if zipped else xls_sheets(path)
    try:
        return [sheet.grid() for sheet in sheets]
    except (Unreadable, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:  # The readers raise all kinds, and a panic in Rust is not an Exception.
        message = f"the workbook is damaged, or has a password ({error})."
        raise Unreadable(message, "Open it, and save it again as .xlsx with no password.") from None
