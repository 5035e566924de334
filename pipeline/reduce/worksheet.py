"""Named columns of numbers, where a given value always stands before a derived one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pipeline.physics.constants import Floats, gas_constant
from schemas.columns import INPUTS

Mask = NDArray[np.bool_]

# A column that no run has is this one NaN, which broadcasts and costs no memory.
ABSENT: Floats = np.array(np.nan)


def first_known(*candidates: ArrayLike) -> Floats:
    """Row by row, the first candidate that is a finite number."""
    chosen = ABSENT
    for candidate in candidates:
        finite = np.isfinite(candidate)
        if not finite.any():
            continue
        known = np.asarray(candidate, dtype=float) if finite.all() else np.where(finite, candidate, np.nan)
        chosen = known if chosen is ABSENT else np.where(np.isnan(chosen), known, chosen)
        if not np.isnan(chosen).any():
            break
    return chosen


def only(holds: ArrayLike, values: ArrayLike) -> Floats:
    return np.where(holds, values, np.nan) if np.any(holds) else ABSENT


def numbers_of(inputs: pd.DataFrame) -> dict[str, Floats]:
    return {
        name: inputs[name].to_numpy(dtype=float, na_value=np.nan)
        for name in inputs.columns
        if name in INPUTS and not INPUTS[name].is_text
    }


def labels_of(inputs: pd.DataFrame, name: str, default: str | None = None) -> pd.Categorical:
    """A column of choices as a categorical, with `default` in its empty cells."""
    choices = list(INPUTS[name].choices)
    if name in inputs:
        labels = pd.Categorical(inputs[name]).set_categories(choices)
    else:
        labels = pd.Categorical.from_codes(np.full(len(inputs), -1, dtype=np.int8), choices)
    return labels if default is None else labels.fillna(default)


class Worksheet:
    def __init__(self, given: Mapping[str, Floats], kinds: Mapping[str, pd.Categorical]) -> None:
        self.given = given
        self.kinds = kinds
        self.values = dict(given)
        # What the row's other cells imply for a value that was also given.
        self.implied: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        return self.values.get(name, ABSENT)

    def has(self, name: str) -> Mask:
        return ~np.isnan(self[name])

    def was_given(self, name: str) -> Mask:
        return ~np.isnan(self.given.get(name, ABSENT))

    def is_a(self, kind: str, *choices: str) -> Mask:
        labels = self.kinds[kind]
        # An empty cell has the code -1, and so takes the last entry.
        return np.array([*(label in choices for label in labels.categories.tolist()), False])[labels.codes]

    @property
    def gas_constant(self) -> Floats:
        gases = self.kinds["gas"]
        if (gases.codes < 0).all():
            return np.array(gas_constant(None))
        return np.array([gas_constant(gas) for gas in (*gases.categories, None)])[gases.codes]

    def derive(self, name: str, *formulas: ArrayLike) -> Floats:
        """Fill the column's gaps from the first formula that has its inputs."""
        implied = first_known(*formulas)
        if name in self.given and implied is not ABSENT:
            self.implied[name] = implied
        return self.fall_back(name, implied)

    def fall_back(self, name: str, values: ArrayLike) -> Floats:
        """Fill the column's gaps with values that are no check on a given one."""
        filled = first_known(self[name], values)
        if filled is not ABSENT:
            self.values[name] = filled
        return filled
