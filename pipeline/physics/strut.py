"""Breslin and Skalak's (1959) side force on a fully ventilated, surface-piercing strut.

Each strip of the strut acts as Wu's flat plate at the cavitation number of its depth.
α is the yaw angle in degrees, and F_h = V/√(gh) with h the immersion.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats
from pipeline.physics.wu_closed import closed_forces

CLOSURE_CONSTANT = 5.0

_NODES, _WEIGHTS = leggauss(12)


def mean_lift(alpha: ArrayLike, F_h: ArrayLike) -> Floats:
    froude = np.asarray(F_h, dtype=float)
    deepest = 2 / np.where(froude > 0, froude, np.nan) ** 2
    return np.asarray(
        sum(
            weight / 2 * closed_forces(alpha, deepest * (1 + node) / 2).C_L
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
    )


def side_force_terms(alpha: ArrayLike, F_h: ArrayLike) -> tuple[Floats, Floats]:
    """The two terms of C_s = mean − ΔC_s·gain, neither of which depends on ΔC_s."""
    mean = mean_lift(alpha, F_h)
    with np.errstate(all="ignore"):
        return mean, mean / np.abs(closed_forces(alpha, 0.0).C_L)


def side_force(alpha: ArrayLike, F_h: ArrayLike, delta: ArrayLike) -> Floats:
    mean, gain = side_force_terms(alpha, F_h)
    return mean - np.asarray(delta, dtype=float) * gain
