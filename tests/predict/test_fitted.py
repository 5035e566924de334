"""Predictions from fits of simulated campaigns, whose true coefficients are known."""

import numpy as np
import pytest

from pipeline.fit.stored import StoredFit
from pipeline.predict.plot import matching_runs
from pipeline.predict.prediction import predict
from tests.predict.campaigns import PLATE, campaign, fitted

SETUP = ["facility", "chord", "span", "alpha", "f", "speed", "water_temperature", "barometric_pressure"]


def test_fits_take_the_place_of_published_coefficients_one_by_one(fits):
    result = predict({"concentration": fits["concentration"]}, **PLATE, sigma=0.2)
    assert result["C_a"] == pytest.approx(0.64 - 0.83 * 0.2, abs=0.005)
    sources = {source.coefficient: str(source) for source in result.sources}
    assert "workspace fit" in sources["c0"] and "SIMULATED" in sources["c0"]
    assert sources["m0"] == sources["K_2_5"] == "published"
    assert result["simulated"] and "SIMULATED" in result.warnings[-1]


def test_a_stale_fit_is_named(fits):
    result = predict({"sigma_min": fits["sigma_min"] | {"stale": True}}, **PLATE, sigma=0.2)
    assert result["sigma_min"] == pytest.approx(0.0751 * 0.75 / 0.86, rel=0.02)
    assert any("stale" in warning and "sigma_min" in warning for warning in result.warnings)


def test_a_wide_plate_takes_the_fit_with_aspect_ratio_and_its_own_k(fits):
    result = predict(fits, **PLATE | {"span": "12 in"}, sigma=0.2)
    assert result["M"] == pytest.approx(150 / 12**1.2 * 1.6**0.2, rel=0.03)
    assert not any("doubtful" in warning for warning in result.warnings)


def test_a_published_k_is_preferred_to_a_fit_of_another_aspect_ratio(runs):
    fits = {"sigma_min": fitted("sigma_min", runs[runs["aspect_ratio"].round(1) == 6])}
    assert predict(fits, **PLATE, sigma=0.2)["sigma_min"] == pytest.approx(0.0751, abs=5e-5)


def test_a_held_coefficient_is_said_to_be_held(runs):
    fits = {"cavity_length": fitted("cavity_length", runs[runs["f"] == 1])}
    result = predict(fits, **PLATE | {"submergence": "2 chords"}, sigma=0.2)
    assert {source.coefficient: source.source for source in result.sources}["p"] == "held"
    assert any("depth f = 2 is outside" in warning for warning in result.warnings)


def test_measured_drag_replaces_the_estimate_for_a_plate_that_was_run(fits, runs):
    run = runs.iloc[0]
    result = predict(fits, table=runs.loc[[0], SETUP], sigma=0.2).table.iloc[0]
    same = runs[(runs[["body", "alpha", "f"]] == run[["body", "alpha", "f"]]).all(axis="columns")]
    assert (result["C_D0_source"], result["C_D0"]) == ("fit", pytest.approx(same["C_D0"].mean(), rel=0.005))
    other = predict(fits, **PLATE | {"alpha": 13}, sigma=0.2)
    assert any("Measured C_D0" in warning for warning in other.warnings)


def test_intervals_carry_the_covariance_as_well_as_the_scatter():
    runs = campaign(2, 24, series=["plate"])
    fit = fitted("cavity_length", runs)
    result = predict({"cavity_length": fit}, **PLATE | {"alpha": 3, "speed": "20 ft/s"}, sigma=0.2)
    band = StoredFit(fit).curve({"alpha": 3, "f": 1})
    width = np.log(np.divide(*result["intervals"]["cavity_length"][::-1]))
    assert width == pytest.approx(np.log(band.prediction_high / band.prediction_low), rel=0.08)
    assert width > 1.3 * 2 * fit["t95"] * fit["scatter"]["total"]


def test_intervals_hold_about_95_per_cent_of_new_runs(fits):
    new = campaign(5, 600, series=["plate"])
    new = new[(new["regime"] == "reentrant_jet") | new["sigma_min"].notna()].reset_index(drop=True)
    table = predict(fits, table=new[[*SETUP, "sigma", "C_D0"]]).table
    clear_of_knee = (new["regime"] == "reentrant_jet") & (new["sigma"] > 1.5 * table["sigma_transition"])
    for name, rows in (("air_flow", clear_of_knee), ("cavity_length", True), ("sigma_min", True)):
        rows = rows & new[name].notna() & table[name].notna()
        inside = new[name].between(table[f"{name}_low"], table[f"{name}_high"])[rows]
        assert len(inside) > 100 and 0.88 < inside.mean() < 0.995, name


def test_a_plot_takes_only_the_runs_of_its_condition(runs):
    conditions = predict({}, table=runs.loc[[0], SETUP], sigma=[0.1, 0.2]).table
    sweep = runs.index[:10].tolist()
    assert matching_runs(runs, conditions, "sigma", simulated=False).index.tolist() == sweep
    changed = runs.assign(excluded=(runs.index == 3).astype(int))
    changed["origin"] = np.where(runs.index == 5, "simulated", "measured")
    kept = matching_runs(changed, conditions, "sigma", simulated=False).index.tolist()
    assert kept == [row for row in sweep if row not in (3, 5)]
