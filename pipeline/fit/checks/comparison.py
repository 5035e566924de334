"""Groups of runs fitted side by side, with a test of whether they differ."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pipeline.common.frames import numbers
from pipeline.common.setups import TOLERANCES, nominal, sorted_codes
from pipeline.errors import UsageError
from pipeline.fit.checks.added_terms import Trial
from pipeline.fit.checks.cautions import fit_warnings
from pipeline.fit.data.sample import settings_of
from pipeline.fit.data.selection import CannotFit, Index
from pipeline.fit.data.sharing import crossed
from pipeline.fit.document import Comparison, DifferenceTest, GroupFit
from pipeline.fit.engine.coefficients import describe
from pipeline.fit.engine.estimation import Estimate, estimate
from pipeline.fit.options import FitOptions
from pipeline.fit.wording import chance
from schemas.results import RUN_COLUMNS

MOST_GROUPS, MOST_CONSTANTS = 100, 300
NOT_GIVEN = "(not given)"


def labels_of(runs: pd.DataFrame, rows: Index, column: str) -> pd.Categorical:
    if column not in runs:
        if column not in RUN_COLUMNS:
            raise UsageError(f"There is no column '{column}' to fit by. Name one of runs, such as campaign.")
        codes, levels = np.zeros(len(rows), dtype=np.intp), [None]
    elif pd.api.types.is_numeric_dtype(runs[column].dtype):
        values = numbers(runs, column)[rows]
        if column in TOLERANCES:
            values = settings_of(runs, rows, column)
        elif column in RUN_COLUMNS:
            values = nominal(values, column)
        # A kept column may hold serial numbers, where every digit counts.
        codes, levels = sorted_codes(values)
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


def compare(pooled: Estimate, labels: pd.Categorical, options: FitOptions) -> Comparison:
    sample, column = pooled.sample, str(options.by)
    groups: dict[str, GroupFit] = {}
    left_out = {}
    for code, label in enumerate(labels.categories):
        try:
            fit = estimate(sample.take(np.flatnonzero(labels.codes == code)), options.fix, options.robust)
            groups[label] = {**describe(fit, options.fix), "warnings": fit_warnings(fit)}
        except CannotFit as error:
            left_out[label] = str(error)
    if len(groups) < 2:
        test = _untested(f"There is nothing to compare: fewer than two values of {column} could be fitted.")
    else:
        members = np.flatnonzero(labels.isin(list(groups)))
        try:
            fit = estimate(sample.take(members), options.fix, options.robust) if left_out else pooled
            test = _test(fit, labels.codes[members].astype(np.intp), column)
        except CannotFit as error:
            test = _untested(f"The groups cannot be tested, as their joint fit failed. {error}")
    return {"column": column, "groups": groups, "left_out": left_out, "test": test}


def _untested(text: str) -> DifferenceTest:
    return {"F": None, "dof": None, "p_value": None, "differ": None, "level": "note", "text": text}


def _test(pooled: Estimate, codes: Index, column: str) -> DifferenceTest:
    """The F test of one curve against a curve for each group, on the same points with the same weights."""
    trial = Trial.of(pooled, np.arange(len(codes)))
    found = _among_shared_errors(trial, pooled, codes) if trial else _among_independent_runs(pooled, codes)
    if found is None:
        return _untested(f"There is nothing to test: the model already fits each {column} on its own.")
    if pooled.is_perfect:
        return _untested(f"One curve fits every {column} perfectly.") | {"differ": False, "level": "ok"}
    statistic, terms, dof = found
    p_value = float(fdtrc(terms, dof, statistic))
    differ = p_value < 0.05
    finding = "The coefficients differ by" if differ else "The runs show no difference by"
    text = f"{finding} {column} (F = {statistic:.3g} on {terms:,} and {dof:,.0f} degrees of freedom, {chance(p_value)})."
    if differ and _are_campaigns(pooled, codes):
        text += " Calibration alone could be the cause; u_sys_ columns would allow for it."
    return {
        "F": statistic,
        "dof": [terms, dof],
        "p_value": p_value,
        "differ": differ,
        "level": "warning" if differ else "ok",
        "text": text,
    }


def _are_campaigns(pooled: Estimate, codes: Index) -> bool:
    """Whether each group is one campaign with no declared calibration, so that nothing shows how campaigns differ."""
    shared = pooled.shared
    if not shared or shared.effects:
        return False
    return bool(shared.campaign.max() == crossed(codes).max() == crossed(shared.campaign, codes).max())


def _among_independent_runs(pooled: Estimate, codes: Index) -> tuple[float, int, float] | None:
    together = pooled.problem.design(pooled.point)
    apart, rank = 0.0, 0
    for code in np.unique(codes):
        problem = pooled.problem.take(np.flatnonzero(codes == code))
        problem = problem.without_dependents(pooled.point, 1e-7)
        design = problem.design(problem.solve(pooled.point))
        apart, rank = apart + design.chi_square, rank + design.rank
    terms, dof = rank - together.rank, len(codes) - rank
    if terms < 1 or dof < 1:
        return None
    gain, left = max(together.chi_square - apart, 0.0), max(apart, 1e-30 * together.chi_square, 1e-300)
    return gain / terms / (left / dof), terms, dof


def _among_shared_errors(trial: Trial, pooled: Estimate, codes: Index) -> tuple[float, int, float] | None:
    """Each group gets its own copy of each coefficient, to first order."""
    _, slopes, gain = trial.problem.slopes(pooled.point)
    codes = crossed(codes)
    added = [(row, codes) for row in slopes]
    group = trial.problem.group
    cells = crossed(group, codes)
    owner = np.empty(cells.max() + 1, dtype=np.intp)
    owner[cells] = group
    is_split = (np.bincount(owner) > 1)[group]
    if (gain * is_split).any():
        # With very many constants, each group gets one factor on them all.
        cells = crossed(np.where(is_split, cells, -1))
        added.append(
            (gain * is_split, cells) if cells.max() < MOST_CONSTANTS else (trial.shared.shape, codes)
        )
    verdict = trial.test(added) if added else None
    return verdict and (verdict.F, verdict.terms, verdict.dof)
