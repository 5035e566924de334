import numpy as np
import pytest

from tests.fit.making import errors, fit, line, runs_of, said

SIGMA = np.tile(np.linspace(0.1, 0.35, 20), 3)


def bodies(slope_of_bar):
    """Two plates and a bar with twenty times their drag, all read to 1 %."""
    C_D0, slope = np.repeat([0.04, 0.06, 0.8], 20), np.repeat([1, 1, slope_of_bar], 20)
    C_D = C_D0 * (1 + slope * SIGMA) * np.random.default_rng(0).normal(1, 0.01, 60)
    shapes = np.repeat(["flat_plate", "flat_plate", "normal_plate"], 20)
    return runs_of(sigma=SIGMA, C_D=C_D, shape=shapes, alpha=np.repeat([10.0, 12.0, 90.0], 20))


def test_each_body_has_a_drag_error_in_proportion_to_its_drag():
    """Expected: the mean of 20 readings to 1 % is known to 1 %/√20."""
    shares = [entry["stderr"] / entry["value"] for entry in fit("drag", bodies(1)).parameters.values()]
    assert shares == pytest.approx([0.01 / 20**0.5] * 3, rel=0.2)


def test_shapes_with_different_slopes_are_not_pooled_in_silence():
    assert said(fit("drag_slope", bodies(1.8)), "--by shape")
    assert not said(fit("drag_slope", bodies(1)), "--by shape")


def test_as_many_sweeps_as_coefficients_cannot_show_their_offsets():
    def sweeps(alpha, f):
        alpha, f = np.repeat(alpha, 5).astype(float), np.repeat(f, 5).astype(float)
        M = 169 * f**0.32 / alpha**1.2 * np.random.default_rng(0).normal(1, 0.02, len(f))
        return fit("cavity_length", runs_of(M=M, alpha=alpha, f=f, aspect_ratio=2.5, speed=4.0))

    assert said(sweeps([12, 16, 12], [1, 1, 2]), "3 sweeps cannot show")
    assert not said(sweeps([12, 16, 12, 16], [1, 1, 2, 2]), "cannot show")


def test_a_campaign_with_no_systematic_uncertainty_is_pointed_out():
    runs = line(campaign=["a", "b"] * 15)
    for change, expected in ((0.01, False), (np.tile([0.01, 0], 15), True)):
        result = fit("concentration", runs, errors(runs, u_sys_air_flow={"C_a": change}))
        assert said(result, "declared for 15 of 30 runs") == expected


def test_a_formula_that_whole_sweeps_miss_is_pointed_out():
    def sweeps(factors):
        C_Q = np.repeat(factors, 20) * (1 + SIGMA) * np.random.default_rng(0).normal(1, 0.01, 60)
        runs = runs_of(sigma=SIGMA, C_Q=C_Q, speed=np.repeat([4.0, 6.0, 8.0], 20))
        return fit("C_Q = a*(1 + sigma)", runs)

    assert said(sweeps([0.05, 0.2, 1.5]), "Whole sweeps miss") and not said(sweeps([0.9, 1, 1.1]), "miss")


def test_disks_and_plates_on_one_concentration_line_are_pointed_out():
    runs = line(100, shape=["disk", "flat_plate"] * 50)
    assert not said(fit("concentration", runs), "--by shape")
    assert said(fit("concentration", runs.assign(C_a=runs["C_a"] + [0.05, 0] * 50)), "--by shape")
