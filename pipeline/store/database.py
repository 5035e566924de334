"""Transactions on the store, through SQLAlchemy."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

from sqlalchemy import Connection, Engine, NullPool, create_engine, event
from sqlalchemy.dialects.sqlite import insert

from pipeline.store.connection import connect, explained, setting
from schemas import tables

# Keys in `Connection.info`: the files to delete when the transaction ends, and those to delete if it fails.
SCRATCH_FILES, NEW_FILES = "scratch files", "new files"


@lru_cache(maxsize=16)
def _engine(path: Path, write: bool, foreign_keys: bool) -> Engine:
    """It holds no connection open, and is kept for the statements that it has compiled."""

    def prepared() -> sqlite3.Connection:
        connection = connect(path)
        connection.execute("PRAGMA page_size = 16384")
        connection.execute("PRAGMA cache_size = -65536")
        connection.execute(f"PRAGMA foreign_keys = {int(foreign_keys)}")
        return connection

    engine = create_engine("sqlite://", creator=prepared, poolclass=NullPool)
    begin = "BEGIN IMMEDIATE" if write else "BEGIN"
    event.listen(engine, "begin", lambda connection: connection.exec_driver_sql(begin))
    return engine


@contextmanager
def transaction(path: Path, *, write: bool = True, foreign_keys: bool = True) -> Iterator[Connection]:
    """All of the block's changes, to tables and to their layout, are stored, or none is."""
    files: dict[str, list[Path]] = {SCRATCH_FILES: [], NEW_FILES: []}
    try:
        with explained(path), _engine(path, write, foreign_keys).begin() as connection:
            connection.info.update(files)
            yield connection
        files[NEW_FILES].clear()
    finally:
        for file in (*files[SCRATCH_FILES], *files[NEW_FILES]):
            file.unlink(missing_ok=True)


def file_of(connection: Connection) -> Path:
    return Path(driver(connection).execute("PRAGMA database_list").fetchone()[2])


def driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)


def get_setting(connection: Connection, name: str, default: Any = None) -> Any:
    return setting(driver(connection), name, default)


def put_setting(connection: Connection, name: str, value: Any) -> None:
    if get_setting(connection, name) != value:
        statement = insert(tables.settings).prefix_with("OR REPLACE")
        connection.execute(statement, {"name": name, "value": json.dumps(value)})


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def record_event(connection: Connection, action: str, subject: str, detail: str) -> int:
    values = {"time": now(), "action": action, "subject": subject, "detail": detail}
    return connection.execute(insert(tables.events), values).lastrowid
