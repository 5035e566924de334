"""The groups of runs that share one constant, and the names of those constants."""

import re
from dataclasses import dataclass

import pandas as pd

from pipeline.common.setups import STATED, find_settings
from pipeline.fit.data.selection import Index
from pipeline.fit.models.model import Constant, Setting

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


def find_groups(constant: Constant, runs: pd.DataFrame, rows: Index) -> tuple[Index, Groups]:
    wanted = {*constant.per, STATED, "campaign", "shape", "f"}
    chosen = runs[[name for name in runs if name in wanted]].take(rows)
    # Set-ups that the user tells apart stay apart, however close they are.
    is_stated = {"alpha", "f"} <= set(constant.per) and STATED in chosen and chosen[STATED].notna().any()
    group, found = find_settings(chosen, (*constant.per, STATED) if is_stated else constant.per)
    settings: list[Setting] = list(found)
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
    parts, tagged = [], len(setting.keys() & TAGS.keys()) > 1
    for column, value in setting.items():
        if isinstance(value, float):
            tag, scale = TAGS.get(column, ("", 1)) if tagged else ("", 1)
            parts.append(f"{tag}{value * scale:g}".replace("-", "m"))
        elif value and value != "flat_plate":
            parts.append(value[:40])
    return re.sub(r"[^A-Za-z0-9]+", "_", " ".join(parts)).strip("_") or "all"
