"""A fit against the one before it."""

import json
from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from pipeline.errors import DataError
from pipeline.fit.document import FitDocument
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
        new, *older = (json.loads(fit.document) | {"stale": fit.stale} for fit in fits)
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


def _moves(old: FitDocument | None, new: FitDocument) -> dict[str, dict[str, float | None]]:
    """`stderr_change` is what to judge a change by. Calibrations that both fits rest on move both alike."""
    before, after = old["parameters"] if old else {}, new["parameters"]
    alike = old is not None and _calibrations(old) == _calibrations(new)
    moves = {}
    for name in {**after, **before}:
        was, now = before.get(name), after.get(name)
        first, last = (entry["value"] if entry else None for entry in (was, now))
        change = None if first is None or last is None else last - first
        errors = [
            one.get("stderr_random", one["stderr"]) if alike else one["stderr"] for one in (was, now) if one
        ]
        moves[name] = {
            "old": first,
            "new": last,
            "change": change,
            "stderr": now["stderr"] if now else None,
            "stderr_change": None if change is None else max(filter(None, errors), default=None),
        }
    return moves


def _calibrations(document: FitDocument) -> list[str]:
    return document["systematic"]["calibrations"] if "systematic" in document else []
