"""Measured forces against the theory for each shape, and the map of a strut's regimes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.physics import delta, strut, wu_closed
from pipeline.publish.plots.classes import thinned
from pipeline.publish.plots.marks import MOST_MARKERS, Marks, draw_runs
from pipeline.publish.plots.panels import Panels
from pipeline.publish.plots.views import Pool, View, by_number, by_regime
from schemas.columns import STRUT_REGIMES

FORCES = ("C_L", "C_D")
Pairs = Mapping[str, tuple[np.ndarray, np.ndarray]]


def section_forces(pool: Pool) -> View | None:
    plates = is_one_of(pool.runs, "shape", "flat_plate") & ~(np.abs(numbers(pool.runs, "flap_angle")) > 0)
    plates &= np.isfinite(numbers(pool.runs, "alpha"))
    normal = is_one_of(pool.runs, "shape", "normal_plate")
    arcs = is_one_of(pool.runs, "shape", "circular_arc") & pool.having(
        "alpha", "arc_half_angle", positive=False
    )
    runs, total = _with_forces(pool, plates | normal | arcs, "arc_half_angle", "aspect_ratio", "shape")
    if not total:
        return None
    alpha = np.where(is_one_of(runs, "shape", "normal_plate"), 90, numbers(runs, "alpha"))
    arc = np.where(is_one_of(runs, "shape", "circular_arc"), numbers(runs, "arc_half_angle"), 0)
    sigma = numbers(runs, "sigma")
    theory = wu_closed.closed_forces(alpha, sigma, arc)
    valid = _within(wu_closed.RANGE, sigma=sigma, arc_half_angle=arc) & ~wu_closed.is_partial(
        theory.C_L, alpha, arc
    )
    pairs = {name: (np.where(valid, getattr(theory, name), np.nan), numbers(runs, name)) for name in FORCES}
    remark = (
        "Wu's theory (closed form) is two-dimensional and has no free surface, so a plate of finite span "
        "is expected to carry less force than it gives."
    )
    marks = by_number(runs, "aspect_ratio")
    return _parity("Plates and arcs against Wu's theory", remark, "Wu's 2-D theory", pairs, marks, total)


def delta_forces(pool: Pool) -> View | None:
    chosen = is_one_of(pool.runs, "shape", "delta") & pool.having("alpha", "apex_angle", positive=False)
    runs, total = _with_forces(pool, chosen, "apex_angle")
    if not total:
        return None
    alpha, sigma, apex = (numbers(runs, column) for column in ("alpha", "sigma", "apex_angle"))
    theory = delta.delta_forces(alpha, sigma, apex)
    valid = _within(delta.RANGE, alpha=np.abs(alpha), sigma=sigma, apex_angle=apex)
    pairs = {name: (np.where(valid, getattr(theory, name), np.nan), numbers(runs, name)) for name in FORCES}
    remark = "The theory is for a slender plate with a cavity over its whole upper side."
    title = "Deltas against Cumberbatch and Wu's theory"
    return _parity(title, remark, "slender-body theory", pairs, by_number(runs, "apex_angle"), total)


def strut_forces(pool: Pool) -> View | None:
    columns = ("alpha", "F_h", "C_s")
    chosen = pool.having(*columns, positive=False) & is_one_of(pool.runs, "regime", "ventilated")
    rows = np.flatnonzero(chosen & is_one_of(pool.runs, "shape", "strut"))
    if not len(rows):
        return None
    runs = pool.take(rows[thinned(len(rows), MOST_MARKERS)], *columns)
    alpha, froude, measured = (numbers(runs, column) for column in columns)
    inside = _within(strut.RANGE, alpha=np.abs(alpha), F_h=froude)
    low, high = strut.RANGE["alpha"]
    remark = (
        "Ventilated runs against the strip theory alone, which rests on Wu's two-dimensional plate and has "
        "no ΔC_s for the finite span; the strut_side_force fit supplies that. "
        f"The theory was made for {low:g}° to {high:g}° and F_h ≥ {strut.RANGE['F_h'][0]:g}; "
        f"{np.count_nonzero(inside):,} of these {len(runs):,} runs lie within that."
    )
    pairs = {"C_s": (strut.side_force(alpha, froude, 0), measured)}
    title = "Struts against Breslin and Skalak's theory"
    return _parity(title, remark, "strip theory", pairs, by_number(runs, "F_h"), len(rows))


def strut_map(pool: Pool) -> View | None:
    chosen = pool.having("F_h") & is_one_of(pool.runs, "regime", *STRUT_REGIMES)
    runs = pool.take(chosen, "F_h", "alpha", "C_s", "regime")
    froude = numbers(runs, "F_h")
    heights = {name: np.abs(numbers(runs, name)) for name in ("alpha", "C_s")}
    heights = {name: values for name, values in heights.items() if np.isfinite(values).any()}
    if not heights:
        return None
    panels, marks = Panels.for_count(len(heights)), by_regime(runs)
    # Either flow can last at one condition, so one marker must not hide the other.
    scales = {"wetted": 1.5, "ventilated": 0.85}
    marks = replace(
        marks, series=[replace(one, scale=scales.get(str(one.colour_label), 1)) for one in marks.series]
    )
    for name, values in heights.items():
        label = r"Yaw angle $|\alpha|$ [°]" if name == "alpha" else "Side-force coefficient $|C_s|$"
        known = np.isfinite(values)
        panel = panels.add(plotting.axis_label("F_h"), label, froude[known], values[known])
        draw_runs(panels, panel, froude[known], values[known], marks[known])
    caption = "Where the flow was wetted or ventilated, and where a cavity began or closed."
    if "C_s" in heights:
        constant = strut.CLOSURE_CONSTANT
        grid = np.maximum(panel.across(), 1e-3)
        panel.plot(grid, constant / grid**2, color="black", linestyle="--", linewidth=1.1, zorder=4)
        panels.key(
            f"published closure line $C_s F_h^2$ = {constant:g}", color="black", linestyle="--", linewidth=1.1
        )
        if "strut_closure" in pool.fits and (own := pool.fits["strut_closure"]["parameters"]["b"]["value"]):
            panel.plot(grid, own / grid**2, color="black", linewidth=1.1, zorder=4)
            panels.key(f"fitted, b = {own:.3g}", color="black", linewidth=1.1)
        ventilated = is_one_of(runs, "regime", "ventilated") & known
        caption += (
            f" Breslin and Skalak found that no cavity lasts below C_s·F_h² = {constant:g}, with the C_s of the "
            "wetted flow. Ventilation has been seen below that line since, so it does not show a strut to be safe."
        )
        if ventilated.any():
            below = np.count_nonzero(ventilated & (heights["C_s"] * froude**2 < constant))
            caption += (
                f" By their own C_s, {below:,} of the {ventilated.sum():,} ventilated runs lie below it."
            )
    drawn = np.isfinite(list(heights.values())).any(axis=0)
    return View("Struts: inception and closure", caption, int(drawn.sum()), panels)


def _with_forces(pool: Pool, chosen: np.ndarray, *columns: str) -> tuple[pd.DataFrame, int]:
    """The chosen runs that have σ and a force, thinned because the theory costs time; and how many in all."""
    chosen = chosen & pool.having("sigma", positive=False)
    rows = np.flatnonzero(chosen & (pool.having("C_L", positive=False) | pool.having("C_D", positive=False)))
    return pool.take(rows[thinned(len(rows), MOST_MARKERS)], "alpha", "sigma", *FORCES, *columns), len(rows)


def _within(ranges: Mapping[str, tuple[float, float]], **values: np.ndarray) -> np.ndarray:
    inside = [(value >= ranges[name][0]) & (value <= ranges[name][1]) for name, value in values.items()]
    return np.all(inside, axis=0)


def _parity(title: str, remark: str, theory_name: str, pairs: Pairs, marks: Marks, total: int) -> View:
    """Each coefficient against the theory's value for the same run."""
    shown = {name: np.isfinite(theory) & np.isfinite(measured) for name, (theory, measured) in pairs.items()}
    drawn = np.any(list(shown.values()), axis=0)
    shown = {name: rows for name, rows in shown.items() if rows.any()}
    panels, sentences = Panels.for_count(max(len(shown), 1)), [remark]
    for name, rows in shown.items():
        theory, measured = (values[rows] for values in pairs[name])
        both, symbol = np.concatenate([theory, measured, [0]]), plotting.symbol(name)
        panel = panels.add(f"{symbol} from {theory_name}", f"{symbol} of the run", both, both)
        draw_runs(panels, panel, theory, measured, marks[rows])
        panel.plot(panel.x_limits, panel.x_limits, color="black", linewidth=0.9)
        panels.key("equal to the theory", color="black", linewidth=0.9)
        if (sizeable := np.abs(theory) > 1e-6).any():
            ratio = np.median(measured[sizeable] / theory[sizeable])
            sentences.append(f"The median {name} is {ratio:.2f} of the theory's.")
    if total > len(drawn):
        panels.note(f"A random sample of {len(drawn):,} of the {total:,} runs.")
        sentences.append(panels.notes[-1])
    if not drawn.all():
        sentences.append(
            f"Outside the theory's range, and not drawn: {np.count_nonzero(~drawn):,} of {len(drawn):,}."
        )
    return View(title, " ".join(sentences), int(drawn.sum()), panels)
