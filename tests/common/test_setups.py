"""Which runs are one set-up. The expected groups are those that the readings were drawn from."""

import numpy as np
import pandas as pd
import pytest

from pipeline.common.setups import (
    calibration_groups,
    condition_numbers,
    find_settings,
    nominal,
    nominal_values,
    same_setting,
    setup_numbers,
    setup_table,
    within_limits,
)


def measured(count: int, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What was meant, and what the instruments read."""
    random = np.random.default_rng(seed)
    levels = {"chord": [0.0762, 0.05], "alpha": [-8, 0, 12, 12.5], "f": [0.5, 1, 1.5], "speed": [3.7, 4.3]}
    meant = pd.DataFrame(
        {name: random.choice(values, count).astype(float) for name, values in levels.items()}
    )
    read = meant * (1 + random.normal(0, [0.0005, 0, 0.003, 0.002], meant.shape))
    return meant, read.assign(alpha=meant["alpha"] + random.normal(0, 0.03, count))


def same_partition(first, second) -> bool:
    return np.array_equal(pd.factorize(first)[0], pd.factorize(second)[0])


@pytest.mark.parametrize("count", [200, 50_000])
def test_scattered_readings_give_the_settings_that_were_meant(count):
    meant, read = measured(count)
    assert same_partition(condition_numbers(read), meant.groupby(list(meant)).ngroup())
    assert same_partition(setup_numbers(read), meant.groupby(["chord", "alpha", "f"]).ngroup())
    for name in ("alpha", "f"):
        assert np.array_equal(nominal_values(read, name), meant[name])


def test_the_order_of_the_runs_does_not_count():
    random = np.random.default_rng(2)
    runs = pd.DataFrame(random.uniform([10, 1, 4], [13, 1.2, 4.4], (500, 3)), columns=["alpha", "f", "speed"])
    order = random.permutation(500)
    assert np.array_equal(condition_numbers(runs)[order], condition_numbers(runs.take(order)))


@pytest.mark.parametrize(
    ("step", "noise"), [(0.05, 0), (0.1, 0), (0.15, 0), (0.2, 0), (0.1, 0.004), (0.25, 0.02)]
)
def test_a_fine_sweep_does_not_chain(step, noise):
    meant = np.repeat(10 + step * np.arange(21), 4)
    read = meant + np.random.default_rng(3).normal(0, noise, len(meant))
    assert same_partition(nominal(read, "alpha"), meant)


def test_no_group_of_random_settings_is_wider_than_two_tolerances():
    angles = pd.Series(np.random.default_rng(4).uniform(8, 20, 20_000))
    groups = angles.groupby(setup_numbers(angles.to_frame("alpha")))
    assert (groups.max() - groups.min()).max() < 0.4


def test_round_values():
    assert nominal(np.array([190.5 / 76.1, 190.6 / 76.0, 4.0]), "aspect_ratio").tolist() == [2.5, 2.5, 4]
    assert nominal(np.array([0.3048, 0.0762]), "chord").tolist() == [0.3048, 0.0762]
    assert nominal(np.array([12.1, np.nan]), "alpha") == pytest.approx([12.1, np.nan], nan_ok=True)


def test_a_struts_aspect_ratio_has_the_tolerance_of_a_depth():
    runs = pd.DataFrame({"shape": "strut", "aspect_ratio": [0.993, 1.007]})
    assert find_settings(runs, ["aspect_ratio"])[1] == [{"aspect_ratio": 1.0}]
    assert len(find_settings(runs.assign(shape="flat_plate"), ["aspect_ratio"])[1]) == 2


def test_stated_set_ups_join_and_part():
    runs = pd.DataFrame(
        {"alpha": [11.6, 12.4, 15.0, 15.1, 18.0, 18.1], "setup_group": ["a", "a", "b", "c", None, None]}
    )
    table = setup_table(runs)
    assert table["alpha"].tolist() == [12, 15, 15.1, 18] and table["runs"].tolist() == [2, 1, 1, 2]
    assert table.loc[0, ["alpha_low", "alpha_high"]].tolist() == [11.6, 12.4]
    assert same_partition(condition_numbers(runs), np.array([0, 0, 1, 2, 3, 3]))


def test_another_gas_is_another_sweep():
    runs = pd.DataFrame({"speed": 4.0, "gas": ["air", None, "helium"]})
    assert condition_numbers(runs).tolist() == [0, 0, 1]


def test_limits_and_likeness_allow_the_tolerance():
    assert within_limits([7.7, 7.97, 20.1, np.nan], 8, 20, "alpha").tolist() == [False, True, True, False]
    assert within_limits([2.503, 2.6], -np.inf, 2.5, "aspect_ratio").tolist() == [True, False]
    assert not within_limits([0.4001], 0.05, 0.4, "sigma")[0]
    assert same_setting([1.015, 1.03], 1, "f").tolist() == [True, False]


def test_a_calibration_is_shared_by_its_label_and_else_by_a_campaign():
    runs = pd.DataFrame({"campaign": list("aabbc"), "calibration": [None, "May", "May", None, None]})
    codes, names = calibration_groups(runs)
    assert [names[code] for code in codes] == ["a", "calibration May", "calibration May", "b", "c"]


def test_no_runs():
    runs = measured(0)[1]
    assert not len(condition_numbers(runs)) and setup_table(runs).empty
