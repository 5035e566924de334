"""Sorting runs into a few classes by one column, for colours, panels and counts."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pipeline.common.frames import numbers
from pipeline.common.setups import nominal

SAMPLE = 20_000
NOT_GIVEN = "not given"


@dataclass(frozen=True)
class Classes:
    """`codes` gives each run's place in `labels`. `exact` says that a class is one value, not a range."""

    codes: np.ndarray
    labels: list[str]
    exact: bool = True

    def counts(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.labels))


def thinned(count: int, most: int = SAMPLE) -> np.ndarray:
    """Up to `most` of `count` positions: random, so as not to beat with a sweep's period, and repeatable."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def text_classes(runs: pd.DataFrame, column: str, order: tuple[str, ...] = ()) -> Classes:
    """A class for each value present: those in `order` first, the rest as they appear, blanks last."""
    if column not in runs:
        return Classes(np.zeros(len(runs), dtype=np.int32), [NOT_GIVEN])
    codes, values = pd.factorize(runs[column])
    found = [str(value) for value in values]
    labels = [value for value in order if value in found] + [value for value in found if value not in order]
    place = {label: position for position, label in enumerate(labels)}
    recoded = np.array([place[value] for value in found] + [len(labels)], dtype=np.int32)[codes]
    return Classes(recoded, labels + [NOT_GIVEN] * bool((codes < 0).any()))


def number_classes(values: np.ndarray, most: int = 7, ranges: int = 4) -> Classes:
    """A class for each value, to three digits, if there are at most `most`; else ranges of like size."""
    given = np.isfinite(values)
    known = values if given.all() else values[given]
    if not len(known):
        return Classes(np.zeros(len(values), dtype=np.int32), [NOT_GIVEN])
    sample = known[thinned(len(known))]
    levels = _levels(sample, most)
    if levels is not None and len(known) > len(sample):
        # The sample may have missed a rare value.
        levels = _levels(pd.unique(known), most)
    if levels is not None:
        edges = np.array([(first + second) / 2 for first, second in pairwise(levels)])
        labels = [_text(level) for level in levels]
    else:
        low, high = known.min(), known.max()
        edges = np.unique(_rounded(np.quantile(sample, np.arange(1, ranges) / ranges, method="higher")))
        edges = edges[(edges > low) & (edges <= high)]
        bounds = [_text(bound) for bound in (low, *edges, high)]
        labels = [f"{first} to under {second}" for first, second in pairwise(bounds[:-1])]
        labels.append(bounds[-1] if bounds[-2] == bounds[-1] else f"{bounds[-2]} to {bounds[-1]}")
    codes = np.zeros(len(values), dtype=np.int32)
    for edge in edges:
        # A value that a change of unit left a hair under its edge still belongs above it.
        codes += values >= edge - 1e-9 * abs(edge)
    codes[~given] = len(labels)
    return Classes(codes, labels + [NOT_GIVEN] * (not given.all()), exact=levels is not None)


def setting_classes(runs: pd.DataFrame, column: str, most: int = 7, ranges: int = 4) -> Classes:
    """As `number_classes`, but readings of one setting, such as 11.98° and 12.03°, are one value."""
    return number_classes(nominal(numbers(runs, column), column), most, ranges)


def _levels(values: np.ndarray, most: int) -> np.ndarray | None:
    levels = np.unique(_rounded(values))
    return levels if len(levels) <= most else None


def _rounded(values: np.ndarray) -> np.ndarray:
    """To three significant digits."""
    exponent = np.floor(np.log10(np.maximum(np.abs(values), 1e-300))) - 2
    return np.round(values / 10.0**exponent) * 10.0**exponent


def _text(value: float) -> str:
    return f"{float(f'{value:.3g}') + 0:g}".replace("-", "−")
