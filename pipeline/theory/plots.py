"""The plot of a theory's result: curves for a sweep, the cavity for one section."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.common.plotting import (
    BLACK,
    FORMATS,
    GREY,
    PALETTE,
    VERMILION,
    axis_label,
    mark_simulated,
    new_figure,
    save,
    style,
)
from pipeline.errors import UsageError
from pipeline.physics import delta as delta_physics
from pipeline.physics.strut import closure_side_force
from pipeline.theory.cavity_drawing import draw_cavity
from pipeline.theory.delta import delta
from pipeline.theory.result import TheoryResult, describe
from pipeline.theory.strut import strut

PANELS = {
    "section": ("C_L", "C_D", "centre_of_pressure", "cavity_length"),
    "delta": ("C_L", "C_D"),
    "strut": ("C_s",),
}
_SIZES = {1: (6.4, 4.6), 2: (7.2, 3.9), 4: (7.2, 6.2)}
_LABELS = {"centre_of_pressure": "Centre of pressure [chords]", "cavity_length": "Cavity length [chords]"}


def _named(name: str, value: float) -> str:
    return describe(name, value).replace("F_h", "$F_h$")


def _key(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **look)


def _draw_curves(curves: TheoryResult[Any], point: TheoryResult[Any] | None = None) -> Figure:
    """Each panel against the swept condition with the most values, one curve for each of the other."""
    columns, names = curves.columns, PANELS[curves.theory]
    along, *others = sorted(curves.swept, key=lambda name: -len(np.unique(columns[name])))
    levels = np.unique(columns[others[0]]) if others else np.array([np.nan])
    order = np.argsort(columns[along])
    shades = ScalarMappable(Normalize(levels[0], levels[-1]), colormaps["cividis"])
    few = len(levels) < len(PALETTE)
    colours: Sequence[Any] = PALETTE if few else list(shades.to_rgba(levels))

    figure = new_figure(*_SIZES[len(names)], layout="constrained")
    panels = figure.subplots(1 + len(names) // 4, min(len(names), 2), squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=True):
        for level, colour in zip(levels, colours, strict=False):
            chosen = order[columns[others[0]][order] == level] if others else order
            x, y, sound = columns[along][chosen], columns[name][chosen], curves.in_range[chosen]
            size = 3 if len(x) <= 25 else 0
            axes.plot(x, y, ":o", color=colour, markersize=size, markerfacecolor="white")
            axes.plot(x, np.where(sound, y, np.nan), "-o", color=colour, markersize=size)
        if point:
            axes.plot(point.columns[along], point.columns[name], "D", color=VERMILION)
        if name == "cavity_length" and np.isfinite(columns[name]).any():
            axes.set_yscale("log")
        axes.set(xlabel=axis_label(along), ylabel=_LABELS.get(name) or axis_label(name))

    keys = []
    if others and few:
        keys = [_key(_named(others[0], level), color=PALETTE[at]) for at, level in enumerate(levels)]
    elif others:
        figure.colorbar(shades, ax=list(panels), label=axis_label(others[0]))
    if point:
        keys.append(_key("This condition", color=VERMILION, marker="D", linestyle=""))
    if not curves.in_range.all():
        keys.append(_key("Outside the theory's range", color=GREY, linestyle=":"))
    if curves.theory == "strut" and along == "F_h":
        keys.append(_draw_closure_line(panels[0]))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def _draw_closure_line(axes: Axes) -> Line2D:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    F_h = np.linspace(max(left, 0.1), right, 200)
    line = closure_side_force(F_h)
    label = "Closure line, wetted $C_s F_h^2 = 5$"
    (drawn,) = axes.plot(F_h, line if top > 0 else -line, "--", color=BLACK, label=label)
    if top > 0:
        bottom, top = min(bottom, 0), 1.2 * max(top, line[-1])
    axes.set(xlim=(left, right), ylim=(bottom, top))
    return drawn


def _curve_through(result: TheoryResult[Any]) -> TheoryResult[Any]:
    point = result.rows()[0]
    if result.theory == "delta":
        highest = max(delta_physics.RANGE["alpha"][1], abs(point["alpha"]))
        angles = np.copysign(np.linspace(0, highest, 101), point["alpha"])
        return delta(angles, point["sigma"], point["apex_angle"])
    F_h = np.linspace(min(1.5, point["F_h"]), max(8.0, 1.1 * point["F_h"]), 131)
    return strut(point["alpha"], F_h, result.settings["delta"], aspect_ratio=result.settings["aspect_ratio"])


def _heading(result: TheoryResult[Any]) -> str:
    fixed = [
        _named(name, values[0])
        for name, values in result.conditions.items()
        if name not in result.swept and (values[0] or name != "arc_half_angle")
    ]
    if "delta" in result.settings:
        fixed.append(f"$\\Delta C_s$ = {result.settings['delta']:.3g}")
    if not result.in_range.any():
        fixed.append("outside the theory's range")
    return f"{result.title}\n{', '.join(fixed)}"


def check_plot(path: Path, swept: int) -> None:
    """Refuse a plot that cannot be made, before any time is spent on it."""
    if path.suffix[1:].lower() not in ("png", *FORMATS):
        raise UsageError(f"A plot cannot be written as '{path.name}'. End its name with .png, .svg or .pdf.")
    if swept > 2:
        raise UsageError("A plot can show two ranges at most. Give one value for the third.")


@style()
def plot(result: TheoryResult[Any], path: Path) -> None:
    """Write the plot as PNG, SVG or PDF, by the suffix of `path`."""
    check_plot(path, len(result.swept))
    if result.swept:
        figure = _draw_curves(result)
    elif result.theory == "section":
        figure = draw_cavity(result)
    else:
        figure = _draw_curves(_curve_through(result), result)
    figure.suptitle(_heading(result), fontsize=10)
    if result.settings.get("simulated"):
        mark_simulated(figure)
    save(figure, path)
