"""The errors that a fit's runs share: offsets of sweeps and campaigns, and declared errors of calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.fit.data.sample import Sample
from pipeline.fit.data.selection import Index
from pipeline.fit.data.sharing import crossed
from pipeline.fit.engine import weighting
from pipeline.fit.engine.mixed import Freedom, Mixed, Term, Variances
from pipeline.fit.engine.solver import Design, Point, Problem
from pipeline.physics.constants import Floats

# Beyond so many campaigns and calibrations in all, they are taken several together, which bounds the cost.
MOST_LABELS, FEWEST_LABELS_EACH = 300, 20
MOST_LINKS = 5_000_000


@dataclass(frozen=True)
class Shared:
    """What the runs share, in the sample's order, and how large it was found to be."""

    # The pattern of an offset, with an rms of 1. If `proportional`, it is that of the fitted values.
    shape: Floats
    proportional: bool
    sweep: Index
    campaign: Index
    calibration: Index
    # What `campaign` numbers.
    unit: str = "campaign"
    # For each instrument, the change in the residual for +1 systematic uncertainty.
    effects: dict[str, Floats] = field(default_factory=dict)
    freedom: Freedom = field(default_factory=Freedom)
    variances: Variances = field(default_factory=Variances)

    @property
    def has_offsets(self) -> bool:
        return bool(self.variances.sweep or self.variances.campaign)

    def take(self, index: Index) -> "Shared":
        return replace(
            self,
            shape=self.shape[index],
            sweep=crossed(self.sweep[index]),
            campaign=crossed(self.campaign[index]),
            calibration=crossed(self.calibration[index]),
            effects={name: effect[index] for name, effect in self.effects.items()},
        )

    def mixed(self, design: Design, root_weight: Floats, tested: Sequence[Term] = ()) -> Mixed:
        """An error that all runs share would be estimated from the curve's shape alone, which is to trust the
        law too far. So a fit only carries it, and estimates how calibrations differ. A test estimates both.
        """
        labels = min(MOST_LABELS, MOST_LINKS // len(design.information))
        most = max(labels // (len(self.effects) + 1), FEWEST_LABELS_EACH)
        terms, carried = [], []
        if self.campaign.any():
            terms.append(Term("campaign", "campaign", self.shape, *_merged(self.campaign, most)[:2]))
        if self.effects:
            codes, count, share = _merged(self.calibration, most)
            for name, effect in self.effects.items():
                effect = effect * share
                common = None if tested else _common_part(effect, self.shape, codes, count)
                if common is not None:
                    carried.append(effect * common[codes])
                if count > 1 or tested:
                    terms.append(Term("calibration", name, effect, codes, count, common))
        return Mixed(design, root_weight, self.shape, self.sweep, [*terms, *tested], carried)


def _merged(codes: Index, most: int) -> tuple[Index, int, Floats | float]:
    """At most so many codes, their count, and the share of an error that is left in the mean of those merged."""
    count = int(codes.max()) + 1
    if count <= most:
        return codes, count, 1.0
    sizes, into = np.bincount(codes).astype(float), np.arange(count) % most
    share = np.sqrt(np.bincount(into, sizes**2)) / np.bincount(into, sizes)
    return into[codes], most, share[into[codes]]


def _common_part(effect: Floats, shape: Floats, codes: Index, count: int) -> Floats:
    """The errors, as a unit vector, that move the runs of every calibration alike."""
    sizes = np.sqrt(
        np.bincount(codes, effect**2, count) / np.maximum(np.bincount(codes, shape**2, count), 1e-300)
    )
    inverse = 1 / np.maximum(sizes / (sizes.max() or 1.0), 1e-9)
    return inverse / np.linalg.norm(inverse)


def find_shared(sample: Sample, problem: Problem, point: Point, design: Design) -> Shared:
    """From the plain fit. An offset is a share of the value, unless the law has an intercept or is a logarithm."""
    model, sharing = sample.model, sample.sharing
    assert sharing is not None
    shape, proportional = np.broadcast_to(1.0, len(sample)), False
    level = np.abs(problem.target - design.residual)
    if model.response == "C_a" and not model.log_residual:
        # Errors in air flow, drag and size are all factors on K′ = C_a/(1 − C_a).
        shape = np.maximum(level * (1 - level), 0.05)
    elif not model.log_residual and level.any():
        proportional = bool(model.constant or np.abs(design.unexplained(shape)).max() > 1e-6)
        shape = level if proportional else shape
    shape = shape / np.sqrt(np.mean(shape**2)) if np.ptp(shape) else np.broadcast_to(1.0, len(sample))
    sweep = crossed(sharing.sweep, sample.group)
    campaign, calibration = crossed(sharing.campaign), crossed(sharing.calibration)
    if calibration.any() and not (campaign.any() or sample.calibrations):
        # Calibrations that are labelled, with no uncertainty declared, differ as campaigns do.
        return Shared(shape, proportional, sweep, calibration, calibration, "calibration")
    return Shared(shape, proportional, sweep, campaign, calibration)


@np.errstate(all="ignore")
def calibration_effects(
    sample: Sample, problem: Problem, point: Point, inputs: dict[str, Floats]
) -> dict[str, Floats]:
    """A percentage is taken of the fitted value: one of the measured value would pull the fit low."""
    if not sample.calibrations:
        return {}
    model, scales = sample.model, {}
    if not (model.log_residual or model.measure):
        ratio = problem.level(point).value / sample.columns[model.response]
        for name, instrument in sample.calibrations.items():
            if model.response in instrument.follows:
                scales[name] = np.where(instrument.follows[model.response] & np.isfinite(ratio), ratio, 1.0)
    seen = replace(sample, instruments=sample.calibrations)
    effects = weighting.instrument_effects(seen, problem, point, weighting.Adjustment(inputs, {}, scales))
    return {name: effect for name, effect in effects.items() if effect.any()}


def combined_dof(shares: Sequence[Floats | float], dofs: Sequence[float]) -> Floats:
    """The degrees of freedom of a sum of variances, from the share and the degrees of freedom of each.

    Satterthwaite squares the shares. That covers too little when offsets are few, as a small share may
    itself be chance; the plain shares give the exact answer for equal groups once the offsets dominate.
    """
    inverse = sum(np.asarray(share) / dof for share, dof in zip(shares, dofs, strict=True) if dof)
    return 1 / np.maximum(inverse, 1 / max(*dofs, 1e6))
