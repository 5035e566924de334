"""What the plots show, read back from the figures. Expected values come from NumPy's least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.formula import formula_model
from pipeline.publish.plots.cuts import cuts_of
from pipeline.publish.plots.fit_plot import plot_fit
from pipeline.publish.plots.marks import marks_for
from pipeline.publish.plots.panels import Panels
from pipeline.publish.plots.residual_plot import plot_residuals
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from tests.publish.made import (
    concentration_runs,
    curves,
    drawn_runs,
    figure_of,
    fitted,
    legend_of,
    length_runs,
    markers,
    runs_of,
    words_on,
)

pytestmark = pytest.mark.filterwarnings("error")


def draw(result):
    return [figure_of(plot(result, marks_for(result.points))) for plot in (plot_fit, plot_residuals)]


@pytest.fixture(scope="module")
def simulated():
    inputs = simulate_inputs(seed=3, size=300)
    length = inputs["chord"] * np.random.default_rng(3).uniform(2, 6, len(inputs))
    inputs = inputs.assign(cavity_length=inputs["cavity_length"].fillna(length), cavity_thickness=length / 5)
    return reduce_runs(inputs).assign(campaign="made", excluded=0)


def test_runs_curves_and_bands_are_those_of_least_squares():
    runs = concentration_runs()
    (axes,) = draw(fitted("concentration", runs))[0].axes
    assert drawn_runs(axes) == pytest.approx(runs.sort_values("sigma")[["sigma", "C_a"]].to_numpy())

    line = np.polyfit(runs.sigma, runs.C_a, 1)
    ((x, y),) = [curve.get_data() for curve in curves(axes, "-")]
    assert y == pytest.approx(np.polyval(line, x))
    assert curves(axes, "--")[0].get_ydata() == pytest.approx(0.59 - 0.83 * x)

    scatter = np.sqrt(np.sum((runs.C_a - np.polyval(line, runs.sigma)) ** 2) / 28)
    for band, new_run in zip(axes.collections, (0, 1), strict=True):
        x, y = band.get_paths()[0].vertices.T
        spread = new_run + 1 / 30 + (x - runs.sigma.mean()) ** 2 / (29 * runs.sigma.var())
        half_width = stats.t.ppf(0.975, 28) * scatter * np.sqrt(spread)
        assert np.abs(y - np.polyval(line, x)) == pytest.approx(half_width, rel=1e-4)


def test_a_few_depths_get_a_curve_each_and_the_runs_stay_as_measured():
    runs = length_runs([1, 2, 3])
    figure, _ = draw(fitted("cavity_length", runs))
    (axes,) = figure.axes
    assert drawn_runs(axes) == pytest.approx(runs.sort_values("alpha")[["alpha", "M"]].to_numpy())
    assert legend_of(figure)[:3] == ["f = 1", "f = 2", "f = 3"]
    for depth, curve in zip((1, 2, 3), curves(axes, "--"), strict=True):
        assert curve.get_ydata() == pytest.approx(169 * depth**0.32 / curve.get_xdata() ** 1.2)


def test_many_depths_are_adjusted_to_one_and_the_plot_says_so():
    runs = length_runs([0.5, 1, 1.5, 2, 3]).sort_values("alpha")
    figure, _ = draw(fitted("cavity_length", runs))
    design = np.column_stack([np.ones(40), np.log(runs.f), np.log(runs.alpha)])
    p = np.linalg.lstsq(design, np.log(runs.M))[0][1]
    assert figure.axes[0].get_title() == "at f = 1.5"
    assert "adjusted" in figure.axes[0].get_ylabel()
    assert drawn_runs(figure.axes[0])[:, 1] == pytest.approx(runs.M * (1.5 / runs.f) ** p)


def test_by_groups_stand_side_by_side_with_their_own_fits():
    runs = concentration_runs(40, rig=["A", "B"] * 20)
    runs.loc[runs.rig == "B", "C_a"] += 0.05
    figure, _ = draw(fitted("concentration", runs, by="rig"))
    assert [axes.get_title() for axes in figure.axes] == ["all runs", "rig = A", "rig = B"]
    assert len({axes.get_ylim() for axes in figure.axes}) == 1
    for axes, (_, group) in zip(figure.axes[1:], runs.groupby("rig"), strict=True):
        x, y = curves(axes, "-")[0].get_data()
        assert y == pytest.approx(np.polyval(np.polyfit(group.sigma, group.C_a, 1), x))
        assert len(drawn_runs(axes)) == 20


def test_by_groups_with_many_constants_keep_their_own_residuals(simulated):
    result = fitted("drag", simulated, by="regime")
    figure, _ = draw(result)
    for axes, group in zip(figure.axes[1:], result.document["by"]["groups"].values(), strict=True):
        fit, run = drawn_runs(axes).T
        assert np.sqrt(np.mean((run - fit) ** 2)) == pytest.approx(group["rmse"])


def test_each_facility_has_its_marker_and_simulated_runs_are_hollow():
    origin, facility = ["measured"] * 20 + ["simulated"] * 10, ["towing_tank"] * 12 + ["free_jet"] * 18
    runs = concentration_runs(origin=origin, facility=facility)
    for figure in draw(fitted("concentration", runs, include_simulated=True)):
        series = {
            (line.get_marker(), line.get_markerfacecolor() == "white"): len(line.get_xdata())
            for line in markers(figure.axes[0])
        }
        assert series == {("o", False): 12, ("^", False): 8, ("^", True): 10}
        assert "INCLUDES SIMULATED DATA" in words_on(figure)
        assert "free jet, simulated" in legend_of(figure)


def test_declared_uncertainties_become_error_bars():
    runs = concentration_runs(u_C_a=0.004)
    figure, _ = draw(fitted("concentration", runs, {"C_a": pd.DataFrame({"C_a": runs.u_C_a, "sigma": 0.0})}))
    (bars,) = [line for line in figure.axes[0].lines if np.isnan(line.get_ydata()).sum() > 1]
    low, high, _ = bars.get_ydata().reshape(-1, 3).T
    assert high - low == pytest.approx(np.full(30, 0.008))
    assert "SIMULATED" not in words_on(figure)


def test_residuals_are_shown_every_way_and_an_outlier_is_named():
    runs = concentration_runs()
    runs.loc[11, "C_a"] += 0.15
    _, figure = draw(fitted("concentration", runs))
    labels = [axes.get_xlabel() for axes in figure.axes]
    assert labels == [r"Cavitation number $\sigma$", "Fitted $C_a$", "Run order", "Normal quantile"]
    residuals = runs.C_a - np.polyval(np.polyfit(runs.sigma, runs.C_a, 1), runs.sigma)
    assert drawn_runs(figure.axes[2])[:, 1] == pytest.approx(residuals, abs=1e-7)
    quantiles = stats.norm.ppf((np.arange(1, 31) - 0.375) / 30.25)
    assert drawn_runs(figure.axes[3])[:, 0] == pytest.approx(quantiles)
    assert "Outliers: (1) tank/12." in words_on(figure)


def test_an_input_that_never_varies_gets_no_panel_of_residuals():
    runs = length_runs([1.0])
    result = fitted("cavity_length", runs)
    labels = [panel.x_label for panel in plot_residuals(result, marks_for(result.points)).panels]
    assert len(labels) == 4 and not any("Depth" in label for label in labels)


def test_plates_among_disks_are_told_apart_by_their_settings(simulated):
    plates = simulated[(simulated["shape"] == "flat_plate") & (simulated["facility"] == "towing_tank")]
    plates = plates[(plates["aspect_ratio"].round(1) == 2.5) & (plates["alpha"] == plates["alpha"].min())]
    runs = pd.concat([plates, simulated[simulated["shape"] == "disk"]]).assign(body=None)
    labels = [line.label for line in cuts_of(fitted("length_exponent", runs))[0].lines]
    assert any("f = " in label for label in labels) and not any("M_" in label for label in labels)


def test_a_crowd_is_shaded_where_it_lies_and_a_rare_facility_keeps_its_markers():
    runs = concentration_runs(20_000, facility=["water_tunnel"] * 5 + ["towing_tank"] * 19_995)
    (axes,) = draw(fitted("concentration", runs))[0].axes
    assert len(drawn_runs(axes)) == 5
    depth = np.asarray(axes.images[0].get_array())[..., 3]
    counts, _, _ = np.histogram2d(
        runs.C_a[5:], runs.sigma[5:], depth.shape, (axes.get_ylim(), axes.get_xlim())
    )
    assert ((depth > 0) == (counts > 0)).all()


def test_hundreds_of_groups_give_a_short_legend_and_every_run_is_drawn():
    sigma, alpha = np.tile([0.1, 0.2, 0.3], 300), np.repeat(np.arange(300) % 15 + 5.0, 3)
    noise = np.random.default_rng(4).normal(0, 1e-3, 900)
    body = [f"plate {i // 45}" for i in range(900)]
    runs = runs_of(sigma=sigma, alpha=alpha, body=body, C_D=alpha / 200 * (1 + sigma) + noise)
    figure, _ = draw(fitted("drag", runs))
    assert figure.axes[0].get_title() == "4 of the 300 groups"
    assert len(legend_of(figure)) < 12
    assert len(drawn_runs(figure.axes[1])) == 900


@pytest.mark.parametrize("formula", ["C_a = a", "sigma = a*twice", "C_a = a + b*sigma + c*twice"])
def test_no_input_no_scatter_and_collinear_inputs_are_all_drawn(formula):
    runs = concentration_runs()
    runs["twice"] = 2 * runs.sigma
    figure, residuals = draw(fitted(formula_model("own", formula, {}, runs.columns), runs))
    assert len(drawn_runs(figure.axes[0])) == len(drawn_runs(residuals.axes[0])) == 30
    assert "95 % confidence band" not in legend_of(figure)


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_shows_all_its_runs_clear_of_the_legend(simulated, name):
    result = fitted(name, simulated)
    for figure in draw(result):
        assert "SIMULATED DATA" in words_on(figure)
        axes = figure.axes[-1]
        x, y = drawn_runs(axes).T
        assert len(x) == result.n
        assert axes.get_xlim()[0] <= x.min() <= x.max() <= axes.get_xlim()[1]
        assert axes.get_ylim()[0] <= y.min() <= y.max() <= axes.get_ylim()[1]
        legend = figure.legends[0].get_window_extent()
        assert 0 <= legend.x0 < legend.x1 <= figure.bbox.width
        assert legend.y1 < axes.bbox.y0


def test_an_upright_axis_has_at_least_three_numbers():
    panels = Panels.for_count(1)
    panels.add("x", "y", np.array([0.0, 1.0]), np.array([1.7, 2.9]), log_y=True)
    (axes,) = figure_of(panels).axes
    low, high = axes.get_ylim()
    assert sum(low <= tick <= high for tick in axes.get_yticks()) >= 3
