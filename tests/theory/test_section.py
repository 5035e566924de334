"""Wu's section. Numbers in brackets are equations of Wu (1956)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pipeline.physics import wu_series
from pipeline.physics.wu_cavity import closed_solution, outline_of
from pipeline.physics.wu_closed import closed_forces, closed_section, is_partial, is_rough
from pipeline.physics.wu_series import series_section, series_solution
from tests.theory.reference import SECTION

pytestmark = pytest.mark.filterwarnings("error")
both = pytest.mark.parametrize("solve", [closed_section, series_section])
CONDITIONS = (SECTION.alpha_deg, SECTION.sigma, SECTION.arc_half_angle_deg)


@pytest.fixture(scope="module")
def series():
    return series_section(*CONDITIONS)


def test_closed_form_meets_the_reference_table():
    for forces in (closed_forces(*CONDITIONS), closed_section(*CONDITIONS)):
        assert_allclose(forces.C_L, SECTION.C_L_closed, rtol=0, atol=1e-4)
        assert_allclose(forces.C_D, SECTION.C_D_closed, rtol=0, atol=1e-4)


def test_series_meets_the_reference_table(series):
    assert_allclose(series.C_L, SECTION.C_L_series, rtol=0, atol=1e-4)
    assert_allclose(series.C_D, SECTION.C_D_series, rtol=0, atol=1e-4)
    assert_allclose(series.centre_of_pressure, SECTION.centre_of_pressure_series, rtol=0, atol=1e-3)


def test_series_force_is_normal_to_a_flat_plate(series):
    """(4.22)."""
    flat = SECTION.arc_half_angle_deg == 0
    assert_allclose((series.C_D / series.C_L)[flat], np.tan(np.radians(SECTION.alpha_deg[flat])), rtol=1e-3)


def test_wake_width_balances_the_drag(series):
    """Momentum gives σ·d = C_D·c in this wake model, which ties the streamlines to the wall's pressure."""
    closes = SECTION.sigma > 0
    assert_allclose(series.cavity_thickness[closes] * SECTION.sigma[closes], series.C_D[closes], rtol=1e-3)


@both
def test_no_cavitation_number_gives_rayleighs_plate(solve):
    """(4.20), with Rayleigh's centre of pressure and stagnation point (Lamb, Hydrodynamics, art. 77)."""
    alpha = np.array([1.0, 10, 30, 60, 90])
    angle = np.radians(alpha)
    s, c = np.sin(angle), np.cos(angle)
    normal = 2 * np.pi * s / (4 + np.pi * s)
    centre = 0.5 - 0.75 * c / (4 + np.pi * s)
    stagnation = (2 * (1 - c) + s * (angle - 2 * s * c)) / (4 + np.pi * s)
    expected = (normal * c, normal * s, normal * centre, centre, stagnation)
    section = solve(alpha, 0)
    assert_allclose(section[:5], expected, rtol=1e-6, atol=1e-9)
    assert np.isinf(section.cavity_length).all()


@both
def test_normal_plate_drag_grows_with_one_plus_sigma(solve):
    """(4.21), whose next term is σ²/43."""
    sigma = np.array([0, 0.1, 0.3])
    section = solve(90, sigma)
    assert_allclose(section.C_D, 0.88 * (1 + sigma), rtol=5e-3)
    assert_allclose(section.C_L, 0, atol=1e-4)
    assert_allclose([section.centre_of_pressure, section.stagnation_point], 0.5, atol=2e-3)


@both
def test_camber_adds_lift_at_seven_sixteenths_of_pi(solve):
    """(4.31)."""
    gamma = 1e-3
    slope = (solve(0.05, 0, gamma).C_L - solve(0.05, 0).C_L) / np.radians(gamma)
    assert slope == pytest.approx(7 * np.pi / 16, rel=5e-3)


def test_closed_moment_follows_the_series_where_the_cavity_is_long():
    alpha, gamma = np.meshgrid([10, 30, 60, 85], [-4, 0, 8])
    closed, full = closed_section(alpha, 0.03, gamma), series_section(alpha, 0.03, gamma)
    assert_allclose(closed.C_M, full.C_M, rtol=0.005, atol=0.001)
    assert_allclose(closed.stagnation_point, full.stagnation_point, atol=0.002)


def test_closed_stagnation_point_is_the_integral_that_wu_evaluates():
    """(3.20) against the integral printed above it."""
    solution = closed_solution(40, 0.8, 12)
    beta, (A1, A2, A3) = solution.beta, solution.A

    def rate(t):
        return (
            (1 + A1 * np.sin(t) - A2 * np.sin(2 * t) + A3 * np.sin(3 * t))
            * (1 - np.cos(t + beta))
            * np.sin(t)
        )

    expected = 2 * quad(rate, 0, beta)[0] / solution.J
    assert closed_section(40, 0.8, 12).stagnation_point == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("alpha", [20, 90])
def test_long_cavity_has_the_limiting_size(alpha):
    """l = 4C_D/(πσ²) from (3.35); d = σ·l from (3.36), which is also Riabouchinsky's thickness."""
    sigma, s = 1e-3, np.sin(np.radians(alpha))
    length = 4 * (2 * np.pi * s**2 / (4 + np.pi * s)) / (np.pi * sigma**2)
    closed = closed_section(alpha, sigma)
    assert_allclose([closed.cavity_length, closed.cavity_thickness], [length, sigma * length], rtol=1e-4)
    assert series_section(alpha, sigma).cavity_length == pytest.approx(length, rel=3e-3)


def test_normal_plate_streamline_is_kirchhoffs():
    """Kirchhoff's curve in terms of its slope θ (Lamb, Hydrodynamics, art. 76)."""
    upper = outline_of(series_solution(90, 0)).upper
    theta = np.radians([70, 45, 25, 12])
    scale = 1 / (4 + np.pi)
    x = scale * (np.cos(theta) / np.sin(theta) ** 2 + np.log(np.tan(theta / 2)))
    y = 2 * scale * (1 / np.sin(theta) - 1)
    assert_allclose(np.interp(x, upper.real, upper.imag), y, rtol=1e-3)


@both
def test_negative_angle_is_the_mirror_image(solve):
    signs = [-1, 1, -1, 1, 1, 1, 1]
    assert_allclose(solve(-15, 0.2, -6), np.multiply(signs, solve(15, 0.2, 6)))


@both
def test_arrays_broadcast_and_impossible_points_are_nan(solve):
    lift = solve([[10], [95], [np.nan]], [0.2, -0.1]).C_L
    assert np.isfinite(lift).tolist() == [[True, False], [False, False], [False, False]]
    assert np.isnan(solve([0, 1, 5], 0.1, [0, 20, -8]).C_L).all()


def test_series_that_has_not_settled_gives_no_number(monkeypatch):
    monkeypatch.setattr(wu_series, "TERMS", (3, 4))
    assert np.isnan(series_section(10, 0.8)).all()


def test_series_that_misses_the_wall_gives_no_number(monkeypatch):
    monkeypatch.setattr(wu_series, "SLOPE_TOLERANCE", 1e-9)
    assert np.isnan(series_section(10, 0.4)).all()


def test_cavity_turns_partial_where_wu_says():
    """At about 4.5° for σ = 0.4, on either side."""
    alpha = np.array([4, 5, -4, -5])
    assert is_partial(closed_forces(alpha, 0.4).C_L, alpha).tolist() == [True, False, True, False]


def test_closed_form_is_called_rough_where_it_leaves_the_series():
    error = np.maximum(SECTION.C_L_closed / SECTION.C_L_series, SECTION.C_D_closed / SECTION.C_D_series) - 1
    assert (is_rough(*CONDITIONS) == (error > 0.05)).all()
