"""Data that cannot give every coefficient gets a true, plain message."""

import json

import numpy as np
import pytest

from pipeline.errors import UsageError
from pipeline.fit.one_fit import CannotFit
from pipeline.fit.options import FitOptions
from tests.fit.making import errors, fit, line, runs_of, said, table_1, values

pytestmark = pytest.mark.filterwarnings("error")
RIPPLE = 0.01 * np.sin(np.arange(8) * 2.0)


@pytest.mark.parametrize(
    ("count", "words"), [(1, "1 run for 1 coefficient"), (2, "2 runs for 2 coefficients")]
)
def test_too_few_runs(count, words):
    with pytest.raises(CannotFit, match=f"Too few runs: concentration has {words}"):
        fit("concentration", line(count))


@pytest.mark.parametrize("noise", [0, 1e-15, 0.002])
def test_one_depth_holds_its_exponent(noise):
    """Expected: at f = 1 the rest is a straight line in logarithms."""
    runs = table_1().query("f == 1 and aspect_ratio < 3")
    result = fit("cavity_length", runs.assign(f=1 + noise * np.sin(np.arange(len(runs)))))
    assert result.parameters["p"] | {"note": ""} == {
        **{"value": 0.32, "stderr": None, "ci95": None, "published": 0.32, "status": "held", "note": ""}
    }
    assert said(result, "p is held at its published value, 0.32, because every run has f = 1")
    assert result.values["q"] == pytest.approx(
        -np.polyfit(np.log(runs["alpha"]), np.log(runs["M"]), 1)[0], abs=2e-3
    )


def test_one_depth_can_give_the_exponent_once_m0_is_fixed():
    result = fit("cavity_length", table_1().query("f == 2"), fix={"m0": 169})
    assert values(result, "status") == {"m0": "fixed", "p": "fitted", "q": "fitted"}
    assert result.values["m0"] == 169


def test_one_aspect_ratio_leaves_an_unpublished_exponent_undetermined():
    result = fit("cavity_length_ar", table_1().query("aspect_ratio < 3"))
    assert (result.parameters["r"]["value"], result.parameters["r"]["status"]) == (None, "undetermined")
    assert result.values["m0"] == pytest.approx(168.21, abs=0.005)
    assert said(result, "r is undetermined, because every run has aspect_ratio = 2.5")


def test_collinear_inputs_of_a_published_model():
    alpha = np.linspace(8, 20, 8)
    runs = runs_of(alpha=alpha, f=alpha / 8, aspect_ratio=2.5, M=150 / alpha * np.exp(RIPPLE))
    result = fit("cavity_length", runs)
    assert result.parameters["q"]["status"] == "held" and said(result, "alpha and f are collinear")
    assert said(fit("cavity_length", runs.assign(f=alpha / 8 + RIPPLE)), "nearly collinear")


@pytest.mark.parametrize(
    ("f", "ratio", "words"),
    [([1] * 4 + [2] * 4, [2.5] * 4 + [6] * 4, "no aspect ratio has runs"), ([10, 20] * 4, 2.5, "levels off")],
)
def test_depths_that_cannot_give_the_rate(f, ratio, words):
    result = fit(
        "sigma_min", runs_of(f=np.array(f, dtype=float), aspect_ratio=ratio, Fr_sigma_min=0.8 + RIPPLE)
    )
    assert (result.values["rate"], result.parameters["rate"]["status"]) == (1.66, "held")
    assert said(result, words)


@pytest.mark.parametrize(
    ("formula", "lost"),
    [
        ("y = c + a*x + b*z", "ab"),
        ("y = c + a*b*x", "ab"),
        ("y = a + b*one + c*x", "ab"),
        ("y = c + x*exp(a + b)", "ab"),
    ],
)
def test_collinear_terms_of_a_formula(formula, lost):
    x = np.arange(1.0, 9)
    result = fit(formula, runs_of(x=x, z=x / 3, one=2.0, y=1 + 2 * x + RIPPLE))
    assert [name for name, value in sorted(values(result).items()) if value is None] == list(lost)
    assert result.parameters["c"]["stderr"] > 0 and said(result, "undetermined")
    assert result.points["fitted"].to_numpy() == pytest.approx(
        np.polyval(np.polyfit(x, 1 + 2 * x + RIPPLE, 1), x)
    )
    assert np.isnan(result.curve(result.inputs).low).all()


def test_a_perfect_fit():
    runs = line(scatter=0)
    result = fit("concentration", runs, profile=True, bootstrap=40, by="campaign")
    assert result.values == pytest.approx({"c0": 0.62, "c1": 0.9})
    assert values(result, "stderr") == {"c0": None, "c1": None}
    assert said(result, "The fit is perfect") and not result.points["outlier"].any()
    assert json.dumps(result.to_json(), allow_nan=False)

    declared = fit("concentration", runs, errors(runs, meter={"C_a": 0.01}))
    assert declared.parameters["c1"]["stderr"] == pytest.approx(0.01 / np.sqrt(30 * np.var(runs["sigma"])))
    assert said(declared, "declared uncertainties alone")


@pytest.mark.parametrize("start", [None, {"a": 1.0, "b": 0.1, "c": 0.0}])
def test_no_convergence(start):
    """An exponential fits a straight line ever better as a runs off to infinity."""
    x = np.arange(1.0, 9)
    with pytest.raises(CannotFit, match="did not converge"):
        fit("y = a*exp(b*x) + c", runs_of(x=x, y=3 * x + 1), start=start)


def test_a_formula_with_no_value_names_a_run():
    with pytest.raises(CannotFit, match=r"no finite value at 1 of 4 runs, such as the one with x = -1"):
        fit("y = a*log(x)", runs_of(x=[-1.0, 1, 2, 3], y=[1.0, 2, 3, 4]))


def test_noise_as_wide_as_the_spread_is_not_corrected_for():
    runs = line(c1=0, sigma=0.2 + 0.02 * np.random.default_rng(5).standard_normal(30))
    assert said(fit("concentration", runs, errors(runs, gauge={"sigma": 0.02})), "too large to correct for")


@pytest.mark.parametrize(
    "options",
    [
        {"fix": {"q": np.nan}},
        {"bootstrap": 5},
        {"bootstrap": 100, "resample": "day"},
        {"resample": "campaign"},
        {"seed": -1},
    ],
)
def test_wrong_options(options):
    with pytest.raises(UsageError):
        FitOptions(**options)


@pytest.mark.parametrize(("fix", "words"), [({"z": 1}, "no coefficient z"), ({"m0": -1}, "positive")])
def test_wrong_fixes(fix, words):
    with pytest.raises(UsageError, match=words):
        fit("cavity_length", table_1(), fix=fix)


def test_all_coefficients_fixed_scores_the_published_formula():
    result = fit("cavity_length", table_1(), fix={"m0": 169, "p": 0.32, "q": 1.2}, robust=True, profile=True)
    assert result.document["rmse"] == pytest.approx(0.0796, abs=5e-5)
