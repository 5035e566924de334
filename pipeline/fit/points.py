"""The table of a fit's runs: points.csv."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.setups import sorted_codes
from pipeline.fit.checks.influence import Influence
from pipeline.fit.data.selection import Index
from pipeline.fit.engine.estimation import Estimate
from pipeline.physics.constants import Floats

IDENTITY = ("campaign", "run", "origin", "revision", "revision_id", "facility")
# Beyond this many runs, ids are put in order by length and then text, which is quicker.
MOST_FOR_NATURAL_ORDER = 20_000


@lru_cache(maxsize=MOST_FOR_NATURAL_ORDER)
def _natural_key(run: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), run) + f" {run}"


def run_order(runs: pd.DataFrame, rows: Index) -> Index:
    """The order of `rows` by date, campaign and run id, with run 9 before run 10."""
    place = np.full(len(runs), -1)
    place[rows] = np.arange(len(rows))
    order = place[place >= 0]
    if "run" in runs:
        ids = runs["run"].take(rows[order]).astype("str").fillna("").reset_index(drop=True)
        if len(ids) <= MOST_FOR_NATURAL_ORDER:
            ids = pd.Series([_natural_key(run) for run in ids.tolist()])
        else:
            ids = ids.str.pad(int(ids.str.len().max()))
        if not ids.is_monotonic_increasing:
            order = order[ids.argsort(kind="stable").to_numpy()]
    for name in ("campaign", "date"):
        if name in runs:
            order = order[np.argsort(sorted_codes(runs[name].take(rows[order]))[0], kind="stable")]
    return order


def points_of(
    fit: Estimate,
    runs: pd.DataFrame,
    order: Index,
    influence: Influence,
    published: Floats,
    labels: pd.Categorical | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, and the model's inputs alone."""
    sample, model, weights = fit.sample, fit.sample.model, fit.weights
    rows = sample.rows[order]
    results: dict[str, Any] = {}
    if model.constant:
        results["group"] = pd.Categorical.from_codes(sample.group, sample.groups.names)
    if labels is not None:
        results["by"] = labels
    results |= {
        "measured": model.measured(sample.columns),
        "fitted": model.from_scale(fit.measured - fit.residual),
    }
    if np.isfinite(published).any():
        results["published"] = published
    results["residual"] = fit.residual
    if fit.offsets:
        results["offset"] = fit.offsets[0] + fit.offsets[1]
    if sample.instruments:
        results |= _uncertainties(fit)
    if sample.instruments or fit.robust:
        results["weight"] = fit.problem.root_weight**2 / np.mean(1 / weights.variance)
    results |= {
        "studentized": influence.studentized,
        "leverage": fit.design.leverage,
        "cooks_distance": influence.cooks_distance,
        "loo_residual": influence.left_out_residual,
        "outlier": influence.outlier,
        "influential": influence.influential,
    }

    inputs = {name: values[order] for name, values in sample.inputs.items()}
    settings = model.constant.per if model.constant and len(model.constant.per) == 1 else ()
    table: dict[str, Any] = {name: runs[name].array.take(rows) for name in IDENTITY if name in runs}
    table |= {f"{name}_input" if name in results else name: values for name, values in inputs.items()}
    table |= {name: runs[name].array.take(rows) for name in settings if name in runs and name not in table}
    table |= {name: values[order] for name, values in results.items()}
    return pd.DataFrame(table, copy=False), pd.DataFrame(inputs, index=pd.RangeIndex(len(rows)), copy=False)


@np.errstate(all="ignore")
def _uncertainties(fit: Estimate) -> dict[str, Floats]:
    sample, model = fit.sample, fit.sample.model
    variances: dict[str, Any] = {}
    for instrument in sample.instruments.values():
        above, below = (
            model.measured(
                {
                    name: values + step * instrument.changes.get(name, 0.0)
                    for name, values in sample.columns.items()
                }
            )
            for step in (1e-3, -1e-3)
        )
        changes = {name: instrument.changes.get(name, 0.0) for name in model.inputs}
        for name, change in (changes | {"measured": (above - below) / 2e-3}).items():
            variances[f"u_{name}"] = variances.get(f"u_{name}", 0.0) + change**2
    variances["u_residual"] = fit.weights.instruments * sample.declared()
    return {
        name: np.sqrt(np.where(total > 0, total, np.nan))
        for name, total in variances.items()
        if np.any(total)
    }
