"""Whether the cavity pressure, or a force, has settled.

Schiebe & Wetzel (1964) saw the pressure drift long after the carriage was steady. A relaxation
a + b·exp(−t/τ) is fitted over the window; a steady drift is its limit for a long τ.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.signals.measures.mean_error import mean_uncertainty
from pipeline.signals.windows.outline import Outline

# The change over a window, as a share of the pressure difference, beyond which it has not settled.
TOLERANCE = 0.01
FORCE_TOLERANCE = 0.05
# A transient is real if it is this many standard errors from none.
SIGNIFICANCE = 4.5
FEWEST_BINS = 32


@dataclass(frozen=True)
class Transient:
    """`change` is over the whole window, and `share` is the same as a part of the channel's level.

    One that `stands_out` exceeds the channel's spread. One that `passes` dies away in the window's
    first half, and is over by `ends_at`.
    """

    change: float
    share: float
    stands_out: bool
    passes: bool
    ends_at: float


def find_transient(outline: Outline, rest: Outline | None) -> Transient | None:
    if len(outline) < FEWEST_BINS or outline.is_constant:
        return None
    elapsed = (outline.time - outline.time[0]) / (outline.time[-1] - outline.time[0])
    decays = np.exp(-elapsed / np.geomspace(0.01, 30, 48)[:, None])
    shapes = decays - decays.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(shapes, axis=1)
    values = outline.mean - outline.mean.mean()
    projections = shapes @ values / norms
    # The first swing of a vibration looks like a quick decay. So a shape must also fit far better at
    # the start than it fits what is left, when shifted along the window.
    terms = np.fft.fft(shapes) / norms[:, None]
    left = np.fft.fft(values) - projections[:, None] * terms
    by_chance = np.linalg.norm(terms * left, axis=1) / len(values)
    real = np.abs(projections) > SIGNIFICANCE * by_chance
    if not real.any():
        return None
    best = int((np.abs(projections) * real).argmax())
    amplitude = projections[best] / norms[best]
    error = mean_uncertainty(values - amplitude * shapes[best])
    if abs(projections[best]) <= SIGNIFICANCE * error * np.sqrt(len(values)):
        return None
    curve = amplitude * decays[best]
    # The bias that is left in the mean, were the window to start at each bin.
    bias = np.abs(np.cumsum(curve[::-1])[::-1]) / np.arange(len(curve), 0, -1)
    middle = len(curve) // 2
    over = np.flatnonzero(bias[:middle] < 0.2 * error)
    ends_at = outline.time[over[0] if len(over) else middle]
    change, late = float(curve[-1] - curve[0]), abs(float(curve[-1] - curve[middle]))
    # An absolute pressure is mostly atmosphere, so its level is its change from rest. With no rest to tell
    # by, a change of one standard deviation is made to count as 1 %.
    level = abs(outline.level())
    level = min(level, abs(outline.level() - rest.level()) if rest else 100 * outline.spread()) or math.ulp(1)
    passes = late <= min(TOLERANCE * level, abs(change) / 4) and ends_at > outline.time[0]
    return Transient(
        change, abs(change) / level, abs(change) > outline.spread(), bool(passes), float(ends_at)
    )
