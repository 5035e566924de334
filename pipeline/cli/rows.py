"""Printing any number of rows as a table, CSV or JSON, without holding them all."""

import csv
import io
import itertools
import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from pipeline.cli.output import cell_text
from pipeline.cli.streams import has_reader
from pipeline.common.spreadsheet import guard_text

ROWS_THAT_SET_WIDTHS = 1000
SIGNED_NUMBER = re.compile(r"[+-]\d+(\.\d*)?")

Rows = Iterable[Sequence[Any]]


def print_rows(header: Sequence[str], rows: Rows, style: str) -> None:
    rows = itertools.takewhile(lambda _: has_reader(), rows)
    {"table": _table, "csv": _csv, "json": _json}[style](header, rows)
    sys.stdout.flush()


def _table(header: Sequence[str], rows: Rows) -> None:
    lines = ([cell_text(value) for value in row] for row in itertools.chain([header], rows))
    first = list(itertools.islice(lines, ROWS_THAT_SET_WIDTHS))
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    first.insert(1, ["-" * width for width in widths])
    for line in itertools.chain(first, lines):
        sys.stdout.write("  ".join(map(str.ljust, line, widths)).rstrip() + "\n")


def _csv(header: Sequence[str], rows: Rows) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and not SIGNED_NUMBER.fullmatch(value):
            return guard_text(value)
        return value.hex() if isinstance(value, bytes) else value

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(newline="")
    csv.writer(sys.stdout).writerows(map(cell, row) for row in itertools.chain([header], rows))


def _json(header: Sequence[str], rows: Rows) -> None:
    def cell(value: Any) -> Any:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    # Two columns of one name would hide each other in an object.
    keys = [
        f"{name}_{header[:place].count(name) + 1}" if name in header[:place] else name
        for place, name in enumerate(header)
    ]
    opening = "[\n"
    for row in rows:
        record = dict(zip(keys, map(cell, row), strict=True))
        sys.stdout.write(opening + json.dumps(record, ensure_ascii=False, default=bytes.hex))
        opening = ",\n"
    sys.stdout.write("[]\n" if opening == "[\n" else "\n]\n")
