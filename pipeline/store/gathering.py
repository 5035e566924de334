"""Every current run at once: from snapshots where there are any, and from the tables for the rest."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals
from sqlalchemy import Connection

from pipeline.store import snapshots
from pipeline.store.frames import json_list
from pipeline.store.runs import LISTED, among, filled_columns, read_where
from schemas.results import RUN_COLUMNS

EXCLUDED = "inputs.retired_in = 0 AND (inputs.run, inputs.campaign) IN (SELECT run, campaign FROM exclusions)"


def gather_runs(connection: Connection, columns: Iterable[str]) -> pd.DataFrame:
    """These columns and `revision_id`, as `read_runs` gives them."""
    wanted = {*columns, "revision_id"}
    names = [name for name in filled_columns(connection) if name in wanted]
    copied = [name for name in names if name in snapshots.COLUMNS]
    copies = list(snapshots.read(connection, copied))
    if not copies:
        return read_where(connection, wanted, *among(None))

    edges = [0, *(edge for first, last, _ in copies for edge in (first - 1, last + 1)), 2**62]
    between = "inputs.retired_in = 0 AND inputs.revision_id BETWEEN ? AND ?"
    parts = [rows for *_, rows in copies]
    del copies
    parts += [
        read_where(connection, copied, between, span) for span in zip(edges[::2], edges[1::2], strict=True)
    ]
    gaps = snapshots.outdated(connection)
    gaps = gaps[~np.isin(gaps, np.concatenate([part["revision_id"] for part in parts]))]
    changed = f"inputs.retired_in = 0 AND inputs.revision_id IN {LISTED}"
    runs = _stacked([*parts, read_where(connection, copied, changed, [json_list(gaps)])], copied)

    standing = read_where(connection, ["revision_id", "exclusion_reason"], EXCLUDED).set_index("revision_id")
    runs["excluded"] = runs["revision_id"].isin(standing.index).astype("int64")
    runs["exclusion_reason"] = standing["exclusion_reason"].reindex(runs["revision_id"]).array
    others = [name for name in names if name not in runs]
    if others:
        runs = runs.assign(
            **read_where(connection, ["revision_id", *others], "inputs.retired_in = 0")[others]
        )
    return runs[names]


def _stacked(parts: list[pd.DataFrame], names: list[str]) -> pd.DataFrame:
    """In order of revision id. The parts are emptied column by column, so that memory is not doubled."""
    parts = [part for part in parts if len(part)] or parts[-1:]
    ids = np.concatenate([part["revision_id"] for part in parts])
    order = None if (np.diff(ids) > 0).all() else np.argsort(ids)
    columns = {}
    for name in names:
        kind = "str" if RUN_COLUMNS[name].is_text else float
        pieces = [part.pop(name) if name in part else pd.Series(np.nan, part.index, kind) for part in parts]
        if any(piece.dtype == "category" for piece in pieces):
            labels = [pd.Categorical(piece) for piece in pieces]
            values = union_categoricals(
                [each.set_categories(each.categories.astype("str")) for each in labels]
            )
        else:
            values = pd.concat(pieces, ignore_index=True).array
        columns[name] = values if order is None else values.take(order)
    return pd.DataFrame(columns, copy=False)
