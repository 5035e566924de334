"""Opening the store with the standard library alone, which is all that quick commands need."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pipeline.errors import StoreError
from schemas import version

# A full check reads every page. Larger stores get it from `verify`, and page by page as they are used.
CHECKED_WHOLE_BELOW_BYTES = 32 * 2**20
REBUILD = "Restore it from a backup, or move it away and give `ventcav run` to rebuild it from raw/."


def busy_seconds() -> float:
    try:
        return float(os.environ.get("VENTCAV_BUSY_SECONDS", "30"))
    except ValueError:
        raise StoreError("VENTCAV_BUSY_SECONDS is not a number. Set it to seconds, such as 60.") from None


def busy(path: Path) -> StoreError:
    return StoreError(
        f"The store {path} is busy: another program is using it. "
        "Wait for that one to finish, or close it, and give the command again."
    )


def damaged(path: Path, how: str) -> StoreError:
    return StoreError(f"The store {path} is damaged ({how}) and was left untouched. {REBUILD}")


def explain(error: BaseException, path: Path) -> StoreError | None:
    """The plain words for a fault of the file or the disk; None for a fault of the SQL."""
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return busy(path)
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return damaged(path, str(cause))
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StoreError(
            f"The disk that holds {path} is full or failing ({cause}); the store is as it was. "
            "Free some space, then give the command again."
        )
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        return StoreError(f"The store {path} cannot be opened for this ({cause}). Check its permissions.")
    return None


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        plain = explain(error, path)
        if plain is None:
            raise
        raise plain from error


def connect(path: Path) -> sqlite3.Connection:
    # Even a reader opens for writing where it may: only so can SQLite undo a killed transaction.
    connection = sqlite3.connect(path, timeout=busy_seconds(), isolation_level=None)
    connection.execute("PRAGMA trusted_schema = OFF")
    return connection


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.is_file():
        raise StoreError(
            f"There is no store at {path}. Load runs with `ventcav run` or `ventcav ingest FILE`, "
            "or name the workspace with `ventcav -w DIR`."
        )
    with explained(path), closing(connect(path)) as connection:
        connection.execute("PRAGMA query_only = ON")
        yield connection


def setting(connection: sqlite3.Connection, name: str, default: Any = None) -> Any:
    row = connection.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
    return default if row is None else json.loads(row[0])


def stored_versions(path: Path) -> tuple[int, int]:
    """The store's format and reduction versions. Refuses a foreign, damaged or newer file."""
    with reading(path) as connection:
        if connection.execute("PRAGMA application_id").fetchone()[0] != version.APPLICATION_ID:
            raise damaged(path, "it is empty, or not a ventcav store")
        layout = connection.execute("PRAGMA user_version").fetchone()[0]
        if layout > version.FORMAT_VERSION:
            raise _newer(path, f"format {layout}", version.FORMAT_VERSION)
        try:
            stamp = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            reduction = setting(connection, "reduction_version", 0)
        except sqlite3.OperationalError as error:
            raise explain(error, path) or damaged(path, str(error)) from error
        if stamp != (f"{layout:04d}",):
            raise damaged(path, "its two records of its format differ; a newer ventcav may have written it")
        if reduction > version.REDUCTION_VERSION:
            raise _newer(path, f"reduction {reduction}", version.REDUCTION_VERSION)
        if path.stat().st_size < CHECKED_WHOLE_BELOW_BYTES:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise damaged(path, " ".join(verdict.split()))
    return layout, reduction


def _newer(path: Path, found: str, known: int) -> StoreError:
    return StoreError(
        f"The store {path} was written by a newer ventcav ({found}; this one knows {known}) "
        "and was left untouched. Install the newer ventcav."
    )
