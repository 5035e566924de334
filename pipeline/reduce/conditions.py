"""Which runs of each condition give a reading of σ_min, and which runs can move each other's results."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.fingerprints import row_fingerprints
from pipeline.common.setups import SETUP_COLUMNS, SETUP_LABELS, condition_numbers
from pipeline.common.uncertainty import AIR_MEASURES
from pipeline.reduce.regime import NEEDS, suggest_regimes
from pipeline.reduce.worksheet import Mask

# The results that other runs can move; all else that they move follows from these.
SHARED_RESULTS = ("sigma_min", "suggested_regime", "suggested_regime_source")
# The columns of reduced runs that `standing` and `has_moved` read.
STANDING_COLUMNS = (*SETUP_COLUMNS, *AIR_MEASURES, *NEEDS, *SHARED_RESULTS, "speed", "regime", "excluded")
IS_READING = "is_reading"
PLATEAU_SHARE = 0.9
ROUNDING = 1e-9


def depends_on_others(runs: pd.DataFrame) -> Mask:
    """Runs whose σ_min reading or suggested regime depends on the other runs of their condition."""
    return (runs["regime"].isna() | (runs["regime"] == "trailing_vortex")).to_numpy()


def setup_keys(runs: pd.DataFrame) -> NDArray[np.int64]:
    """Equal for runs with one campaign and body. A run moves only those of its key."""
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


def suggestions(runs: pd.DataFrame) -> dict[str, pd.Series]:
    unobserved = runs["regime"].isna()
    if not unobserved.any():
        return {}
    candidates = runs if unobserved.all() else runs[unobserved]
    suggested = suggest_regimes(candidates, condition_numbers(candidates))
    return {name: column.reindex(runs.index) for name, column in suggested.items()}


def standing(runs: pd.DataFrame) -> pd.DataFrame:
    """All that each run owes to the others."""
    return pd.DataFrame({IS_READING: sigma_min_readings(runs), **suggestions(runs)}, index=runs.index)


def has_moved(runs: pd.DataFrame, now: pd.DataFrame) -> Mask:
    """Whether a run's results may be those of another standing. A σ_min that was typed is taken for one."""
    was_reading = runs["sigma_min"].notna() if "sigma_min" in runs else False
    said = (row_fingerprints(each.filter(SHARED_RESULTS[1:])) for each in (runs, now))
    return (now[IS_READING] != was_reading).to_numpy() | np.not_equal(*said)
