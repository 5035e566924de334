"""A channel shrunk to a few thousand bins, so that memory does not grow with the record."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.physics.constants import Floats
from pipeline.signals.recording import CHUNK, Channel, Window, read

BINS = 4096


@dataclass(frozen=True)
class Outline:
    """Bins of equally many samples; a bin with no sample is left out. `time` is that of a bin's first."""

    span: Window
    unit: str
    time: Floats
    count: Floats
    mean: Floats
    variance: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.time)

    @property
    def is_constant(self) -> bool:
        return bool(self.low.min() == self.high.max())

    def within(self, window: Window) -> slice:
        """The bins that start in the window; at least one."""
        start, stop = np.searchsorted(self.time, window)
        start = min(start, len(self) - 1)
        return slice(int(start), int(max(stop, start + 1)))

    def level(self, part: slice = slice(None)) -> float:
        if self.low[part].min() == self.high[part].max():
            return float(self.low[part][0])
        return float(np.average(self.mean[part], weights=self.count[part]))

    def spread(self, part: slice = slice(None)) -> float:
        """The standard deviation of the samples behind these bins."""
        squares = self.variance[part] + (self.mean[part] - self.level(part)) ** 2
        return math.sqrt(self.count[part] @ squares / max(self.count[part].sum() - 1, 1))


def outline_of(channel: Channel, start: int = 0, stop: int | None = None) -> Outline:
    stop = len(channel.samples) if stop is None else stop
    width = max(math.ceil((stop - start) / BINS), 1)
    stride = width * max(CHUNK // width, 1)
    parts = [np.empty((6, 0))]
    for first in range(start, stop, stride):
        last = min(first + stride, stop)
        values = read(channel.samples, first, last)
        edges = np.arange(0, len(values), width)
        known = ~np.isnan(values)
        count = np.add.reduceat(known, edges, dtype=float)
        mean = np.add.reduceat(np.where(known, values, 0.0), edges) / np.maximum(count, 1)
        offsets = np.where(known, values - np.repeat(mean, width)[: len(values)], 0.0)
        variance = np.add.reduceat(offsets**2, edges) / np.maximum(count, 1)
        low, high = np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)
        times = channel.clock.times(first, last)[edges]
        parts.append(np.array([times, count, mean, variance, low, high])[:, count > 0])
    return Outline(channel.span, channel.unit, *np.hstack(parts))
