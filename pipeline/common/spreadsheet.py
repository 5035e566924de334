"""Writing for spreadsheets, so that text stays text even if it looks like a formula."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Leading apostrophes are matched too, so that removing one undoes the guard exactly.
FORMULA_START = r"^('*[=+\-@\t\r])"
GUARDED_START = r"^'('*[=+\-@\t\r])"
ROWS_IN_BLOCK = 20_000


def guard_text(text: str) -> str:
    return re.sub(FORMULA_START, r"'\1", text)


def workbook_text(text: str) -> str:
    """Escape for .xlsx (ECMA-376 part 1, 22.9.2.19) what XML cannot hold, and what would pass for an escape."""
    unfit = "[\x00-\x08\x0b-\x1f\ufffe\uffff]"
    return re.sub(f"{unfit}|_(?=x[0-9A-Fa-f]{{4}}(?:_|{unfit}))", lambda sign: f"_x{ord(sign[0]):04X}_", text)


def write_csv(frame: pd.DataFrame, path: Path, *, byte_order_mark: bool = False) -> None:
    """Write with every digit kept. Excel needs the mark to read text that is not ASCII."""
    from concurrent.futures import ThreadPoolExecutor

    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    arrays = []
    for _, column in frame.items():
        if column.dtype == object:
            column = column.map(lambda cell: guard_text(cell) if isinstance(cell, str) else cell)
            arrays.append(pa.array(column.astype("str"), from_pandas=True))
            continue
        array = pa.array(column, from_pandas=True)
        if pa.types.is_dictionary(array.type):
            labels = [
                guard_text(label) if isinstance(label, str) else label for label in column.cat.categories
            ]
            array = pa.array(labels, array.type.value_type).take(array.indices)
        elif pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            array = pc.replace_substring_regex(array, FORMULA_START, r"'\1")
        arrays.append(array)
    table = pa.table(arrays, names=[guard_text(str(name)) for name in frame.columns])

    def block_text(start: int) -> pa.Buffer:
        text = pa.BufferOutputStream()
        csv.write_csv(table.slice(start, ROWS_IN_BLOCK), text, csv.WriteOptions(include_header=start == 0))
        return text.getvalue()

    # Turning numbers into text is the slow part, and Arrow does it outside Python's lock.
    with path.open("wb") as stream, ThreadPoolExecutor(2) as pool:
        stream.write(b"\xef\xbb\xbf" if byte_order_mark else b"")
        stream.writelines(pool.map(block_text, range(0, max(len(frame), 1), ROWS_IN_BLOCK)))


def read_csv(path: Path, text: tuple[str, ...]) -> pd.DataFrame:
    """Read back what `write_csv` wrote. The columns in `text` stay text, whatever they look like."""
    from pyarrow import csv, string

    columns = csv.ConvertOptions(column_types=dict.fromkeys(text, string()), null_values=[""])
    frame = csv.read_csv(
        path, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=columns
    ).to_pandas()
    for name in frame.select_dtypes("str"):
        frame[name] = frame[name].str.replace(GUARDED_START, r"\1", regex=True)
    return frame
