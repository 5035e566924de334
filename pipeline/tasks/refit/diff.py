"""A fit against the one before it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection

from pipeline.errors import DataError
from pipeline.outcomes import FitDiff
from pipeline.store.database import transaction
from pipeline.store.fits import fits_named, revisions_used
from pipeline.store.runs import Ids, read_runs


def compare_fits(store: Path, name: str) -> FitDiff:
    with transaction(store, write=False) as connection:
        fits = fits_named(connection, name)[:2]
        if not fits:
            fitted = (
                ", ".join(sorted({fit.name for fit in fits_named(connection)}))
                or "none yet; give `ventcav run`"
            )
            raise DataError(f"There is no fit of '{name}'. The fits are: {fitted}.")
        new, *older = ({**json.loads(fit.document), "stale": fit.stale} for fit in fits)
        used_now, used_before = revisions_used(fits[0]), revisions_used(fits[-1])
        arrived = _names(connection, np.setdiff1d(used_now, used_before))
        left = _names(connection, np.setdiff1d(used_before, used_now))
    old = older[0] if older else None
    return FitDiff(
        name,
        old,
        new,
        _moves(old, new),
        sorted(arrived - left),
        sorted(left - arrived),
        sorted(arrived & left),
    )


def _names(connection: Connection, ids: Ids) -> set[str]:
    runs = read_runs(connection, (), ids)
    return {f"{campaign}/{run}" for campaign, run in zip(runs["campaign"], runs["run"], strict=True)}


def _moves(old: dict[str, Any] | None, new: dict[str, Any]) -> dict[str, dict[str, float | None]]:
    before, after = old["parameters"] if old else {}, new["parameters"]
    moves = {}
    for name in {**after, **before}:
        was, now = (side.get(name, {}).get("value") for side in (before, after))
        change = None if was is None or now is None else now - was
        moves[name] = {"old": was, "new": now, "change": change, "stderr": after.get(name, {}).get("stderr")}
    return moves
