"""Lift and drag against σ by angle, with the fitted lines: Schiebe & Wetzel 1961, Figs. 16 to 19."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import find_settings, same_setting
from pipeline.fit.document import FitDocument
from pipeline.publish.plots.classes import setting_classes
from pipeline.publish.plots.cuts import describe
from pipeline.publish.plots.marks import colours_for, draw_runs
from pipeline.publish.plots.panels import Panels
from pipeline.publish.plots.views import Pool, View, body_of, by_number

BODY_AND_DEPTH = ("body", "shape", "chord", "aspect_ratio", "flap_angle", "arc_half_angle", "apex_angle", "f")
# The fits whose lines are drawn, the preferred one first.
FITS = {"C_L": ("lift",), "C_D": ("drag_slope", "drag")}
ROWS_A_FIGURE, MOST_ROWS = 2, 8


def lift_and_drag(pool: Pool) -> View | None:
    forces = {name: pool.having("sigma", name, positive=False) for name in FITS}
    chosen = (forces["C_L"] | forces["C_D"]) & ~is_one_of(pool.runs, "shape", "strut")
    if not chosen.any():
        return None
    runs = pool.take(chosen, *BODY_AND_DEPTH, "alpha", "submergence", "sigma", *FITS)
    forces = {name: has[chosen] for name, has in forces.items() if has[chosen].any()}
    groups, settings = find_settings(runs, [name for name in BODY_AND_DEPTH if name in runs])
    # Sizes count only roughly, so that one more run seldom changes the choice.
    shown = np.argsort(-np.log2(np.bincount(groups)).astype(int), kind="stable")[:MOST_ROWS]
    # Bodies with both forces come first, so that each has a row to itself.
    kinds = np.sum([np.bincount(groups, has) > 0 for has in forces.values()], axis=0)
    shown = shown[np.argsort(-kinds[shown], kind="stable")]
    angles = setting_classes(runs, "alpha", 12)
    marks, colours, sigma = by_number(runs, "alpha", angles), colours_for(angles), numbers(runs, "sigma")
    models = {name: next((model for model in FITS[name] if model in pool.fits), None) for name in forces}
    lines = {name: _lines(pool.fits[model], runs) for name, model in models.items() if model}

    figures = []
    for place, group in enumerate(shown):
        if place % (ROWS_A_FIGURE * 2 // len(forces)) == 0:
            figures.append(Panels(min(len(shown) * len(forces), 2)))
        panels, setting = figures[-1], settings[group]
        title = ", ".join(filter(None, (body_of(setting), describe({"f": setting.get("f")}))))
        for name, has in forces.items():
            if not len(own := np.flatnonzero(has & (groups == group))):
                continue
            force = numbers(runs, name)[own]
            labels = plotting.axis_label("sigma"), plotting.axis_label(name)
            panel = panels.add(*labels, np.append(sigma[own], 0), np.append(force, 0), title=title)
            draw_runs(panels, panel, sigma[own], force, marks[own])
            if name in lines:
                constants, slope = lines[name][0][own], lines[name][1]
                for constant in np.unique(constants[np.isfinite(constants)]):
                    its = constants == constant
                    ends = np.array([0, sigma[own][its].max()])
                    line = np.copysign(constant, force[its].mean()) * (1 + slope * ends)
                    panel.plot(ends, line, color=colours[angles.codes[own][its][0]], linewidth=1, zorder=2)
                    panels.key("fit", color="black", linewidth=1)
    caption = "Each body and depth has its own panels, and each angle its colour."
    if named := [str(model) for model in models.values() if model]:
        caption += f" The lines are those of {' and '.join(f'`{model}`' for model in named)}."
    if len(settings) > len(shown):
        caption += f" Of the {len(settings):,}, {len(shown)} with many runs are shown."
    title = " and ".join({"C_L": "lift", "C_D": "drag"}[name] for name in forces).capitalize()
    return View(f"{title} against σ", caption, int(np.isin(groups, shown).sum()), figures[0], figures[1:])


def _lines(document: FitDocument, runs: pd.DataFrame) -> tuple[np.ndarray, float]:
    """The fit's force coefficient at σ = 0 for each run's set-up, or NaN; and its k in 1 + k·σ."""
    entries = [entry for entry in document["parameters"].values() if "group" in entry and entry["value"]]
    columns = [
        name for name in dict.fromkeys(name for entry in entries for name in entry["group"]) if name in runs
    ]
    slope = document["parameters"].get("k")
    k = 1.0 if slope is None else slope.get("assumed", slope["value"]) or 0.0
    setups, settings = find_settings(runs, columns)
    matches = np.ones((len(settings), len(entries)), dtype=bool)
    for name in columns:
        matches &= _same([one[name] for one in settings], [entry["group"] for entry in entries], name)
    constants = np.full(len(settings), np.nan)
    for setup in np.flatnonzero(matches.sum(axis=1) == 1):
        constants[setup] = entries[matches[setup].argmax()]["value"]
    return constants[setups], k


def _same(values: list[Any], groups: list[Mapping[str, Any]], name: str) -> np.ndarray:
    """For each value and each group, whether the group has that setting. Two blanks are the same."""
    theirs = [group.get(name) for group in groups]
    if any(isinstance(value, str) for value in (*values, *theirs)):
        return np.equal.outer(np.array(values, dtype=object), np.array(theirs, dtype=object))
    mine, others = np.array(values, dtype=float)[:, None], np.array(theirs, dtype=float)
    return same_setting(mine, others, name) | (np.isnan(mine) & np.isnan(others))
