"""Every σ that an air flow holds. There can be several: where C_a is flat, the jet takes more air as σ rises."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.physics import air_demand
from pipeline.physics.constants import Floats
from pipeline.predict.cavity import Cavity

# σ is sought up to here; the concentration line has run out well before.
HIGHEST_SIGMA = 2.0
# Where the curve is looked at, as shares of the highest σ: steps of 2 %.
NODES = np.append(air_demand.LOWEST_SIGMA, np.geomspace(5e-4, 1, 400))
MOST_ROOTS = 5


class Roots(NamedTuple):
    """`sigma` is the one reported, NaN if there is none. From `low` to `high` its curve only falls or only rises."""

    sigma: Floats
    others: list[tuple[float, ...]]
    low: Floats
    high: Floats
    falls: Floats


def _at(values: NDArray[Any], places: NDArray[np.intp]) -> NDArray[Any]:
    return np.take_along_axis(values, places, axis=1)


def find_roots(cavity: Cavity, tested: tuple[float, float]) -> Roots:
    """For a mean cavity. The root reported is the lowest, unless one has a jet in the `tested` range of σ."""
    wanted, top = cavity.at["air_flow"], np.minimum(cavity.at["sigma_v"], HIGHEST_SIGMA)
    # The curve has a corner at the transition, and two roots can lie close on either side of it.
    nodes = np.sort(np.hstack([top * NODES, np.fmin(cavity.transition, top)]), axis=1)
    flow = cavity.air_flow(nodes)
    above = flow > wanted
    crosses = above[:, 1:] != above[:, :-1]
    places = np.argsort(~crosses, axis=1, kind="stable")[:, :MOST_ROOTS]
    sign = np.where(_at(above, places), 1.0, -1.0)
    roots = air_demand.falling_root(
        lambda sigma: sign * (cavity.air_flow(sigma) - wanted),
        _at(nodes, places + 1),
        lowest=_at(nodes, places),
    )
    floor = np.broadcast_to(cavity.floor, top.shape)
    # Surplus air leaves the cavity at its floor.
    at_floor = np.where(cavity.air_flow(floor) <= wanted, floor, np.nan)
    roots = np.sort(np.hstack([at_floor, np.where(_at(crosses, places) & ~(roots <= floor), roots, np.nan)]))
    chosen = np.argmax(
        (roots >= np.fmax(tested[0], cavity.transition)) & (roots <= tested[1]), axis=1, keepdims=True
    )
    sigma = _at(roots, chosen)
    others = [
        tuple(row[np.isfinite(row) & (row != own)].tolist()) for row, own in zip(roots, sigma, strict=True)
    ]

    falls = np.diff(flow, axis=1) <= 0
    stretch = np.cumsum(np.diff(falls, axis=1, prepend=falls[:, :1]), axis=1)
    place = np.clip(np.sum(nodes < sigma, axis=1, keepdims=True) - 1, 0, falls.shape[1] - 1)
    own = stretch == _at(stretch, place)
    low = np.where(own, nodes[:, :-1], np.inf).min(axis=1, keepdims=True)
    high = np.where(own, nodes[:, 1:], 0).max(axis=1, keepdims=True)
    return Roots(sigma, others, low, high, _at(falls, place))


def drawn_sigma(cavity: Cavity, mean: Cavity, roots: Roots) -> Floats:
    """The same root for each draw of the coefficients: 0 or infinite where it has left its stretch of the curve."""
    low, high = (
        np.where((end == mean.transition) & np.isfinite(cavity.transition), cavity.transition, end)
        for end in (roots.low, roots.high)
    )

    def excess(sigma: Floats) -> Floats:
        return np.where(roots.falls, 1.0, -1.0) * (cavity.air_flow(sigma) - cavity.at["air_flow"])

    sigma = air_demand.falling_root(excess, high, cavity.steps, lowest=low)
    return np.fmax(np.where(np.isnan(sigma), np.where(excess(high) > 0, np.inf, 0), sigma), cavity.floor)
