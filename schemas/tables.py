"""The tables of the store. Inputs are facts and are never rewritten; results follow from them."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import (
    REAL,
    Boolean,
    CheckConstraint,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

from schemas.columns import INPUTS
from schemas.results import DERIVABLE_INPUTS, INPUT_UNCERTAINTIES, REMARKS, RESULT_UNCERTAINTIES, RESULTS

metadata = MetaData()


def _id() -> Column[Any]:
    return Column("id", Integer, primary_key=True)


def _required(name: str, kind: Any, *more: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *more, nullable=False, **options)


def _of_revision() -> Column[Any]:
    return Column("revision_id", Integer, ForeignKey("inputs.revision_id"), primary_key=True)


def _numbers(names: Iterable[str]) -> list[Column[Any]]:
    return [Column(name, REAL) for name in names]


settings = Table("settings", metadata, Column("name", Text, primary_key=True), _required("value", Text))

columns = Table(
    "columns",
    metadata,
    Column("name", Text(collation="NOCASE"), primary_key=True),
    _required("unit", Text),
    _required("meaning", Text),
    _required("kind", Text),
)

events = Table(
    "events",
    metadata,
    _id(),
    _required("time", Text),
    _required("action", Text),
    _required("subject", Text),
    _required("detail", Text),
)

# One row for each file in raw/ that has been loaded.
logs = Table(
    "logs",
    metadata,
    _id(),
    _required("file", Text, unique=True),
    _required("campaign", Text),
    # Digests of the log and the files behind it, as it was last read.
    Column("signature", Text),
    _required("missing", Boolean, default=False),
    # What every `run` says again about this log, as JSON.
    _required("reminders", Text, default="[]"),
    # The outline of its claims, as JSON; NULL while it has none.
    Column("outline", Text),
    # A digest of which claims are current runs, and of the names of their columns.
    Column("standing", Text),
)

# The good rows of each log's last good version, column by column, as Arrow.
claims = Table(
    "claims",
    metadata,
    Column("log_id", Integer, ForeignKey("logs.id"), primary_key=True),
    Column("name", Text, primary_key=True),
    _required("cells", LargeBinary),
)

# One row for each version of a log.
sources = Table(
    "sources",
    metadata,
    _id(),
    _required("log_id", Integer, ForeignKey("logs.id")),
    _required("sha256", Text),
    _required("settings", Text),
    _required("constants", Text),
    _required("rows_read", Integer),
    _required("rows_rejected", Integer),
    _required("has_simulated", Boolean),
    CheckConstraint("rows_rejected BETWEEN 0 AND rows_read", name="rejected_were_read"),
)

# The cells as typed, as Parquet, in blocks of rows.
source_cells = Table(
    "source_cells",
    metadata,
    Column("source_id", Integer, ForeignKey("sources.id"), primary_key=True),
    Column("first_position", Integer, primary_key=True),
    _required("cells", LargeBinary),
)

source_records = Table(
    "source_records",
    metadata,
    Column("source_id", Integer, ForeignKey("sources.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    _required("provenance", Text),
)

REQUIRED_INPUTS = ("campaign", "run", "origin", "facility")


def _input_checks() -> list[CheckConstraint]:
    """What can never be; the finer ranges are pandera's, and may change without a migration."""
    checks = {"named": "campaign <> '' AND run <> '' AND revision >= 1"}
    for name, column in INPUTS.items():
        if column.choices:
            # Not IN (...), for which SQLite builds a table each time that a statement runs.
            checks[name] = " OR ".join(f"{name} = '{choice}'" for choice in column.choices)
    for name in ("chord", "span", "area", "speed", "water_temperature", "cavity_pressure", "cavity_length"):
        checks[name] = f"{name} > 0 AND {name} < 1e300"
    for name in ("submergence", "air_flow"):
        checks[name] = f"{name} >= 0 AND {name} < 1e300"
    return [CheckConstraint(condition, name=f"valid_{name}") for name, condition in checks.items()]


# One row for each revision of each run.
inputs = Table(
    "inputs",
    metadata,
    Column("revision_id", Integer, primary_key=True),
    _required("revision", Integer),
    _required("added_in", Integer),
    # The event that ended this revision; 0 while it is current.
    _required("retired_in", Integer, server_default=text("0")),
    _required("fingerprint", Integer),
    _required("source_id", Integer, ForeignKey("sources.id")),
    _required("source_position", Integer),
    _required("source_row", Integer),
    Column("source_sheet", Text),
    *(
        Column(name, Text if column.is_text else REAL, nullable=name not in REQUIRED_INPUTS)
        for name, column in INPUTS.items()
    ),
    *_input_checks(),
    Index("one_current_revision", "run", "campaign", "retired_in", unique=True),
    Index("inputs_of_source", "source_id"),
)

input_uncertainties = Table("input_uncertainties", metadata, _of_revision(), *_numbers(INPUT_UNCERTAINTIES))

# Gains a column for each of the users' own.
kept_values = Table("kept_values", metadata, _of_revision())

remarks = Table("remarks", metadata, _id(), *(Column(name, Text) for name in REMARKS))

# Current revisions only. A value that the log gives is NULL here.
# Foreign keys would double the time of a large load; `verify` checks each row in their place.
results = Table(
    "results",
    metadata,
    Column("revision_id", Integer, primary_key=True),
    _required("remark_id", Integer),
    # Set where the results depend on other runs, which have the same key.
    Column("setup_key", Integer),
    *_numbers((*DERIVABLE_INPUTS, *RESULTS)),
    Index("results_of_setup", "setup_key", sqlite_where=text("setup_key IS NOT NULL")),
)

result_uncertainties = Table(
    "result_uncertainties", metadata, _of_revision(), *_numbers(RESULT_UNCERTAINTIES)
)

# Files in processed/snapshots/ that repeat a range of revisions column by column, and the rows that no longer hold.
snapshots = Table(
    "snapshots",
    metadata,
    Column("file", Text, primary_key=True),
    _required("first_id", Integer),
    _required("last_id", Integer),
)
snapshot_gaps = Table("snapshot_gaps", metadata, Column("revision_id", Integer, primary_key=True))

exclusions = Table(
    "exclusions",
    metadata,
    Column("run", Text, primary_key=True),
    Column("campaign", Text, primary_key=True),
    _required("reason", Text),
    # Set by a doubtful recorder file, and lifted when that is mended.
    _required("automatic", Boolean),
    CheckConstraint("reason <> ''", name="has_reason"),
)

fits = Table(
    "fits",
    metadata,
    _id(),
    # The folder under fits/.
    _required("name", Text),
    _required("document", Text),
    _required("revision_ids", LargeBinary),
    # How the fit was asked for, as JSON.
    _required("request", Text),
    _required("current", Boolean),
    _required("stale", Boolean),
    Index("one_current_fit", "name", unique=True, sqlite_where=text("current")),
)
