"""Wu's (1956) section solved in full: many terms of (3.3), and no expansion in ε.

β and the Aₙ are chosen by least squares so that the flow follows the wall's slope at each arc
length (3.8). The forces are the wall's pressure, integrated.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats
from pipeline.physics.wu_cavity import Solution, cavity_size, closed_solution, wall_at
from pipeline.physics.wu_closed import Section, chord_over_arc

# The terms are doubled until two solves agree within TOLERANCE of the force.
TERMS = (12, 24, 48, 96)
TOLERANCE = 1e-4
# The most by which the flow may miss the wall's slope: rms over its length, as a share of |α| + |γ|.
SLOPE_TOLERANCE = 0.01


@cache
def _quadrature(terms: int) -> tuple[Floats, Floats, Floats]:
    """Gauss nodes and weights on (0, 1), and the matrix that integrates from 0 to each node."""
    count = 2 * terms + 16
    nodes, weights = legendre.leggauss(count)
    to_series = np.linalg.inv(legendre.legvander(nodes, count - 1))
    running = legendre.legvander(nodes, count) @ legendre.legint(to_series, lbnd=-1)
    return (nodes + 1) / 2, weights / 2, running / 2


class _Wall:
    """The flow at the quadrature's nodes, which run from the leading edge to the trailing edge.

    The quadrature is split at the stagnation point. `A` may hold one set of coefficients a row.
    """

    def __init__(self, condition: Solution, beta: float, A: Floats) -> None:
        terms = A.shape[-1]
        nodes, weights, running = _quadrature(terms)
        count = len(nodes)
        eta = np.pi - np.concatenate([beta * nodes, beta + (np.pi - beta) * nodes])
        span = np.repeat([beta, np.pi - beta], count)
        turned = np.repeat([np.pi, 0.0], count)

        # (3.5), in half angles so that nothing cancels near the stagnation point.
        near, far = np.cos((eta + beta) / 2), np.cos((eta - beta) / 2)
        series = A @ np.exp(1j * np.outer(np.arange(1, terms + 1), eta))
        Omega = beta - turned + 1j * np.log(np.abs(far / near)) + series
        omega = -Omega * np.sqrt(1 - (condition.epsilon / Omega) ** 2)

        rate = 4 * np.exp(-omega.imag) * np.abs(near * far) * np.sin(eta) * span
        nose, tail = rate[..., :count], rate[..., count:]
        nose_length = (nose @ weights)[..., None]
        length = nose_length + (tail @ weights)[..., None]

        self.J = length[..., 0]
        self.stagnation_point = nose_length[..., 0] / self.J
        self.share = np.concatenate([nose @ running.T, nose_length + tail @ running.T], axis=-1) / length
        self.weight = rate * np.tile(weights, 2) / length
        self.slope = condition.gamma * (1 - 2 * self.share) - condition.alpha
        self.miss = (omega.real - turned - self.slope) * np.sqrt(self.weight)
        self.pressure = -np.exp(2 * condition.epsilon) * np.expm1(2 * omega.imag)


def _refine(start: Solution, terms: int) -> Solution | None:
    from scipy.optimize import least_squares

    def miss(unknowns: Floats) -> Floats:
        return _Wall(start, unknowns[0], unknowns[1:]).miss

    def jacobian(unknowns: Floats) -> Floats:
        beta, A, step = unknowns[0], unknowns[1:], 1e-7
        moved = [_Wall(start, beta + step, A).miss, _Wall(start, beta, A + step * np.eye(terms)).miss]
        return (np.vstack(moved) - miss(unknowns)).T / step

    guess = np.concatenate([[start.beta], start.A, np.zeros(terms - len(start.A))])
    if not np.isfinite(miss(guess)).all():
        return None
    found = least_squares(miss, guess, jacobian, method="lm", xtol=1e-9, ftol=1e-9, max_nfev=30)
    beta, A = float(found.x[0]), found.x[1:]
    if not (found.success and 0 < beta < np.pi and 2 * np.sin(beta) + A[0] > 0):
        return None
    return start._replace(beta=beta, A=A, J=float(_Wall(start, beta, A).J))


def _loads(solution: Solution, wall: _Wall) -> Floats:
    """C_L, C_D and C_M."""
    force = 1j * np.exp(1j * wall.slope) * wall.pressure * wall.weight / chord_over_arc(solution.gamma)
    moment = (wall_at(solution, wall.share).conj() * force).imag
    return np.array([force.imag.sum(), force.real.sum(), moment.sum()])


@np.errstate(all="ignore")
def series_solution(alpha: float, sigma: float, arc_half_angle: float = 0.0) -> Solution | None:
    """The series' constants at one condition, for angles in degrees; None unless it converged."""
    solution = closed_solution(alpha, sigma, arc_half_angle)
    earlier = np.full(3, np.nan)
    for terms in TERMS:
        solution = solution and _refine(solution, terms)
        if solution is None:
            return None
        wall = _Wall(solution, solution.beta, solution.A)
        loads = _loads(solution, wall)
        settled = np.abs(loads - earlier).max() <= TOLERANCE * np.hypot(*loads[:2])
        on_wall = np.linalg.norm(wall.miss) <= SLOPE_TOLERANCE * (solution.alpha + abs(solution.gamma))
        if settled and on_wall:
            return solution
        earlier = loads
    return None


@np.errstate(all="ignore")
def section_of(solution: Solution | None, alpha: float) -> tuple[float, ...]:
    """The fields of `Section` for a result of `series_solution` at the angle `alpha`."""
    if solution is None:
        return (np.nan,) * len(Section._fields)
    side = -1.0 if alpha < 0 else 1.0
    wall = _Wall(solution, solution.beta, solution.A)
    lift, drag, moment = _loads(solution, wall)
    centre = moment / (lift * np.cos(solution.alpha) + drag * np.sin(solution.alpha))
    return side * lift, drag, side * moment, centre, float(wall.stagnation_point), *cavity_size(solution)


def series_section(alpha: ArrayLike, sigma: ArrayLike, arc_half_angle: ArrayLike = 0.0) -> Section:
    """Forces, moment and cavity of a flat plate or circular arc, for angles in degrees.

    The pressure (1 + σ)(1 − e^(2τ)) is integrated along the wall, and the cavity is measured on the
    free streamlines. Each point is one solve, and NaN where that did not converge.
    Valid within `wu_closed.RANGE`, and until `wu_closed.is_partial`.

    >>> section = series_section(10, 0.2)
    >>> print(f"{section.C_L:.4f} {section.C_D:.4f} {section.centre_of_pressure:.3f}")
    0.3302 0.0582 0.355
    """
    points = np.broadcast(alpha, sigma, arc_half_angle)
    rows = [section_of(series_solution(*point), point[0]) for point in points]
    fields = np.reshape(rows, (*points.shape, len(Section._fields)))
    return Section(*np.moveaxis(fields, -1, 0))
