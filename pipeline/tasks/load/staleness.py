"""Marking the fits that a change of runs has outdated, in the transaction of that change."""

import json
from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.store.database import get_setting, put_setting
from pipeline.store.fits import fresh_fits, mark_stale
from pipeline.store.runs import Ids, filled_columns, read_runs

# A change this large outdates every fit, without a look at its runs.
MOST_RUNS_EXAMINED = 50_000


def note_change(connection: Connection, ids: Ids | None) -> None:
    """Call with the runs as they were, and again as they are. None stands for every run."""
    if ids is not None and not len(ids):
        return
    put_setting(connection, "data_version", get_setting(connection, "data_version", 0) + 1)
    fits = fresh_fits(connection)
    if not fits:
        return
    examine = ids is not None and len(ids) <= MOST_RUNS_EXAMINED
    runs = read_runs(connection, filled_columns(connection), ids) if examine else None
    for fit in fits:
        if runs is None or _is_touched(json.loads(fit.request), json.loads(fit.document), runs):
            mark_stale(connection, fit.id)


def _is_touched(request: dict[str, Any], document: dict[str, Any], runs: pd.DataFrame) -> bool:
    """Whether the fit could take or learn from these runs. Its --where is not asked, so this errs towards stale."""
    from pipeline.fit.data.selection import eligible
    from pipeline.fit.models.catalogue import CATALOGUE

    simulated = (runs["origin"] == "simulated").to_numpy()
    if not request["options"].get("include_simulated"):
        if document["simulated"] and not simulated.all():
            return True
        runs = runs if document["simulated"] else runs[~simulated]
    if request["options"].get("suggested_regimes"):
        return not runs.empty
    if request["model"] in CATALOGUE and not document.get("formula"):
        model = CATALOGUE[request["model"]]
        return bool((eligible(model, runs) | model.draws_on(runs)).any())
    return bool(runs.reindex(columns=request["columns"]).notna().all(axis=1).any())
