"""Breslin and Skalak's (1959) side force on a fully ventilated, surface-piercing strut.

Each strip of the strut acts as Wu's flat plate at the cavitation number of its depth. α is the yaw
in degrees, F_h = V/√(gh) with h the immersion, and C_s is on the area h·c, with the sign of α.
Numbers in brackets are the paper's equations.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats
from pipeline.physics.wu_closed import closed_forces

# The paper's 10° to 20°, with half a degree for angles as measured.
RANGE = {"alpha": (9.5, 20.5), "F_h": (2.0, np.inf), "aspect_ratio": (0.5, 2.0)}
CLOSURE_CONSTANT = 5.0
# Fitted to the 90 ventilated points of Harwood, Young and Ceccio (2016).
EMPIRICAL = {"a": 1.111, "b": 1.293, "k": 3.113}
# The paper's cubic in σ (11): A₁, A₂ and A₃ at each α.
CUBIC_TABLE = {10.0: (0.97, 7.3, -4.8), 15.0: (0.51, 6.5, -5.6), 20.0: (0.71, 3.0, -2.0)}

_NODES, _WEIGHTS = leggauss(12)


@np.errstate(all="ignore")
def tip_sigma(F_h: ArrayLike) -> Floats:
    """The cavitation number at the strut's lower end, 2/F_h² (5).

    >>> print(tip_sigma(2))
    0.5
    """
    froude = np.asarray(F_h, dtype=float)
    return 2 / np.where(froude > 0, froude, np.nan) ** 2


def mean_lift(alpha: ArrayLike, F_h: ArrayLike) -> Floats:
    """The mean of Wu's closed-form flat-plate C_L over 0 ≤ σ ≤ 2/F_h² (8). NaN at α = 0.

    >>> print(f"{mean_lift(20, 1000):.4f}")  # Rayleigh's plate
    0.3979
    """
    deepest = tip_sigma(F_h)
    strips = (closed_forces(alpha, deepest * (1 + node) / 2).C_L for node in _NODES)
    return np.asarray(sum(weight / 2 * lift for weight, lift in zip(_WEIGHTS, strips, strict=True)))


def tabled_mean_lift(alpha: ArrayLike, F_h: ArrayLike) -> Floats:
    """`mean_lift` by the paper's cubic: C_L(α, 0)·(1 + A₁/F_h² + 4A₂/(3F_h⁴) + 2A₃/F_h⁶) (12).

    A cross-check, for σ up to 0.8. NaN beyond that, and at any angle but those of CUBIC_TABLE.

    >>> print(f"{tabled_mean_lift(20, 3):.3f} {mean_lift(20, 3):.3f}")
    0.447 0.451
    """
    angle, sigma = np.abs(np.asarray(alpha, dtype=float)), tip_sigma(F_h)
    sigma = np.where(sigma <= 0.8, sigma, np.nan)
    means = [1 + sigma * (A1 / 2 + sigma * (A2 / 3 + sigma * A3 / 4)) for A1, A2, A3 in CUBIC_TABLE.values()]
    factor = np.select([np.isclose(angle, tabled) for tabled in CUBIC_TABLE], means, np.nan)
    return closed_forces(alpha, 0.0).C_L * factor


@np.errstate(all="ignore")
def side_force_terms(alpha: ArrayLike, F_h: ArrayLike) -> tuple[Floats, Floats]:
    """The two terms of C_s = mean − ΔC_s·gain, so that a fit of ΔC_s computes them once."""
    mean = mean_lift(alpha, F_h)
    return mean, mean / np.abs(closed_forces(alpha, 0.0).C_L)


def side_force(alpha: ArrayLike, F_h: ArrayLike, delta: ArrayLike) -> Floats:
    """C_s = (1 − ΔC_s/C_L(α, 0))·`mean_lift` (8, 13, 14), for a flat pressure face. Valid within RANGE.

    `delta` is ΔC_s, the loss to finite aspect ratio.

    >>> print(f"{side_force(15, 3, 0.118):.3f}")
    0.240
    """
    mean, gain = side_force_terms(alpha, F_h)
    return mean - np.asarray(delta, dtype=float) * gain


@np.errstate(all="ignore")
def empirical_side_force(
    alpha: ArrayLike,
    F_h: ArrayLike,
    aspect_ratio: ArrayLike,
    a: ArrayLike = EMPIRICAL["a"],
    b: ArrayLike = EMPIRICAL["b"],
    k: ArrayLike = EMPIRICAL["k"],
) -> Floats:
    """C_s = [(a·AR + b·sin|α|)/(1 + AR) + k/(F_h²·(1 + 2·AR·sin|α|))]·sin α·cos α.

    The terms stand for lift, cross-flow and the water's weight on the wetted side. The law is ventcav's own
    and empirical. It rests on one strut, at 2.5° to 30°, F_h 1.5 to 4.5 and aspect ratios 0.5 and 1.

    >>> print(f"{empirical_side_force(15, 3, 1):.3f}")
    0.238
    """
    yaw, ratio = np.radians(alpha), np.asarray(aspect_ratio, dtype=float)
    sine = np.abs(np.sin(yaw))
    dynamic = (np.multiply(a, ratio) + np.multiply(b, sine)) / (1 + ratio)
    return (dynamic + np.divide(k, np.square(F_h) * (1 + 2 * ratio * sine))) * (np.sin(2 * yaw) / 2)


def closure_side_force(F_h: ArrayLike) -> Floats:
    """The closure line, C_s = 5/F_h², where C_s is that of the wetted flow.

    The paper's cavities closed below it. Others have lasted there, so it makes no strut safe.

    >>> print(closure_side_force(2))
    1.25
    """
    return CLOSURE_CONSTANT * tip_sigma(F_h) / 2
