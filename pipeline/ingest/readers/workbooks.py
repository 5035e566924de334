"""Workbooks as grids, with what a plain read of values loses: errors, percent signs, merged cells."""

import zipfile
from collections.abc import Iterator
from pathlib import Path

from pipeline.ingest.formats import MAX_UNPACKED_BYTES, Unreadable, check_limit
from pipeline.ingest.grid import Grid
from pipeline.ingest.readers.ods import ods_sheets
from pipeline.ingest.readers.sheet import Sheet
from pipeline.ingest.readers.xlsx import xlsx_sheets


def _zipped_sheets(path: Path) -> Iterator[Sheet]:
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(unpacked, MAX_UNPACKED_BYTES, "the workbook's unpacked size in bytes")
        if damaged := archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} fails its checksum")
        yield from (ods_sheets if "content.xml" in archive.namelist() else xlsx_sheets)(archive)


def _old_sheets(path: Path) -> Iterator[Sheet]:
    from pipeline.ingest.readers.xls import xls_sheets

    return xls_sheets(path)


def read_workbook(path: Path, *, zipped: bool) -> list[Grid]:
    sheets = _zipped_sheets(path) if zipped else _old_sheets(path)
    try:
        return [sheet.grid() for sheet in sheets]
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # A damaged archive, XML or record raises all kinds.
        message = f"the workbook is damaged, or has a password ({error})."
        raise Unreadable(message, "Open it, and save it again as .xlsx with no password.") from None
