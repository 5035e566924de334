"""Drawing runs on a panel: markers while they can be told apart, and a shaded density beyond that."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import is_one_of
from pipeline.publish.plots.classes import NOT_GIVEN, Classes, text_classes
from pipeline.publish.plots.panels import Panel, Panels
from schemas.columns import FACILITIES

SIMULATED = "SIMULATED DATA"
FEW, MOST_MARKERS = 150, 3000
# In a crowded panel, a series this small keeps its markers, or the crowd would hide it.
SMALL_SERIES = 100
# For more classes than the palette has colours: steps along viridis, which is as safe.
SCALE = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#d0e11c")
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
    """How each run is drawn: `codes` gives its place in `series`, and `rows` its place in the table of runs."""

    codes: np.ndarray
    series: list[Series]
    rows: np.ndarray

    def __getitem__(self, chosen: Any) -> "Marks":
        return replace(self, codes=self.codes[chosen], rows=self.rows[chosen])

    def coloured(self, classes: Classes, colours: Sequence[str]) -> "Marks":
        """The same markers, in a colour for each class."""
        series = [
            replace(one, colour=colour, colour_label=label)
            for colour, label in zip(colours, classes.labels, strict=True)
            for one in self.series
        ]
        return Marks(self.codes + classes.codes * len(self.series), series, self.rows)


def colours_for(classes: Classes) -> list[str]:
    """The palette while it lasts; for more classes, steps along a scale that is as safe."""
    count = len(classes.labels) - (NOT_GIVEN in classes.labels)
    colours = list(plotting.PALETTE[:count])
    if count > len(plotting.PALETTE):
        steps = np.linspace(0, len(SCALE) - 1, count)
        parts = [np.interp(steps, range(len(SCALE)), part) for part in np.transpose([*map(_rgb, SCALE)])]
        colours = [f"#{bytes(map(round, rgb)).hex()}" for rgb in zip(*parts, strict=True)]
    return colours + [plotting.GREY] * (NOT_GIVEN in classes.labels)


def _rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


def class_labels(column: str, classes: Classes) -> list[str]:
    """Legend entries for the classes of a number, such as "α = 12°"."""
    name, joint = plotting.symbol(column), " = " if classes.exact else " "
    return [
        f"{name} {label}" if label == NOT_GIVEN else name + joint + plotting.with_unit(label, column)
        for label in classes.labels
    ]


def marks_for(runs: pd.DataFrame) -> Marks:
    """A marker and a colour for each facility. Simulated runs are hollow where they share a plot with others."""
    facilities = text_classes(runs, "facility", FACILITIES)
    simulated = is_one_of(runs, "origin", "simulated")
    series = [
        Series(plotting.FACILITY_COLOURS.get(facility, plotting.GREY), None, facility, hollow)
        for facility in facilities.labels
        for hollow in (False, True)
    ]
    codes = facilities.codes * 2 + (simulated if not simulated.all() else 0)
    return Marks(codes, series, runs.index.to_numpy())


def stamp_for(origins: Collection[str]) -> str:
    if "simulated" not in origins:
        return ""
    return SIMULATED if len(origins) == 1 else f"INCLUDES {SIMULATED}"


def name_runs(panels: Panels, runs: pd.DataFrame) -> None:
    """Once all is plotted, put in the names of the runs that have markers, so that each can be traced."""
    drawn = [stroke.runs for panel in panels.panels for stroke in panel.strokes if stroke.runs is not None]
    rows = np.unique(np.concatenate(drawn)) if drawn else np.zeros(0, dtype=int)
    for places in drawn:
        places[:] = np.searchsorted(rows, places)
    panels.campaigns, panels.runs = (
        np.asarray(runs[name].array.take(rows)).tolist() for name in ("campaign", "run")
    )


def draw_runs(
    panels: Panels,
    panel: Panel,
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
        _shade(panels, panel, x, y, marks, shaded)
    size = (
        float(np.interp(min(len(x), 1500), (50, 400, 1500), (6, 4.2, 3))) * (1, 0.9, 0.75)[panels.columns - 1]
    )
    for code in sorted(np.flatnonzero(counts), key=lambda code: (-marks.series[code].scale, -counts[code])):
        if shaded[code]:
            continue
        series, chosen = marks.series[code], np.flatnonzero(marks.codes == code)
        bars = [None if error is None else error[chosen] for error in (x_error, y_error)]
        _error_bars(panels, panel, x[chosen], y[chosen], *bars, colour=series.colour, faint=len(x) > FEW)
        panel.plot(
            x[chosen],
            y[chosen],
            marks.rows[chosen],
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
            panels.key_area(str(series.colour_label), series.colour)
        if shaded and series.hollow:
            panels.key_area("simulated runs (shaded)", plotting.GREY)
        elif shaded and by_facility:
            panels.key_area(f"{label} (shaded)", series.colour)
        elif not shaded:
            colour = series.colour if by_facility else "#444444"
            face = "white" if series.hollow else colour
            label += ", simulated" * series.hollow
            panels.key(label, linestyle="none", marker=series.marker, color=colour, markerfacecolor=face)


def _error_bars(
    panels: Panels,
    panel: Panel,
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
        panel.plot(along, up, color=colour, linewidth=0.6, alpha=0.35 if faint else 0.8, zorder=2.5)
        panels.note("Error bars are ± one standard uncertainty.")


def _shade(
    panels: Panels, panel: Panel, x: np.ndarray, y: np.ndarray, marks: Marks, shaded: np.ndarray
) -> None:
    """Each cell takes the colour of most of its runs, and a depth that grows with the log of their number."""
    across, up = CELLS[panels.columns]
    tones = [plotting.GREY if series.hollow else series.colour for series in marks.series]
    palette = sorted(set(tones))
    layer = np.array([palette.index(tone) for tone in tones], dtype=np.int32)
    layer[~shaded] = len(palette)
    # One more cell at each end takes what lies off the panel.
    sideways, upward = panel.shares(x, y)
    cell = (layer[marks.codes] * (up + 2) + _cell_of(upward, up)) * (across + 2) + _cell_of(sideways, across)
    shape = (len(palette) + 1, up + 2, across + 2)
    counts = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)[:-1, 1:-1, 1:-1]

    total = counts.sum(axis=0)
    depth = np.log(np.maximum(total, 1)) / np.log(max(total.max(), 2))
    image = np.empty((up, across, 4))
    image[..., :3] = np.array([_rgb(tone) for tone in palette])[counts.argmax(axis=0)]
    image[..., 3] = np.where(total > 0, 255 * (0.25 + 0.7 * depth), 0)
    panel.shading = image.round().astype(np.uint8)
    panels.note(
        "Shading deepens with the logarithm of the number of runs; its colour is that of most of them."
    )


def _cell_of(shares: np.ndarray, cells: int) -> np.ndarray:
    shares *= cells
    shares += 1
    return np.fmin(np.fmax(shares, 0, out=shares), cells + 1, out=shares).astype(np.int32)
