"""Predictions from the published coefficients. Expected values are closed forms of Schiebe & Wetzel's equations."""

import math

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import DataError, UsageError
from pipeline.predict.prediction import predict
from pipeline.reduce.reduction import reduce_runs
from tests.predict.campaigns import PLATE

CHORD, SPEED, C_D0, G, RT = 0.0762, 3.6576, 0.0476, 9.80665, 287.05 * 290.15
FREE_JET = {"facility": "free_jet", "submergence": None, "ambient_pressure": "102071 Pa"}


def published(**changes):
    return predict({}, **PLATE | {"cd0": C_D0} | changes)


def warned(prediction, words):
    return any(words in warning for warning in prediction.warnings)


def test_the_worked_example_comes_out_to_its_printed_digits():
    jet, vortices = published(sigma=0.15), published(sigma=0.08)
    assert (f"{jet['air_flow']:.3e}", f"{jet['cavity_length']:.4f}") == ("7.269e-04", "0.2072")
    assert (f"{jet['sigma_transition']:.4f}", f"{jet['sigma_min']:.4f}") == ("0.1011", "0.0751")
    assert f"{vortices['air_flow']:.3e}" == "1.681e-03"
    assert (jet["regime"], vortices["regime"]) == ("reentrant_jet", "trailing_vortex")
    assert jet.warnings == vortices.warnings == []
    assert {source.source for source in jet.sources} == {"published"}


@pytest.mark.parametrize("sigma", [0.08, 0.15, 0.35])
def test_solving_for_sigma_undoes_solving_for_air(sigma):
    assert published(air_flow=published(sigma=sigma)["air_flow"])["sigma"] == pytest.approx(sigma, rel=1e-8)


def test_a_predicted_run_reduces_to_the_published_concentration():
    table = published(sigma=0.2).table
    inputs = table[["facility", "chord", "span", "alpha", "f", "speed", "water_temperature", "C_D0"]]
    run = reduce_runs(inputs.join(table[["sigma", "air_flow", "cavity_length"]])).iloc[0]
    assert (run["C_a"], run["M"]) == pytest.approx((0.59 - 0.83 * 0.2, 169 / 12**1.2))


def test_the_two_dimensional_variant_is_equation_20():
    result = published(sigma=0.09)
    P_a = 6680.8 * (14.988 - 0.09)
    expected = 8 * G**2 * (CHORD * C_D0) ** 4 * P_a / (math.pi**3 * SPEED**3 * 0.09**7 * RT)
    assert result["air_flow_2d"] == pytest.approx(expected, rel=1e-4)
    at_crossing = published(sigma=result["sigma_transition_2d"])
    assert at_crossing["air_flow_2d"] == pytest.approx(at_crossing["air_flow_reentrant"])


def test_demand_peaks_at_the_stated_speed_and_ends_where_vapour_takes_over():
    single = published(sigma=0.15)
    peak = single["peak_speed"]
    table = published(sigma=0.15, speed=peak * np.array([0.99, 1, 1.01, 1.73, 1.74])).table
    assert table["air_flow"].idxmax() == 1
    assert table["air_flow"][1] == pytest.approx(single["peak_air_flow"])
    assert table["air_flow"][3] > table["air_flow"][4] == 0
    assert table["regime"][4] == "natural"


def test_each_wave_count_satisfies_equations_22_and_24():
    result = published(sigma=0.15)
    waves = result.pulsation
    n, sigma = waves["waves"], waves["sigma"]
    assert (sigma + 3.45 * n**2 * sigma * (1 + sigma)).to_numpy() == pytest.approx(result["sigma_v"])
    length = 169 / 12**1.2 * CHORD * C_D0 / sigma
    assert (waves["frequency"] * length / (SPEED * np.sqrt(1 + sigma))).to_numpy() == pytest.approx(n)
    assert waves["reachable"].tolist() == (sigma > 0.0751).tolist()


def test_a_sigma_below_sigma_min_is_out_of_reach():
    result = published(sigma=0.07)
    assert (result["regime"], result["air_flow"], result["cavity_length"]) == ("out_of_reach", None, None)
    assert result["intervals"]["air_flow"] is None
    assert warned(result, "out of reach")


def test_no_air_flow_takes_sigma_below_sigma_min():
    result = published(air_flow="100 g/s")
    assert result["sigma"] == result["sigma_min"]
    assert warned(result, "lowers it no further")


def test_published_intervals_are_the_ten_per_cent_band_and_the_scatter_of_table_1():
    result = published(sigma=0.3)
    C_a = 0.59 - 0.83 * 0.3
    band = [result["air_flow"] * (1 - C_a) * share / (1 - share * C_a) for share in (0.9, 1.1)]
    assert result["intervals"]["air_flow"] == pytest.approx(band, rel=0.01)
    lengths = result["cavity_length"] * np.exp(np.array([-1.96, 1.96]) * 0.0796)
    assert result["intervals"]["cavity_length"] == pytest.approx(lengths, rel=0.01)
    assert result["intervals"]["sigma_min"] is None


def test_a_condition_gives_the_same_numbers_alone_and_in_a_sweep():
    alone, swept = published(sigma=0.2), published(sigma="0.1:0.3:3", aspect_ratio=[2.5, 6], span=None)
    point = swept.table.query("sigma == 0.2 and aspect_ratio == 2.5").reset_index(drop=True)
    pd.testing.assert_frame_equal(point, alone.table)


def test_the_free_jet_takes_twice_the_air_and_has_no_vortices():
    result = published(sigma=0.15, **FREE_JET)
    assert result["air_flow"] == pytest.approx(2 * 7.269e-4, rel=1e-4)
    assert result["sigma_transition"] is result["sigma_min"] is result["air_flow_2d"] is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"alpha": 25}, "α = 25 is outside"),
        ({"submergence": "5 chords"}, "depth f = 5 is outside"),
        ({"sigma": 0.45}, "σ = 0.45 is outside"),
        ({"span": "12 in"}, "doubtful"),
        ({"span": "9 in"}, "doubtful"),
        ({"span": "18 in"}, "one pair"),
        ({"span": "30 in"}, "uses the nearest"),
        ({"alpha": -12}, "regime is unknown"),
        ({"sigma": 0.8}, "no C_a"),
        ({"speed": "2 ft/s"}, "at every σ"),
        ({"sigma": None, "air_flow": "1 kg/s", **FREE_JET}, "No steady cavity"),
    ],
)
def test_leaving_the_range_of_a_law_gives_a_warning(changes, words):
    assert warned(published(**{"sigma": 0.2} | changes), words)


def test_k_is_interpolated_between_aspect_ratios():
    assert published(sigma=0.2, span="15 in")["sigma_min"] == pytest.approx(0.07506 / 0.86 * 0.8415, rel=1e-3)


def test_the_estimate_of_drag_is_labelled():
    result = published(sigma=0.15, cd0=None)
    assert (round(result["C_D0"], 5), result["C_D0_source"]) == (0.04762, "estimate")
    assert "estimate" in result.notes[0]


@pytest.mark.parametrize(
    "speed", ["10:14:3 ft/s", "10 ft/s:14 ft/s:3", "10:14 ft/s:3", ["10 fps", 3.6576, "14 fps"]]
)
def test_ways_to_write_a_range(speed):
    assert published(sigma=0.2, speed=speed).table["speed"].tolist() == pytest.approx([3.048, 3.6576, 4.2672])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sigma": None}, "--sigma"),
        ({"air_flow": "1 g/s"}, "both given"),
        ({"speed": "12"}, "needs a unit"),
        ({"speed": "-1 m/s"}, "not possible"),
        ({"sigma": float("nan")}, "not possible"),
        ({"sigma": "0.1:0.2"}, "no COUNT"),
        ({"sigma": "0.1:0.2:0.01"}, "not the step"),
        ({"sigma": "0.1:0.2:100", "alpha": "8:20:100"}, "limit"),
        ({"alpha": -12, "cd0": None}, "--cd0"),
        ({"aspect_ratio": 4}, "disagree"),
        ({"facility": "free_jet"}, "--ambient-pressure"),
        ({"sigma": None, "air_flow": "30 SLPM"}, "--air-reference-temperature"),
        ({"velocity": 3}, "no setting"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(changes, words):
    with pytest.raises(UsageError, match=words):
        published(**{"sigma": 0.2} | changes)


def test_a_table_mixes_both_questions_and_takes_the_rest_from_the_settings(tmp_path):
    table = tmp_path / "conditions.csv"
    table.write_text("run,sigma,air flow [g/s]\n007,0.15,\n008,,1.681\n", encoding="utf-8")
    points = published(table=table)["points"]
    assert [point["run"] for point in points] == ["007", "008"]
    assert (points[0]["air_flow"], points[1]["sigma"]) == pytest.approx((7.269e-4, 0.08), rel=2e-4)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("sigma,notes\n0.1,a\nx,b\n", DataError, "row 3"),
        ("sigma,notes\n0.1,a\n-0.1,b\n", DataError, "row 3"),
        ("sigma,notes\n0.1,a\n,b\n", DataError, "Row 3.*--sigma"),
        ("sigma,shape\n0.1,strut\n", DataError, "flat plates"),
        ("sigma,alpha\n0.1,14\n", UsageError, "one place only"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, error, words):
    (tmp_path / "conditions.csv").write_text(text, encoding="utf-8")
    with pytest.raises(error, match=words):
        published(table=tmp_path / "conditions.csv")
