"""Whether the residuals follow something that the model leaves out."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pipeline.common.frames import numbers
from pipeline.common.setups import TOLERANCES, same_setting, sorted_codes
from pipeline.fit.checks.added_terms import Trial
from pipeline.fit.data.selection import Index
from pipeline.fit.data.sharing import PARTING, crossed
from pipeline.fit.document import Check, Trend
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.solver import Design
from pipeline.fit.wording import chance, listed
from pipeline.physics.constants import Floats
from schemas.results import RUN_COLUMNS

TREND_COLUMNS = (
    *("sigma", "aspect_ratio", "alpha", "f", "speed", "chord", "water_temperature", "salinity", "blockage"),
    *("facility", "campaign", "shape", "regime", "sweep_direction", "gas"),
)
MOST_RUNS, MOST_LEVELS = 50_000, 100
# Among very many runs anything is significant. A trend must also account for this share of the scatter.
SMALLEST_SHARE = 0.01
# A trend with one of the law's own inputs that accounts for this share shows that the law is wrong.
WRONG_LAW_SHARE, WRONG_LAW_CHANCE = 0.25, 0.01
SLOPE_OF = "sigma for the shape "


class Found(NamedTuple):
    p_value: float
    share: float
    slope: float | None


def trends(fit: Estimate, runs: pd.DataFrame, order: Index) -> Check | None:
    first = np.arange(min(len(fit.sample), MOST_RUNS))
    trial = Trial.of(fit, first)
    problem = trial.problem if trial else fit.problem.take(first)
    design = trial.design if trial else problem.without_dependents(fit.point).design(fit.point)
    residual = design.unexplained(design.residual)
    tests: list[Trend] = []
    for label, values in _candidates(fit, runs, order, first):
        is_number = values.dtype == float
        found = (_slope if is_number else _difference)(design, residual, problem.root_weight, values)
        if found and trial:
            found = _among_shared_errors(trial, found, values)
        if found:
            tests.append(
                {
                    "column": label,
                    "p_value": found.p_value,
                    "share": found.share,
                    "slope": found.slope,
                    "found": False,
                }
            )
    if not tests:
        return None

    tests.sort(key=lambda test: (test["p_value"], -test["share"], test["column"]))
    holm = 0.0
    for place, test in enumerate(tests):
        holm = test["p_value"] = max(holm, min(1.0, test["p_value"] * (len(tests) - place)))
        test["found"] = holm < 0.05 and test["share"] >= SMALLEST_SHARE
    phrases = [
        f"{_verb(test)} {test['column']} ({100 * test['share']:.0f} % of their variance, {chance(test['p_value'])})"
        for test in tests
        if test["found"]
    ]
    text = f"No trend of the residuals was found with {listed(sorted(t['column'] for t in tests), 'or')}."
    text = f"The residuals {listed(phrases[:4])}." if phrases else text
    return {"level": "warning" if phrases else "ok", "text": text, "n": len(first), "tests": tests}


def misfit_inputs(check: Check | None, inputs: tuple[str, ...]) -> list[str]:
    """The inputs that the residuals follow so closely that the law's form must be wrong."""
    tests = check["tests"] if check else []
    strong = {t["column"] for t in tests if t["share"] >= WRONG_LAW_SHARE and t["p_value"] < WRONG_LAW_CHANCE}
    return [name for name in inputs if strong & {name, f"the square of {name}"}]


def shapes_apart(check: Check | None) -> list[str]:
    """The shapes whose slope against σ is not that of the other runs."""
    tests = (t for t in (check["tests"] if check else []) if t["found"] and t["p_value"] < WRONG_LAW_CHANCE)
    return [t["column"].removeprefix(SLOPE_OF) for t in tests if t["column"].startswith(SLOPE_OF)]


def _verb(test: Trend) -> str:
    if test["slope"] is None:
        return "differ by"
    return "rise with" if test["slope"] > 0 else "fall with"


def _candidates(fit: Estimate, runs: pd.DataFrame, order: Index, first: Index) -> Iterator[tuple[str, Any]]:
    """Numbers for a slope, or codes for a difference between groups."""
    sample = fit.sample
    kept = [name for name in runs if name not in RUN_COLUMNS and name not in PARTING]
    kept = [name for name in kept if not name.startswith("u_") and name not in sample.model.columns]
    names = [
        name for name in dict.fromkeys((*TREND_COLUMNS, *kept)) if name in runs and name not in sample.columns
    ]
    some = runs[names].take(sample.rows[first])
    for name in names:
        if not pd.api.types.is_numeric_dtype(some[name].dtype):
            yield name, sorted_codes(some[name])[0]
        elif not _is_one_setting(numbers(some, name), name):
            yield name, numbers(some, name)
    # A noisy reading is correlated with the residual that it causes; its likeliest true value is not.
    for name, values in fit.inputs.items():
        if not _is_one_setting(values[first], name):
            yield name, values[first]
            yield f"the square of {name}", (values[first] - values[first].mean()) ** 2
    # Where each body has its own constant, shapes can differ only in the slope that they are made to share.
    if (
        fit.problem.free
        and sample.model.constant
        and "shape" in sample.model.constant.per
        and "shape" in some
    ):
        codes, shapes = sorted_codes(some["shape"])
        for code in np.setdiff1d(codes, [0, np.bincount(codes).argmax()]):
            yield SLOPE_OF + shapes[code], np.where(codes == code, fit.inputs["sigma"][first], 0.0)
    place = np.empty(len(order))
    place[order] = np.arange(len(order))
    yield "run order", place[first]


def _is_one_setting(values: Floats, name: str) -> bool:
    """The scatter in reading one angle is no change of angle."""
    if name not in TOLERANCES or np.isnan(values).all():
        return False
    low, high = np.nanmin(values), np.nanmax(values)
    return bool(same_setting(low, (low + high) / 2, name))


def _among_shared_errors(trial: Trial, plain: Found, values: Any) -> Found | None:
    """The same test, with offsets and calibrations allowed for."""
    if plain.slope is None:
        codes = crossed(values)
        added = trial.shared.shape, codes % MOST_LEVELS
    else:
        known = np.isfinite(values)
        added = np.where(known, values - values[known].mean(), 0.0), np.zeros(len(values), dtype=np.intp)
    verdict = trial.test([added], slope=plain.slope is not None)
    if verdict is None:
        return None
    # A trend within sweeps is measured against the runs' own scatter, which the offsets would swamp.
    explained = verdict.F * verdict.terms
    share = max(plain.share, explained / (explained + len(values)))
    return Found(verdict.p_value, share, plain.slope and float(abs(plain.slope) * verdict.sign))


@np.errstate(all="ignore")
def _slope(design: Design, residual: Floats, root_weight: Floats, values: Floats) -> Found | None:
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


def _difference(design: Design, residual: Floats, root_weight: Floats, codes: Index) -> Found | None:
    """One-way analysis of variance."""
    weight, total = np.bincount(codes, root_weight**2), np.bincount(codes, root_weight * residual)
    weight, total = weight[weight > 0], total[weight > 0]
    dof = len(residual) - design.rank - len(weight) + 1
    if len(weight) < 2 or dof < 2 or len(weight) > len(residual) / 2:
        return None
    between = np.sum(total**2 / weight) - total.sum() ** 2 / weight.sum()
    return _verdict(float(between), residual, len(weight) - 1, dof, None)


def _verdict(explained: float, residual: Floats, terms: int, dof: int, slope: float | None) -> Found | None:
    total = float(residual @ residual)
    if not total > 0:
        return None
    share = min(max(explained / total, 0.0), 1 - 1e-15)
    p_value = float(fdtrc(terms, dof, share / (1 - share) * dof / terms))
    return Found(p_value, float(share), slope)
