"""Schiebe and Wetzel's own figures. The curves' values are the worked example of their equations 4 and 18."""

import numpy as np
import pandas as pd
import pytest

from pipeline.common import plotting
from pipeline.publish.plots.lift_and_drag import lift_and_drag
from pipeline.publish.plots.sweep_views import JOINS, air_demand, pulsation_map
from pipeline.publish.plots.views import Pool
from pipeline.reduce.reduction import reduce_runs
from tests.publish.made import fitted, runs_of

pytestmark = pytest.mark.filterwarnings("error")
JET, VORTEX = "reentrant_jet", "trailing_vortex"
SIGMA, FLOW = [0.3, 0.2, 0.12, 0.09, 0.076, 0.074], [5e-4, 6e-4, 8e-4, 1.2e-3, 2.9e-3, 3e-3]


def sweep(**columns):
    plate = {"chord": 0.0762, "span": 0.1905, "alpha": 12.0, "f": 1.0, "speed": 3.6576, "C_D0": 0.0476}
    water = {"water_temperature": 290.15, "barometric_pressure": 101325.0}
    return runs_of(
        **plate | water | {"sigma": SIGMA, "air_flow": FLOW, "regime": [JET] * 3 + [VORTEX] * 3} | columns
    )


def pool_of(*sweeps, fits=None):
    runs = pd.concat(sweeps, ignore_index=True)
    runs = reduce_runs(runs.assign(run=runs.index.astype(str))) if "air_flow" in runs else runs
    return Pool(runs, np.ones(len(runs), dtype=bool), fits or {})


def strokes(panel, **look):
    return [stroke for stroke in panel.strokes if look.items() <= stroke.look.items()]


def test_a_sweep_has_its_branches_its_transition_and_its_lowest_sigma():
    (panel,) = air_demand(pool_of(sweep())).panels.panels
    (line,) = strokes(panel, **JOINS["runs in order"])
    assert (line.x, line.y / 1000) == (pytest.approx(SIGMA), pytest.approx(FLOW))
    for colour, sigma, grams in ((plotting.BLUE, 0.15, 0.7269), (plotting.GREEN, 0.08, 1.681)):
        (branch,) = strokes(panel, color=colour, linestyle="--")
        assert np.interp(sigma, branch.x, branch.y) == pytest.approx(grams, rel=0.01)
    assert panel.bands[0].x == pytest.approx([0.09, 0.12])
    assert strokes(panel, linestyle=":")[0].x == pytest.approx([0.075, 0.075])


def test_each_sweep_has_a_panel_though_its_angle_is_as_measured():
    measured = 12 + np.array([0.03, -0.02, 0.01, 0, -0.03, 0.02])
    view = air_demand(pool_of(sweep(alpha=measured), *(sweep(speed=speed) for speed in np.arange(4.0, 17))))
    assert [len(panels.panels) for panels in (view.panels, *view.more)] == [12, 2]
    assert view.panels.panels[0].title.endswith("α = 12°, f = 1, 3.66 m/s")
    assert view.runs == 14 * 6


def test_hysteresis_shows_as_two_lines():
    down = sweep(sweep_direction="down", sigma=0.9 * np.array(SIGMA))[::-1]
    (panel,) = air_demand(pool_of(sweep(sweep_direction="up"), down)).panels.panels
    assert strokes(panel, **JOINS["air flow rising"])[0].x == pytest.approx(SIGMA)
    assert strokes(panel, **JOINS["air flow falling"])[0].x == pytest.approx(0.9 * np.array(SIGMA[::-1]))


def test_a_sweep_that_stopped_short_is_not_called_free_of_pulsation():
    pulsing = sweep(alpha=10.0, regime=[JET] * 3 + ["pulsating"] + [VORTEX] * 2)
    view = pulsation_map(pool_of(pulsing, sweep(alpha=16.0), sweep(alpha=20.0, regime=JET)))
    for panel in view.panels.panels:
        assert [(stroke.look["color"], *stroke.y) for stroke in panel.strokes] == [
            (plotting.ORANGE, 10),
            (plotting.BLUE, 16),
        ]
    assert view.caption.startswith("1 of 2 conditions pulsated")


def test_lift_and_drag_have_each_angles_fitted_line():
    sigma, alpha = np.tile([0.1, 0.2, 0.3], 2), np.repeat([-8.0, 16], 3)
    runs = runs_of(
        sigma=sigma, alpha=alpha + np.tile([0.02, -0.03, 0], 2), f=1.0, chord=0.0762, aspect_ratio=2.5
    )
    runs = runs.assign(C_L=alpha / 50 * (1 + 1.2 * sigma), C_D=np.abs(alpha) / 200 * (1 + 1.8 * sigma))
    fits = {name: fitted(name, runs).to_json() for name in ("lift", "drag_slope")}
    lift, drag = lift_and_drag(pool_of(runs, fits=fits)).panels.panels
    for panel, levels, k in ((lift, [-0.16, 0.32], 1.2), (drag, [0.04, 0.08], 1.8)):
        lines = strokes(panel, linewidth=1)
        assert np.array([line.y for line in lines]) == pytest.approx(
            np.outer(levels, [1, 1 + 0.3 * k]), rel=1e-4
        )
        assert [line.look["color"] for line in lines] == list(plotting.PALETTE[:2])
