"""Choosing a reader by what a file holds, since its name may mislead."""

import re
from pathlib import Path

from pipeline.ingest.formats import MAX_FILE_BYTES, Unreadable, check_limit
from pipeline.ingest.grid import Grid
from pipeline.ingest.readers.decoding import as_utf8
from pipeline.ingest.readers.delimited import Score, read_delimited
from pipeline.ingest.settings import DELIMITERS, LogSettings

_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def _read_text(path: Path, settings: LogSettings, score: Score, doubts: list[Unreadable]) -> Grid:
    data = as_utf8(path.read_bytes(), settings.encoding, doubts)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', data) or path.suffix.lower() in (
        ".json",
        ".jsonl",
        ".ndjson",
    ):
        from pipeline.ingest.readers.structured import read_json

        return read_json(data)
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table)", data):
        raise Unreadable("this is a web page or XML, not a table.", "Open it in Excel and save it as .xlsx.")
    return read_delimited(data, DELIMITERS.get(settings.delimiter or ""), score)


def read_grids(path: Path, settings: LogSettings, score: Score, doubts: list[Unreadable]) -> list[Grid]:
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "the file's size in bytes")
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic in (_ZIP, _OLD_EXCEL):
        from pipeline.ingest.readers.workbooks import read_workbook

        grids = read_workbook(path, zipped=magic == _ZIP)
    elif magic == _PARQUET:
        from pipeline.ingest.readers.structured import read_parquet

        grids = [read_parquet(path)]
    else:
        grids = [_read_text(path, settings, score, doubts)]
    for grid in grids:
        grid.check_limits()
    return grids
