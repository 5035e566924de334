"""Declared uncertainties and the robust loss."""

import numpy as np
import pytest
from scipy import optimize

from tests.fit.making import errors, fit, line, runs_of, said, values

pytestmark = pytest.mark.filterwarnings("error")


def test_weights_follow_the_declared_uncertainties():
    """Expected: NumPy's weighted polynomial fit; scatter below the declared does not shrink the errors."""
    runs, u = line(scatter=0.003), np.tile([0.01, 0.03, 0.05], 10)
    result = fit("concentration", runs, errors(runs, meter={"C_a": u}))
    (slope, intercept), covariance = np.polyfit(runs["sigma"], runs["C_a"], 1, w=1 / u, cov="unscaled")
    assert result.values == pytest.approx({"c0": intercept, "c1": -slope})
    assert list(values(result, "stderr").values()) == pytest.approx(np.sqrt(np.diag(covariance))[::-1])
    assert result.t95 == pytest.approx(1.96, abs=1e-3)
    assert "overstated" in result.document["weighting"]["text"]
    assert result.document["rmse"] == pytest.approx(np.sqrt(np.mean(result.points["residual"] ** 2)))
    assert result.points["u_measured"].to_numpy() == pytest.approx(u)


def test_scatter_that_the_instruments_do_not_explain_is_added():
    """Expected: with equal uncertainties, the total is the scatter of the plain fit."""
    runs = line(scatter=0.02)
    plain, weighted = (
        fit("concentration", runs),
        fit("concentration", runs, errors(runs, meter={"C_a": 0.01})),
    )
    assert values(weighted, "stderr") == pytest.approx(values(plain, "stderr"))
    assert weighted.scatter**2 == pytest.approx(plain.scatter**2 - 0.01**2)


def test_error_in_both_variables_gives_yorks_line():
    """Expected: Pearson's data with York's weights, for which York et al. (2004) give 5.4799 and −0.4805."""
    x = np.array([0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
    y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
    weight_x = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1])
    weight_y = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500])
    runs = runs_of(x=x, y=y)
    # Doubling all the uncertainties leaves York's line as it is, and leaves no scatter to add.
    result = fit("y = a + b*x", runs, errors(runs, x={"x": 2 / weight_x**0.5}, y={"y": 2 / weight_y**0.5}))
    assert result.values == pytest.approx({"a": 5.4799, "b": -0.4805}, abs=1e-4)


def test_an_error_along_the_line_does_not_count():
    """One instrument moves σ and C_a together, along the line; apart, the same two errors add."""
    runs = line(scatter=1e-4)
    meter = {"C_a": 0.001}
    shared = fit("concentration", runs, errors(runs, meter=meter, gauge={"sigma": 0.01, "C_a": -0.009}))
    apart = fit("concentration", runs, errors(runs, meter=meter, one={"sigma": 0.01}, two={"C_a": -0.009}))
    assert shared.total_scatter == pytest.approx(0.001, rel=0.01)
    assert apart.total_scatter == pytest.approx(np.sqrt(0.001**2 + 2 * 0.009**2), rel=0.01)
    assert shared.document["weighting"]["instruments"]["meter"] > 0.99


@pytest.mark.parametrize("percent_of", ["reading", "truth"])
def test_noise_in_sigma_does_not_flatten_the_line(percent_of):
    generator = np.random.default_rng(1)
    runs = line(5000, scatter=0.015)
    reading = runs["sigma"] * (1 + 0.1 * generator.standard_normal(5000))
    components = errors(runs, gauge={"sigma": 0.1 * (reading if percent_of == "reading" else runs["sigma"])})
    runs = runs.assign(sigma=reading)
    assert fit("concentration", runs).values["c1"] < 0.85
    assert fit("concentration", runs, components).values == pytest.approx({"c0": 0.62, "c1": 0.9}, rel=0.012)


def test_a_percentage_of_the_reading_does_not_pull_the_fit_low():
    """Weights of 1/(0.1·reading)² would put K 2 % low."""
    f = np.tile([0.5, 1, 2, 3], 2000)
    reading = 0.9 * (1 - np.exp(-1.5 * f)) * (1 + 0.1 * np.random.default_rng(2).standard_normal(len(f)))
    runs = runs_of(f=f, aspect_ratio=2.5, Fr_sigma_min=reading)
    result = fit("sigma_min", runs, errors(runs, gauge={"Fr_sigma_min": 0.1 * reading}))
    assert result.values["K_2_5"] == pytest.approx(0.9, rel=0.006)


def test_runs_without_uncertainties_get_their_own_scatter():
    runs = line(400, scatter=np.tile([0.005, 0.05], 200))
    result = fit("concentration", runs, errors(runs[::2], meter={"C_a": 0.005}))
    weight = result.points["weight"]
    assert weight[::2].mean() / weight[1::2].mean() == pytest.approx(100, rel=0.3)
    assert said(result, "Only 200 of 400 runs") and result.points["u_residual"][1::2].isna().all()


def test_a_few_declared_runs_do_not_take_over_the_fit():
    runs = line()
    result = fit("concentration", runs, errors(runs[:2], meter={"C_a": 1e-6}))
    assert result.values == pytest.approx(fit("concentration", runs).values)
    assert said(result, "Only 2 of 30 runs")


def test_the_robust_loss_is_hubers():
    """Expected: SciPy's Huber fit at the same scale."""
    runs = line()
    runs.loc[[27, 29], "C_a"] += 0.2
    result = fit("concentration", runs, robust=True)
    residual = lambda c: runs["C_a"] - c[0] + c[1] * runs["sigma"]  # noqa: E731
    expected = optimize.least_squares(residual, [0.6, 0.9], loss="huber", f_scale=1.345 * result.scatter).x
    assert list(result.values.values()) == pytest.approx(expected, rel=1e-4)
    assert abs(result.values["c1"] - 0.9) < 0.06 < 0.2 < abs(fit("concentration", runs).values["c1"] - 0.9)
    assert sorted(result.document["diagnostics"]["outliers"]["runs"]) == ["test/r28", "test/r30"]


def test_the_robust_loss_costs_little_on_normal_scatter():
    """Expected: Huber's constant 1.345 is chosen for 95 % efficiency."""
    runs = line(4000)
    errors_of = [
        fit("concentration", runs, robust=robust).parameters["c1"]["stderr"] for robust in (False, True)
    ]
    assert (errors_of[0] / errors_of[1]) ** 2 == pytest.approx(0.95, abs=0.03)
