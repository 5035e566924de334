"""How well results repeat: from one run to its repeat, and from the other campaigns to each."""

import numpy as np
import pandas as pd

from pipeline.common.frames import numbers
from pipeline.common.setups import TOLERANCES
from pipeline.common.uncertainty import FEWEST_FOR_REPEATABILITY
from pipeline.fit.data.selection import Index
from pipeline.fit.data.sharing import crossed
from pipeline.fit.document import Check
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.solver import Point
from pipeline.fit.wording import counted
from pipeline.physics.constants import Floats

MOST_RUNS, MOST_CAMPAIGNS, FEWEST_CAMPAIGNS = 20_000, 30, 3
# Runs of a condition are repeats if σ and the inputs agree to this share, and do not creep on to twice that.
SAME_RUN = 0.03


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def repeatability(fit: Estimate, runs: pd.DataFrame) -> Check | None:
    """The pooled standard deviation of repeats about their own means. The law takes out what they differ by."""
    sample = fit.sample
    if sample.sharing is None:
        return None
    # Whole conditions are taken, as a choice of runs would part the repeats.
    step = -(-len(sample) // MOST_RUNS)
    some = np.flatnonzero(sample.sharing.condition % np.intp(step) == 0)
    if not some.size:
        return None
    sets = crossed(sample.sharing.condition[some], sample.group[some])
    varied = {name: values[some] for name, values in sample.inputs.items() if name not in TOLERANCES}
    for values in (varied | {"sigma": numbers(runs, "sigma")[sample.rows[some]]}).values():
        sets = _alike(sets, values)
    counts = np.bincount(sets)
    dof = len(sets) - len(counts)
    if dof < FEWEST_FOR_REPEATABILITY:
        return None
    residual = fit.residual[some]
    deviation = float(np.sqrt(np.sum((residual - (np.bincount(sets, residual) / counts)[sets]) ** 2) / dof))
    size = f"{100 * deviation:.2g} %" if sample.model.log_residual else f"{deviation:.2g}"
    count = int(np.count_nonzero(counts > 1))
    text = f"Repeated runs agree to {size} (standard deviation in {counted(count, 'set')}, {dof:,} degrees of freedom)."
    return {"level": "ok", "text": text, "deviation": deviation, "dof": dof, "count": count}


def _alike(sets: Index, values: Floats) -> Index:
    """Divide each set into runs with about the same value. Runs that lack it stay together."""
    values = np.nan_to_num(values)
    order = np.lexsort((values, sets))
    rising, reach = values[order], SAME_RUN * np.abs(values[order])
    starts = (np.diff(sets[order], prepend=-1) != 0) | (np.diff(rising, prepend=0.0) > reach)
    firsts, part = np.flatnonzero(starts), np.cumsum(starts) - 1
    creeps = np.maximum.reduceat(rising, firsts) - rising[firsts] > 2 * reach[firsts]
    divided = np.empty_like(sets)
    divided[order] = np.cumsum(starts | (creeps[part] & (np.diff(rising, prepend=0.0) > 0))) - 1
    return divided


@np.errstate(all="ignore")
def leave_campaign_out(fit: Estimate) -> Check | None:
    """Each campaign's runs against a fit to the others, which keeps the weights and the offsets' variances."""
    if not (fit.shared and fit.shared.campaign.any()):
        return None
    sample = fit.sample.thinned(MOST_RUNS)
    assert sample.sharing is not None
    campaign, sizes = sample.sharing.campaign, np.bincount(sample.sharing.campaign)
    if np.count_nonzero(sizes) < FEWEST_CAMPAIGNS:
        return None
    errors = {}
    for code in np.sort(np.argsort(-sizes, kind="stable")[: min(MOST_CAMPAIGNS, np.count_nonzero(sizes))]):
        own = np.flatnonzero(campaign == code)
        point = _fitted_to(fit, np.flatnonzero(campaign != code))
        if point:
            prepared = sample.model.prepare({name: values[own] for name, values in sample.inputs.items()})
            missed = fit.measured[own] - fit.problem.take(own).level(point, prepared=prepared).value
            if np.isfinite(missed).any():
                errors[sample.sharing.campaigns[code]] = _rms(missed[np.isfinite(missed)])
    if not errors:
        return None
    error, worst = _rms(np.array(list(errors.values()))), max(errors, key=lambda name: errors[name])
    text = (
        f"Predicting each of {counted(len(errors), 'campaign')} from the others gives an rms error of {error:.3g}, "
        f"against {fit.rmse:.3g} in the fit; the largest is {errors[worst]:.3g}, for {worst}."
    )
    return {
        "level": "note" if error > 2 * fit.rmse else "ok",
        "text": text,
        "rmse": error,
        "campaigns": errors,
    }


def _fitted_to(fit: Estimate, index: Index) -> Point | None:
    """None if these runs do not give the shared coefficients. A constant that they do not give is NaN."""
    assert fit.shared is not None
    problem, shared, point = fit.whole_problem().take(index), fit.shared.take(index), fit.point
    for _ in range(1 if problem.is_linear(point) else 3):
        design = problem.design(point)
        if len(index) < design.rank or not (design.is_sound and all(design.independent(1e-3))):
            return None
        solved = shared.mixed(design, problem.root_weight).solve(shared.variances)
        step = design.whitening @ solved.effects[: len(problem.free), 0]
        moved = {name: point.shared[name] + change for name, change in zip(problem.free, step, strict=True)}
        constants = (solved.constants[:, 0] - step @ design.coupling)[: len(point.constants)]
        point = Point(point.shared | moved, point.constants + constants)
    lost = problem.free_constants & (design.information[: len(point.constants)] == 0)
    return Point(point.shared, np.where(lost, np.nan, point.constants))
