"""Groups of runs fitted side by side, with a test of whether they differ."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pipeline.errors import UsageError
from pipeline.fit.checks.cautions import fit_warnings
from pipeline.fit.data.groups import nominal, sorted_codes
from pipeline.fit.data.selection import CannotFit, Index, numbers
from pipeline.fit.engine.coefficients import describe
from pipeline.fit.engine.estimation import Estimate, estimate
from pipeline.fit.options import FitOptions
from pipeline.fit.wording import chance
from schemas.results import RUN_COLUMNS

MOST_GROUPS = 100
NOT_GIVEN = "(not given)"


def labels_of(runs: pd.DataFrame, rows: Index, column: str) -> pd.Categorical:
    if column not in runs:
        if column not in RUN_COLUMNS:
            raise UsageError(f"There is no column '{column}' to fit by. Name one of runs, such as campaign.")
        codes, levels = np.zeros(len(rows), dtype=np.intp), [None]
    elif pd.api.types.is_numeric_dtype(runs[column].dtype):
        values = numbers(runs, column)[rows]
        # A kept column may hold serial numbers, where every digit counts.
        codes, levels = sorted_codes(nominal(values, column) if column in RUN_COLUMNS else values)
    else:
        codes, levels = sorted_codes(runs[column].take(rows))
    if len(levels) - 1 > MOST_GROUPS:
        raise UsageError(
            f"{column} has {len(levels) - 1:,} values in these runs. Fit by a column with at most {MOST_GROUPS}."
        )
    texts = [
        NOT_GIVEN,
        *(f"{level:.15g}" if isinstance(level, float) else str(level) for level in levels[1:]),
    ]
    merged, distinct = pd.factorize(np.array(texts, dtype=object))
    return pd.Categorical.from_codes(merged[codes], distinct).remove_unused_categories()


def compare(pooled: Estimate, labels: pd.Categorical, options: FitOptions) -> dict[str, Any]:
    sample = pooled.sample
    groups, left_out = {}, {}
    for code, label in enumerate(labels.categories):
        try:
            fit = estimate(sample.take(np.flatnonzero(labels.codes == code)), options.fix, options.robust)
            groups[label] = describe(fit, options.fix) | {"warnings": fit_warnings(fit)}
        except CannotFit as error:
            left_out[label] = str(error)
    test: dict[str, Any] = {"F": None, "dof": None, "p_value": None, "differ": None, "level": "note"}
    if len(groups) < 2:
        test["text"] = f"There is nothing to compare: fewer than two values of {options.by} could be fitted."
    else:
        members = np.flatnonzero(labels.isin(list(groups)))
        try:
            fit = estimate(sample.take(members), options.fix, options.robust) if left_out else pooled
            test |= _test(fit, labels.codes[members], str(options.by))
        except CannotFit as error:
            test["text"] = f"The groups cannot be tested, as their joint fit failed. {error}"
    return {"column": options.by, "groups": groups, "left_out": left_out, "test": test}


def _test(pooled: Estimate, codes: Index, column: str) -> dict[str, Any]:
    """The F test of one curve against a curve for each group, on the same points with the same weights."""
    together = pooled.problem.design(pooled.point)
    apart, rank = 0.0, 0
    for code in np.unique(codes):
        problem = pooled.problem.take(np.flatnonzero(codes == code))
        problem = problem.without_dependents(pooled.point, 1e-7)
        design = problem.design(problem.solve(pooled.point))
        apart, rank = apart + design.chi_square, rank + design.rank
    terms, dof = rank - together.rank, len(codes) - rank
    if terms < 1 or dof < 1:
        return {"text": f"There is nothing to test: the model already fits each {column} on its own."}
    if pooled.is_perfect:
        return {"differ": False, "level": "ok", "text": f"One curve fits every {column} perfectly."}
    statistic = (
        max(together.chi_square - apart, 0.0) / terms / (max(apart, 1e-30 * together.chi_square) / dof)
    )
    p_value = float(fdtrc(terms, dof, statistic))
    differ = p_value < 0.05
    finding = "The coefficients differ by" if differ else "The runs show no difference by"
    return {
        "F": statistic,
        "dof": [terms, dof],
        "p_value": p_value,
        "differ": differ,
        "level": "warning" if differ else "ok",
        "text": f"{finding} {column} (F = {statistic:.3g} on {terms:,} and {dof:,} degrees of freedom, {chance(p_value)}).",
    }
