"""What the series of a campaign share: runs laid out in sweeps, and the state of the water."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.physics.constants import Floats
from pipeline.simulate.truth import Truth
from schemas.columns import FACILITIES, REGIMES, SHAPES

INCH, FOOT = 0.0254, 0.3048
# Every random deviation is cut off here, so that no draw among a million gives an impossible run.
WIDEST_DEVIATION = 4.0
BODIES = ("plate 3x7.5", "plate 3x12", "plate 2x5", "plate 3x18", "plate 4x10", "bar", "disk", "strut")
# A series gives these columns as positions in their choices.
LABELS = {"facility": FACILITIES, "shape": SHAPES, "body": BODIES, "regime": REGIMES}
# What a sweep or a lab can be off in, each apart from the others.
LAWS = ("C_a", "M", "sigma_min", "C_D", "sigma_v", "flow", "size", "side_force", "closure")

Columns = dict[str, Any]


def deviates(generator: np.random.Generator, count: int) -> Floats:
    return np.clip(generator.standard_normal(count), -WIDEST_DEVIATION, WIDEST_DEVIATION)


def labels(**choices: str) -> Columns:
    return {column: LABELS[column].index(choice) for column, choice in choices.items()}


def regimes(default: str, **masks: NDArray[np.bool_]) -> NDArray[np.int8]:
    codes = [REGIMES.index(name) for name in masks]
    return np.select(list(masks.values()), codes, REGIMES.index(default)).astype(np.int8)


@dataclass
class Sweeps:
    """`count` runs in whole sweeps of `length` runs or a few more. Every array has a value for each run."""

    count: int
    length: int
    truth: Truth
    scatter_scale: float
    generator: np.random.Generator
    # The standard deviation of a sweep's offsets, and this lab's own offset in each law, in the logarithm.
    sweep_deviation: float
    lab_offsets: Mapping[str, float]

    def __post_init__(self) -> None:
        # Options draw on a stream of their own, so that they leave the rest of the campaign as it is.
        self.aside, shared = self.generator.spawn(2)
        self.sweeps = max(self.count // self.length, 1)
        self.sweep = np.arange(self.count) * self.sweeps // self.count
        sizes = np.bincount(self.sweep)
        self.size = sizes[self.sweep]
        self.step = np.arange(self.count) - (np.cumsum(sizes) - sizes)[self.sweep]
        self.steps_left = self.size - 1 - self.step
        self._offsets = {law: self.sweep_deviation * deviates(shared, self.sweeps) for law in LAWS}

    def offset(self, law: str) -> Floats:
        """The factor on a law that the runs of a sweep share."""
        return np.exp(self.lab_offsets[law] + self._offsets[law])[self.sweep]

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, np.flatnonzero(self.step == 0))[self.sweep]

    def setting(self, levels: Sequence[float], *, in_order: bool = False) -> NDArray[Any]:
        """One level for each sweep, all used equally often; a short series takes the first if `in_order`."""
        preferred = levels if in_order else self.generator.permutation(levels)
        return self.generator.permutation(np.resize(preferred, self.sweeps))[self.sweep]

    def drawn(self, low: float, high: float, decimals: int) -> Floats:
        return np.round(self.generator.uniform(low, high, self.sweeps), decimals)[self.sweep]

    def water_temperature(self) -> Floats:
        return 273.15 + self.drawn(15, 19, 1)

    def spread(self, first: ArrayLike, last: ArrayLike, steps: ArrayLike) -> Floats:
        """Set points in falling geometric steps over a sweep's first `steps` runs, a little uneven."""
        share = (self.step + self.generator.uniform(0.2, 0.8, self.count)) / np.maximum(steps, 1)
        return np.asarray(first) * np.divide(last, first) ** np.minimum(share, 1)

    def scatter(self, deviation: float, *, aside: bool = False) -> Floats:
        """The flow's own run-to-run scatter, which no instrument accounts for."""
        return self.scatter_scale * deviation * deviates(self.aside if aside else self.generator, self.count)
