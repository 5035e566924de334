"""The published correlations, with their published coefficients as defaults.

SW61 and SW64 are Schiebe & Wetzel 1961 and 1964; numbers in brackets are their equations. Angles are
in degrees. The functions use NumPy's ufuncs alone, which lets a fit differentiate them exactly.
"""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats

CONCENTRATION = {"c0": 0.59, "c1": 0.83}
CONCENTRATION_BAND = 0.10
CONCENTRATION_AR = {"c0": 0.59, "c1": 1.325, "c2": 0.0825}
CAVITY_LENGTH = {"m0": 169.0, "p": 0.32, "q": 1.2}
REFERENCE_ASPECT_RATIO = 2.5
LENGTH_EXPONENT = 1.0
LENGTH_EXPONENT_2D = 2.0
DEPTH_RATE = 1.66
K_BY_ASPECT_RATIO = {2.5: 0.86, 4.0: 0.95, 6.0: 0.733}
DOUBTFUL_K_ASPECT_RATIO = 4.0
DOUBTFUL_K = (
    "The published K = 0.95 at aspect ratio 4 is doubtful: "
    "it breaks the trend from 0.86 at aspect ratio 2.5 to 0.733 at 6."
)
PULSATION = 3.45
DRAG_SLOPE = 1.0
NORMAL_PLATE_DRAG = 0.785
NORMAL_PLATE_ASPECT_RATIO = 32.0
# 4.8e-4 and 8.6e-4 lb/s per in², in kg/(s·m²). Which holds depends on σ_v, at a value that is not printed.
FREE_JET_FLUXES = tuple(flux * 0.45359237 / 0.0254**2 for flux in (4.8e-4, 8.6e-4))
FREE_JET_LIMIT = 0.9
DISK_ENTRAINMENT = 15.8
# Semenenko (2001), at second hand.
DISK_DRAG = 0.82

# Where the published coefficients hold.
RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "concentration": {"aspect_ratio": (2.0, 32.0)},
    "concentration_ar": {"aspect_ratio": (2.5, 6.0)},
    "cavity_length": {"sigma": (0.05, 0.4), "f": (0.5, 3.0), "alpha": (8.0, 20.0)},
    "sigma_min": {"aspect_ratio": (2.5, 6.0)},
}
# The sizes and speeds behind them: chords of 2 to 4 in, towed at up to 18 ft/s, or in a jet of up to 50 ft/s.
_TOWED = {"chord": (0.0508, 0.1016), "speed": (0.0, 5.4864)}
TESTED: dict[str, dict[str, tuple[float, float]]] = {
    "concentration": {"chord": (0.0, 0.1016), "speed": (0.0, 15.24)},
    "cavity_length": _TOWED,
    "sigma_min": _TOWED,
}


def concentration(
    sigma: ArrayLike, c0: ArrayLike = CONCENTRATION["c0"], c1: ArrayLike = CONCENTRATION["c1"]
) -> Floats:
    """Air concentration in the re-entrant jet, C_a = c0 − c1·σ (SW64 3); ±10 %, aspect ratio 2 to 32.

    >>> print(f"{concentration(0.15):.4f}")
    0.4655
    """
    return np.subtract(c0, np.multiply(c1, sigma))


def concentration_ar(
    sigma: ArrayLike,
    aspect_ratio: ArrayLike,
    c0: ArrayLike = CONCENTRATION_AR["c0"],
    c1: ArrayLike = CONCENTRATION_AR["c1"],
    c2: ArrayLike = CONCENTRATION_AR["c2"],
) -> Floats:
    """C_a = c0 − c1·σ + c2·AR·σ (SW61 16), for aspect ratios 2.5 to 6. At 6 it is `concentration`.

    >>> print(f"{concentration_ar(0.15, 6):.4f}")
    0.4655
    """
    return concentration(sigma, c0, c1) + np.multiply(c2, np.multiply(aspect_ratio, sigma))


@np.errstate(all="ignore")
def length_parameter(
    f: ArrayLike,
    alpha: ArrayLike,
    m0: ArrayLike = CAVITY_LENGTH["m0"],
    p: ArrayLike = CAVITY_LENGTH["p"],
    q: ArrayLike = CAVITY_LENGTH["q"],
) -> Floats:
    """M = m0·f^p/α^q (SW64 16): flat plates to aspect ratio 2.5, σ 0.05 to 0.4, f 0.5 to 3, α 8° to 20°.

    >>> print(f"{length_parameter(1, 12):.3f}")
    8.568
    """
    return np.multiply(m0, np.power(f, p) / np.power(alpha, q))


@np.errstate(all="ignore")
def length_parameter_ar(
    f: ArrayLike,
    alpha: ArrayLike,
    aspect_ratio: ArrayLike,
    m0: ArrayLike,
    p: ArrayLike,
    q: ArrayLike,
    r: ArrayLike,
) -> Floats:
    """M = m0·f^p/α^q·(AR/2.5)^r: (SW64 16) extended to wider plates. No coefficients are published.

    >>> print(f"{length_parameter_ar(1, 12, 2.5, 169, 0.32, 1.2, 0.2):.3f}")
    8.568
    """
    return length_parameter(f, alpha, m0, p, q) * np.power(np.divide(aspect_ratio, REFERENCE_ASPECT_RATIO), r)


@np.errstate(all="ignore")
def relative_length(sigma: ArrayLike, M: ArrayLike, n: ArrayLike = LENGTH_EXPONENT) -> Floats:
    """l/(c·C_D0) = M·σ^(−n) (SW64 15). Finite plates gave n = 1; Wu's two-dimensional theory has 2.

    >>> print(f"{relative_length(0.15, 8.568):.2f}")
    57.12
    """
    return np.divide(M, np.power(sigma, n))


@np.errstate(all="ignore")
def froude_sigma_min(f: ArrayLike, K: ArrayLike, rate: ArrayLike = DEPTH_RATE) -> Floats:
    """Fr·σ_min = K·(1 − e^(−rate·f)) (SW64 21), with K from K_BY_ASPECT_RATIO.

    >>> print(f"{froude_sigma_min(1, 0.86) / 9.2794:.4f}")
    0.0751
    """
    return np.multiply(K, -np.expm1(-np.multiply(rate, f)))


def pulsation_sigma_v(sigma: ArrayLike, waves: ArrayLike, a: ArrayLike = PULSATION) -> Floats:
    """The σ_v at which a cavity pulsates with n waves, σ + a·n²·σ(1+σ) (SW64 24); a is from the free jet.

    >>> print(f"{pulsation_sigma_v(0.1, 2):.3f}")
    1.618
    """
    return np.add(sigma, np.multiply(a, np.square(waves) * np.multiply(sigma, np.add(1, sigma))))


def drag_coefficient(
    sigma: ArrayLike, C_D0: ArrayLike = NORMAL_PLATE_DRAG, k: ArrayLike = DRAG_SLOPE
) -> Floats:
    """C_D = C_D0·(1 + k·σ); (SW64 2) has k = 1. The default C_D0 is for a normal plate of aspect ratio 32.

    >>> print(f"{drag_coefficient(0.2):.3f}")
    0.942
    """
    return np.multiply(C_D0, np.add(1, np.multiply(k, sigma)))


@np.errstate(all="ignore")
def free_jet_air_flow(
    sigma: ArrayLike, sigma_v: ArrayLike, area: ArrayLike, alpha: ArrayLike, k: ArrayLike
) -> Floats:
    """W = k·A·(0.9 − σ/σ_v)·sin|α| in kg/s (SW61 17), for a re-entrant jet in the vertical free jet.

    A is in m², and k is one of FREE_JET_FLUXES. It holds for σ/σ_v below 0.9.

    >>> print(f"{free_jet_air_flow(0.4, 1, 0.0254**2, 30, FREE_JET_FLUXES[0]) / 0.45359237:.2e} lb/s")
    1.20e-04 lb/s
    """
    frontal_area = np.multiply(area, np.sin(np.radians(np.abs(alpha))))
    return np.multiply(k, frontal_area * (FREE_JET_LIMIT - np.divide(sigma, sigma_v)))


@np.errstate(all="ignore")
def disk_entrainment(Fr: ArrayLike, sigma: ArrayLike, b: ArrayLike = DISK_ENTRAINMENT) -> Floats:
    """C_Q = π/(b·Fr⁴·σ⁴) (SW61 15), for a disk whose cavity ends in trailing vortices.

    >>> print(f"{disk_entrainment(10, 0.1):.4f}")
    0.1988
    """
    return np.pi / np.multiply(b, np.power(np.multiply(Fr, sigma), 4.0))


@np.errstate(all="ignore")
def disk_thickness(sigma: ArrayLike, C_D0: ArrayLike, k: ArrayLike = 1.0) -> Floats:
    """The cavity's diameter over the disk's, k·√(C_D/σ) with C_D = C_D0(1+σ): Garabedian's form for small σ.

    >>> print(f"{disk_thickness(0.1, 0.82):.3f}")
    3.003
    """
    return np.multiply(k, np.sqrt(np.divide(drag_coefficient(sigma, C_D0), sigma)))


@np.errstate(all="ignore")
def disk_length(sigma: ArrayLike, C_D0: ArrayLike, k: ArrayLike = 1.0) -> Floats:
    """The cavity's length over the disk's diameter, k·√(C_D·ln(1/σ))/σ: Garabedian's form for small σ.

    >>> print(f"{disk_length(0.1, 0.82):.2f}")
    14.41
    """
    return np.multiply(k, np.sqrt(-drag_coefficient(sigma, C_D0) * np.log(sigma)) / sigma)
