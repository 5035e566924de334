"""Drawing runs on a panel: markers while they can be told apart, and a shaded density beyond that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from pipeline.common import plotting
from pipeline.publish.plots.classes import NOT_GIVEN, Classes, is_one_of, text_classes
from pipeline.publish.plots.panels import Panels
from schemas.columns import FACILITIES

SIMULATED = "SIMULATED DATA"
FEW, MOST_MARKERS = 150, 3000
# In a crowded panel, a series this small keeps its markers, or the crowd would hide it.
SMALL_SERIES = 100
CELLS = {1: (220, 130), 2: (110, 100), 3: (64, 72)}


@dataclass(frozen=True)
class Series:
    """Runs that are drawn alike."""

    colour: str
    colour_label: str | None
    facility: str
    hollow: bool
    scale: float = 1.0

    @property
    def marker(self) -> str:
        return plotting.FACILITY_MARKERS.get(self.facility, "D")


@dataclass(frozen=True)
class Marks:
    """How each run is drawn: `codes` gives its place in `series`."""

    codes: np.ndarray
    series: list[Series]

    def __getitem__(self, chosen: Any) -> "Marks":
        return Marks(self.codes[chosen], self.series)


def colours_for(classes: Classes) -> list[str]:
    """The palette while it lasts; for more classes, steps along a scale that is as safe."""
    count = len(classes.labels) - (NOT_GIVEN in classes.labels)
    colours = list(plotting.PALETTE[:count])
    if count > len(plotting.PALETTE):
        colours = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 0.92, count))]
    return colours + [plotting.GREY] * (NOT_GIVEN in classes.labels)


def class_labels(column: str, classes: Classes) -> list[str]:
    """Legend entries for the classes of a number, such as "α = 12°"."""
    name, joint = plotting.symbol(column), " = " if classes.exact else " "
    return [
        f"{name} {label}" if label == NOT_GIVEN else name + joint + plotting.with_unit(label, column)
        for label in classes.labels
    ]


def marks_for(runs: pd.DataFrame, classes: Classes | None = None, colours: Sequence[str] = ()) -> Marks:
    """A marker for each facility, and a colour for each class or else for each facility.

    Simulated runs are hollow wherever they share the plot with others.
    """
    facilities = text_classes(runs, "facility", FACILITIES)
    simulated = is_one_of(runs, "origin", "simulated")
    codes = facilities.codes * 2 + (simulated if not simulated.all() else 0)
    if classes is not None:
        codes += classes.codes * 2 * len(facilities.labels)
    shades: list[tuple[str | None, str | None]] = [(None, None)]
    if classes is not None:
        shades = list(zip(colours or colours_for(classes), classes.labels, strict=True))
    series = [
        Series(colour or plotting.FACILITY_COLOURS.get(facility, plotting.GREY), label, facility, open_)
        for colour, label in shades
        for facility in facilities.labels
        for open_ in (False, True)
    ]
    return Marks(codes, series)


def stamp_for(runs: pd.DataFrame) -> str:
    simulated = is_one_of(runs, "origin", "simulated")
    if not simulated.any():
        return ""
    return SIMULATED if simulated.all() else f"INCLUDES {SIMULATED}"


def draw_runs(
    panels: Panels,
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    marks: Marks,
    x_error: np.ndarray | None = None,
    y_error: np.ndarray | None = None,
) -> None:
    counts = np.bincount(marks.codes, minlength=len(marks.series))
    crowded = len(x) > MOST_MARKERS
    shaded = counts > SMALL_SERIES if crowded else np.zeros(len(counts), dtype=bool)
    if shaded.any():
        _shade(panels, axes, x, y, marks, shaded)
    size = (
        float(np.interp(min(len(x), 1500), (50, 400, 1500), (6, 4.2, 3))) * (1, 0.9, 0.75)[panels.columns - 1]
    )
    for code in sorted(np.flatnonzero(counts), key=lambda code: (-marks.series[code].scale, -counts[code])):
        if shaded[code]:
            continue
        series, chosen = marks.series[code], np.flatnonzero(marks.codes == code)
        bars = [None if error is None else error[chosen] for error in (x_error, y_error)]
        _error_bars(panels, axes, x[chosen], y[chosen], *bars, colour=series.colour, faint=len(x) > FEW)
        axes.plot(
            x[chosen],
            y[chosen],
            linestyle="none",
            marker=series.marker,
            markersize=size * series.scale,
            markerfacecolor="white" if series.hollow else series.colour,
            markeredgecolor=series.colour if series.hollow else "white",
            markeredgewidth=0.8 if series.hollow else 0.25,
            # A few runs lie over the curves; a crowd would hide them.
            zorder=(5 if len(x) <= FEW else 3) - 0.1 * series.hollow,
        )
    _add_keys(panels, [(marks.series[code], shaded[code]) for code in np.flatnonzero(counts)])


def _add_keys(panels: Panels, drawn: list[tuple[Series, bool]]) -> None:
    for series, shaded in drawn:
        label = plotting.words(series.facility)
        by_facility = series.colour_label in (None, label)
        if not by_facility:
            panels.key_area(str(series.colour_label), color=series.colour)
        if shaded and series.hollow:
            panels.key_area("simulated runs (shaded)", color=plotting.GREY)
        elif shaded and by_facility:
            panels.key_area(f"{label} (shaded)", color=series.colour)
        elif not shaded:
            colour = series.colour if by_facility else "#444444"
            face = "white" if series.hollow else colour
            label += ", simulated" * series.hollow
            panels.key(label, linestyle="none", marker=series.marker, color=colour, markerfacecolor=face)


def _error_bars(
    panels: Panels,
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    x_error: np.ndarray | None,
    y_error: np.ndarray | None,
    *,
    colour: str,
    faint: bool,
) -> None:
    """All the bars as one broken line, which draws far faster than `errorbar`."""
    gap = np.full(len(x), np.nan)
    strokes = []
    if x_error is not None and (x_error > 0).any():
        strokes.append(((x - x_error, x + x_error, gap), (y, y, gap)))
    if y_error is not None and (y_error > 0).any():
        strokes.append(((x, x, gap), (y - y_error, y + y_error, gap)))
    if strokes:
        along, up = (np.concatenate([np.stack(stroke[i], 1).ravel() for stroke in strokes]) for i in (0, 1))
        axes.plot(along, up, color=colour, linewidth=0.6, alpha=0.35 if faint else 0.8, zorder=2.5)
        panels.note("Error bars are ± one standard uncertainty.")


def _shade(
    panels: Panels, axes: Axes, x: np.ndarray, y: np.ndarray, marks: Marks, shaded: np.ndarray
) -> None:
    """Each cell takes the colour of most of its runs, and a depth that grows with the log of their number."""
    across, up = CELLS[panels.columns]
    tones = [plotting.GREY if series.hollow else series.colour for series in marks.series]
    palette = sorted(set(tones))
    layer = np.array([palette.index(tone) for tone in tones], dtype=np.int32)
    layer[~shaded] = len(palette)
    # One more cell at each end takes what lies off the panel.
    cell = layer[marks.codes] * (up + 2) + _cell_of(y, axes.get_ylim(), axes.get_yscale() == "log", up)
    cell = cell * (across + 2) + _cell_of(x, axes.get_xlim(), axes.get_xscale() == "log", across)
    shape = (len(palette) + 1, up + 2, across + 2)
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)[:-1, 1:-1, 1:-1]

    total = counts.sum(axis=0)
    depth = np.log(np.maximum(total, 1)) / np.log(max(total.max(), 2))
    image = np.empty((up, across, 4))
    image[..., :3] = np.array([to_rgb(tone) for tone in palette])[counts.argmax(axis=0)]
    image[..., 3] = np.where(total > 0, 0.25 + 0.7 * depth, 0)
    pixels = (image * 255).round().astype(np.uint8)
    axes.imshow(
        pixels,
        extent=(0, 1, 0, 1),
        transform=axes.transAxes,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        zorder=1.5,
    )
    panels.note(
        "Shading deepens with the logarithm of the number of runs; its colour is that of most of them."
    )


def _cell_of(values: np.ndarray, limits: tuple[float, float], log: bool, cells: int) -> np.ndarray:
    low, high = np.log(limits) if log else limits
    with np.errstate(all="ignore"):
        place = np.log(values) if log else values.astype(float)
        place -= low
        place *= cells / (high - low)
        place += 1
    return np.fmin(np.fmax(place, 0, out=place), cells + 1, out=place).astype(np.int32)
