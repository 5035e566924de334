"""Finding a record's steady stretch and its rest period.

The steady stretch is the one whose mean stands out from rest most surely: it has the greatest
n·(mean − rest)²/variance. That is the marginal standard error rule (MSER) applied to both ends,
and rest, whose mean stands out not at all, can never win it.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.recording import Window
from pipeline.signals.windows.outline import Outline

FEWEST_SAMPLES = 32
CANDIDATE_EDGES = 200
# The share of the stretch that is given up where it borders on braking.
MARGIN = 0.04
COMES_FIRST = "it comes first"
UNSURE = (
    "it has two levels, alike in noise and neither at zero; the second was taken for the tow. Check that."
)


class NoSteadyStretch(DataError):
    """The message completes 'no steady stretch was found: ...'."""


@dataclass(frozen=True)
class Guide:
    """How a kind of channel is read. The first two are shares of the tow; the others, of its level."""

    smoothing: float
    lead_in: float
    negligible: float
    lowest_level: float
    most_drift: float
    stirring: float


SPEED = Guide(
    smoothing=0.01, lead_in=MARGIN, negligible=0.0025, lowest_level=0.5, most_drift=0.03, stirring=0.015
)
# Forces ripple, overshoot while the carriage accelerates, and creep on while the wake forms.
FORCE = Guide(
    smoothing=0.08, lead_in=0.15, negligible=0.005, lowest_level=0.2, most_drift=0.15, stirring=0.005
)


@dataclass(frozen=True)
class Found:
    """`weight` is the step from rest over the variance in the window: the channel's due part in a sum.

    A `rest` that is `unsure` only comes first, and could as well be a slower tow.
    """

    steady: Window
    rest: Window | None
    weight: float = 0.0
    warnings: list[str] = field(default_factory=list)
    unsure: bool = False


def windows_from_speed(outline: Outline) -> Found:
    """For a channel that reads zero at rest."""
    values = _despiked(outline.mean)
    plateau = _plateau(values, 0.0, SPEED)
    level = outline.level(plateau)
    if abs(level) <= 3 * float(values[plateau].std()) and abs(level) <= 3 * _jitter(outline, plateau):
        raise NoSteadyStretch("stays at zero, within its noise, so the carriage seems never to have moved")
    _check_steady(values[plateau], level, SPEED)
    rests = [_rest(values, end, level, SPEED) for end in _ends(len(values))]
    rest = next((part for part in rests if part and abs(outline.level(part)) < 0.05 * abs(level)), None)
    warnings = [
        f"it has a second steady speed, from {start:.4g} to {end:.4g} s. Set the window to use that one."
        for start, end in (_times(outline, part) for part in _other_plateaus(values, plateau, level))
    ]
    return Found(
        _times(outline, _trimmed(plateau, len(values))),
        rest and _times(outline, rest),
        0,
        warnings,
    )


def windows_from_step(outline: Outline, guide: Guide = FORCE) -> Found:
    """For a channel with an unknown reading at rest, such as a force or a speed in volts."""
    values = _despiked(outline.mean)
    rest, reference, plateau, sign = None, 0.0, None, None
    swamped = slow_range(outline) < 0.8 * outline.mean.std()
    for end in _ends(len(values)):
        # Where vibration outweighs every slow change, only an end that is free of it can be rest.
        if swamped and outline.mean[end].std() > 0.1 * outline.mean.std():
            continue
        at_end = outline.level(end)
        candidate = _plateau(values, at_end, guide)
        if sign := _sign_of_rest(outline, end, candidate):
            reference, plateau = at_end, candidate
            rest = _rest(values, end, outline.level(plateau), guide)
            break
    if swamped and not sign:
        return Found(outline.span, None)
    plateau = plateau or _plateau(values, 0.0, guide)
    step = outline.level(plateau) - reference
    if not sign and 2 * len(values[plateau]) < len(values) and np.ptp(values) > 3 * np.ptp(values[plateau]):
        raise NoSteadyStretch("does not go from rest to a steady level, and is steady for only a short while")
    _check_steady(values[plateau], step, guide)
    weight = step / max(outline.spread(plateau), 0.01 * abs(step), 1e-100) ** 2
    steady = _times(outline, _trimmed(plateau, len(values), guide.lead_in))
    unsure = sign == COMES_FIRST
    return Found(steady, rest and _times(outline, rest), weight, [UNSURE] * unsure, unsure)


def slow_range(outline: Outline) -> float:
    """How far a channel moves, its vibration apart."""
    return float(np.ptp(_smoothed(outline.mean, FORCE.smoothing)))


def vibration(outline: Outline) -> float:
    """The usual spread of a channel about its slow course."""
    swings = outline.mean - _smoothed(outline.mean, FORCE.smoothing)
    return math.hypot(np.median(outline.variance) ** 0.5, 1.5 * np.median(np.abs(swings)))


def _sign_of_rest(outline: Outline, end: slice, plateau: slice) -> str | None:
    """What shows that this end of the record is rest and the plateau the tow; None if nothing does."""
    plateau = _trimmed(plateau, len(outline))
    here, there = outline.level(end), outline.level(plateau)
    step = abs(there - here)
    if step <= 4 * max(_smoothed(outline.mean[end], 0.5).std(), _smoothed(outline.mean[plateau], 0.1).std()):
        return None
    # The mean of a few swings strays by a good part of their height.
    if step <= 1.5 * outline.mean[end].std():
        return None
    noise, other_noise = (max(outline.spread(part), 0.0005 * step) for part in (end, plateau))
    if abs(here) < 0.2 * abs(there) and noise < 3 * other_noise:
        return "it reads zero"
    # Beats are quiet at their nodes too, but there the level stays.
    if noise < 0.4 * other_noise and step > 0.25 * outline.mean[plateau].std():
        return "it is quiet"
    if noise > 2 * other_noise or step < 0.1 * max(abs(here), abs(there)):
        return None
    if np.ptp([outline.level(part) for part in _ends(len(outline))]) < 0.2 * step:
        return "the record ends as it starts"
    return COMES_FIRST if end.start == 0 and abs(there) > 0.2 * abs(here) else None


def _ends(length: int) -> tuple[slice, slice]:
    count = max(length // 50, 4)
    return slice(0, count), slice(length - count, length)


def _despiked(values: Floats) -> Floats:
    return np.median(sliding_window_view(np.pad(values, 2, mode="reflect"), 5), axis=1)


def _smoothed(values: Floats, share: float) -> Floats:
    half = round(share * len(values) / 2)
    taper = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(np.pad(values, half, mode="reflect"), taper / taper.sum(), mode="valid")


def _jitter(outline: Outline, part: slice) -> float:
    """The spread of samples about their neighbours, which a ramp does not add to."""
    return float(np.sqrt(outline.variance[part].mean() + np.mean(np.diff(outline.mean[part]) ** 2) / 2))


def _plateau(values: Floats, reference: float, guide: Guide) -> slice:
    rough = np.abs(_smoothed(values - reference, 0.02))
    active = np.flatnonzero(rough >= guide.lowest_level * rough.max())
    smoothing = guide.smoothing * len(active) / len(values)
    signal = _smoothed(values - reference, smoothing)
    floor = (guide.negligible * rough.max()) ** 2
    if not floor:
        return slice(0, len(values))
    edges = np.unique(np.append(active[:: max(len(active) // CANDIDATE_EDGES, 1)], active[-1] + 1))
    sums, squares = (np.append(0, np.cumsum(signal**power))[edges] for power in (1, 2))
    counts = edges - edges[:, None]
    mean = (sums - sums[:, None]) / np.maximum(counts, 1)
    variance = np.maximum((squares - squares[:, None]) / np.maximum(counts, 1) - mean**2, 0.0)
    allowed = (counts >= max(len(active) // 4, 4)) & (np.abs(mean) >= guide.lowest_level * rough.max())
    if not allowed.any():
        return slice(0, len(values))
    score = np.where(allowed, counts * mean**2 / (variance + floor), -1.0)
    start, stop = (int(edges[at]) for at in np.unravel_index(score.argmax(), score.shape))
    # The rule favours a lucky quiet part. Take in what strays by no more than the noise, a fraction of the
    # ripple, or the last digit recorded; and again, as a longer stretch shows the noise better.
    digit = min(np.diff(np.unique(values)).min(initial=np.inf), 0.03 * rough.max())
    # Smoothing leaves more of a ripple at the record's ends, where it has only one side to average over.
    inward = np.minimum(np.arange(len(values)), np.arange(len(values))[::-1])
    ripple = np.where(inward < smoothing * len(values) / 4, 0.75, 0.25) * values[start:stop].std()
    least = np.maximum(ripple, max(4 * floor**0.5, 1.5 * digit))
    for _ in range(3):
        strays = np.abs(signal - np.median(signal[start:stop]))
        outside = np.flatnonzero(strays > np.maximum(4.5 * _drift(signal[start:stop], 0)[1], least))
        start = int(outside[outside < start].max(initial=-1)) + 1
        stop = int(outside[outside >= stop].min(initial=len(values)))
    return slice(start, stop)


def _drift(values: Floats, smoothing: float = 0.05) -> tuple[float, float]:
    """The range of a parabola through the values, and their slow scatter about it."""
    position = np.linspace(-1, 1, len(values))
    trend = np.polyval(np.polyfit(position, values, 2), position)
    return float(np.ptp(trend)), float(_smoothed(values - trend, smoothing).std())


def _check_steady(values: Floats, level: float, guide: Guide) -> None:
    if len(values) <= 6:
        return
    inner = values[_trimmed(slice(1, len(values) - 1), len(values))]
    drift, scatter = _drift(inner)
    swing = math.sqrt(max(inner.var() - drift**2 / 12, 0.0))
    if drift > max(guide.most_drift * abs(level), 4 * scatter, 0.3 * swing):
        share = f"{100 * drift / abs(level):.0f} %" if drift < abs(level) else "more than its mean"
        raise NoSteadyStretch(f"changes by {share} even over its steadiest stretch")


def _trimmed(plateau: slice, length: int, lead_in: float = MARGIN) -> slice:
    lead, tail = (round(share * (plateau.stop - plateau.start)) for share in (lead_in, MARGIN))
    return slice(plateau.start + lead * (plateau.start > 0), plateau.stop - tail * (plateau.stop < length))


def _rest(values: Floats, end: slice, level: float, guide: Guide) -> slice | None:
    """The stretch from this end of the record until the channel first stirs, less a margin."""
    inward = values if end.start == 0 else values[::-1]
    for sample in (inward[: len(values[end])], inward[: max(len(values[end]) // 4, 4)]):
        at_rest = float(np.median(sample))
        moved, step = np.abs(inward - at_rest), abs(level - at_rest)
        threshold = max(5 * float(sample.std()), guide.stirring * step)
        plain = max(min(4 * threshold, 0.6 * step), 0.2 * step)
        stir, under_way = int(np.argmax(moved > threshold)), int(np.argmax(moved > plain))
        if not step or not 0 < stir <= under_way:
            continue
        # A load that grows as the square of time began this long before it showed.
        root = min(threshold / plain, 0.5) ** 0.5
        quiet = int(0.85 * (stir - (under_way - stir) * root / (1 - root)))
        if quiet >= 0.75 * len(sample):
            return slice(0, quiet) if end.start == 0 else slice(len(values) - quiet, len(values))
    return None


def _other_plateaus(values: Floats, plateau: slice, level: float) -> list[slice]:
    others = []
    shortest = max((plateau.stop - plateau.start) // 3, FEWEST_SAMPLES)
    for offset, side in ((0, values[: plateau.start]), (plateau.stop, values[plateau.stop :])):
        if len(side) >= shortest:
            part = _plateau(side, 0.0, SPEED)
            mean = float(side[part].mean())
            if (
                len(side[part]) >= shortest
                and mean / level > 0.2
                and abs(mean / level - 1) > SPEED.most_drift
                and _drift(side[part])[0] < 0.01 * abs(mean)
            ):
                others.append(slice(offset + part.start, offset + part.stop))
    return others


def _times(outline: Outline, part: slice) -> Window:
    start = outline.span[0] if part.start == 0 else float(outline.time[part.start])
    return start, outline.span[1] if part.stop == len(outline) else float(outline.time[part.stop])
