"""The questions that Schiebe and Wetzel asked, answered from the user's runs. Rivals share the same points."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from pipeline.common.frames import is_one_of
from pipeline.fit.data.sample import Components, Sample, draw_sample
from pipeline.fit.data.selection import CannotFit, select
from pipeline.fit.data.sharing import SHARING_COLUMNS, crossed
from pipeline.fit.engine.coefficients import Coefficient, coefficients_of
from pipeline.fit.engine.determination import TooFewRuns
from pipeline.fit.engine.estimation import Estimate, estimate
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.model import Arrays, Constant, Model, Parameter
from pipeline.fit.options import FitOptions
from pipeline.fit.wording import chance, counted, listed, with_interval
from pipeline.physics import correlations as published

MOST_RUNS = 100_000
# Very many runs tell any two numbers apart. Within this share, a value still counts as the published one.
NEAR_ENOUGH = 0.05
JET = "in the free jet"
LINE = CATALOGUE["concentration"]


def _with_walls(inputs: Arrays, coefficients: Arrays) -> Any:
    """The C_a that the reduction, which takes n = 2 in the free jet, finds if the truth is another n."""
    line = published.concentration(inputs["sigma"], coefficients["c0"], coefficients["c1"])
    factor = 1 + inputs[JET] * (coefficients["n"] / 2 - 1)
    return factor * line / (1 + (factor - 1) * line)


# One intercept for each facility, so that a difference between facilities is not taken for one of aspect ratio.
ASPECT_RATIO = replace(
    CATALOGUE["concentration_ar"],
    name="the line",
    parameters=CATALOGUE["concentration_ar"].parameters[1:],
    constant=Constant("c0", ("facility",), "facility"),
)
ANY_ASPECT_RATIO = replace(ASPECT_RATIO, limits={}, takes="runs with a re-entrant jet and an aspect ratio")
WALLS = replace(
    LINE,
    name="the line",
    inputs=("sigma", JET),
    function=_with_walls,
    parameters=(*LINE.parameters, Parameter("n", 2.0, log_scale=True)),
    choices={**LINE.choices, "facility": ("towing_tank", "free_jet")},
    takes="runs with a re-entrant jet, from both the towing tank and the free jet",
)
GROUPINGS = replace(
    LINE,
    name="the line",
    inputs=("sigma", "W_ApV"),
    positive=("W_ApV", "C_a"),
    conditions={"C_a is 1": lambda x: x["C_a"] < 1},
    takes="runs with a re-entrant jet, an air flow and a body",
)
_MODELS = (ASPECT_RATIO, LINE, GROUPINGS, CATALOGUE["length_exponent"], CATALOGUE["sigma_min"])
QUESTION_VARIABLES = tuple(sorted({name for model in _MODELS for name in model.variables}))
QUESTION_COLUMNS = tuple(
    sorted(
        {"campaign", "origin", "excluded", *SHARING_COLUMNS, *(n for model in _MODELS for n in model.columns)}
    )
)


@dataclass(frozen=True)
class Answer:
    verdict: str
    sentence: str
    sample: Sample
    evidence: dict[str, Any]


@dataclass(frozen=True)
class Inquiry:
    runs: pd.DataFrame
    options: FitOptions
    components: Components | None

    def sample(self, model: Model) -> Sample:
        runs = model.derive(self.runs)
        try:
            rows = select(model, runs, self.options).rows
        except CannotFit:
            raise CannotFit(f"It needs {model.takes}. There are none.") from None
        return draw_sample(model, runs, rows, self.components, MOST_RUNS)

    def fit(self, sample: Sample, **fix: float) -> Estimate:
        return estimate(sample, fix, self.options.robust)


def _fitted(fit: Estimate, name: str, lack: str) -> tuple[Coefficient, list[float]]:
    coefficient = coefficients_of(fit, constants=False)[name]
    if coefficient.status != "fitted":
        raise CannotFit(lack)
    if fit.is_perfect and not fit.sample.instruments:
        raise CannotFit(
            f"The runs give {name} = {coefficient.value:.4g} with no scatter at all, so nothing can be tested."
        )
    return coefficient, coefficient.interval()


def _allows(interval: list[float], value: float) -> bool:
    low, high = interval
    return low <= value <= high or (low >= value * (1 - NEAR_ENOUGH) and high <= value * (1 + NEAR_ENOUGH))


def _aspect_ratio(inquiry: Inquiry) -> Answer:
    def attempt(model: Model) -> tuple[Estimate, Coefficient, list[float]]:
        fit = inquiry.fit(inquiry.sample(model))
        return fit, *_fitted(fit, "c2", "It needs runs with a re-entrant jet at two or more aspect ratios.")

    try:
        fit, c2, interval = attempt(ASPECT_RATIO)
    except CannotFit:
        fit, c2, interval = attempt(ANY_ASPECT_RATIO)
    theirs, ratios = published.CONCENTRATION_AR["c2"], fit.sample.columns["aspect_ratio"]
    found = f"from aspect ratio {ratios.min():.3g} to {ratios.max():.3g}, c2 is {with_interval(c2.value, interval)}"
    if not interval[0] <= 0 <= interval[1]:
        verdict, sentence = "yes", f"Yes: {found}, so C_a {'rises' if c2.value > 0 else 'falls'} with it"
    elif interval[1] < theirs:
        verdict, sentence = (
            "no",
            f"No dependence shows: {found}, which allows 0 and rules out the {theirs} of 1961",
        )
    else:
        verdict, sentence = (
            "undecided",
            f"These runs cannot tell: {found}, which allows both 0 and the {theirs} of 1961",
        )
    evidence = {
        "c2": c2.value,
        "95 % interval of c2": interval,
        "rms residual with aspect ratio": fit.rmse,
        "rms residual without": inquiry.fit(fit.sample, c2=0.0).rmse,
    }
    return Answer(verdict, sentence, fit.sample, evidence)


def _walls(inquiry: Inquiry) -> Answer:
    in_jet = is_one_of(inquiry.runs, "facility", "free_jet").astype(float)
    sample = replace(inquiry, runs=inquiry.runs.assign(**{JET: in_jet})).sample(WALLS)
    jet_runs = int(sample.columns[JET].sum())
    if not 0 < jet_runs < len(sample):
        raise CannotFit(
            f"It needs runs with a re-entrant jet from the {'towing tank' if jet_runs else 'free jet'} too."
        )
    fit = inquiry.fit(sample)
    n, interval = _fitted(fit, "n", "These runs cannot tell the facilities apart from σ.")
    found = f"the free jet lies on the towing tank's line at n = {with_interval(n.value, interval)}"
    if not _allows(interval, 2):
        verdict, sentence = "no", f"No: {found}"
    elif _allows(interval, 1):
        verdict, sentence = "undecided", f"These runs cannot tell n = 1 from n = 2: {found}"
    else:
        verdict, sentence = "yes", f"Yes{_nearly(interval, 2)}: {found}"
    evidence = {"best n": n.value, "95 % interval of n": interval, "free-jet runs": jet_runs}
    evidence |= {f"rms residual with n = {walls}": inquiry.fit(sample, n=walls).rmse for walls in (2, 1)}
    return Answer(verdict, sentence, sample, evidence)


def _nearly(interval: list[float], value: float) -> str:
    return "" if interval[0] <= value <= interval[1] else f", to within {100 * NEAR_ENOUGH:.0f} %"


def _exponent(inquiry: Inquiry) -> Answer:
    fit = inquiry.fit(inquiry.sample(CATALOGUE["length_exponent"]))
    n, interval = _fitted(fit, "n", "It needs cavity lengths at several σ for one body, angle and depth.")
    found = f"cavity length goes as σ to the power −n with n = {with_interval(n.value, interval)}"
    rivals = (published.LENGTH_EXPONENT, published.LENGTH_EXPONENT_2D)
    match [rival for rival in rivals if _allows(interval, rival)]:
        case [rival]:
            verdict, sentence = f"{rival:g}", f"It is {rival:g}{_nearly(interval, rival)}: {found}"
        case []:
            verdict, sentence = "neither", f"Neither: {found}"
        case _:
            verdict, sentence = "undecided", f"These runs cannot tell: {found}"
    evidence = {"best n": n.value, "95 % interval of n": interval}
    evidence |= {
        f"rms log residual with n = {rival:g}": inquiry.fit(fit.sample, n=rival).rmse for rival in rivals
    }
    return Answer(verdict, sentence, fit.sample, evidence)


def _grouping(inquiry: Inquiry) -> Answer:
    """C_a = K′/(1 + K′) shrinks every relative error, so the fair rival of W/(A_p·V) is K′: both go as W."""
    sample = inquiry.sample(GROUPINGS)
    sigma, C_a = sample.columns["sigma"], sample.columns["C_a"]
    if len(sample) < 5:
        raise CannotFit(
            f"It needs at least 5 runs with a re-entrant jet and an air flow, and has {len(sample)}."
        )
    line = np.column_stack([np.ones(len(sample)), sigma])
    logarithms = np.log(np.column_stack([C_a, C_a / (1 - C_a), sample.columns["W_ApV"]]))
    itself, ours, rival = (logarithms - line @ np.linalg.lstsq(line, logarithms)[0]).T
    scatter = [
        float(100 * np.sqrt(residual @ residual / (len(sample) - 2))) for residual in (itself, ours, rival)
    ]
    # Pitman and Morgan: paired variances are equal just when the sum and the difference are uncorrelated.
    total, gap = ours + rival, ours - rival
    correlation = total @ gap / max(np.linalg.norm(total) * np.linalg.norm(gap), 1e-18)
    dof = len(sample) - 3
    p_value = float(2 * stdtr(dof, -abs(correlation) * np.sqrt(dof / max(1 - correlation**2, 1e-18))))
    # Runs of one sweep share their body and their offset, so the sweeps must bear the finding out too.
    sweeps = np.bincount(crossed(sample.sharing.sweep), total * gap) if sample.sharing else total
    if 1 < len(sweeps) < len(sample):
        score = abs(sweeps.mean()) / max(sweeps.std(ddof=1) / np.sqrt(len(sweeps)), 1e-18)
        p_value = max(p_value, float(2 * stdtr(len(sweeps) - 1, -score)))
    found = (
        f"about a trend with σ, the air flow scatters by {scatter[1]:.1f} % when reduced to C_a and by "
        f"{scatter[2]:.1f} % when reduced to W/(A_p·V) ({chance(p_value)})"
    )
    verdict = "undecided" if p_value >= 0.05 else "yes" if correlation < 0 else "no"
    opening = {"undecided": "These runs cannot tell", "yes": "Yes", "no": "No, it scatters more"}[verdict]
    labels = ("scatter of C_a itself, %", "scatter of air flow through C_a, %", "scatter of W/(A_p·V), %")
    return Answer(
        verdict, f"{opening}: {found}", sample, dict(zip(labels, scatter, strict=True)) | {"p": p_value}
    )


def _depth_rate(inquiry: Inquiry) -> Answer:
    sample = inquiry.sample(CATALOGUE["sigma_min"])
    ratios = [f"{setting['aspect_ratio']:g}" for setting in sample.groups.settings]
    fits = {}
    for group in np.flatnonzero(np.bincount(sample.group) >= 3):
        try:
            fit = inquiry.fit(sample.take(np.flatnonzero(sample.group == group)))
            fits[ratios[group]] = _fitted(fit, "rate", "")[0]
        except CannotFit:
            continue
    if not fits:
        raise CannotFit(
            "It needs three or more σ_min readings at one aspect ratio, from shallow depths and deep."
        )

    evidence: dict[str, Any] = {}
    against = []
    for ratio, rate in fits.items():
        evidence[f"rate at aspect ratio {ratio}"] = rate.value
        evidence[f"95 % interval at aspect ratio {ratio}"] = rate.interval()
        # Each aspect ratio is a chance to be wrong, so the 5 % is shared among them.
        if not _allows(rate.interval(0.05 / len(fits)), published.DEPTH_RATE):
            against.append(ratio)
    rates = listed(
        f"{with_interval(rate.value, rate.interval())} at {ratio}"
        for ratio, rate in fits.items()
        if len(fits) <= 4 or ratio in against[:4] or (not against and ratio in list(fits)[:4])
    )
    opening = f"Not at aspect ratio {listed(against)}" if against else "Yes, as far as these runs show"
    sentence = f"{opening}: the rate is {rates}"
    if untested := [ratio for ratio in ratios if ratio not in fits]:
        which = listed(untested) if len(untested) <= 4 else counted(len(untested), "other")
        sentence += f"; the readings cannot test it at {which}"
    return Answer("no" if against else "yes", sentence, sample, evidence)


QUESTIONS: dict[str, tuple[str, Callable[[Inquiry], Answer]]] = {
    "aspect_ratio": ("Does C_a depend on aspect ratio?", _aspect_ratio),
    "free_jet": ("Does n = 2 bring the free jet onto the towing tank's line?", _walls),
    "length_exponent": ("Is the length exponent 1 or 2?", _exponent),
    "grouping": ("Does C_a scatter less than W/(A_p·V)?", _grouping),
    "depth_rate": (f"Does the {published.DEPTH_RATE} hold at each aspect ratio?", _depth_rate),
}


def answer_questions(
    runs: pd.DataFrame, options: FitOptions, components: Components | None = None
) -> list[dict[str, Any]]:
    inquiry = Inquiry(runs, options, components)
    is_simulated = is_one_of(runs, "origin", "simulated")
    answers = []
    for key, (question, ask) in QUESTIONS.items():
        entry: dict[str, Any] = {"key": key, "question": question}
        try:
            answer = ask(inquiry)
        except CannotFit as error:
            lack = "There are too few runs." if isinstance(error, TooFewRuns) else error
            entry |= {"answer": f"Not answered. {lack}", "verdict": "unanswered"}
            answers.append(entry | {"n": 0, "simulated": False, "evidence": {}})
            continue
        simulated = bool(is_simulated[answer.sample.rows].any())
        entry |= {
            "answer": answer.sentence + " (SIMULATED runs)" * simulated + ".",
            "verdict": answer.verdict,
        }
        answers.append(entry | {"n": len(answer.sample), "simulated": simulated, "evidence": answer.evidence})
    return answers
