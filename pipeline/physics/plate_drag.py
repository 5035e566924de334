"""An estimate of a flat plate's drag at σ = 0, for runs whose drag was not measured."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.physics.constants import Floats

NORMAL_PLATE_DRAG = 0.88
DOWNWASH_FACTOR = 1.1
# From this depth in chords on, the surface changes the result by less than 1e-6.
DEEP = 1e12
TOLERANCE = 1e-7
MAX_STEPS = 60
# Points solved at once; few enough that the work stays in the processor's cache.
BLOCK = 8192


def estimate_cd0(alpha: ArrayLike, aspect_ratio: ArrayLike, f: ArrayLike) -> Floats:
    """C_D0 of a fully ventilated flat plate at α degrees, with its leading edge f chords deep.

    The section lift C_l(a) is that of Green's plate under a free surface, with the spray
    thickness taken as the depth. Finite span enters through

        C₁ = AR/(AR+1)·C_l(a)·cos α/cos a,   a = α − 1.1·C₁/(π·AR),
        C_D0 = [C₁ + 0.88/(AR+1)·sin²α·cos α]·tan α.

    This is a reconstruction of the kind of method (Johnson, NASA TR R-93) that Schiebe & Wetzel
    1964 used. It has not been checked against that report, so it is only an estimate.
    Valid for 0 < α ≤ 90°, AR > 0 and f > 0; NaN elsewhere.

    >>> print(f"{estimate_cd0(12, 2.5, 1):.5f} {estimate_cd0(16, 4, 2):.5f}")
    0.04762 0.08854
    """
    plates = np.array(np.broadcast_arrays(alpha, aspect_ratio, f), dtype=float)
    shape, plates = plates.shape[1:], plates.reshape(3, -1)
    # A log holds long stretches of runs with one setting, and each stretch is solved once.
    starts = np.ones(plates.shape[1], dtype=bool)
    starts[1:] = (plates[:, 1:] != plates[:, :-1]).any(axis=0)
    distinct, which = plates[:, starts], np.cumsum(starts) - 1
    if distinct.shape[1] > BLOCK:
        distinct, which = _without_repeats(distinct, which)
    valid = np.flatnonzero((distinct > 0).all(axis=0) & (distinct[0] <= 90))
    drag = np.full(distinct.shape[1], np.nan)
    for first in range(0, valid.size, BLOCK):
        block = valid[first : first + BLOCK]
        drag[block] = _drag(*distinct[:, block])
    return drag[which].reshape(shape)


def drag_factor(
    alpha: ArrayLike,
    aspect_ratio: ArrayLike,
    f: ArrayLike,
    k: ArrayLike,
    p: ArrayLike,
    q: ArrayLike,
    r: ArrayLike,
) -> Floats:
    """A lab's measured C_D0 over the estimate, as k·(α/12°)^p·f^q·(AR/2.5)^r.

    >>> print(f"{drag_factor(24, 2.5, 1, 1.2, -1, 0.1, 0.1):.2f}")
    0.60
    """
    shape = np.power(np.divide(alpha, 12), p) * np.power(f, q) * np.power(np.divide(aspect_ratio, 2.5), r)
    return np.multiply(k, shape)


def _without_repeats(plates: Floats, which: NDArray[np.intp]) -> tuple[Floats, NDArray[np.intp]]:
    """The same for shuffled runs, as a fit has them. Plates that a mixture of their settings confuses stay apart."""
    mixture = plates[0] + np.pi * plates[1] + np.e * plates[2]
    levels = np.unique(mixture)
    codes = np.searchsorted(levels, mixture)
    few = np.empty((3, len(levels)))
    few[:, codes] = plates
    return (few, codes[which]) if np.array_equal(few[:, codes], plates) else (plates, which)


@np.errstate(all="ignore")
def _drag(alpha: Floats, aspect_ratio: Floats, f: Floats) -> Floats:
    angle, crossflow_share = np.radians(alpha), 1 / (aspect_ratio + 1)
    downwash = DOWNWASH_FACTOR / np.pi * crossflow_share * np.cos(angle)
    normal_force = _section_normal_force(angle, downwash, np.minimum(f, DEEP))
    sine = np.sin(angle)
    return sine * ((1 - crossflow_share) * normal_force + crossflow_share * NORMAL_PLATE_DRAG * sine**2)


def _section_normal_force(alpha: Floats, downwash: Floats, f: Floats) -> Floats:
    """N = C_l/cos a, by Newton's method on f = (B − cos a)/D and a = α − downwash·N together.

    Green's B > 1 is carried as t = ln((B+1)/(B−1)), which stays well scaled at any depth.
    """
    a = alpha / (1 + 1.6 * downwash)
    t = np.log1p(2 / (np.sqrt(0.3 + f * (a / 2 + 2 / np.pi)) - 0.3) / (1 + 0.6 / (1 + 4 * f)))
    for _ in range(MAX_STEPS):
        sine, versine = np.sin(a), 2 * np.sin(a / 2) ** 2
        cosine = 1 - versine
        excess, s = 2 / np.expm1(t), np.tanh(t / 4)  # B − 1, and B − √(B² − 1)
        gap, tilt = excess + versine, versine - excess * cosine  # B − cos a, and 1 − B·cos a
        D = s * sine + (2 * cosine + tilt * t) / np.pi
        force = 2 * s * sine / D

        dB, ds = -excess * (excess + 2) / 2, (1 - s * s) / 4
        lnD_t = (ds * sine + (tilt - dB * cosine * t) / np.pi) / D
        lnD_a = (s * cosine + sine * ((1 + excess) * t - 2) / np.pi) / D
        force_t, force_a = force * (ds / s - lnD_t), force * (cosine / sine - lnD_a)
        depth_miss, depth_t, depth_a = np.log(gap / (D * f)), dB / gap - lnD_t, sine / gap - lnD_a
        angle_miss, angle_t, angle_a = (
            a + downwash * force - alpha,
            downwash * force_t,
            1 + downwash * force_a,
        )

        determinant = depth_t * angle_a - depth_a * angle_t
        step_t = (depth_a * angle_miss - angle_a * depth_miss) / determinant
        step_a = (angle_t * depth_miss - depth_t * angle_miss) / determinant
        settled = (np.abs(step_t) < TOLERANCE * t) & (np.abs(step_a) < TOLERANCE * a)
        if settled.all():
            break
        t, a = np.clip(t + step_t, t / 2, 2 * t), np.clip(a + step_a, a / 2, alpha)
    return np.where(settled, force + force_t * step_t + force_a * step_a, np.nan)
