"""From the plain fit to the final one: weights, the robust loss, shared errors, and the covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.fit.data.sample import Sample
from pipeline.fit.data.selection import CannotFit
from pipeline.fit.document import Status
from pipeline.fit.engine import weighting
from pipeline.fit.engine.determination import Determination, determine
from pipeline.fit.engine.errors import Errors, independent_errors, shared_errors
from pipeline.fit.engine.mixed import Variances
from pipeline.fit.engine.offsets import Shared, calibration_effects, combined_dof, find_shared
from pipeline.fit.engine.solver import ROUNDING, Design, Point, Problem
from pipeline.fit.engine.weighting import Adjustment, Weights
from pipeline.physics.constants import Floats

MOST_ROUNDS = 200
# Reweighting stops when the curve moves by less than this many standard errors of independent runs.
SETTLED, SETTLED_WITH_OFFSETS = 1e-4, 1e-2
# The offsets' variances are estimated afresh until they change by less than this share, or so many times.
SAME_VARIANCE, MOST_ESTIMATES = 0.02, 8
# Beside offsets, a run's own variance is at least this share of the whole, though a sweep repeat one value.
LEAST_OWN_VARIANCE = 1e-4
# Past this share of noise in the inputs' spread, the correction for it would be mostly noise itself.
NOISIEST_DESIGN = 0.6
UNSETTLED = (
    "The fit did not settle once offsets between sweeps and campaigns were allowed for, so its errors take "
    "the runs as independent, leave out calibration, and may be too small."
)


@dataclass(frozen=True)
class Estimate:
    """A finished fit. `problem` is the weighted one whose least-squares solution it is, with offsets taken out."""

    sample: Sample
    problem: Problem
    point: Point
    design: Design
    exceptions: dict[str, tuple[Status, str]]
    measured: Floats
    residual: Floats
    # The likeliest true inputs, and each run's 1 − leverage with the offsets counted.
    inputs: dict[str, Floats]
    freedom: Floats
    weights: Weights
    errors: Errors
    shared: Shared | None
    # The parts of each residual that its sweep shares, and its campaign or calibration; None if there are none.
    offsets: tuple[Floats, Floats] | None
    robust: bool
    inputs_too_noisy: bool
    warnings: tuple[str, ...]

    @property
    def dof(self) -> int:
        return len(self.sample) - self.design.rank

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))

    @cached_property
    def own_residual(self) -> Floats:
        return self.residual if self.offsets is None else self.residual - self.offsets[0] - self.offsets[1]

    @cached_property
    def is_exact(self) -> bool:
        """The residuals are the rounding of the arithmetic, and no more."""
        return self.rmse <= ROUNDING * _size(self.sample, self.measured)

    @cached_property
    def is_perfect(self) -> bool:
        return self.is_exact or self.rmse <= 1e-9 * float(np.std(self.measured))

    @cached_property
    def has_errors(self) -> bool:
        return not self.is_exact or bool(self.weights.instruments.any() or self.errors.carried)

    @cached_property
    def run_dof(self) -> float:
        """Of the runs' own variance. Only the share of it that comes from the scatter is itself uncertain.

        Satterthwaite divides by that share squared, which covers as little as 92 % on 6 degrees of
        freedom, because the share is estimated too. Its root stays within 93.7 to 96.5 %.
        """
        dof = self.dof if self.offsets is None else max(float(self.freedom.sum()), 1.0)
        share = 1 - float(np.mean(self.weights.instruments / self.weights.variance))
        return min(dof / max(share, 1e-14) ** 0.5, max(dof, 1e6))

    @cached_property
    @np.errstate(all="ignore")
    def dofs(self) -> Floats:
        """The degrees of freedom of each row of `errors`."""
        errors = self.errors
        if not (self.shared and (self.shared.has_offsets or errors.carried)):
            return np.full(len(errors.own), self.run_dof)
        parts = (errors.of_runs, errors.of_sweeps, errors.of_campaigns)
        shares = [np.nan_to_num(part / errors.variance) for part in parts]
        return combined_dof(shares, (self.run_dof, *self.shared.freedom))

    @cached_property
    def interval_dof(self) -> float:
        """For the curve: the fewest that any coefficient has."""
        fitted = self.errors.variance > 0
        return float(self.dofs[fitted].min()) if fitted.any() else self.run_dof

    def whole_problem(self) -> Problem:
        """With the offsets left in the target."""
        if self.offsets is None:
            return self.problem
        return replace(self.problem, target=self.problem.target + self.offsets[0] + self.offsets[1])


def _size(sample: Sample, measured: Floats) -> float:
    return float(np.abs(measured).max()) + sample.model.log_residual


def estimate(sample: Sample, fix: Mapping[str, float], robust: bool = False) -> Estimate:
    return refine(sample, determine(sample, fix), robust)


def refine(sample: Sample, plain: Determination, robust: bool) -> Estimate:
    attempts = [(sample, plain)]
    if sample.sharing:
        attempts.append((sample.independent(), replace(plain, warnings=(*plain.warnings, UNSETTLED))))
    for runs, start in attempts:
        for adjusting in (True, False) if sample.instruments else (True,):
            try:
                if result := _Refinement(runs, start, robust, adjusting=adjusting).result():
                    return result
            except np.linalg.LinAlgError:
                continue
    raise CannotFit(
        f"The fit of {sample.model.name} did not converge once the runs were weighted, so there are no "
        "coefficients. Check the u_ columns and their units, or hold a coefficient with --fix."
    )


class _Refinement:
    """Weighs the runs, finds their offsets and solves, in turn, until nothing moves."""

    def __init__(self, sample: Sample, plain: Determination, robust: bool, *, adjusting: bool) -> None:
        self.sample, self.plain, self.robust, self.adjusting = sample, plain, robust, adjusting
        self.problem, self.point, self.design = plain.problem, plain.point, plain.design
        self.measured, self.residual = plain.problem.target, plain.design.residual
        self.declared = sample.declared()
        self.size = _size(sample, self.measured)
        self.adjustment = Adjustment(sample.inputs)
        self.moves_inputs = adjusting and any(
            name in one.changes for one in sample.instruments.values() for name in sample.inputs
        )
        self.shared: Shared | None = None
        self.offsets: tuple[Floats, Floats] | None = None
        self.freedom = np.maximum(1 - plain.design.leverage, 0)
        self.floor: Floats | float = 0.0
        self.estimates_left = 0
        self.pattern: Floats | None = None
        if sample.model.constant and not (sample.model.parameters or sample.model.log_residual):
            self.pattern = weighting.scatter_pattern(sample.group, self.measured, self.residual, self.freedom)

    @np.errstate(all="ignore")
    def result(self) -> Estimate | None:
        """None if the fit never settles."""
        # Outliers must have lost their pull before offsets are looked for.
        if self.robust and not self._settle():
            return None
        if self.sample.sharing:
            self.shared = find_shared(self.sample, self.plain.problem, self.plain.point, self.plain.design)
            scatter = float(np.sqrt(np.mean(self.residual**2)))
            is_perfect = scatter <= max(ROUNDING * self.size, 1e-9 * float(np.std(self.measured)))
            self.estimates_left = 0 if is_perfect else MOST_ESTIMATES
        if (self.shared or not self.robust) and not self._settle():
            return None
        return self._finish()

    def _settle(self) -> bool:
        for rounds in range(MOST_ROUNDS):
            self._weigh()
            design = self.problem.design(self.point)
            if not design.is_sound:
                return False
            if self.shared:
                design = self._take_out_offsets(self.shared, design)
            if not (self.weights.effects or self.robust or self.offsets or rounds):
                self.design = design
                return True
            self.point = self.problem.improve(self.point, design)
            last, self.residual = self.residual, self.measured - self.plain.problem.level(self.point).value
            change = self.residual - last
            enough = SETTLED_WITH_OFFSETS if self.offsets else SETTLED
            if (
                rounds
                and not self.estimates_left
                and (
                    np.linalg.norm(self.problem.root_weight * change) < enough
                    or np.abs(change).max() <= ROUNDING * self.size
                )
            ):
                # Huber's factors shape the fit, but the covariance and the leverages go by the variances alone.
                self.design = self._unbent().design(self.point)
                return self.design.is_sound
        return False

    def _unbent(self) -> Problem:
        return replace(self.problem, root_weight=self.weights.variance**-0.5)

    def _weigh(self) -> None:
        sample, point = self.sample, self.point
        own = self.residual if self.offsets is None else self.residual - self.offsets[0] - self.offsets[1]
        effects = {}
        if self.declared.any():
            effects = weighting.instrument_effects(sample, self.problem, point, self.adjustment)
        weights = weighting.weigh(
            effects, self.declared, own, self.freedom, self.size, self.robust, self.pattern
        )
        if self.shared:
            if self.shared.effects == {} or self.estimates_left:
                found = calibration_effects(sample, self.problem, point, self.adjustment.inputs)
                self.shared = replace(self.shared, effects=found)
            least = self.floor if self.shared.has_offsets else 0.0
            if self.shared.calibration.any():
                # Calibrations could otherwise be compared to more digits than the arithmetic holds.
                least = least + 1e-6 * sum(np.mean(effect**2) for effect in self.shared.effects.values())
            if np.any(least):
                weights = replace(weights, variance=np.maximum(weights.variance, least))
        root_weight = weights.variance**-0.5
        if self.robust:
            root_weight = root_weight * np.sqrt(weighting.huber_factors(own * root_weight))
        self.weights, self.problem = (
            weights,
            replace(self.problem, root_weight=root_weight, target=self.measured),
        )
        if self.adjusting and effects:
            self.adjustment = weighting.adjust(sample, self.problem, point, own, weights, self.adjustment)
        if self.moves_inputs:
            # The slopes are those at the adjusted inputs; the residuals remain those of the readings.
            self.problem = replace(self.problem, prepared=sample.model.prepare(self.adjustment.inputs))
            self.problem = replace(self.problem, target=self.problem.level(point).value + self.residual)

    def _take_out_offsets(self, shared: Shared, design: Design) -> Design:
        """Least squares on the runs less their likeliest offsets is generalised least squares on the runs."""
        compares_calibrations = bool(shared.effects and shared.calibration.any())
        self.offsets, self.freedom = None, np.maximum(1 - design.leverage, 0)
        if not (self.estimates_left or shared.has_offsets or compares_calibrations):
            return design
        mixed = shared.mixed(design, self.problem.root_weight)
        variances = shared.variances
        if self.estimates_left:
            is_first = self.estimates_left == MOST_ESTIMATES
            if is_first:
                shared = replace(shared, freedom=mixed.freedom())
                self.floor = LEAST_OWN_VARIANCE * self.weights.variance
            self.estimates_left -= 1
            if any(shared.freedom) or compares_calibrations:
                least = float(
                    np.mean(np.maximum(self.weights.instruments, self.floor) / self.weights.variance)
                )
                variances = mixed.likeliest(
                    shared.freedom, None if self.robust else least, None if is_first else variances
                )
            moved = np.abs(mixed.ratios(variances._replace(run=1.0)) - mixed.ratios(shared.variances))
            has_none = not (variances.sweep or variances.campaign or compares_calibrations)
            is_final = not (any(shared.freedom) and (self.weights.effects or self.robust))
            if (has_none and is_final) or (not is_first and (has_none or moved.max() < SAME_VARIANCE)):
                self.estimates_left = 0
            self.shared = shared = replace(shared, variances=variances._replace(run=1.0))
        if not (shared.has_offsets or compares_calibrations):
            return design
        self.offsets = mixed.offsets(variances, mixed.solve(variances))
        self.freedom = mixed.run_freedom(variances)
        both = self.offsets[0] + self.offsets[1]
        self.problem = replace(self.problem, target=self.problem.target - both)
        return design.with_residual(design.residual - self.problem.root_weight * both)

    def _finish(self) -> Estimate | None:
        design, problem, shared = self.design, self._unbent(), self.shared
        factor = _huber_variance_factor(design) if self.robust else 1.0
        noise = removed = np.zeros((len(problem.free),) * 2)
        if self.moves_inputs and problem.free:
            free = self.freedom if self.offsets else 1 - design.group_leverage
            noise, removed = weighting.noise_in_design(
                self.sample, problem, self.point, design, free, self.weights, self.adjustment
            )
        information = np.eye(len(noise))
        if shared and (shared.has_offsets or shared.effects):
            whole = design
            if self.offsets:
                both = self.offsets[0] + self.offsets[1]
                own = design.residual * (weighting.huber_factors(design.residual) if self.robust else 1.0)
                whole = design.with_residual(own + problem.root_weight * both)
            mixed, variances = (
                shared.mixed(whole, problem.root_weight),
                Variances(factor, *shared.variances[1:]),
            )
            solved = mixed.solve(variances)
            errors = shared_errors(mixed, shared, solved, variances, noise - removed)
            information = factor * np.linalg.inv(solved.covariance[: len(noise), : len(noise)])
        else:
            errors = independent_errors(design, factor, noise - removed)
        if noise.any() and np.linalg.eigvalsh(noise - NOISIEST_DESIGN * (information + removed)).max() > 0:
            return None
        return Estimate(
            self.sample,
            self.problem,
            self.point,
            design,
            self.plain.exceptions,
            self.measured,
            self.residual,
            self.adjustment.inputs,
            self.freedom if self.offsets else np.maximum(1 - design.leverage, 0),
            self.weights,
            errors,
            shared,
            self.offsets,
            self.robust,
            inputs_too_noisy=not self.adjusting,
            warnings=self.plain.warnings,
        )


def _huber_variance_factor(design: Design) -> float:
    """Huber's allowance for the loss, with his correction for few runs (Robust Statistics, chapter 7)."""
    count = len(design.residual)
    inside = max(float(np.mean(np.abs(design.residual) <= weighting.HUBER)), 1 / count)
    correction = 1 + design.rank / count * (1 - inside) / inside
    return weighting.HUBER_MEAN_SQUARE * (correction / inside) ** 2
