"""Whether the residuals follow something that the model leaves out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pipeline.fit.data.groups import sorted_codes
from pipeline.fit.data.selection import Index, numbers
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.solver import Design
from pipeline.fit.options import CONDITION_COLUMN
from pipeline.fit.wording import chance, listed
from pipeline.physics.constants import Floats
from schemas.results import RUN_COLUMNS

TREND_COLUMNS = (
    *("sigma", "aspect_ratio", "alpha", "f", "speed", "chord", "water_temperature"),
    *("facility", "campaign", "shape", "regime"),
)
MOST_RUNS = 50_000
# Among very many runs anything is significant. A trend must also account for this share of the scatter.
SMALLEST_SHARE = 0.01


def trends(fit: Estimate, runs: pd.DataFrame, order: Index) -> dict[str, Any] | None:
    first = np.arange(min(len(fit.sample), MOST_RUNS))
    problem = fit.problem.take(first)
    design = problem.without_dependents(fit.point).design(fit.point)
    residual = design.unexplained(design.residual)
    tests = []
    for label, values in _candidates(fit, runs, order, first):
        is_number = values.dtype == float
        test = (_slope if is_number else _difference)(design, residual, problem.root_weight, values)
        if test:
            tests.append({"column": label, **test})
    if not tests:
        return None

    tests.sort(key=lambda test: (test["p_value"], -test["share"], test["column"]))
    holm = 0.0
    for place, test in enumerate(tests):
        holm = test["p_value"] = max(holm, min(1.0, test["p_value"] * (len(tests) - place)))
        test["found"] = holm < 0.05 and test["share"] >= SMALLEST_SHARE
    found = [
        f"{_verb(test)} {test['column']} ({100 * test['share']:.0f} % of their variance, {chance(test['p_value'])})"
        for test in tests
        if test["found"]
    ]
    text = f"The residuals {listed(found[:4])}." if found else ""
    text = (
        text
        or f"No trend of the residuals was found with {listed(sorted(t['column'] for t in tests), 'or')}."
    )
    return {"level": "warning" if found else "ok", "text": text, "n": len(first), "tests": tests}


def _verb(test: dict[str, Any]) -> str:
    if test["slope"] is None:
        return "differ by"
    return "rise with" if test["slope"] > 0 else "fall with"


def _candidates(fit: Estimate, runs: pd.DataFrame, order: Index, first: Index) -> Iterator[tuple[str, Any]]:
    """Numbers for a slope, or codes for a difference between groups."""
    sample = fit.sample
    kept = [name for name in runs if name not in RUN_COLUMNS and name != CONDITION_COLUMN]
    kept = [name for name in kept if not name.startswith("u_")]
    names = [name for name in (*TREND_COLUMNS, *kept) if name in runs and name not in sample.columns]
    some = runs[names].take(sample.rows[first])
    for name in names:
        is_number = pd.api.types.is_numeric_dtype(some[name].dtype)
        yield name, numbers(some, name) if is_number else sorted_codes(some[name])[0]
    for name, values in sample.inputs.items():
        yield f"the square of {name}", (values[first] - values[first].mean()) ** 2
    place = np.empty(len(order))
    place[order] = np.arange(len(order))
    yield "run order", place[first]


@np.errstate(all="ignore")
def _slope(design: Design, residual: Floats, root_weight: Floats, values: Floats) -> dict[str, Any] | None:
    """The F test of one more term, with what the model's own terms could mimic taken out."""
    known = np.isfinite(values)
    dof = len(residual) - design.rank - 1
    if known.sum() < 4 or dof < 2 or np.ptp(values[known]) <= 1e-6 * np.abs(values[known]).max():
        return None
    centred = root_weight * np.where(known, values - values[known].mean(), 0.0)
    new = design.unexplained(centred)
    if not new @ new > 1e-10 * (centred @ centred):
        return None
    slope = float(new @ residual / (new @ new))
    return _verdict(slope**2 * float(new @ new), residual, 1, dof, slope)


def _difference(design: Design, residual: Floats, root_weight: Floats, codes: Index) -> dict[str, Any] | None:
    """One-way analysis of variance."""
    weight, total = np.bincount(codes, root_weight**2), np.bincount(codes, root_weight * residual)
    weight, total = weight[weight > 0], total[weight > 0]
    dof = len(residual) - design.rank - len(weight) + 1
    if len(weight) < 2 or dof < 2 or len(weight) > len(residual) / 2:
        return None
    between = np.sum(total**2 / weight) - total.sum() ** 2 / weight.sum()
    return _verdict(float(between), residual, len(weight) - 1, dof, None)


def _verdict(
    explained: float, residual: Floats, terms: int, dof: int, slope: float | None
) -> dict[str, Any] | None:
    total = float(residual @ residual)
    if not total > 0:
        return None
    share = min(max(explained / total, 0.0), 1 - 1e-15)
    p_value = float(fdtrc(terms, dof, share / (1 - share) * dof / terms))
    return {"p_value": p_value, "share": float(share), "slope": slope}
