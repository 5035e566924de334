import json

import numpy as np
import pandas as pd
import pytest

from pipeline.publish import overview as overview_module
from pipeline.publish.overview import LATEST_COLUMNS, OVERVIEW_COLUMNS, Overview, publish_overview
from pipeline.publish.painter import Painter
from pipeline.publish.report.page import write_report
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from tests.publish.made import Page, curves, drawn_runs, fitted, legend_of, runs_of, words_on

pytestmark = pytest.mark.filterwarnings("error")


def captions(overview):
    return {view["name"]: view["caption"] for view in overview["views"]}


def test_the_declared_columns_are_enough_for_every_view(tmp_path):
    runs = reduce_runs(simulate_inputs(size=200)).assign(campaign="made")
    overview = Overview(
        runs.filter(OVERVIEW_COLUMNS), tmp_path, (), Painter(), runs.filter(LATEST_COLUMNS)
    ).finish({})
    assert json.loads(json.dumps(overview, allow_nan=False)) == Overview(
        runs, tmp_path, (), Painter()
    ).finish({})
    classic = {"air_demand", "cavity_length", "lowest_sigma", "pulsation", "pulsation_map", "lift_and_drag"}
    assert set(captions(overview)) == {*classic, "section_forces", "strut_forces", "strut_map"}


def test_a_huge_store_says_that_only_its_latest_runs_are_listed(tmp_path, figures, monkeypatch):
    monkeypatch.setattr(overview_module, "MOST_LATEST", 10)
    overview = publish_overview(runs_of(sigma=np.linspace(0.1, 0.3, 30), air_flow=1e-3), tmp_path, {})
    assert "Only the latest 10 runs" in captions(overview)["air_demand"]
    assert "lists the latest 10 of the 30 runs" in Page(write_report(tmp_path, {}, overview, [], {})).text


def test_simulated_runs_are_drawn_and_counted_apart_and_excluded_runs_are_not_drawn(tmp_path, figures):
    runs = runs_of(
        sigma=[0.1, 0.2, 0.3, 0.4, 0.5],
        air_flow=1e-3,
        alpha=[10.0, 10, 12, 20, 20],
        f=1.0,
        origin=["measured"] * 3 + ["simulated"] * 2,
        excluded=[0, 0, 1, 0, 0],
        exclusion_reason=[None, None, "leak", None, None],
        assumptions=["shape flat_plate; water 20 °C", None, None, "water 20 °C", None],
    )
    overview = publish_overview(runs, tmp_path, {})
    assert drawn_runs(figures["air_demand"].axes[0])[:, 0].tolist() == [0.1, 0.2]
    assert drawn_runs(figures["air_demand_simulated"].axes[0])[:, 0].tolist() == [0.4, 0.5]
    assert {name for name in figures if "SIMULATED" in words_on(figures[name])} == {"air_demand_simulated"}

    real, simulated = overview["coverage"]["sets"]
    assert real["conditions"] == {"rows": ["1"], "columns": ["10"], "counts": [[2]]}
    assert (simulated["simulated"], simulated["conditions"]["columns"]) == (True, ["20"])
    campaigns = [(row["origin"], row["runs"], row["excluded"]) for row in overview["coverage"]["campaigns"]]
    assert campaigns == [("measured", 3, 1), ("simulated", 2, 0)]
    assert overview["exclusions"] == [{"reason": "leak", "count": 1, "simulated": 0, "runs": ["tank/3"]}]
    assert overview["assumptions"] == [
        {"assumption": "water 20 °C", "count": 2, "simulated": 1},
        {"assumption": "shape flat_plate", "count": 1, "simulated": 0},
    ]


def test_the_published_curves_are_those_of_the_papers(tmp_path, figures):
    """Schiebe & Wetzel 1964, (21) with Table II, and (24)."""
    runs = runs_of(f=[1.0, 2], Fr_sigma_min=0.7, sigma=[0.1, 0.11], sigma_v=[14.0, 15], waves=6)
    publish_overview(runs, tmp_path, {})
    f, product = curves(figures["lowest_sigma"].axes[0], "--")[0].get_data()
    assert product == pytest.approx(0.86 * (1 - np.exp(-1.66 * f)))
    assert "published, AR = 4 (doubtful)" in legend_of(figures["lowest_sigma"])
    sigma_v, sigma = curves(figures["pulsation"].axes[0], "--")[0].get_data()
    assert sigma + 3.45 * 36 * sigma * (1 + sigma) == pytest.approx(sigma_v)


def test_plates_are_set_against_wu_only_where_his_theory_holds(tmp_path, figures):
    """At σ = 0 Wu's plate is Rayleigh's. At 2° and σ = 0.4 the cavity is partial."""
    angle = np.radians(10)
    rayleigh = 2 * np.pi * np.sin(angle) * np.cos(angle) / (4 + np.pi * np.sin(angle))
    runs = runs_of(alpha=[10.0, 2, 10], sigma=[0, 0.4, 0.1], flap_angle=[0, 0, 5.0], C_L=0.8 * rayleigh)
    caption = captions(publish_overview(runs, tmp_path, {}))["section_forces"]
    (point,) = drawn_runs(figures["section_forces"].axes[0])
    assert point == pytest.approx([rayleigh, 0.8 * rayleigh], rel=1e-3)
    for words in ("two-dimensional", "C_L is 0.80 of the theory's", "not drawn: 1 of 2"):
        assert words in caption


def test_deltas_are_set_against_their_own_theory(tmp_path, figures):
    """Cumberbatch and Wu's normal force gives C_D/C_L = tan α."""
    publish_overview(
        runs_of(shape="delta", alpha=15.0, sigma=0.2, apex_angle=15.0, C_L=0.3, C_D=0.08), tmp_path, {}
    )
    lift, drag = (drawn_runs(axes)[0, 0] for axes in figures["delta_forces"].axes)
    assert drag / lift == pytest.approx(np.tan(np.radians(15)))


def test_runs_all_outside_a_theory_give_words_and_no_plot(tmp_path):
    runs = runs_of(shape="delta", alpha=40.0, sigma=0.2, apex_angle=15.0, C_L=0.3)
    view = publish_overview(runs, tmp_path, {})["views"][-1]
    assert view["image"] is None
    assert "not drawn: 1 of 1" in view["caption"]


@pytest.mark.parametrize("fit_origin", ["measured", "simulated"])
def test_the_strut_map_has_the_closure_line_and_never_calls_a_strut_safe(tmp_path, figures, fit_origin):
    regime = ["closure"] * 3 + ["ventilated"] * 2
    runs = runs_of(
        shape="strut", regime=regime, alpha=15.0, F_h=[3.0, 4, 5, 3, 6], C_s=[0.5, 0.3, 0.2, 0.2, 0.2]
    )
    documents = {"strut_closure": fitted("strut_closure", runs.assign(origin=fit_origin)).to_json()}
    caption = captions(publish_overview(runs, tmp_path, documents))["strut_map"]
    axes = figures["strut_map"].axes[1]
    froude, force = curves(axes, "--")[0].get_data()
    assert force * froude**2 == pytest.approx(5)
    assert len(curves(axes, "-")) == (fit_origin == "measured")
    assert "does not show a strut to be safe" in caption
    assert "1 of the 2 ventilated runs lie below" in caption


def test_no_runs_give_an_empty_overview_and_old_views_go(tmp_path):
    publish_overview(runs_of(sigma=0.1, air_flow=1e-3), tmp_path, {}, ("svg",))
    assert {path.name for path in (tmp_path / "_overview").glob("air*")} == {
        "air_demand.png",
        "air_demand.svg",
    }
    overview = publish_overview(pd.DataFrame(columns=["campaign", "run", "origin", "facility"]), tmp_path, {})
    assert (overview["coverage"]["runs"], overview["views"]) == (0, [])
    assert [path.name for path in (tmp_path / "_overview").iterdir()] == ["runs.json"]
