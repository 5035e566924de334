"""The covariance of a fit's coefficients, and where it comes from.

Rows are the free shared coefficients and then every constant, in fitting coordinates. No matrix has a row
and a column for each constant, as there may be thousands.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pipeline.fit.data.selection import Index
from pipeline.fit.engine.mixed import STEP, Mixed, Solved, Variances
from pipeline.fit.engine.offsets import Shared
from pipeline.fit.engine.solver import Design
from pipeline.physics.constants import Floats


@dataclass(frozen=True)
class Errors:
    """The covariance is links·core·linksᵀ, plus `own` on the diagonal, plus carried·carriedᵀ."""

    links: Floats
    core: Floats
    own: Floats
    # For each instrument: the move of each row by the error that all runs share, and by the differences
    # between its calibrations, which is links·factor.
    carried: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, Floats] = field(default_factory=dict)
    # The variances that are due to offsets.
    of_sweeps: Floats | float = 0.0
    of_campaigns: Floats | float = 0.0
    # How far each campaign reads from the curve, its calibration included, and the links of that.
    campaign_offsets: Floats = field(default_factory=lambda: np.empty(0))
    campaign_links: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @cached_property
    def variance(self) -> Floats:
        return _diagonal(self.links, self.core) + self.own + sum(move**2 for move in self.carried.values())

    @cached_property
    def of_calibrations(self) -> dict[str, Floats]:
        variances = {name: move**2 for name, move in self.carried.items()}
        for name, factor in self.factors.items():
            variances[name] = variances[name] + np.sum((self.links @ factor) ** 2, axis=1)
        return variances

    @cached_property
    def systematic(self) -> Floats:
        return sum(self.of_calibrations.values(), np.zeros(len(self.own)))

    @cached_property
    def of_runs(self) -> Floats:
        return np.maximum(self.variance - self.systematic - self.of_sweeps - self.of_campaigns, 0.0)

    def between(self, rows: Index, columns: Index) -> Floats:
        matrix = self.links[rows] @ self.core @ self.links[columns].T
        matrix += (rows[:, None] == columns) * self.own[rows, None]
        return sum((np.outer(move[rows], move[columns]) for move in self.carried.values()), matrix)

    def systematic_among(self, rows: Index) -> Floats:
        moves = [move[rows, None] for move in self.carried.values()]
        moves += [self.links[rows] @ factor for factor in self.factors.values()]
        return sum((move @ move.T for move in moves), np.zeros((len(rows),) * 2))


def _diagonal(links: Floats, core: Floats) -> Floats:
    return np.einsum("ij,ij->i", links @ core, links)


def _plain_links(design: Design) -> Floats:
    return np.vstack([design.whitening, -design.coupling.T @ design.whitening])


def _own(design: Design, variances: Floats) -> Floats:
    return np.concatenate([np.zeros(len(design.jacobian)), variances])


def independent_errors(design: Design, factor: float, noise: Floats) -> Errors:
    """`factor` is on every variance, and `noise` is what noisy inputs have added to the normal matrix."""
    identity = np.eye(len(noise))
    links = _plain_links(design) @ np.linalg.inv(identity - noise)
    return Errors(links, factor * identity, _own(design, factor * design.own_variance))


def shared_errors(
    mixed: Mixed, shared: Shared, solved: Solved, variances: Variances, noise: Floats
) -> Errors:
    design, count = mixed.design, mixed.shared
    plain = _plain_links(design)

    def links_of(solution: Solved) -> Floats:
        links = np.zeros((len(plain), mixed.size))
        links[:, :count] = plain
        links[count:] -= solution.coupling
        return links

    def variance_of(solution: Solved) -> Floats:
        return _diagonal(links_of(solution), solution.covariance) + _own(design, solution.own_variance)

    def due_to(part: str) -> Floats | float:
        """The best estimate does not move to first order, so a part's variance is a derivative of the whole."""
        if not (size := getattr(variances, part)):
            return 0.0
        larger = variance_of(mixed.solve(variances._replace(**{part: size * math.exp(STEP)})))
        return np.maximum(larger - variance_of(solved), 0.0) / STEP

    moves = plain @ solved.effects[:count, 1:]
    moves[count:] += solved.constants[:, 1:]
    padded = np.zeros((mixed.size,) * 2)
    padded[:count, :count] = noise / variances.run
    widening = (
        np.linalg.inv(np.eye(mixed.size) - solved.covariance @ padded) if noise.any() else np.eye(mixed.size)
    )
    campaigns = _campaign_links(mixed, shared)
    return Errors(
        links_of(solved),
        widening @ solved.covariance @ widening.T,
        _own(design, solved.own_variance),
        dict(zip(shared.effects, moves.T, strict=True)),
        {
            term.name: solved.covariance[:, place]
            for term, place in zip(mixed.terms, mixed.places, strict=True)
            if term.kind == "calibration"
        },
        due_to("sweep"),
        due_to("campaign"),
        campaigns @ solved.effects[:, 0],
        campaigns,
    )


def _campaign_links(mixed: Mixed, shared: Shared) -> Floats:
    """No rows if there is one campaign, or so many that they were taken together."""
    count = int(shared.campaign.max()) + 1
    if not any(term.kind == "campaign" and term.count == count for term in mixed.terms):
        return np.empty((0, mixed.size))
    links = np.zeros((count, mixed.size))
    for term, place in zip(mixed.terms, mixed.places, strict=True):
        sums = np.bincount(
            shared.campaign * term.count + term.codes, term.values * shared.shape, count * term.count
        )
        links[:, place] = sums.reshape(count, term.count)
    return links / np.maximum(np.bincount(shared.campaign, shared.shape**2), 1e-300)[:, None]
