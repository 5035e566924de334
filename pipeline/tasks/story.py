"""One run's whole story, and the workspace's history."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Row, select

from pipeline.common.uncertainty import expanded
from pipeline.outcomes import RunDetails
from pipeline.reduce.reduction import Reduction, reduce_runs
from pipeline.reduce.remarks import NEEDS, why_missing
from pipeline.store import runs as stored
from pipeline.store.database import driver
from pipeline.store.fits import fits_named, revisions_used
from pipeline.store.lookup import find_run
from pipeline.store.sources import log_files, record_provenance, typed_cells
from pipeline.tasks.changes import changes_between, plain
from schemas import tables
from schemas.columns import RANDOM, SYSTEMATIC
from schemas.results import RUN_COLUMNS, UNCERTAIN_RESULTS


def history(connection: Connection, name: str | None) -> pd.DataFrame:
    """Oldest first. With a run's name, only what happened to that run."""
    columns = ["time", "action", "subject", "detail"]
    events = select(tables.events).order_by(tables.events.c.id)
    if name is None:
        return pd.DataFrame([row[1:] for row in connection.execute(events)], columns=columns)
    campaign, run = find_run(driver(connection), name, retired_too=True)
    subject = f"{campaign}/{run}"
    rows = {row.id: row[1:] for row in connection.execute(events.where(tables.events.c.subject == subject))}
    for revision in _revisions(connection, _stored_revisions(connection, campaign, run)):
        changes = "; ".join(f"{c['column']}: {c['old']} → {c['new']}" for c in revision["changes"])
        detail = f"revision {revision['revision']} from {revision['file']}" + (
            f"; {changes}" if changes else ""
        )
        rows[revision["event"]] = (revision["time"], "load", subject, detail)
        if revision["retired"]:
            rows[revision["retired_in"]] = (revision["retired"], "retire", subject, "its row left the log")
    return pd.DataFrame([rows[event] for event in sorted(rows)], columns=columns)


def _stored_revisions(connection: Connection, campaign: str, run: str) -> list[Row[Any]]:
    statement = select(tables.inputs).filter_by(campaign=campaign, run=run).order_by(tables.inputs.c.revision)
    return list(connection.execute(statement))


def _revisions(connection: Connection, revisions: list[Row[Any]]) -> list[dict[str, Any]]:
    wanted = {event for revision in revisions for event in (revision.added_in, revision.retired_in)}
    events = {
        row.id: row for row in connection.execute(select(tables.events).where(tables.events.c.id.in_(wanted)))
    }
    told = []
    for before, revision in zip([None, *revisions], revisions, strict=False):
        pair = (np.array([before.revision_id]), np.array([revision.revision_id])) if before else None
        told.append(
            {
                "revision": revision.revision,
                "event": revision.added_in,
                "time": events[revision.added_in].time,
                "file": events[revision.added_in].subject,
                "retired_in": revision.retired_in or None,
                "retired": events[revision.retired_in].time if revision.retired_in else None,
                "changes": [asdict(change) for change in changes_between(connection, *pair)] if pair else [],
            }
        )
    return told


def run_details(connection: Connection, name: str) -> RunDetails:
    campaign, run = find_run(driver(connection), name, retired_too=True)
    revisions = _stored_revisions(connection, campaign, run)
    last = revisions[-1]
    ids = np.array([last.revision_id])
    inputs = stored.read_inputs(connection, ids)
    # A retired run has no stored results, so it is reduced here, alone.
    runs = reduce_runs(inputs) if last.retired_in else stored.read_runs(connection, None, ids)
    values = {column: value for column in runs if (value := plain(runs[column].iloc[0])) is not None}
    labels = {kind: values.get(kind) for kind in ("facility", "shape", "regime")}
    wanted = [
        name
        for name in NEEDS
        if name not in ("blockage", "sigma_choked") or labels["facility"] == "water_tunnel"
    ]
    reduction = Reduction(inputs)
    source = connection.execute(select(tables.sources).where(tables.sources.c.id == last.source_id)).one()
    numbers = {revision.revision_id: revision.revision for revision in revisions}
    return RunDetails(
        campaign=campaign,
        run=run,
        retired=bool(last.retired_in),
        file=log_files(connection)[source.log_id],
        sheet=last.source_sheet,
        row=last.source_row,
        cells=typed_cells(connection, source.id, last.source_position),
        constants=json.loads(source.constants),
        values=values,
        missing={result: why_missing(result, values, labels) for result in wanted if result not in values},
        budget=_budget(reduction.error_components, RANDOM, values),
        record=record_provenance(connection, source.id).get(last.source_position),
        revisions=_revisions(connection, revisions),
        fits=[
            {
                "name": fit.name,
                "fitted_at": json.loads(fit.document)["fitted_at"],
                "revision": numbers[revision_id],
                "current": fit.current,
            }
            for fit in fits_named(connection)
            for revision_id in np.intersect1d(revisions_used(fit), list(numbers)).tolist()
        ],
        systematic_budget=_budget(reduction.systematic_components, SYSTEMATIC, values),
        expanded={
            column: float(width)
            for column in values
            if column in RUN_COLUMNS
            if (width := expanded(*(values.get(kind + column, np.nan) for kind in (RANDOM, SYSTEMATIC)))) >= 0
        },
    )


def _budget(
    components_of: Callable[[list[str]], dict[str, pd.DataFrame]], kind: str, values: dict[str, Any]
) -> dict[str, dict[str, float]]:
    results = [name for name in UNCERTAIN_RESULTS if kind + name in values]
    components = components_of(results)
    budget = {}
    for result in results:
        variances = {source: float(effect[result].iloc[0]) ** 2 for source, effect in components.items()}
        total = sum(variances.values())
        ranked = sorted(variances.items(), key=lambda item: -item[1])
        if total:
            budget[result] = {source: variance / total for source, variance in ranked if variance}
    return budget
