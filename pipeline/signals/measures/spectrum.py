"""Peaks that stand out of a channel's spectrum by more than chance allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.recording import Channel, Window, read

LONGEST_SEGMENT = 1 << 17
SHORTEST_SEGMENT = 32
# The chance that plain noise passes for a peak at one resolution, were the background known exactly.
FALSE_ALARM = 1e-4
# A peak must also be this many times its background, however many samples vouch for it.
LEAST_RATIO = 4.0
GUARD, SIDE = 3, 12


@dataclass(frozen=True)
class Peak:
    """`variance` is the part of the channel's variance that the peak holds."""

    frequency: float
    uncertainty: float
    variance: float


@dataclass(frozen=True)
class Spectrum:
    """Welch's estimate, as variance in each bin of `resolution` Hz."""

    resolution: float
    power: Floats
    segments: int

    def variance_near(self, frequency: float) -> float:
        """The variance in a line at this frequency, above the spectrum on either side."""
        at = round(frequency / self.resolution)
        if not GUARD <= at < len(self.power) - GUARD:
            return 0.0
        near = self.power[at - 2 : at + 3]
        return float(near.sum() - len(near) * _background(self.power, np.array([at]))[0])


def spectrum_of(channel: Channel, window: Window, parts: int = 4) -> Spectrum | None:
    """From half-overlapping Hann segments, each a `parts`-th of the window. None if that is too short."""
    start, stop = channel.indices(window)
    length = _fast_length(min((stop - start) // parts, LONGEST_SEGMENT))
    if length < SHORTEST_SEGMENT:
        return None
    taper, ramp = np.hanning(length + 1)[:-1], np.linspace(-1, 1, length)
    total, segments, size = np.zeros(length // 2 + 1), 0, 0.0
    for values in _segments(channel, start, stop, length):
        size = max(size, float(np.abs(values).max()))
        detrended = values - values.mean() - ramp * (ramp @ values) / (ramp @ ramp)
        total += np.abs(np.fft.rfft(detrended * taper)) ** 2
        segments += 1
    if not segments or not size:
        return None
    # The floor keeps the rounding of a constant or a ramp from making peaks.
    power = 2 * total / (segments * length * (taper @ taper)) + (1e-7 * size) ** 2
    return Spectrum(1 / (length * channel.clock.step), power, segments)


def _fast_length(most: int) -> int:
    """The greatest length up to `most` that has only four significant bits, for a quick FFT."""
    spare = max(most.bit_length() - 4, 0)
    return most >> spare << spare


def _segments(channel: Channel, start: int, stop: int, length: int) -> Iterator[Floats]:
    """Evenly timed segments. Short gaps are bridged, and a segment with long ones is left out."""
    count = 2 * (stop - start) // length - 1
    for first in np.linspace(start, stop - length, count).astype(int).tolist():
        values = read(channel.samples, first, first + length)
        known = ~np.isnan(values)
        if channel.clock.even and known.all():
            yield values
            continue
        grid = channel.clock.time(first) + channel.clock.step * np.arange(length)
        times = grid if channel.clock.even else channel.clock.times(first, first + length)
        if (known & (times <= grid[-1])).sum() >= 0.8 * length:
            yield np.interp(grid, times[known], values[known])


def find_peaks(channel: Channel, window: Window) -> list[Peak]:
    """Strongest first. A wave with too few cycles for the segments is sought in the window as a whole."""
    spectrum = spectrum_of(channel, window)
    if spectrum is None:
        return []
    peaks = _peaks_of(spectrum)
    start, stop = channel.indices(window)
    if stop - start <= LONGEST_SEGMENT and (whole := spectrum_of(channel, window, parts=1)):
        lowest = (GUARD + 2) * spectrum.resolution
        slow = _peaks_of(Spectrum(whole.resolution, whole.power[: 16 * GUARD], whole.segments))
        peaks += [peak for peak in slow if peak.frequency < lowest]
    return sorted(peaks, key=lambda peak: -peak.variance)


def _peaks_of(spectrum: Spectrum) -> list[Peak]:
    """Broad peaks are sought too, in bins pooled four and sixteen at a time."""
    peaks: list[Peak] = []
    for pool in (1, 4, 16):
        power = spectrum.power[: len(spectrum.power) // pool * pool].reshape(-1, pool).mean(axis=1)
        if len(power) < 4 * GUARD:
            break
        # The background is itself uncertain, and most so where it rests on one segment.
        margin = 1.5 if spectrum.segments > 1 else 5.0
        # Overlapping Hann segments, and neighbouring bins, are not independent.
        freedom = 1.9 * spectrum.segments * max(1, pool / 1.94)
        inner = np.arange(GUARD + 1, len(power) - GUARD)
        tops = inner[(power[inner] > power[inner - 1]) & (power[inner] >= power[inner + 1])]
        floors = _background(power, tops)
        real = power[tops] > floors * max(LEAST_RATIO, margin * _chance_ratio(freedom, len(power)))
        strongest = np.argsort(-power[tops[real]])[:20]
        for top, floor in zip(tops[real][strongest], floors[real][strongest], strict=True):
            peaks.append(_measure(spectrum, (top - 2) * pool, (top + 3) * pool, floor))
    # A sharp line is found at every resolution; its sharpest measure stands for it.
    return [
        peak
        for peak in peaks
        if not any(
            other.uncertainty < peak.uncertainty
            and other.variance > 0.4 * peak.variance
            and abs(other.frequency - peak.frequency) < 2 * math.sqrt(spectrum.segments) * peak.uncertainty
            for other in peaks
        )
    ]


def _background(power: Floats, at: np.ndarray) -> Floats:
    """The higher of the median powers on the two sides, so that a slope or a filter's edge is no peak."""
    offsets = np.arange(GUARD, GUARD + SIDE)
    lower = np.abs(at[:, None] - offsets)
    # Detrending empties the lowest bins, and near them only a few neighbours lie below.
    lower = np.where(at[:, None] - offsets < 1, 1 + offsets % np.maximum(at[:, None] - GUARD, 1), lower)
    upper = np.minimum(at[:, None] + offsets, len(power) - 2)
    return np.maximum(np.median(power[lower], axis=1), np.median(power[upper], axis=1))


def _chance_ratio(freedom: float, bins: int) -> float:
    """The highest of `bins` χ² values over their median, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * freedom)
    return (1 + NormalDist().inv_cdf(1 - FALSE_ALARM / bins) * math.sqrt(spread) / (1 - spread)) ** 3


def _measure(spectrum: Spectrum, start: int, stop: int, floor: float) -> Peak:
    excess = np.maximum(spectrum.power[start:stop] - floor, 0.0)
    frequencies = spectrum.resolution * np.arange(start, start + len(excess))
    centre = float(np.average(frequencies, weights=excess))
    width = math.sqrt(np.average((frequencies - centre) ** 2, weights=excess))
    return Peak(centre, width / math.sqrt(spectrum.segments), float(excess.sum()))
