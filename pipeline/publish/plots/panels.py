"""A figure of equal panels with one legend beneath them, laid out in inches so that it is drawn once."""

import math
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from pipeline.common import plotting

WIDTH = 7.0
MARGIN = 0.15
LABEL_ROOM = 0.3
BELOW_PANEL = 0.52
LINE_HEIGHT = 0.19
LETTER_WIDTH = 0.071
PANEL_HEIGHT = {1: 3.5, 2: 2.5, 3: 1.8}


class Panels:
    """Make panels with `add`, draw on them, name what was drawn with `key`, then `save`."""

    def __init__(self, count: int) -> None:
        self.columns = 2 if count == 4 else min(count, 3)
        self.figure = plotting.new_figure(WIDTH)
        self.axes: list[Axes] = []
        self.keys: dict[str, Artist] = {}
        self.notes: list[str] = []

    def add(
        self,
        x_label: str,
        y_label: str,
        x: np.ndarray,
        y: np.ndarray,
        *,
        log_x: bool = False,
        log_y: bool = False,
        title: str = "",
    ) -> Axes:
        """A panel whose limits are fixed to hold `x` and `y`."""
        axes = self.figure.add_axes((0, 0, 1, 1), autoscale_on=False)
        if log_x:
            axes.set_xscale("log")
        if log_y:
            axes.set_yscale("log")
        axes.set_xlim(limits(x, log_x))
        axes.set_ylim(limits(y, log_y))
        size = 10 if self.columns < 3 else 9
        axes.set_xlabel(x_label, size=size)
        axes.set_ylabel(y_label, size=size)
        if title:
            if _letters(title) > 70 // self.columns:
                parts = title.split(", ")
                title = ",\n".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
            axes.set_title(title, size=size - 0.5, pad=4)
        self.axes.append(axes)
        return axes

    def key(self, label: str, **look: Any) -> None:
        """Add a line or marker to the legend, once."""
        if label not in self.keys:
            self.keys[label] = Line2D([], [], **look)

    def key_area(self, label: str, **look: Any) -> None:
        if label not in self.keys:
            self.keys[label] = Patch(linewidth=0, **look)

    def note(self, text: str) -> None:
        """Add a sentence beneath the legend, once."""
        if text not in self.notes:
            self.notes.append(text)

    def save(self, path: Path, formats: Sequence[str] = (), stamp: str = "") -> None:
        """`stamp` is the warning about simulated runs, if any."""
        self.keys = dict(sorted(self.keys.items(), key=lambda entry: _kind(entry[1])))
        notes = textwrap.wrap(" ".join(self.notes), 118)
        key_columns = self._key_columns()
        notes_height = len(notes) * 0.145 + 0.06
        foot = notes_height + math.ceil(len(self.keys) / key_columns) * LINE_HEIGHT + 0.05
        head = 0.3 if stamp else 0.12
        height = self._lay_out(head, foot)
        if self.keys:
            self.figure.legend(
                list(self.keys.values()),
                list(self.keys),
                loc="upper center",
                bbox_to_anchor=(0.5, foot / height),
                ncols=key_columns,
                borderaxespad=0,
                columnspacing=1.4,
                handletextpad=0.5,
            )
        if notes:
            self.figure.text(MARGIN / WIDTH, 0.06 / height, "\n".join(notes), size=7.5, va="bottom")
        if stamp:
            plotting.mark_simulated(self.figure, stamp)
        plotting.save(self.figure, path, formats)

    def _key_columns(self) -> int:
        """The most columns in which the legend fits the figure's width."""
        widths = np.array([0.55 + LETTER_WIDTH * _letters(label) for label in self.keys])
        for columns in range(min(len(widths), 5), 1, -1):
            if sum(part.max() for part in np.array_split(widths, columns)) <= WIDTH:
                return columns
        return 1

    def _lay_out(self, head: float, foot: float) -> float:
        rows = math.ceil(len(self.axes) / self.columns)
        above = 0.08 + 0.16 * max(len(axes.get_title().splitlines()) for axes in self.axes)
        panel_height = PANEL_HEIGHT[self.columns]
        row_height = above + panel_height + BELOW_PANEL
        height = head + rows * row_height + foot
        self.figure.set_size_inches(WIDTH, height)

        for axes in self.axes:
            _set_ticks(axes.xaxis, 7 if self.columns == 1 else 4)
            _set_ticks(axes.yaxis, 7 if self.columns == 1 else 5)
        numbers = 0.5
        column_width = (WIDTH - MARGIN) / self.columns
        panel_width = column_width - LABEL_ROOM - numbers
        for place, axes in enumerate(self.axes):
            row, column = divmod(place, self.columns)
            left = column * column_width + LABEL_ROOM + numbers
            bottom = height - head - (row + 1) * row_height + BELOW_PANEL
            axes.set_position((left / WIDTH, bottom / height, panel_width / WIDTH, panel_height / height))
            # A panel with no label of its own is on the scale of the one to its left.
            axes.tick_params(labelleft=bool(axes.get_ylabel()))
        return height


def _set_ticks(axis: Axis, most: int) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "log":
        axis.set_major_formatter("{x:g}")
        if high > 6 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,)))


def across(axes: Axes, count: int = 160) -> np.ndarray:
    """Evenly spaced places from one side of a panel to the other."""
    return (np.geomspace if axes.get_xscale() == "log" else np.linspace)(*axes.get_xlim(), count)


def limits(values: np.ndarray, log: bool) -> tuple[float, float]:
    """The range of the values that an axis can show, with a margin."""
    values = np.asarray(values, dtype=float)
    shown = np.isfinite(values) & (values > 0) if log else np.isfinite(values)
    if not shown.any():
        return (0.1, 10.0) if log else (-1.0, 1.0)
    low, high = values.min(where=shown, initial=np.inf), values.max(where=shown, initial=-np.inf)
    if log:
        factor = (high / low) ** 0.06 if high > low * 1.001 else 1.3
        return low / factor, high * factor
    margin = 0.06 * (high - low) if high - low > 1e-9 * abs(high) else 0.2 * abs(high) or 1.0
    return low - margin, high + margin


def _kind(key: Artist) -> int:
    """Legends list colours, then markers, then lines, then bands."""
    if isinstance(key, Line2D):
        return 1 if key.get_linestyle() == "None" else 2
    return 3 if key.get_alpha() else 0


def _letters(label: str) -> int:
    return len(re.sub(r"\\[a-z]+", "x", label).translate(str.maketrans("", "", "${}")))
