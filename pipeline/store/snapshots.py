"""Column-wise copies of large loads, which a fit reads some ten times faster than SQLite's rows.

A copy is only a cache. The store lists it, and each of its rows that has been retired or reduced again
since, in the transaction that does so. Where a copy is absent or damaged, the rows are read instead.
"""

import uuid
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
from numpy.typing import NDArray
from sqlalchemy import Connection, insert, select

from pipeline.store.database import NEW_FILES, driver, file_of
from pipeline.store.frames import json_list
from schemas.results import BOOKKEEPING, RUN_COLUMNS
from schemas.tables import snapshots

FEWEST_ROWS = 20_000
ROWS_IN_GROUP = 2**16
# What cannot change without a new revision or a new reduction.
COLUMNS = frozenset({*RUN_COLUMNS} - {*BOOKKEEPING} | {"revision", "revision_id"})


def _folder(connection: Connection) -> Path:
    return file_of(connection).with_name("snapshots")


@contextmanager
def taking(connection: Connection, runs: pd.DataFrame) -> Iterator[None]:
    """Copy new rows of `runs`, with consecutive revision ids, on another core while the block stores them."""
    if len(runs) < FEWEST_ROWS:
        yield
        return
    path = _folder(connection) / f"{uuid.uuid4().hex}.parquet"
    path.parent.mkdir(exist_ok=True)
    connection.info[NEW_FILES].append(path)
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(_write, runs[[name for name in runs if name in COLUMNS]], path)
        yield
        writing.result()
    first, last = runs["revision_id"].iloc[[0, -1]].tolist()
    connection.execute(insert(snapshots), {"file": path.name, "first_id": first, "last_id": last})


def _write(runs: pd.DataFrame, path: Path) -> None:
    table = pa.table(
        {name: pa.array(column, from_pandas=column.dtype != float) for name, column in runs.items()}
    )
    labels = [name for name, column in runs.items() if column.dtype == "category"]
    options = {"compression": "lz4", "write_statistics": False, "write_page_checksum": True}
    parquet.write_table(table, path, ROWS_IN_GROUP, use_dictionary=labels, **options)


def note_outdated(connection: Connection, ids: NDArray[np.int64]) -> None:
    driver(connection).execute(
        "INSERT OR IGNORE INTO snapshot_gaps SELECT value FROM json_each(?) "
        "WHERE EXISTS (SELECT 1 FROM snapshots WHERE value BETWEEN first_id AND last_id)",
        (json_list(ids),),
    )


def drop_unused(connection: Connection) -> None:
    """Forget copies that are mostly outdated, and delete files that the store does not list."""
    listed = set()
    for copy in connection.execute(select(snapshots)).all():
        span, within = (copy.first_id, copy.last_id), "FROM snapshot_gaps WHERE revision_id BETWEEN ? AND ?"
        if 2 * connection.exec_driver_sql(f"SELECT count(*) {within}", span).scalar_one() > span[1] - span[0]:
            connection.exec_driver_sql(f"DELETE {within}", span)
            connection.exec_driver_sql("DELETE FROM snapshots WHERE file = ?", (copy.file,))
        else:
            listed.add(copy.file)
    for path in _folder(connection).glob("*.parquet"):
        if path.name not in listed:
            path.unlink(missing_ok=True)


def read(connection: Connection, names: Collection[str]) -> Iterator[tuple[int, int, pd.DataFrame]]:
    """The first and last revision id of each sound copy, and its rows that still hold."""
    gaps = outdated(connection)
    for copy in connection.execute(select(snapshots).order_by(snapshots.c.first_id)).all():
        try:
            with parquet.ParquetFile(
                _folder(connection) / copy.file, page_checksum_verification=True
            ) as file:
                columns = {
                    name: file.read([name])[0].to_pandas()
                    for name in file.schema_arrow.names
                    if name in names
                }
        except (OSError, pa.ArrowException):
            continue
        if np.array_equal(columns.get("revision_id", ()), np.arange(copy.first_id, copy.last_id + 1)):
            holds = ~np.isin(columns["revision_id"], gaps)
            for name in () if holds.all() else columns:
                columns[name] = columns[name][holds]
            yield copy.first_id, copy.last_id, pd.DataFrame(columns, copy=False)


def outdated(connection: Connection) -> NDArray[np.int64]:
    return np.array(
        connection.exec_driver_sql("SELECT revision_id FROM snapshot_gaps").scalars().all(), dtype=np.int64
    )


def any_listed(connection: Connection) -> bool:
    return connection.execute(select(snapshots)).first() is not None
