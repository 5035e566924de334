"""Checking that the store is sound, agrees with raw/, and holds the results that its inputs give."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.files import sha256_of
from pipeline.outcomes import Verification
from pipeline.progress import step
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store import sources
from pipeline.store.database import driver, transaction
from pipeline.store.lookup import current_fits
from pipeline.tasks.layout import Layout
from pipeline.tasks.matching import run_fingerprints
from pipeline.tasks.published import document_on_disk
from pipeline.tasks.survey import survey
from schemas.results import BOOKKEEPING, RUN_COLUMNS

# Derivatives by differences, and so uncertainties, differ between machines in about the ninth digit.
TOLERANCE = 1e-7
MOST_RUNS_NAMED = 5
REBUILD = "Move processed/runs.sqlite away and give `ventcav run` to rebuild it from raw/."


def verify(layout: Layout) -> Verification:
    checks: dict[str, list[str]] = {}
    with transaction(layout.store, write=False) as connection:
        with step("Checking the database"):
            checks["database"] = list(_database_faults(connection))
        if not checks["database"]:
            with step("Checking logs, inputs and results"):
                stored.recount_filled_columns(connection)
                checks["sources"] = list(_source_faults(connection, layout))
                checks["inputs"] = list(_input_faults(connection))
                checks["results"] = list(_result_faults(connection))
                checks["fits"] = list(_fit_faults(connection, layout))
        connection.rollback()
    return Verification(checks)


def _named(runs: pd.DataFrame) -> str:
    first = runs.head(MOST_RUNS_NAMED)
    names = ", ".join(
        f"{campaign}/{run}" for campaign, run in zip(first["campaign"], first["run"], strict=True)
    )
    return names + (f" and {len(runs) - len(first)} more" if len(runs) > len(first) else "")


def _database_faults(connection: Connection) -> Iterator[str]:
    for (verdict,) in connection.exec_driver_sql("PRAGMA integrity_check(10)"):
        if verdict != "ok":
            yield f"{verdict}. {REBUILD}"
    for table in sorted({row[0] for row in connection.exec_driver_sql("PRAGMA foreign_key_check")}):
        yield f"A row of {table} refers to one that is not there. {REBUILD}"


def _source_faults(connection: Connection, layout: Layout) -> Iterator[str]:
    digests, state = sources.latest_digests(connection), survey(layout)
    for log_id, file in sources.log_files(connection).items():
        path = layout.raw / file
        if not path.is_file():
            if stored.holds_runs(connection, log_id):
                yield f"{file} is no longer in raw/, so its runs cannot be rebuilt. Put it back."
        elif stored.holds_runs(connection, log_id) and sha256_of(path) != digests[file]:
            yield f"{file} has changed since it was loaded. Give `ventcav run`."
        elif file in state.to_load:
            yield f"{file}, its sidecar or its records may have changed since it was loaded. Give `ventcav run`."
    for file in sorted({*state.to_load} - {*sources.log_files(connection).values()}):
        yield f"{file} is in raw/ and has not been loaded. Give `ventcav run`."


def _input_faults(connection: Connection) -> Iterator[str]:
    for log_id, file in sources.log_files(connection).items():
        source = sources.latest_source(connection, log_id)
        sql = "SELECT revision_id, source_position, fingerprint FROM inputs WHERE source_id = ? AND retired_in = 0"
        rows = driver(connection).execute(f"{sql} ORDER BY revision_id", (source and source.id,)).fetchall()
        if source is None or not rows:
            continue
        ids, positions, fingerprints = np.array(rows, dtype=np.int64).T
        inputs = stored.read_inputs(connection, ids).set_axis(positions)
        records = sources.record_provenance(connection, source.id)
        holds = {position: record["hold"] for position, record in records.items() if record["hold"]}
        altered = run_fingerprints(inputs, holds) != fingerprints
        if altered.any():
            yield f"The stored inputs of {_named(inputs[altered])} are not those loaded from {file}. {REBUILD}"


def _result_faults(connection: Connection) -> Iterator[str]:
    inputs = stored.read_inputs(connection, kept=False)
    if inputs.empty:
        return
    expected = reduce_runs(inputs).reset_index(drop=True)
    found = stored.read_runs(connection, RUN_COLUMNS)
    for name in (name for name in RUN_COLUMNS if name not in BOOKKEEPING):
        want, have = (frame.get(name, pd.Series(np.nan, index=frame.index)) for frame in (expected, found))
        if RUN_COLUMNS[name].is_text:
            wrong = want.astype("str").fillna("") != have.astype("str").fillna("")
        else:
            wrong = ~np.isclose(have, want, rtol=TOLERANCE, atol=0, equal_nan=True)
        if wrong.any():
            yield f"{name} of {_named(found[wrong])} does not follow from the inputs. {REBUILD}"


def _fit_faults(connection: Connection, layout: Layout) -> Iterator[str]:
    for name, document in current_fits(driver(connection)).items():
        if (layout.fits / name).is_dir() and document_on_disk(layout, name) != document:
            yield f"fits/{name}/model.json is not the stored fit. Give `ventcav run`."
