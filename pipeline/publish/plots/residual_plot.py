"""residuals.png: against each input that varies, the fitted value and run order, and a normal quantile plot."""

from statistics import NormalDist
from typing import Any

import numpy as np

from pipeline.common import plotting
from pipeline.common.frames import numbers
from pipeline.fit.result import FitResult
from pipeline.publish.plots.cuts import MOST_INPUTS, varying_inputs
from pipeline.publish.plots.fit_plot import response_symbol, wants_log
from pipeline.publish.plots.marks import MOST_MARKERS, Marks, draw_runs, name_runs, stamp_for
from pipeline.publish.plots.panels import Panel, Panels

MOST_NAMED = 8
TAIL = 150
RING: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 8,
    "markerfacecolor": "none",
    "color": plotting.VERMILION,
}


def plot_residuals(result: FitResult, marks: Marks) -> Panels:
    model, points = result.model, result.points
    residual = numbers(points, "residual")
    error = numbers(points, "u_residual") if "u_residual" in points else None
    inputs = varying_inputs(result)
    against = [(plotting.axis_label(name), numbers(result.inputs, name)) for name in inputs[:MOST_INPUTS]]
    against.append((f"Fitted {response_symbol(model)}", numbers(points, "fitted")))
    logs = [wants_log(model, values) for _, values in against] + [False]
    against.append(("Run order", np.arange(1.0, len(points) + 1)))

    panels = Panels.for_count(len(against) + 1)
    outliers, count = _worst_outliers(result)
    y_label = "ln(run/fit)" if model.log_residual else "Run − fit"
    reach = np.nanmax(np.abs(residual)) * 1.08
    for (label, x), log in zip(against, logs, strict=True):
        first_in_row = len(panels.panels) % panels.columns == 0
        panel = panels.add(label, y_label if first_in_row else "", x, np.array([-reach, reach]), log_x=log)
        panel.plot(panel.x_limits, (0, 0), color="black", linewidth=0.7)
        draw_runs(panels, panel, x, residual, marks, y_error=error)
        _ring(panel, x[outliers], residual[outliers])
    _quantile_plot(panels, numbers(points, "studentized"), marks)

    if count:
        panels.key("outlier (kept in the fit)", **RING)
        named = points.iloc[outliers]
        names = (
            plotting.plain(f"{run.campaign}/{run.run}") for run in named[["campaign", "run"]].itertuples()
        )
        rest = f"; and {count - len(outliers):,} more in points.csv" if count > len(outliers) else ""
        panels.note(f"Outliers: {'; '.join(f'({i}) {name}' for i, name in enumerate(names, 1))}{rest}.")
    if len(inputs) > MOST_INPUTS:
        panels.note(f"The first {MOST_INPUTS} of the {len(inputs)} inputs are shown.")
    panels.stamp = stamp_for(result.document["origins"])
    name_runs(panels, points)
    return panels


def _worst_outliers(result: FitResult) -> tuple[np.ndarray, int]:
    flagged = np.flatnonzero(result.points["outlier"].to_numpy(dtype=bool))
    size = np.abs(numbers(result.points, "studentized")[flagged])
    return flagged[np.argsort(-size, kind="stable")[:MOST_NAMED]], len(flagged)


def _ring(panel: Panel, x: np.ndarray, y: np.ndarray) -> None:
    if not len(x):
        return
    panel.plot(x, y, zorder=4, **RING)
    for place, (across, up) in enumerate(zip(*panel.shares(x, y), strict=True), 1):
        gap, side = (-0.04, "right") if across > 0.85 else (0.04, "left")
        panel.write(across + gap, up, str(place), ha=side, va="center", size=7, color=plotting.VERMILION)


def _quantile_plot(panels: Panels, studentized: np.ndarray, marks: Marks) -> None:
    known = np.flatnonzero(np.isfinite(studentized))
    count = len(known)
    ranks = np.arange(count)
    if count > MOST_MARKERS:
        # The tails in full, as they are what the plot is for; the middle is a solid line anyway.
        lower = np.concatenate([np.arange(TAIL), np.geomspace(TAIL, count / 2, TAIL).astype(int)])
        ranks = np.unique(np.concatenate([lower, count - 1 - lower]))
    shown = known[np.argsort(studentized[known])[ranks]]
    # Blom's plotting positions.
    expected = np.array([*map(NormalDist().inv_cdf, ((ranks + 0.625) / (count + 0.25)).tolist())])
    both = np.concatenate([expected, studentized[shown]])
    panel = panels.add("Normal quantile", "Studentized residual", expected, both)
    if count:
        panel.plot(panel.x_limits, panel.x_limits, color="black", linewidth=0.7)
        draw_runs(panels, panel, expected, studentized[shown], marks[shown])
    else:
        panel.write(0.5, 0.5, "No scatter\nto judge by", ha="center", va="center")
