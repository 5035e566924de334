"""Expected values are worked by hand from Schiebe & Wetzel 1964, or are closed forms."""

import numpy as np
import pandas as pd
import pytest
from chemicals.iapws import iapws95_Psat, iapws95_rho

from pipeline.physics.water import water_at
from pipeline.reduce.doubts import find_doubts
from pipeline.reduce.reduction import Reduction, error_components, reduce_runs

EXAMPLE = {
    "facility": "towing_tank",
    "water_temperature": 290.15,
    "barometric_pressure": 101325.0,
    "chord": 0.0762,
    "span": 0.1905,
    "alpha": 12.0,
    "f": 1.0,
    "speed": 3.6576,
    "cavity_pressure_drop": 1000.0,
    "drag": 5.5,
    "air_flow": 0.0007,
    "cavity_length": 0.21,
    "sigma_min": 0.075,
}
PRINTED = {
    "ambient_pressure": 102071,
    "dynamic_pressure": 6680.8,
    "sigma": 0.14968,
    "sigma_v": 14.988,
    "C_D": 0.056713,
    "K_prime": 0.80947,
    "C_a": 0.44735,
    "M": 8.3624,
    "Fr": 9.2794,
    "Fr_sigma_min": 0.69595,
    "K": 0.85935,
}


def inputs(*rows):
    """The worked example, once for each row of changes; None takes a value away."""
    frame = pd.DataFrame([{**EXAMPLE, **row} for row in rows])
    return frame.dropna(axis=1, how="all").infer_objects()


def reduced(**changes):
    return reduce_runs(inputs(changes)).iloc[0].dropna()


def test_worked_example():
    assert reduced()[list(PRINTED)].to_dict() == pytest.approx(PRINTED, rel=4e-5)


def test_groupings_of_the_worked_example():
    run = reduced(frequency=20.0)
    air_pressure = 102071 - 1000 - 1938
    assert run["C_Q"] == pytest.approx(
        0.0007 * 287.05 * 290.15 / air_pressure / (3.6576 * 0.0762**2), rel=1e-4
    )
    assert run["W_ApV"] == pytest.approx(0.0007 / (0.0762 * 0.1905 * np.sin(np.radians(12)) * 3.6576))
    assert run["Re"] == pytest.approx(3.6576 * 0.0762 * 998.78 / 1.080e-3, rel=1e-3)
    assert run["strouhal"] == pytest.approx(20 * 0.21 / (3.6576 * 1.14968**0.5), rel=1e-5)
    assert run["C_D0"] == pytest.approx(0.056713 / 1.14968, rel=1e-4)


@pytest.mark.parametrize("kelvin", [273.16, 277.15, 300.0, 340.0, 372.0])
def test_water_follows_iapws_95(kelvin):
    water = water_at(kelvin)
    assert water.density == pytest.approx(iapws95_rho(kelvin, 101325), rel=2e-5)
    assert water.vapour_pressure == pytest.approx(iapws95_Psat(kelvin), rel=1e-8)


@pytest.mark.parametrize(
    "form",
    [
        {"f": None, "submergence": 0.0762},
        {"span": None, "aspect_ratio": 2.5},
        {"span": None, "area": 0.0762 * 0.1905},
        {"drag": 7.0, "tare_drag": 1.5},
        {"cavity_pressure_drop": None, "cavity_pressure": 101071.35},
        {"cavity_pressure_drop": None, "cavity_pressure_gauge": -253.65},
        {"cavity_pressure_drop": None, "sigma": 0.149682},
        {"air_flow": None, "air_flow_standard": 0.0007 / 1.29228, "air_reference_temperature": 273.15},
        {"air_flow": None, "air_volume_flow": 0.0007 * 287.05 * 290.15 / 99133},
    ],
)
def test_each_way_to_give_a_value_reduces_alike(form):
    assert reduced(**form)[list(PRINTED)].to_dict() == pytest.approx(PRINTED, rel=6e-5)


def test_free_jet_has_two_jets_and_no_hydrostatic_pressure():
    assert reduced(facility="free_jet", ambient_pressure=102071.35)["K_prime"] == pytest.approx(
        0.80947 / 2, rel=4e-5
    )
    assert not {"ambient_pressure", "sigma_v", "C_a"} & {*reduced(facility="free_jet").index}


@pytest.mark.parametrize(
    ("body", "area", "aspect_ratio"),
    [
        ({"shape": "disk"}, np.pi * 0.0762**2 / 4, None),
        ({"shape": "delta", "apex_angle": 90.0}, 0.0762**2, 4.0),
        ({"shape": "strut", "f": 2.0}, 2 * 0.0762**2, 2.0),
    ],
)
def test_area_of_each_shape(body, area, aspect_ratio):
    run = reduced(span=None, **body)
    assert (run["area"], run.get("aspect_ratio")) == pytest.approx((area, aspect_ratio))


def test_froude_numbers():
    broadside = 3.6576 / np.sqrt(9.80665 * 0.0762)
    assert reduced(shape="disk")["Fr"] == pytest.approx(broadside)
    assert reduced(shape="strut", f=4.0)["F_h"] == pytest.approx(broadside / 2)
    assert reduced(alpha=-12.0)["Fr"] == pytest.approx(9.2794, rel=1e-5)
    assert "Fr" not in reduced(alpha=0.0)


def test_without_drag_the_run_says_what_it_used():
    run = reduced(drag=None, C_D0=0.056713 / 1.14968)
    assert run["C_a"] == pytest.approx(0.44735, rel=5e-5)
    assert "C_D" not in run and run["C_D0_source"] == "given" and "C_D0·(1 + σ)" in run["assumptions"]
    estimated = reduced(drag=None)
    assert estimated["C_D0"] == pytest.approx(0.04762, abs=5e-6)
    assert estimated["C_D0_source"] == estimated["M_source"] == "estimate"


def test_assumptions_and_reasons_are_each_runs_own():
    runs = reduce_runs(
        inputs(
            {"shape": "flat_plate"},
            {"water_temperature": None, "barometric_pressure": None},
            {"regime": "pulsating", "cavity_length": None},
        )
    )
    assert pd.isna(runs["assumptions"][0]) and pd.isna(runs["missing"][0])
    assert (
        runs["assumptions"][1] == "shape flat_plate; water_temperature 20 °C; barometric_pressure 101325 Pa"
    )
    assert (
        runs["missing"][2] == "C_a: holds for the re-entrant jet, not for pulsating; M: needs cavity_length"
    )


def readings(*rows):
    vortex = {"regime": "trailing_vortex", "sigma_min": None, "campaign": "a", "excluded": 0}
    return reduce_runs(inputs(*({**vortex, **row} for row in rows)))["sigma_min"].notna().tolist()


def test_sigma_min_runs_are_those_near_the_highest_air_flow():
    flows = [{"air_flow": flow} for flow in (0.0030, 0.0027, 0.00269, None)]
    assert readings(*flows, {"air_flow": 0.009, "regime": "pulsating"}) == [True, True, False, True, False]


@pytest.mark.parametrize(
    ("difference", "apart"),
    [
        ({"speed": 3.6576 * 1.029}, False),
        ({"speed": 3.6576 * 1.031}, True),
        ({"f": None, "submergence": 3 * 0.0254}, False),
        ({"f": 2.0}, True),
        ({"alpha": -12.0}, True),
        ({"campaign": "b"}, True),
        ({"body": "other foil"}, True),
        ({"span": 0.3048}, True),
        ({"excluded": 1}, True),
    ],
)
def test_what_makes_a_condition(difference, apart):
    assert readings({"air_flow": 0.001}, {"air_flow": 0.003, **difference}) == [apart, True]


def test_a_slow_speed_sweep_is_not_chained_into_one_condition():
    sweep = [{"speed": 3.0 * 1.02**step, "air_flow": 0.001 * 1.2**step} for step in range(6)]
    assert readings(*sweep) == [False, True] * 3


def doubts(*rows):
    return [doubt.column for doubt in find_doubts(Reduction(inputs(*rows)))]


def test_a_given_value_is_used_and_doubted_where_it_disagrees():
    assert reduced(sigma=0.2)["sigma"] == 0.2
    assert doubts({"sigma": 0.2}) == ["sigma"]
    assert doubts({"sigma": 0.15, "aspect_ratio": 2.5, "C_D": 0.057, "given_Fr": 9.3}) == []
    assert doubts({"given_Fr": 4.2}) == ["Fr"]
    assert doubts({"tare_drag": 1.0}, {}) == ["tare_drag"]
    absolute = {"cavity_pressure_drop": None, "cavity_pressure": 101000.0}
    assert doubts({**absolute, "barometric_pressure": None}) == ["cavity_pressure"] and doubts(absolute) == []


def test_uncertainty_of_sigma_has_its_closed_form():
    run = reduced(u_speed_percent=1.0, u_cavity_pressure_drop=30.0)
    assert run["u_sigma"] / run["sigma"] == pytest.approx(np.hypot(0.02, 0.03))
    assert "u_sigma" not in reduced(u_cavity_length=0.01)


def test_declared_uncertainty_of_a_derived_value_replaces_the_propagated_one():
    run = reduced(u_speed_percent=1.0, u_sigma_percent=10.0)
    assert run["u_sigma"] == pytest.approx(0.014968, rel=1e-4)


def test_the_barometer_cancels_out_of_a_gauge_reading():
    gauge = {"cavity_pressure_drop": None, "cavity_pressure_gauge": -253.65, "u_cavity_pressure": 10.0}
    assert reduced(**gauge, u_barometric_pressure=500.0)["u_sigma"] == pytest.approx(10 / 6680.8, rel=1e-4)


def test_error_components_keep_their_signs():
    speed = error_components(inputs({"u_speed_percent": 1.0}), ["sigma", "Fr"])["speed"].iloc[0]
    assert speed.tolist() == pytest.approx([-0.02 * 0.14968, 0.01 * 9.2794], rel=1e-4)


def test_propagated_uncertainties_agree_with_monte_carlo():
    base = {**EXAMPLE, "sigma_min": None, "lift": 25.0, "side_force": 3.0}
    declared = {
        "speed": 0.04, "cavity_pressure_drop": 50.0, "drag": 0.2, "lift": 0.5, "side_force": 0.1, "air_flow": 3e-5,
        "cavity_length": 0.01, "chord": 2e-4, "alpha": 0.2, "f": 0.05, "water_temperature": 0.5,
        "barometric_pressure": 200.0,
    }  # fmt: skip
    rng, size = np.random.default_rng(1), 40_000
    for regime, results in (
        ({}, ["sigma", "C_a", "M", "C_D", "C_L", "C_s", "C_D0", "C_Q"]),
        ({"regime": "trailing_vortex", "air_flow": None}, ["Fr_sigma_min", "K"]),
    ):
        run = reduced(**{**base, **regime}, **{f"u_{name}": value for name, value in declared.items()})
        one = inputs({**base, **regime})
        draws = one.loc[[0] * size].reset_index(drop=True)
        for name in declared.keys() & {*one.columns}:
            draws[name] += rng.normal(0, declared[name], size)
        spread = reduce_runs(draws)[results].std()
        assert [run[f"u_{name}"] for name in results] == pytest.approx(spread.tolist(), rel=0.02)
