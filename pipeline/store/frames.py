"""Whole columns out of SQLite."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from schemas.results import BOOKKEEPING, REMARKS, RUN_COLUMNS

ROWS_IN_BLOCK = 4096
FEW_VALUES = {"campaign", "body", "source_file", "source_sheet", *REMARKS}


def json_list(values: Any) -> str:
    """A list of any length as one parameter, for `IN (SELECT value FROM json_each(?))`."""
    return json.dumps(values.tolist() if hasattr(values, "tolist") else list(values))


def _arrow_type(name: str) -> pa.DataType:
    column = RUN_COLUMNS[name]
    if column.is_text:
        return pa.large_string()
    return pa.int64() if name in BOOKKEEPING else pa.float64()


def _kept_series(values: Sequence[Any]) -> pd.Series:
    kinds = set(map(type, values)) - {type(None)}
    return pd.Series(values, dtype=float if str not in kinds else "str" if len(kinds) == 1 else object)


def _blocks(cursor: sqlite3.Cursor) -> Iterator[list[Any]]:
    while rows := cursor.fetchmany(ROWS_IN_BLOCK):
        yield rows


def read_columns(cursor: sqlite3.Cursor, known: Sequence[str], kept: Iterable[str] = ()) -> pd.DataFrame:
    """A frame from a cursor that selects columns of the dictionary, and after them the users' own."""
    layout = pa.struct([(name, _arrow_type(name)) for name in known])
    few = {name for name in known if name in FEW_VALUES or RUN_COLUMNS[name].choices}
    pieces: dict[str, list[Any]] = {name: [] for name in (*known, *kept)}
    own = list(pieces)[len(known) :]
    for rows in _blocks(cursor):
        for position, name in enumerate(own, len(known)):
            pieces[name].extend(row[position] for row in rows)
        block = pa.array([row[: len(known)] for row in rows] if own else rows, layout)
        for name, values in zip(known, block.flatten(), strict=True):
            pieces[name].append(values.dictionary_encode() if name in few else values)
    columns = {}
    for name in list(pieces):
        values = pieces.pop(name)
        if name in own:
            columns[name] = _kept_series(values)
        else:
            columns[name] = pa.chunked_array(values, None if values else _arrow_type(name)).to_pandas()
    pa.default_memory_pool().release_unused()
    return pd.DataFrame(columns, copy=False)


def query_frame(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    """The result of any SQL. A numeric column that is wholly NULL is still numeric."""
    frame = pd.DataFrame.from_records(list(rows), columns=list(names), coerce_float=True)
    for position, name in enumerate(names):
        if name in RUN_COLUMNS and frame.iloc[:, position].isna().all():
            frame.isetitem(
                position, frame.iloc[:, position].astype("str" if RUN_COLUMNS[name].is_text else float)
            )
    return frame
