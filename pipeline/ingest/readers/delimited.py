"""CSV and its kin. Arrow reads the bulk of a large, regular file, and the csv module all else."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from pipeline.ingest.formats import MAX_CELL_LENGTH, MAX_COLUMNS, Unreadable
from pipeline.ingest.grid import Grid, blanks, columns_of
from pipeline.ingest.readers.aligned import aligned_rows, words_of

if TYPE_CHECKING:
    from _csv import Reader

HEAD_BYTES = 200_000
HEAD_ROWS = 200

# How many of a row's cells name a column.
Score = Callable[[list[str]], int]


def _lines(data: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="ignore", newline="")


def _reader(data: bytes, delimiter: str, *, strict: bool) -> "Reader":
    return csv.reader(_lines(data), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _choose_delimiter(head: bytes, score: Score) -> str:
    """The one that shows the most column names; failing that, the one that splits most rows alike."""

    def merit(delimiter: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        if delimiter == " ":
            rows = [words_of(line) for line in islice(_lines(head), HEAD_ROWS)]
        else:
            with suppress(csv.Error):
                rows.extend(islice(_reader(head, delimiter, strict=False), HEAD_ROWS))
        rows = [row for row in rows if 1 < len(row) <= 20 * MAX_COLUMNS]
        if (
            delimiter == " "
            and sum(any(mark in "".join(row) for mark in ";|") for row in rows) > len(rows) / 2
        ):
            return 0, 0
        # A title can hold any words, so a header counts only if some later row is split as well.
        named = (score(row) for at, row in enumerate(rows) if delimiter != " " or _is_echoed(rows, at))
        best = max(named, default=0)
        return best if best > 1 else 0, int(np.bincount([len(row) for row in rows], minlength=1).max())

    merits = {mark: merit(mark) for mark in "\t;|," if mark.encode() in head}
    best = max(merits, key=merits.__getitem__, default=",")
    named, alike = merits.get(best, (0, 0))
    if named or _has_names_down_the_side(head, best, score):
        return best
    return " " if merit(" ") > (named, alike) else best


def _has_names_down_the_side(head: bytes, delimiter: str, score: Score) -> bool:
    lines = [line for line in islice(_lines(head), HEAD_ROWS) if line.strip()]
    side = [line.partition(delimiter)[0].strip('"') for line in lines if delimiter in line]
    return 2 * len(side) > len(lines) and score(side) > 1


def _is_echoed(rows: list[list[str]], at: int) -> bool:
    return at == len(rows) - 1 or any(len(row) * 2 > len(rows[at]) for row in rows[at + 1 :])


def _records(data: bytes, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    reader, row, line, width = _reader(data, delimiter, strict=strict), 1, 0, 0
    unclosed = "a quote mark opens a cell here, and takes in the cells or rows after it."
    remedy = "If it is a ditto mark, type the value in its place. If not, close the quote or take it away."
    is_spaced = 2 * data.count(f"{delimiter} ".encode()) > data.count(delimiter.encode())
    try:
        for record in reader:
            if (reader.line_num > line + 1 and _swallows_rows(record, delimiter, strict, is_spaced)) or (
                len(record) < width and any(cell[:1] == cell[-1:] == delimiter for cell in record)
            ):
                raise Unreadable(unclosed, remedy, row)
            yield record
            row, line, width = row + 1, reader.line_num, len(record) or width
    except csv.Error as error:
        if "field limit" in str(error):
            message = f"a cell is over the limit of {MAX_CELL_LENGTH:,} characters."
            raise Unreadable(message, "Shorten it, or close the quote mark that opens it.", row) from None
        if strict and "expected after" in str(error):
            raise
        raise Unreadable(unclosed, remedy, row) from None


def _swallows_rows(record: list[str], delimiter: str, is_well_formed: bool, is_spaced: bool) -> bool:
    """Whether a cell of several lines is rows between two stray quotes, and not a note with line breaks."""
    # A comma with a space after it is prose, unless the file's own cells are spaced so.
    parting = re.escape(delimiter) + ("" if is_spaced or delimiter not in ",;" else "(?! )")
    for cell in record:
        if delimiter not in cell or not re.search("[\r\n]", cell):
            continue
        # A ditto mark stands alone in its cell, so a separator or the line's end comes next.
        if not is_well_formed or cell.lstrip(" ")[0] in f"{delimiter}\r\n":
            return True
        lines = [[piece.strip() for piece in re.split(parting, line)] for line in re.split("[\r\n]+", cell)]
        pieces = [piece for line in lines for piece in line]
        has_values = any(_has_figures(piece) or (piece and piece in record) for piece in pieces)
        if has_values and len(pieces) - len(lines) >= len(record) - 1:
            return True
        # A row may leave out the empty cells at its end.
        if any(
            len(line) > 2 and sum(map(_has_figures, line)) > 1 and _starts_alike(line, record)
            for line in lines[1:]
        ):
            return True
    return False


def _has_figures(cell: str) -> bool:
    return re.fullmatch(r"\S*\d\S*", cell) is not None


def _starts_alike(line: list[str], record: list[str]) -> bool:
    return len(line) <= len(record) and list(map(_has_figures, line[:3])) == list(
        map(_has_figures, record[:3])
    )


def _read_by_rows(data: bytes, delimiter: str) -> Grid:
    try:
        columns, counts = columns_of(_records(data, delimiter, strict=True))
    except csv.Error:
        columns, counts = columns_of(_records(data, delimiter, strict=False))
    return Grid(columns, counts, delimiter=delimiter)


def _read_in_bulk(data: bytes, delimiter: str) -> Grid | None:
    """Read the head and tail by rows, and what lies between with Arrow; None if that is not regular."""
    start, stop = data.find(b"\n", HEAD_BYTES // 2) + 1, data.rfind(b"\n", 0, -HEAD_BYTES // 20) + 1
    quoted = b'"' in data
    if not 0 < start < stop or (quoted and f'{delimiter} "'.encode() in data):
        return None
    from pyarrow import csv as arrow_csv

    try:
        head, tail = _read_by_rows(data[:start], delimiter), _read_by_rows(data[stop:], delimiter)
        assert head.counts is not None and tail.counts is not None
        names = [str(index) for index in range(max(head.counts[-10:]))]
        body = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start, stop - start)),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except (Unreadable, pa.ArrowException):
        return None
    if quoted and (len(body) != data.count(b"\n", start, stop) or "\n" in body.columns[-1][-1].as_py()):
        return None
    parts = ((head.columns, len(head.counts)), (body.columns, len(body)), (tail.columns, len(tail.counts)))
    columns = []
    for index in range(max(len(part) for part, _ in parts)):
        pieces = (part[index].chunks if index < len(part) else [blanks(size)] for part, size in parts)
        columns.append(pa.chunked_array([chunk for piece in pieces for chunk in piece], pa.string()))
    counts = np.concatenate([head.counts, np.full(len(body), len(names), dtype=np.int32), tail.counts])
    return Grid(columns, counts, delimiter=delimiter)


def read_delimited(data: bytes, delimiter: str | None, score: Score) -> Grid:
    if declared := re.match(rb'"?sep=([,;|\t])"?[,;\t]*(?=[\r\n])', data):
        delimiter, data = delimiter or declared[1].decode(), data[declared.end() :]
    delimiter = delimiter or _choose_delimiter(data[:HEAD_BYTES], score)
    if delimiter == " ":
        lines = [line.rstrip().expandtabs() for line in _lines(data)]
        return Grid(*columns_of(aligned_rows(lines, score)), delimiter=delimiter)
    return (len(data) > HEAD_BYTES and _read_in_bulk(data, delimiter)) or _read_by_rows(data, delimiter)
