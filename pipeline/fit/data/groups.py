"""The groups of runs that share one constant, and the names of those constants."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.fit.data.selection import Index, numbers
from pipeline.fit.models.model import Constant, Setting
from pipeline.physics.constants import Floats
from schemas.results import RUN_COLUMNS

# Settings that agree to this many digits are one. An aspect ratio comes from two rounded lengths.
DIGITS, ASPECT_RATIO_DIGITS = 4, 3
# In a name, each number follows a short tag; lengths are in millimetres.
TAGS = {
    "chord": ("c", 1000),
    "aspect_ratio": ("AR", 1),
    "flap_angle": ("flap", 1),
    "arc_half_angle": ("arc", 1),
    "apex_angle": ("apex", 1),
    "alpha": ("a", 1),
    "f": ("f", 1),
    "submergence": ("h", 1000),
}


@dataclass(frozen=True)
class Groups:
    names: list[str]
    settings: list[Setting]


@np.errstate(all="ignore")
def nominal(values: Floats, column: str) -> Floats:
    """Values rounded to the digits that tell settings apart."""
    digits = ASPECT_RATIO_DIGITS if column == "aspect_ratio" else DIGITS
    # The nudge moves the edge of rounding off values that people choose, such as 1.125.
    nudged = values * (1 + 1.37e-5)
    decimals = np.clip(np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(nudged)))), -20, 20)
    up, down = 10.0 ** np.maximum(decimals, 0), 10.0 ** np.maximum(-decimals, 0)
    return np.round(nudged * up / down) * down / up + 0.0


def sorted_codes(values: pd.Series | Floats) -> tuple[Index, list]:
    """A code for each value, and the value of each code: rising whatever the rows' order, with None first."""
    codes, found = pd.factorize(values)
    levels = np.asarray(found, dtype=None if found.dtype == float else object)
    order = np.argsort(levels, kind="stable")
    rank = np.append(np.argsort(order) + 1, 0)
    return rank[codes], [None, *levels[order].tolist()]


def setting_codes(runs: pd.DataFrame, rows: Index, name: str) -> tuple[Index, list]:
    if name in runs and RUN_COLUMNS[name].is_text:
        return sorted_codes(runs[name].take(rows))
    values = numbers(runs, name)[rows]
    if name == "submergence":
        values[np.isfinite(numbers(runs, "f")[rows])] = np.nan
    codes, found = pd.factorize(values)
    merged, levels = sorted_codes(nominal(found, name))
    return np.append(merged, 0)[codes], levels


def find_groups(constant: Constant, runs: pd.DataFrame, rows: Index) -> tuple[Index, Groups]:
    columns = {name: setting_codes(runs, rows, name) for name in constant.per}
    group = np.zeros(len(rows), dtype=np.intp)
    for codes, levels in columns.values():
        if len(levels) > 1:
            group = pd.factorize(group * len(levels) + codes, sort=True)[0]
    members = np.empty(group.max() + 1, dtype=np.intp)
    members[group] = np.arange(len(rows))
    settings: list[Setting] = [
        {name: levels[codes[member]] for name, (codes, levels) in columns.items()} for member in members
    ]
    names: dict[str, None] = {}
    for setting in settings:
        name = stem = f"{constant.name}_{_label(setting)}"
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{stem}_v{repeat}"
        names[name] = None
    return group, Groups(list(names), settings)


def _label(setting: Setting) -> str:
    parts = []
    for column, value in setting.items():
        if isinstance(value, float):
            tag, scale = TAGS[column] if len(setting) > 1 else ("", 1)
            parts.append(f"{tag}{value * scale:g}".replace("-", "m"))
        elif value and value != "flat_plate":
            parts.append(value[:40])
    return re.sub(r"[^A-Za-z0-9]+", "_", " ".join(parts)).strip("_") or "all"
