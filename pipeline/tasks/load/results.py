"""Keeping the stored results in step with the stored inputs."""

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.fingerprints import row_fingerprints
from pipeline.common.setups import SETUP_COLUMNS, chain_numbers
from pipeline.physics.constants import Floats
from pipeline.reduce.conditions import (
    SHARED_RESULTS,
    depends_on_others,
    setup_keys,
)
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store.runs import Ids
from pipeline.tasks.load.staleness import note_change


def stored_setup_keys(runs: pd.DataFrame) -> Floats:
    """NaN for a run that stands alone. 52 bits, so that a float holds the key exactly."""
    dependent = depends_on_others(runs)
    keys = np.full(len(runs), np.nan)
    keys[dependent] = setup_keys(runs.filter(SETUP_COLUMNS)[dependent]) >> 12
    return keys


def distinct(keys: Floats) -> Ids:
    return np.unique(keys[np.isfinite(keys)]).astype(np.int64)


def _rewrite(connection: Connection, inputs: pd.DataFrame, runs: pd.DataFrame) -> None:
    ids = inputs.index.to_numpy()
    note_change(connection, ids)
    stored.delete_results(connection, ids)
    with stored.inserting_results(connection, ids, inputs, runs, stored_setup_keys(runs)):
        pass
    note_change(connection, ids)


def reduce_all_again(connection: Connection) -> None:
    inputs = stored.read_inputs(connection, kept=False)
    if len(inputs):
        _rewrite(connection, inputs, reduce_runs(inputs))
    note_change(connection, None)


def _neighbours(connection: Connection, changed: pd.DataFrame) -> Ids:
    others = stored.runs_in_setups(connection, changed["setup_key"].unique())
    both = pd.concat([others, changed])
    chains = chain_numbers(both["setup_key"].to_numpy(), both["speed"].to_numpy())
    reached = np.isin(chains[: len(others)], chains[len(others) :])
    return np.sort(others["revision_id"].to_numpy()[reached])


def reduce_neighbours_again(connection: Connection, changed: pd.DataFrame) -> None:
    """Rewrite the runs whose σ_min or suggested regime has moved. `changed` is from `setups_of`."""
    ids = _neighbours(connection, changed)
    if not len(ids):
        return
    inputs = stored.read_inputs(connection, ids, kept=False)
    runs = reduce_runs(inputs)
    before = stored.read_where(connection, ["revision_id", *SHARED_RESULTS], *stored.among(ids))
    moved = row_fingerprints(runs.filter(SHARED_RESULTS)) != row_fingerprints(before.filter(SHARED_RESULTS))
    if moved.any():
        _rewrite(connection, inputs[moved], runs[moved])
