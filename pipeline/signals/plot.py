"""The plot of a record's traces, with its zero and steady windows marked."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pipeline.common import plotting
from pipeline.signals.analysis import Analysis, ChannelStatistics, Survey
from pipeline.signals.windows.outline import Outline

MOST_PANELS = 16
POINTS = 1000
# Sizes in inches.
WIDTH, PANEL, TOP, BOTTOM = 7.2, 1.1, 0.62, 0.45
SHADE = 0.18


@plotting.style()
def plot_traces(
    survey: Survey, analysis: Analysis | None, path: Path, title: str = "", simulated: bool = False
) -> None:
    """With no analysis, the bare traces: a user needs them most when no window was found."""
    roles = survey.roles
    leading = [name for name in (roles.speed, *roles.pressures, *roles.forces) if name]
    names = list(dict.fromkeys([*leading, *survey.channels]))[:MOST_PANELS]
    height = TOP + BOTTOM + PANEL * len(names)
    figure = plotting.new_figure(WIDTH, height)
    figure.subplots_adjust(0.1, BOTTOM / height, 0.98, 1 - TOP / height, hspace=0.3)
    for axes, name in zip(figure.subplots(len(names), squeeze=False)[:, 0], names, strict=True):
        unit = survey.channels[name].unit
        _draw_trace(axes, survey.outlines[name])
        axes.set_title(plotting.plain(f"{name} [{unit}]" if unit else name, 44), loc="left", pad=3)
        axes.set_xlim(*survey.span)
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_formatter("{x:.7g}")
        axes.tick_params(labelbottom=name == names[-1])
        if analysis:
            _mark_windows(axes, analysis, analysis.channels[name])
    axes.set_xlabel("Time [s]")

    if len(names) < len(survey.channels):
        title += f" (first {len(names)} of {len(survey.channels)} channels)"
    if analysis:
        held = " (held: look before accepting)" if analysis.holds else ""
        marks = [
            (f"Steady{held}", analysis.window, _steady_colour(analysis)),
            ("Zero", analysis.zero, plotting.GREY),
        ]
        handles = [
            Patch(
                color=colour,
                alpha=2 * SHADE,
                linewidth=0,
                label=f"{label}, {window[0]:.5g} to {window[1]:.5g} s",
            )
            for label, window, colour in marks
            if window
        ]
        figure.legend(handles=handles, loc="upper left", bbox_to_anchor=(0.085, 1 - 0.15 / height), ncols=2)
    figure.text(0.1, 1 - 0.06 / height, plotting.plain(title.strip()), va="top", weight="bold")
    if simulated:
        plotting.mark_simulated(figure)
    plotting.save(figure, path)


def _draw_trace(axes: Axes, outline: Outline) -> None:
    """Where samples outnumber pixels: their range as a band, and their mean as a line."""
    if not len(outline):
        return
    edges = np.arange(0, len(outline), max(len(outline) // POINTS, 1))
    time = outline.time[edges]
    mean = np.add.reduceat(outline.mean * outline.count, edges) / np.add.reduceat(outline.count, edges)
    low, high = np.minimum.reduceat(outline.low, edges), np.maximum.reduceat(outline.high, edges)
    if len(time) > 100:
        gaps = np.flatnonzero(np.diff(time) > 5 * np.median(np.diff(time))) + 1
        time, mean, low, high = (np.insert(series, gaps, np.nan) for series in (time, mean, low, high))
    axes.fill_between(time, low, high, color=plotting.SKY, linewidth=0)
    axes.plot(time, mean, color=plotting.BLUE, linewidth=0.6, marker="." if len(time) <= 100 else "")


def _steady_colour(analysis: Analysis) -> str:
    return plotting.ORANGE if analysis.holds else plotting.GREEN


def _mark_windows(axes: Axes, analysis: Analysis, statistics: ChannelStatistics) -> None:
    axes.axvspan(*analysis.window, color=_steady_colour(analysis), alpha=SHADE, linewidth=0, zorder=0)
    if analysis.zero:
        axes.axvspan(*analysis.zero, color=plotting.GREY, alpha=SHADE, linewidth=0, zorder=0)
    if statistics.mean is None:
        return
    axes.plot(analysis.window, [statistics.mean] * 2, color=plotting.BLACK, linewidth=0.9, linestyle="--")
    summary = f"mean {statistics.mean:.5g}"
    summary += f", u {statistics.u:.2g}" if statistics.u else ""
    summary += f", peak {statistics.frequency:.4g} Hz" if statistics.frequency else ""
    axes.set_title(summary, loc="right", pad=3, fontsize=8.5)
