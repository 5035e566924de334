"""The knee of an air-flow sweep: where more air stops lowering σ."""

import numpy as np
from numpy.typing import NDArray

from pipeline.physics.constants import Floats

Integers = NDArray[np.int64]

FEWEST_BEFORE, FEWEST_AFTER = 3, 2
# Along the re-entrant jet dσ/d(ln W) is about −0.3; with trailing vortices it is −σ/3 or flatter.
SHALLOWEST_JET_SLOPE = -0.1
FLATTENING = 3.0
SIGNIFICANCE = 0.05
# Surplus air over the jet's line, as ln W: what marks the first run past a knee, and the last.
FIRST_SURPLUS, LAST_SURPLUS = 0.15, 0.4


@np.errstate(all="ignore")
def past_knee(sweep: Integers, flow: Floats, sigma: Floats) -> Floats:
    """1 for a run past the knee of its sweep, 0 for one before it, and NaN where the sweep shows none.

    Two straight lines of σ against ln W are fitted at every possible split. The best split is a
    knee if the first line falls as a re-entrant jet does, the second is at least three times
    flatter, an F test prefers the two lines to one, and the sweep ends on half as much air
    again as the first line would take.
    """
    side = np.full(len(sweep), np.nan)
    usable = np.flatnonzero((flow > 0) & np.isfinite(sigma))
    usable = usable[np.bincount(sweep[usable])[sweep[usable]] >= FEWEST_BEFORE + FEWEST_AFTER]
    if not usable.size:
        return side
    order = usable[np.lexsort((flow[usable], sweep[usable]))]
    is_first = np.diff(sweep[order], prepend=-1) != 0
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    sizes = np.bincount(group)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(group, values) / sizes)[group]

    x, y = centred(np.log(flow[order])), centred(sigma[order])
    # Each run stands for the split just after it.
    before, after = [], []
    for term in (np.ones_like(x), x, y, x * x, x * y, y * y):
        running = np.cumsum(term)
        before.append(running - (running - term)[starts][group])
        after.append(np.bincount(group, term)[group] - before[-1])
    steep, misfit_before = _line(*before)
    flat, misfit_after = _line(*after)
    allowed = (before[0] >= FEWEST_BEFORE) & (after[0] >= FEWEST_AFTER) & (np.diff(x, append=0) > 0)
    misfit = np.nan_to_num(np.where(allowed, misfit_before + misfit_after, np.nan), nan=np.inf)

    least = np.minimum.reduceat(misfit, starts)
    position = np.arange(len(order))
    split = np.minimum.reduceat(np.where(misfit == least[group], position, len(order)), starts)
    last = starts + sizes - 1
    count, sum_x, sum_y = (sums[split][group] for sums in before[:3])
    surplus = x - sum_x / count - (y - sum_y / count) / steep[split][group]
    # Runs after the split that still lie on the first line belong to it.
    departs = (position > split[group]) & (surplus > FIRST_SURPLUS)
    knee = np.minimum.reduceat(np.where(departs, position, len(order)), starts)
    # With two extra parameters the F distribution's tail has this closed form.
    chance = (least / misfit_before[last]) ** ((sizes - 4) / 2)
    found = (
        (chance < SIGNIFICANCE)
        & (steep[split] < SHALLOWEST_JET_SLOPE)
        & (FLATTENING * np.abs(flat[split]) < -steep[split])
        & (surplus[last] > LAST_SURPLUS)
    )
    side[order] = np.where(found[group], position >= knee[group], np.nan)
    return side


def _line(n: Floats, x: Floats, y: Floats, xx: Floats, xy: Floats, yy: Floats) -> tuple[Floats, Floats]:
    """Slope and residual sum of squares of a least-squares line, from its points' sums."""
    spread, covariance = xx - x * x / n, xy - x * y / n
    slope = np.where(spread > 1e-8, covariance / spread, np.nan)
    return slope, np.maximum(yy - y * y / n - slope * covariance, 0)
