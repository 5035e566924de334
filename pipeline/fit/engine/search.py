"""The least-squares minimum of a user's formula, which may be hard to find or may not be one point."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.fit.data.sample import Sample
from pipeline.fit.data.selection import CannotFit
from pipeline.fit.engine.solver import Design, Point, Problem
from pipeline.fit.wording import counted, listed

SEARCH_RUNS, GUESSES = 1000, 24
# Evaluations for each coefficient, from a start that was given and from a guess.
PATIENCE, PATIENCE_WITH_A_GUESS = 1000, 40
# The lowest minimum found is in doubt unless so many of the guesses lead to it.
CONFIRMATIONS = 4


@dataclass(frozen=True)
class Found:
    """`problem` has only independent coefficients free."""

    problem: Problem
    point: Point
    design: Design
    undetermined: dict[str, str]
    warnings: tuple[str, ...]


class End(NamedTuple):
    chi_square: float
    point: Point
    # How many coefficients are independent there; -1 if it is no minimum.
    rank: int


def search(sample: Sample, whole: Problem, start: Point) -> Found:
    guessed = [one.name for one in sample.model.parameters if one.start is None and one.name in whole.free]
    problem = whole.take(np.arange(min(len(sample), SEARCH_RUNS)))
    is_linear = problem.is_linear(start) and bool(problem.slopes(start)[1].any())
    noise = 1e-24 * float(problem.target @ problem.target)
    ends: list[End] = []
    # The most coefficients that were independent anywhere: fewer at the end is a dead end, not collinearity.
    rank, best = 0, []
    for attempt, first_step, patience in _starts(sample, start, [] if is_linear else guessed):
        design = problem.design(attempt)
        if np.isfinite(design.chi_square):
            ends.append(_descend(problem, attempt, first_step, patience))
            rank = max(rank, sum(design.independent()), ends[-1].rank)
            least = min(end.chi_square for end in ends) * (1 + 1e-6) + noise
            best = [end for end in ends if end.rank == rank and end.chi_square <= least]
            if best and (is_linear or (not guessed and rank == len(problem.free))):
                break
    if not ends:
        raise _no_value(sample, whole, start)

    point = (best or sorted(ends, key=lambda end: end.chi_square))[0].point
    if not np.isfinite(whole.design(point).chi_square):
        raise _no_value(sample, whole, point)
    if not best or len(sample) > SEARCH_RUNS:
        point = whole.solve(point, patience=PATIENCE if len(sample) <= SEARCH_RUNS else PATIENCE_WITH_A_GUESS)
    reduced = whole.without_dependents(point)
    design = reduced.design(point)
    if len(reduced.free) < rank or not reduced.is_minimum(design):
        raise _not_converged(whole, point)
    warnings = []
    if guessed and not is_linear and len(best) < CONFIRMATIONS:
        warnings.append(
            f"There was no start for {listed(guessed)}, and few guesses led to this minimum, so a better one may "
            "exist. Look at the plot, and give starting values with --start."
        )
    return Found(reduced, point, design, _undetermined(sample, whole, reduced, point), tuple(warnings))


def _starts(sample: Sample, start: Point, guessed: list[str]) -> Iterator[tuple[Point, float, int]]:
    """Where to start, how boldly, and for how long. Values that the user gave are never changed."""
    yield start, 100.0, PATIENCE_WITH_A_GUESS if guessed else PATIENCE
    if not guessed:
        yield start, 0.1, PATIENCE
        return
    generator = np.random.default_rng(0)
    sizes = [float(np.abs(values).mean()) or 1.0 for values in sample.columns.values()]
    scales = [1.0, 1.0, *sizes, *(1 / size for size in sizes)]
    for _ in range(GUESSES):
        values = generator.choice(scales, len(guessed)) * np.exp(generator.normal(0, 0.7, len(guessed)))
        values *= generator.choice([1, 1, 1, -1], len(guessed))
        shared = start.shared | dict(zip(guessed, values.tolist(), strict=True))
        yield Point(shared, start.constants), 1.0, PATIENCE_WITH_A_GUESS


def _descend(problem: Problem, start: Point, first_step: float, patience: int) -> End:
    point = problem.solve(start, first_step, patience)
    reduced = problem.without_dependents(point)
    design = reduced.design(point)
    return End(design.chi_square, point, len(reduced.free) if reduced.is_minimum(design) else -1)


def _undetermined(sample: Sample, whole: Problem, reduced: Problem, point: Point) -> dict[str, str]:
    """Every coefficient that can trade against another with no change in the curve, and the reason."""
    if whole.free == reduced.free:
        return {}
    design = reduced.design(point)
    sizes = np.linalg.norm(design.jacobian, axis=1)
    steady = [name for name, values in sample.inputs.items() if np.ptp(values) == 0]
    cause = (
        f"every run has the same {listed(steady)}" if steady else "their terms are collinear in these runs"
    )
    reasons: dict[str, str] = {}
    for name, row in zip(whole.free, whole.design(point).jacobian, strict=True):
        if name in reduced.free:
            continue
        parts = np.abs(design.whitening @ (design.basis @ row)) * sizes > 1e-6 * np.linalg.norm(row)
        partners = [other for other, involved in zip(reduced.free, parts, strict=True) if involved]
        if partners:
            reason = (
                f"{listed([*partners, name])} are undetermined: a change in one can be made up by the "
                f"other{'s' * (len(partners) > 1)}, as {cause}. Drop a term, or hold one with --fix."
            )
        elif steady:
            reason = f"{name} is undetermined: the formula does not depend on it here, and {cause}."
        else:
            # Most likely its term has underflowed, far from the answer.
            raise _not_converged(whole, point)
        reasons |= dict.fromkeys([*partners, name], reason)
    return reasons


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
