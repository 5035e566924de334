"""Small questions to the store, answered with the standard library alone."""

from __future__ import annotations

import difflib
import json
import sqlite3
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pipeline.errors import DataError, UsageError
from pipeline.store.query import condition, quoted

if TYPE_CHECKING:
    from pipeline.fit.document import FitDocument

MOST_NAMES_OFFERED = 5


def find_run(connection: sqlite3.Connection, name: str, *, retired_too: bool = False) -> tuple[str, str]:
    """The campaign and id that `CAMPAIGN/RUN`, or a run id alone, stands for. Either may hold a slash."""
    readings = [(name[:slash], name[slash + 1 :]) for slash, character in enumerate(name) if character == "/"]
    for which in ("retired_in = 0", "1") if retired_too else ("retired_in = 0",):
        sql = f"SELECT DISTINCT campaign, run FROM inputs WHERE {which} AND run = ?"
        found = [
            row for pair in readings for row in connection.execute(f"{sql} AND campaign = ?", pair[::-1])
        ]
        found = found or connection.execute(f"{sql} LIMIT {MOST_NAMES_OFFERED}", (name,)).fetchall()
        if len(found) == 1:
            return found[0]
        if found:
            names = ", ".join(f"{campaign}/{run}" for campaign, run in found)
            raise DataError(f"More than one campaign has a run '{name}'. Name one in full, such as: {names}")
    some = [
        run
        for (run,) in connection.execute("SELECT DISTINCT run FROM inputs WHERE retired_in = 0 LIMIT 5000")
    ]
    near = difflib.get_close_matches(name.rpartition("/")[2], some, 3)
    guess = f"Similar ids: {', '.join(near)}. " if near else ""
    raise DataError(f"There is no run '{name}'. {guess}`ventcav query` lists the runs.")


def has_simulated_runs(connection: sqlite3.Connection) -> bool:
    holding = "SELECT 1 FROM inputs WHERE source_id = sources.id AND retired_in = 0"
    return bool(
        connection.execute(f"SELECT 1 FROM sources WHERE has_simulated AND EXISTS ({holding})").fetchone()
    )


def current_fits(connection: sqlite3.Connection) -> dict[str, FitDocument]:
    """The model.json of each folder under fits/, with its present `stale`."""
    rows = connection.execute("SELECT name, document, stale FROM fits WHERE current ORDER BY name")
    return {name: json.loads(document) | {"stale": bool(stale)} for name, document, stale in rows}


def fit_requests(connection: sqlite3.Connection) -> dict[str, dict[str, Any]]:
    return {
        name: json.loads(asked)
        for name, asked in connection.execute("SELECT name, request FROM fits WHERE current")
    }


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def filter_condition(where: str | None = None, **equal: str | Sequence[str] | None) -> str | None:
    """One SQL condition from a user's own and from filters such as `campaign=["a", "b"]`."""
    from schemas.columns import INPUTS

    conditions = [condition(where)] if where else []
    for name, wanted in equal.items():
        values = [wanted] if isinstance(wanted, str) else list(wanted or ())
        if name not in INPUTS or not INPUTS[name].is_text:
            raise UsageError(f"There is no filter '{name}'. Give a condition with `where`.")
        choices = INPUTS[name].choices
        if unknown := [value for value in values if choices and value not in choices]:
            raise UsageError(f"There is no {name} '{unknown[0]}'. Use one of: {', '.join(choices)}.")
        if values:
            conditions.append(f"{quoted(name)} IN ({', '.join(map(_literal, values))})")
    return " AND ".join(conditions) or None


def runs_query(columns: Sequence[str] | None, where: str | None, limit: int | None = None) -> str:
    sql = f"SELECT {', '.join(map(quoted, columns)) if columns else '*'} FROM runs"
    return sql + (f" WHERE {where}" if where else "") + ("" if limit is None else f" LIMIT {limit:d}")
