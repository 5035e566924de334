"""Runs that are kept out of fits. An exclusion belongs to the run's name, so it outlives a reload."""

from collections.abc import Iterable

import pandas as pd
from sqlalchemy import Connection

from pipeline.store.database import driver


def all_exclusions(connection: Connection) -> pd.DataFrame:
    types = {"campaign": "str", "run": "str", "reason": "str", "automatic": "bool"}
    rows = driver(connection).execute(f"SELECT {', '.join(types)} FROM exclusions").fetchall()
    return pd.DataFrame.from_records(rows, columns=list(types)).astype(types)


def add_exclusions(
    connection: Connection, runs: Iterable[tuple[str, str, str]], *, automatic: bool = False
) -> None:
    """Each is campaign, run and reason. An automatic one never overwrites a user's."""
    verb = "INSERT OR IGNORE" if automatic else "INSERT OR REPLACE"
    sql = f"{verb} INTO exclusions (campaign, run, reason, automatic) VALUES (?, ?, ?, {automatic:d})"
    driver(connection).executemany(sql, runs)


def lift_exclusions(connection: Connection, runs: Iterable[tuple[str, str]]) -> None:
    driver(connection).executemany("DELETE FROM exclusions WHERE campaign = ? AND run = ?", runs)
