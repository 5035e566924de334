"""Cumberbatch and Wu's (1961) slender delta plate with a cavity over its whole upper side.

Numbers in brackets are the paper's equations. Each cross-section is Riabouchinsky's flow of
modulus k. The work is done in φ, with k = cos φ and k′ = sin φ, which stays exact as k → 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats

# The angles are those that the paper computed. It asks only that σ be small; 1 is Wu's limit of 1956.
RANGE = {"alpha": (2.0, 25.0), "apex_angle": (5.0, 15.0), "sigma": (0.0, 1.0)}

_SCAN = np.linspace(0, np.pi / 2, 257)[:-1]


class DeltaForces(NamedTuple):
    C_N: Floats
    C_L: Floats
    C_D: Floats
    k: Floats


def cross_section(phi: Floats) -> tuple[Floats, Floats, Floats]:
    """B = (E − k′²K)/k² (48), and the cavity's half length G (52) and area H (53) in half widths."""
    from scipy.special import ellipe, ellipkm1

    k = np.cos(phi)
    m, m_prime = k**2, np.sin(phi) ** 2
    B = (ellipe(m) - m_prime * ellipkm1(m_prime)) / m
    # k′²·B(k′), which rounding could take below zero as k′ → 0.
    conjugate = np.maximum(ellipe(m_prime) - m * ellipkm1(m), 0)
    return B, conjugate / (m * (1 + B)), (np.pi * m_prime + 4 * k * B * conjugate) / (k * m * (1 + B) ** 2)


def _axial_term(H: Floats, sigma: Floats, t: Floats) -> Floats:
    """η² − ε², from (63)."""
    return sigma + t**2 * H / np.pi * np.log(4 * np.pi / (t**2 * H))


def _angle(phi: Floats, sigma: Floats, t: Floats) -> Floats:
    """α in radians, from (64)."""
    _, G, H = cross_section(phi)
    return t * G + np.sin(phi / 2) * np.sqrt(_axial_term(H, sigma, t) / np.cos(phi))


def _solve(alpha: Floats, sigma: Floats, t: Floats) -> Floats:
    """The smallest φ that gives α: the root of (64) that tends to k = 1 as α → 0. NaN if none."""
    high = np.full(alpha.shape, np.nan)
    for phi in _SCAN[1:]:
        pending = np.isnan(high)
        if not pending.any():
            break
        high[pending & (_angle(phi, sigma, t) >= alpha)] = phi
    low = high - _SCAN[1]
    for _ in range(30):
        middle = (low + high) / 2
        past = _angle(middle, sigma, t) >= alpha
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high


@np.errstate(all="ignore")
def delta_forces(alpha: ArrayLike, sigma: ArrayLike, apex_angle: ArrayLike) -> DeltaForces:
    """Force coefficients on the plan area, for α and the full apex angle in degrees.

    With t = tan(apex/2), ε = α − t·G and η from (63),
    C_N = 2η²B/(1 + B) + 2tηk′[arccos k′ + πk/2 − kk′(1 + 2B)]/(k³(1 + B)²) (65 to 67),
    C_L = C_N cos α and C_D = C_N sin α. Valid within RANGE; NaN where (64) has no root.

    >>> forces = delta_forces(15, 0.2, 15)
    >>> print(f"{forces.k:.4f} {forces.C_N:.4f}")
    0.7399 0.3238
    """
    signed, number, apex = np.broadcast_arrays(
        *(np.asarray(given, dtype=float) for given in (alpha, sigma, apex_angle))
    )
    possible = (np.abs(signed) <= 90) & (number >= 0) & (apex > 0) & (apex < 180)
    angle = np.where(possible, np.radians(np.abs(signed)), np.nan)
    t = np.tan(np.radians(apex) / 2)
    phi = _solve(angle, number, t)
    k, k_prime = np.cos(phi), np.sin(phi)
    B, G, H = cross_section(phi)
    eta = np.sqrt((angle - t * G) ** 2 + _axial_term(H, number, t))
    bracket = np.pi / 2 - phi + np.pi * k / 2 - k * k_prime * (1 + 2 * B)
    normal = 2 * eta**2 * B / (1 + B) + 2 * t * eta * k_prime * bracket / (k**3 * (1 + B) ** 2)
    side = np.where(signed < 0, -1.0, 1.0)
    return DeltaForces(side * normal, side * normal * np.cos(angle), normal * np.sin(angle), k)
