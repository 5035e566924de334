"""Keeping the stored results in step with the stored inputs."""

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.physics.constants import Floats
from pipeline.reduce.conditions import SETUP_COLUMNS, depends_on_others, setup_keys
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store.runs import Ids
from pipeline.tasks.staleness import note_change


def stored_setup_keys(runs: pd.DataFrame) -> Floats:
    """NaN for a run that stands alone. 52 bits, so that a float holds the key exactly."""
    dependent = depends_on_others(runs)
    keys = np.full(len(runs), np.nan)
    keys[dependent] = setup_keys(runs.loc[dependent, [name for name in SETUP_COLUMNS if name in runs]]) >> 12
    return keys


def distinct(keys: Floats) -> Ids:
    return np.unique(keys[np.isfinite(keys)]).astype(np.int64)


def reduce_again(connection: Connection, ids: Ids) -> None:
    """`ids` must hold whole setups, as σ_min and the suggested regime depend on a run's neighbours."""
    if len(ids):
        inputs = stored.read_inputs(connection, ids, kept=False)
        runs, ids = reduce_runs(inputs), inputs.index.to_numpy()
        stored.delete_results(connection, ids)
        with stored.inserting_results(connection, ids, inputs, runs, stored_setup_keys(runs)):
            pass


def reduce_setups_again(connection: Connection, keys: Ids) -> None:
    ids = stored.runs_in_setups(connection, keys)
    note_change(connection, ids)
    reduce_again(connection, ids)
    note_change(connection, ids)
