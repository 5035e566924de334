"""The classic views of Schiebe and Wetzel, drawn from a workspace's runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import condition_numbers
from pipeline.fit.document import FitDocument
from pipeline.physics import correlations
from pipeline.physics.air_demand import pulsation_sigma
from pipeline.publish.plots.classes import NOT_GIVEN, Classes, number_classes, setting_classes, text_classes
from pipeline.publish.plots.marks import Marks, class_labels, colours_for, draw_runs, marks_for
from pipeline.publish.plots.panels import Panel, Panels
from schemas.columns import REGIMES, ROUND_SHAPES


@dataclass(frozen=True)
class Pool:
    """The runs that a view may draw on: all real or all simulated, and none excluded."""

    runs: pd.DataFrame
    allowed: np.ndarray
    fits: Mapping[str, FitDocument]

    @cached_property
    def sweeps(self) -> np.ndarray:
        return condition_numbers(self.runs)

    def having(self, *columns: str, positive: bool = True) -> np.ndarray:
        chosen = self.allowed.copy()
        for column in columns:
            values = numbers(self.runs, column)
            chosen &= values > 0 if positive else np.isfinite(values)
        return chosen

    def take(self, chosen: np.ndarray, *columns: str) -> pd.DataFrame:
        narrow = self.runs.filter(["facility", *columns])
        return narrow if chosen.dtype == bool and chosen.all() else narrow.iloc[chosen]


@dataclass(frozen=True)
class View:
    title: str
    caption: str
    runs: int
    panels: Panels
    # For a view too large for one figure: the figures after the first.
    more: Sequence[Panels] = ()


def cavity_length(pool: Pool) -> View | None:
    columns = ("sigma", "cavity_length", "chord")
    runs = pool.take(pool.having(*columns), *columns, "alpha")
    if not len(runs):
        return None
    panels = Panels.for_count(1)
    sigma, length = numbers(runs, "sigma"), numbers(runs, "cavity_length") / numbers(runs, "chord")
    x_label, y_label = plotting.axis_label("sigma"), "Cavity length in chords $l/c$"
    panel = panels.add(x_label, y_label, sigma, length, log_x=True, log_y=True)
    draw_runs(panels, panel, sigma, length, by_number(runs, "alpha"))
    centre_sigma, centre_length = (np.exp(np.log(values).mean()) for values in (sigma, length))
    grid = panel.across()
    for power, dashes, label in ((1, "--", "slope −1 (Schiebe & Wetzel)"), (2, ":", "slope −2 (Wu, 2-D)")):
        look: dict[str, Any] = {"color": "black", "linestyle": dashes, "linewidth": 1.1}
        panel.plot(grid, centre_length * (centre_sigma / grid) ** power, zorder=4, **look)
        panels.key(label, **look)
    caption = "The lines show slopes only: they pass through the middle of the runs and are not fits."
    return View("Cavity length against σ", caption, len(runs), panels)


def lowest_sigma(pool: Pool) -> View | None:
    columns = ("f", "Fr_sigma_min")
    runs = pool.take(pool.having(*columns, positive=False), *columns, "aspect_ratio")
    if not len(runs):
        return None
    panels = Panels.for_count(1)
    depth, product = numbers(runs, "f"), numbers(runs, "Fr_sigma_min")
    constants = correlations.K_BY_ASPECT_RATIO
    panel = panels.add(
        plotting.axis_label("f"),
        plotting.axis_label("Fr_sigma_min"),
        np.array([0, max(depth.max(), 3)]),
        np.array([0, max(product.max(), *constants.values())]),
    )
    panel.x_limits, panel.y_limits = (0, panel.x_limits[1]), (0, panel.y_limits[1])
    classes = setting_classes(runs, "aspect_ratio")
    colours = dict(zip(classes.labels, colours_for(classes), strict=True))
    draw_runs(panels, panel, depth, product, by_number(runs, "aspect_ratio"))
    grid = panel.across()
    for (ratio, constant), dashes in zip(constants.items(), ("--", ":", "-."), strict=True):
        look: dict[str, Any] = {"color": colours.get(f"{ratio:g}", "black"), "linestyle": dashes}
        panel.plot(grid, correlations.froude_sigma_min(grid, constant), linewidth=1.1, zorder=4, **look)
        doubt = " (doubtful)" if ratio == correlations.DOUBTFUL_K_ASPECT_RATIO else ""
        panels.key(f"published, AR = {ratio:g}{doubt}", **look)
    caption = (
        "Each run is one reading of σ_min. The curves are Schiebe and Wetzel's "
        f"K·(1 − exp(−{correlations.DEPTH_RATE:g} f)). {correlations.DOUBTFUL_K}"
    )
    return View("Fr·σ_min against depth", caption, len(runs), panels)


def pulsation(pool: Pool) -> View | None:
    chosen = pool.having("sigma", "sigma_v")
    chosen &= is_one_of(pool.runs, "regime", "pulsating") | (numbers(pool.runs, "waves") > 0)
    runs = pool.take(chosen, "sigma", "sigma_v", "waves")
    if not (numbers(runs, "waves") > 0).any():
        return None
    panels = Panels.for_count(1)
    sigma, sigma_v, waves = (numbers(runs, column) for column in ("sigma", "sigma_v", "waves"))
    labels = plotting.axis_label("sigma_v"), plotting.axis_label("sigma")
    panel = panels.add(*labels, sigma_v, sigma, log_x=True, log_y=True)
    classes = number_classes(waves, most=14, ranges=6)
    draw_runs(panels, panel, sigma_v, sigma, by_number(runs, "waves", classes))
    grid, colours = panel.across(), colours_for(classes)
    counts, first = np.unique(waves, return_index=True)
    for count, run in list(zip(counts, first, strict=True))[:20]:
        if np.isfinite(count):
            curve = pulsation_sigma(count, grid, correlations.PULSATION)
            panel.plot(grid, curve, color=colours[classes.codes[run]], linestyle="--", linewidth=0.9)
            _number_curve(panel, grid, curve, f"{count:g}")
            panels.key("published, with its n", color="black", linestyle="--", linewidth=0.9)
    caption = (
        f"Pulsating runs. The curves are σ_v = σ + a·n²·σ(1 + σ) for each wave count n, with the "
        f"a = {correlations.PULSATION:g} that Schiebe and Wetzel found in the free jet."
    )
    return View("σ against σ_v by wave count", caption, len(runs), panels)


def _number_curve(panel: Panel, x: np.ndarray, y: np.ndarray, text: str) -> None:
    """Label a rising curve just outside the panel, where it leaves it."""
    across, up = panel.shares(x, y)
    if 0 < up[-1] <= 1:
        panel.write(1.005, up[-1], text, size=8, va="center")
    elif up[0] < 1 < up[-1]:
        panel.write(np.interp(1, up, across), 1.005, text, size=8, va="bottom")


def body_of(setting: Mapping[str, Any]) -> str:
    """The body's own name, or else its shape and sizes."""
    given = {name: value for name, value in setting.items() if pd.notna(value) and value != NOT_GIVEN}
    if "body" in given:
        return plotting.plain(given["body"], 28)
    shape = given.get("shape", "flat_plate")
    parts = [plotting.words(shape)] * (shape != "flat_plate")
    if "chord" in given:
        parts.append(f"c = {1000 * given['chord']:.4g} mm")
    if "aspect_ratio" in given and shape not in ROUND_SHAPES:
        parts.append(f"AR = {given['aspect_ratio']:.3g}")
    if given.get("flap_angle"):
        parts.append(f"flap {given['flap_angle']:g}°")
    return ", ".join(parts)


def by_regime(runs: pd.DataFrame) -> Marks:
    regimes = text_classes(runs, "regime", REGIMES)
    colours = [plotting.REGIME_COLOURS.get(label, plotting.GREY) for label in regimes.labels]
    labels = [f"regime {label}" if label == NOT_GIVEN else plotting.words(label) for label in regimes.labels]
    return marks_for(runs).coloured(Classes(regimes.codes, labels), colours)


def by_number(runs: pd.DataFrame, column: str, classes: Classes | None = None) -> Marks:
    classes = classes or setting_classes(runs, column)
    return marks_for(runs).coloured(
        Classes(classes.codes, class_labels(column, classes)), colours_for(classes)
    )
