import numpy as np
import pandas as pd
import pytest

from pipeline.reduce.knee import past_knee
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs

# Schiebe & Wetzel's (4) and (18) meet at σ = 0.1011 for this plate.
PLATE = {
    "facility": "towing_tank",
    "chord": 0.0762,
    "aspect_ratio": 2.5,
    "alpha": 12.0,
    "f": 1.0,
    "speed": 3.6576,
}
FREE_JET = {"facility": "free_jet", "f": np.nan, "sigma_v": 1.0}
FLOWS = 1e-4 * np.array([3, 4, 5, 6.5, 12, 20, 30])
KNEED = [0.35, 0.28, 0.22, 0.155, 0.14, 0.137, 0.136]


def suggested(**columns):
    runs = reduce_runs(pd.DataFrame(PLATE | columns))
    assert runs["regime"].isna().all()
    return [
        runs[name].astype(object).fillna("").tolist()
        for name in ("suggested_regime", "suggested_regime_source")
    ]


def test_single_runs_fall_either_side_of_the_predicted_transition():
    assert suggested(sigma=[0.100, 0.102, 0.9]) == [
        ["trailing_vortex", "reentrant_jet", "reentrant_jet"],
        ["predicted"] * 3,
    ]


def test_a_sweeps_own_knee_overrules_the_prediction_in_any_row_order():
    order = np.random.default_rng(0).permutation(7)
    expected = np.array(["reentrant_jet"] * 4 + ["trailing_vortex"] * 3)[order].tolist()
    assert suggested(sigma=np.array(KNEED)[order], air_flow=FLOWS[order]) == [expected, ["knee"] * 7]


def test_past_the_knee_a_free_jet_pulsates():
    assert suggested(**FREE_JET, sigma=KNEED, air_flow=FLOWS)[0] == ["reentrant_jet"] * 4 + ["pulsating"] * 3


def test_a_single_free_jet_run_is_re_entrant_only_above_the_first_wave():
    # By (24), one wave has σ = 0.195 at σ_v = 1.
    assert suggested(**FREE_JET, sigma=[0.22, 0.195, 0.02])[0] == ["reentrant_jet", "", ""]


def test_a_wave_count_means_pulsation():
    assert suggested(sigma=[0.11], waves=6.0) == [["pulsating"], ["waves"]]


def test_a_wide_plate_has_a_zone_of_doubt():
    assert suggested(aspect_ratio=6.0, sigma=[0.05, 0.11, 0.3])[0] == ["trailing_vortex", "", "reentrant_jet"]


@pytest.mark.parametrize(
    "change",
    [
        {"shape": "strut", "sigma": KNEED, "air_flow": FLOWS},
        {"shape": "disk", "C_D0": 0.8},
        {"alpha": -12.0, "C_D0": 0.05},
        {"facility": "water_tunnel"},
        {"flap_angle": 10.0, "C_D0": 0.05},
        {"sigma": [np.nan]},
    ],
)
def test_nothing_is_suggested_without_grounds(change):
    assert set(suggested(**{"sigma": [0.05, 0.3], **change})[0]) == {""}


def test_the_corner_at_sigma_min_is_not_taken_for_the_knee():
    sigma = np.maximum(0.1 * (FLOWS / FLOWS[0]) ** (-1 / 3), 0.075)
    assert np.isnan(past_knee(np.zeros(7, dtype=int), FLOWS, sigma)).all()


def test_noise_on_a_straight_sweep_seldom_makes_a_knee():
    sweep, flow = np.repeat(np.arange(2000), 8), np.tile(np.geomspace(1, 2, 8), 2000)
    sigma = 0.35 - 0.3 * np.log(flow) + np.random.default_rng(0).normal(0, 0.015, flow.size)
    assert np.isfinite(past_knee(sweep, flow, sigma)).mean() < 0.05


def test_suggestions_match_the_regimes_of_a_simulated_campaign():
    inputs = simulate_inputs(1, 400, series=["plate"])
    runs = reduce_runs(inputs.drop(columns=["regime", "waves"]))
    steady = (inputs["regime"] != "pulsating") & runs["suggested_regime"].notna()
    assert steady.sum() > 340
    assert (runs["suggested_regime"].astype("str") == inputs["regime"].astype("str"))[steady].mean() > 0.9
    assert (runs["suggested_regime_source"] == "knee").mean() > 0.6
