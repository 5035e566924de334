"""The published models: real data, known truths, and which runs each one takes."""

import json

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import UsageError
from pipeline.fit.data.selection import eligible
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import CannotFit, columns_needed
from pipeline.fit.options import FitOptions
from pipeline.reduce.reduction import Reduction, reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from pipeline.simulate.truth import choose_truth
from tests.fit.making import errors, fit, line, runs_of, said, table_1, values

TRUTH = {
    "concentration.c0": 0.63,
    "cavity_length.p": 0.25,
    "sigma_min.rate": 1.4,
    "pulsation.a_towing_tank": 3.0,
    "disk_entrainment.b": 12.0,
    "strut_closure.b": 4.0,
}


@pytest.fixture(scope="module")
def simulated():
    return Reduction(simulate_inputs(3, 400, TRUTH, uncertainties=True).assign(campaign="sim"))


def test_table_1_refit():
    """Expected: ordinary least squares on the logarithms of Table I of Schiebe & Wetzel 1964, done apart."""
    result = fit("cavity_length", table_1())
    assert result.n == 20
    assert result.values["m0"] == pytest.approx(168.21, abs=0.005)
    assert [result.values["p"], result.values["q"]] == pytest.approx([0.3212, 1.2147], abs=5e-5)
    assert list(values(result, "stderr").values())[1:] == pytest.approx([0.0364, 0.0569], abs=5e-5)
    assert values(result, "published") == {"m0": 169, "p": 0.32, "q": 1.2}
    assert result.document["rmse"] == pytest.approx(0.0672, abs=5e-5)
    assert result.document["diagnostics"]["published"]["rmse"] == pytest.approx(0.0796, abs=5e-5)
    assert result.document["left_out"] == {"aspect_ratio above 2.5": 13}


def test_table_1_refit_with_aspect_ratio():
    """Expected: as above."""
    result = fit("cavity_length_ar", table_1())
    checks = result.document["diagnostics"]
    assert result.n == 33
    assert result.values == pytest.approx({"m0": 159.56, "p": 0.2759, "q": 1.1833, "r": 0.2064}, rel=2e-4)
    assert list(values(result, "stderr").values())[1:] == pytest.approx([0.0277, 0.0465, 0.0334], abs=5e-5)
    scatter = [result.document["rmse"], checks["leave_one_out"]["rmse"], checks["published"]["rmse"]]
    assert scatter == pytest.approx([0.0665, 0.0747, 0.1058], abs=5e-5)


@pytest.mark.parametrize("name", [name for name in choose_truth(TRUTH).exact() if name != "drag"])
def test_a_simulated_truth_comes_back(simulated, name):
    model = CATALOGUE[name]
    runs = simulated.runs[
        [column for column in simulated.runs if column in columns_needed([model], FitOptions())]
    ]
    result = fit(name, runs, simulated.error_components(model.variables))
    for parameter, truth in choose_truth(TRUTH).exact()[name].items():
        entry = result.parameters[parameter]
        assert abs(entry["value"] - truth) < 3.5 * entry["stderr"] < 0.25 * abs(truth) + 0.03
    assert (
        result.n
        == eligible(model, model.derive(runs)).sum()
        == len(runs) - sum(result.document["left_out"].values())
    )
    assert json.loads(json.dumps(result.to_json(), allow_nan=False)) == result.to_json()


def test_free_jet_air_is_set_beside_the_nearer_published_value():
    """Expected: 8.6e-4 lb/s per in² is 0.6046 kg/(s·m²); one run has σ/σ_v beyond the formula's 0.9."""
    sigma = np.array([0.1, 0.2, 0.3, 0.4, 0.95])
    flow = 0.6 * 0.01 * np.abs(0.9 - sigma) * 0.5 * np.exp([0.01, -0.01, 0.02, -0.02, 0])
    runs = runs_of(sigma=sigma, sigma_v=1.0, area=0.01, alpha=30.0, air_flow=flow, facility="free_jet")
    result = fit("free_jet_air", runs.assign(regime="reentrant_jet"))
    assert result.values["k"] == pytest.approx(0.6)
    assert result.parameters["k"]["published"] == pytest.approx(0.6046, abs=1e-4)
    assert result.document["left_out"] == {"sigma/sigma_v is 0.9 or more": 1}


def test_drag_has_a_constant_for_each_body_angle_and_depth():
    """Expected: the closed form Σ y·x/Σ x² in each group; the paper's 0.785 is for its normal plate alone."""
    sigma, C_D = np.array([0.1, 0.2, 0.3] * 2), np.array([0.87, 0.93, 1.03, 0.052, 0.058, 0.061])
    shape, ratio = ["normal_plate"] * 3 + ["flat_plate"] * 3, [32, 32.00001, 32, 2.5, 2.5, 2.5]
    result = fit(
        "drag", runs_of(sigma=sigma, C_D=C_D, shape=shape, aspect_ratio=ratio, alpha=[np.nan] * 3 + [-12] * 3)
    )
    x = 1 + sigma[:3]
    assert result.values == pytest.approx(
        {"C_D0_normal_plate_AR32": C_D[:3] @ x / (x @ x), "C_D0_AR2_5_am12": C_D[3:] @ x / (x @ x)}
    )
    assert values(result, "published") == {"C_D0_normal_plate_AR32": 0.785, "C_D0_AR2_5_am12": None}


def test_bodies_whose_names_differ_only_in_punctuation_stay_apart():
    result = fit("drag", runs_of(sigma=0.0, C_D=[1.0, 1.2, 2.0, 2.2], body=["a b", "a b", "a/b", "a/b"]))
    assert result.values == pytest.approx({"C_D0_a_b": 1.1, "C_D0_a_b_v2": 2.1})


def test_a_thousand_groups():
    """Expected: the within-group regression of ln l on ln σ, in closed form."""
    generator = np.random.default_rng(0)
    group, x = np.repeat(np.arange(1000), 4), np.log(generator.uniform(0.08, 0.3, 4000))
    y = np.log(5 + group / 100) - 1.1 * x + 0.05 * generator.standard_normal(4000)
    runs = runs_of(body=group.astype(str), sigma=np.exp(x), cavity_length=np.exp(y), chord=1.0, C_D0=1.0)
    result = fit("length_exponent", runs)
    dx, dy = (v - np.repeat(v.reshape(-1, 4).mean(axis=1), 4) for v in (x, y))
    slope = dx @ dy / (dx @ dx)
    variance = np.sum((dy - slope * dx) ** 2) / (4000 - 1001)
    assert len(result.parameters) == 1001
    assert result.values["n"] == pytest.approx(-slope)
    assert result.parameters["n"]["stderr"] == pytest.approx(np.sqrt(variance / (dx @ dx)))

    names = [result.group_for(body="0"), result.group_for(body="1")]
    M, centres = np.array([result.values[name] for name in names]), x[:8].reshape(2, 4).mean(axis=1)
    assert M[0] == pytest.approx(np.exp(y[:4].mean() - slope * centres[0]))
    expected = variance * (np.eye(2) / 4 + np.outer(centres, centres) / (dx @ dx)) * np.outer(M, M)
    assert result.covariance(names) == pytest.approx(expected)
    assert result.document["covariance_order"] == ["n"]


def test_sigma_min_names_its_constants_and_flags_the_doubtful_one():
    f, ratio = np.tile([0.5, 1, 2], 3), np.repeat([0.1905 / 0.0762, 3.9999999, 3], 3)
    runs = runs_of(
        f=f, aspect_ratio=ratio, Fr_sigma_min=0.8 * (1 - np.exp(-1.5 * f)) + 0.003 * np.sin(range(9))
    )
    result = fit("sigma_min", runs)
    assert values(result, "published") == {"K_2_5": 0.86, "K_3": None, "K_4": 0.95, "rate": 1.66}
    assert said(result, "doubtful") and "doubtful" in result.parameters["K_4"]["note"]
    assert not said(fit("sigma_min", runs[ratio < 3.5]), "doubtful")

    held = fit("sigma_min", runs, fix={"K_4": 0.95})
    assert (held.parameters["K_4"]["status"], held.values["K_4"], held.document["dof"]) == ("fixed", 0.95, 6)
    assert fit("sigma_min", runs, fix={"K": 0.8}).document["covariance_order"] == ["rate"]
    with pytest.raises(UsageError, match="no constant K_6"):
        fit("sigma_min", runs, fix={"K_6": 0.7})


@pytest.mark.outside
def test_harwood_struts(outside):
    """Expected: the same fit, done apart, to Harwood, Young & Ceccio's ventilated strut.

    That was by ordinary least squares. Here repeats of one point share an offset, and so count for a little less.
    """
    log = pd.read_csv(outside / "strut" / "harwood_2016_ventilated.csv")
    columns = {"alpha": log["alpha_deg"], "F_h": log["Fn_h"], "aspect_ratio": log["AR_h"], "C_s": log["CL"]}
    result = fit("strut_side_force", reduce_runs(runs_of(shape="strut", regime="ventilated", **columns)))
    assert result.values == pytest.approx({"delta_0_5": 0.134, "delta_1": 0.118}, abs=5e-4)
    assert values(result, "n") == {"delta_0_5": 16, "delta_1": 13}


def test_simulated_runs_enter_only_alone_or_on_request():
    runs = line(origin=["simulated"] * 20 + ["measured"] * 10)
    real = fit("concentration", runs)
    assert (real.n, real.document["simulated"], said(real, "SIMULATED")) == (10, False, False)
    for result, count in (
        (fit("concentration", runs, include_simulated=True), 30),
        (fit("concentration", runs[:20]), 20),
    ):
        assert (result.n, result.document["simulated"], said(result, "SIMULATED")) == (count, True, True)
    with pytest.raises(CannotFit, match="--include-simulated"):
        fit("concentration", runs[:20], has_real_runs=True)


def test_runs_left_out_are_counted_by_reason():
    runs = line(excluded=[1, 1] + [0] * 28)
    runs.loc[2:4, "regime"], runs.loc[5, "regime"], runs.loc[6, "C_a"] = "pulsating", None, np.nan
    result = fit("concentration", runs)
    expected = {"regime is not reentrant_jet": 3, "no C_a": 1, "no regime given": 1, "excluded": 2}
    assert result.document["left_out"] == expected
    assert result.points["run"].tolist() == [f"r{number}" for number in range(8, 31)]
    with pytest.raises(CannotFit, match="--suggested-regimes"):
        fit("concentration", runs.drop(columns="regime"))


def test_pooled_sources_of_drag_are_warned_of():
    runs = table_1()
    assert not said(fit("cavity_length", runs), "pools")
    assert said(
        fit("cavity_length", runs.assign(M_source=["estimate"] + ["reported"] * 32)), "estimate (1 run)"
    )


def test_row_order_changes_nothing():
    runs = line(campaign=list("abcde") * 6, speed=np.cos(np.arange(30.0)))
    components = errors(runs, gauge={"sigma": 0.03 * runs["sigma"]})
    shuffled = runs.sample(frac=1, random_state=1)
    first, second = (
        fit("concentration", frame, components, bootstrap=40, resample="campaign", by="campaign")
        for frame in (runs, shuffled)
    )
    assert first.to_json() == second.to_json()
    pd.testing.assert_frame_equal(first.points, second.points, check_exact=True)


def test_the_digest_follows_the_numbers():
    runs = line()
    digests = [
        fit("concentration", frame, components).document["data_digest"]
        for frame, components in (
            (runs, None),
            (runs[1:], None),
            (runs.assign(C_a=runs["C_a"] + 1e-6), None),
            (runs, errors(runs, meter={"C_a": 0.01})),
        )
    ]
    assert len(set(digests)) == 4


def test_k_is_kept_apart_for_negative_angles_tunnels_and_other_shapes():
    f, K = np.tile([0.5, 1, 2], 4), np.repeat([0.86, 0.6, 1.2, 2.0], 3)
    runs = runs_of(
        f=f,
        aspect_ratio=190.5 / 76.1,
        alpha=np.repeat([12, -12, 12, np.nan], 3),
        facility=np.repeat(["towing_tank", "towing_tank", "water_tunnel", "towing_tank"], 3),
        shape=["flat_plate"] * 9 + ["normal_plate"] * 3,
        Fr_sigma_min=K * (1 - np.exp(-1.66 * f)) + 0.001 * np.sin(range(12)),
    )
    result = fit("sigma_min", runs)
    others = {"K_2_5_negative_angle": 0.6, "K_2_5_water_tunnel": 1.2, "K_2_5_normal_plate": 2.0}
    assert result.values == pytest.approx({"K_2_5": 0.86, **others, "rate": 1.66}, rel=0.005)
    assert values(result, "published") == {"K_2_5": 0.86, **dict.fromkeys(others), "rate": 1.66}


@pytest.mark.outside
def test_one_law_holds_for_all_of_harwoods_ventilated_points(outside):
    """Expected: linear least squares on the law's three terms."""
    log = pd.read_csv(outside / "strut" / "harwood_2016_ventilated.csv")
    alpha, F, R, C_s = (log[name].to_numpy() for name in ("alpha_deg", "Fn_h", "AR_h", "CL"))
    s, c = np.sin(np.radians(alpha)), np.cos(np.radians(alpha))
    terms = (s * c * np.array([R / (1 + R), s / (1 + R), 1 / (F**2 * (1 + 2 * R * s))])).T
    runs = reduce_runs(
        runs_of(shape="strut", regime="ventilated", alpha=alpha, F_h=F, aspect_ratio=R, C_s=C_s)
    )
    result = fit("strut_side_force_ar", runs)
    assert result.n == 90 and result.document["rmse"] < 0.016
    assert list(result.values.values()) == pytest.approx(np.linalg.lstsq(terms, C_s, rcond=None)[0], rel=0.03)
