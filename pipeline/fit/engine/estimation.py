"""From the plain fit to the final one: weights, the robust loss, and the covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.fit.data.sample import Sample
from pipeline.fit.data.selection import CannotFit, Mask
from pipeline.fit.engine import weighting
from pipeline.fit.engine.determination import Determination, determine
from pipeline.fit.engine.solver import ROUNDING, Design, Point, Problem
from pipeline.fit.engine.weighting import Adjustment, Weights
from pipeline.physics.constants import Floats

MOST_ROUNDS = 200
# Reweighting stops when the curve moves by less than this many standard errors.
SETTLED = 1e-4
# Past this share of noise in the inputs' spread, the correction for it would be mostly noise itself.
NOISIEST_DESIGN = 0.6


@dataclass(frozen=True)
class Estimate:
    """A finished fit. `problem` is the weighted one whose least-squares solution it is."""

    sample: Sample
    problem: Problem
    point: Point
    design: Design
    exceptions: dict[str, tuple[str, str]]
    measured: Floats
    residual: Floats
    weights: Weights
    # That of the free shared coefficients; and each constant's variance, were those known.
    covariance: Floats
    own_variance: Floats
    robust: bool
    inputs_too_noisy: bool
    warnings: tuple[str, ...]

    @property
    def dof(self) -> int:
        return len(self.sample) - self.design.rank

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))

    @property
    def is_exact(self) -> bool:
        """The residuals are the rounding of the arithmetic, and no more."""
        return self.rmse <= ROUNDING * _size(self.sample, self.measured)

    @property
    def is_perfect(self) -> bool:
        return self.is_exact or self.rmse <= 1e-9 * float(np.std(self.measured))

    @property
    def has_errors(self) -> bool:
        return not self.is_exact or bool(self.weights.instruments.any())

    @cached_property
    def interval_dof(self) -> float:
        """Only the share of the variance that comes from the scatter is itself uncertain.

        Satterthwaite divides by that share squared, which covers as little as 92 % on 6 degrees of
        freedom, because the share is estimated too. Its root stays within 93.7 to 96.5 %.
        """
        share = 1 - float(np.mean(self.weights.instruments / self.weights.variance))
        return min(self.dof / max(share, 1e-14) ** 0.5, max(self.dof, 1e6))

    @cached_property
    def t95(self) -> float:
        from scipy.special import stdtrit

        return float(stdtrit(self.interval_dof, 0.975))

    @cached_property
    def constant_covariance(self) -> Floats:
        """Between each free shared coefficient and each constant."""
        return -self.covariance @ self.design.coupling

    @cached_property
    def constant_variance(self) -> Floats:
        return self.own_variance - np.einsum("ij,ij->j", self.design.coupling, self.constant_covariance)


def _size(sample: Sample, measured: Floats) -> float:
    return float(np.abs(measured).max()) + sample.model.log_residual


def estimate(sample: Sample, fix: Mapping[str, float], robust: bool = False) -> Estimate:
    return refine(sample, determine(sample, fix), robust)


def refine(sample: Sample, plain: Determination, robust: bool) -> Estimate:
    result = _reweighted(sample, plain, robust, adjusting=True)
    if result is None and sample.instruments:
        result = _reweighted(sample, plain, robust, adjusting=False)
    if result is None:
        raise CannotFit(
            f"The fit of {sample.model.name} did not converge once the runs were weighted, so there are no "
            "coefficients. Check the u_ columns and their units, or hold a coefficient with --fix."
        )
    return result


@np.errstate(all="ignore")
def _reweighted(sample: Sample, plain: Determination, robust: bool, *, adjusting: bool) -> Estimate | None:
    """Weigh and solve in turn until nothing moves. None if that never happens."""
    observed = problem = plain.problem
    point, measured = plain.point, observed.target
    design = plain.design
    residual = design.residual
    declared: Mask = sample.declared()
    size = _size(sample, measured)
    adjustment = Adjustment(sample.inputs)
    uncertain_inputs = any(
        name in one.changes for one in sample.instruments.values() for name in sample.inputs
    )

    for rounds in range(MOST_ROUNDS):
        effects = weighting.instrument_effects(sample, problem, point, adjustment) if declared.any() else {}
        weights = weighting.weigh(effects, declared, residual, design, size, robust)
        root_weight = weights.variance**-0.5
        if not (effects or robust):
            problem = replace(problem, root_weight=root_weight)
            break
        if robust:
            root_weight = root_weight * np.sqrt(weighting.huber_factors(residual * root_weight))
        problem = replace(problem, root_weight=root_weight)
        if adjusting and effects:
            adjustment = weighting.adjust(sample, problem, point, residual, weights, adjustment)
        if adjusting and uncertain_inputs:
            # The slopes are those at the adjusted inputs; the residuals remain those of the readings.
            problem = replace(problem, prepared=sample.model.prepare(adjustment.inputs))
            problem = replace(problem, target=problem.level(point).value + residual)
        design = problem.design(point)
        if not design.is_sound:
            return None
        point = problem.improve(point, design)
        last, residual = residual, measured - observed.level(point).value
        change = residual - last
        if rounds and (
            np.linalg.norm(root_weight * change) < SETTLED or np.abs(change).max() <= ROUNDING * size
        ):
            break
    else:
        return None

    # Huber's factors shape the fit, but the covariance and the leverages go by the variances alone.
    unbent = replace(problem, root_weight=weights.variance**-0.5)
    design = unbent.design(point)
    if not design.is_sound:
        return None
    whitening, own_variance = design.whitening, design.own_variance
    if adjusting and uncertain_inputs and problem.free:
        noise, removed = weighting.noise_in_design(sample, unbent, point, design, weights, adjustment)
        identity = np.eye(len(noise))
        if np.linalg.eigvalsh(noise - NOISIEST_DESIGN * (identity + removed)).max() > 0:
            return None
        whitening = whitening @ np.linalg.inv(identity - noise + removed)
    factor = _huber_variance_factor(design) if robust else 1.0
    return Estimate(
        sample,
        problem,
        point,
        design,
        plain.exceptions,
        measured,
        residual,
        weights,
        factor * whitening @ whitening.T,
        factor * own_variance,
        robust,
        inputs_too_noisy=not adjusting,
        warnings=plain.warnings,
    )


def _huber_variance_factor(design: Design) -> float:
    """Huber's allowance for the loss, with his correction for few runs (Robust Statistics, chapter 7)."""
    count = len(design.residual)
    inside = max(float(np.mean(np.abs(design.residual) <= weighting.HUBER)), 1 / count)
    correction = 1 + design.rank / count * (1 - inside) / inside
    return weighting.HUBER_MEAN_SQUARE * (correction / inside) ** 2
