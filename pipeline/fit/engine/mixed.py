"""A linearised fit whose runs share errors: Henderson's mixed-model equations, at a cost linear in the runs.

Sweeps and group constants can be as many as the runs, but each run has just one of each, so they are
eliminated in closed form. What is left is one small matrix: the shared coefficients, then each term's errors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pipeline.fit.data.selection import Index
from pipeline.fit.engine.solver import Design
from pipeline.physics.constants import Floats

# A term under test has this prior variance, which leaves it free and needs no search for redundant columns.
FREE = 1e8
# Offsets this many times the variance of a mean are as good as fitted one by one.
LARGE = 1e3
# Restricted likelihood is searched up to e to this power in each ratio of variances.
REACH = 22.0
# An offset that adds less than this share to the variance of a mean is none.
NEGLIGIBLE = 0.01
FEWEST_WITHIN = 3
STEP = 1e-3


@dataclass(frozen=True)
class Term:
    """Errors that runs share: one for each code, which moves a run's residual by its entry in `values`.

    A calibration's errors have variance 1, and the campaigns' is estimated. `withheld` is a unit vector
    over the codes: that combination of the errors is not estimated from the runs.
    """

    kind: Literal["campaign", "calibration", "tested"]
    name: str
    values: Floats
    codes: Index
    count: int
    withheld: Floats | None = None


class Variances(NamedTuple):
    """`run` is a factor on each run's own variance. The others are those of one offset."""

    run: float = 1.0
    sweep: float = 0.0
    campaign: float = 0.0


class Freedom(NamedTuple):
    """How many offsets the coefficients cannot mimic: the degrees of freedom of their variance."""

    sweep: int = 0
    campaign: int = 0


class Reduced(NamedTuple):
    """The normal matrix once sweeps and constants are eliminated, and what it takes to bring them back."""

    matrix: Floats
    links: Floats
    information: Floats
    log_determinant: float


class Solved(NamedTuple):
    """Each has a column for the residuals, then one for each carried error."""

    effects: Floats
    constants: Floats
    covariance: Floats
    # Each constant's variance were all else known, and how far it moves back for each effect.
    own_variance: Floats
    coupling: Floats


class Mixed:
    """`shape` is the pattern of a sweep's offset, and `sweep` numbers sweeps that each lie in one group.

    `carried` errors are followed through the fit without being estimated. Tested terms come last.
    """

    def __init__(
        self,
        design: Design,
        root_weight: Floats,
        shape: Floats,
        sweep: Index,
        terms: Sequence[Term],
        carried: Sequence[Floats] = (),
    ) -> None:
        self.design, self.shape, self.sweep, self.terms = design, shape, sweep, terms
        self.shared = len(design.basis)
        edges = np.cumsum([self.shared, *(term.count for term in terms)]).tolist()
        self.places = [slice(first, last) for first, last in pairwise(edges)]
        self.size: int = edges[-1]
        self.tested = sum(term.count for term in terms if term.kind == "tested")
        self._reduced: dict[float, Reduced] = {}

        self.weighted_shape = root_weight * shape
        blocks: list[tuple[Floats, Index | None, int]] = [(row, None, 1) for row in design.basis]
        for term in terms:
            values = root_weight * term.values
            if term.kind == "tested":
                sizes = np.sqrt(np.bincount(term.codes, values**2, term.count))
                values = values / np.where(sizes > 0, sizes, 1.0)[term.codes]
            blocks.append((values, term.codes if term.count > 1 else None, term.count))
        blocks += [(design.residual, None, 1), *((root_weight * one, None, 1) for one in carried)]
        self._gram = _gram(blocks)
        self.mass = np.bincount(sweep, self.weighted_shape**2)
        self._sums = _sums(blocks, self.weighted_shape, sweep, len(self.mass))
        groups = len(design.information)
        self._has_constants = bool(design.information.any())
        self._links = np.zeros((groups, len(self._gram)))
        self._group = np.zeros(len(self.mass), dtype=np.intp)
        self._gain: Floats = np.zeros(len(self.mass))
        if self._has_constants:
            self._links = _dense(_sums(blocks, design.gain, design.group, groups))
            self._group[sweep] = design.group
            self._gain = np.bincount(sweep, self.weighted_shape * design.gain).astype(float)
            layout = (self._gain.copy(), self._group, np.arange(len(self.mass) + 1))
            self._gather = sparse.csc_array(layout, shape=(groups, len(self.mass)))

        self._withheld = np.zeros((len(self._gram), sum(term.withheld is not None for term in terms)))
        held = [
            (term, place) for term, place in zip(terms, self.places, strict=True) if term.withheld is not None
        ]
        for column, (term, place) in enumerate(held):
            self._withheld[place, column] = term.withheld

    def _project(self, rows: Floats) -> Floats:
        """Without the withheld combinations, along the last axis."""
        withheld = self._withheld[: rows.shape[-1]]
        return rows - (rows @ withheld) @ withheld.T if withheld.size else rows

    def _reduce(self, ratio: float) -> Reduced:
        """`ratio` is the variance of a sweep's offset over the runs' factor."""
        # Rounding must not make a ratio look new: this is the only costly step.
        ratio = float(f"{ratio:.13g}")
        if ratio in self._reduced:
            return self._reduced[ratio]
        matrix, links, information, logarithm = self._gram, self._links, self.design.information, 0.0
        if ratio:
            shrink = ratio / (1 + ratio * self.mass)
            matrix = matrix - _dense(self._sums.T @ _scaled(self._sums, shrink))
            logarithm = float(np.log1p(ratio * self.mass).sum())
            if self._has_constants:
                self._gather.data = shrink * self._gain
                links = links - _dense(self._gather @ self._sums)
                information = information - np.bincount(self._group, shrink * self._gain**2, len(information))
        if self._has_constants:
            free = self.design.information > 0
            information = np.where(free, np.maximum(information, 1e-14 * self.design.information), np.inf)
            matrix = matrix - links.T @ (links / information[:, None])
            logarithm += float(np.log(information[free]).sum())
        else:
            information = np.full(len(information), np.inf)
        if len(self._reduced) >= 2:
            del self._reduced[next(iter(self._reduced))]
        self._reduced[ratio] = Reduced(self._project(self._project(matrix).T), links, information, logarithm)
        return self._reduced[ratio]

    def _factor(self, variances: Variances) -> tuple[Reduced, Floats, Floats]:
        """The scale of each column, and Cholesky's factor of the scaled equations with the residuals last."""
        reduced, end = self._reduce(variances.sweep / variances.run), self.size + 1
        scale = np.ones(end)
        prior = {
            "campaign": variances.campaign / variances.run,
            "calibration": 1 / variances.run,
            "tested": FREE,
        }
        for term, place in zip(self.terms, self.places, strict=True):
            scale[place] = math.sqrt(prior[term.kind])
        matrix = reduced.matrix[:end, :end] * scale * scale[:, None]
        diagonal = np.einsum("ii->i", matrix)
        diagonal[self.shared : self.size] += 1
        for allowance in (1e-14, 1e-11, 1e-8, 1e-5):
            # Rounding can take the last pivot of a fit that is all but perfect below zero.
            diagonal[-1] += allowance * self._gram[self.size, self.size] + 1e-300
            factor, failed = lapack.dpotrf(matrix, lower=True)
            if not failed:
                return reduced, scale[:-1], factor
            diagonal[:-1] *= 1 + 100 * allowance
        raise np.linalg.LinAlgError("The mixed-model equations are singular.")

    def _log_determinant(self, variances: Variances) -> float:
        reduced, _, factor = self._factor(variances)
        return reduced.log_determinant + 2 * float(np.log(factor.diagonal()[:-1]).sum())

    def _slope(self, variances: Variances, part: str) -> float:
        """That of the log determinant against the logarithm of one variance: a count of parameters."""
        above, below = (
            self._log_determinant(variances._replace(**{part: getattr(variances, part) * math.exp(step)}))
            for step in (STEP, -STEP)
        )
        return (above - below) / (2 * STEP)

    @cached_property
    def tested_rank(self) -> int:
        """How many of the tested columns do something that the model cannot."""
        if not self.tested:
            return 0
        inverse = np.linalg.inv(self._factor(Variances())[2][-self.tested - 1 : -1, -self.tested - 1 : -1])
        return round(self.tested - float(np.sum(inverse**2)))

    @property
    def dof(self) -> int:
        return len(self.sweep) - self.design.rank - self.tested_rank

    def dof_within(self, variances: Variances) -> float:
        """What the offsets leave of the degrees of freedom, for the runs' own scatter."""
        return max(self.dof + self._slope(variances, "run"), 0.5)

    @cached_property
    def _mean_mass(self) -> tuple[float, float]:
        """The weight of a typical sweep, and of a typical campaign."""
        campaigns = max((term.count for term in self.terms if term.kind == "campaign"), default=1)
        return float(self.mass.mean()), float(self.mass.sum() / campaigns)

    def freedom(self) -> Freedom:
        """0 for offsets that the coefficients take up, or that cannot be told from the runs' own scatter."""
        sweep_mass, campaign_mass = self._mean_mass
        sweeps = campaigns = 0
        if any(term.kind == "campaign" for term in self.terms):
            campaigns = round(self._slope(Variances(campaign=LARGE / campaign_mass), "campaign"))
            if self.dof - campaigns < FEWEST_WITHIN:
                return Freedom(0, 0)
        if 1 < len(self.mass) <= len(self.sweep) - FEWEST_WITHIN:
            sweeps = round(self._slope(Variances(sweep=LARGE / sweep_mass), "sweep"))
            sweeps = max(sweeps - campaigns, 0) if self.dof - sweeps >= FEWEST_WITHIN else 0
        return Freedom(sweeps, campaigns)

    def ratios(self, variances: Variances) -> Floats:
        """The logarithms of the runs' factor, and of what each kind of offset does to the variance of a mean."""
        sweep_mass, campaign_mass = self._mean_mass
        below = variances.run + variances.sweep * sweep_mass
        return np.log([variances.run, below / variances.run, 1 + variances.campaign * campaign_mass / below])

    def _from_ratios(self, ratios: Floats) -> Variances:
        sweep_mass, campaign_mass = self._mean_mass
        run, sweep, campaign = ratios.tolist()
        return Variances(
            math.exp(run),
            math.exp(run) * math.expm1(sweep) / sweep_mass,
            math.exp(run + sweep) * math.expm1(campaign) / campaign_mass,
        )

    def likeliest(
        self, freedom: Freedom, least_run: float | None, start: Variances | None = None
    ) -> Variances:
        """By restricted maximum likelihood. The runs' factor is at least `least_run`; None holds it at 1."""
        from scipy.optimize import minimize

        dof = self.dof
        free = np.array([least_run is not None, freedom.sweep > 0, freedom.campaign > 0])
        if not free.any():
            return Variances()
        # In these units the deviance is about equally curved in every direction.
        unit = 1 / np.sqrt(np.array([dof, *freedom], dtype=float)[free])
        low = np.array([math.log(min(least_run or 1.0, 1.0)), 0.0, 0.0])[free]
        ratios = np.zeros(3)

        def deviance(place: Floats) -> float:
            ratios[free] = place * unit
            variances = self._from_ratios(ratios)
            reduced, _, factor = self._factor(variances)
            pivots = factor.diagonal()
            determinant = reduced.log_determinant + 2 * np.log(pivots[:-1]).sum()
            return float(dof * ratios[0] + determinant + pivots[-1] ** 2 / variances.run)

        first = self.ratios(start) if start else self._guess(freedom, least_run)
        found = minimize(
            deviance,
            np.clip(first[free], low, REACH) / unit,
            method="L-BFGS-B",
            bounds=list(zip(low / unit, REACH / unit, strict=True)),
            options={"eps": 1e-4, "gtol": 1e-3, "ftol": 1e-13, "maxfun": 400},
        )
        ratios[free] = found.x * unit
        ratios[1:][ratios[1:] < NEGLIGIBLE] = 0.0
        return self._from_ratios(ratios)

    def _guess(self, freedom: Freedom, least_run: float | None) -> Floats:
        """The ratios from an analysis of variance."""
        sweep_mass, campaign_mass = self._mean_mass

        def squares(**offsets: float) -> float:
            return float(self._factor(Variances(**offsets))[2][-1, -1] ** 2)

        total = squares()
        in_campaigns = squares(campaign=LARGE / campaign_mass) if freedom.campaign else total
        in_sweeps = squares(sweep=LARGE / sweep_mass) if freedom.sweep else in_campaigns
        run = 1.0 if least_run is None else max(in_sweeps / max(self.dof - sum(freedom), 1), least_run)
        sweep = max((in_campaigns - in_sweeps) / max(freedom.sweep, 1), run)
        campaign = max((total - in_campaigns) / max(freedom.campaign, 1), sweep)
        return np.log([run, sweep / run, campaign / sweep])

    def solve(self, variances: Variances) -> Solved:
        reduced, scale, factor = self._factor(variances)
        size = self.size
        root = lapack.dtrtri(factor[:size, :size], lower=True)[0] * scale if size else np.empty((0, 0))
        root = self._project(root)
        inverse = root.T @ root
        effects = inverse @ reduced.matrix[:size, size:]
        moves = reduced.links / reduced.information[:, None]
        constants = moves[:, size:] - moves[:, :size] @ effects
        own_variance = variances.run / reduced.information
        return Solved(effects, constants, variances.run * inverse, own_variance, moves[:, :size])

    def offsets(self, variances: Variances, solved: Solved) -> tuple[Floats, Floats]:
        """The likeliest shared error of each run: that of its sweep, and that of its campaign and calibration."""
        effects = solved.effects[:, 0]
        ratio = variances.sweep / variances.run
        pulls = np.zeros(len(self._gram))
        pulls[: self.size + 1] = [*-effects, 1.0]
        left = self._sums @ pulls - self._gain * solved.constants[self._group, 0]
        of_sweep = self.shape * (left * ratio / (1 + ratio * self.mass))[self.sweep]
        wider = np.zeros(len(self.sweep))
        for term, place in zip(self.terms, self.places, strict=True):
            wider += term.values * effects[place][term.codes]
        return of_sweep, wider

    def run_freedom(self, variances: Variances) -> Floats:
        """About 1 − leverage for each run, with the offsets counted. The sum is exact."""
        ratio = variances.sweep / variances.run
        own = 1 - self.weighted_shape**2 * (ratio / (1 + ratio * self.mass))[self.sweep]
        own *= np.maximum(1 - self.design.leverage, 0)
        return np.minimum(own * self.dof_within(variances) / own.sum(), 1.0)

    def test(self, variances: Variances) -> tuple[float, float]:
        """Wald's χ² for the tested terms, and the first of them in standard errors."""
        scores = self._factor(variances)[2][-1, -self.tested - 1 : -1] / math.sqrt(variances.run)
        return float(scores @ scores), float(scores[0])

    def tested_shares(self, variances: Variances) -> Variances:
        """The share of each variance in the errors of the tested terms."""

        def information(**changed: float) -> float:
            moved = variances._replace(**changed)
            pivots = self._factor(moved)[2].diagonal()[-self.tested - 1 : -1]
            return 2 * float(np.log(pivots).sum()) / self.tested_rank - math.log(moved.run)

        here = information()
        return Variances(
            *(
                max((here - information(**{part: size * math.exp(STEP)})) / STEP, 0.0) if size else 0.0
                for part, size in variances._asdict().items()
            )
        )


Block = tuple[Floats, Index | None, int]


def _gram(blocks: Sequence[Block]) -> Floats:
    edges = np.cumsum([0, *(count for *_, count in blocks)])
    gram = np.empty((edges[-1], edges[-1]))
    for i, (values, codes, count) in enumerate(blocks):
        for j, (others, other_codes, other_count) in enumerate(blocks[: i + 1]):
            if codes is None and other_codes is None:
                part = np.array([[values @ others]])
            else:
                cells = (
                    other_codes
                    if codes is None
                    else codes
                    if other_codes is None
                    else codes * other_count + other_codes
                )
                part = np.bincount(cells, values * others, count * other_count).reshape(count, other_count)  # type: ignore[arg-type]
            gram[edges[i] : edges[i + 1], edges[j] : edges[j + 1]] = part
            gram[edges[j] : edges[j + 1], edges[i] : edges[i + 1]] = part.T
    return gram


def _sums(blocks: Sequence[Block], weights: Floats, owner: Index, owners: int) -> Any:
    """Each column times `weights`, summed for each owner. It is sparse if most would be 0."""
    width = sum(count for *_, count in blocks)
    is_dense = width <= 5 * len(blocks) or owners * width <= 20_000
    parts = []
    for values, codes, count in blocks:
        if codes is None:
            part = np.bincount(owner, weights * values, owners)[:, None]
        elif is_dense:
            part = np.bincount(owner * count + codes, weights * values, owners * count).reshape(owners, count)
        else:
            part = sparse.csr_array((weights * values, (owner, codes)), shape=(owners, count))
        parts.append(part if is_dense else sparse.csr_array(part))
    return np.hstack(parts) if is_dense else sparse.hstack(parts, format="csr")


def _scaled(matrix: Any, factors: Floats) -> Any:
    """Each row times its factor."""
    if not sparse.issparse(matrix):
        return matrix * factors[:, None]
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
