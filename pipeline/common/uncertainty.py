"""The uncertainty statement of a set of runs: what was declared, and what repeated runs show."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.common.setups import SETUP_COLUMNS, Codes, chain_numbers, condition_numbers
from pipeline.physics.constants import Floats
from schemas.columns import RANDOM, SYSTEMATIC
from schemas.results import RESULT_UNCERTAINTIES, RUN_COLUMNS, UNCERTAIN_RESULTS

# For 95 %, where the uncertainties rest on many readings (GUM 6.3.3).
COVERAGE_FACTOR = 2.0
EXPANDED = "U95_"
AIR_MEASURES = ("air_flow", "air_volume_flow", "C_Q")
# What the cavity does in answer to its settings. The rest only repeat a setting.
RESPONSES = ("sigma", "sigma_min", "C_D", "C_L", "C_s", "C_a", "M", "K", "strouhal")
WIDEST_REPEAT = 0.06
# Air flow hardly changes along a jet's branch, so two steps of a sweep can match in it by chance.
# Repeats are near in σ too: in its logarithm, and as a share of their sweep's mean step.
WIDEST_REPEAT_SIGMA, SHARE_OF_STEP = 0.15, 0.4
# A standard deviation on fewer degrees of freedom is mostly chance.
FEWEST_FOR_REPEATABILITY = 3
STATEMENT_COLUMNS = (
    *SETUP_COLUMNS,
    *("speed", "regime", "sweep_direction", "excluded", *AIR_MEASURES),
    *UNCERTAIN_RESULTS,
    *RESULT_UNCERTAINTIES,
)


def expanded(random: ArrayLike, systematic: ArrayLike) -> Floats:
    """The 95 % uncertainty, 2·√(random² + systematic²). NaN only where neither is declared."""
    parts = [np.asarray(part, dtype=float) for part in (random, systematic)]
    combined = np.hypot(np.nan_to_num(parts[0]), np.nan_to_num(parts[1]))
    return np.where(np.isnan(parts[0]) & np.isnan(parts[1]), np.nan, COVERAGE_FACTOR * combined)


def has_systematic(runs: pd.DataFrame) -> bool:
    return any(
        name.startswith(SYSTEMATIC) and name in RUN_COLUMNS and (runs[name] > 0).any() for name in runs
    )


def _counted(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["excluded"] == 0] if "excluded" in runs and runs["excluded"].any() else runs


@np.errstate(all="ignore")
def statement(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each result with an uncertainty: medians over the runs that have one and are not excluded."""
    runs, rows = _counted(runs), []
    for name in (name for name in UNCERTAIN_RESULTS if RANDOM + name in runs or SYSTEMATIC + name in runs):
        each = runs.reindex(columns=[name, RANDOM + name, SYSTEMATIC + name]).astype(float)
        each.columns = ["value", "random", "systematic"]
        each["expanded"] = expanded(each["random"], each["systematic"])
        each["expanded_percent"] = 100 * each["expanded"] / each["value"].abs().where(each["value"] != 0)
        if len(each := each.dropna(subset=["value", "expanded"])):
            medians = each.dropna(axis="columns", how="all").median()
            rows.append({"result": name, "unit": RUN_COLUMNS[name].unit, "runs": len(each), **medians})
    columns = ["result", "unit", "runs", "value", "random", "systematic", "expanded", "expanded_percent"]
    return pd.DataFrame(rows, columns=columns)


def _spread(values: Floats, groups: Codes) -> Floats:
    """For each run, the logarithm of its group's largest value over its smallest."""
    each = pd.Series(values).groupby(groups)
    return np.log(each.transform("max") / each.transform("min")).to_numpy()


def _repeats(runs: pd.DataFrame) -> Floats:
    """Equal for runs of one condition, regime and direction whose air flows are within 3 %; else NaN."""
    air = np.full(len(runs), np.nan)
    measure = np.zeros(len(runs), dtype=int)
    for number, name in enumerate(AIR_MEASURES, 1):
        if name in runs:
            values = runs[name].to_numpy(dtype=float)
            takes = np.isnan(air) & ~np.isnan(values)
            air[takes], measure[takes] = values[takes], number
    keys = runs.filter(["regime", "sweep_direction"]).assign(
        condition=condition_numbers(runs), measure=measure
    )
    branches = keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()
    sets = chain_numbers(branches, air)
    alike = (_spread(air, sets) <= np.log1p(WIDEST_REPEAT)) | (air == 0)
    if "sigma" in runs:
        sigma = runs["sigma"].to_numpy(dtype=float)
        steps = pd.Series(sets).groupby(branches).transform("nunique").to_numpy() - 1
        reach = _spread(sigma, branches)
        # At σ_min the steps of a sweep all have one σ, and then it tells nothing.
        step = np.where((steps > 0) & (reach > WIDEST_REPEAT_SIGMA), reach / steps, np.inf)
        alike &= ~(_spread(sigma, sets) > np.minimum(SHARE_OF_STEP * step, WIDEST_REPEAT_SIGMA))
    # A strut draws its own air, so its condition is all that was set.
    if "shape" in runs:
        alike = alike | (np.isnan(air) & (runs["shape"] == "strut").to_numpy(dtype=bool, na_value=False))
    return np.where(alike & (np.bincount(sets)[sets] > 1), sets, np.nan)


@np.errstate(all="ignore")
def repeatability(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each result that was repeated: its standard deviation pooled over the sets of repeats."""
    runs, rows = _counted(runs), []
    sets = _repeats(runs) if len(runs) else np.empty(0)
    repeated = ~np.isnan(sets)
    for name in (name for name in RESPONSES if name in runs and repeated.any()):
        each = runs.loc[repeated, name].astype(float).groupby(sets[repeated]).agg(["count", "mean", "var"])
        each = each[each["count"] > 1]
        if each["count"].sum() - len(each) >= FEWEST_FOR_REPEATABILITY:
            deviation, size = (
                np.sqrt(np.average(squares, weights=each["count"] - 1))
                for squares in (each["var"], each["mean"] ** 2)
            )
            rows.append((name, len(each), each["count"].sum(), deviation, 100 * deviation / size))
    return pd.DataFrame(rows, columns=["result", "sets", "runs", "sd", "percent"])
