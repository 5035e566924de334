"""Wu's (1956) closed form for a fully cavitating flat plate or circular arc in two dimensions.

Numbers in brackets are the paper's equations. γ is half the arc's angle, positive when the wetted
face is hollow, and ε = ln(1 + σ)/2. A negative α is the mirror image of (−α, −γ).
"""

from typing import NamedTuple

import numpy as np
from numpy import cos, pi, sin
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats


class Flow(NamedTuple):
    """A condition in radians, mirrored so that α ≥ 0. `side` is −1 where it was mirrored."""

    alpha: Floats
    gamma: Floats
    sigma: Floats
    epsilon: Floats
    side: Floats


class Mapping(NamedTuple):
    """The constants of the three-term mapping (3.13), and J = S/b², S the wetted length."""

    beta: Floats
    A1: Floats
    A2: Floats
    A3: Floats
    J: Floats


class Forces(NamedTuple):
    C_L: Floats
    C_D: Floats


def flow_of(alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike) -> Flow:
    angle, number = np.radians(np.asarray(alpha, dtype=float)), np.asarray(sigma, dtype=float)
    side = np.where(angle < 0, -1.0, 1.0)
    angle = np.where(np.abs(angle) <= pi / 2, np.abs(angle), np.nan)
    number = np.where(number >= 0, number, np.nan)
    return Flow(
        angle, side * np.radians(np.asarray(arc_half_angle, dtype=float)), number, np.log1p(number) / 2, side
    )


@np.errstate(all="ignore")
def mapping_of(flow: Flow) -> Mapping:
    """(4.7) to (4.10) and (3.18); NaN where the cavity would change sides."""
    alpha, gamma, _, epsilon, _ = flow
    trailing = alpha + gamma
    root = np.sqrt(trailing**2 + epsilon**2)
    delta = root - trailing
    leading = epsilon**2 / (4 * (pi - alpha + gamma))
    sin_a, cos_a = sin(alpha), cos(alpha)
    rayleigh = 4 + pi * sin_a

    def camber(cosine: Floats) -> Floats:
        return gamma * (trailing / root * (1 + cosine) - (1 - cosine)) / 2

    beta = alpha + delta / 2 - leading - camber(cos_a) / rayleigh
    sin_b, cos_b = sin(beta), cos(beta)
    A1 = (
        gamma * (1 + pi * sin_a / (8 * rayleigh))
        + 9 / 16 * delta * (1 + gamma * (1 + cos_a) / (9 * root))
        + 9 / 8 * leading
    )
    A2 = camber(cos_b) / (4 + pi * (A1 + sin_b))
    A3 = (gamma - A1) / 9 - gamma / (9 * rayleigh) * (pi * sin_b + 2 * delta * (1 + cos_a) / root)
    J = 4 + pi * sin_b + A1 * (pi + 8 / 3 * sin_b) + pi / 2 * A2 * cos_b - 8 / 15 * A3 * sin_b
    return Mapping(beta, A1, A2, A3, np.where((beta > 0) & (sin_b + A1 / 2 > 0), J, np.nan))


@np.errstate(all="ignore")
def _forces(flow: Flow, mapping: Mapping) -> Forces:
    beta, A1, A2, A3, J = mapping
    sin_b, cos_b = sin(beta), cos(beta)
    half_a1 = sin_b + A1 / 2
    square, squeeze = half_a1**2, flow.epsilon**2
    base = 1 + flow.sigma + flow.gamma**2 / 6
    bracket = square * half_a1 + sin_b * (sin_b + A1 / 4) * (A1 / 2 + 5 / 4 * A2 + A3)
    braces = (sin_b + A1) * cos_b + A2 / 2 + squeeze / 4 * cos_b * bracket / square**2
    return Forces(2 * pi / J * (base + squeeze / 4) * braces, 2 * pi / J * (base + squeeze / 6) * square)


def closed_forces(alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> Forces:
    """Lift and drag coefficients on the chord, for angles in degrees.

    C_D = (2π/J)(1 + σ + ε²/6 + γ²/6)(sin β + A₁/2)² (4.12), and C_L = (2π/J)(1 + σ + ε²/4 + γ²/6)
    times the braces of (3.16). NaN for σ < 0, for |α| > 90°, and where the cavity would change sides.

    >>> forces = closed_forces(10, 0.2)
    >>> print(f"{forces.C_L:.4f} {forces.C_D:.4f}")
    0.3346 0.0593
    """
    flow = flow_of(alpha, sigma, arc_half_angle)
    lift, drag = _forces(flow, mapping_of(flow))
    return Forces(flow.side * lift, drag)
