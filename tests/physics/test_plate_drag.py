import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from pipeline.physics.plate_drag import estimate_cd0
from pipeline.reduce.reduction import reduce_runs

POUND = 0.45359237


def by_nested_root_finding(alpha, aspect_ratio, f):
    """The method's equations as they are stated, in Green's B, one point at a time."""
    alpha = np.radians(alpha)

    def section_lift(a):
        def terms(B):
            s = B - np.sqrt(B * B - 1)
            return s, s * np.sin(a) + (
                2 * np.cos(a) + (B * np.cos(a) - 1) * np.log((B - 1) / (B + 1))
            ) / np.pi

        s, D = terms(brentq(lambda B: (B - np.cos(a)) / terms(B)[1] - f, 1 + 1e-12, 100, xtol=1e-14))
        return 2 * s * np.sin(a) * np.cos(a) / D

    def miss(C1):
        a = alpha - 1.1 * C1 / (np.pi * aspect_ratio)
        return aspect_ratio / (aspect_ratio + 1) * section_lift(a) * np.cos(alpha) / np.cos(a) - C1

    C1 = brentq(miss, 0, 0.95 * alpha * np.pi * aspect_ratio / 1.1, xtol=1e-14)
    return (C1 + 0.88 / (aspect_ratio + 1) * np.sin(alpha) ** 2 * np.cos(alpha)) * np.tan(alpha)


def test_agrees_with_a_plain_scalar_solution():
    plates = np.random.default_rng(0).uniform((2, 0.5, 0.1), (60, 10, 20), (25, 3))
    expected = [by_nested_root_finding(*plate) for plate in plates]
    assert estimate_cd0(*plates.T) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("alpha", [5, 12, 45, 90])
def test_deep_and_wide_it_is_rayleighs_plate(alpha):
    sine = np.sin(np.radians(alpha))
    assert estimate_cd0(alpha, np.inf, np.inf) == pytest.approx(
        2 * np.pi * sine**2 / (4 + np.pi * sine), 1e-5
    )


def test_is_missing_outside_its_range():
    alpha, aspect_ratio, f = np.array(
        [(-12, 2, 1), (0, 2, 1), (91, 2, 1), (12, 0, 1), (12, 2, 0), (12, 2, np.nan)]
    ).T
    assert np.isnan(estimate_cd0(alpha, aspect_ratio, f)).all()


def test_repeated_settings_keep_their_places():
    drag = estimate_cd0(
        [[12, 12, np.nan], [16, 16, 12]], [[2.5, 2.5, 4], [4, 4, 2.5]], [[1, 1, 1], [2, 2, 1]]
    )
    np.testing.assert_array_equal(drag.round(5), [[0.04762, 0.04762, np.nan], [0.08854, 0.08854, 0.04762]])


def test_figure_15c_of_schiebe_and_wetzel_1964_reduces_to_a_concentration_near_their_line():
    caption = {"facility": "towing_tank", "chord": 0.0762, "aspect_ratio": 2.5, "alpha": 12.0, "f": 1.0}
    caption |= {"speed": 3.6576, "sigma": 0.107, "air_flow": 0.00174 * POUND, "water_temperature": 290.15}
    run = reduce_runs(pd.DataFrame([caption])).iloc[0]
    assert (round(run["C_a"], 3), run["C_D0_source"]) == (0.492, "estimate")
