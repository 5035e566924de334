"""A drawing of Wu's section with its cavity: close to the body and to scale, and then whole."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.common.plotting import BLACK, BLUE, GREEN, GREY, SKY, VERMILION, new_figure
from pipeline.physics.wu_cavity import Outline, Points, outline_of, wall_at
from pipeline.physics.wu_closed import Section
from pipeline.theory.result import TheoryResult
from pipeline.theory.section import SOLVERS

NEAR_VIEW = (-0.6, 3.6)


def _draw_flow(axes: Axes, outline: Outline, end: float) -> None:
    wall, upper, lower = outline
    wakes = [np.array([line[-1], max(end, line[-1].real) + 1j * line[-1].imag]) for line in (upper, lower)]
    border = np.concatenate([wakes[0][::-1], upper[::-1], wall, lower, wakes[1]])
    axes.fill(border.real, border.imag, color=SKY, alpha=0.2, linewidth=0)
    for line, wake, first in zip((upper, lower), wakes, (True, False), strict=True):
        axes.plot(line.real, line.imag, color=BLUE, label="Free streamline" if first else None)
        if wake[1].real > wake[0].real:
            axes.plot(wake.real, wake.imag, "--", color=BLUE, label="Parallel wake" if first else None)
    axes.plot(wall.real, wall.imag, color=BLACK, linewidth=2.5, label="Wetted face")
    axes.set(xlabel="$x/c$", ylabel="$y/c$")


def draw_cavity(result: TheoryResult[Section]) -> Figure:
    """The section of a result for one condition. The stream runs from left to right."""
    point = result.rows()[0]
    solution = SOLVERS[result.settings["method"]](point["alpha"], point["sigma"], point["arc_half_angle"])
    assert solution is not None

    def sided(points: Points) -> Points:
        return points.conj() if point["alpha"] < 0 else points

    outline = Outline(*map(sided, outline_of(solution)))
    ends = [line[-1].real for line in (outline.upper, outline.lower)]
    length = point["cavity_length"]
    end = min(ends) if np.isinf(length) else max(1.08 * max(length, *ends), NEAR_VIEW[1])
    whole = end > NEAR_VIEW[1]

    figure = new_figure(6.4, 6.0 if whole else 3.9, layout="constrained")
    near, *far = figure.subplots(1 + whole, squeeze=False, height_ratios=[3, 2][: 1 + whole])[:, 0]
    _draw_flow(near, outline, end)
    marks = {"stagnation_point": ("o", VERMILION), "centre_of_pressure": ("D", GREEN)}
    for name, (marker, colour) in marks.items():
        spot = sided(wall_at(solution, np.array([point[name]])))
        near.plot(spot.real, spot.imag, marker, color=colour, label=name.replace("_", " ").capitalize())
    seen = np.concatenate([line.imag[line.real < NEAR_VIEW[1]] for line in outline])
    middle, half = (seen.max() + seen.min()) / 2, max(np.ptp(seen) / 2 + 0.15, 0.9)
    near.set(xlim=NEAR_VIEW, ylim=(middle - half, middle + half), aspect="equal")
    near.text(0.03, 0.95, r"$V \longrightarrow$", transform=near.transAxes, va="top", fontsize=11)
    near.set_title(f"$C_L$ = {point['C_L']:.4f},  $C_D$ = {point['C_D']:.4f},  $C_M$ = {point['C_M']:.4f}")
    for axes in far:
        _draw_flow(axes, outline, end)
        axes.set_xlim(-0.03 * end, end)
        reach = "The cavity is infinite" if np.isinf(length) else "The whole cavity"
        axes.set_title(f"{reach}; the two scales differ")
    if np.isfinite(length):
        for axes in (near, *far):
            axes.axvline(length, linestyle=":", color=GREY, label=f"Cavity length, {length:.3g} chords")
    figure.legend(*near.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
