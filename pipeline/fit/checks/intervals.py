"""Intervals that do not rest on the covariance: profile likelihood, and the bootstrap."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, stdtrit

from pipeline.common import progress
from pipeline.fit.data.selection import CannotFit, Index
from pipeline.fit.data.sharing import crossed
from pipeline.fit.document import Bootstrap
from pipeline.fit.engine.coefficients import Coefficient, coefficients_of, rows_of
from pipeline.fit.engine.determination import Determination
from pipeline.fit.engine.estimation import Estimate, refine
from pipeline.fit.engine.solver import Point, Problem
from pipeline.fit.options import FitOptions
from pipeline.fit.wording import counted, number
from pipeline.physics.constants import Floats

MOST_PROFILED_CONSTANTS = 30
# A profile that has not risen far enough at 2¹² times the usual half-width is open on that side.
DOUBLINGS = 12
FEWEST_CLUSTERS, ENOUGH_CLUSTERS = 3, 10


def profile_intervals(fit: Estimate) -> tuple[dict[str, list[float | None]], list[str]]:
    """Where χ², with all else refitted, has risen by t². Also any warnings."""
    chosen = [one for one in coefficients_of(fit).values() if one.status == "fitted"]
    warnings = []
    if sum(one.constant is not None for one in chosen) > MOST_PROFILED_CONSTANTS:
        chosen = [one for one in chosen if one.constant is None]
        warnings.append(f"With over {MOST_PROFILED_CONSTANTS} groups, their constants are not profiled.")
    intervals = {one.name: [_profile_end(fit, one, side) for side in (-1, 1)] for one in chosen}
    warnings += [
        f"The profile interval of {name} is open: the runs set no {side} limit on it."
        for name, ends in intervals.items()
        for side, end in zip(("lower", "upper"), ends, strict=True)
        if end is None
    ]
    return intervals, warnings


def _profile_end(fit: Estimate, coefficient: Coefficient, side: int) -> float | None:
    problem, name, constant = fit.problem, coefficient.name, coefficient.constant
    design = problem.design(fit.point)
    if constant is None:
        held = replace(problem, free=tuple(other for other in problem.free if other != name))
        variance = np.sum(design.whitening[coefficient.row] ** 2)
    else:
        held = replace(
            problem, free_constants=problem.free_constants & (np.arange(len(fit.point.constants)) != constant)
        )
        variance = design.own_variance[constant] + np.sum(
            (design.coupling[:, constant] @ design.whitening) ** 2
        )
    # Shared errors, noisy inputs and the robust loss widen the errors beyond this problem's own curvature.
    rise = coefficient.t95**2 * coefficient.deviation**2 / variance
    half_width = side * coefficient.t95 * coefficient.deviation
    inside = fit.point

    def surplus(distance: float) -> float:
        nonlocal inside
        value = coefficient.coordinate + distance * half_width
        shared, constants = dict(inside.shared), inside.constants.copy()
        if constant is None:
            shared[name] = value
        else:
            constants[constant] = value
        point = held.solve(Point(shared, constants))
        excess = held.design(point).chi_square - design.chi_square - rise
        if excess < 0:
            inside = point
        return excess if math.isfinite(excess) else 1e100

    near = 0.0
    for far in 2.0 ** np.arange(-2, DOUBLINGS + 1):
        if surplus(far) > 0:
            try:
                distance = brentq(surplus, near, far, rtol=1e-7)
            except ValueError:
                # From a better start the far end proved to be inside after all.
                near = far
                continue
            return number(coefficient.natural(coefficient.coordinate + distance * half_width))
        near = far
    return None


def bootstrap(fit: Estimate, options: FitOptions) -> tuple[dict[str, dict[str, Any]], Bootstrap, list[str]]:
    """What to add to each coefficient's entry, the record of the bootstrap, and any warnings."""
    cluster = _clusters(fit, options.resample)
    count = int(cluster.max()) + 1
    units = counted(count, options.resample)
    record: Bootstrap = {
        "resamples": options.bootstrap,
        "failed": 0,
        "resample": options.resample,
        "clusters": count,
        "seed": options.seed,
        "text": "",
    }
    if count < FEWEST_CLUSTERS:
        text = f"There is no bootstrap: it needs at least {FEWEST_CLUSTERS} {options.resample}s, and the fit has {count}."
        return {}, record | {"resamples": 0, "text": text}, [text]

    chosen = [one for one in coefficients_of(fit).values() if one.status == "fitted"]
    generator = np.random.default_rng(options.seed)
    draws = np.full((options.bootstrap, len(chosen)), np.nan)
    plain = replace(
        fit.problem,
        prepared=fit.sample.model.prepare(fit.sample.inputs),
        target=fit.measured - _not_resampled(fit, options.resample),
        root_weight=np.ones(len(cluster)),
    )
    failed = 0
    for draw in progress.track(draws, f"Bootstrap of {fit.sample.model.name}", len(draws)):
        times = np.bincount(generator.integers(count, size=count), minlength=count)
        values = _refit(fit, plain, np.repeat(np.arange(len(cluster)), times[cluster]), chosen)
        failed += values is None
        draw[:] = np.nan if values is None else values

    if fit.offsets or fit.errors.carried:
        draws = _with_wider_errors(fit, chosen, draws, options.resample, generator)

    # A constant is resampled only as richly as the clusters that its own runs lie in.
    own = np.bincount(np.unique(fit.sample.group * count + cluster) // count)
    entries = {
        one.name: _summary(
            one, values[np.isfinite(values)], count if one.constant is None else own[one.constant]
        )
        for one, values in zip(chosen, draws.T, strict=True)
    }
    warnings = []
    if count < ENOUGH_CLUSTERS:
        warnings.append(f"A bootstrap of only {units} gives rough intervals, most likely too narrow.")
    if failed > 0.05 * options.bootstrap:
        warnings.append(
            f"{failed:,} of the bootstrap's resamples could not be fitted, so its intervals may be too narrow."
        )
    if thin := sum(entry["bootstrap_ci95"] is None for entry in entries.values()):
        warnings.append(
            f"No bootstrap interval for {counted(thin, 'coefficient')}: too few {options.resample}s bear on them."
        )
    text = f"{options.bootstrap:,} resamples of {units}, seed {options.seed}; {failed:,} could not be fitted."
    return entries, record | {"failed": failed, "text": text}, warnings


def _clusters(fit: Estimate, resample: str) -> Index:
    """Numbered as they come in the sample, so that the order of the log plays no part."""
    sharing = fit.sample.sharing
    if resample == "run" or sharing is None:
        return np.arange(len(fit.sample))
    return crossed(sharing.condition if resample == "condition" else sharing.campaign)


def _not_resampled(fit: Estimate, resample: str) -> Floats | float:
    """The offsets that reach further than the units drawn."""
    if fit.offsets is None or resample == "campaign":
        return 0.0
    return fit.offsets[1] + fit.offsets[0] * (resample == "run")


def _with_wider_errors(
    fit: Estimate, chosen: list[Coefficient], draws: Floats, resample: str, generator: np.random.Generator
) -> Floats:
    """Centre the draws on the fit, and add the errors that resampling these units cannot show."""
    errors = fit.errors
    wider = errors.systematic + errors.of_campaigns + errors.of_sweeps * (resample == "run")
    if resample == "campaign":
        wider = sum((move**2 for move in errors.carried.values()), np.zeros(len(wider)))
    steps = generator.standard_t([one.dof for one in chosen], draws.shape) * np.sqrt(wider[rows_of(chosen)])
    known = np.isfinite(draws)
    centres = np.where(known, draws, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return draws - centres + [one.coordinate for one in chosen] + steps


def _refit(fit: Estimate, plain: Problem, index: Index, chosen: list[Coefficient]) -> list[float] | None:
    problem = plain.take(index)
    if len(index) <= problem.design(fit.point).rank:
        return None
    point = problem.solve(fit.point)
    design = problem.design(point)
    if not problem.is_minimum(design):
        return None
    if fit.sample.instruments or fit.robust:
        try:
            point = refine(
                fit.sample.independent().take(index), Determination(problem, point, design, {}), fit.robust
            ).point
        except CannotFit:
            return None
    constants = np.where(design.information > 0, point.constants, np.nan)
    return [point.shared[one.name] if one.constant is None else constants[one.constant] for one in chosen]


def _summary(coefficient: Coefficient, coordinates: Floats, clusters: int) -> dict[str, Any]:
    if clusters < FEWEST_CLUSTERS or len(coordinates) < 20:
        return {"bootstrap_ci95": None, "bootstrap_stderr": None}
    # Plain percentiles are too narrow for few clusters; these are widened as Student's t is.
    tail = ndtr(-math.sqrt(clusters / (clusters - 1)) * stdtrit(clusters - 1, 0.975))
    ends = coefficient.natural(np.quantile(coordinates, [tail, 1 - tail]))
    deviation = np.std(coordinates, ddof=1) * coefficient.slope
    return {"bootstrap_ci95": [number(end) for end in ends], "bootstrap_stderr": number(deviation)}
