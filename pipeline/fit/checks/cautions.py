"""What a reader must be told about a fit: how it was weighted, and what to beware of."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import chdtr

from pipeline.common.frames import numbers
from pipeline.fit.checks.trends import misfit_inputs
from pipeline.fit.data.selection import Index
from pipeline.fit.document import Check, Weighting
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.wording import counted, listed

NEARLY_COLLINEAR = 0.98
# A cavity grows without end as σ falls to the choked one. Within this factor of it, the walls rule.
NEAR_CHOKING = 1.5
FEW_OFFSETS = 3
# A law that is this near to the runs, as a share, describes them, whatever trend is left.
NEAR_ENOUGH = 0.02
# Offsets beyond this share of the curve are no errors, but a part of the law that is missing.
LARGEST_OFFSET = 0.5


def method_of(fit: Estimate) -> str:
    weighted = bool(fit.sample.instruments)
    method = "Least squares weighted by the declared uncertainties" if weighted else "Ordinary least squares"
    if fit.robust:
        method = "Huber's robust loss" + ", weighted by the declared uncertainties" * weighted
    elif fit.offsets:
        method = "Generalised least squares" + ", weighted by the declared uncertainties" * weighted
    return f"{method}{', on logarithms' * fit.sample.model.log_residual}{', with shared errors' * bool(fit.offsets)}."


def weighting_of(fit: Estimate) -> Weighting:
    weights, declared = fit.weights, fit.sample.declared()
    record: Weighting = {
        "weighted": bool(declared.any()),
        "declared": int(declared.sum()),
        "undeclared": int((~declared).sum()),
        "instruments": {},
        "chi_square": None,
        "text": "No declared uncertainty reaches this fit, so all runs count alike.",
    }
    known = weights.instruments[declared]
    if not known.any():
        return record
    shares = {source: float(np.sum(effect**2) / known.sum()) for source, effect in weights.effects.items()}
    record["instruments"] = dict(sorted(shares.items(), key=lambda item: -item[1]))
    record["chi_square"] = float(np.sum(fit.own_residual[declared][known > 0] ** 2 / known[known > 0]))
    text = (
        f"The declared uncertainties give a residual an rms of {np.sqrt(known.mean()):.2g}, "
        f"most of all through {next(iter(record['instruments']))}. "
    )
    if weights.excess:
        text += f"A further scatter of {weights.excess**0.5:.2g}, which they do not explain, is added."
    elif chdtr(np.sum(fit.freedom[declared]), record["chi_square"]) < 0.01:
        text += (
            "The runs scatter clearly less than that, so the uncertainties may be overstated; they are kept. "
            "An error of calibration does not scatter, and belongs in a u_sys_ column."
        )
    else:
        text += "That explains all of the scatter."
    return record | {"text": text}


def fit_warnings(fit: Estimate) -> list[str]:
    return list(dict.fromkeys(filter(None, _warnings(fit))))


def _warnings(fit: Estimate) -> Iterator[str]:
    sample, model = fit.sample, fit.sample.model
    yield from (*model.cautions, *fit.warnings)
    yield from (reason for _, reason in fit.exceptions.values())
    if model.constant:
        present = np.flatnonzero(np.bincount(sample.group))
        yield from (model.constant.caution(sample.groups.settings[index]) for index in present)
    if fit.is_perfect:
        errors = "come from the declared uncertainties alone" if sample.instruments else "show only rounding"
        errors = (
            f"The standard errors {errors}"
            if fit.has_errors
            else "There is no scatter to give standard errors"
        )
        yield (
            f"The fit is perfect: the runs lie on the curve to within rounding. {errors}. "
            "Check that these values were measured, and not computed from the formula."
        )
    elif fit.dof < 3:
        yield f"With only {counted(fit.dof)} more than coefficients, the scatter and the intervals are poorly known."
    elif fit.interval_dof < FEW_OFFSETS and fit.shared:
        campaigns = np.any(fit.errors.of_campaigns > fit.errors.of_sweeps)
        noun = f"{fit.shared.unit}s" if campaigns else "sweeps"
        yield f"The {noun} differ, and are too few to show by how much, so the intervals are wide. More {noun} narrow them."
    if fit.shared and fit.shared.proportional and fit.offsets:
        curve = np.linalg.norm(fit.measured - fit.residual)
        if np.linalg.norm(fit.offsets[0] + fit.offsets[1]) > LARGEST_OFFSET * curve:
            yield (
                "Whole sweeps miss the curve by more than half its value, so the equation lacks something that "
                "differs between them, and its coefficients mean little. Add that, fit logarithms, or use --by."
            )
    if fit.inputs_too_noisy:
        uncertain = [
            name for name in model.inputs if any(name in i.changes for i in sample.instruments.values())
        ]
        yield (
            f"The declared uncertainty of {listed(uncertain or model.inputs, 'or')} is about as large as its spread, "
            "too large to correct for. Slopes are biased toward zero, and their intervals do not hold. "
            "Check the u_ columns, or add runs over a wider range."
        )
    declared = int(sample.declared().sum())
    if 0 < declared < len(sample):
        rule = "their own scatter, and never above" if fit.weights.own_scatter else "the uncertainty of"
        yield (
            f"Only {declared:,} of {counted(len(sample))} have a declared uncertainty that reaches this fit. "
            f"The others are weighted by {rule} the typical run that has one."
        )
    if fit.shared and fit.shared.effects:
        lacking = int(np.count_nonzero(~np.any([one != 0 for one in fit.shared.effects.values()], axis=0)))
        if lacking:
            yield (
                f"No systematic uncertainty is declared for {lacking:,} of {counted(len(sample))}. Their "
                "calibration counts as exact, so the intervals may be too narrow. Give their logs u_sys_ values too."
            )
    yield from _near_collinearity(fit)


@np.errstate(all="ignore")
def _near_collinearity(fit: Estimate) -> Iterator[str]:
    # A product of inputs under one coefficient, or two or three runs, cannot be blamed on the design.
    if (
        len(fit.problem.free) < 2
        or len(fit.sample) < 4
        or any(reason for _, reason in fit.exceptions.values())
    ):
        return
    inputs = {name: values[:10_000] for name, values in fit.sample.inputs.items() if np.ptp(values) > 0}
    for first, second in combinations(inputs, 2):
        correlation = np.corrcoef(inputs[first], inputs[second])[0, 1]
        if abs(correlation) > NEARLY_COLLINEAR:
            yield (
                f"{first} and {second} are nearly collinear in these runs (correlation {correlation:.3f}), so "
                "their effects are hard to tell apart. Add runs that change one and not the other."
            )


def origin_warnings(origins: dict[str, int], suggested_regimes: bool) -> Iterator[str]:
    simulated, total = origins.get("simulated", 0), sum(origins.values())
    if simulated:
        which = (
            "All the runs in this fit are"
            if simulated == total
            else f"{simulated:,} of these {total:,} runs are"
        )
        yield f"{which} SIMULATED, so it is not a measured result."
    if suggested_regimes:
        yield "Runs with no observed regime were taken by their suggested one."


def source_warnings(sources: dict[str, int], column: str | None) -> Iterator[str]:
    if len(sources) > 1:
        counts = listed(f"{source} ({counted(count)})" for source, count in sources.items())
        yield (
            f"This fit pools different sources of drag: {counts}. Its result rests on C_D0, and the sources can "
            f"differ by 20 % or more. Compare them with --by {column}, or choose one with --where."
        )


def choking_warnings(runs: pd.DataFrame, rows: Index) -> Iterator[str]:
    if "sigma_choked" in runs:
        sigma, choked = (numbers(runs, name)[rows] for name in ("sigma", "sigma_choked"))
        if near := int(np.count_nonzero(sigma < NEAR_CHOKING * choked)):
            yield (
                f"{near:,} of {counted(len(rows))} {'is' if near == 1 else 'are'} near choking, with σ under "
                f"{NEAR_CHOKING} times sigma_choked, and the laws are for a stream without walls. Leave them out "
                f'with --where "sigma >= {NEAR_CHOKING} * ifnull(sigma_choked, 0)".'
            )


def sweep_warnings(fit: Estimate) -> Iterator[str]:
    """A constant for each set-up is known to be that set-up's own. A law's coefficients claim more."""
    model, shared = fit.sample.model, fit.shared
    if not shared or fit.is_perfect or model.is_formula or (model.constant and "alpha" in model.constant.per):
        return
    if (count := int(shared.sweep.max()) + 1) <= fit.design.rank and not any(shared.freedom):
        yield (
            f"{counted(count, 'sweep')} cannot show how sweeps differ, so the intervals leave that out and may be "
            "too narrow. Add sweeps at other speeds or set-ups."
        )


def misfits_of(fit: Estimate, trends: Check | None) -> list[str]:
    """The inputs that the law gets wrong by enough to matter."""
    model = fit.sample.model
    return [] if model.log_residual and fit.rmse < NEAR_ENOUGH else misfit_inputs(trends, model.inputs)


def law_warnings(misfits: list[str], shapes: list[str]) -> Iterator[str]:
    if shapes:
        yield (
            f"The slope against σ is not the same for {listed(shapes)} as for the other shapes, so the one "
            "fitted is a blend. Fit each with --by shape."
        )
    if misfits:
        yield (
            f"The residuals follow {listed(misfits)}, so this law does not describe these runs, and its coefficients "
            "hold only on average. Look at the plot, and try another form with --formula."
        )
