"""Each diagnostic finds what was planted, and stays quiet otherwise."""

import numpy as np
import pytest
from scipy import optimize

from pipeline.fit import points
from tests.fit.making import fit, line, runs_of, said

pytestmark = pytest.mark.filterwarnings("error")


def checks(runs):
    return fit("concentration", runs).document["diagnostics"]


def test_clean_runs_on_the_published_line_raise_nothing():
    found = checks(line(60, c0=0.59, c1=0.83, speed=np.cos(np.arange(60.0))))
    assert len(found) == 10 and {check["level"] for check in found.values()} == {"ok"}
    assert checks(line(60))["published"]["agrees"] is False


def test_an_outlier_is_named_and_kept():
    """Expected: its studentized residual and Cook's distance from their definitions, by a fit without it."""
    runs = line()
    runs.loc[29, "C_a"] += 0.08
    result = fit("concentration", runs)
    X, y = np.column_stack([np.ones(30), runs["sigma"]]), runs["C_a"].to_numpy()
    (whole, [all_squares]), (others, [squares]) = (np.linalg.lstsq(X[:n], y[:n])[:2] for n in (30, 29))
    error = np.sqrt(squares / 27 * (1 + X[29] @ np.linalg.solve(X[:29].T @ X[:29], X[29])))
    last, found = result.points.iloc[29], result.document["diagnostics"]
    assert last["studentized"] == pytest.approx((y[29] - X[29] @ others) / error)
    assert last["cooks_distance"] == pytest.approx(
        np.sum((X @ (whole - others)) ** 2) / (2 * all_squares / 28)
    )
    assert found["outliers"]["runs"] == found["influential"]["runs"] == ["test/r30"]
    assert result.n == 30 and found["normality"]["level"] == "note"


def test_long_lists_of_outliers_are_capped():
    runs = line(5000)
    runs.loc[::100, "C_a"] += 0.2
    result = fit("concentration", runs)
    outliers = result.document["diagnostics"]["outliers"]
    assert (outliers["count"], len(outliers["runs"]), result.points["outlier"].sum()) == (50, 20, 50)


def test_leave_one_out_refits_a_curved_model():
    """Expected: SciPy's curve_fit without each run in turn."""
    x = np.arange(1.0, 9)
    y = 2 * np.exp(0.3 * x) + np.sin(3 * x)
    result = fit("y = a*exp(b*x)", runs_of(x=x, y=y), start={"a": 2, "b": 0.3})

    def curve(x, a, b):
        return a * np.exp(b * x)

    fits = [optimize.curve_fit(curve, np.delete(x, i), np.delete(y, i), [2, 0.3])[0] for i in range(8)]
    assert result.points["loo_residual"].tolist() == pytest.approx(
        y - curve(x, *np.transpose(fits)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("column", "values", "shift"),
    [
        ("speed", np.tile([3.0, 4, 5], 20), np.tile([0, 0.01, 0.02], 20)),
        ("salinity", np.tile([3.0, 4, 5], 20), np.tile([0, 0.01, 0.02], 20)),
        ("facility", ["towing_tank", "free_jet"] * 30, np.tile([0, 0.02], 30)),
    ],
)
def test_a_trend_with_an_unused_column(column, values, shift):
    runs = line(60, scatter=0.005, **{column: values})
    trends = checks(runs.assign(C_a=runs["C_a"] + shift))["trends"]
    assert [test["column"] for test in trends["tests"] if test["found"]] == [column]


def test_drift_with_run_order_and_curvature():
    runs = line(60, scatter=0.005)
    assert (
        "the square of sigma"
        in checks(runs.assign(C_a=runs["C_a"] + 2 * runs["sigma"] ** 2))["trends"]["text"]
    )
    order = np.random.default_rng(0).permutation(60)
    drifting = runs.assign(run=order.astype(str), C_a=runs["C_a"] + 0.0005 * order)
    assert "rise with run order" in checks(drifting)["trends"]["text"]


def test_uneven_scatter():
    found = checks(line(200, scatter=np.linspace(0.03, 0.003, 200)))["even_scatter"]
    assert found["level"] == "warning" and "largest third" in found["text"]


def test_the_share_within_the_published_band():
    sigma = np.array([0.1, 0.15, 0.2, 0.25])
    runs = runs_of(sigma=sigma, C_a=(0.59 - 0.83 * sigma) * [1.09, 0.91, 1.11, 1.0], regime="reentrant_jet")
    assert checks(runs)["band"]["share"] == 0.75


@pytest.mark.parametrize("most", [2, 100])
def test_points_are_in_run_order(monkeypatch, most):
    monkeypatch.setattr(points, "MOST_FOR_NATURAL_ORDER", most)
    runs = line(4, run=["10", "9", "100", "1"], date=["2025-01-01"] * 3 + ["2025-02-01"])
    assert fit("concentration", runs).points["run"].tolist() == ["9", "10", "100", "1"]


def test_a_wrong_power_is_caught_though_its_coefficient_agrees():
    sigma = np.linspace(0.06, 0.12, 30)
    C_Q = (
        np.pi
        / (15.8 * 10**4 * sigma**2 * np.exp(np.log(sigma).mean()) ** 2)
        * np.exp(0.03 * np.sin(np.arange(30)))
    )
    result = fit(
        "disk_entrainment", runs_of(shape="disk", regime="trailing_vortex", sigma=sigma, Fr=10.0, C_Q=C_Q)
    )
    assert result.values["b"] == pytest.approx(15.8, rel=0.01)
    assert (
        said(result, "The residuals follow sigma")
        and not result.document["diagnostics"]["published"]["agrees"]
    )


def test_hysteresis_is_a_trend():
    runs = line(60, scatter=0.005, sweep_direction=["up", "down"] * 30)
    assert (
        "differ by sweep_direction"
        in checks(runs.assign(C_a=runs["C_a"] + np.tile([0, 0.02], 30)))["trends"]["text"]
    )


def test_offsets_of_sweeps_are_no_trend_but_a_steady_rise_is():
    generator = np.random.default_rng(3)
    speed = np.tile(np.linspace(3, 6, 12), 20)
    runs = line(240, scatter=0.002, speed=speed)
    runs["C_a"] += np.tile(generator.normal(0, 0.02, 12), 20)
    assert checks(runs)["trends"]["level"] == "ok"
    assert "rise with speed" in checks(runs.assign(C_a=runs["C_a"] + 0.05 * speed))["trends"]["text"]


def test_repeats_give_the_repeatability():
    """Expected: the pooled standard deviation of the five sets."""
    runs = line(15, sigma=np.repeat([0.1, 0.15, 0.2, 0.25, 0.3], 3), c1=0.0)
    found = checks(runs)["repeatability"]
    assert (found["count"], found["dof"]) == (5, 10)
    assert found["deviation"] == pytest.approx(runs.groupby("sigma")["C_a"].var().mean() ** 0.5)
    assert "repeatability" not in checks(line(10))


def test_runs_near_choking_are_counted():
    runs = line(10, sigma=np.linspace(0.1, 0.55, 10))
    assert said(fit("concentration", runs.assign(sigma_choked=0.11)), "2 of 10 runs are near choking")
    assert not said(fit("concentration", runs.assign(sigma_choked=0.05)), "choking")


def test_one_angle_as_measured_says_nothing_about_angles():
    alpha = 8 + 0.08 * np.sin(np.arange(12))
    f = np.tile([1.0, 2, 3], 4)
    M = 169 * f**0.32 / alpha**1.2 * np.exp(0.02 * np.cos(np.arange(12) * 2))
    result = fit("cavity_length", runs_of(alpha=alpha, f=f, M=M, aspect_ratio=190.5 / 76.1))
    assert result.parameters["q"]["status"] == "held"
    assert result.document["setups"] == {"alpha": [8.0], "f": [1.0, 2.0, 3.0]}
