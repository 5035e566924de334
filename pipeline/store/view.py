"""The view `runs`, the table `columns` that describes it, and the users' own columns."""

from collections.abc import Mapping

from sqlalchemy import Connection, delete, insert, select

from pipeline.errors import DataError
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
    selected = ",\n".join(
        f"{expression(name)} AS {quoted(name)}" for name in (*RUN_COLUMNS, *kept_units(connection))
    )
    connection.exec_driver_sql("DROP VIEW IF EXISTS runs")
    connection.exec_driver_sql(f"CREATE VIEW runs AS SELECT\n{selected}{JOINS}WHERE inputs.retired_in = 0")


def kept_names(wanted: Mapping[str, str], stored: Mapping[str, str]) -> dict[str, str]:
    """The store's name for each of a log's own columns. Values in different units never share one."""
    taken = {name.lower(): (name, unit) for name, unit in stored.items()}
    names: dict[str, str] = {}
    # An uncertainty follows the name of its column.
    for name, unit in sorted(wanted.items(), key=lambda item: item[0].startswith("u_")):
        base = f"u_{names[name[2:]]}" if name.startswith("u_") and name[2:] in names else name
        suffix = (
            "".join(character if character.isalnum() else "_" for character in unit).strip("_") or "plain"
        )
        candidate = base
        while (
            taken.get(candidate.lower(), (candidate, unit))[1] != unit
            or candidate.lower() in map(str.lower, names.values())
            or candidate.lower() in map(str.lower, RUN_COLUMNS)
        ):
            candidate = f"{candidate}_{suffix}"
        names[name] = taken.setdefault(candidate.lower(), (candidate, unit))[0]
    return names


def add_kept_columns(connection: Connection, units: Mapping[str, str]) -> None:
    stored = kept_units(connection)
    new = {name: unit for name, unit in units.items() if name not in stored}
    if len(stored) + len(new) > MOST_KEPT_COLUMNS:
        raise DataError(
            f"The workspace would hold over {MOST_KEPT_COLUMNS} columns of your own. "
            "Take the unused ones out of the log, or start another workspace."
        )
    for name, unit in new.items():
        # No type, so that a number stays a number and text stays text.
        connection.exec_driver_sql(f"ALTER TABLE kept_values ADD COLUMN {quoted(name)}")
        meaning = "Kept from a log, as typed and in the log's unit"
        connection.execute(
            insert(tables.columns), {"name": name, "unit": unit, "meaning": meaning, "kind": "kept"}
        )
    if new:
        rebuild_view(connection)
