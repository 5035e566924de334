"""The checks of a fit that a referee would ask for, each as numbers and a sentence."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc, stdtr

from pipeline.common.frames import numbers
from pipeline.common.setups import within_limits
from pipeline.fit.checks.influence import LARGE_COOKS_DISTANCE, Influence
from pipeline.fit.checks.repeats import leave_campaign_out, repeatability
from pipeline.fit.checks.trends import misfit_inputs, trends
from pipeline.fit.data.selection import Index, Mask
from pipeline.fit.document import Check
from pipeline.fit.engine.coefficients import Coefficient, coefficients_of, joint_covariance
from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.engine.solver import Point
from pipeline.fit.wording import chance, counted, listed
from pipeline.physics.constants import Floats
from pipeline.physics.correlations import CONCENTRATION_BAND

MOST_TESTED_JOINTLY = 500
MOST_NAMED, MOST_IN_A_SENTENCE = 20, 5
FEWEST_FOR_NORMALITY, MOST_FOR_NORMALITY = 8, 5000
FEWEST_FOR_SCATTER, MOST_FOR_SCATTER = 15, 50_000


def _published_coordinates(fit: Estimate) -> dict[str, float]:
    model = fit.sample.model
    usual = {parameter.name: parameter.usual for parameter in model.parameters if model.extends}
    coordinates = {}
    for name, coefficient in coefficients_of(fit).items():
        value = usual.get(name, coefficient.published)
        if value is not None:
            coordinates[name] = float(np.log(value)) if coefficient.log_scale else value
    return coordinates


def published_values(fit: Estimate) -> Floats:
    """The published formula at each run; NaN where a coefficient has no published value."""
    sample, known = fit.sample, _published_coordinates(fit)
    if not known or any(name not in known for name in fit.point.shared):
        return np.full(len(sample), np.nan)
    constants = np.array([known.get(name, np.nan) for name in sample.groups.names])
    level = fit.problem.level(Point(known, constants), prepared=sample.model.prepare(sample.inputs))
    return sample.model.from_scale(level.value)


def diagnose(
    fit: Estimate, runs: pd.DataFrame, order: Index, influence: Influence, published: Floats
) -> dict[str, Check]:
    trend = None if fit.is_perfect else trends(fit, runs, order)
    misfits = misfit_inputs(trend, fit.sample.model.inputs)
    checks = {"published": _agreement(fit, runs, published, misfits), "band": _band(fit, published)}
    if not fit.is_perfect:
        checks |= {
            "leave_one_out": _leave_one_out(fit, influence),
            "outliers": _outliers(fit, runs, influence),
            "influential": _influential(fit, runs, influence),
            "normality": _normality(influence),
            "even_scatter": _even_scatter(fit),
            "trends": trend,
            "repeatability": repeatability(fit, runs),
            "leave_campaign_out": leave_campaign_out(fit),
        }
    return {name: check for name, check in checks.items() if check}


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _agreement(fit: Estimate, runs: pd.DataFrame, published: Floats, misfits: list[str]) -> Check | None:
    model, known = fit.sample.model, _published_coordinates(fit)
    check: Check = {"level": "ok", "text": "", "rmse": None, "p_value": None, "agrees": None}
    sentences = []
    tested = [one for one in coefficients_of(fit).values() if one.status == "fitted" and one.name in known]
    if tested and fit.has_errors:
        p_value = _chance_of(fit, tested, np.array([one.coordinate - known[one.name] for one in tested]))
        agrees = p_value >= 0.05 and not misfits
        check |= {"level": "ok" if agrees else "note", "p_value": p_value, "agrees": agrees}
        names = listed([one.name for one in tested]) if len(tested) <= MOST_IN_A_SENTENCE else "coefficients"
        whose = f"formula of {model.extends}" if model.extends else names
        sentences.append(
            f"The runs do not agree with the published law: they follow {listed(misfits)} in another way."
            if misfits
            else f"The runs {'agree' if agrees else 'do not agree'} with the published {whose} ({chance(p_value)})."
        )
    residual = fit.measured - model.to_scale(published)
    covered = np.isfinite(residual)
    if covered.any():
        check["rmse"] = _rms(residual[covered])
        sentences.append(
            f"On the same {counted(int(covered.sum()))} the published formula has an rms residual of "
            f"{check['rmse']:.3g}, against {_rms(fit.residual[covered]):.3g} for the fit."
        )
    if not sentences:
        return None
    for name, limits in model.published_range.items():
        values = numbers(runs, name)[fit.sample.rows]
        if beyond := int(np.count_nonzero(np.isfinite(values) & ~within_limits(values, *limits, name))):
            sentences.append(
                f"It was published for {name} {limits[0]:g} to {limits[1]:g}; runs outside that: {beyond:,}."
            )
    return check | {"text": " ".join(sentences)}


def _chance_of(fit: Estimate, tested: list[Coefficient], gap: Floats) -> float:
    """A joint F test on the fewest degrees of freedom, which must not hide a gap in a better known coefficient."""
    dofs, deviations = np.array([(one.dof, one.deviation) for one in tested]).T
    if len(tested) > MOST_TESTED_JOINTLY:
        return min(float(2 * stdtr(dofs, -np.abs(gap) / deviations).min()) * len(tested), 1.0)
    correlation = joint_covariance(fit, tested) / np.outer(deviations, deviations)
    scores = gap / deviations
    statistic = scores @ np.linalg.solve(correlation + 1e-13 * np.eye(len(gap)), scores) / len(tested)
    p_value = float(fdtrc(len(tested), dofs.min(), statistic))
    if np.ptp(dofs) > 0:
        # The single tests get a fifth as much chance of a false alarm between them.
        p_value = min(p_value, float(2 * stdtr(dofs, -np.abs(scores)).min()) * 5 * len(tested))
    return p_value


def _band(fit: Estimate, published: Floats) -> Check | None:
    model = fit.sample.model
    if model.is_formula and model.measure:
        # A percentage of an expression such as log(M) would be read as a percentage of M.
        return None
    measured = model.from_scale(fit.measured)

    def share(curve: Floats) -> float:
        return float(
            np.mean((np.abs(measured - curve) <= CONCENTRATION_BAND * np.abs(curve))[np.isfinite(curve)])
        )

    fitted = share(model.from_scale(fit.measured - fit.residual))
    theirs = share(published) if np.isfinite(published).any() else None
    text = (
        f"{100 * fitted:.0f} % of the runs lie within ±{100 * CONCENTRATION_BAND:.0f} % of the fitted curve"
    )
    text += "." if theirs is None else f", and {100 * theirs:.0f} % as near to the published one."
    return {"level": "ok", "text": text, "share": theirs, "share_of_fit": fitted}


def _leave_one_out(fit: Estimate, influence: Influence) -> Check | None:
    known = np.isfinite(influence.left_out_residual)
    if not known.any():
        return None
    error, plain = _rms(influence.left_out_residual[known]), _rms(fit.residual[known])
    text = f"Predicting each run from the others gives an rms error of {error:.3g}, against {plain:.3g} in the fit."
    if not known.all():
        text += f" That leaves out {counted(int((~known).sum()))} that no other run can predict."
    return {
        "level": "note" if error > 1.5 * plain else "ok",
        "text": text,
        "rmse": error,
        "n": int(known.sum()),
        "exact": influence.exact,
    }


def _flagged(fit: Estimate, runs: pd.DataFrame, flags: Mask, size: Floats) -> tuple[Check, str]:
    """The worst first."""
    flagged = np.flatnonzero(flags)
    worst = fit.sample.rows[flagged[np.argsort(-np.abs(size[flagged]), kind="stable")[:MOST_NAMED]]]
    parts = [runs[name].take(worst) for name in ("campaign", "run") if name in runs]
    names = ["/".join(map(str, ids)) for ids in zip(*parts, strict=True)] or [f"row {row}" for row in worst]
    more = len(flagged) - MOST_IN_A_SENTENCE
    text = ", ".join(names[:MOST_IN_A_SENTENCE]) + f" and {more:,} more (see points.csv)" * (more > 0)
    return {"level": "ok", "text": "", "count": len(flagged), "runs": names}, text


def _outliers(fit: Estimate, runs: pd.DataFrame, influence: Influence) -> Check | None:
    if fit.dof < 2:
        return None
    check, names = _flagged(fit, runs, influence.outlier, influence.studentized)
    if not check["count"]:
        return check | {"level": "ok", "text": "No run lies further from the curve than chance allows."}
    fate = "with less weight" if fit.robust else "until you exclude them; --robust gives them less weight"
    text = f"Further from the curve than chance allows: {names}. Such runs stay in the fit {fate}."
    return check | {"level": "warning", "text": text}


def _influential(fit: Estimate, runs: pd.DataFrame, influence: Influence) -> Check:
    check, names = _flagged(fit, runs, influence.influential, influence.cooks_distance)
    if not check["count"]:
        return check | {"level": "ok", "text": "No run pulls the fit much away from the others."}
    text = f"The coefficients lean heavily on {names} (Cook's distance above {LARGE_COOKS_DISTANCE})."
    return check | {"level": "note", "text": text}


def _normality(influence: Influence) -> Check | None:
    from scipy.stats import shapiro

    values = influence.studentized[np.isfinite(influence.studentized)][:MOST_FOR_NORMALITY]
    if len(values) < FEWEST_FOR_NORMALITY or np.ptp(values) < 1e-9:
        return None
    p_value = float(shapiro(values).pvalue)
    if p_value >= 0.01:
        text = f"The residuals could be normal (Shapiro-Wilk {chance(p_value)})."
        return {"level": "ok", "text": text, "p_value": p_value}
    text = f"The residuals are not normal (Shapiro-Wilk {chance(p_value)}), so the prediction band is rough."
    return {"level": "note", "text": text, "p_value": p_value}


def _even_scatter(fit: Estimate) -> Check | None:
    """The errors rest on one scatter for all runs. Do the larger values scatter as the smaller ones do?"""
    rest = fit.freedom[:MOST_FOR_SCATTER]
    usable = np.flatnonzero(rest > 1e-9)
    level = (fit.measured - fit.residual)[usable]
    sizes = np.abs(fit.own_residual[usable]) / np.sqrt(fit.weights.variance[usable] * rest[usable])
    if (
        len(usable) < FEWEST_FOR_SCATTER
        or np.ptp(level) <= 1e-9 * np.abs(level).max()
        or np.ptp(sizes) < 1e-9
    ):
        return None
    # Glejser's test. Runs in one small group share their residuals, so only the degrees of freedom count.
    correlation, dof = np.corrcoef(level, sizes)[0, 1], max(rest.sum() - 1, 1)
    p_value = float(fdtrc(1, dof, dof * correlation**2 / max(1 - correlation**2, 1e-15)))
    ranked = sizes[np.argsort(level, kind="stable")]
    low, high = _rms(ranked[: len(ranked) // 3]), _rms(ranked[-(len(ranked) // 3) :])
    if p_value >= 0.01 or max(low, high) < 1.5 * min(low, high):
        return {"level": "ok", "text": "Large and small values scatter about alike.", "p_value": p_value}
    text = (
        f"The {'largest' if high > low else 'smallest'} third of the values scatter "
        f"{max(low, high) / max(min(low, high), 1e-9):.1f} times as much as the third at the other end "
        f"({chance(p_value)}), but the errors assume an even scatter. Check them with --bootstrap, or fit with --by."
    )
    return {"level": "warning", "text": text, "p_value": p_value}
