"""From declared uncertainties to weights: errors in the inputs, shared errors, and the scatter left over.

Weights and slopes are taken at adjusted points: the readings less the part of their error that the
residual reveals. What remains is uncorrelated with the residual, so neither a noisy input nor an
uncertainty that is a percentage of a noisy reading biases the fit (Fuller, Measurement Error Models).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.fit.data.sample import Instrument, Sample
from pipeline.fit.data.selection import Index, Mask
from pipeline.fit.engine.solver import ROUNDING, Design, Point, Problem
from pipeline.physics.constants import Floats

HUBER = 1.345
_INSIDE = math.erf(HUBER / math.sqrt(2))
# The mean of min(z², HUBER²) for a normal z.
HUBER_MEAN_SQUARE = (
    _INSIDE + HUBER**2 * (1 - _INSIDE) - HUBER * math.sqrt(2 / math.pi) * math.exp(-(HUBER**2) / 2)
)
# Runs with and without uncertainties get a scatter each only if both have this many degrees of freedom.
FEWEST_FOR_OWN_SCATTER = 8
# An outlier moves its point no further than a residual of this many standard deviations would.
LARGEST_ADJUSTMENT = 3.5
STEP = 1e-6
# Twice the log of the likelihood ratio at which scatter is taken to go with size, and the least size that counts.
CLEARLY_PROPORTIONAL, SMALLEST_SIZE = 10.0, 0.02


@dataclass(frozen=True)
class Weights:
    """`variance` is each residual's: `instruments`, plus what is estimated from the scatter."""

    variance: Floats
    instruments: Floats
    excess: float
    # Each instrument's signed effect on the residual.
    effects: dict[str, Floats] = field(default_factory=dict)
    own_scatter: bool = False


@dataclass(frozen=True)
class Adjustment:
    inputs: dict[str, Floats]
    # For each instrument: its likely error in standard uncertainties, and its uncertainty over the declared one.
    errors: dict[str, Floats] = field(default_factory=dict)
    scales: dict[str, Floats] = field(default_factory=dict)


def excess_variance(residual: Floats, known: Floats, freedom: Floats, robust: bool) -> float:
    """The variance to add to `known`; at least 0. `freedom` is each run's 1 − leverage.

    It is the larger of two estimates. One makes χ² equal its degrees of freedom (Paule and Mandel), and
    can miss a scatter that only the precise runs show; restricted maximum likelihood listens to those.
    The robust form caps each term, as in Huber's proposal 2.
    """
    from scipy.optimize import brentq

    squares = residual**2
    cap, expected = (HUBER**2, freedom * HUBER_MEAN_SQUARE) if robust else (np.inf, freedom)
    most = float(squares.sum() / expected.sum())
    if most == 0 or not (robust or known.any()):
        return most

    def surplus(log_excess: float, by_precision: bool) -> float:
        variance = known + math.exp(log_excess)
        terms = np.minimum(squares / variance, cap) - expected
        return float(terms @ (variance.min() / variance) if by_precision else terms.sum())

    least = found = math.log(most) - 60
    highest = math.log(max(most, squares.max()) + known.max()) + 10
    for by_precision in (False, True):
        if surplus(found, by_precision) > 0 > surplus(highest, by_precision):
            found = brentq(surplus, found, highest, args=(by_precision,), xtol=1e-10)
    return math.exp(found) if found > least else 0.0


@np.errstate(all="ignore")
def scatter_pattern(group: Index, measured: Floats, residual: Floats, freedom: Floats) -> Floats | None:
    """The size of each run's group, with an rms of 1, if the scatter is clearly a share of it.

    A bar has twenty times a plate's C_D. One scatter for both would make the bar's error far too small.
    """
    sizes = np.abs(np.bincount(group, measured) / np.bincount(group))[group]
    sizes = np.maximum(sizes / np.sqrt(np.mean(sizes**2)), SMALLEST_SIZE)
    gain = freedom.sum() * np.log(np.sum(residual**2) / np.sum((residual / sizes) ** 2))
    return sizes if gain - freedom @ np.log(sizes**2) > CLEARLY_PROPORTIONAL else None


def weigh(
    effects: dict[str, Floats],
    declared: Mask,
    residual: Floats,
    freedom: Floats,
    size: float,
    robust: bool,
    pattern: Floats | None = None,
) -> Weights:
    """`size` is that of the measured values, which sets the scatter that rounding alone would give."""
    if pattern is not None:
        shares = {source: effect / pattern for source, effect in effects.items()}
        even = weigh(shares, declared, residual / pattern, freedom, size, robust)
        return replace(
            even,
            variance=even.variance * pattern**2,
            instruments=even.instruments * pattern**2,
            effects=effects,
        )
    known = sum((effect**2 for effect in effects.values()), np.zeros(len(residual)))
    floor = max((ROUNDING * size) ** 2, 1e-280)
    if declared.all() or not declared.any():
        excess = excess_variance(residual, known, freedom, robust)
        return Weights(np.maximum(known + excess, max(floor, 1e-12 * known.mean())), known, excess, effects)

    # A run with no declared uncertainty is never taken to be better than the typical run that has one.
    typical = np.where(declared, known, np.median(known[declared]))
    declared_dof = float(freedom[declared].sum())
    if min(declared_dof, freedom.sum() - declared_dof) < FEWEST_FOR_OWN_SCATTER:
        excess = excess_variance(residual, typical, freedom, robust)
        return Weights(np.maximum(typical + excess, floor), typical, excess, effects)
    excess = excess_variance(residual[declared], known[declared], freedom[declared], robust)
    own = excess_variance(residual[~declared], known[~declared], freedom[~declared], robust)
    variance = np.maximum(typical + excess, np.where(declared, floor, own))
    return Weights(variance, typical, excess, effects, own_scatter=True)


def huber_factors(standardised: Floats) -> Floats:
    return HUBER / np.maximum(np.abs(standardised), HUBER)


def _nudged(sample: Sample, inputs: dict[str, Floats]) -> dict[str, tuple[Floats, dict[str, Floats]]]:
    """For each uncertain input: a small step, and the inputs with that step taken."""
    nudged = {}
    for name, values in inputs.items():
        changes = [one.changes[name] for one in sample.instruments.values() if name in one.changes]
        if changes:
            size = np.minimum(np.abs(values) + (values == 0), 1000 * sum(map(np.abs, changes)))
            step = STEP * np.where(size > 0, np.maximum(size, 1e-3 * np.abs(values)), 1.0)
            nudged[name] = step, {**inputs, name: values + step}
    return nudged


@np.errstate(all="ignore")
def instrument_effects(
    sample: Sample, problem: Problem, point: Point, adjustment: Adjustment
) -> dict[str, Floats]:
    """Each instrument's effect on the residual, through the response and the inputs together."""
    model = sample.model
    level = problem.level(point).value
    gradients = {
        name: (problem.level(point, prepared=model.prepare(inputs)).value - level) / step
        for name, (step, inputs) in _nudged(sample, adjustment.inputs).items()
    }
    effects = {}
    for source, instrument in sample.instruments.items():
        scale = adjustment.scales.get(source, 1.0)
        changes = {name: scale * change for name, change in instrument.changes.items()}
        effect = _effect_on_response(sample, changes, adjustment.errors.get(source, 0.0))
        effect = effect - sum(gradients[name] * changes[name] for name in gradients if name in changes)
        effects[source] = np.nan_to_num(effect, posinf=0.0, neginf=0.0)
    return effects


def _effect_on_response(sample: Sample, changes: dict[str, Floats], error: Floats | float) -> Floats:
    model = sample.model
    if not (model.log_residual or model.measure) or not changes.keys() & set(model.response_columns):
        return changes.get(model.response, np.zeros(len(sample)))

    def slope_at(shift: Floats | float) -> Floats:
        above, below = (
            model.measured(
                {
                    name: sample.columns[name] + step * changes.get(name, 0.0)
                    for name in model.response_columns
                }
            )
            for step in (shift + 1e-3, shift - 1e-3)
        )
        return (model.to_scale(above) - model.to_scale(below)) / 2e-3

    slope = slope_at(-error)
    return slope if np.isfinite(slope).all() else np.where(np.isfinite(slope), slope, slope_at(0.0))


@np.errstate(all="ignore")
def adjust(
    sample: Sample, problem: Problem, point: Point, residual: Floats, weights: Weights, last: Adjustment
) -> Adjustment:
    deviation = np.sqrt(weights.variance)
    pull = np.clip(residual / deviation, -LARGEST_ADJUSTMENT, LARGEST_ADJUSTMENT) / deviation
    errors = {source: effect * pull for source, effect in weights.effects.items()}
    inputs = sample.inputs
    for source, instrument in sample.instruments.items():
        for name in inputs.keys() & instrument.changes.keys():
            inputs[name] = (
                inputs[name] - last.scales.get(source, 1.0) * instrument.changes[name] * errors[source]
            )
    level = problem.level(point, prepared=sample.model.prepare(inputs)).value
    if not np.isfinite(level).all():
        inputs = {name: np.where(np.isfinite(level), inputs[name], sample.columns[name]) for name in inputs}
    scales = {
        source: _scale(sample, instrument, inputs, level, errors[source])
        for source, instrument in sample.instruments.items()
        if instrument.follows
    }
    return Adjustment(inputs, errors, scales)


def _scale(
    sample: Sample, instrument: Instrument, inputs: dict[str, Floats], level: Floats, error: Floats
) -> Floats:
    """Restate a percentage of the reading as that percentage of the adjusted value."""
    model = sample.model
    scale = np.ones(len(sample))
    for name in sorted(instrument.follows, key=lambda name: name in inputs):
        values = sample.columns[name]
        if name in inputs:
            ratio = inputs[name] / values
        elif model.log_residual or model.measure:
            ratio = 1 / (1 + instrument.changes[name] / values * error)
        else:
            ratio = level / values
        # A reading is not off by more than its uncertainty allows, however far it is from the curve.
        reach = 1 + 2 * LARGEST_ADJUSTMENT * np.abs(instrument.changes[name] / values)
        scale = np.where(
            instrument.follows[name] & np.isfinite(ratio), np.clip(ratio, 1 / reach, reach), scale
        )
    return scale


@np.errstate(all="ignore")
def noise_in_design(
    sample: Sample,
    problem: Problem,
    point: Point,
    design: Design,
    freedom: Floats,
    weights: Weights,
    adjustment: Adjustment,
) -> tuple[Floats, Floats]:
    """What noise in the inputs adds to the normal matrix, and the part that adjusting them took out.

    Both are in coordinates where the normal matrix at the adjusted inputs is the identity.
    `freedom` is the share of each run's noise that no constant or offset takes up.
    """
    _, jacobian, gain = problem.slopes(point)
    reach = problem.root_weight * np.sqrt(np.maximum(freedom, 0))
    gradients = {}
    for name, (step, inputs) in _nudged(sample, adjustment.inputs).items():
        _, moved, moved_gain = problem.slopes(point, sample.model.prepare(inputs))
        change = moved - jacobian - design.coupling[:, sample.group] * (moved_gain - gain)
        gradients[name] = np.nan_to_num(design.whitening.T @ (change * reach / step), posinf=0.0, neginf=0.0)
    noise, revealed = np.zeros((len(jacobian),) * 2), np.zeros_like(jacobian)
    for source, instrument in sample.instruments.items():
        if shared := [name for name in gradients if name in instrument.changes]:
            shift = adjustment.scales.get(source, 1.0) * np.sum(
                [gradients[name] * instrument.changes[name] for name in shared], axis=0
            )
            noise += shift @ shift.T
            revealed += shift * (weights.effects[source] / np.sqrt(weights.variance))
    return noise, revealed @ revealed.T
