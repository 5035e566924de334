"""The difference between the runs that should be current and those that are, and writing it as revisions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Connection

from pipeline.common.fingerprints import row_fingerprints
from pipeline.ledger.claims import (
    FINGERPRINT,
    KEY,
    KEY_HASH,
    POSITION,
    ROW,
    SHEET,
    Claims,
    Mask,
    run_fingerprints,
)
from pipeline.reduce.conditions import depends_on_others
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store import snapshots
from pipeline.store.exclusions import Standing, all_exclusions, put_exclusions
from pipeline.store.runs import Ids
from pipeline.tasks.load.results import reduce_neighbours_again, stored_setup_keys
from pipeline.tasks.load.staleness import note_change

PLACES = {POSITION: "source_position", ROW: "source_row", SHEET: "source_sheet"}


@dataclass
class Difference:
    """For one log. Frames of rows are indexed by place in its claims, and name the revision that each meets."""

    claims: Claims
    # The store's name for each of its own columns.
    names: dict[str, str]
    # Rows to be added; where `revision_id` is not 0, in place of that revision.
    fresh: pd.DataFrame
    unchanged: pd.DataFrame
    # Its stored runs that no log has any more.
    retired: pd.DataFrame
    # Its rows whose values no current run had.
    is_new: Mask
    # Set once the log's version is stored.
    source_id: int = 0
    event: int = 0
    # The reduction of all of its claims, if that is at hand.
    runs: pd.DataFrame | None = None
    # The revisions that `fresh` became.
    ids: Ids | None = None

    @property
    def revised(self) -> pd.DataFrame:
        return self.fresh[self.fresh["revision_id"] > 0]

    def places(self, rows: pd.Index) -> dict[str, NDArray[Any]]:
        marks = self.claims.outline.marks
        found = {name: self.claims.array(mark)[rows] for mark, name in PLACES.items() if mark in marks}
        return {"source_sheet": np.full(len(rows), None)} | found


def differences(
    connection: Connection,
    logs: Mapping[str, Claims],
    current: Mapping[str, Mask],
    names: Mapping[str, dict[str, str]],
    log_ids: Mapping[str, int],
) -> dict[str, Difference]:
    """`logs` must have every log that gains or loses a run."""
    there = stored.stamps_of_logs(connection, [log_ids[file] for file in logs if file in log_ids])
    # A float cannot hold a fingerprint, so the frames are joined by place and never merged.
    keys, claimed = pd.Index(row_fingerprints(there[KEY])), np.zeros(len(there), dtype=bool)
    found = {}
    for file, claims in logs.items():
        renamed = {old: new for old, new in names.get(file, {}).items() if old != new}
        prints = (
            run_fingerprints(claims.frame().rename(columns=renamed)) if renamed else claims.array(FINGERPRINT)
        )
        rows = claims.frame(None, KEY).assign(fingerprint=prints, revision_id=0, source_id=0)
        rows = rows if current[file].all() else rows[current[file]]
        same = np.zeros(len(rows), dtype=bool)
        if len(there) and len(rows):
            met = keys.get_indexer(claims.array(KEY_HASH)[current[file]])
            claimed[met[met >= 0]] = True
            same = (met >= 0) & (there["fingerprint"].to_numpy()[met] == rows["fingerprint"].to_numpy())
            for name in ("revision_id", "source_id"):
                rows[name] = np.where(met >= 0, there[name].to_numpy()[met], 0)
        is_new = ~pd.Index(prints).isin(there["fingerprint"])
        fresh = rows[~same] if same.any() else rows
        found[file] = Difference(claims, renamed, fresh, rows[same], there[:0], is_new)
    for file, difference in found.items():
        difference.retired = there[~claimed & (there["log_id"] == log_ids.get(file))]
    return found


def apply(connection: Connection, changes: list[Difference], exclusions: Standing) -> None:
    before = all_exclusions(connection)
    toggled = [key for key in {*before, *exclusions} if before.get(key) != exclusions.get(key)]
    outdated = stored.current_revisions(connection, toggled)
    note_change(connection, outdated)
    setups = {*stored.setups_of(connection, outdated)}
    if toggled:
        put_exclusions(connection, exclusions)
        note_change(connection, outdated)
    snapshots.drop_unused(connection)
    for change in changes:
        staying = change.unchanged[change.unchanged["source_id"] != change.source_id]
        stored.relocate(
            connection, staying["revision_id"].to_numpy(), change.source_id, change.places(staying.index)
        )
        ending = np.concatenate([change.revised["revision_id"], change.retired["revision_id"]])
        if len(ending):
            note_change(connection, ending)
            setups.update(stored.setups_of(connection, ending))
            stored.retire(connection, ending, change.event)
    # Of a set-up that is empty now, nothing is left to move.
    setups = {*stored.occupied_setups(connection, setups)}
    for change in changes:
        setups.update(_add_revisions(connection, change, exclusions) if len(change.fresh) else ())
    reduce_neighbours_again(connection, setups)


def _next_revisions(connection: Connection, fresh: pd.DataFrame) -> Ids | int:
    earlier = stored.stamps_named(connection, fresh["campaign"].unique(), fresh["run"])
    if earlier.empty:
        return 1
    last = earlier["revision"].groupby(row_fingerprints(earlier[KEY])).max()
    return last.reindex(row_fingerprints(fresh[KEY]), fill_value=0).to_numpy() + 1


def _add_revisions(connection: Connection, change: Difference, exclusions: Standing) -> list[int]:
    """Returns the set-ups of those new runs that have neighbours in the store."""
    claims, fresh = change.claims, change.fresh
    is_whole = len(fresh) == len(claims)
    inputs = claims.frame(None if is_whole else fresh.index.to_numpy(), [*KEY, *claims.outline.names])
    inputs = inputs.rename(columns=change.names)
    excluded = inputs["run"].isin({run for _, run in exclusions}).to_numpy(copy=True)
    excluded[excluded] = [(*key,) in exclusions for key in inputs.loc[excluded, KEY].to_numpy()]
    runs, change.runs = change.runs, None
    if runs is not None and (not is_whole or excluded.any()):
        runs = runs.iloc[fresh.index]
        # They were reduced among other runs than now count.
        runs = None if depends_on_others(runs).any() else runs
    if runs is None:
        runs = reduce_runs(inputs.assign(excluded=excluded.astype(int)))
    keys = stored_setup_keys(runs)
    # Runs in a set-up of their own were reduced together just now.
    occupied = stored.occupied_setups(connection, np.unique(keys[np.isfinite(keys)]).astype(np.int64))
    bookkeeping = change.places(fresh.index) | {
        "source_id": change.source_id,
        "added_in": change.event,
        "revision": _next_revisions(connection, fresh),
        "fingerprint": fresh["fingerprint"].to_numpy(),
    }
    change.ids = ids = stored.next_revision_ids(connection, len(inputs))
    with (
        snapshots.taking(connection, runs.assign(revision_id=ids, revision=bookkeeping["revision"])),
        stored.inserting_results(connection, ids, inputs, runs, keys),
    ):
        stored.insert_inputs(connection, ids, inputs, bookkeeping)
    note_change(connection, ids)
    return occupied
