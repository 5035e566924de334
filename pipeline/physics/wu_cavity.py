"""The free streamlines of Wu's (1956) section, from the constants of either of his solutions.

Points are complex numbers x + iy in chords, from the leading edge, with x along the stream and α ≥ 0.
In this model the cavity does not close: each streamline ends where it has turned parallel to the
stream (Wu's D and D′), and the wake runs on straight. Wu takes that point as the cavity's middle.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from pipeline.physics.constants import Floats
from pipeline.physics.wu_closed import chord_over_arc, flow_of, mapping_of

Points = NDArray[np.complex128]

# At σ = 0 the streamlines never turn parallel; they are followed for about this many chords.
OPEN_CAVITY_REACH = 20.0

_STEPS = (1 - np.cos(np.linspace(0, np.pi, 1201))) / 2


class Solution(NamedTuple):
    """One solved flow, in radians: β and the Aₙ of (3.3), and J = S/b²."""

    alpha: float
    gamma: float
    epsilon: float
    beta: float
    A: Floats
    J: float


class Outline(NamedTuple):
    wall: Points
    upper: Points
    lower: Points


def closed_solution(alpha: float, sigma: float, arc_half_angle: float = 0.0) -> Solution | None:
    """The closed form's constants at one condition, for angles in degrees; None where it has none."""
    flow = flow_of(alpha, sigma, arc_half_angle)
    beta, *A, J = map(float, mapping_of(flow))
    if not np.isfinite(J):
        return None
    return Solution(float(flow.alpha), float(flow.gamma), float(flow.epsilon), beta, np.array(A), J)


def wall_at(solution: Solution, share: Floats) -> Points:
    """Points of the wetted wall, at shares of its length from the leading edge."""
    alpha, gamma = solution.alpha, solution.gamma
    reach = share * chord_over_arc(gamma * share) / chord_over_arc(gamma)
    return reach * np.exp(1j * (gamma * (1 - share) - alpha))


def _omega(solution: Solution, zeta: Floats) -> Floats:
    """Ω of (3.3) on the real axis, where the free streamlines lie (3.32)."""
    beta = solution.beta
    return 2 * np.arctan2(zeta * np.sin(beta), 1 + zeta * np.cos(beta)) + zeta * polyval(zeta, solution.A)


def _streamline(solution: Solution, edge: int) -> Points:
    """(3.29) to (3.31) from the edge at ζ = ∓1, by the midpoint rule on exact steps of length."""
    b_squared = 1 / (solution.J * float(chord_over_arc(solution.gamma)))
    epsilon = solution.epsilon
    if epsilon > 0:
        # Bisection on ln ξ finds D at any σ, and gives the edge itself if the flow leaves it parallel.
        low, high = np.log(epsilon) - 10, 0.0
        for _ in range(40):
            middle = (low + high) / 2
            beyond = edge * _omega(solution, edge * np.exp(middle)) < epsilon
            low, high = (middle, high) if beyond else (low, middle)
    else:
        high = np.log(b_squared / (4 * OPEN_CAVITY_REACH)) / 2
    zeta = edge * np.exp(high * _STEPS)
    potential = b_squared * (np.cos(solution.beta) + (zeta + 1 / zeta) / 2) ** 2
    midway = _omega(solution, (zeta[1:] + zeta[:-1]) / 2)
    direction = -np.sign(midway) * np.sqrt(np.maximum(midway**2 - epsilon**2, 0))
    return np.concatenate([[0], np.cumsum(np.exp(1j * direction) * np.diff(potential))])


@np.errstate(all="ignore")
def outline_of(solution: Solution) -> Outline:
    """The wall, and the free streamlines from the leading edge (upper) and the trailing edge (lower).

    >>> outline = outline_of(closed_solution(90, 0.1))
    >>> print(f"{(outline.upper[-1] - outline.lower[-1]).imag:.1f}")
    9.7
    """
    wall = wall_at(solution, np.linspace(0, 1, 101))
    return Outline(wall, _streamline(solution, -1), wall[-1] + _streamline(solution, 1))


def cavity_size(solution: Solution) -> tuple[float, float]:
    """Length and thickness in chords: twice the mean distance to D and D′, and the gap between them."""
    if solution.epsilon == 0:
        return np.inf, np.inf
    _, upper, lower = outline_of(solution)
    return float((upper[-1] + lower[-1]).real), float((upper[-1] - lower[-1]).imag)


def separates_early(solution: Solution) -> bool:
    """Whether a streamline bends away from the cavity, against (3.27) and (3.28).

    The wall's pressure is then below the cavity's, so the real flow leaves it ahead of the edge.
    """
    return bool((np.diff(_omega(solution, np.linspace(-1, 1, 401))) < 0).any())


def cuts_body(solution: Solution) -> bool:
    """Whether the upper streamline, or the wake that follows it, runs into the back of the arc."""
    wall, upper, _ = outline_of(solution)
    # Where the streamline rounds the nose it still runs upstream, clear of the wall.
    aft = upper[np.argmin(upper.real) :]
    return bool((np.interp(wall.real, aft.real, aft.imag) < wall.imag)[1:].any())
