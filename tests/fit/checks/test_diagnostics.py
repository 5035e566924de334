"""Each diagnostic finds what was planted, and stays quiet otherwise."""

import numpy as np
import pytest
from scipy import optimize

from pipeline.fit import points
from tests.fit.making import fit, line, runs_of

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
