"""The ticks of a panel. They are drawn here because matplotlib's own take a third of a figure's time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKRIGHT, TICKUP
from matplotlib.ticker import MaxNLocator

DIGIT_WIDTH = 0.075
GAP = 0.055


def choose_ticks(axis: Axis, most: int, room: float = math.inf) -> dict[float, str]:
    """Round places on the axis with their labels, which side by side fit in `room` inches."""
    log = axis.get_scale() == "log"
    low, high = axis.get_view_interval()
    ticks = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
    if log and high > 3.5 * low:
        decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        for steps in ([1, 1.5, 2, 3, 4, 5, 7], [1, 2, 3, 5, 7], [1, 2, 3, 5], [1, 2, 5], [1, 3], [1]):
            ticks = np.outer(decades, steps).ravel()
            ticks = ticks[(ticks >= low) & (ticks <= high)]
            if len(ticks) <= most:
                break
        ticks = ticks[:: math.ceil(len(ticks) / most)]
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    labels = tick_labels(ticks, log)
    if len(ticks) > 1:
        places, ends = (np.log(ticks), np.log([low, high])) if log else (ticks, np.array([low, high]))
        closest = room * np.diff(places).min() / np.ptp(ends)
        step = max(math.ceil((max(map(len, labels)) + 1) * DIGIT_WIDTH / closest), 1)
        labels = [label * (place % step == 0) for place, label in enumerate(labels)]
    return dict(zip(ticks.tolist(), labels, strict=True))


def draw_axis(
    axes: Axes, name: str, ticks: dict[float, str], label_gap: float, size: tuple[float, float]
) -> None:
    """The axis `name`, x or y. The gap before its label, and the panel's `size`, are in inches."""
    is_x = name == "x"
    axis, depth = (axes.xaxis, size[1]) if is_x else (axes.yaxis, size[0])
    along = axes.get_xaxis_transform() if is_x else axes.get_yaxis_transform()
    order = 1 if is_x else -1
    axis.set_visible(False)

    x, y = (list(ticks), [0.0] * len(ticks))[::order]
    marker: Any = TICKUP if is_x else TICKRIGHT
    axes.add_artist(
        Line2D(x, y, linestyle="none", marker=marker, markersize=3.5, color="black", transform=along)
    )
    ha, va = ("center", "top") if is_x else ("right", "center_baseline")
    for place, label in ticks.items():
        if label:
            left, bottom = (place, -GAP / depth)[::order]
            axes.text(left, bottom, label, size=8.5, ha=ha, va=va, transform=along)
    if label := axis.get_label_text():
        left, bottom = (0.5, -label_gap / depth)[::order]
        axes.text(
            left,
            bottom,
            label,
            size=axis.label.get_fontsize(),
            ha="center",
            va="top" if is_x else "bottom",
            rotation=0 if is_x else 90,
            rotation_mode="anchor",
            transform=axes.transAxes,
        )


def tick_labels(ticks: np.ndarray, log: bool) -> list[str]:
    """Numbers in full, never as an offset, and without mathtext, which is slow."""
    largest = np.abs(ticks).max(initial=0)
    if not log:
        ticks = np.where(np.abs(ticks) < 1e-10 * largest, 0, ticks)
    if log or not 1e-3 <= largest < 1e7:
        return [_short(tick) for tick in ticks]
    decimals = max(len(_short(tick).partition(".")[2]) for tick in ticks)
    return [f"{tick:.{decimals}f}".replace("-", "−") for tick in ticks]


def _short(value: float) -> str:
    if value == 0 or 0.99e-4 <= abs(value) < 1e7:
        return np.format_float_positional(value, 11, fractional=False, trim="-").replace("-", "−")
    mantissa, exponent = f"{value:.10e}".split("e")
    power = "10" + str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    mantissa = mantissa.rstrip("0").rstrip(".").replace("-", "−")
    return mantissa[:-1] + power if mantissa in ("1", "−1") else f"{mantissa}×{power}"
