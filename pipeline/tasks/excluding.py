"""Keeping runs out of fits, and letting them back in."""

from collections.abc import Sequence

import numpy as np

from pipeline.errors import DataError, UsageError
from pipeline.store import runs as stored
from pipeline.store.database import driver, record_event, transaction
from pipeline.store.exclusions import add_exclusions, lift_exclusions
from pipeline.store.lookup import find_run
from pipeline.store.query import matching_revisions
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import write_page
from pipeline.tasks.results import reduce_neighbours_again
from pipeline.tasks.staleness import note_change


def set_exclusion(
    paths: Paths, names: Sequence[str], where: str | None, reason: str, *, exclude: bool
) -> list[str]:
    """Returns the runs whose standing, or reason, changed."""
    if not names and not where:
        raise UsageError("Name the runs, or choose them with --campaign or --where.")
    if exclude and not reason.strip():
        raise UsageError('An exclusion needs a reason, such as --reason "air line leaked".')
    paths.readable_store()
    with paths.writing():
        changed = _apply(paths, names, where, reason, exclude=exclude)
        write_page(paths)
    return changed


def _apply(paths: Paths, names: Sequence[str], where: str | None, reason: str, *, exclude: bool) -> list[str]:
    matching = matching_revisions(paths.store, where) if where else None
    with transaction(paths.store) as connection:
        ids = [stored.current_revision(connection, *find_run(driver(connection), name)) for name in names]
        if matching is not None:
            ids = sorted({*ids} & {*matching}) if names else matching
        if not ids:
            raise DataError("No run fits that choice. `ventcav query` lists the runs.")
        runs = stored.read_runs(connection, ["exclusion_reason"], np.array(ids))
        runs = runs[runs["exclusion_reason"] != reason] if exclude else runs[runs["excluded"] == 1]
        changing = runs["revision_id"].to_numpy()
        keys = list(zip(runs["campaign"], runs["run"], strict=True))
        if exclude:
            add_exclusions(connection, [(*key, reason) for key in keys])
        else:
            lift_exclusions(connection, keys)
        changed = [f"{campaign}/{run}" for campaign, run in keys]
        for name in changed:
            record_event(connection, "exclude" if exclude else "include", name, reason)
        note_change(connection, changing)
        reduce_neighbours_again(connection, stored.setups_of(connection, changing))
    return changed
