"""Drawing `Panels` with matplotlib, laid out in inches so that a figure is drawn once.

Axes, ticks and text take nine tenths of a figure's time. So an easel keeps its axes from one figure to the
next, and a PNG is drawn in two layers: the frame, which is taken from the old file where it has not changed,
and the insides of the panels.
"""

import io
import json
import math
import re
import textwrap
import threading
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import (
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
    ScalarFormatter,
)
from PIL import Image

from pipeline.common import plotting
from pipeline.publish.plots.panels import Band, Look, Panel, Panels

WIDTH = 7.0
MARGIN = 0.15
LABEL_ROOM = 0.3
BELOW_PANEL = 0.52
LINE_HEIGHT = 0.19
LETTER_WIDTH = 0.071
DIGIT_WIDTH = 0.078
MOST_X_TICKS, MOST_Y_TICKS = {1: 8, 2: 5, 3: 4}, 6
PANEL_HEIGHT = {1: 3.5, 2: 2.5, 3: 1.7}
# A kept easel is a multiple of this in height, and a figure is cut from its top.
EASEL_HEIGHT = 7.5
FRAME_COLOURS, INSIDE_COLOURS = 80, 176

# Threads share the kept easels.
_ONE_AT_A_TIME = threading.Lock()


class Easel:
    """Make and use it inside `plotting.style()`."""

    def __init__(self, height: float) -> None:
        self.figure = plotting.new_figure(WIDTH, height)
        self._axes: list[Axes] = []
        self._passing: list[Artist] = []

    def show(self, panels: Panels, *, frame: bool = True, insides: bool = True) -> None:
        """Put `panels` at the top of the figure, in place of what was there."""
        while self._passing:
            self._passing.pop().remove()
        while len(self._axes) < len(panels.panels):
            self._axes.append(self.figure.add_axes((0, 0, 1, 1), autoscale_on=False))
            self._axes[-1].tick_params(direction="out", length=2.5, pad=2)
        for place, axes in enumerate(self._axes):
            axes.set_visible(place < len(panels.panels))
        for axes, panel, box in zip(self._axes, panels.panels, _boxes(panels), strict=False):
            left, top, width, height = box / np.tile(self.figure.bbox.size, 2)
            axes.set_position((left, 1 - top - height, width, height))
            _set_scales(axes, panel)
            if frame:
                _set_frame(axes, panel, panels.columns)
            else:
                axes.set_axis_off()
                axes.title.set_text("")
            self._passing += [
                axes.text(label.x, label.y, label.text, transform=axes.transAxes, **label.look)
                for label in panel.labels
                if (frame if label.is_outside else insides)
            ]
            if insides:
                self._plot(axes, panel)
        if frame:
            self._add_foot(panels)

    def _plot(self, axes: Axes, panel: Panel) -> None:
        for band in panel.bands:
            area = PolyCollection(_outlines(band), linewidth=0, zorder=1, **band.look)
            self._passing.append(axes.add_collection(area, autolim=False))
        self._passing += [axes.add_artist(Line2D(x, y, **look)) for x, y, look, _ in panel.strokes]
        if panel.shading is not None:
            self._passing.append(
                axes.imshow(
                    panel.shading,
                    extent=(0, 1, 0, 1),
                    transform=axes.transAxes,
                    origin="lower",
                    aspect="auto",
                    interpolation="nearest",
                    zorder=1.5,
                )
            )

    def _add_foot(self, panels: Panels) -> None:
        full = self.figure.get_figheight()
        bottom = full - height_of(panels)
        if keys := _in_order(panels.keys):
            handles = [
                Patch(linewidth=0, **look) if _is_area(look) else Line2D([], [], **look)
                for look in keys.values()
            ]
            legend = self.figure.legend(
                handles,
                list(keys),
                loc="upper center",
                bbox_to_anchor=(0.5, (bottom + _foot(panels)) / full),
                ncols=_key_columns(keys),
                borderaxespad=0,
                columnspacing=1.4,
                handletextpad=0.5,
            )
            self._passing.append(legend)
        if notes := _note_lines(panels):
            place = (MARGIN / WIDTH, (bottom + 0.06) / full)
            self._passing.append(self.figure.text(*place, "\n".join(notes), size=7.5, va="bottom"))
        if panels.stamp:
            plotting.mark_simulated(self.figure, panels.stamp)
            self._passing.append(self.figure.texts[-1])


def draw(
    panels: Panels, formats: Sequence[str], texts: Mapping[str, str], framed: bytes | None = None
) -> dict[str, bytes]:
    """The figure as a PNG that holds `texts` and the places of its runs, and as a file of each format.

    `framed` is a PNG from here with the same frame.
    """
    with _ONE_AT_A_TIME, plotting.style():
        if framed:
            old = Image.open(io.BytesIO(framed))
            indices, palette = np.array(old), (old.getpalette() or [])[: 3 * FRAME_COLOURS]
        else:
            indices, palette = plotting.with_palette(_layer(panels, frame=True), FRAME_COLOURS)
        insides, inside_palette = plotting.with_palette(_layer(panels, frame=False), INSIDE_COLOURS)
        for left, top, width, height in _boxes(panels):
            within = np.s_[top + 2 : top + height - 1, left + 2 : left + width - 1]
            indices[within] = insides[within] + FRAME_COLOURS
        files = {
            "png": plotting.png_bytes(indices, palette + inside_palette, {**texts, "runs": _places(panels)})
        }
        if formats:
            easel = Easel(height_of(panels))
            easel.show(panels)
            files |= {kind: plotting.file_bytes(easel.figure, kind) for kind in formats}
    return files


def _layer(panels: Panels, *, frame: bool) -> np.ndarray:
    height = height_of(panels)
    easel = _kept_easel(EASEL_HEIGHT * math.ceil(height / EASEL_HEIGHT))
    easel.show(panels, frame=frame, insides=not frame)
    return plotting.pixels_of(easel.figure)[: round(height * plotting.DPI)]


def _places(panels: Panels) -> str:
    """For the report, as JSON: each run's marker, in pixels from the top left corner."""
    x, y, runs = [], [], []
    for panel, (left, top, width, height) in zip(panels.panels, _boxes(panels), strict=True):
        for stroke in panel.strokes:
            if stroke.runs is not None:
                across, up = panel.shares(stroke.x, stroke.y)
                inside = (np.abs(across - 0.5) <= 0.5) & (np.abs(up - 0.5) <= 0.5)
                x += np.rint(left + across[inside] * width).astype(int).tolist()
                y += np.rint(top + (1 - up[inside]) * height).astype(int).tolist()
                runs += stroke.runs[inside].tolist()
    places = {"x": x, "y": y, "which": runs, "campaigns": panels.campaigns, "runs": panels.runs}
    return json.dumps(places, separators=(",", ":"))


def warm_up() -> None:
    """Pay for the fonts, the TeX parser and the axes before the first figure arrives."""
    panels = Panels.for_count(6)
    for column in ("sigma", "alpha", "f", "aspect_ratio", "C_a", "C_D"):
        panels.add(plotting.axis_label(column), plotting.symbol(column), (0, 1), (-1, 1))
    draw(panels, (), {})


def height_of(panels: Panels) -> float:
    rows = math.ceil(len(panels.panels) / panels.columns)
    return round((_head(panels) + rows * _row_height(panels) + _foot(panels)) * plotting.DPI) / plotting.DPI


@cache
def _kept_easel(height: float) -> Easel:
    return Easel(height)


def _boxes(panels: Panels) -> np.ndarray:
    """The left, top, width and height of each panel, in whole pixels."""
    side = LABEL_ROOM + max(_number_room(panel) for panel in panels.panels)
    across, down, height = (
        (WIDTH - MARGIN) / panels.columns,
        _row_height(panels),
        PANEL_HEIGHT[panels.columns],
    )
    top = _head(panels) + down - BELOW_PANEL - height
    places = (divmod(place, panels.columns) for place in range(len(panels.panels)))
    boxes = [(column * across + side, top + row * down, across - side, height) for row, column in places]
    return np.rint(np.array(boxes) * plotting.DPI).astype(int)


def _number_room(panel: Panel) -> float:
    return 0.1 + DIGIT_WIDTH * _longest_number(panel.y_limits, panel.log_y, MOST_Y_TICKS)


def _head(panels: Panels) -> float:
    return 0.3 if panels.stamp else 0.12


def _row_height(panels: Panels) -> float:
    lines = max(len(_title(panel, panels.columns).splitlines()) for panel in panels.panels)
    return 0.08 + 0.16 * lines + PANEL_HEIGHT[panels.columns] + BELOW_PANEL


def _foot(panels: Panels) -> float:
    rows = math.ceil(len(panels.keys) / _key_columns(_in_order(panels.keys)))
    return len(_note_lines(panels)) * 0.145 + rows * LINE_HEIGHT + 0.11


def _note_lines(panels: Panels) -> list[str]:
    return textwrap.wrap(" ".join(panels.notes), 118)


def _title(panel: Panel, columns: int) -> str:
    if "\n" in panel.title or _letters(panel.title) <= 70 // columns:
        return panel.title
    parts = panel.title.split(", ")
    return ",\n".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _set_scales(axes: Axes, panel: Panel) -> None:
    for axis, log, limits, set_scale, set_limits in (
        (axes.xaxis, panel.log_x, panel.x_limits, axes.set_xscale, axes.set_xlim),
        (axes.yaxis, panel.log_y, panel.y_limits, axes.set_yscale, axes.set_ylim),
    ):
        if log != (axis.get_scale() == "log"):
            set_limits(1, 2)
            set_scale("log" if log else "linear")
            axis.set_minor_locator(NullLocator())
        set_limits(limits)


def _set_frame(axes: Axes, panel: Panel, columns: int) -> None:
    axes.set_axis_on()
    crowded = _longest_number(panel.x_limits, panel.log_x, MOST_X_TICKS[columns]) > 5
    for axis, log, limits, most in (
        (axes.xaxis, panel.log_x, panel.x_limits, MOST_X_TICKS[columns] - crowded),
        (axes.yaxis, panel.log_y, panel.y_limits, MOST_Y_TICKS),
    ):
        axis.set_major_locator(_locator(limits, log, most))
        axis.set_major_formatter("{x:g}" if log else ScalarFormatter())
    if not panel.y_label:
        axes.yaxis.set_major_formatter("")
    size, width, height = 10 if columns < 3 else 9, axes.bbox.width / plotting.DPI, PANEL_HEIGHT[columns]
    # Labels at given places spare matplotlib from measuring every number on the axis.
    axes.set_xlabel(panel.x_label, size=size)
    axes.xaxis.set_label_coords(0.5, -0.24 / height)
    axes.set_ylabel(panel.y_label, size=size)
    axes.yaxis.set_label_coords(-_number_room(panel) / width, 0.5)
    axes.set_title(_title(panel, columns), size=size - 0.5, pad=4)


def _locator(limits: tuple[float, float], log: bool, most: int) -> Locator:
    if not log or limits[1] < 10 * limits[0]:
        return MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=max(2, most // 2))
    each_decade = (most + 1) / math.log10(limits[1] / limits[0])
    if each_decade < 2:
        return LogLocator(numticks=most + 1)
    return LogLocator(subs=(1, 2, 5) if each_decade >= 3 else (1, 3), numticks=99)


@lru_cache(64)
def _longest_number(limits: tuple[float, float], log: bool, most: int) -> int:
    ticks = [
        tick for tick in _locator(limits, log, most).tick_values(*limits) if limits[0] <= tick <= limits[1]
    ]
    return max((len(f"{round(tick, 14):g}") for tick in ticks), default=1)


def _outlines(band: Band) -> list[np.ndarray]:
    """A polygon for each stretch over which the band is known."""
    known = np.flatnonzero(np.isfinite(band.low) & np.isfinite(band.high))
    return [
        np.column_stack(
            [np.append(band.x[part], band.x[part][::-1]), np.append(band.low[part], band.high[part][::-1])]
        )
        for part in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        if len(part)
    ]


def _is_area(look: Look) -> bool:
    return "facecolor" in look


def _in_order(keys: Mapping[str, Look]) -> dict[str, Look]:
    """Colours, then markers, then lines, then bands."""

    def kind(look: Look) -> int:
        if _is_area(look):
            return 3 if look["alpha"] else 0
        return 1 if look.get("linestyle") == "none" else 2

    return dict(sorted(keys.items(), key=lambda entry: kind(entry[1])))


def _key_columns(keys: Mapping[str, Look]) -> int:
    """The most columns in which the legend fits the figure's width."""
    widths = np.array([0.55 + LETTER_WIDTH * _letters(label) for label in keys])
    for columns in range(min(len(widths), 5), 1, -1):
        if sum(part.max() for part in np.array_split(widths, columns)) <= WIDTH:
            return columns
    return 1


def _letters(label: str) -> int:
    return len(re.sub(r"\\[a-z]+", "x", label).translate(str.maketrans("", "", "${}_")))
