"""A figure as plain data: equal panels, with one legend beneath them.

Nothing here draws. The data can be sent to another process, and its digest says whether a figure has changed.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# Keywords of a matplotlib artist.
Look = dict[str, Any]


class Stroke(NamedTuple):
    """A line or a set of markers. Where the markers are runs, `runs` has their places in `Panels.runs`."""

    x: np.ndarray
    y: np.ndarray
    look: Look
    runs: np.ndarray | None


class Band(NamedTuple):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    look: Look


class Label(NamedTuple):
    """Text at a place given as shares of the panel's width and height."""

    x: float
    y: float
    text: str
    look: Look

    @property
    def is_outside(self) -> bool:
        return max(self.x, self.y) > 1


@dataclass
class Panel:
    """With no `y_label`, it is on the scale of the panel to its left. `shading` is an RGBA image that fills it."""

    x_label: str
    y_label: str
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    log_x: bool = False
    log_y: bool = False
    title: str = ""
    strokes: list[Stroke] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    shading: np.ndarray | None = None

    def plot(self, x: ArrayLike, y: ArrayLike, runs: np.ndarray | None = None, **look: Any) -> None:
        self.strokes.append(Stroke(np.asarray(x, dtype=float), np.asarray(y, dtype=float), look, runs))

    def fill(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, **look: Any) -> None:
        self.bands.append(Band(x, low, high, look))

    def write(self, x: float, y: float, text: str, **look: Any) -> None:
        self.labels.append(Label(float(x), float(y), text, look))

    def across(self, count: int = 160) -> np.ndarray:
        """Evenly spaced places from one side to the other."""
        return (np.geomspace if self.log_x else np.linspace)(*self.x_limits, count)

    def shares(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Where points lie, from 0 to 1 across and up the panel."""
        return _share(x, self.x_limits, self.log_x), _share(y, self.y_limits, self.log_y)


@dataclass
class Panels:
    """Make panels with `add`, plot on them, and name what was plotted with `key`.

    `stamp` is the warning about simulated runs, if any. `campaigns` and `runs` name the runs drawn.
    """

    columns: int
    panels: list[Panel] = field(default_factory=list)
    keys: dict[str, Look] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stamp: str = ""
    campaigns: list[str] = field(default_factory=list)
    runs: list[str] = field(default_factory=list)

    @classmethod
    def for_count(cls, count: int) -> "Panels":
        return cls(2 if count == 4 else min(count, 3))

    def add(
        self,
        x_label: str,
        y_label: str,
        x: ArrayLike,
        y: ArrayLike,
        *,
        log_x: bool = False,
        log_y: bool = False,
        title: str = "",
    ) -> Panel:
        """A panel whose limits hold `x` and `y`."""
        self.panels.append(Panel(x_label, y_label, limits(x, log_x), limits(y, log_y), log_x, log_y, title))
        return self.panels[-1]

    def key(self, label: str, **look: Any) -> None:
        """Add a line or marker to the legend, once."""
        self.keys.setdefault(label, look)

    def key_area(self, label: str, colour: str, alpha: float | None = None) -> None:
        self.keys.setdefault(label, {"facecolor": colour, "alpha": alpha})

    def note(self, text: str) -> None:
        """Add a sentence beneath the legend, once."""
        if text not in self.notes:
            self.notes.append(text)

    def frame_digest(self) -> str:
        """Of all that lies outside the panels: their scales and words, the legend and the notes."""
        outside = [
            replace(
                panel,
                strokes=[],
                bands=[],
                shading=None,
                labels=[one for one in panel.labels if one.is_outside],
            )
            for panel in self.panels
        ]
        return hashlib.sha256(
            ascii(replace(self, panels=outside, campaigns=[], runs=[])).encode()
        ).hexdigest()

    def digest(self) -> str:
        """Of all that the figure shows. Pickle would not do: equal data can pickle differently."""
        whole = hashlib.sha256(ascii((self.frame_digest(), self.campaigns, self.runs)).encode())
        for panel in self.panels:
            for part in chain(*panel.strokes, *panel.bands, *panel.labels, [panel.shading]):
                whole.update(part.tobytes() + b"|" if isinstance(part, np.ndarray) else ascii(part).encode())
        return whole.hexdigest()


def limits(values: ArrayLike, log: bool) -> tuple[float, float]:
    """The range of the values that an axis can show, with a margin, in steps so that one more run seldom moves it."""
    values = np.asarray(values, dtype=float)
    shown = np.isfinite(values) & (values > 0) if log else np.isfinite(values)
    if not shown.any():
        return (0.1, 10.0) if log else (-1.0, 1.0)
    low, high = (
        float(values.min(where=shown, initial=np.inf)),
        float(values.max(where=shown, initial=-np.inf)),
    )
    if log:
        low, high = math.log(low), math.log(high)
        margin = 0.04 * (high - low) if high - low > 1e-3 else 0.25
    else:
        margin = 0.04 * (high - low) if high - low > 1e-9 * abs(high) else 0.2 * abs(high) or 1.0
    step = 2.0 ** round(math.log2(margin))
    low, high = step * math.floor((low - margin) / step), step * math.ceil((high + margin) / step)
    return (math.exp(low), math.exp(high)) if log else (low, high)


@np.errstate(all="ignore")
def _share(values: ArrayLike, ends: tuple[float, float], log: bool) -> np.ndarray:
    low, high = np.log(ends) if log else ends
    share = np.log(values) if log else np.array(values, dtype=float)
    share -= low
    share /= high - low
    return share
