"""Predictions from a lab whose drag, thickness and vortices are not the papers'. Its laws are written out here."""

import itertools
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import UsageError
from pipeline.fit.data.selection import CannotFit
from pipeline.physics.plate_drag import estimate_cd0
from pipeline.predict.prediction import predict
from pipeline.reduce.reduction import reduce_runs
from tests.predict.campaigns import PLATE, fitted

CHORD, SPAN, DENSITY, G = 0.0762, 0.1905, 998.78, 9.80665
BODY = {"chord": CHORD, "span": SPAN, "water_temperature": 290.15}
AT = BODY | {"alpha": 12, "f": 1, "speed": 3.7}
MODELS = (
    "concentration",
    "cavity_length",
    "drag_slope",
    "plate_drag",
    "lift",
    "cavity_thickness",
    "vortex_air",
)
JET = ("concentration", "plate_drag")
DISK = {"shape": "disk", "chord": 0.02, "speed": 5.0, "submergence": 0.3, "water_temperature": 290.15}


def truth(alpha, f, speed, sigma, slope=1.0, c1=0.83):
    """Drag 21 % above the estimate, d = 1.4σl, and so 0.49 of the vortices' air in equation 18."""
    q, C_D0 = DENSITY * speed**2 / 2, 1.21 * estimate_cd0(np.abs(alpha), 2.5, f)
    C_a, C_D = 0.59 - c1 * sigma, C_D0 * (1 + slope * sigma)
    size = 169 * f**0.32 / np.abs(alpha) ** 1.2 * CHORD * C_D0
    jet = C_a / (1 - C_a) * speed * CHORD * SPAN * C_D / (2 * (1 + np.sqrt(1 + sigma)))
    vortices = 0.49 * np.pi * G**2 * size**4 / (8 * speed**3 * sigma**3)
    air_density = (101_325 + DENSITY * G * f * CHORD - sigma * q - 1938) / (287.05 * 290.15)
    return {
        "regime": np.where(vortices > jet, "trailing_vortex", "reentrant_jet"),
        "air_flow": np.maximum(jet, vortices) * air_density,
        "cavity_length": size / sigma,
        "cavity_thickness": 1.4 * size,
        "C_D": C_D,
        "C_L": C_D / np.tan(np.radians(alpha)),
    }


def lab(alphas=(10, 12, 16), seed=0, **laws):
    settings = itertools.product(alphas, (1.0, 2.0), (3.7,), (0.06, 0.07, 0.08, 0.09, 0.16, 0.2, 0.25, 0.3))
    inputs = pd.DataFrame(settings, columns=["alpha", "f", "speed", "sigma"], dtype=float)
    readings, generator = truth(*inputs.to_numpy().T, **laws), np.random.default_rng(seed)
    for name in ("air_flow", "cavity_length", "cavity_thickness", "C_D", "C_L"):
        readings[name] = readings[name] * generator.normal(1, 0.002, len(inputs))
    return inputs.assign(**BODY, **readings, facility="towing_tank", campaign="lab", origin="simulated")


def fits_of(inputs, names=MODELS):
    runs, fits = reduce_runs(inputs.assign(run=inputs.index.astype(str))), {}
    for name in names:
        with suppress(CannotFit):
            fits[name] = fitted(name, runs)
    return fits


def value(fit, name):
    return fit["parameters"][name]["value"]


def warned(prediction, words):
    return any(words in warning for warning in prediction.warnings)


@pytest.fixture(scope="module")
def balance():
    return fits_of(lab())


@pytest.fixture(scope="module")
def no_balance():
    return fits_of(lab().drop(columns="C_D"), ("concentration", "cavity_length"))


def test_each_factor_comes_back(balance):
    found = [value(balance[name], "k") for name in ("plate_drag", "cavity_thickness", "drag_slope", "lift")]
    assert found == pytest.approx([1.21, 1.4, 1, 1], rel=0.02)
    assert value(balance["vortex_air"], "k_2_5") == pytest.approx(0.49, rel=0.01)


def test_steep_drag_leaves_the_length_exponent_at_one():
    fits = fits_of(lab(slope=1.8), (*MODELS, "length_exponent"))
    assert value(fits["drag_slope"], "k") == pytest.approx(1.8, abs=0.02)
    assert value(fits["length_exponent"], "n") == pytest.approx(1, abs=0.003)
    assert value(fits["length_exponent"], "M_c76_2_AR2_5_a12_f1") == pytest.approx(169 / 12**1.2, rel=0.005)
    assert value(fits["cavity_length"], "m0") == pytest.approx(169, rel=0.02)
    assert any("measured drag goes as" in warning for warning in fits["cavity_length"]["warnings"])
    for sigma in (0.08, 0.3):
        result, true = predict(fits, **AT, sigma=sigma), truth(12, 1, 3.7, sigma, slope=1.8)
        for name in ("air_flow", "cavity_length", "C_D", "C_L"):
            assert result[name] == pytest.approx(true[name], rel=0.015), name


def test_air_flow_is_continuous_between_tested_angles(balance):
    alpha = np.array([12, 12.1, 13, 15.9])
    table = predict(balance, **AT | {"alpha": alpha}, sigma=0.2).table
    assert table["air_flow"].to_numpy() == pytest.approx(truth(alpha, 1, 3.7, 0.2)["air_flow"], rel=0.003)
    assert (table["C_D0_source"] == "fit").all() and table["in_range"].all()


def test_a_true_cd0_does_not_spoil_a_fit_made_with_the_estimate(no_balance):
    true = truth(12, 1, 3.7, 0.2)
    result = predict(no_balance, **AT, sigma=0.2, cd0=true["C_D"] / 1.2)
    assert result["air_flow"] == predict(no_balance, **AT, sigma=0.2)["air_flow"]
    for name in ("air_flow", "cavity_length"):
        assert result[name] == pytest.approx(true[name], rel=0.005)
    assert (result["C_a"], result["M"]) == pytest.approx((0.59 - 0.83 * 0.2, 169 / 12**1.2), rel=0.005)
    assert warned(result, "converted")


def test_a_cd0_from_the_logs_is_carried_to_another_angle():
    inputs = lab()
    fits = fits_of(
        inputs.assign(C_D0=1.21 * estimate_cd0(inputs["alpha"], 2.5, inputs["f"])).drop(columns="C_D"), JET
    )
    result = predict(fits, **AT | {"alpha": 14}, sigma=0.2)
    assert result["air_flow"] == pytest.approx(truth(14, 1, 3.7, 0.2)["air_flow"], rel=0.005)
    assert warned(result, "scaled")


def test_a_fit_that_pools_sources_of_drag_warns():
    inputs = lab()
    fits = fits_of(inputs.assign(C_D=inputs["C_D"].where(inputs["alpha"] > 10)), JET)
    assert any("pools" in warning for warning in fits["concentration"]["warnings"])
    assert warned(predict(fits, **AT, sigma=0.2), "pools")


@pytest.mark.parametrize("dropped", [[], ["C_D"], ["cavity_length"]])
def test_the_labs_own_vortex_flows_come_back(dropped):
    result = predict(
        fits_of(lab().drop(columns=dropped), ("cavity_length", "plate_drag", "vortex_air")), **AT, sigma=0.08
    )
    assert result["regime"] == "trailing_vortex"
    assert result["air_flow"] == pytest.approx(truth(12, 1, 3.7, 0.08)["air_flow"], rel=0.01)


def test_with_no_vortex_runs_the_thickness_gives_their_air(balance):
    result = predict({name: fit for name, fit in balance.items() if name != "vortex_air"}, **AT, sigma=0.08)
    for name in ("air_flow", "cavity_thickness"):
        assert result[name] == pytest.approx(truth(12, 1, 3.7, 0.08)[name], rel=0.01)


def test_surplus_air_at_sigma_min_is_kept_out_of_the_vortex_factor():
    inputs = lab()
    at_floor = inputs[inputs["sigma"] == 0.06]
    surplus = [at_floor.assign(air_flow=times * at_floor["air_flow"]) for times in (1.5, 3)]
    fit = fits_of(pd.concat([inputs, *surplus], ignore_index=True), ["vortex_air"])["vortex_air"]
    assert value(fit, "k_2_5") == pytest.approx(0.49, rel=0.01)
    assert fit["left_out"]["sigma is at σ_min"] == 18


def test_measured_drag_serves_a_negative_angle_between_those_run():
    result = predict(
        fits_of(lab(alphas=(-12, -14)), ("concentration", "drag_slope", "lift")),
        **AT | {"alpha": -13},
        sigma=0.25,
    )
    for name in ("air_flow", "C_L"):
        assert result[name] == pytest.approx(truth(-13, 1, 3.7, 0.25)[name], rel=0.01)


def test_a_far_larger_and_faster_foil_is_an_extrapolation(balance):
    result = predict(balance, **AT | {"chord": 1.5, "span": 3.75, "speed": 25}, sigma=0.2)
    assert not result["in_range"]
    assert all(warned(result, words) for words in ("chord = 1.5 m is outside", "speed = 25 m/s is", "Fr = "))
    assert predict(balance, **AT | {"chord": 0.0761, "alpha": 16.1, "speed": 3.72}, sigma=0.2).table[
        "in_range"
    ][0]


def test_the_runs_of_figures_14b_and_15d_are_not_refused():
    negative = predict({}, **PLATE | {"alpha": -12, "submergence": "2.5 chords"}, sigma=0.08, cd0=0.046)
    assert negative["sigma_min"] is None and negative["air_flow"] > 0
    near = predict({}, **PLATE, sigma=0.074)
    assert near["regime"] == "trailing_vortex" and warned(near, "within the scatter of σ_min")


def test_every_sigma_that_an_air_flow_holds_is_found():
    fits, true = (
        fits_of(lab(c1=0.05, slope=1.8), (*JET, "cavity_length", "vortex_air")),
        truth(12, 1, 3.7, 0.2, c1=0.05, slope=1.8),
    )
    result = predict(fits, **AT, air_flow=float(true["air_flow"]))
    roots = np.array([result["sigma"], *result["other_sigmas"]])
    assert roots[0] == pytest.approx(0.2, rel=0.02) and roots[1] < result["sigma_transition"]
    assert predict(fits, **AT, sigma=roots).table["air_flow"].to_numpy() == pytest.approx(true["air_flow"])
    low, high = result["intervals"]["sigma"]
    assert 0.18 < low < 0.2 < high < 0.22 and warned(result, "also holds")


def test_a_new_lab_has_the_wider_interval(balance):
    here, there = (predict(balance, **AT, sigma=0.2, lab=whose) for whose in ("this", "new"))
    assert (here["interval_for"], there["interval_for"]) == ("this lab", "a new lab")
    assert np.ptp(there["intervals"]["air_flow"]) > 5 * np.ptp(here["intervals"]["air_flow"])
    with pytest.raises(UsageError, match="this, new"):
        predict(balance, **AT, sigma=0.2, lab="elsewhere")


def test_a_named_campaign_is_predicted_with_its_own_offset():
    labs = [lab(seed=seed).assign(campaign=name) for seed, name in enumerate("abcd")]
    for inputs, factor in zip(labs, (0.9, 1, 1, 1.1), strict=True):
        inputs["cavity_length"] *= factor
    fits = fits_of(pd.concat(labs, ignore_index=True), ["cavity_length", "plate_drag"])
    own, any_lab = (predict(fits, **AT, sigma=0.2, lab=whose) for whose in ("d", "this"))
    assert own["cavity_length"] == pytest.approx(1.1 * truth(12, 1, 3.7, 0.2)["cavity_length"], rel=0.005)
    assert np.ptp(any_lab["intervals"]["cavity_length"]) > 5 * np.ptp(own["intervals"]["cavity_length"])
    assert own["interval_for"] == "campaign d"


def test_a_disk_follows_garabedian_and_equation_15():
    result, C_D = predict({}, **DISK, sigma=0.06), 0.82 * 1.06
    assert result["cavity_thickness"] == pytest.approx(0.02 * np.sqrt(C_D / 0.06))
    assert result["cavity_length"] == pytest.approx(0.02 * np.sqrt(C_D * np.log(1 / 0.06)) / 0.06)
    assert result["air_volume_flow"] == pytest.approx(
        np.pi * (G * 0.02 / 25 / 0.06**2) ** 2 / 15.8 * 5 * 0.02**2
    )
    assert predict({}, **DISK, air_flow=result["air_flow"])["sigma"] == pytest.approx(0.06)
    with pytest.raises(UsageError, match="--cd0"):
        predict({}, **DISK | {"shape": "cone"}, sigma=0.06)


def test_a_disk_follows_the_labs_own_fits():
    sigma, ripple = np.linspace(0.07, 0.14, 8), 1 + 0.002 * np.sin(np.arange(8))
    C_D, C_Q = 0.82 * (1 + sigma), np.pi * (G * 0.02 / 25 / sigma**2) ** 2 / 30
    sizes = {"cavity_thickness": 0.9 * 0.02 * np.sqrt(C_D / sigma)}
    sizes["cavity_length"] = 0.8 * 0.02 * np.sqrt(-C_D * np.log(sigma)) / sigma
    inputs = pd.DataFrame({name: values * ripple for name, values in (sizes | {"C_Q": C_Q}).items()})
    inputs = inputs.assign(**DISK, sigma=sigma, facility="towing_tank", regime="trailing_vortex")
    names = ("disk_thickness", "disk_length", "disk_entrainment")
    table = predict(
        fits_of(inputs.assign(campaign="lab", origin="simulated"), names), **DISK, sigma=sigma
    ).table
    for name, true in (sizes | {"air_volume_flow": C_Q * 5 * 0.02**2}).items():
        assert table[name].to_numpy() == pytest.approx(true, rel=0.002)
    assert (table["cavity_length_low"] < sizes["cavity_length"]).all()


def test_a_tunnel_chokes():
    """Expected: a disk of a twentieth of the tunnel's diameter chokes at 0.097, by momentum."""
    tunnel = DISK | {"submergence": None, "ambient_pressure": 1e5, "tunnel_area": np.pi * 0.2**2}
    result = predict({}, **tunnel, sigma=[0.09, 0.11])
    assert result.table["sigma_choked"].tolist() == pytest.approx([0.097] * 2, abs=5e-4)
    assert result.table["regime"][0] == "out_of_reach" and warned(result, "the walls make")
    assert predict({}, **tunnel, air_flow="50 g/s")["sigma"] == pytest.approx(0.097, abs=5e-4)


def test_another_gas_and_sea_water():
    air, helium = (predict({}, **PLATE, sigma=0.2, gas=gas) for gas in ("air", "helium"))
    assert helium["air_volume_flow"] == pytest.approx(air["air_volume_flow"])
    assert helium["air_flow"] / air["air_flow"] == pytest.approx(4.0026 / 28.965, rel=1e-4)
    sea = predict({}, **PLATE | {"water_temperature": "15 degC"}, sigma=0.2, salinity="35.16504 g/kg")
    # ITTC 7.5-02-01-03.
    assert sea["water_density"] == pytest.approx(1026.021, rel=1e-4)


def test_a_cone_is_not_given_the_drag_of_another():
    sigma = np.linspace(0.08, 0.2, 6)
    cones = [
        pd.DataFrame({"sigma": sigma, "C_D": C_D0 * (1 + sigma) + 1e-3 * np.sin(np.arange(6))}).assign(
            **DISK | {"shape": "cone"},
            apex_angle=apex,
            facility="towing_tank",
            campaign="lab",
            origin="simulated",
        )
        for apex, C_D0 in ((45.0, 0.25), (90.0, 0.5))
    ]
    asked = DISK | {"shape": "cone", "sigma": 0.12}
    assert predict(fits_of(cones[1], ["drag"]), **asked)["C_D0"] == pytest.approx(0.5, rel=0.01)
    with pytest.raises(UsageError, match="--cd0"):
        predict(fits_of(pd.concat(cones, ignore_index=True), ["drag"]), **asked)


def test_a_prediction_says_that_its_law_does_not_fit():
    sigma = np.linspace(0.07, 0.14, 12)
    inputs = pd.DataFrame({"sigma": sigma, "C_Q": 1e-3 / sigma**2 * (1 + 0.01 * np.sin(np.arange(12)))})
    inputs = inputs.assign(**DISK, facility="towing_tank", regime="trailing_vortex", campaign="lab")
    fits = fits_of(inputs.assign(origin="simulated"), ["disk_entrainment"])
    assert warned(predict(fits, **DISK, sigma=0.1), "residuals follow sigma")


def test_two_campaigns_do_not_speak_for_a_new_lab():
    second = lab(seed=1).assign(campaign="second")
    second["air_flow"] *= 1.3
    fits = fits_of(pd.concat([lab(), second], ignore_index=True), (*JET, "cavity_length", "vortex_air"))
    result = predict(fits, **AT, sigma=0.08)
    assert result["interval_for"] == "a new campaign of this lab"
    assert (result["intervals"]["air_flow"][1] or 0) < 1000 * result["air_flow"]
