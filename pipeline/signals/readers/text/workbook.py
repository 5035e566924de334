"""A recorder's series saved as a workbook, which is read as the delimited text that it would have been."""

import csv
import datetime
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO, cast

from pipeline.errors import DataError
from pipeline.signals.readers.text.cells import number
from pipeline.signals.recording import listed

# Of a zip archive (.xlsx, .ods), and of Excel before 2007.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# A sheet with fewer rows of numbers holds notes or a summary.
FEWEST_ROWS = 32


def workbook_as_text(path: Path, stack: ExitStack) -> TextIO:
    """The sheet that holds the samples, with tabs between its cells."""
    sheets = _sheets(path)
    counts = {name: sum(any(map(_is_number, row)) for row in rows) for name, rows in sheets.items()}
    longest = max(counts, key=lambda name: counts[name])
    series = [name for name, count in counts.items() if count >= max(FEWEST_ROWS, counts[longest] / 10)]
    if len(series) > 1:
        raise DataError(f"its sheets {listed(series)} each hold a series. Save each to its own file.")
    text = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8"))  # noqa: SIM115
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        map(_text, row) for row in sheets[longest]
    )
    text.seek(0)
    return cast(TextIO, text)


def _sheets(path: Path) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except BaseException as error:
        # The library is written in Rust, whose panics are no Exception.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"it is not text, nor a workbook that can be opened ({error}). Unpack it, or save it as CSV."
        ) from None


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) or (
        isinstance(cell, str) and bool(cell) and number(cell) is not None
    )


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return (datetime.datetime(2000, 1, 1) + cell).isoformat(" ")
    # A stamp that falls on midnight comes as a bare date.
    if type(cell) is datetime.date:
        return f"{cell} 00:00:00"
    return str(int(cell)) if isinstance(cell, bool) else " ".join(str(cell).split())
