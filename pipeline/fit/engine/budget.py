"""Where a fit's errors come from, as model.json says it."""

import numpy as np

from pipeline.fit.data.selection import Index
from pipeline.fit.document import NO_CALIBRATION, CampaignOffset, Offset, Offsets, Scatter, Systematic
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.mixed import Freedom, Variances
from pipeline.fit.wording import counted, listed
from pipeline.physics.constants import Floats

MOST_LISTED = 100


def variances_by_source(fit: Estimate) -> dict[str, Floats]:
    """For each row of the errors. The runs' own part is divided as each run's variance is, by its pull."""
    errors, design, weights = fit.errors, fit.design, fit.weights
    sources = {}
    if weights.effects:
        pulls = (design.whitening @ design.basis) ** 2
        pulls /= pulls.sum(axis=1, keepdims=True)
        for name, effect in weights.effects.items():
            share = effect**2 / weights.variance
            of_groups = np.bincount(design.group, share * design.group_leverage, len(design.information))
            sources[name] = errors.of_runs * np.concatenate([pulls @ share, of_groups])
    sources["scatter"] = np.maximum(errors.of_runs - sum(sources.values()), 0.0)
    none = np.zeros(len(errors.own))
    sources |= {"sweep offsets": none + errors.of_sweeps, "campaign offsets": none + errors.of_campaigns}
    return sources | {f"{name} calibration": part for name, part in errors.of_calibrations.items()}


def scatter_of(fit: Estimate) -> Scatter:
    weights, shared = fit.weights, fit.shared
    run = float(weights.variance.mean())
    _, sweep, campaign = shared.variances if shared else Variances()
    # With one calibration, its error is all in the coefficients.
    effects = shared.effects.values() if shared and shared.calibration.any() else ()
    calibration = float(sum(np.mean(effect**2) for effect in effects))
    return {
        "total": (run + sweep + campaign + calibration) ** 0.5,
        "excess": weights.excess**0.5,
        "instruments": float(weights.instruments.mean()) ** 0.5,
        "run": run**0.5,
        "sweep": sweep**0.5,
        "campaign": campaign**0.5,
        "calibration": calibration**0.5,
    }


def offsets_of(fit: Estimate, rows: Index, slopes: Floats) -> Offsets:
    """`rows` and `slopes` are those of the coefficients in the covariance matrix."""
    shared = fit.shared
    freedom, variances = (shared.freedom, shared.variances) if shared else (Freedom(0, 0), Variances())
    counts = (int(shared.sweep.max()) + 1, int(shared.campaign.max()) + 1) if shared else (len(fit.sample), 1)
    sweeps, campaigns = (
        Offset(count=count, deviation=variance**0.5 if dof else None, dof=dof)
        for count, variance, dof in zip(counts, variances[1:], freedom, strict=True)
    )
    proportional = bool(shared and shared.proportional)
    reference = float(np.sqrt(np.mean((fit.measured - fit.residual) ** 2))) if proportional else 1.0

    def size(deviation: float) -> str:
        is_share = proportional or fit.sample.model.log_residual
        return f"{float(f'{100 * deviation / reference:.2g}'):g} %" if is_share else f"{deviation:.2g}"

    sentences = []
    for noun, offset in (("sweep", sweeps), (shared.unit if shared else "campaign", campaigns)):
        units, dof = counted(offset["count"], noun), counted(offset["dof"], "degree") + " of freedom"
        if offset["deviation"]:
            sentences.append(
                f"The {units} are offset by {size(offset['deviation'])} ({dof}), which the errors allow for."
            )
        elif offset["dof"]:
            sentences.append(f"The {units} show no offsets ({dof}).")
        elif offset["count"] == 1:
            sentences.append(f"One {noun} cannot show how {noun}s differ.")
        elif offset["count"] < len(fit.sample) and not (noun == "sweep" and counts[0] == counts[1]):
            sentences.append(f"Offsets of the {units} cannot be told from the coefficients and the scatter.")
    return {
        "text": " ".join(sentences),
        "proportional": proportional,
        "reference": reference or 1.0,
        "sweeps": sweeps,
        "campaigns": campaigns,
        "each_campaign": _each_campaign(fit, rows, slopes),
        "run_dof": fit.run_dof,
    }


def _each_campaign(fit: Estimate, rows: Index, slopes: Floats) -> dict[str, CampaignOffset]:
    errors, sharing = fit.errors, fit.sample.sharing
    if not (
        sharing
        and sharing.campaign.min() < sharing.campaign.max()
        and fit.shared
        and 0 < len(errors.campaign_offsets) <= MOST_LISTED
    ):
        return {}
    codes = np.empty(len(errors.campaign_offsets), dtype=np.intp)
    codes[fit.shared.campaign] = sharing.campaign
    spread = errors.campaign_links @ errors.core
    return {
        sharing.campaigns[codes[place]]: {
            "value": float(errors.campaign_offsets[place]),
            "stderr": float(max(spread[place] @ errors.campaign_links[place], 0.0) ** 0.5),
            "covariance": (errors.links[rows] @ spread[place] * slopes).tolist(),
        }
        for place in np.argsort(codes)
    }


def systematic_of(fit: Estimate, rows: Index, slopes: Floats) -> Systematic:
    sharing, sources = fit.sample.sharing, sorted(fit.errors.carried)
    if not (sources and sharing and fit.shared):
        return {
            "included": False,
            "text": NO_CALIBRATION,
            "sources": [],
            "calibrations": [],
            "covariance": [],
        }
    reached = np.any([effect != 0 for effect in fit.shared.effects.values()], axis=0)
    used = np.flatnonzero(np.bincount(sharing.calibration[reached]))
    text = f"The errors include the systematic uncertainty of {listed(sources)}, in {counted(len(used), 'calibration')}."
    if not reached.all():
        text += f" None is declared for {int((~reached).sum()):,} of {counted(len(reached))}."
    return {
        "included": True,
        "text": text,
        "sources": sources,
        "calibrations": [sharing.calibrations[code] for code in used[:MOST_LISTED]],
        "covariance": (fit.errors.systematic_among(rows) * np.outer(slopes, slopes)).tolist(),
    }
