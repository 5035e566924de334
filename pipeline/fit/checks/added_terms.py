"""Whether the runs call for more terms than the model has, once their shared errors are allowed for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from pipeline.fit.data.selection import Index
from pipeline.fit.engine.estimation import LEAST_OWN_VARIANCE, Estimate
from pipeline.fit.engine.mixed import Term
from pipeline.fit.engine.offsets import Shared, combined_dof
from pipeline.fit.engine.solver import Design, Problem
from pipeline.physics.constants import Floats

# Terms whose χ² is below this for each, at the fit's own variances, cannot become significant at theirs.
PLAINLY_IDLE = 1.9


class Verdict(NamedTuple):
    F: float
    terms: int
    dof: float
    p_value: float
    # The sign of the first term.
    sign: float


@dataclass(frozen=True)
class Trial:
    """Some of a fit's runs, linearised at its solution."""

    problem: Problem
    design: Design
    shared: Shared
    least_run: float

    @classmethod
    def of(cls, fit: Estimate, index: Index) -> "Trial | None":
        """None if the runs share nothing that the plain tests would miss."""
        if not (fit.shared and (fit.shared.has_offsets or fit.shared.effects)) or fit.is_perfect:
            return None
        problem = fit.whole_problem().take(index).without_dependents(fit.point)
        least = max(float(np.mean(fit.weights.instruments / fit.weights.variance)), LEAST_OWN_VARIANCE)
        return cls(problem, problem.design(fit.point), fit.shared.take(index), least)

    def test(self, added: Sequence[tuple[Floats, Index]], *, slope: bool = False) -> Verdict | None:
        """Each term is a column with a free factor for each code. None if they add nothing, or leave nothing.

        The variances are estimated again with the terms in, as a real effect has been taken for offsets.
        A `slope` is not tested if offsets that were found could be all of it.
        """
        terms = [Term("tested", "", values, codes, int(codes.max()) + 1) for values, codes in added]
        mixed = self.shared.mixed(self.design, self.problem.root_weight, terms)
        count = mixed.tested_rank
        if count < 1 or mixed.dof < 1:
            return None
        square, score = mixed.test(self.shared.variances)
        if slope and square < PLAINLY_IDLE * count:
            return Verdict(square / count, count, mixed.dof, float(chdtrc(count, square)), np.sign(score))
        freedom = mixed.freedom()
        fitted = self.shared.variances[1:]
        if slope and any(size and not dof for size, dof in zip(fitted, freedom, strict=True)):
            return None
        variances = mixed.likeliest(freedom, self.least_run)
        square, score = mixed.test(variances)
        dof = float(combined_dof(mixed.tested_shares(variances), (mixed.dof_within(variances), *freedom)))
        return Verdict(square / count, count, dof, float(fdtrc(count, dof, square / count)), np.sign(score))
