"""Speed sweeps of a surface-piercing strut: the true values of each run, in SI."""

import numpy as np

from pipeline.physics.constants import GRAVITY, Floats
from pipeline.physics.strut import empirical_side_force, side_force
from pipeline.physics.water import water_at
from pipeline.simulate.sweeps import INCH, Columns, Sweeps, labels, regimes
from pipeline.simulate.truth import Truth

CHORD = 8 * INCH
# Struts that follow the empirical law keep to angles that `strut_side_force` does not take.
WITHIN_THEORY, BEYOND_THEORY = (10.0, 12.5, 15.0, 17.5, 20.0), (7.5, 9.0, 22.5, 25.0, 30.0)
# Standard deviations: absolute for the ventilated C_s, and of the logarithm for the rest.
SCATTER = {"ventilated": 0.01, "wetted": 0.02, "closure": 0.08, "inception": 0.08}


def _ventilated_force(truth: Truth, alpha: Floats, F_h: Floats, aspect_ratio: Floats) -> Floats:
    if "strut_side_force_ar" in truth.chosen:
        return empirical_side_force(alpha, F_h, aspect_ratio, **truth["strut_side_force_ar"])
    deltas = truth["strut_side_force"]
    return side_force(alpha, F_h, np.where(aspect_ratio > 0.75, deltas["delta_1"], deltas["delta_0_5"]))


def struts(sweeps: Sweeps) -> Columns:
    """Each sweep speeds up wetted until the strut ventilates, then slows until the cavity closes."""
    aspect_ratio = sweeps.setting((1.0, 0.5), in_order=True)
    alpha = sweeps.setting(BEYOND_THEORY if "strut_side_force_ar" in sweeps.truth.chosen else WITHIN_THEORY)
    angle, depth = np.radians(alpha), aspect_ratio * CHORD
    # Helmbold's lift slope, and the cross-flow force of a short wing.
    slope = 2 * np.pi * aspect_ratio / (2 + np.sqrt(aspect_ratio**2 + 4))
    wetted_force = (slope + 1.5 * np.sin(angle)) * np.sin(angle) * np.cos(angle)
    wetted_force *= np.exp(sweeps.scatter(SCATTER["wetted"]))
    closing = np.sqrt(sweeps.truth["strut_closure"]["b"] * sweeps.offset("closure") / wetted_force)

    closure = sweeps.steps_left == 0
    wetted = ~closure & (sweeps.step == 0) & (sweeps.size >= 5)
    inception = ~closure & (sweeps.step == (sweeps.size >= 5)) & (sweeps.size >= 3)
    slowing = np.maximum(closing, 2.0) * sweeps.spread(1.7, 1.05, sweeps.size)
    F_h = np.select(
        [closure, wetted, inception],
        [
            closing * np.exp(sweeps.scatter(SCATTER["closure"]) / 2),
            0.9 * closing,
            1.6 * closing * np.exp(sweeps.scatter(SCATTER["inception"])),
        ],
        slowing,
    )
    ventilated_force = _ventilated_force(sweeps.truth, alpha, slowing, aspect_ratio) * sweeps.offset(
        "side_force"
    )
    ventilated_force += sweeps.scatter(SCATTER["ventilated"])
    C_s = np.where(closure | wetted | inception, wetted_force, ventilated_force)

    speed, temperature = F_h * np.sqrt(GRAVITY * depth), sweeps.water_temperature()
    return {
        **labels(facility="towing_tank", shape="strut", body="strut"),
        "regime": regimes("ventilated", closure=closure, wetted=wetted, inception=inception),
        "chord": CHORD,
        "alpha": alpha,
        "f": aspect_ratio,
        "speed": speed,
        "water_temperature": temperature,
        "side_force": C_s * water_at(temperature).density * speed**2 / 2 * CHORD * depth,
    }
