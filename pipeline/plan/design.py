"""Optimal design: the runs whose slopes against the coefficients shrink their joint confidence region most."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.physics.constants import Floats

Index = NDArray[np.intp]

# A trace of knowledge of every coefficient, so that a design can start from no runs at all.
RIDGE = 1e-7
MOST_PASSES = 10


class Slopes(NamedTuple):
    """For each run: the model's slope against each shared coefficient, and against its group's constant."""

    shared: Floats
    constant: Floats
    group: Index

    def take(self, rows: Index) -> "Slopes":
        return Slopes(self.shared[rows], self.constant[rows], self.group[rows])

    def in_sweeps(self, sweep: Index, share: float) -> "Slopes":
        """What the runs are worth when each sweep has an offset, whose variance is `share` times one run's."""
        if not share or not len(sweep):
            return self
        counts = np.bincount(sweep)
        lost = (1 - 1 / np.sqrt(1 + counts * share)) / np.maximum(counts, 1)
        columns = np.vstack([self.constant, self.shared.T])
        columns = np.array([column - (lost * np.bincount(sweep, column))[sweep] for column in columns])
        return Slopes(columns[1:].T, columns[0], self.group)

    def matrix(self, groups: Index) -> Floats:
        """A column for the constant of each of `groups`, then one for each shared coefficient."""
        return np.hstack([self.constant[:, np.newaxis] * (self.group[:, np.newaxis] == groups), self.shared])

    def information(self, groups: Index) -> Floats:
        """JᵀJ in the columns of `matrix`, after the other groups' constants have taken their share."""
        size = max(self.group.max(initial=0), groups.max(initial=0)) + 1
        own = np.bincount(self.group, self.constant**2, size)
        links = np.zeros((size, self.shared.shape[1]))
        for place, column in enumerate(self.shared.T):
            links[:, place] = np.bincount(self.group, self.constant * column, size)
        others = own > 0
        others[groups] = False
        shared = self.shared.T @ self.shared - links[others].T @ (links[others] / own[others, np.newaxis])
        return np.block([[np.diag(own[groups]), links[groups]], [links[groups].T, shared]])


def _scale(candidates: Floats, known: Floats) -> Floats:
    size = np.sqrt(np.mean(candidates**2, axis=0))
    return np.where(size > 0, size, np.sqrt(np.maximum(np.diag(known), 1.0)))


def choose_runs(candidates: Floats, known: Floats, count: int, nuisance: int = 0) -> Index:
    """The rows of `candidates` that, added to the information `known`, give the greatest determinant.

    Runs are added one at a time, then each is exchanged for the best other until none changes (Fedorov's
    method). The first `nuisance` coefficients must be fitted too, but their own errors do not count.
    """
    scale = _scale(candidates, known)
    # Settings that the model does not depend on give equal rows. They are decided afterwards.
    rows, kind = np.unique(np.round(candidates / scale, 9), axis=0, return_inverse=True)
    start = known / np.outer(scale, scale) + RIDGE * np.eye(len(scale))

    def gains(chosen: list[int]) -> Floats:
        information = start + rows[chosen].T @ rows[chosen]

        def growth(part: slice) -> Floats:
            inverse = np.linalg.inv(information[part, part])
            return np.log1p(np.maximum(np.sum(rows[:, part] @ inverse * rows[:, part], axis=1), 0))

        return growth(slice(None)) - growth(slice(nuisance))

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(np.argmax(gains(chosen))))
    for _ in range(MOST_PASSES):
        before = list(chosen)
        for place in range(count):
            gain = gains(chosen[:place] + chosen[place + 1 :])
            if gain.max() > gain[chosen[place]] + 1e-7:
                chosen[place] = int(np.argmax(gain))
        if chosen == before:
            break
    return _spread_over_equals(kind.ravel(), chosen)


def _spread_over_equals(kind: Index, chosen: list[int]) -> Index:
    """Repeats of one row take different values of the settings that do not matter, which tests that too."""
    picked: list[int] = []
    for row, repeats in zip(*np.unique(chosen, return_counts=True), strict=True):
        equals = np.flatnonzero(kind == row)
        # Steps of the golden ratio fall evenly on every axis of a grid.
        shares = (0.5 + (len(picked) + np.arange(repeats)) * (np.sqrt(5) - 1) / 2) % 1
        picked += equals[(shares * len(equals)).astype(int)].tolist()
    return np.sort(picked)


def variances(information: Floats) -> Floats:
    """Of each coefficient, for a scatter of 1; NaN for one that this information does not determine."""
    scale = np.sqrt(np.where(np.diag(information) > 1e-12, np.diag(information), 1.0))
    strengths, directions = np.linalg.eigh(information / np.outer(scale, scale))
    seen = strengths > 1e-10
    variance = (directions[:, seen] ** 2 / strengths[seen]).sum(axis=1) / scale**2
    return np.where((directions[:, ~seen] ** 2).sum(axis=1) > 1e-8, np.nan, variance)
