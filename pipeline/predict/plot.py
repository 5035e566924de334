"""A prediction as a picture: air flow and cavity length, with the measured runs of the same conditions."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import same_setting
from pipeline.errors import UsageError
from pipeline.predict.display import setting_text
from pipeline.predict.quantities import in_units
from pipeline.predict.result import Prediction
from schemas.columns import CLOSURES

# How near a run must be to a condition to be drawn with it: one set-up and speed, and within these shares.
SHARES = {"ambient_pressure": 0.1, "sigma": 0.05, "air_flow": 0.05}
MATCHED = ("chord", "aspect_ratio", "alpha", "f", "speed", *SHARES)
PLOT_COLUMNS = (*MATCHED, "regime", "gas", "flap_angle", "cavity_length", "span", "area", "submergence")
# Settings that another one follows.
FOLLOWERS = {"span": "aspect_ratio", "area": "aspect_ratio", "submergence": "f"}
MARKERS = dict(zip((*CLOSURES, "regime not given"), "oDv^ps", strict=True))
MOST_MARKERS = 3000


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise UsageError(f"{path}: a plot is a .png, .svg or .pdf file. End its name with one of these.")


def axes_of(prediction: Prediction) -> tuple[str, str | None]:
    """The column along the bottom, and the one that sets curves apart, if any."""
    table = prediction.table
    swept = [name for name in prediction.swept if name not in ("facility", "shape", "gas")]
    if prediction.from_table:
        return (swept[0] if len(swept) == 1 else "sigma"), None
    counts = table.nunique()
    swept.sort(key=lambda name: (-counts[name], name not in ("sigma", "air_flow")))
    if len(swept) > 2 or (len(swept) == 2 and counts[swept[1]] > len(plotting.PALETTE)):
        raise UsageError(
            f"A plot can show one range, and up to {len(plotting.PALETTE)} values of one more setting. "
            "Vary fewer settings, or leave out --plot."
        )
    return (swept or ["sigma"])[0], swept[1] if len(swept) == 2 else None


def matching_runs(runs: pd.DataFrame, conditions: pd.DataFrame, along: str, simulated: bool) -> pd.DataFrame:
    """Runs with no flap, not excluded, that agree with one of the conditions in all but `along`."""
    keep = ~(numbers(runs, "excluded") > 0)
    keep &= ~(np.abs(numbers(runs, "flap_angle")) > 0) & np.isfinite(numbers(runs, along))
    is_simulated = is_one_of(runs, "origin", "simulated")
    runs = runs[keep & (~is_simulated | simulated | is_simulated.all())]
    free = {along, FOLLOWERS.get(along), "aspect_ratio" if along == "chord" else None}
    matches = np.zeros(len(runs), dtype=bool)
    values = {name: numbers(runs, name) for name in MATCHED}
    gases = runs["gas"].astype(object).fillna("air").to_numpy() if "gas" in runs else "air"
    kinds = conditions.groupby(["facility", "shape", "gas", "solved_for"], observed=True)
    for (facility, shape, gas, solved_for), group in kinds:
        unset = {solved_for, "ambient_pressure" if facility == "towing_tank" else "f"}
        names = [name for name in MATCHED if name not in free | unset and group[name].notna().all()]
        if along == "sigma" and "air_flow" in names:
            names.remove("air_flow")
        here = np.flatnonzero(
            is_one_of(runs, "facility", facility) & is_one_of(runs, "shape", shape) & (gases == gas)
        )
        for condition in group[names].drop_duplicates().to_dict("records"):
            near = here
            for name, value in condition.items():
                theirs = values[name][near]
                near = near[
                    np.abs(theirs / value - 1) <= SHARES[name]
                    if name in SHARES
                    else same_setting(theirs, value, name)
                ]
            matches[near] = True
    return runs[matches]


@plotting.style()
def plot_prediction(prediction: Prediction, path: Path, runs: pd.DataFrame | None = None) -> int:
    """Returns how many runs were drawn. A single condition is marked on its curve against σ."""
    check_plot(path)
    along, apart = axes_of(prediction)
    table, units = prediction.table, prediction.units
    curves = table if prediction.is_sweep else prediction.around().table
    first = "sigma" if along != "sigma" and (table["solved_for"] == "sigma").all() else "air_flow"
    shown = [first, *(["cavity_length"] if curves["cavity_length"].notna().any() else [])]

    def display(frame: pd.DataFrame, name: str, column: str | None = None) -> Any:
        return in_units(numbers(frame, name), column or name, units)[0]

    figure = plotting.new_figure(7.6, 2.6 + 2.0 * len(shown), layout="constrained")
    panels = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    legend: dict[str, Any] = {}
    drawn = []
    parts = list(curves.groupby(apart)) if apart else [(None, curves)]
    for (value, part), colour in zip(parts, plotting.PALETTE, strict=False):
        part = part.sort_values(along)
        label = _setting(apart, value, units) if apart else "prediction"
        for axes, name in zip(panels, shown, strict=True):
            legend[label] = _draw(axes, part, along, name, colour, display, joined=not prediction.from_table)
        if runs is not None and len(measured := matching_runs(runs, part, along, prediction.simulated)):
            drawn.append(measured)
            for axes, name in zip(panels, shown, strict=True):
                legend |= _draw_runs(
                    axes, measured, along, name, colour if apart else plotting.BLACK, display
                )
    if not prediction.is_sweep:
        for axes, name in zip(panels, shown, strict=True):
            point = display(table, along), display(table, name)
            (legend["this condition"],) = axes.plot(*point, "*", color=plotting.VERMILION, markersize=12)
    if along == "sigma" and not apart and not prediction.from_table:
        legend |= _draw_landmarks(panels, curves, display)

    for axes, name in zip(panels, shown, strict=True):
        axes.set_ylabel(plotting.axis_label(name, in_units(0, name, units)[1]))
    panels[-1].set_xlabel(plotting.axis_label(along, "" if along == "f" else in_units(0, along, units)[1]))
    flows = curves["air_flow"].dropna()
    if along == "sigma" and len(flows) and flows.max() > 2 * flows.min() > 0:
        _scale_flow(panels[0])
    else:
        panels[0].set_ylim(bottom=0)
    if along != "sigma":
        panels[-1].set_ylim(bottom=0)
    legend = dict(sorted(legend.items(), key=lambda entry: entry[0].startswith("runs")))
    panels[0].legend(legend.values(), legend, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    figure.suptitle(_title(prediction, units), x=0.01, ha="left", fontsize=9)
    if prediction.simulated or any((part["origin"] == "simulated").any() for part in drawn):
        plotting.mark_simulated(figure)
    plotting.save(figure, path)
    return sum(map(len, drawn))


def _draw(
    axes: Axes,
    part: pd.DataFrame,
    along: str,
    name: str,
    colour: str,
    display: Callable[..., Any],
    joined: bool,
) -> Any:
    x, y = display(part, along), display(part, name)
    low, high = (display(part, f"{name}_{end}", name) for end in ("low", "high"))
    if joined:
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        # Dots show that the lines between few points are no prediction.
        return axes.plot(x, y, color=colour, marker="." if len(part) < 25 else "")[0]
    axes.vlines(x, low, high, color=colour, alpha=0.5)
    return axes.plot(x, y, "_", color=colour, markersize=9, markeredgewidth=1.6)[0]


def _draw_runs(
    axes: Axes, runs: pd.DataFrame, along: str, name: str, colour: str, display: Callable[..., Any]
) -> dict[str, Line2D]:
    crowded = len(runs) > MOST_MARKERS
    look: dict[str, Any] = {"linestyle": "", "markerfacecolor": "none"}
    handles = {}
    for regime, marker in MARKERS.items():
        observed = is_one_of(runs, "regime", *([regime] if regime in CLOSURES else CLOSURES))
        if len(some := runs[observed if regime in CLOSURES else ~observed]):
            faint: dict[str, Any] = {"alpha": 0.1, "rasterized": True} if crowded else {}
            axes.plot(display(some, along), display(some, name), marker=marker, color=colour, **look, **faint)
            handles[f"runs: {plotting.words(regime)}"] = Line2D([], [], marker=marker, color="k", **look)
    return handles


def _draw_landmarks(panels: Any, curve: pd.DataFrame, display: Callable[..., Any]) -> dict[str, Any]:
    handles = {}
    curve = curve.sort_values("sigma")
    dominant = curve[curve["sigma"] < 1.1 * curve["sigma_transition_2d"]]
    if len(dominant) > 1:
        flow = display(dominant, "air_flow_2d", "air_flow")
        (handles["2-D vortex theory"],) = panels[0].plot(dominant["sigma"], flow, "-.", color=plotting.GREEN)
    for name, label, dashes in (
        ("sigma_transition", "transition", "--"),
        ("sigma_min", r"$\sigma_{\min}$", ":"),
        ("sigma_choked", "choking", "-"),
    ):
        if np.isfinite(sigma := curve[name].iloc[0]):
            for axes in panels:
                handles[label] = axes.axvline(sigma, color=plotting.GREY, linestyle=dashes, linewidth=1)
    return handles


def _scale_flow(axes: Axes) -> None:
    """Against σ, the vortices make the flow span decades."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axes.yaxis.set_major_locator(LogLocator(subs=list(steps)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _setting(name: str, value: Any, units: str) -> str:
    shown, unit = in_units(value, name, units)
    return f"{plotting.symbol(name)} = {shown:.4g}" + ("°" if unit == "deg" else f" {unit}".rstrip())


def _title(prediction: Prediction, units: str) -> str:
    table = prediction.table
    given = "air_flow" if (table["solved_for"] == "sigma").all() else "sigma"
    names = ("chord", "aspect_ratio", "alpha", "f", "speed", *([given] if prediction.is_sweep else []))
    fixed = [_setting(name, table[name].iloc[0], units) for name in names if table[name].nunique() == 1]
    kinds = {source.source == "published" for source in prediction.sources}
    basis = "published and fitted" if len(kinds) > 1 else "published" if True in kinds else "fitted"
    whose = prediction.interval_for.replace("$", r"\$")
    stale = " (stale)" * any(source.stale for source in prediction.sources)
    estimate = "; $C_{D0}$ is an estimate" * bool((table["C_D0_source"] == "estimate").any())
    return (
        f"{setting_text(prediction)}: {basis} coefficients{stale}\n{', '.join(fixed)}\n"
        f"95 % of new runs in {whose} should fall in the {'bars' if prediction.from_table else 'band'}{estimate}"
    )
