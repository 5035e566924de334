"""Bands, profiles, the bootstrap, and groups side by side."""

import json
import subprocess
import sys

import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pipeline.errors import UsageError
from pipeline.fit.stored import StoredFit
from tests.fit.making import fit, line, runs_of, said, table_1

pytestmark = pytest.mark.filterwarnings("error")
DEPTH = np.tile([0.5, 1, 1.5, 3], 3)
RATIO = np.repeat([2.5, 2.5, 6], 4)
FLOOR = np.where(RATIO == 6, 0.7, 0.9) * (1 - np.exp(-1.5 * DEPTH)) + 0.03 * np.sin(np.arange(12) * 2.0)


def floors():
    """Each reading ends a sweep of its own."""
    return runs_of(f=DEPTH, aspect_ratio=RATIO, Fr_sigma_min=FLOOR, speed=1.1 ** np.arange(12))


def floor(f, K_2_5, K_6, rate):
    return np.where(RATIO == 6, K_6, K_2_5) * (1 - np.exp(-rate * f))


def stored(result):
    return StoredFit(json.loads(json.dumps(result.to_json(), sort_keys=True)))


@pytest.mark.parametrize("model", ["concentration", "C_a = c0 - c1*sigma"])
def test_bands_of_a_straight_line(model):
    """Expected: the textbook bands, t·s·√(1/n + (x − x̄)²/Sxx), with 1 more under the root for a new run."""
    runs = line()
    x, at = runs["sigma"], np.array([0.05, 0.2])
    coefficients, [squares], *_ = np.polyfit(x, runs["C_a"], 1, full=True)
    reach, spread = (
        stats.t.ppf(0.975, 28) * np.sqrt(squares / 28),
        1 / 30 + (at - x.mean()) ** 2 / (30 * np.var(x)),
    )
    fitted = stored(fit(model, runs))
    curve = fitted.curve({"sigma": at})
    assert curve.value == pytest.approx(np.polyval(coefficients, at))
    assert curve.high - curve.value == pytest.approx(reach * np.sqrt(spread))
    assert curve.value - curve.prediction_low == pytest.approx(reach * np.sqrt(1 + spread))
    assert curve.published == pytest.approx(
        0.59 - 0.83 * at if model == "concentration" else [np.nan] * 2, nan_ok=True
    )
    assert len(fitted.outside({"sigma": at})) == 1 and not fitted.outside({"sigma": 0.35})


def test_constants_solved_directly_equal_a_joint_fit():
    """Expected: SciPy's curve_fit of all three coefficients at once."""
    result = stored(fit("sigma_min", floors()))
    best, covariance = optimize.curve_fit(floor, DEPTH, FLOOR, [0.9, 0.7, 1.5])
    names = ["K_2_5", "K_6", "rate"]
    assert [result.values[name] for name in names] == pytest.approx(best, rel=1e-5)
    assert result.covariance(names) == pytest.approx(covariance, rel=1e-3)

    curve = result.curve({"f": 1.0}, result.group_for(aspect_ratio=6.0000001))
    slopes = np.array([0, 1 - np.exp(-best[2]), best[1] * np.exp(-best[2])])
    assert curve.high - curve.value == pytest.approx(
        stats.t.ppf(0.975, 9) * np.sqrt(slopes @ covariance @ slopes), rel=1e-3
    )


def test_draws_span_the_intervals():
    result = stored(fit("cavity_length", table_1(), fix={"p": 0.32}))
    draws = result.draw(["m0", "p", "q"], 100_000, np.random.default_rng(0))
    for name in ("m0", "q"):
        assert np.quantile(draws[name], [0.025, 0.975]) == pytest.approx(
            result.parameters[name]["ci95"], rel=0.01
        )
    assert draws["p"] == pytest.approx(0.32)


def test_a_stored_fit_loads_no_solver():
    code = (
        "import sys, pipeline.fit.stored; sys.exit('lmfit' in sys.modules or 'scipy.optimize' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_profile_intervals():
    """Expected: lmfit's own F-test intervals for the joint fit."""
    result = fit("sigma_min", floors(), profile=True)
    minimizer = lmfit.Minimizer(
        lambda p: floor(DEPTH, **p.valuesdict()) - FLOOR, lmfit.create_params(K_2_5=0.9, K_6=0.7, rate=1.5)
    )
    for name, (low, _, high) in lmfit.conf_interval(minimizer, minimizer.leastsq(), sigmas=[0.95]).items():
        assert result.parameters[name]["profile_ci95"] == pytest.approx([low[1], high[1]], rel=1e-3)


def test_a_profile_may_be_open():
    runs = runs_of(x=np.arange(1.0, 7), y=[0.93, 1.05, 0.95, 1.06, 0.96, 1.02])
    result = fit("y = a*(1 - exp(-b*x))", runs, start={"a": 1, "b": 2}, profile=True)
    low, high = result.parameters["b"]["profile_ci95"]
    assert 0 < low < result.values["b"] and high is None and said(result, "no upper limit")


def test_the_bootstrap_is_seeded_and_near_the_standard_error():
    first, again, other = (
        fit("concentration", line(100), bootstrap=n, seed=seed) for n, seed in ((40, 1), (40, 1), (150, 2))
    )
    assert first.parameters == again.parameters != fit("concentration", line(100), bootstrap=40).parameters
    entry = other.parameters["c1"]
    assert entry["bootstrap_stderr"] == pytest.approx(entry["stderr"], rel=0.25)


@pytest.mark.parametrize(("resample", "column"), [("campaign", "campaign"), ("condition", "alpha")])
def test_resampling_whole_clusters_sees_their_shared_error(resample, column):
    """Expected: the standard error of the mean of twelve cluster means."""
    offsets = np.random.default_rng(0).standard_normal(12)
    runs = runs_of(
        y=np.repeat(offsets, 20) + 0.01 * np.sin(np.arange(240)), **{column: np.repeat(range(12), 20)}
    )
    entry = fit("y = a", runs, bootstrap=150, resample=resample).parameters["a"]
    assert entry["bootstrap_stderr"] == pytest.approx(offsets.std() / np.sqrt(12), rel=0.2)
    assert entry["stderr"] == pytest.approx(offsets.std(ddof=1) / np.sqrt(12), rel=0.01)


def test_one_campaign_cannot_be_resampled():
    result = fit("concentration", line(), bootstrap=40, resample="campaign")
    assert said(result, "There is no bootstrap") and "bootstrap_ci95" not in result.parameters["c0"]


@pytest.mark.parametrize(("c0", "differ"), [(0.62, False), (0.64, True)])
def test_groups_side_by_side(c0, differ):
    """Expected: Chow's F test, from NumPy's polynomial fits."""
    parts = [line(campaign="a"), line(seed=4, c0=c0, campaign="b")]
    result = fit(
        "concentration", pd.concat([*parts, line(2, campaign="c")], ignore_index=True), by="campaign"
    )
    *apart, together = (np.polyfit(r["sigma"], r["C_a"], 1, full=True) for r in (*parts, pd.concat(parts)))
    squares = sum(part[1][0] for part in apart)
    test = result.document["by"]["test"]
    assert test["p_value"] == pytest.approx(
        stats.f.sf((together[1][0] - squares) / 2 / (squares / 56), 2, 56), rel=0.01
    )
    assert test["differ"] is differ
    assert result.by["b"].values["c0"] == pytest.approx(apart[1][0][1])
    assert "Too few runs" in result.document["by"]["left_out"]["c"] and result.n == 62


def test_by_aspect_ratio_tests_only_what_the_groups_share():
    result = fit("sigma_min", floors(), by="aspect_ratio")
    assert {label: list(group.values) for label, group in result.by.items()} == {
        "2.5": ["K_2_5", "rate"],
        "6": ["K_6", "rate"],
    }
    assert result.document["by"]["test"]["dof"] == [1, 8]


@pytest.mark.parametrize(("column", "words"), [("nothing", "no column"), ("sigma", "200 values")])
def test_a_column_that_cannot_group(column, words):
    with pytest.raises(UsageError, match=words):
        fit("concentration", line(200), by=column)
