"""Faults of single channels: dead, stuck, clipped, or with samples missing."""

from dataclasses import dataclass

import numpy as np

from pipeline.signals.recording import Channel, Window, chunks
from pipeline.signals.windows.outline import Outline

# A pile of samples at an extreme is clipping if it holds this share of the window.
CLIPPED_SHARE = 0.005
FEWEST_SAMPLES = 32
# Wild samples are pointed out if they are at most this share of the window, and move its mean by this share.
WILD_SHARE, WILD_SHIFT = 0.05, 0.005
# What recorders write where they have no reading, often without saying so.
MARKERS = (
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    6999,
    7999,
    9999,
    9999.9,
    9999.99,
    32767,
    32768,
    99_999,
    999_999,
    1_000_000,
)


@dataclass(frozen=True)
class Fault:
    """A `grave` fault makes the mean untrustworthy."""

    message: str
    grave: bool = True


def faults_of(
    channel: Channel, whole: Outline, steady: Outline, window: Window, controlled: bool
) -> list[Fault]:
    """A `controlled` value, such as a carriage's speed, may well hold still to the last digit recorded."""
    name = f"channel '{channel.name}'"
    if not len(whole):
        return [Fault(f"{name} is dead: it holds no numbers")]
    if not len(steady):
        return [Fault(f"{name} has no samples in the steady window")]
    start, stop = channel.indices(window)
    count, faults = int(steady.count.sum()), []
    if missing := stop - start - count:
        gap = f"{name} has gaps: {missing} of its {stop - start} samples in the steady window are missing"
        faults.append(Fault(gap, grave=missing > count))
    if count < FEWEST_SAMPLES:
        return faults
    faults += _jumps(name, steady)
    reading = f"{steady.low[0]:g} {channel.unit}".strip()
    if not steady.is_constant:
        faults += [Fault(f"{name} is clipped: {pile}") for pile in _piles(channel, steady, start, stop)]
    elif controlled and steady.low[0]:
        return faults
    elif whole.is_constant:
        faults.append(Fault(f"{name} is dead: it reads {reading} from end to end"))
    else:
        faults.append(Fault(f"{name} is clipped or stuck: it reads {reading} throughout the steady window"))
    return faults


def _jumps(name: str, steady: Outline) -> list[Fault]:
    """Samples far from all the rest: a mark for no reading, a spike, or a row of totals."""
    usual_low, usual_high = float(np.quantile(steady.low, 0.25)), float(np.quantile(steady.high, 0.75))
    reach = max(20 * (usual_high - usual_low), 0.1 * abs(usual_high))
    is_tame = (steady.low >= usual_low - reach) & (steady.high <= usual_high + reach)
    extremes = (float(steady.low.min()), float(steady.high.max()))
    wild = [extreme for extreme in extremes if not usual_low - reach <= extreme <= usual_high + reach]
    if markers := [extreme for extreme in wild if round(abs(extreme), 3) in MARKERS]:
        return [
            Fault(f"{name} jumps to {marker:g}, which looks like a mark for no reading; it is in the mean")
            for marker in markers
        ]
    if not wild or is_tame.mean() < 1 - WILD_SHARE:
        return []
    level, tame = steady.level(), float(np.average(steady.mean[is_tame], weights=steady.count[is_tame]))
    if abs(level - tame) <= WILD_SHIFT * max(abs(tame), 5 * (usual_high - usual_low)) or not reach:
        return []
    jump = f"{name} jumps to {max(wild, key=lambda extreme: abs(extreme - tame)):g}"
    return [Fault(f"{jump}, which moves its mean from {tame:.4g} to {level:.4g}", grave=False)]


def _piles(channel: Channel, steady: Outline, start: int, stop: int) -> list[str]:
    """Extremes that far more samples sit on than on the next value in, which noise and waves do not cause."""
    count, piles = int(steady.count.sum()), []
    lowest, highest = float(steady.low.min()), float(steady.high.max())
    rounding = 1e-9 * (highest - lowest)
    for sign, extreme, word in ((1, highest, "highest"), (-1, lowest, "lowest")):
        on_extreme, neighbour, on_neighbour = 0, -np.inf, 0
        for _, values in chunks(channel.samples, start, stop):
            on_extreme += int(np.count_nonzero(np.abs(values - extreme) <= rounding))
        if on_extreme < max(CLIPPED_SHARE * count, 5):
            continue
        for _, values in chunks(channel.samples, start, stop):
            inner = sign * values[sign * values < sign * extreme - rounding]
            if inner.max(initial=-np.inf) > neighbour + rounding:
                neighbour, on_neighbour = inner.max(), 0
            on_neighbour += int(np.count_nonzero(inner >= neighbour - rounding))
        # A signal of a few coarse steps piles up on them without being clipped.
        finely_resolved = highest - lowest > 5.5 * (sign * extreme - neighbour)
        if finely_resolved and on_extreme > 4 * on_neighbour + 8:
            reading = f"{extreme:g} {channel.unit}".strip()
            piles.append(
                f"{100 * on_extreme / count:.3g} % of the steady window sits at its {word} value, {reading}"
            )
    return piles
