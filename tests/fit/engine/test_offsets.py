"""Errors that sweeps, campaigns and calibrations share."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from pipeline.errors import DataError
from pipeline.fit.engine import offsets
from pipeline.fit.stored import StoredFit
from tests.fit.making import errors, fit, line, runs_of, said, values

pytestmark = pytest.mark.filterwarnings("error")


def labs(sizes=(9, 4, 3, 2), each=4, sweep=0.05, campaign=0.1, seed=1):
    """Cavity lengths at two angles, from campaigns with so many sweeps each."""
    generator = np.random.default_rng(seed)
    lab = np.repeat(np.repeat(range(len(sizes)), sizes), each)
    sweeps = np.repeat(range(sum(sizes)), each)
    shared = generator.normal(0, sweep, sum(sizes))[sweeps] + generator.normal(0, campaign, len(sizes))[lab]
    sigma = generator.uniform(0.1, 0.3, len(lab))
    y = np.where(sweeps % 2, 3.0, 2.0) - np.log(sigma) + shared + generator.normal(0, 0.03, len(lab))
    return runs_of(
        campaign=[f"lab{one}" for one in lab],
        speed=1.1**sweeps,
        alpha=np.where(sweeps % 2, 8.0, 12.0),
        sigma=sigma,
        y=y,
        cavity_length=np.exp(y),
        chord=1.0,
        C_D0=1.0,
    )


def same(column):
    return column.to_numpy()[:, None] == column.to_numpy()


def by_dense_algebra(runs, design, known=0.0):
    """Restricted maximum likelihood and generalised least squares, with the runs' whole covariance matrix."""
    y, parts = runs["y"].to_numpy(), (np.eye(len(runs)), same(runs["speed"]), same(runs["campaign"]))

    def solve(deviations):
        matrix = known + sum(size**2 * part for size, part in zip(deviations, parts, strict=True))
        weights = np.linalg.inv(matrix)
        covariance = np.linalg.inv(design.T @ weights @ design)
        best = covariance @ design.T @ weights @ y
        residual = y - design @ best
        deviance = (
            np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(covariance)[1] + residual @ weights @ residual
        )
        return deviance, best, covariance

    found = optimize.minimize(
        lambda sizes: solve(sizes)[0], [0.03, 0.05, 0.1], method="Nelder-Mead", tol=1e-6
    )
    return np.abs(found.x), *solve(found.x)[1:]


def deviations(result):
    return [result.document["scatter"][part] for part in ("run", "sweep", "campaign")]


def test_offsets_and_constants_equal_dense_generalised_least_squares():
    runs = labs()
    design = np.column_stack([runs["alpha"] == 8, runs["alpha"] == 12, -np.log(runs["sigma"])])
    sizes, best, covariance = by_dense_algebra(runs, design)
    result = fit("length_exponent", runs)
    scale = np.array([*np.exp(best[:2]), 1.0])
    assert deviations(result) == pytest.approx(sizes, rel=0.005)
    assert list(result.values.values()) == pytest.approx([*scale[:2], best[2]], rel=1e-4)
    assert result.covariance(list(result.values)) == pytest.approx(
        covariance * np.outer(scale, scale), rel=0.01
    )
    for entry in result.parameters.values():
        assert np.hypot.reduce(list(entry["budget"].values())) == pytest.approx(entry["stderr"])
    assert fit("length_exponent", runs[::-1]).values == pytest.approx(result.values, rel=1e-9)


def test_declared_calibrations_equal_dense_generalised_least_squares():
    runs = labs(sweep=0.03, campaign=0.2)
    declared = np.where(runs["campaign"] == "lab0", 0.02, 0.1)
    design = np.column_stack([np.ones(len(runs)), runs["alpha"], np.log(runs["sigma"])])
    _, best, covariance = by_dense_algebra(
        runs, design, np.outer(declared, declared) * same(runs["campaign"])
    )
    result = fit("y = a + b*alpha + c*log(sigma)", runs, errors(runs, u_sys_meter={"y": declared}))
    assert list(result.values.values()) == pytest.approx(best, rel=1e-3)
    assert list(values(result, "stderr").values()) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_equal_sweeps_give_the_interval_of_their_means():
    """Expected: Student's interval for the mean of six sweep means."""
    runs = labs(sizes=(6,), sweep=1.0)
    means = runs.groupby("speed")["y"].mean()
    entry = fit("y = a", runs).parameters["a"]
    assert entry["ci95"] == pytest.approx(stats.t.interval(0.95, 5, means.mean(), means.sem()), rel=0.005)


def test_one_calibration_widens_the_errors_and_moves_nothing():
    """Expected: 2 % on the response is 2 % on both coefficients of a line, however many runs there are."""
    runs = line(200)
    plain = fit("concentration", runs)
    result = fit("concentration", runs, errors(runs, u_sys_air_flow={"C_a": 0.02 * runs["C_a"]}))
    assert result.values == pytest.approx(plain.values)
    for name, entry in result.parameters.items():
        assert entry["stderr_systematic"] == pytest.approx(0.02 * entry["value"])
        assert entry["stderr_random"] == pytest.approx(plain.parameters[name]["stderr"])
        assert next(iter(entry["budget"])) == "air_flow calibration"
    moves = 0.02 * np.array(list(result.values.values()))
    assert result.covariance(["c0", "c1"], systematic=True) == pytest.approx(np.outer(moves, moves))
    assert result.document["systematic"]["included"] and not plain.document["systematic"]["included"]
    curve = result.curve({"sigma": 0.2})
    assert curve.high / curve.value - 1 == pytest.approx(1.96 * 0.02, rel=0.01)


def test_a_calibration_explains_a_gap_from_the_paper_and_between_groups():
    runs = line(120, c0=0.59, c1=0.83, scatter=0.003, calibration=["a", "b"] * 60, aspect_ratio=[2.5, 4] * 60)
    runs["C_a"] *= np.tile([1.01, 1.03], 60)
    declared = errors(runs, u_sys_air_flow={"C_a": 0.02 * runs["C_a"]})
    with_it = fit("concentration", runs, declared, by="aspect_ratio").document
    without = fit("concentration", runs, by="aspect_ratio").document
    assert with_it["diagnostics"]["published"]["agrees"] and not with_it["by"]["test"]["differ"]
    assert without["by"]["test"]["differ"]
    steeper = runs.assign(C_a=runs["C_a"] + np.tile([0, 0.2], 60) * (runs["sigma"] - 0.2))
    assert fit("concentration", steeper, declared, by="aspect_ratio").document["by"]["test"]["differ"]


def test_groups_of_sweeps_are_compared_by_their_means():
    """Expected: the analysis of variance of the sweep means."""
    runs = labs(sizes=(8,), sweep=1.0)
    means = runs.groupby(["alpha", "speed"])["y"].mean()
    expected = stats.f_oneway(means[8.0], means[12.0])
    test = fit("y = a", runs, by="alpha").document["by"]["test"]
    assert (test["F"], test["p_value"]) == pytest.approx(tuple(expected), rel=0.05)


def test_a_campaign_is_predicted_more_closely_than_a_new_one():
    runs = labs(sizes=(6,) * 5, sweep=0.01, campaign=0.3)
    document = fit("y = a + b*alpha + c*log(sigma)", runs).to_json()
    result = StoredFit(json.loads(json.dumps(document, allow_nan=False)))
    own = runs[runs["campaign"] == "lab2"]
    new, here = result.curve(own), result.curve(own, campaign="lab2")
    assert np.mean(own["y"] - here.value) == pytest.approx(0, abs=0.002)
    assert np.mean(here.prediction_high - here.value) == pytest.approx(2 * 0.032, rel=0.25)
    assert np.all(new.prediction_high - new.value > 0.3)
    assert (result.scope(), result.scope("lab2")) == ("a new lab or campaign", "campaign lab2")
    assert fit("concentration", line()).scope() == "this lab"
    for campaign, curve in ((None, new), ("lab2", here)):
        drawn, deviation = result.draw_runs(["a", "b", "c"], 20_000, np.random.default_rng(0), campaign)
        run = own.iloc[0]
        ends = np.quantile(
            drawn["a"] + drawn["b"] * run["alpha"] + drawn["c"] * np.log(run["sigma"]) + deviation,
            [0.025, 0.975],
        )
        assert ends - curve.value[0] == pytest.approx(
            np.array([-1, 1]) * (curve.prediction_high - curve.value)[0], rel=0.2
        )
    with pytest.raises(DataError, match="no offset for the campaign 'other'"):
        result.curve(own, campaign="other")


def test_each_campaign_is_predicted_from_the_others():
    """Expected: with equal campaigns, the others' mean is the prediction."""
    runs = labs(sizes=(4, 4, 4), campaign=1.0)
    found = fit("y = a", runs).document["diagnostics"]["leave_campaign_out"]["campaigns"]
    for name, own in runs.groupby("campaign"):
        others = runs["y"].drop(own.index).mean()
        assert found[name] == pytest.approx(np.sqrt(np.mean((own["y"] - others) ** 2)), rel=1e-4)
    assert "leave_campaign_out" not in fit("y = a", labs(sizes=(4, 4))).document["diagnostics"]


def test_labelled_calibrations_with_no_uncertainty_differ_as_campaigns_do():
    runs = labs()
    result = fit("y = a", runs.assign(calibration=runs["campaign"], campaign="one"))
    assert values(result, "stderr") == pytest.approx(values(fit("y = a", runs), "stderr"))
    assert "4 calibrations" in result.document["offsets"]["text"] and not result.campaigns


def test_very_many_campaigns_are_taken_together(monkeypatch):
    runs = labs(sizes=(2,) * 120, campaign=0.2)
    formula = "y = a + (12 - alpha)/4 + c*log(sigma)"
    whole = fit(formula, runs).parameters["a"]["stderr"]
    monkeypatch.setattr(offsets, "MOST_LABELS", 40)
    assert fit(formula, runs).parameters["a"]["stderr"] == pytest.approx(whole, rel=0.5)


def test_a_value_copied_down_each_sweep_counts_once():
    runs = labs(sizes=(8,), sweep=1.0)
    runs["y"] = runs.groupby("speed")["y"].transform("first")
    assert fit("y = a", runs).parameters["a"]["stderr"] == pytest.approx(runs["y"][::4].sem(), rel=0.01)


def test_the_robust_loss_finds_the_offsets_beneath_an_outlier():
    runs, formula = labs(each=6), "y = a + b*alpha + c*log(sigma)"
    clean = fit(formula, runs)
    runs.loc[3, "y"] += 5
    result = fit(formula, runs, robust=True)
    assert deviations(result) == pytest.approx(deviations(clean), rel=0.25)
    assert result.document["diagnostics"]["outliers"]["runs"] == ["lab0/r4"]


def test_the_bootstrap_keeps_what_it_cannot_resample():
    runs = line(60)
    declared = errors(runs, u_sys_air_flow={"C_a": 0.05 * runs["C_a"]})
    entry = fit("concentration", runs, declared, bootstrap=200).parameters["c0"]
    assert entry["bootstrap_stderr"] == pytest.approx(entry["stderr"], rel=0.15)


def test_two_campaigns_that_differ_say_why_the_interval_is_wide():
    result = fit("y = a + b*alpha + c*log(sigma)", labs(sizes=(6, 6), sweep=0.0, campaign=3.0))
    assert result.parameters["a"]["dof"] < 1.1 and result.parameters["c"]["dof"] > 30
    assert said(result, "The campaigns differ, and are too few")


@pytest.mark.parametrize("seed", range(16))
def test_any_small_design_gives_a_whole_document(seed):
    """Few runs, lone sweeps, exact values and fixed coefficients, with every option."""
    generator = np.random.default_rng(seed)
    sizes = generator.integers(1, 4, generator.integers(1, 5))
    runs = labs(tuple(sizes), each=int(generator.integers(1, 4)) + 4 * (sizes.sum() < 5), seed=seed)
    if seed % 5 == 0:
        runs = runs.assign(y=2 - np.log(runs["sigma"]), cavity_length=2 / runs["sigma"])
    model, fix = [
        ("length_exponent", {}),
        ("length_exponent", {"n": 1.0}),
        ("y = a + c*log(sigma)", {"a": 2.0, "c": -1.0}),
        ("cavity_length = a*sigma^c", {}),
    ][seed % 4]
    percent = {name: 0.02 * runs[name] for name in ("y", "cavity_length")}
    declared = errors(runs, gauge={"sigma": 0.002}) if seed % 3 == 0 else {}
    declared |= errors(runs[seed % 7 :], u_sys_meter=percent) if seed % 3 < 2 else {}
    options = [
        {},
        {"robust": True},
        {"by": "campaign"},
        {"profile": True},
        {"by": "alpha"},
        {},
        {"bootstrap": 40},
    ]
    start = {"a": 10.0, "c": -1.0} if "^" in model else None
    result = fit(model, runs, declared, start, fix=fix, **options[seed % 7])
    json.dumps(result.to_json(), allow_nan=False)
    assert not said(result, "did not settle")
    for entry in result.parameters.values():
        if entry["stderr"]:
            assert np.hypot.reduce(list(entry["budget"].values())) == pytest.approx(entry["stderr"], rel=0.01)
