"""The air that a ventilated cavity loses. Equation numbers are those of Schiebe & Wetzel 1964.

The examples are for a plate of 3 by 7.5 in at 12°, one chord deep, towed at 12 ft/s in water at 17 °C.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pipeline.physics.constants import AIR_GAS_CONSTANT, GRAVITY, Floats

# Wider bodies shed more than one pair of vortices, and nobody has counted them.
ONE_PAIR_ASPECT_RATIO = 2.5
# The slenderness d/l = 2σ was seen at low σ only.
SLENDERNESS = 2.0
THICKNESS_SIGMA_LIMIT = 0.15
# The transition is sought below this. Further up the two curves cross again, where C_a runs out.
HIGHEST_TRANSITION = 0.5
LOWEST_SIGMA = 1e-6
# A cavity grows without end as σ falls to the choked one. Within this factor of it, the walls rule.
NEAR_CHOKING = 1.5


def _arrays(*values: ArrayLike) -> list[Floats]:
    return [np.asarray(value, dtype=float) for value in values]


def air_density(
    sigma: ArrayLike,
    sigma_v: ArrayLike,
    q: ArrayLike,
    temperature: ArrayLike,
    gas_constant: ArrayLike = AIR_GAS_CONSTANT,
) -> Floats:
    """Density of the air or other gas in the cavity, P_a/RT with P_a = q(σ_v − σ), in kg/m³.

    It is zero from σ = σ_v on, where vapour alone fills the cavity.

    >>> print(f"{air_density(0.15, 14.988, 6680.8, 290.15):.4f}")
    1.1902
    """
    sigma, sigma_v, q, temperature = _arrays(sigma, sigma_v, q, temperature)
    return q * np.maximum(sigma_v - sigma, 0) / np.multiply(gas_constant, temperature)


@np.errstate(all="ignore")
def reentrant_volume_flow(
    sigma: ArrayLike, C_a: ArrayLike, speed: ArrayLike, area: ArrayLike, C_D0: ArrayLike, walls: ArrayLike = 1
) -> Floats:
    """Air carried off by the re-entrant jet, in m³/s at cavity conditions; times `air_density` it is (4).

    Q = n·C_a/(1 − C_a)·V·A·C_D0(1+σ)/(2(1 + √(1+σ))). The jet strikes n = 2 `walls` in a vertical
    free jet, else one. Valid for 0 ≤ C_a < 1, and NaN outside.

    >>> print(f"{1.19024 * reentrant_volume_flow(0.15, 0.4655, 3.6576, 0.0145161, 0.0476):.3e}")
    7.269e-04
    """
    sigma, C_a, speed, area, C_D0, walls = _arrays(sigma, C_a, speed, area, C_D0, walls)
    air_per_water = np.where((C_a >= 0) & (C_a < 1), C_a / (1 - C_a), np.nan)
    return walls * air_per_water * speed * area * C_D0 * (1 + sigma) / (2 * (1 + np.sqrt(1 + sigma)))


@np.errstate(all="ignore")
def vortex_volume_flow(sigma: ArrayLike, speed: ArrayLike, length: ArrayLike, thickness: ArrayLike) -> Floats:
    """Air lost through one pair of trailing vortices, in m³/s; times `air_density` it is (11).

    Q = π·g²·d²·l²/(32·V³·σ). With `cavity_size` that gives (18), and with `cavity_size_2d` (20).
    One pair is right up to an aspect ratio of 2.5.

    >>> size = cavity_size(0.08, 169 / 12**1.2, 0.0762, 0.0476)
    >>> print(f"{1.1958 * vortex_volume_flow(0.08, 3.6576, *size):.3e}")
    1.681e-03
    """
    sigma, speed, length, thickness = _arrays(sigma, speed, length, thickness)
    return np.pi * (GRAVITY * thickness * length) ** 2 / (32 * speed**3 * sigma)


def vortex_allowance(aspect_ratio: ArrayLike) -> Floats:
    """A generous bound on how many times the flow of (18) a wider plate loses; a guess, not a published law.

    It allows for pairs of vortices in proportion to the span, and for a longer cavity.

    >>> print(vortex_allowance([2, 5]))
    [1. 4.]
    """
    return np.maximum(np.divide(aspect_ratio, ONE_PAIR_ASPECT_RATIO), 1) ** 2


@np.errstate(all="ignore")
def cavity_size(sigma: ArrayLike, M: ArrayLike, chord: ArrayLike, C_D0: ArrayLike) -> tuple[Floats, Floats]:
    """Length l = M·c·C_D0/σ (15) and greatest thickness d = 2σl of the cavity behind a finite plate, in m.

    The length was fitted for σ from 0.05 to 0.4; the thickness is a rough figure for σ below 0.15.

    >>> print("{:.4f} {:.4f}".format(*cavity_size(0.15, 169 / 12**1.2, 0.0762, 0.0476)))
    0.2072 0.0622
    """
    sigma, M, chord, C_D0 = _arrays(sigma, M, chord, C_D0)
    length = M * chord * C_D0 / sigma
    return length, SLENDERNESS * sigma * length


@np.errstate(all="ignore")
def cavity_size_2d(sigma: ArrayLike, chord: ArrayLike, C_D0: ArrayLike) -> tuple[Floats, Floats]:
    """Wu's length l = 4c·C_D0/(πσ²) (14) and thickness d = σl (13) in two dimensions, in m; for σ < 0.15.

    >>> print("{:.4f} {:.4f}".format(*cavity_size_2d(0.1, 0.0762, 0.0476)))
    0.4618 0.0462
    """
    sigma, chord, C_D0 = _arrays(sigma, chord, C_D0)
    length = 4 * chord * C_D0 / (np.pi * sigma**2)
    return length, sigma * length


@np.errstate(all="ignore")
def peak_demand_speed(sigma: ArrayLike, pressure_above_vapour: ArrayLike, density: ArrayLike) -> Floats:
    """The speed at which a re-entrant jet needs most air, at fixed σ and P∞, in m/s.

    V = √(2(P∞ − P_v)/(3ρσ)), from (10) to (13) of Schiebe & Wetzel 1961. At √3 times this
    speed σ_v = σ, and no air is needed.

    >>> print(f"{peak_demand_speed(0.15, 100_133, 998.78):.2f}")
    21.11
    """
    sigma, pressure_above_vapour, density = _arrays(sigma, pressure_above_vapour, density)
    return np.sqrt(2 * pressure_above_vapour / (3 * density * sigma))


@np.errstate(all="ignore")
def pulsation_frequency(waves: ArrayLike, sigma: ArrayLike, speed: ArrayLike, length: ArrayLike) -> Floats:
    """The frequency n·V√(1+σ)/l at which a cavity with n waves pulsates (22), in Hz.

    >>> print(f"{pulsation_frequency(6, 0.1, 3.6576, 0.31):.1f}")
    74.2
    """
    waves, sigma, speed, length = _arrays(waves, sigma, speed, length)
    return waves * speed * np.sqrt(1 + sigma) / length


@np.errstate(all="ignore")
def pulsation_sigma(waves: ArrayLike, sigma_v: ArrayLike, a: ArrayLike) -> Floats:
    """The σ at which a cavity would pulsate with n waves: the positive root of σ_v = σ + a·n²·σ(1+σ) (24).

    >>> print(f"{pulsation_sigma(6, 14.988, 3.45):.4f}")
    0.1081
    """
    waves, sigma_v, a = _arrays(waves, sigma_v, a)
    stiffness = a * waves**2
    return 2 * sigma_v / (1 + stiffness + np.sqrt((1 + stiffness) ** 2 + 4 * stiffness * sigma_v))


@np.errstate(all="ignore")
def falling_root(
    excess: Callable[[Floats], Floats], highest: ArrayLike, steps: int = 40, lowest: ArrayLike = LOWEST_SIGMA
) -> Floats:
    """The σ from `lowest` to `highest` at which `excess` falls through zero, by bisection; NaN where it does not."""
    low, high = np.broadcast_arrays(*_arrays(lowest, highest))
    crosses = (excess(low) > 0) & (excess(high) <= 0)
    low, high = np.log(low), np.log(high)
    for _ in range(steps):
        middle = (low + high) / 2
        above = excess(np.exp(middle)) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(crosses, np.exp((low + high) / 2), np.nan)


def transition_sigma(
    reentrant: Callable[[Floats], Floats],
    vortex: Callable[[Floats], Floats],
    highest: ArrayLike = HIGHEST_TRANSITION,
    steps: int = 40,
) -> Floats:
    """The σ below which the vortices take more air than the re-entrant jet: where (4) meets (18) or (20).

    Both arguments give a volume flow from σ. NaN where the vortices take more all the way up to `highest`.

    >>> M, V, c, C_D0 = 169 / 12**1.2, 3.6576, 0.0762, 0.0476
    >>> sigma = transition_sigma(
    ...     lambda sigma: reentrant_volume_flow(sigma, 0.59 - 0.83 * sigma, V, 0.0145161, C_D0),
    ...     lambda sigma: vortex_volume_flow(sigma, V, *cavity_size(sigma, M, c, C_D0)),
    ... )
    >>> print(f"{sigma:.4f}")
    0.1011
    """
    return falling_root(lambda sigma: vortex(sigma) - reentrant(sigma), highest, steps)
