"""Which runs of each condition give a reading of σ_min, and which runs can move each other's results."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.fingerprints import row_fingerprints
from pipeline.common.setups import SETUP_COLUMNS, SETUP_LABELS, condition_numbers
from pipeline.common.uncertainty import AIR_MEASURES
from pipeline.reduce.worksheet import Mask

# The results that other runs can move; all else that they move follows from these.
SHARED_RESULTS = ("sigma_min", "suggested_regime", "suggested_regime_source")
PLATEAU_SHARE = 0.9
ROUNDING = 1e-9


def depends_on_others(runs: pd.DataFrame) -> Mask:
    """Runs whose σ_min reading or suggested regime depends on the other runs of their condition."""
    return (runs["regime"].isna() | (runs["regime"] == "trailing_vortex")).to_numpy()


def setup_keys(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Equal for runs with one campaign and body. A run moves only those of its key and its chain of speeds."""
    return row_fingerprints(runs[[name for name in SETUP_LABELS if name in runs]])


def sigma_min_readings(runs: pd.DataFrame) -> Mask:
    """Trailing-vortex runs at 90 % or more of their condition's highest air flow, or with none recorded."""
    trailing = ((runs["regime"] == "trailing_vortex") & (runs["facility"] != "free_jet")).to_numpy()
    readings = trailing.copy()
    if not trailing.any():
        return readings
    measures = [name for name in AIR_MEASURES if name in runs]
    wanted = (*SETUP_COLUMNS, "speed", "excluded", *measures)
    vortex = runs.loc[trailing, [name for name in wanted if name in runs]]
    conditions = condition_numbers(vortex)
    # A run set aside for a faulty reading must not set the bar for the others.
    counted = vortex["excluded"] == 0 if "excluded" in vortex else pd.Series(True, index=vortex.index)
    below = np.zeros(len(vortex), dtype=bool)
    for name in reversed(measures):
        flow = vortex[name]
        highest = flow.where(counted).groupby(conditions).transform("max")
        below = np.where(flow.notna(), flow < PLATEAU_SHARE * highest * (1 - ROUNDING), below)
    readings[trailing] = ~below
    return readings
