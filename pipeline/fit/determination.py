"""The plain least-squares fit, and which coefficients the runs can determine at all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import UsageError
from pipeline.fit.model import Parameter
from pipeline.fit.sample import Sample
from pipeline.fit.selection import CannotFit
from pipeline.fit.solver import Design, Point, Problem
from pipeline.fit.wording import counted, listed

# An input that stays within this share of its mean is one setting, read with a little noise.
ONE_SETTING = 0.005
# A saturating coefficient is lost once the standard error of its logarithm passes this.
LOOSEST_LOGARITHM = 1.0
SEARCH_RUNS, SEARCH_STARTS = 2000, 24


class TooFewRuns(CannotFit):
    """There are no more runs than coefficients."""


@dataclass(frozen=True)
class Determination:
    problem: Problem
    point: Point
    design: Design
    # The status (fixed, held or undetermined) of each coefficient that is not simply fitted, and the reason.
    exceptions: dict[str, tuple[str, str]]


def determine(sample: Sample, fix: Mapping[str, float]) -> Determination:
    problem, start, fixed = _pose(sample, fix)
    exceptions = dict.fromkeys(fixed, ("fixed", ""))
    if sample.model.is_formula:
        _check_count(problem, start)
        return _search(sample, problem, start, exceptions)

    for parameter, reason in _lost(sample, problem, start):
        problem, exceptions[parameter.name] = _hold(problem, parameter, reason)
    _check_count(problem, start)
    point = problem.solve(start)
    design = problem.design(point)
    converged = problem.is_minimum(design)
    for parameter in sample.model.parameters:
        if parameter.saturates and parameter.name in problem.free:
            if converged:
                row = design.whitening[problem.free.index(parameter.name)]
                if row @ row * design.chi_square / (len(sample) - design.rank) <= LOOSEST_LOGARITHM**2:
                    continue
            reason = f"these values of {parameter.needs} do not show where the curve levels off"
            problem, exceptions[parameter.name] = _hold(problem, parameter, reason)
            point = problem.solve(start)
            design = problem.design(point)
            converged = problem.is_minimum(design)
    if not converged:
        raise CannotFit(
            f"The fit of {sample.model.name} did not converge, so there are no coefficients. "
            "Look for runs with a wrong value or unit, or hold a coefficient with --fix."
        )
    return Determination(problem, point, design, exceptions)


def _coordinate(name: str, value: float, log_scale: bool) -> float:
    if log_scale and value <= 0:
        raise UsageError(f"{name} cannot be fixed at {value:g}. Give a positive number.")
    return float(np.log(value)) if log_scale else float(value)


def _pose(sample: Sample, fix: Mapping[str, float]) -> tuple[Problem, Point, list[str]]:
    model = sample.model
    shared = {
        parameter.name: _coordinate(
            parameter.name, fix.get(parameter.name, parameter.usual), parameter.log_scale
        )
        for parameter in model.parameters
    }
    every = fix.get(model.constant.name) if model.constant else None
    given = {name: fix.get(name, every) for name in sample.groups.names}
    constants = [
        _coordinate(name, 1.0 if value is None else value, model.log_residual)
        for name, value in given.items()
    ]
    problem = Problem(
        model,
        model.prepare(sample.inputs),
        model.to_scale(model.measured(sample.columns)),
        np.ones(len(sample)),
        sample.group,
        tuple(name for name in shared if name not in fix),
        np.array([value is None for value in given.values()], dtype=bool),
    )
    fixed = [name for name, value in given.items() if value is not None] + [
        name for name in shared if name in fix
    ]
    return problem, Point(shared, np.array(constants)), fixed


def _check_count(problem: Problem, start: Point) -> None:
    present = np.bincount(problem.group, minlength=len(start.constants))[: len(start.constants)] > 0
    constants = int(np.count_nonzero(problem.free_constants & present))
    unknowns = constants + len(problem.free)
    if len(problem.target) <= unknowns:
        names = list(problem.free)
        if constants and problem.model.constant:
            names.insert(0, f"one {problem.model.constant.name} for each {problem.model.constant.meaning}")
        raise TooFewRuns(
            f"Too few runs: {problem.model.name} has {counted(len(problem.target))} for "
            f"{counted(unknowns, 'coefficient')} ({listed(names)}), and needs at least {unknowns + 1:,} to "
            f"show any scatter. Add runs{', or hold a coefficient with --fix' * (unknowns > 1)}."
        )


def _lost(sample: Sample, problem: Problem, start: Point) -> Iterator[tuple[Parameter, str]]:
    """The coefficients of a published model that these runs say nothing about, each with the reason."""
    model, inputs = sample.model, sample.inputs
    if not problem.free:
        return
    steady = {}
    counts = np.maximum(np.bincount(sample.group), 1)
    for name in {parameter.needs for parameter in model.parameters if parameter.needs}:
        values = inputs[name]
        means = (np.bincount(sample.group, values) / counts)[sample.group]
        if (np.abs(values - means) <= ONE_SETTING * np.abs(means)).all():
            inputs[name], steady[name] = means, f"every run has {name} = {values.mean():.4g}"
            if model.constant and np.ptp(means) > ONE_SETTING * abs(means[0]):
                steady[name] = f"no {model.constant.meaning} has runs at more than one {name}"
    design = replace(problem, prepared=model.prepare(inputs)).design(start)
    verdicts = dict(zip(problem.free, design.independent(1e-5, floor=1e-9), strict=True))
    varying = [name for name in model.inputs if name not in steady]
    for parameter in model.parameters:
        if verdicts.get(parameter.name, True):
            continue
        if parameter.needs in steady:
            yield parameter, steady[parameter.needs]
        elif len(varying) > 1:
            yield parameter, f"{listed(varying)} are collinear in these runs (they only change together)"
        else:
            yield parameter, "the curve does not depend on it at these runs"


def _hold(problem: Problem, parameter: Parameter, reason: str) -> tuple[Problem, tuple[str, str]]:
    name, value = parameter.name, parameter.usual
    problem = replace(problem, free=tuple(other for other in problem.free if other != name))
    if parameter.published is not None:
        return problem, ("held", f"{name} is held at its published value, {value:g}, because {reason}.")
    if value:
        source = f"the value published for {problem.model.extends}"
        return problem, ("held", f"{name} is held at {value:g}, {source}, because {reason}.")
    consequence = "Its term is left out, so the other coefficients hold only for runs like these."
    return problem, ("undetermined", f"{name} is undetermined, because {reason}. {consequence}")


def _starts(problem: Problem, start: Point, guessed: list[str]) -> Iterator[tuple[Point, float]]:
    """Where to start, and how boldly. Values that the user gave are never changed."""
    yield start, 100.0
    yield start, 0.1
    generator = np.random.default_rng(0)
    for _ in range(SEARCH_STARTS if guessed else 0):
        values = 10 ** generator.uniform(-4, 2, len(guessed)) * generator.choice([1, 1, -1], len(guessed))
        yield Point(start.shared | dict(zip(guessed, values.tolist(), strict=True)), start.constants), 1.0


def _search(
    sample: Sample, whole: Problem, start: Point, exceptions: dict[str, tuple[str, str]]
) -> Determination:
    """Fit a user's formula, from further starts if the first fails or was only a guess."""
    guessed = [one.name for one in sample.model.parameters if one.start is None and one.name in whole.free]
    problem = whole.take(np.arange(min(len(sample), SEARCH_RUNS)))
    found: list[tuple[float, int, Point]] = []
    # The most coefficients that were independent anywhere: fewer at the end means a dead end, not collinearity.
    rank = 0
    for attempt, first_step in _starts(problem, start, guessed):
        design = problem.design(attempt)
        if not np.isfinite(design.chi_square):
            continue
        rank = max(rank, sum(design.independent()))
        point = problem.solve(attempt, first_step)
        reduced = problem.without_dependents(point)
        rank = max(rank, len(reduced.free))
        end = reduced.design(point)
        converged = reduced.is_minimum(end)
        found.append((end.chi_square, len(reduced.free) if converged else -1, point))
        is_linear = np.array_equal(design.jacobian, problem.design(point).jacobian)
        if converged and (is_linear or (not guessed and len(reduced.free) == len(problem.free))):
            break
    if not found:
        raise _no_value(sample, whole, start)
    least = min(chi_square for chi_square, _, _ in found)
    noise = 1e-24 * float(problem.target @ problem.target)
    best = [
        point
        for chi_square, kept, point in found
        if kept == rank and chi_square <= least * (1 + 1e-6) + noise
    ]
    if not best:
        raise _not_converged(problem, min(found, key=lambda entry: entry[0])[2])
    if not np.isfinite(whole.design(best[0]).chi_square):
        raise _no_value(sample, whole, best[0])
    point = whole.solve(best[0]) if len(sample) > SEARCH_RUNS else best[0]
    reduced = whole.without_dependents(point)
    design = reduced.design(point)
    if not reduced.is_minimum(design):
        raise _not_converged(whole, point)
    return Determination(reduced, point, design, exceptions | _aliases(sample, whole, reduced, point))


def _aliases(sample: Sample, whole: Problem, reduced: Problem, point: Point) -> dict[str, tuple[str, str]]:
    """Every coefficient that can trade against another with no change in the curve."""
    if whole.free == reduced.free:
        return {}
    rows = dict(zip(whole.free, whole.design(point).jacobian, strict=True))
    design = reduced.design(point)
    steady = [name for name, values in sample.inputs.items() if np.ptp(values) == 0]
    cause = (
        f"every run has the same {listed(steady)}" if steady else "their terms are collinear in these runs"
    )
    aliases = {}
    for name, row in rows.items():
        if name in reduced.free:
            continue
        parts = np.abs(design.whitening @ (design.basis @ row)) * np.linalg.norm(design.jacobian, axis=1)
        partners = [
            other
            for other, part in zip(reduced.free, parts, strict=True)
            if part > 1e-6 * np.linalg.norm(row)
        ]
        if partners:
            reason = (
                f"{listed([*partners, name])} are undetermined: a change in one can be made up by the "
                f"other{'s' * (len(partners) > 1)}, as {cause}. Drop a term, or hold one with --fix."
            )
        else:
            reason = f"{name} is undetermined: the formula does not depend on it at these runs."
        aliases |= dict.fromkeys([*partners, name], ("undetermined", reason))
    return aliases


def _values_text(problem: Problem, point: Point) -> str:
    return ", ".join(f"{name} = {point.shared[name]:.4g}" for name in problem.free)


def _no_value(sample: Sample, problem: Problem, point: Point) -> CannotFit:
    bad = np.flatnonzero(~(np.abs(problem.design(point).residual) < 1e150))
    where = ", ".join(f"{name} = {values[bad[0]]:.4g}" for name, values in sample.inputs.items())
    return CannotFit(
        f"The formula has no finite value at {len(bad):,} of {counted(len(sample))}"
        f"{f', such as the one with {where}' * bool(where)}"
        f"{f', when {_values_text(problem, point)}' * bool(problem.free)}. Look for a logarithm or root of a "
        "negative number, a division by zero or an overflow. Give other values with --start, or leave those "
        "runs out with --where."
    )


def _not_converged(problem: Problem, point: Point) -> CannotFit:
    return CannotFit(
        f"The fit of {problem.model.name} did not converge, so there are no coefficients. The search ended at "
        f"{_values_text(problem, point)}, which is not a clear minimum. Give nearer values with --start; if "
        "they keep running off, the formula does not suit these runs."
    )
