"""The view `runs`, the table `columns` that describes it, and the users' own columns."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, delete, insert, select

from pipeline.errors import DataError
from pipeline.store.database import get_setting, put_setting
from pipeline.store.query import quoted
from schemas import tables
from schemas.columns import INPUTS
from schemas.results import BOOKKEEPING, REMARKS, RESULTS, RUN_COLUMNS, UNCERTAINTIES

# SQLite allows 2000 columns in a view.
MOST_KEPT_COLUMNS = 1500

JOINS = """
FROM inputs
LEFT JOIN results ON results.revision_id = inputs.revision_id
LEFT JOIN remarks ON remarks.id = results.remark_id
LEFT JOIN input_uncertainties ON input_uncertainties.revision_id = inputs.revision_id
LEFT JOIN result_uncertainties ON result_uncertainties.revision_id = inputs.revision_id
LEFT JOIN kept_values ON kept_values.revision_id = inputs.revision_id
LEFT JOIN exclusions ON exclusions.run = inputs.run AND exclusions.campaign = inputs.campaign
LEFT JOIN sources ON sources.id = inputs.source_id
LEFT JOIN logs ON logs.id = sources.log_id
"""
SPECIAL = {
    "shape": "COALESCE(inputs.shape, 'flat_plate')",
    "excluded": "exclusions.reason IS NOT NULL",
    "exclusion_reason": "exclusions.reason",
    "source_file": "logs.file",
}
GIVEN = (tables.inputs, tables.input_uncertainties)
DERIVED = (tables.results, tables.result_uncertainties, tables.remarks)
KINDS = {
    "input": INPUTS,
    "result": RESULTS,
    "uncertainty": UNCERTAINTIES,
    "remark": REMARKS,
    "record": BOOKKEEPING,
}


def expression(name: str, *, given_only: bool = False) -> str:
    """The SQL for one column, over JOINS."""
    if name not in RUN_COLUMNS:
        return f"kept_values.{quoted(name)}"
    if name in SPECIAL and not (given_only and name in INPUTS):
        return SPECIAL[name]
    holders = GIVEN if given_only else GIVEN + DERIVED
    places = [f"{table.name}.{quoted(name)}" for table in holders if name in table.c]
    return places[0] if len(places) == 1 or name == "revision_id" else f"COALESCE({', '.join(places)})"


def kept_units(connection: Connection) -> dict[str, str]:
    described = tables.columns.c
    rows = connection.execute(select(described.name, described.unit).where(described.kind == "kept"))
    return {row.name: row.unit for row in sorted(rows)}


def kept_columns(connection: Connection) -> list[str]:
    """With those that only earlier revisions have."""
    spelling = {name.lower(): name for name in kept_units(connection)}
    _, *columns = connection.exec_driver_sql("PRAGMA table_info(kept_values)")
    return [spelling.get(column.name.lower(), column.name) for column in columns]


def _typed(name: str, kept_texts: Collection[str]) -> str:
    """An expression has no type unless it is cast, and without one every number is less than '0.15'."""
    sql = expression(name)
    if name in kept_texts or (name in RUN_COLUMNS and " " not in sql):
        return sql
    kind = "INTEGER" if name in BOOKKEEPING else "TEXT" if name in SPECIAL else "REAL"
    return f"CAST({sql} AS {kind})"


def rebuild_view(connection: Connection) -> None:
    connection.execute(delete(tables.columns).where(tables.columns.c.kind != "kept"))
    connection.execute(
        insert(tables.columns),
        [
            {"name": name, "unit": column.unit, "meaning": column.meaning, "kind": kind}
            for kind, group in KINDS.items()
            for name, column in group.items()
        ],
    )
    texts = get_setting(connection, "kept_texts", [])
    selected = ",\n".join(
        f"{_typed(name, texts)} AS {quoted(name)}" for name in (*RUN_COLUMNS, *kept_units(connection))
    )
    connection.exec_driver_sql("DROP VIEW IF EXISTS runs")
    connection.exec_driver_sql(f"CREATE VIEW runs AS SELECT\n{selected}{JOINS}WHERE inputs.retired_in = 0")


def put_kept_columns(connection: Connection, units: Mapping[str, str], texts: Collection[str]) -> None:
    """Make these the users' own columns in `runs`. `texts` are those that hold text in some log."""
    if units == kept_units(connection) and sorted(texts) == get_setting(connection, "kept_texts", []):
        return
    stored = {name.lower() for name in kept_columns(connection)}
    new = [name for name in units if name.lower() not in stored]
    if len(stored) + len(new) > MOST_KEPT_COLUMNS:
        raise DataError(
            f"The workspace would hold over {MOST_KEPT_COLUMNS} columns of your own. "
            "Take the unused ones out of the log, or start another workspace."
        )
    for name in new:
        # No type, so that a number stays a number and text stays text.
        connection.exec_driver_sql(f"ALTER TABLE kept_values ADD COLUMN {quoted(name)}")
    connection.execute(delete(tables.columns).where(tables.columns.c.kind == "kept"))
    described = {"meaning": "Kept from a log, as typed and in the log's unit", "kind": "kept"}
    for name, unit in units.items():
        connection.execute(insert(tables.columns), {"name": name, "unit": unit, **described})
    put_setting(connection, "kept_texts", sorted(texts))
    rebuild_view(connection)
