"""The ventilated strut. Numbers in brackets are equations of Breslin and Skalak (1959)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pipeline.physics.strut import mean_lift, side_force, side_force_terms, tabled_mean_lift
from pipeline.physics.wu_closed import closed_forces

pytestmark = pytest.mark.filterwarnings("error")


def rayleigh_lift(alpha):
    angle = np.radians(alpha)
    return 2 * np.pi * np.sin(angle) * np.cos(angle) / (4 + np.pi * np.sin(angle))


@pytest.mark.parametrize(("alpha", "F_h"), [(10, 2), (20, 4.5), (5, 1.5), (30, 1)])
def test_mean_lift_is_the_integral_over_depth(alpha, F_h):
    """(8), by adaptive quadrature."""
    integral = quad(lambda sigma: closed_forces(alpha, sigma).C_L, 0, 2 / F_h**2)[0]
    assert mean_lift(alpha, F_h) == pytest.approx(integral * F_h**2 / 2, rel=1e-5)


def test_high_speed_leaves_rayleighs_lift_less_the_decrement():
    """(13)."""
    alpha = np.array([10, 15, 20])
    assert_allclose(side_force(alpha, 1e4, 0.12), rayleigh_lift(alpha) - 0.12, rtol=1e-6)


def test_decrement_scales_the_whole_curve():
    """(14)."""
    ratio = side_force(15, [2, 3, 6], 0.12) / mean_lift(15, [2, 3, 6])
    assert_allclose(ratio, 1 - 0.12 / rayleigh_lift(15))


def test_the_papers_cubic_agrees():
    alpha, F_h = np.meshgrid([10, 15, 20], np.geomspace(1.6, 20, 30))
    assert_allclose(tabled_mean_lift(alpha, F_h), mean_lift(alpha, F_h), rtol=0.055)
    by_hand = rayleigh_lift(10) * (1 + 0.97 / 4 + 4 / 3 * 7.3 / 16 - 2 * 4.8 / 64)
    assert tabled_mean_lift(10, 2) == pytest.approx(by_hand)
    assert np.isnan(tabled_mean_lift([12, 10], [3, 1.5])).all()


def test_side_force_is_odd_in_yaw_and_nan_without_speed():
    assert side_force(-15, 3, 0.12) == -side_force(15, 3, 0.12)
    assert np.isnan(side_force([15, 15, 0], [0, -3, 3], 0.12)).all()


@pytest.mark.outside
@pytest.mark.parametrize(
    ("aspect_ratio", "count", "delta", "rms"), [(0.5, 16, 0.134, 0.020), (1, 13, 0.118, 0.016)]
)
def test_harwoods_struts_give_the_known_decrements(outside, aspect_ratio, count, delta, rms):
    """Harwood, Young and Ceccio (2016); the expected values were fitted apart from this package."""
    runs = pd.read_csv(outside / "strut" / "harwood_2016_ventilated.csv")
    runs = runs[(runs.AR_h == aspect_ratio) & runs.alpha_deg.between(9.5, 20.5) & (runs.Fn_h >= 2)]
    mean, gain = side_force_terms(runs.alpha_deg, runs.Fn_h)
    fitted = gain @ (mean - runs.CL) / (gain @ gain)
    residuals = runs.CL - side_force(runs.alpha_deg, runs.Fn_h, fitted)
    assert (len(runs), round(fitted, 3), round(np.sqrt(np.mean(residuals**2)), 3)) == (count, delta, rms)
