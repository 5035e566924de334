"""Wu's (1956) closed form for a fully cavitating flat plate or circular arc in two dimensions.

Numbers in brackets are the paper's equations. γ is half the arc's angle, positive when the wetted
face is hollow, and ε = ln(1 + σ)/2. A negative α is the mirror image of (−α, −γ).
"""

from typing import NamedTuple

import numpy as np
from numpy import cos, pi, sin
from numpy.typing import ArrayLike, NDArray

from pipeline.physics.constants import Floats

# Wu expands in ε for σ below 1, and in γ for arcs of less than a quarter circle.
RANGE = {"sigma": (0.0, 1.0), "arc_half_angle": (-45.0, 45.0)}
# Past these, the closed form's forces part from the series by about 5 %: γ in degrees, and ε/α.
ROUGH_CAMBER, ROUGH_EPSILON = 15.0, 0.7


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


class Section(NamedTuple):
    """Coefficients and lengths on the chord.

    C_M is about the leading edge, positive nose down. The centre of pressure is C_M over the force
    normal to the chord. The stagnation point is a share of the wetted length, from the leading edge.
    """

    C_L: Floats
    C_D: Floats
    C_M: Floats
    centre_of_pressure: Floats
    stagnation_point: Floats
    cavity_length: Floats
    cavity_thickness: Floats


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
    on_its_side = (beta > 0) & (sin_b + A1 / 2 > 0) & (trailing > 0)
    return Mapping(beta, A1, A2, A3, np.where(on_its_side, J, np.nan))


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
    Valid within RANGE, and until `is_partial`.

    >>> forces = closed_forces(10, 0.2)
    >>> print(f"{forces.C_L:.4f} {forces.C_D:.4f}")
    0.3346 0.0593
    """
    flow = flow_of(alpha, sigma, arc_half_angle)
    lift, drag = _forces(flow, mapping_of(flow))
    return Forces(flow.side * lift, drag)


def _moment_factor(mapping: Mapping) -> Floats:
    """K of (3.19): the moment about the stagnation point, over 2πρb⁴."""
    beta, A1, A2, _, _ = mapping
    s, c = sin(beta), cos(beta)
    C1, C2 = s + A1 + A2 / 2 * c, (A1 * c + 2 * A2) / 4
    braces = (
        c * (5 / 8 + s**2 + A1 * (7 / 6 * s + 2 / 3 * s**3 - 32 / (45 * pi)))
        + C1 / 2 * (pi / 2 - beta)
        - A2 * (3 / 16 * s + s**3 / 12 - s**5 + 64 / (45 * pi))
    )
    return (
        C1 * braces + C2 * (1 + A1 + A2 / 4 * c) * (1 + 128 / (45 * pi) * s) + A2 / 16 * c * (1 + 5 / 6 * A1)
    )


def _nose_length(mapping: Mapping) -> Floats:
    """J₀ of (3.20): the wetted length ahead of the stagnation point, over b²."""
    beta, A1, A2, A3, _ = mapping
    s, c = sin(beta), cos(beta)
    double = 2 * s * c
    return (
        2 * (1 - c)
        + s * (beta - double)
        + A1 * (beta + 4 / 3 * s - 3 / 2 * double + double * (1 - 2 * s**2) / 3)
        + A2 * (beta * c / 2 - s / 2 + s**3 / 6 - 2 * s**5)
        + 2 / 15 * A3 * s * (c * (2 + s**2 + 24 * s**4) - 2)
    )


@np.errstate(all="ignore")
def closed_section(alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> Section:
    """`closed_forces`, with the moment, the stagnation point and the cavity's size.

    C_M = (4π/J²)(1 + σ + γ²/3)·K + μ(C_L cos α + C_D sin α), with K and μ from (3.19) to (3.21).
    The cavity's length is 2(S/J)(2 sin β + A₁)²/σ² and its thickness σ times that (3.35, 3.36):
    leading terms for a long cavity, and infinite at σ = 0.

    >>> section = closed_section(20, 0.1)
    >>> print(f"{section.C_M:.3f} {section.centre_of_pressure:.3f} {section.cavity_length:.1f}")
    0.170 0.360 18.7
    """
    flow = flow_of(alpha, sigma, arc_half_angle)
    mapping = mapping_of(flow)
    lift, drag = _forces(flow, mapping)
    normal = lift * cos(flow.alpha) + drag * sin(flow.alpha)
    stagnation = _nose_length(mapping) / mapping.J
    scale = 4 * pi / mapping.J**2 * (1 + flow.sigma + flow.gamma**2 / 3)
    moment = scale * _moment_factor(mapping) + stagnation * normal
    parabola = 2 * (2 * sin(mapping.beta) + mapping.A1) ** 2 / (mapping.J * chord_over_arc(flow.gamma))
    return Section(
        C_L=flow.side * lift,
        C_D=drag,
        C_M=flow.side * moment,
        centre_of_pressure=moment / normal,
        stagnation_point=stagnation,
        cavity_length=parabola / flow.sigma**2,
        cavity_thickness=parabola / flow.sigma,
    )


def chord_over_arc(gamma: ArrayLike) -> Floats:
    """sin γ/γ, for γ in radians (4.1)."""
    return np.sinc(np.asarray(gamma, dtype=float) / pi)


def wetted_lift(alpha: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> Floats:
    """C_L = 2π·sin(α + γ/2) of the same section with no cavity (4.33), for angles in degrees.

    >>> print(f"{wetted_lift(4.5):.3f}")
    0.493
    """
    return 2 * pi * sin(np.radians(np.asarray(alpha, dtype=float) + np.asarray(arc_half_angle) / 2))


def is_partial(C_L: ArrayLike, alpha: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> NDArray[np.bool_]:
    """Where the theory's lift passes the wetted lift: the real cavity then closes on the body.

    Wu puts this at about 4.5° for a flat plate at σ = 0.4.

    >>> is_partial(closed_forces([4, 5], 0.4).C_L, [4, 5]).tolist()
    [True, False]
    """
    side = np.where(np.asarray(alpha) < 0, -1.0, 1.0)
    return side * np.asarray(C_L, dtype=float) > side * wetted_lift(alpha, arc_half_angle)


def is_rough(alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> NDArray[np.bool_]:
    """Where the closed form's expansions in ε and γ give out, and the series should be used.

    >>> is_rough(10, [0.2, 0.4]).tolist()
    [False, True]
    """
    flow = flow_of(alpha, sigma, arc_half_angle)
    slope = flow.alpha + np.minimum(flow.gamma, 0)
    return (np.abs(flow.gamma) > np.radians(ROUGH_CAMBER)) | (flow.epsilon > ROUGH_EPSILON * slope)
