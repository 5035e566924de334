"""Users' SQL. It may read the store, and do nothing else."""

import difflib
import math
import re
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline.errors import UsageError
from pipeline.store.connection import explain, reading

READING_ACTIONS = {
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
}
DESCRIBING_PRAGMAS = {
    "table_info",
    "table_xinfo",
    "table_list",
    "index_list",
    "index_info",
    "foreign_key_list",
}
VERSION_PRAGMAS = {"user_version", "application_id"}
READ_ONLY = (
    "Queries only read. To change a run, edit its log and give `ventcav run`, or use `ventcav exclude`."
)
QUOTED_PARTS = re.compile(r"""'(?:[^']|'')*'|--[^\n]*|/\*.*?\*/|(\bAS\s+)?"((?:[^"]|"")*)\"""", re.S | re.I)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _authorize(action: int, first: str | None, second: str | None, *_: str | None) -> int:
    if action == sqlite3.SQLITE_PRAGMA:
        pragma = (first or "").lower()
        allowed = pragma in DESCRIBING_PRAGMAS or (pragma in VERSION_PRAGMAS and second is None)
    elif action == sqlite3.SQLITE_UPDATE:
        # Asked for when a table-valued function is first used; query_only still forbids a real update.
        allowed = first == "sqlite_master"
    else:
        allowed = action in READING_ACTIONS and second != "load_extension"
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _names_stay_names(sql: str) -> str:
    """SQLite reads a misspelt "name" as text, and answers with nonsense; it never does so for `name`."""

    def requote(part: re.Match[str]) -> str:
        if part[2] is None:
            return part[0]
        return (part[1] or "") + "`" + part[2].replace('""', '"').replace("`", "``") + "`"

    return QUOTED_PARTS.sub(requote, sql)


def _advice(error: Exception, connection: sqlite3.Connection) -> str:
    message = str(error)
    if any(word in message for word in ("authoriz", "readonly", "cannot modify", "may not be modified")):
        return READ_ONLY
    if "one statement at a time" in message:
        return f"Give one SQL statement at a time. {READ_ONLY}"
    if unknown := re.match(r"no such column: (?:\w+\.)?(.+)", message):
        names = {name.lower(): name for (name,) in connection.execute("SELECT name FROM columns")}
        near = [names[name] for name in difflib.get_close_matches(unknown[1].lower(), names, 3)]
        guess = f"Did you mean {' or '.join(near)}? " if near else ""
        return (
            f"There is no column '{unknown[1]}'. {guess}Text goes in single quotes, as in regime = 'pulsating'. "
            'To list the columns: ventcav query "SELECT * FROM columns"'
        )
    if message.startswith("no such table"):
        return f"{message.capitalize()}. The runs are in `runs`, and `columns` describes them."
    return f"The SQL cannot be run: {message}. An example: SELECT run, sigma FROM runs WHERE alpha > 10"


@contextmanager
def select(
    path: Path, sql: str, parameters: Sequence[Any] | Mapping[str, Any] = (), seconds: float | None = None
) -> Iterator[sqlite3.Cursor]:
    """Yield a cursor, so that rows are read only as they are used. The statement is stopped after `seconds`."""
    end = math.inf if seconds is None else time.monotonic() + seconds
    with reading(path) as connection:
        connection.set_authorizer(_authorize)
        # Also lets Ctrl+C through to Python during a long statement.
        connection.set_progress_handler(lambda: time.monotonic() > end, 1_000_000)
        try:
            cursor = connection.execute(_names_stay_names(sql), parameters)
            if cursor.description is None:
                raise UsageError(f"That is no query. {READ_ONLY}")
            yield cursor
        except (sqlite3.Error, UnicodeEncodeError) as error:
            code = getattr(error, "sqlite_errorcode", None)
            if code == sqlite3.SQLITE_INTERRUPT and time.monotonic() > end:
                raise UsageError(
                    f"The query was stopped after {seconds:g} s. Narrow it, or give it a LIMIT."
                ) from None
            if code == sqlite3.SQLITE_INTERRUPT:
                raise KeyboardInterrupt from None
            fault = None if code == sqlite3.SQLITE_READONLY else explain(error, path)
            raise fault or UsageError(_advice(error, connection)) from error


def condition(where: str) -> str:
    """A user's condition, closed off so that a comment in it cannot swallow what follows."""
    return f"({where}\n)"


def matching_revisions(path: Path, where: str) -> list[int]:
    with select(path, f"SELECT revision_id FROM runs WHERE {condition(where)}") as cursor:
        return [revision_id for (revision_id,) in cursor]
