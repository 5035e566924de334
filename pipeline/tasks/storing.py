"""Writing a matched log's runs, inside the file's one transaction."""

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.outcomes import LoadResult
from pipeline.reduce.reduction import reduce_runs
from pipeline.store import runs as stored
from pipeline.store import snapshots
from pipeline.store.exclusions import add_exclusions, all_exclusions, lift_exclusions
from pipeline.store.runs import Ids
from pipeline.tasks.changes import changes_between
from pipeline.tasks.checking import CheckedLog
from pipeline.tasks.matching import KEY, Match
from pipeline.tasks.results import distinct, reduce_neighbours_again, stored_setup_keys
from pipeline.tasks.staleness import note_change

MOST_RUNS_REPORTED = 50


def store_runs(
    connection: Connection, checked: CheckedLog, match: Match, source_id: int, event: int, result: LoadResult
) -> None:
    staying, fresh = match.having("unchanged"), match.having("added", "revised")
    stored.relocate(connection, staying["revision_id"].to_numpy(), source_id, checked.places(staying.index))
    ending = np.concatenate([match.having("revised")["revision_id"], match.removed["revision_id"]])
    excluded = _update_exclusions(connection, checked, match, ending, result)

    snapshots.drop_unused(connection)
    note_change(connection, ending)
    ended = stored.setups_of(connection, ending)
    stored.retire(connection, ending, event)
    if fresh.empty:
        reduce_neighbours_again(connection, ended)
    else:
        ids = _add_revisions(
            connection, checked, fresh, excluded, ended, {"source_id": source_id, "added_in": event}
        )
        revised = np.flatnonzero(fresh["fate"] == "revised")[:MOST_RUNS_REPORTED]
        if len(revised):
            result.changes = changes_between(
                connection, fresh["revision_id"].to_numpy()[revised], ids[revised]
            )
    gone = match.removed.head(MOST_RUNS_REPORTED)
    result.retired_runs = list(gone["campaign"] + "/" + gone["run"])


def _add_revisions(
    connection: Connection,
    checked: CheckedLog,
    fresh: pd.DataFrame,
    excluded: pd.Index,
    ended: pd.DataFrame,
    provenance: dict[str, int],
) -> Ids:
    inputs, runs = checked.inputs, checked.runs
    if runs is None or len(fresh) < len(inputs) or len(excluded):
        checked.runs = runs = None
        inputs = inputs.loc[fresh.index]
        runs = reduce_runs(inputs.assign(excluded=fresh.index.isin(excluded).astype(int)))
    keys = stored_setup_keys(runs)
    # Runs in a setup of their own were reduced together just now.
    occupied = stored.occupied_setups(connection, np.union1d(ended["setup_key"], distinct(keys)))
    places = checked.places(fresh.index)
    bookkeeping = {
        **provenance,
        "revision": fresh["revision"].to_numpy() + 1,
        "fingerprint": fresh["fingerprint"].to_numpy(),
        "source_position": fresh.index.to_numpy(),
        "source_row": places["row"].to_numpy(),
        "source_sheet": None if checked.log.sheets is None else places["sheet"].to_numpy(),
    }
    ids = stored.next_revision_ids(connection, len(inputs))
    with (
        snapshots.taking(connection, runs.assign(revision_id=ids, revision=bookkeeping["revision"])),
        stored.inserting_results(connection, ids, inputs, runs, keys),
    ):
        stored.insert_inputs(connection, ids, inputs, bookkeeping)
    note_change(connection, ids)
    changed = pd.concat([ended, stored.setups_of(connection, ids[np.isin(keys, occupied)])])
    reduce_neighbours_again(connection, changed[changed["setup_key"].isin(occupied)])
    return ids


def _update_exclusions(
    connection: Connection, checked: CheckedLog, match: Match, ending: Ids, result: LoadResult
) -> pd.Index:
    """Returns the positions of the added and revised rows that are excluded."""
    fresh = match.having("added", "revised")

    def among_fresh(exclusions: pd.DataFrame) -> pd.DataFrame:
        named = fresh.loc[fresh["run"].isin(exclusions["run"]), [*KEY, "fate"]]
        return named.reset_index(names="position").merge(exclusions, on=KEY)

    def with_reasons(reasons: pd.Series) -> list[tuple[str, str, str]]:
        rows = fresh.loc[fresh.index.intersection(reasons.index), KEY]
        return list(zip(rows["campaign"], rows["run"], reasons[rows.index], strict=True))

    followed = _follow_renamed_runs(connection, match, ending, numbered=checked.log.numbered)
    before = among_fresh(all_exclusions(connection))
    lift_exclusions(connection, before.loc[before["automatic"], KEY].itertuples(index=False))
    for run in (
        before[~before["automatic"] & ~before["position"].isin(followed)]
        .head(MOST_RUNS_REPORTED)
        .itertuples()
    ):
        result.warnings.append(
            f"{run.campaign}/{run.run} was {run.fate} and stays excluded ({run.reason}). `ventcav include` lifts that."
        )
    held = with_reasons(pd.Series(checked.recorded.holds, dtype="str"))
    add_exclusions(connection, held, automatic=True)
    result.warnings += [
        f'{reason} Run {run} is kept out of fits; `ventcav include "{campaign}/{run}"` accepts it.'
        for campaign, run, reason in held
        if reason not in checked.recorded.failures
    ]
    add_exclusions(connection, with_reasons(checked.log.exclusions))
    return pd.Index(among_fresh(all_exclusions(connection))["position"])


def _follow_renamed_runs(connection: Connection, match: Match, ending: Ids, *, numbered: bool) -> pd.Index:
    """An exclusion follows its values to a new name: a new campaign, or a new number in a log without ids."""
    exclusions = all_exclusions(connection)
    if exclusions.empty or not len(ending):
        return pd.Index([])
    named = stored.stamps_named(connection, exclusions["campaign"].unique(), exclusions["run"])
    leaving = named[named["revision_id"].isin(ending if numbered else match.removed["revision_id"])]
    leaving = leaving.merge(exclusions[~exclusions["automatic"]], on=KEY)
    arriving = match.having("added", "revised") if numbered else match.having("added")
    moves = leaving.merge(arriving.reset_index(names="position"), on="fingerprint", suffixes=("_old", ""))
    lift_exclusions(connection, moves[["campaign_old", "run_old"]].itertuples(index=False))
    add_exclusions(connection, moves[[*KEY, "reason"]].itertuples(index=False))
    return pd.Index(moves["position"])
