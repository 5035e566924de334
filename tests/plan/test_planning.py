import itertools

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import UsageError
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.formula import formula_model
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.plan.design import Slopes, choose_runs, variances
from pipeline.plan.proposal import plan
from pipeline.predict.prediction import predict
from tests.fit.making import errors, line
from tests.predict.campaigns import PLATE, campaign, fitted

BODY = {"chord": "3 in", "span": "7.5 in"}
RIG = BODY | {"alpha": "8:20", "submergence": "0.5:3 chords", "speed": "10:20 ft/s"}


def test_a_parabola_gets_the_textbook_design():
    # The D-optimal design for a quadratic on [−1, 1] has equal numbers of runs at −1, 0 and 1.
    x = np.linspace(-1, 1, 21)
    chosen = choose_runs(np.vander(x, 3), np.zeros((3, 3)), 6)
    assert x[chosen].tolist() == [-1, -1, 0, 0, 1, 1]


def test_the_design_is_as_good_as_an_exhaustive_search():
    generator = np.random.default_rng(0)
    rows, earlier = generator.normal(size=(12, 3)), generator.normal(size=(2, 3))

    def determinant(chosen):
        return np.linalg.det(earlier.T @ earlier + rows[chosen].T @ rows[chosen])

    best = max(determinant(list(each)) for each in itertools.combinations_with_replacement(range(12), 4))
    assert determinant(choose_runs(rows, earlier.T @ earlier, 4)) == pytest.approx(best)


def test_with_no_runs_a_power_law_is_planned_at_the_corners():
    runs = plan("cavity_length", 4, {}, None, **RIG).runs
    assert set(zip(runs["alpha"], runs["f"], strict=True)) == set(itertools.product((8, 20), (0.5, 3)))


def test_the_plan_fills_the_gap_that_the_stored_runs_leave(runs):
    shallow = runs[runs["f"] == 0.5].reset_index(drop=True)
    result = plan("cavity_length", 4, {}, shallow, **RIG)
    assert set(result.runs["f"]) == {3}
    gain = result.gain.set_index("coefficient")
    assert np.isnan(gain["stderr_now"]["p"]) and gain["stderr_after"].notna().all()


@pytest.mark.parametrize("name", ["concentration", "cavity_length", "sigma_min"])
def test_the_promised_errors_are_those_of_a_refit(name):
    first = campaign(3, 60, series=["plate"])
    before = fitted(name, first)
    result = plan(name, 10, {name: before}, first, **RIG)
    added = result.runs.rename(columns=lambda column: column.removeprefix("target_")).assign(aspect_ratio=2.5)
    values = {each.removesuffix("_2_5"): entry["value"] for each, entry in before["parameters"].items()}
    model = CATALOGUE[name]
    added[model.response] = model.evaluate(added, {each: values[each] for each in model.coefficient_names})
    identity = {"campaign": "new", "origin": "simulated", "excluded": 0, "revision": 1, "revision_id": 0}
    after = fitted(name, pd.concat([first, added.assign(**identity)], ignore_index=True))
    # The added runs lie on the curve, so the refit's scatter is smaller; errors go in proportion to it.
    rescale = before["scatter"]["total"] / after["scatter"]["total"]
    # A plan takes a sweep's offset as even, where the fit of C_a takes it as a factor on K′.
    near = 0.01 if name == "concentration" else 1e-3
    for row in result.gain.itertuples():
        assert row.stderr_now == pytest.approx(before["parameters"][row.coefficient]["stderr"], rel=near)
        assert row.stderr_after == pytest.approx(
            after["parameters"][row.coefficient]["stderr"] * rescale, near
        )


def test_more_runs_do_not_reduce_a_calibration_error():
    """Expected: a gauge that is 0.02 out in every C_a leaves c0 that far out, however many runs there are."""
    runs = line(scatter=0.002)
    calibration = errors(runs, u_sys_air_flow={"C_a": 0.02})
    document = fit_model(CATALOGUE["concentration"], runs, FitOptions(), calibration).to_json()
    result = plan("concentration", 50, {"concentration": document}, runs, sigma="0.08:0.35")
    c0 = result.gain.set_index("coefficient").loc["c0"]
    assert c0[["stderr_now", "stderr_after", "stderr_shared"]].tolist() == pytest.approx([0.02] * 3, rel=0.02)
    assert any("better calibration" in note for note in result.notes)
    low, high = predict({"concentration": document}, **PLATE, sigma=0.2)["intervals"]["air_flow"]
    assert high / low > 1.3


def test_repeats_within_a_sweep_do_not_average_its_offset_away():
    """Expected: the variance of the mean of n runs that share an offset is 1/n + its own."""
    slopes = Slopes(np.ones((8, 1)), np.zeros(8), np.zeros(8, dtype=int))
    information = slopes.in_sweeps(np.zeros(8, dtype=int), 0.5).information(np.empty(0, dtype=int))
    assert variances(information) == pytest.approx([1 / 8 + 0.5])


def test_a_plan_beats_every_one_of_many_random_designs():
    def volume(alpha, f):
        slopes = np.column_stack([np.ones(10), np.log(alpha), np.log(f)])
        return np.linalg.det(slopes.T @ slopes)

    runs, generator = plan("cavity_length", 10, {}, None, **RIG).runs, np.random.default_rng(0)
    at_random = [volume(generator.uniform(8, 20, 10), generator.uniform(0.5, 3, 10)) for _ in range(500)]
    assert volume(runs["alpha"], runs["f"]) > 2 * max(at_random)


def test_planned_runs_keep_to_the_limits_the_regime_and_the_air_supply():
    runs = plan("concentration", 8, {}, None, **RIG, sigma="0.03:0.3", max_air_flow="0.6 g/s").runs
    assert runs["speed"].between(3.047, 6.097).all() and runs["target_sigma"].between(0.03, 0.3).all()
    conditions = runs.rename(columns={"target_sigma": "sigma"})[
        ["chord", "span", "alpha", "f", "speed", "sigma"]
    ]
    predicted = predict({}, table=conditions).table
    assert (predicted["regime"] == "reentrant_jet").all() and (predicted["air_flow"] <= 6e-4).all()


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_can_be_planned_within_what_has_been_run(name, runs):
    limits = {"speed": "16 ft/s"} if name in ("concentration", "concentration_ar", "cavity_length_ar") else {}
    if name in ("cavity_thickness", "disk_thickness", "disk_length"):
        # These sizes are simulated only on request.
        runs = campaign(1, 120, {f"{name}.k": 1.2})
    result = plan(name, 3, {}, runs, **limits)
    assert len(result.runs) == 3 and result.simulated
    assert result.gain["stderr_after"].notna().all() and not (result.gain["ratio"] > 1 + 1e-9).any()
    assert any("taken from the stored runs" in note for note in result.notes)


def test_a_users_own_model_can_be_planned(runs):
    model = formula_model("bent", "C_a = a + b*sigma + c*sigma^2", {}, list(runs))
    fits = {"bent": fit_model(model, runs, FitOptions()).to_json()}
    assert set(plan("bent", 6, fits, None, sigma="0.1:0.3:5").runs["target_sigma"]) == {0.1, 0.2, 0.3}


def test_too_few_runs_are_said_to_leave_a_coefficient_open():
    assert "will not determine" in plan("cavity_length", 2, {}, None, **RIG).warnings[0]


@pytest.mark.parametrize(
    ("name", "count", "limits", "words"),
    [
        ("cavity_lenght", 10, RIG, "Did you mean cavity_length"),
        ("cavity_length", 0, RIG, "1 to"),
        ("cavity_length", 10, BODY | {"alpha": "8:20"}, "--submergence"),
        ("cavity_length", 10, RIG | {"span": "18 in"}, "up to 2.5"),
        ("concentration", 10, RIG | {"sigma": "0.01:0.02"}, "Widen"),
        ("concentration", 10, {"sigma": "0.1:0.3", "max_air_flow": "1 g/s"}, "--max-air-flow needs"),
        ("sigma_min", 10, RIG | {"facility": "free_jet"}, "towing_tank"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(name, count, limits, words):
    with pytest.raises(UsageError, match=words):
        plan(name, count, {}, None, **limits)
