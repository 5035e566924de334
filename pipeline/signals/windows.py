"""Finding a record's steady stretch and its rest period.

The steady stretch is the one whose mean stands out from rest most surely: it has the greatest
n·(mean − rest)²/variance. That is White's marginal standard error rule (1997) applied to both ends,
and rest, whose mean stands out not at all, can never win it.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.outline import Outline
from pipeline.signals.recording import Window

FEWEST_SAMPLES = 32
CANDIDATE_EDGES = 200
# The share of the stretch that is given up where it borders on braking.
MARGIN = 0.04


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


SPEED = Guide(smoothing=0.01, lead_in=MARGIN, negligible=0.0025, lowest_level=0.5, most_drift=0.03)
# Forces ripple, overshoot while the carriage accelerates, and creep on while the wake forms.
FORCE = Guide(smoothing=0.08, lead_in=0.15, negligible=0.005, lowest_level=0.2, most_drift=0.15)


@dataclass(frozen=True)
class Found:
    """`contrast` is the step from rest over the spread in the window; 0 where no rest was seen."""

    steady: Window
    rest: Window | None
    contrast: float = 0.0
    warnings: list[str] = field(default_factory=list)


def windows_from_speed(outline: Outline, span: Window) -> Found:
    """For a channel that reads zero at rest."""
    values = _despiked(outline.mean)
    plateau = _plateau(values, 0.0, SPEED)
    level = outline.level(plateau)
    if abs(level) <= 3 * float(values[plateau].std()) and abs(level) <= 3 * _jitter(outline, plateau):
        raise NoSteadyStretch("stays at zero, within its noise, so the carriage seems never to have moved")
    _check_steady(values[plateau], level, SPEED)
    rests = [_rest(values, end, level, plateau) for end in _ends(len(values))]
    rest = next((part for part in rests if part and abs(outline.level(part)) < 0.05 * abs(level)), None)
    warnings = [
        f"it has a second steady speed, from {start:.4g} to {end:.4g} s. Set the window to use that one."
        for start, end in (_times(outline, part, span) for part in _other_plateaus(values, plateau, level))
    ]
    return Found(
        _times(outline, _trimmed(plateau, len(values)), span),
        rest and _times(outline, rest, span),
        0,
        warnings,
    )


def windows_from_step(outline: Outline, span: Window, guide: Guide = FORCE) -> Found:
    """For a channel with an unknown reading at rest, such as a force or a speed in volts."""
    values = _despiked(outline.mean)
    head, tail = ends = _ends(len(values))
    rest, reference, plateau = None, 0.0, None
    for end in ends:
        at_end = outline.level(end)
        candidate = _plateau(values, at_end, guide)
        step = abs(outline.level(candidate) - at_end)
        ends_agree = abs(outline.level(head) - outline.level(tail)) < 0.2 * step
        if _is_rest(outline, end, candidate, ends_agree):
            rest, reference, plateau = (
                _rest(values, end, outline.level(candidate), candidate),
                at_end,
                candidate,
            )
            break
    plateau = plateau or _plateau(values, 0.0, guide)
    step = outline.level(plateau) - reference
    _check_steady(values[plateau], step, guide)
    contrast = abs(step) / max(outline.spread(plateau), 1e-3 * abs(step)) if rest else 0.0
    steady = _times(outline, _trimmed(plateau, len(values), guide.lead_in), span)
    return Found(steady, rest and _times(outline, rest, span), contrast)


def _is_rest(outline: Outline, end: slice, plateau: slice, ends_agree: bool) -> bool:
    """Whether this end of the record is rest and the plateau the tow, rather than the reverse."""
    here, there = outline.level(end), outline.level(plateau)
    step, noise, other_noise = abs(there - here), outline.spread(end), outline.spread(plateau)
    slow_noise = max(float(outline.mean[end].std()), float(_smoothed(outline.mean[plateau], 0.1).std()))
    if step <= 5 * slow_noise:
        return False
    if noise < 0.5 * other_noise:
        return True
    if abs(here) < 0.2 * abs(there):
        return True
    if noise > 2 * other_noise or step < 0.1 * max(abs(here), abs(there)):
        return False
    # With no other sign, a tow starts from rest, unless the rest of the record is what reads zero.
    return ends_agree or (end.start == 0 and abs(there) > 0.2 * abs(here))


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
    signal = _smoothed(values - reference, guide.smoothing * len(active) / len(values))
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
    # ripple, or the last digit recorded.
    digit = min(np.diff(np.unique(values)).min(initial=np.inf), 0.03 * rough.max())
    band = max(4 * np.sqrt(signal[start:stop].var() + floor), 0.25 * values[start:stop].std(), 1.5 * digit)
    outside = np.flatnonzero(np.abs(signal - signal[start:stop].mean()) > band)
    return slice(
        int(outside[outside < start].max(initial=-1)) + 1,
        int(outside[outside >= stop].min(initial=len(values))),
    )


def _drift(values: Floats) -> tuple[float, float]:
    """The range of a parabola through the values, and their slow scatter about it."""
    position = np.linspace(-1, 1, len(values))
    trend = np.polyval(np.polyfit(position, values, 2), position)
    return float(np.ptp(trend)), float(_smoothed(values - trend, 0.05).std())


def _check_steady(values: Floats, level: float, guide: Guide) -> None:
    drift, scatter = (
        _drift(values[_trimmed(slice(1, len(values) - 1), len(values))]) if len(values) > 6 else (0, 0)
    )
    if drift > guide.most_drift * abs(level) and drift > 4 * scatter:
        share = f"{100 * drift / abs(level):.0f} %" if drift < abs(level) else "more than its mean"
        raise NoSteadyStretch(f"changes by {share} even over its steadiest stretch")


def _trimmed(plateau: slice, length: int, lead_in: float = MARGIN) -> slice:
    lead, tail = (round(share * (plateau.stop - plateau.start)) for share in (lead_in, MARGIN))
    return slice(plateau.start + lead * (plateau.start > 0), plateau.stop - tail * (plateau.stop < length))


def _rest(values: Floats, end: slice, level: float, plateau: slice) -> slice | None:
    """The stretch from this end of the record until the channel first stirs, less a margin."""
    at_rest, noise = float(np.median(values[end])), float(values[end].std())
    step = abs(level - at_rest)
    if _drift(values[end])[0] > 0.02 * step + 4 * _drift(values[end])[1]:
        return None
    inward = values[: plateau.start] if end.start == 0 else values[plateau.stop :][::-1]
    stirs = np.abs(inward - at_rest) > max(5 * noise, 0.005 * step)
    quiet = int(0.8 * (stirs.argmax() if stirs.any() else len(inward)))
    if quiet < 0.75 * (end.stop - end.start):
        return None
    return slice(0, quiet) if end.start == 0 else slice(len(values) - quiet, len(values))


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


def _times(outline: Outline, part: slice, span: Window) -> Window:
    start = span[0] if part.start == 0 else float(outline.time[part.start])
    return start, span[1] if part.stop == len(outline) else float(outline.time[part.stop])
