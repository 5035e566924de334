"""Keeping the stored results in step with the stored inputs."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.fingerprints import row_fingerprints
from pipeline.common.setups import SETUP_LABELS
from pipeline.physics.constants import Floats
from pipeline.reduce import conditions
from pipeline.reduce.conditions import SHARED_RESULTS
from pipeline.reduce.reduction import Reduction, reduce_runs
from pipeline.reduce.worksheet import labels_of
from pipeline.store import runs as stored
from pipeline.store import snapshots
from pipeline.store.gathering import gather_runs
from pipeline.tasks.load.staleness import note_change


def stored_setup_keys(runs: pd.DataFrame) -> Floats:
    """NaN for a run that stands alone. 52 bits, so that a float holds the key exactly."""
    dependent = conditions.depends_on_others(runs)
    keys = np.full(len(runs), np.nan)
    keys[dependent] = conditions.setup_keys(runs.filter(SETUP_LABELS)[dependent]) >> 12
    return keys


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


def reduce_neighbours_again(connection: Connection, keys: Collection[int]) -> None:
    """Rewrite those runs of these set-ups whose σ_min or suggested regime has moved."""
    count = stored.count_in_setups(connection, keys, snapshots.FEWEST_ROWS)
    if not count:
        return
    names = {"revision_id", *conditions.STANDING_COLUMNS}
    if count == snapshots.FEWEST_ROWS and snapshots.any_listed(connection):
        # All runs by column are read sooner than so many by row.
        before = gather_runs(connection, names)
    else:
        before = stored.read_where(connection, names, *stored.in_setups(keys))
    before = before.set_index("revision_id").assign(regime=lambda runs: labels_of(runs, "regime"))
    before = before[conditions.depends_on_others(before)]
    standing = conditions.standing(before)
    suspects = conditions.has_moved(before, standing)
    if not suspects.any():
        return
    inputs = stored.read_inputs(connection, before.index[suspects].to_numpy(), kept=False)
    runs = Reduction(inputs, standing[suspects]).runs
    moved = np.not_equal(
        *(row_fingerprints(each.filter(SHARED_RESULTS)) for each in (runs, before[suspects]))
    )
    if moved.any():
        _rewrite(connection, inputs[moved], runs[moved])
