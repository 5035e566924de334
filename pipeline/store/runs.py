"""Runs in the store: their inputs, revision by revision, and the results of the current ones."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection, Table, func, insert, select

from pipeline.store import snapshots
from pipeline.store.bulk import insert_columns, inserting_apart
from pipeline.store.database import driver, get_setting, put_setting
from pipeline.store.frames import json_list, read_columns
from pipeline.store.query import quoted
from pipeline.store.view import JOINS, expression, kept_columns, kept_units
from schemas import tables
from schemas.columns import INPUTS
from schemas.results import BOOKKEEPING, REMARKS, RUN_COLUMNS

Ids = NDArray[np.int64]

LISTED = "(SELECT value FROM json_each(?))"
IDENTITY = ("campaign", "run", "origin", "facility", "shape", "excluded", "revision", "revision_id")


def filled_columns(connection: Connection) -> list[str]:
    """The columns of `runs` that have ever held a value. Reading only these saves most of the time."""
    filled = {*get_setting(connection, "filled_columns", []), *IDENTITY, *BOOKKEEPING}
    return [name for name in RUN_COLUMNS if name in filled] + list(kept_units(connection))


def recount_filled_columns(connection: Connection) -> None:
    """Take in values that another program may have written."""
    counts = ", ".join(f"count({quoted(name)})" for name in RUN_COLUMNS)
    found = connection.exec_driver_sql(f"SELECT {counts} FROM runs").one()
    _note_filled(connection, (name for name, count in zip(RUN_COLUMNS, found, strict=True) if count))


def _note_filled(connection: Connection, names: Iterable[str]) -> None:
    filled = {
        *get_setting(connection, "filled_columns", []),
        *(name for name in names if name in RUN_COLUMNS),
    }
    put_setting(connection, "filled_columns", sorted(filled))


def read_where(
    connection: Connection,
    names: Collection[str],
    which: str,
    parameters: Sequence[Any] = (),
    *,
    given_only: bool = False,
) -> pd.DataFrame:
    filled = [name for name in filled_columns(connection) if name in names]
    if given_only:
        # Earlier revisions may have columns that no log has any more.
        filled += [name for name in names if name not in RUN_COLUMNS and name not in filled]
    known = [name for name in filled if name in RUN_COLUMNS]
    selected = ", ".join(expression(name, given_only=given_only) for name in filled)
    sql = f"SELECT {selected}{JOINS}WHERE {which} ORDER BY inputs.revision_id"
    return read_columns(driver(connection).execute(sql, parameters), known, filled[len(known) :])


def among(ids: Ids | None) -> tuple[str, Sequence[str]]:
    return (
        ("inputs.retired_in = 0", ())
        if ids is None
        else (f"inputs.revision_id IN {LISTED}", [json_list(ids)])
    )


def read_runs(
    connection: Connection, columns: Iterable[str] | None = None, ids: Ids | None = None
) -> pd.DataFrame:
    """Rows of the view, in load order. A column that no run has is left out."""
    names = filled_columns(connection) if columns is None else {*columns, *IDENTITY}
    return read_where(connection, names, *among(ids))


def read_inputs(connection: Connection, ids: Ids | None = None, *, kept: bool = True) -> pd.DataFrame:
    """What the logs gave, with `excluded`, indexed by revision id. Old revisions can be asked for."""
    names = [
        *INPUTS,
        *tables.input_uncertainties.c.keys(),
        "excluded",
        *(kept_columns(connection) if kept else ()),
    ]
    inputs = read_where(connection, names, *among(ids), given_only=True).set_index("revision_id")
    return inputs[[name for name, column in inputs.items() if name in IDENTITY or column.notna().any()]]


def _insert_present(connection: Connection, table: Table, ids: Ids, columns: Mapping[str, pd.Series]) -> None:
    """Insert into a side table the rows that have anything for it."""
    present = {name: column for name, column in columns.items() if column.notna().any()}
    if present:
        rows = np.logical_or.reduce([column.notna().to_numpy() for column in present.values()])
        chosen = present if rows.all() else {name: column[rows] for name, column in present.items()}
        insert_columns(driver(connection), table.name, {"revision_id": ids[rows], **chosen})
        _note_filled(connection, present)


def next_revision_ids(connection: Connection, count: int) -> Ids:
    last = connection.scalar(select(func.max(tables.inputs.c.revision_id))) or 0
    return np.arange(last + 1, last + 1 + count)


def insert_inputs(
    connection: Connection, ids: Ids, inputs: pd.DataFrame, bookkeeping: Mapping[str, Any]
) -> None:
    """Add a revision for each row. `bookkeeping` has the table's own columns, as arrays or scalars."""
    own = {
        name: np.broadcast_to(values, ids.shape) for name, values in bookkeeping.items() if values is not None
    }
    given = {name: column for name, column in inputs.items() if name in INPUTS and column.notna().any()}
    insert_columns(driver(connection), tables.inputs.name, {"revision_id": ids, **own, **given})
    _note_filled(connection, given)
    declared = {name: column for name, column in inputs.items() if name in tables.input_uncertainties.c}
    _insert_present(connection, tables.input_uncertainties, ids, declared)
    kept = {name: column for name, column in inputs.items() if name not in RUN_COLUMNS}
    _insert_present(connection, tables.kept_values, ids, kept)


@contextmanager
def inserting_results(
    connection: Connection, ids: Ids, inputs: pd.DataFrame, runs: pd.DataFrame, setup_keys: NDArray[Any]
) -> Iterator[None]:
    """The results are stored by the end of the block, which may insert their inputs meanwhile."""

    def derived(table: Table) -> dict[str, pd.Series]:
        columns = {}
        for name in (name for name in runs.columns if name in table.c and name not in BOOKKEEPING):
            column = runs[name].where(inputs[name].isna().to_numpy()) if name in inputs else runs[name]
            if column.notna().any():
                columns[name] = column
        return columns

    values = derived(tables.results)
    own = {"revision_id": ids, "remark_id": _remark_ids(connection, runs), "setup_key": setup_keys}
    with inserting_apart(connection, tables.results.name, own | values):
        yield
    _note_filled(
        connection, [*values, *(name for name in REMARKS if name in runs and runs[name].notna().any())]
    )
    _insert_present(connection, tables.result_uncertainties, ids, derived(tables.result_uncertainties))


def _remark_ids(connection: Connection, runs: pd.DataFrame) -> Ids:
    present = [name for name in REMARKS if name in runs]
    groups = runs.groupby(present, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    stored = {tuple(row[1:]): row.id for row in connection.execute(select(tables.remarks))}
    ids = []
    for example in runs[present].iloc[np.unique(groups, return_index=True)[1]].to_dict("records"):
        words = {name: text if isinstance(text := example.get(name), str) else None for name in REMARKS}
        ids.append(
            stored.get(tuple(words.values())) or connection.execute(insert(tables.remarks), words).lastrowid
        )
    return np.array(ids)[groups]


def delete_results(connection: Connection, ids: Ids) -> None:
    snapshots.note_outdated(connection, ids)
    for table in (tables.results, tables.result_uncertainties):
        driver(connection).execute(
            f"DELETE FROM {table.name} WHERE revision_id IN {LISTED}", (json_list(ids),)
        )


def retire(connection: Connection, ids: Ids, event: int) -> None:
    delete_results(connection, ids)
    driver(connection).execute(
        f"UPDATE inputs SET retired_in = ? WHERE revision_id IN {LISTED}", (event, json_list(ids))
    )


def relocate(connection: Connection, ids: Ids, source_id: int, places: Mapping[str, NDArray[Any]]) -> None:
    """Point unchanged runs at where they stand in a log's new version."""
    changes = "".join(f", {name} = ?" for name in places)
    driver(connection).executemany(
        f"UPDATE inputs SET source_id = {source_id:d}{changes} WHERE revision_id = ?",
        zip(*(values.tolist() for values in (*places.values(), ids)), strict=True),
    )


def _typed_frame(rows: list[Any], types: Mapping[str, str]) -> pd.DataFrame:
    columns = {
        name: (pd.array if kind == "str" else np.array)([row[place] for row in rows], kind)
        for place, (name, kind) in enumerate(types.items())
    }
    return pd.DataFrame(columns, copy=False)


def setups_of(connection: Connection, ids: Ids) -> list[int]:
    """The keys of those of these runs whose results depend on others."""
    sql = f"SELECT DISTINCT setup_key FROM results WHERE revision_id IN {LISTED} AND +setup_key IS NOT NULL"
    return [key for (key,) in driver(connection).execute(sql, (json_list(ids),))]


def in_setups(keys: Collection[int]) -> tuple[str, Sequence[str]]:
    return f"inputs.revision_id IN (SELECT revision_id FROM results WHERE setup_key IN {LISTED})", [
        json_list(keys)
    ]


def count_in_setups(connection: Connection, keys: Collection[int], most: int) -> int:
    sql = f"SELECT count(*) FROM (SELECT 1 FROM results WHERE setup_key IN {LISTED} LIMIT ?)"
    return int(driver(connection).execute(sql, (json_list(keys), most)).fetchone()[0])


def occupied_setups(connection: Connection, keys: Ids | set[int]) -> list[int]:
    sql = "SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM results WHERE setup_key = value)"
    return [key for (key,) in driver(connection).execute(sql, (json_list(keys),))]


def is_empty(connection: Connection) -> bool:
    return connection.scalar(select(tables.inputs.c.revision_id).limit(1)) is None


STAMP_TYPES = {
    "campaign": "str",
    "run": "str",
    "revision_id": "int64",
    "revision": "int64",
    "retired_in": "int64",
    "fingerprint": "int64",
    "log_id": "int64",
    "source_id": "int64",
}


def _stamps(connection: Connection, which: str, *parameters: Any) -> pd.DataFrame:
    """Identity, fingerprint and log of the chosen revisions."""
    sql = f"SELECT {', '.join(STAMP_TYPES)} FROM inputs CROSS JOIN sources ON sources.id = source_id WHERE {which}"
    return _typed_frame(driver(connection).execute(sql, parameters).fetchall(), STAMP_TYPES)


def stamps_named(connection: Connection, campaigns: Any, runs: Any) -> pd.DataFrame:
    """Every revision, old ones too, with one of these campaigns and one of these run ids."""
    if is_empty(connection):
        runs = ()
    return _stamps(
        connection, f"run IN {LISTED} AND +campaign IN {LISTED}", json_list(runs), json_list(campaigns)
    )


def stamps_of_logs(connection: Connection, log_ids: Iterable[int]) -> pd.DataFrame:
    which = f"source_id IN (SELECT id FROM sources WHERE log_id IN {LISTED}) AND retired_in = 0"
    return _stamps(connection, which, json_list(log_ids))


def current_revisions(connection: Connection, keys: Iterable[tuple[str, str]]) -> Ids:
    sql = "SELECT revision_id FROM inputs WHERE campaign = ? AND run = ? AND retired_in = 0"
    return np.array(
        [found for key in keys for (found,) in driver(connection).execute(sql, key)], dtype=np.int64
    )
