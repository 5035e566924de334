"""Inserting whole columns, fast."""

import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.files import PARTIAL_PREFIX
from pipeline.store.database import SCRATCH_FILES, driver, file_of
from pipeline.store.query import quoted

# Many rows to a statement halve the cost of an insert.
VALUES_IN_STATEMENT = 4000
STATEMENTS_IN_BLOCK = 8
FEWEST_ROWS_APART = 20_000

Columns = Mapping[str, Any]


def _is_constant(values: Any) -> bool:
    items = values.codes if isinstance(values, pd.Categorical) else values
    return bool(items[0] == items[-1] and (items == items[0]).all())


def insert_columns(database: sqlite3.Connection, table: str, columns: Columns) -> None:
    """Insert equally long arrays, the key first. SQLite stores NaN as NULL, so gaps need no translating."""
    arrays = {
        name: values
        if isinstance(values, np.ndarray)
        else values.to_numpy()
        if values.dtype == float
        else values.array
        for name, values in columns.items()
    }
    size = len(next(iter(arrays.values())))
    # Binding is most of the cost, so a column with one value is bound once for a whole statement.
    constants = {
        name: np.asarray(values[:1]).tolist()[0]
        for name, values in arrays.items()
        if size > 1 and _is_constant(values)
    }
    varying = [values for name, values in arrays.items() if name not in constants]
    names = [*constants, *(name for name in arrays if name not in constants)]
    # A float holds every key and count exactly, but not a fingerprint.
    numeric = all(
        values.dtype.kind == "f" or (values.dtype.kind == "i" and np.abs(values).max() < 2**53)
        for values in varying
    )

    most_values = min(
        VALUES_IN_STATEMENT, database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) - len(constants)
    )
    batch = max(1, most_values // len(varying))

    def statement(rows: int) -> str:
        values = ", ".join([f"({', '.join('?' * len(varying))})"] * rows)
        # OR FAIL spares a journal for each statement; the whole transaction is rolled back anyway.
        head = f"INSERT OR FAIL INTO {table} ({', '.join(map(quoted, names))})"
        return f"{head} SELECT {'?, ' * len(constants)}* FROM (VALUES {values})"

    step, whole_batch, shared = batch * STATEMENTS_IN_BLOCK, statement(batch), list(constants.values())
    for start in range(0, size, step):
        block = np.empty((min(step, size - start), len(varying)), dtype=float if numeric else object)
        for position, values in enumerate(varying):
            block[:, position] = np.asarray(values[start : start + step])
        for first in range(0, len(block), batch):
            rows = block[first : first + batch]
            database.execute(
                whole_batch if len(rows) == batch else statement(len(rows)), shared + rows.ravel().tolist()
            )


@contextmanager
def inserting_apart(connection: Connection, table: str, columns: Columns) -> Iterator[None]:
    """Insert the columns by the end of the block. Many rows are made ready meanwhile, on another core.

    They go into a twin of the table in a scratch file, from which SQLite copies finished rows and index
    entries without taking them apart. It does that only for a table with no foreign key.
    """
    database = driver(connection)
    if len(next(iter(columns.values()))) < FEWEST_ROWS_APART:
        yield
        insert_columns(database, table, columns)
        return
    name = f"twin_{uuid.uuid4().hex}"
    scratch = file_of(connection).with_name(PARTIAL_PREFIX + name)
    connection.info[SCRATCH_FILES].append(scratch)
    layout = [
        sql for (sql,) in database.execute("SELECT sql FROM sqlite_master WHERE tbl_name = ?", (table,))
    ]
    with ThreadPoolExecutor(1) as pool:
        filling = pool.submit(_fill_twin, scratch, layout, table, columns)
        yield
        filling.result()
    database.execute(f"ATTACH ? AS {name}", (str(scratch),))
    database.execute(f"INSERT INTO main.{table} SELECT * FROM {name}.{table}")


def _fill_twin(path: Path, layout: list[str], table: str, columns: Columns) -> None:
    with closing(sqlite3.connect(path, isolation_level=None)) as twin:
        twin.executescript(
            "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN"
        )
        twin.execute(layout[0])
        insert_columns(twin, table, columns)
        for index in layout[1:]:
            twin.execute(index)
        twin.execute("COMMIT")
