"""Checking that the store is sound, agrees with raw/, and holds the results that its inputs give."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.progress import step
from pipeline.ledger.claims import HOLD, run_fingerprints
from pipeline.outcomes import Verification
from pipeline.outcomes.fits import document_in
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store import snapshots, sources
from pipeline.store.database import driver, transaction
from pipeline.store.exclusions import all_exclusions
from pipeline.store.gathering import gather_runs
from pipeline.tasks.load.account import tell
from pipeline.tasks.load.load import Load, LoadOptions
from pipeline.tasks.load.outcome import Outcome
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import published_fits
from pipeline.tasks.survey import survey
from schemas.results import BOOKKEEPING, RUN_COLUMNS

# Derivatives by differences, and so uncertainties, differ between machines in about the ninth digit.
TOLERANCE = 1e-7
MOST_RUNS_NAMED = 5
REBUILD = "Move processed/runs.sqlite away and give `ventcav run` to rebuild it from raw/."


def verify(paths: Paths) -> Verification:
    checks: dict[str, list[str]] = {}
    with transaction(paths.store, write=False) as connection:
        with step("Checking the database"):
            checks["database"] = list(_database_faults(connection))
        if not checks["database"]:
            with step("Checking logs, inputs and results"):
                stored.recount_filled_columns(connection)
                checks["sources"] = list(_source_faults(connection, paths))
                checks["inputs"] = list(_input_faults(connection))
                checks["results"] = list(_result_faults(connection))
        connection.rollback()
    if not checks["database"]:
        checks["fits"] = list(_fit_faults(paths))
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


def _source_faults(connection: Connection, paths: Paths) -> Iterator[str]:
    """Every log is read afresh, and all are resolved and compared with the store."""
    load = Load(paths, connection, LoadOptions(dry_run=True))
    load.read_waiting(load.present)
    outcome = Outcome(load, compare_all=True)
    tell(outcome)
    changed = survey(paths).changed
    for file, result in load.results.items():
        if result.status == "refused" and result.problems:
            yield f"{file} cannot be loaded as it stands: {result.problems[0]}"
        yield from (str(question.as_problem()) for question in result.questions)
        differs = result.added or result.revised or result.retired
        if result.status != "refused" and file in changed and (differs or file in load.stored.claims):
            yield f"{file} has changed since it was loaded. Give `ventcav run`."
        elif differs and result.status != "refused":
            yield f"The store does not have the runs that {file} gives ({result.counts()}). Give `ventcav run`."
    for file in sorted(load.missing & outcome.logs.keys()):
        yield from outcome.reminders(file)
    if outcome.exclusions != all_exclusions(connection):
        yield "The exclusions in the store are not those of raw/. Give `ventcav run`."


def _input_faults(connection: Connection) -> Iterator[str]:
    sql = (
        "SELECT revision_id, source_position, fingerprint FROM inputs WHERE source_id = ? AND retired_in = 0"
    )
    for source in sources.versions(connection):
        rows = driver(connection).execute(f"{sql} ORDER BY revision_id", (source.id,)).fetchall()
        if not rows:
            continue
        ids, positions, fingerprints = np.array(rows, dtype=np.int64).T
        inputs = stored.read_inputs(connection, ids).set_axis(positions)
        holds = {
            at: record["hold"] for at, record in sources.record_provenance(connection, source.id).items()
        }
        altered = run_fingerprints(inputs.assign(**{HOLD: pd.Series(holds, dtype="str")})) != fingerprints
        if altered.any():
            yield f"The stored inputs of {_named(inputs[altered])} are not those loaded from {source.file}. {REBUILD}"


def _result_faults(connection: Connection) -> Iterator[str]:
    inputs = stored.read_inputs(connection, kept=False)
    if inputs.empty:
        return
    expected = reduce_runs(inputs).reset_index(drop=True)
    for name, runs in _differences(stored.read_runs(connection, RUN_COLUMNS), expected):
        yield f"{name} of {runs} does not follow from the inputs. {REBUILD}"
    if snapshots.any_listed(connection):
        for name, runs in _differences(gather_runs(connection, {*snapshots.COLUMNS, "excluded"}), expected):
            yield f"{name} of {runs} is wrong in the cache. Delete processed/snapshots/."


def _differences(found: pd.DataFrame, expected: pd.DataFrame) -> Iterator[tuple[str, str]]:
    if len(found) != len(expected):
        yield "The number", "runs"
        return
    for name in (
        name for name in RUN_COLUMNS if name not in BOOKKEEPING and (name in found or name in expected)
    ):
        want, have = (frame.get(name, pd.Series(np.nan, index=frame.index)) for frame in (expected, found))
        if RUN_COLUMNS[name].is_text:
            wrong = want.astype("str").fillna("") != have.astype("str").fillna("")
        else:
            wrong = ~np.isclose(have, want, rtol=TOLERANCE, atol=0, equal_nan=True)
        if wrong.any():
            yield name, _named(found[wrong])


def _fit_faults(paths: Paths) -> Iterator[str]:
    for name, document in published_fits(paths).items():
        if (paths.fits / name).is_dir() and document_in(paths.fits / name) != document:
            remedy = (
                "Give its `ventcav fit` again, or delete the folder"
                if document["variant"]
                else "Give `ventcav run`"
            )
            yield f"fits/{name}/model.json is not the stored fit. {remedy}."
