"""The plain least-squares fit, and which coefficients the runs can determine at all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.errors import UsageError
from pipeline.fit.data.sample import Sample
from pipeline.fit.data.selection import CannotFit
from pipeline.fit.document import Status
from pipeline.fit.engine.search import search
from pipeline.fit.engine.solver import Design, Point, Problem
from pipeline.fit.models.model import Parameter
from pipeline.fit.wording import counted, listed

# An input that stays within this share of its mean is one setting, read with a little noise.
ONE_SETTING = 0.005
# A saturating coefficient is determined if both its extremes fit worse by this many variances.
CLEARLY_WORSE = 4.0


class TooFewRuns(CannotFit):
    """There are no more runs than coefficients."""


@dataclass(frozen=True)
class Determination:
    problem: Problem
    point: Point
    design: Design
    # The status (fixed, held or undetermined) of each coefficient that is not simply fitted, and the reason.
    exceptions: dict[str, tuple[Status, str]]
    warnings: tuple[str, ...] = ()


def determine(sample: Sample, fix: Mapping[str, float]) -> Determination:
    problem, start, fixed = _pose(sample, fix)
    exceptions: dict[str, tuple[Status, str]] = dict.fromkeys(fixed, ("fixed", ""))
    if sample.model.is_formula:
        _check_count(problem, start)
        found = search(sample, problem, start)
        for name, reason in found.undetermined.items():
            exceptions[name] = "undetermined", reason
        return Determination(found.problem, found.point, found.design, exceptions, found.warnings)

    for parameter, reason in _lost(sample, problem, start):
        problem, exceptions[parameter.name] = _hold(problem, parameter, reason)
    _check_count(problem, start)
    point = problem.solve(start)
    design = problem.design(point)
    converged = problem.is_minimum(design)
    for parameter in sample.model.parameters:
        if parameter.saturates and parameter.name in problem.free:
            if converged and _is_bounded(problem, point, design, parameter):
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


def _is_bounded(problem: Problem, point: Point, design: Design, parameter: Parameter) -> bool:
    held = replace(problem, free=tuple(name for name in problem.free if name != parameter.name))
    extremes = (
        point.shared | {parameter.name: float(np.log(parameter.usual * factor))} for factor in (1e-4, 1e4)
    )
    least = min(held.design(held.solve(Point(shared, point.constants))).chi_square for shared in extremes)
    return least > design.chi_square * (1 + CLEARLY_WORSE / (len(problem.target) - design.rank))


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
    """The coefficients of a published model that these runs say nothing about, each with the reason.

    Settings count as their set-ups' means: the scatter in reading one angle says nothing about angles.
    """
    model, inputs = sample.model, sample.inputs
    if not problem.free:
        return
    for name, settings in sample.settings.items():
        setups = pd.factorize(settings)[0]
        inputs[name] = (np.bincount(setups, inputs[name]) / np.bincount(setups))[setups]
    steady = {}
    counts = np.maximum(np.bincount(sample.group), 1)
    for name in {parameter.needs for parameter in model.parameters if parameter.needs}:
        values = inputs[name]
        means = (np.bincount(sample.group, values) / counts)[sample.group]
        if (np.abs(values - means) <= ONE_SETTING * np.abs(means)).all():
            shown = sample.settings.get(name, values).mean()
            inputs[name], steady[name] = means, f"every run has {name} = {shown:.4g}"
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


def _hold(problem: Problem, parameter: Parameter, reason: str) -> tuple[Problem, tuple[Status, str]]:
    name, value = parameter.name, parameter.usual
    problem = replace(problem, free=tuple(other for other in problem.free if other != name))
    if parameter.published is not None:
        return problem, ("held", f"{name} is held at its published value, {value:g}, because {reason}.")
    if value:
        source = f"the value published for {problem.model.extends}"
        return problem, ("held", f"{name} is held at {value:g}, {source}, because {reason}.")
    consequence = "Its term is left out, so the other coefficients hold only for runs like these."
    return problem, ("undetermined", f"{name} is undetermined, because {reason}. {consequence}")
