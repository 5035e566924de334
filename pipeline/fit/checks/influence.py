"""How far each run lies from the fit, and how much the fit leans on it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from pipeline.fit.data.selection import Mask
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.weighting import huber_factors
from pipeline.physics.constants import Floats

MOST_REFITS = 50
LARGE_COOKS_DISTANCE = 0.5


@dataclass(frozen=True)
class Influence:
    """NaN for a run that alone determines a coefficient, and throughout for a perfect fit."""

    studentized: Floats
    cooks_distance: Floats
    left_out_residual: Floats
    outlier: Mask
    influential: Mask
    exact: bool


@np.errstate(all="ignore")
def influence_of(fit: Estimate) -> Influence:
    leverage, weights = fit.design.leverage, fit.weights
    rest = np.where((leverage < 1 - 1e-9) & (not fit.is_perfect), 1 - leverage, np.nan)
    # A run is judged against its own sweep and campaign: their offsets are no fault of its own.
    standardised = fit.own_residual / np.sqrt(weights.variance)
    studentized = standardised / np.sqrt(np.where(np.isfinite(rest), fit.freedom, np.nan))
    bent = huber_factors(standardised) if fit.robust else 1.0
    cooks = (bent * studentized) ** 2 * leverage / (rest * max(fit.design.rank, 1))
    outlier = np.zeros(len(rest), dtype=bool)
    dof = float(fit.freedom.sum()) if fit.offsets else fit.dof
    if dof > 1.5:
        if not fit.robust:
            # Judged by the scatter of the other runs, but never by less than the instruments give.
            others = (standardised @ standardised - studentized**2) / (dof - 1)
            studentized /= np.sqrt(
                np.maximum(others, np.maximum(weights.instruments / weights.variance, 1e-16))
            )
        outlier = np.abs(studentized) > stdtrit(dof - 1, 1 - 0.025 / len(rest))

    # r/(1 − h) is exact for a model that is linear in its coefficients, and close for many runs.
    left_out = fit.residual + fit.own_residual * bent * leverage / rest
    exact = fit.problem.is_linear(fit.point) and not (fit.robust or fit.offsets)
    if not exact and not fit.offsets and len(rest) <= MOST_REFITS:
        left_out, exact = _refitted(fit, np.isfinite(rest)), True
    return Influence(studentized, cooks, left_out, outlier, cooks > LARGE_COOKS_DISTANCE, exact)


def _refitted(fit: Estimate, can_leave: Mask) -> Floats:
    """Each run's residual from a fit to the others, at their present weights."""
    model, count = fit.sample.model, len(fit.sample)
    observed = replace(fit.problem, prepared=model.prepare(fit.sample.inputs))
    residuals = np.full(count, np.nan)
    for run in np.flatnonzero(can_leave):
        point = fit.problem.take(np.delete(np.arange(count), run)).solve(fit.point)
        residuals[run] = (fit.measured - observed.level(point).value)[run]
    return np.where(np.isfinite(residuals), residuals, np.nan)
