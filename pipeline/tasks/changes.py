"""What differs between two revisions of a run."""

from typing import Any

import pandas as pd
from sqlalchemy import Connection

from pipeline.common.fingerprints import row_fingerprints
from pipeline.outcomes import Change
from pipeline.store.runs import Ids, read_inputs


def plain(value: Any) -> Any:
    """A cell as JSON has it."""
    if isinstance(value, str):
        return value
    return None if pd.isna(value) else getattr(value, "item", lambda: value)()


def changes_between(connection: Connection, old_ids: Ids, new_ids: Ids) -> list[Change]:
    inputs = read_inputs(connection, pd.Index([*old_ids, *new_ids]).unique().to_numpy()).drop(
        columns="excluded"
    )
    old, new = inputs.loc[old_ids], inputs.loc[new_ids]
    differs = {name: row_fingerprints(old[[name]]) != row_fingerprints(new[[name]]) for name in inputs}
    return [
        Change(f"{campaign}/{run}", name, plain(old[name].iloc[row]), plain(new[name].iloc[row]))
        for row, (campaign, run) in enumerate(zip(new["campaign"], new["run"], strict=True))
        for name in inputs
        if differs[name][row]
    ]
