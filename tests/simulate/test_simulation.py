import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from pipeline import Workspace
from pipeline.cli import ventcav
from pipeline.errors import UsageError
from pipeline.fit.data.selection import eligible
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.ingest.log import read_log
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import find_faults
from pipeline.reduce.doubts import find_doubts
from pipeline.reduce.reduction import Reduction, reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from pipeline.simulate.example import SEED, write_example
from pipeline.simulate.log import write_campaign
from pipeline.simulate.truth import ON_REQUEST, choose_truth
from tests.predict.campaigns import campaign, fitted

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# Each differs from the published value by many standard errors of the fits below.
CHOSEN = {
    "concentration": {"c0": 0.62, "c1": 0.95},
    "cavity_length": {"m0": 130, "p": 0.27, "q": 1.1},
    "cavity_length_ar": {"r": 0.3},
    "sigma_min": {"K_2_5": 0.8, "K_4": 0.78, "K_6": 0.7, "rate": 1.4},
    "pulsation": {"a_free_jet": 3.8, "a_towing_tank": 3.0},
    "drag": {"C_D0": 0.85},
    "plate_drag": {"k": 1.2, "p": 0.1, "q": -0.05, "r": 0.08},
    "lift": {"k": 0.6},
    "cavity_thickness": {"k": 1.4},
    "vortex_air": {"k_2_5": 0.7, "k_4": 1.3, "k_6": 1.8},
    "free_jet_air": {"k": 0.45},
    "disk_entrainment": {"b": 13},
    "disk_thickness": {"k": 0.9},
    "strut_side_force": {"delta_0_5": 0.15, "delta_1": 0.1},
    "strut_closure": {"b": 4.4},
}
# Each with a model that it makes inexact.
RIVALS = {
    "concentration_ar": ({"c0": 0.61, "c1": 1.1, "c2": 0.05}, "concentration"),
    "length_exponent": ({"n": 1.3}, "cavity_length"),
    "drag_slope": ({"k": 1.8}, "drag"),
    "disk_length": ({"k": 0.9}, "length_exponent"),
    "strut_side_force_ar": ({"a": 1.0, "b": 1.5, "k": 2.5}, "strut_side_force"),
}


def flat(truth):
    return {f"{model}.{name}": value for model, values in truth.items() for name, value in values.items()}


def refitted(model, runs):
    parameters = fitted(model, runs)["parameters"]
    return {"C_D0" if "normal_plate" in name else name: entry for name, entry in parameters.items()}


def loaded(tmp_path, **options):
    path = write_campaign(tmp_path, overwrite=True, **options).path
    log = read_log(path, LogSettings(), name=path.name)
    return log, Reduction(log.runs)


@pytest.fixture(scope="module")
def noisy():
    return campaign(1, 4000, flat(CHOSEN))


@pytest.fixture(scope="module")
def exact():
    return campaign(1, 200, flat(CHOSEN), noise=0, scatter=0)


@pytest.mark.parametrize("model", CHOSEN)
def test_true_coefficients_come_back(model, noisy, exact):
    through_noise, without = refitted(model, noisy), refitted(model, exact)
    for name, true in CHOSEN[model].items():
        assert abs(through_noise[name]["value"] - true) < 3.5 * through_noise[name]["stderr"], name
        assert without[name]["value"] == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("model", RIVALS)
def test_a_rival_model_is_true_once_it_is_chosen(model):
    values, displaced = RIVALS[model]
    runs, truth = (
        campaign(2, 200, flat({model: values}), noise=0, scatter=0),
        choose_truth(flat({model: values})),
    )
    assert truth.exact()[model] == values and displaced in truth.inexact()
    for name, coefficients in truth.exact().items():
        found = refitted(name, runs)
        assert {key: found[key]["value"] for key in coefficients} == pytest.approx(coefficients, abs=1e-4), (
            name
        )


def test_lift_follows_drag_and_the_vortices_follow_the_thickness_unless_set():
    truth = choose_truth({"drag_slope.k": 1.8, "cavity_thickness.k": 1.4, "vortex_air.k_6": 2})
    # Schiebe & Wetzel's (11) goes as the square of the thickness.
    assert (truth["lift"], truth["vortex_air"]) == ({"k": 1.8}, {"k_2_5": 0.49, "k_4": 0.49, "k_6": 2})


@pytest.mark.parametrize("seed", range(3))
def test_a_small_campaign_exercises_every_model(seed):
    runs = campaign(seed, 150, {f"{model}.k": 1 for model in ON_REQUEST})
    assert [name for name, model in CATALOGUE.items() if not eligible(model, runs).any()] == []


def test_a_lab_has_one_calibration_error_for_each_instrument():
    options = {"size": 2000, "labs": 100, "series": ["plate"]}
    true = simulate_inputs(**options)
    read = simulate_inputs(**options, calibration={"air_flow": 2}, uncertainties=True)
    errors = (read["air_flow"] / true["air_flow"] - 1).groupby(read["campaign"])
    assert errors.std().max() < 1e-12 and errors.mean().std() == pytest.approx(0.02, rel=0.2)
    assert read["speed"].equals(true["speed"])
    assert read.filter(like="u_sys").drop_duplicates().to_dict("list") == {"u_sys_air_flow_percent": [2]}


@pytest.mark.parametrize(
    ("option", "sharing"),
    [("sweep_offset", ["campaign", "body", "alpha", "f", "speed"]), ("lab_offset", "campaign")],
)
def test_offsets_are_shared_and_of_the_size_asked_for(option, sharing):
    runs = reduce_runs(simulate_inputs(0, 2000, series=["plate"], labs=80, noise=0, scatter=0, **{option: 5}))
    law = 169 * runs["f"] ** 0.32 / runs["alpha"] ** 1.2 * (runs["aspect_ratio"] / 2.5) ** 0.2
    offsets = runs.assign(offset=np.log(runs["M"] / law)).groupby(sharing, observed=True)["offset"]
    assert offsets.std().max() < 1e-9 and offsets.mean().std() == pytest.approx(0.05, rel=0.2)


def test_settings_as_measured_change_only_what_is_logged():
    true, read = simulate_inputs(), simulate_inputs(measured_settings=True)
    assert read["drag"].equals(true["drag"]) and read["alpha"].nunique() > 5 * true["alpha"].nunique()
    assert (read["alpha"] - true["alpha"]).abs().max() == pytest.approx(0.03)
    assert (read.groupby("body")["chord"].nunique() == 1).all() and not read["chord"].equals(true["chord"])


def test_the_released_options_give_the_released_columns():
    assert " ".join(simulate_inputs()) == (
        "run origin facility shape body regime chord span alpha f speed water_temperature barometric_pressure "
        "ambient_pressure cavity_pressure_drop air_flow drag tare_drag lift side_force cavity_length waves frequency"
    )


@pytest.mark.parametrize(
    "options",
    [
        {"size": 1},
        {"size": 23, "seed": 4, "units": "us"},
        {"size": 5000, "uncertainties": True, "truth": flat(CHOSEN) | {"plate_drag.k": 0.8}},
        {
            "size": 300,
            "labs": 3,
            "calibration": 1,
            "sweep_offset": 3,
            "lab_offset": 3,
            "measured_settings": True,
        }
        | {"uncertainties": True},
        {"size": 2000, "noise": 3, "scatter": 2, "instruments": {"cavity_pressure_drop": 10}},
    ],
)
def test_the_log_passes_validation_with_no_warning(tmp_path, options):
    log, reduction = loaded(tmp_path, **options)
    assert len(log.runs) == options["size"] and (log.runs["origin"] == "simulated").all()
    assert find_faults(log, reduction.runs).empty
    assert log.warnings == list(find_doubts(reduction)) == [] and not log.kept


def test_us_units_give_the_same_results(tmp_path):
    si, us = (
        loaded(tmp_path, size=100, units=units)[1].runs[["sigma", "C_a", "M", "K", "C_s"]]
        for units in ("si", "us")
    )
    pd.testing.assert_frame_equal(si, us, rtol=1e-4)


def test_the_declared_noise_is_the_noise():
    noisy = simulate_inputs(0, 5000, instruments={"cavity_pressure_drop": "10%"}, uncertainties=True)
    clean = simulate_inputs(0, 5000, noise=0)
    for name in ("cavity_pressure_drop", "speed", "air_flow"):
        declared = noisy[f"u_{name}_percent"]
        assert declared.isna().equals(noisy[name].isna())
        assert 100 * (noisy[name] / clean[name]).std() == pytest.approx(declared.mean(), rel=0.05)


def test_every_trailing_run_that_is_taken_for_sigma_min_is_on_the_plateau(exact):
    readings = exact[(exact["shape"] == "flat_plate") & exact["sigma_min"].notna()]
    K = readings["aspect_ratio"].round(1).map({2.5: 0.8, 4: 0.78, 6: 0.7})
    assert len(readings) < ((exact["regime"] == "trailing_vortex") & (exact["shape"] == "flat_plate")).sum()
    np.testing.assert_allclose(readings["Fr_sigma_min"], K * (1 - np.exp(-1.4 * readings["f"])))


def test_a_seed_repeats_and_another_does_not():
    assert simulate_inputs(7, 50).equals(simulate_inputs(7, 50))
    assert not simulate_inputs(7, 50).equals(simulate_inputs(8, 50))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"truth": {"c0": 0.6}}, "Did you mean concentration.c0"),
        ({"truth": {"concentration.c0": "high"}}, "number"),
        ({"truth": {"concentration.c0": 1.5}}, "C_a outside"),
        ({"truth": {"concentration.c0": 0.6, "concentration_ar.c2": 0.1}}, "both be true"),
        ({"labs": (10, 0)}, "a run or more"),
        ({"calibration": {"air": 1}}, "not a simulated instrument"),
        ({"sweep_offset": 50}, "sweep offset would be 50"),
        ({"size": 0}, "1 to"),
        ({"noise": 100}, "Keep it"),
        ({"seed": -1}, "seed"),
        ({"series": ["delta"]}, "no series"),
        ({"instruments": {"chord": 1}}, "not a simulated instrument"),
        ({"records": 1000}, "at most"),
        ({"units": "cgs", "records": 1}, "si or us"),
    ],
)
def test_impossible_requests_are_refused_and_write_nothing(tmp_path, options, words):
    with pytest.raises(UsageError, match=words):
        write_campaign(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_never_overwrites_unless_told(tmp_path):
    def simulate(*arguments):
        return CliRunner().invoke(
            ventcav, ["-w", str(tmp_path), "simulate", *arguments], catch_exceptions=False
        )

    result = simulate("--size", "30", "--true", "concentration.c0=0.62", "--json")
    assert json.loads(result.stdout)["truth"]["concentration"] == {"c0": 0.62, "c1": 0.83}
    log = tmp_path / "raw" / "simulated.csv"
    assert (simulate().exit_code, len(pd.read_csv(log))) == (2, 30)
    assert (simulate("--overwrite").exit_code, len(pd.read_csv(log))) == (0, 400)
    simulate(
        "--overwrite",
        "--labs",
        "20,8",
        "--calibration",
        "air_flow=2",
        "--calibration",
        "1",
        "--uncertainties",
    )
    written = pd.read_csv(log)
    assert written["campaign"].value_counts().tolist() == [20, 8]
    assert written[["u_sys_air_flow [%]", "u_sys_speed [%]"]].max().tolist() == [2, 1]


def test_every_model_that_the_example_fits_gives_its_truth_back(example, tmp_path):
    truth, fits = write_example(tmp_path).truth, example.fits()
    assert fits.keys() == truth.keys() == CATALOGUE.keys() - {"disk_length", "strut_side_force"}
    for model, coefficients in truth.items():
        found = {
            "C_D0" if "normal_plate" in n else n: entry for n, entry in fits[model]["parameters"].items()
        }
        for name, true in coefficients.items():
            assert abs(found[name]["value"] - true) < 3.5 * found[name]["stderr"], (model, name)


def test_the_examples_recorded_runs_load_with_the_values_simulated(example):
    typed = pd.read_csv(example.raw / "simulated.csv").dropna(subset="record")
    assert typed["speed [m/s]"].isna().all() and typed["regime"].nunique() == 3
    recorded = example.query(where="record IS NOT NULL").sort_values("run")
    simulated = campaign(SEED, 400, None).loc[typed.index]
    # The rig file gives the air flow 2 %.
    np.testing.assert_allclose(recorded["u_sys_air_flow"], 0.02 * recorded["air_flow"])
    for name in ("sigma", "C_D", "air_flow"):
        np.testing.assert_allclose(recorded[name], simulated[name], rtol=0.02)
    assert not recorded["excluded"].any()


def test_a_simulation_shows_as_a_table_in_a_notebook(tmp_path):
    page = Workspace(tmp_path).simulate(tmp_path / "a&b.csv", size=5)._repr_html_()
    assert "5 simulated runs" in page and "a&amp;b.csv" in page and ">c0 = 0.59, c1 = 0.83</td>" in page
