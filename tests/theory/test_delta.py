"""The slender delta. Numbers in brackets are equations of Cumberbatch and Wu (1961)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pipeline.physics.delta import cross_section, delta_forces
from pipeline.physics.wu_closed import closed_section
from tests.theory.reference import DELTA

pytestmark = pytest.mark.filterwarnings("error")


def test_meets_the_reference_table():
    forces = delta_forces(DELTA.alpha_deg, DELTA.sigma, DELTA.apex_angle_deg)
    assert_allclose([forces.k, forces.C_N], [DELTA.k, DELTA.C_N], rtol=0, atol=1e-4)
    angle = np.radians(DELTA.alpha_deg)
    assert_allclose(
        [forces.C_L, forces.C_D], [DELTA.C_N * np.cos(angle), DELTA.C_N * np.sin(angle)], atol=1e-4
    )


@pytest.mark.parametrize("apex", [5, 15])
def test_normal_force_tends_to_sigma_at_no_angle(apex):
    """(69)."""
    forces = delta_forces([0, 1e-3], 0.15, apex)
    assert_allclose(forces.C_N, 0.15, atol=1e-4)
    assert_allclose(forces.k, 1, atol=1e-6)


def test_elliptic_integral_takes_the_modulus():
    """(48), by quadrature."""
    k = 0.6
    expected = quad(lambda x: np.cos(x) ** 2 / np.sqrt(1 - (k * np.sin(x)) ** 2), 0, np.pi / 2)[0]
    assert_allclose(cross_section(np.arccos(k))[0], expected)


def test_negative_angle_is_the_mirror_image():
    assert_allclose(delta_forces(-15, 0.1, 10), np.multiply([-1, -1, 1, 1], delta_forces(15, 0.1, 10)))


def test_no_root_or_no_body_gives_nan():
    forces = delta_forces([90, 15, 15, np.nan, 15], [0, -0.1, 0.1, 0.1, 0.1], [1e-9, 10, 0, 10, 10])
    assert np.isfinite(forces.C_N).tolist() == [False, False, False, False, True]


def test_riabouchinskys_long_cavity_is_twice_wus():
    """G is the length over the width of Riabouchinsky's cavity, which tends to 16/((4 + π)σ²)."""
    sigma = 1e-3
    length = cross_section(np.arccos(sigma / (2 + sigma)))[1]
    assert length == pytest.approx(16 / ((4 + np.pi) * sigma**2), rel=2e-3)
    assert length == pytest.approx(2 * closed_section(90, sigma).cavity_length, rel=2e-3)
