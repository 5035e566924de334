"""Columns of a frame of runs, where an absent column means that no run has it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def numbers(runs: pd.DataFrame, name: str) -> NDArray[np.float64]:
    """Read-only. NaN also where a user's own column has text."""
    if name not in runs:
        return np.broadcast_to(np.nan, len(runs))
    column = runs[name]
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan)


def is_one_of(runs: pd.DataFrame, name: str, *choices: str) -> NDArray[np.bool_]:
    if name not in runs:
        return np.zeros(len(runs), dtype=bool)
    found = runs[name] == choices[0] if len(choices) == 1 else runs[name].isin(choices)
    return found.to_numpy(dtype=bool, na_value=False)
