"""The standard uncertainty of the mean of a correlated series.

The variance of a mean of n values is S(0)/n, S being their spectrum. Here S(0) is read from the slowest
cosine components, so ripple and pulsation, which average out, do not count as doubt.
"""

import math

import numpy as np

from pipeline.physics.constants import Floats

FEWEST = 8
SLOWEST = 32
# A band counts as flat only if it is this wide, and then its lowest quarter is used.
WIDE = 256


def cosine_powers(values: Floats) -> Floats:
    """The squared orthonormal DCT-II coefficients after the mean. Each is S times a χ²(1)."""
    centred = values - values.mean()
    return np.abs(np.fft.rfft(np.concatenate([centred, centred[::-1]]))[1:-1]) ** 2 / (2 * len(values))


def mean_uncertainty(values: Floats) -> float:
    """Below `FEWEST` values, correlation cannot be judged and is ignored."""
    if len(values) < FEWEST:
        return float(values.std(ddof=1)) / math.sqrt(len(values))
    powers = cosine_powers(values)
    if not powers[:SLOWEST].any():
        return 0.0
    powers = np.maximum(powers, 1e-12 * powers[:SLOWEST].max())
    band = SLOWEST
    while 2 * band <= len(powers) and _is_flat(powers[: 2 * band]):
        band *= 2
    if band >= WIDE:
        level = float(powers[: band // 4].mean())
    else:
        level, misfit = _level_at_zero(powers[:SLOWEST])
        if not _is_flat(misfit):
            level, _ = _level_at_zero(powers[: SLOWEST // 2])
    return math.sqrt(level / len(values))


def _is_flat(powers: Floats) -> bool:
    """Whether the octaves' mean powers agree, by their likelihood ratio at about the 15 % level."""
    edges = np.array([0, *(2**k for k in range(2, (len(powers) - 1).bit_length()))])
    counts = np.diff(edges, append=len(powers))
    ratios = np.add.reduceat(powers, edges) / counts / powers.mean()
    return bool(counts @ (ratios - 1 - np.log(ratios)) < 1.5 * len(counts))


def _level_at_zero(powers: Floats) -> tuple[float, Floats]:
    """S(0) of a spectrum S(0)/(1 + (f/corner)²), averaged over corners by likelihood; and the misfit."""
    count = len(powers)
    corners = np.append(np.geomspace(1, 4 * count, 24), np.inf)
    shapes = 1 / (1 + (np.arange(1, count + 1) / corners[:, None]) ** 2)
    levels = (powers / shapes).mean(axis=1)
    likelihood = -(count * np.log(levels) + np.log(shapes).sum(axis=1)) / 2
    weights = np.exp(likelihood - likelihood.max())
    # Beforehand, no corner at all is given one chance in three.
    weights[-1] *= 12
    # The variance of Student's t allows for a level that rests on few components.
    level = float(np.average(levels, weights=weights)) * count / (count - 2)
    return level, powers / shapes[likelihood.argmax()]
