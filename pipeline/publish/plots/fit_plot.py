"""fit.png: the runs, the fitted curve with its bands, and the published curve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.common import plotting
from pipeline.common.frames import numbers
from pipeline.fit.models.model import Model
from pipeline.fit.result import FitResult
from pipeline.fit.stored import Curve, StoredFit
from pipeline.physics.correlations import CONCENTRATION_BAND, DOUBTFUL_K
from pipeline.publish.plots.classes import Classes, text_classes
from pipeline.publish.plots.cuts import Cut, Line, cuts_of
from pipeline.publish.plots.marks import MOST_MARKERS, Marks, draw_runs, name_runs, stamp_for
from pipeline.publish.plots.panels import Panel, Panels

MOST_BY_GROUPS = 11
CURVE_POINTS = 120
NEUTRAL, BAND = "#6b7b8c", "#404040"
CONFIDENCE_ALPHA, PREDICTION_ALPHA = 0.3, 0.1


@dataclass(frozen=True)
class Drawing:
    """What one panel shows. `curves` holds each line that has runs, under its place in the cut."""

    cut: Cut
    x: np.ndarray
    y: np.ndarray
    x_error: np.ndarray | None
    y_error: np.ndarray | None
    marks: Marks
    grid: np.ndarray
    curves: dict[int, Curve]


def plot_fit(result: FitResult, marks: Marks) -> Panels:
    """`marks` are those of the result's points."""
    cuts = cuts_of(result)
    whole = next((cut for cut in cuts if cut.is_whole), None)
    if result.by and (by := result.document["by"]):
        panels = _side_by_side(result, by["column"], whole, marks)
    else:
        # A panel of measured against fitted makes up for runs that no cut shows, or fills a spare place.
        with_parity = whole is None or (whole.adjusted and len(cuts) % 2 == 1)
        panels = Panels.for_count(len(cuts) + with_parity)
        for cut in cuts:
            drawing = _drawing(result, result, cut, panels, marks)
            _draw(panels, _add_panel(panels, result.model, drawing, [drawing]), result, drawing)
        if with_parity:
            marks = _marks(marks, whole) if whole else _neutral_marks(marks, "all groups" if cuts else "")
            _parity(panels, result, result, slice(None), marks, "all runs" if cuts and not whole else "")
    if any(DOUBTFUL_K in warning for warning in result.warnings):
        panels.note(DOUBTFUL_K)
    panels.stamp = stamp_for(result.document["origins"])
    name_runs(panels, result.points)
    return panels


def response_symbol(model: Model) -> str:
    return (
        f"${model.response_latex}$" if model.response_latex else plotting.symbol(model.response, italic=True)
    )


def wants_log(model: Model, values: np.ndarray) -> bool:
    return bool(model.log_residual and values.max() > 1.5 * values.min() > 0)


def _side_by_side(result: FitResult, column: str, cut: Cut | None, marks: Marks) -> Panels:
    """The fit to all runs, then each --by group's own, on the same scales."""
    by = text_classes(result.points, "by")
    sizes = dict(zip(by.labels, by.counts(), strict=True))
    largest = sorted(result.by, key=lambda label: -sizes[label])[:MOST_BY_GROUPS]
    panels = Panels.for_count(1 + len(largest))
    parts: list[tuple[StoredFit, np.ndarray, str]] = [(result, np.ones(result.n, dtype=bool), "all runs")]
    for label in (label for label in result.by if label in largest):
        title = f"{plotting.symbol(column)} = {plotting.plain(label, 46 // panels.columns)}"
        if column in ("facility", "regime", "shape", "origin", "campaign", "body"):
            title = plotting.plain(
                label if column in ("campaign", "body") else plotting.words(label), 66 // panels.columns
            )
        parts.append((result.by[label], by.codes == by.labels.index(label), title))

    if cut is None:
        for fit, rows, title in parts:
            _parity(panels, result, fit, rows, marks, title)
    else:
        drawings = [
            _drawing(result, fit, _part_of(cut, result, column, rows, title), panels, marks)
            for fit, rows, title in parts
        ]
        for drawing in drawings:
            _draw(panels, _add_panel(panels, result.model, drawing, drawings), result, drawing)
        if len(result.groups) > len(cut.lines):
            panels.note("Each panel moves its runs to one of its own groups: compare slopes, not levels.")
        elif cut.title:
            own = (
                f"; a group is at its own {plotting.symbol(column)}" if column in cut.lines[0].others else ""
            )
            panels.note(f"Drawn {cut.title}{own}.")
    panels.note("Each panel has its own fit.")
    if len(result.by) > len(largest):
        panels.note(f"The {len(largest)} largest of {len(result.by):,} groups are shown.")
    return panels


def _part_of(cut: Cut, result: FitResult, column: str, rows: np.ndarray, title: str) -> Cut:
    """A group's fit knows nothing of other values of the --by column, so its runs are not moved in that."""
    lines = cut.lines
    if cut.adjusted and column in lines[0].others and not rows.all():
        own = {column: float(np.median(numbers(result.inputs, column)[rows]))}
        lines = [replace(line, others={**line.others, **own}) for line in lines]
    return replace(cut, lines=lines, codes=np.where(rows, cut.codes, -1), title=title)


def _marks(marks: Marks, cut: Cut) -> Marks:
    if len(cut.lines) == 1:
        return _neutral_marks(marks, cut.lines[0].label)
    classes = Classes(np.maximum(cut.codes, 0), [line.label for line in cut.lines])
    return marks.coloured(classes, _colours(cut))


def _neutral_marks(marks: Marks, label: str) -> Marks:
    """One colour that no group has; or with no label, the facilities' own."""
    if not label:
        return marks
    return marks.coloured(Classes(np.zeros(len(marks.codes), dtype=np.int32), [label]), [NEUTRAL])


def _colours(cut: Cut) -> list[str]:
    """A facility keeps its usual colour."""
    usual = {plotting.words(name): colour for name, colour in plotting.FACILITY_COLOURS.items()}
    if all(line.label in usual for line in cut.lines):
        return [usual[line.label] for line in cut.lines]
    return list(plotting.PALETTE[: len(cut.lines)])


def _drawing(result: FitResult, fit: StoredFit, cut: Cut, panels: Panels, marks: Marks) -> Drawing:
    """`fit` is the result itself, or one of its --by groups."""
    model, points = result.model, result.points
    rows: Any = slice(None) if cut.is_whole else np.flatnonzero(cut.codes >= 0)
    x, y, codes = numbers(result.inputs, cut.column)[rows], numbers(points, "measured")[rows], cut.codes[rows]
    x_error, y_error = (
        numbers(points, name)[rows] if name in points else None for name in (f"u_{cut.column}", "u_measured")
    )

    def curve(line: Line, places: np.ndarray) -> Curve:
        inputs = {name: np.full(len(places), value) for name, value in line.others.items()}
        return fit.curve(inputs | {cut.column: places}, _own_name(result, fit, line.group))

    present = np.flatnonzero(np.bincount(codes)).tolist()
    if cut.adjusted:
        level = _residuals(result, fit, rows).copy()
        # Beyond a few thousand runs the curve is interpolated, as some models are costly.
        places = np.unique(x) if len(x) <= MOST_MARKERS else _span(x, wants_log(model, x), 2000, 0)
        for code in present:
            own = codes == code if len(present) > 1 else slice(None)
            level[own] += np.interp(x[own], places, model.to_scale(curve(cut.lines[code], places).value))
        adjusted = model.from_scale(level)
        y_error = y_error * adjusted / y if model.log_residual and y_error is not None else y_error
        y = adjusted
        panels.note(
            "Adjusted: each run is moved along the fit to its panel's setting, and keeps its residual."
        )
        if lost := np.count_nonzero(~np.isfinite(y)):
            panels.note(
                f"Against {plotting.symbol(cut.column)}, {lost:,} runs have no value at that setting."
            )
    grid = _span(x, wants_log(model, x), CURVE_POINTS, 0.02)
    curves = {code: curve(cut.lines[code], grid) for code in present}
    return Drawing(cut, x, y, x_error, y_error, _marks(marks, cut)[rows], grid, curves)


def _own_name(result: FitResult, fit: StoredFit, group: str | None) -> str | None:
    """A --by group's fit numbers its constants afresh."""
    if fit is result or group is None:
        return group
    same = (name for name, setting in fit.groups.items() if setting == result.groups[group])
    return next(same, next(iter(fit.groups)))


def _residuals(result: FitResult, fit: StoredFit, rows: Any) -> np.ndarray:
    if fit is result:
        return numbers(result.points, "residual")[rows]
    points, names = result.points.iloc[rows], None
    if result.model.constant:
        groups = text_classes(points, "group")
        names = np.array([_own_name(result, fit, group) for group in groups.labels])[groups.codes]
    fitted = fit.curve(result.inputs.iloc[rows], names).value
    return result.model.to_scale(numbers(points, "measured")) - result.model.to_scale(fitted)


def _span(x: np.ndarray, log: bool, count: int, margin: float) -> np.ndarray:
    """The runs' range and a little more, never across zero; a curve is not drawn where there are no runs."""
    low, high = x.min(), x.max()
    if log:
        return np.geomspace(low / (high / low) ** margin, high * (high / low) ** margin, count)
    extra = margin * (high - low if high > low else 5 * abs(high) or 5)
    return np.linspace(max(low - extra, low / 2) if low >= 0 else low - extra, high + extra, count)


def _add_panel(panels: Panels, model: Model, drawing: Drawing, on_scale: list[Drawing]) -> Panel:
    x = np.concatenate([other.grid for other in on_scale])
    y = np.concatenate([_extremes(other.y) for other in on_scale])
    log_y = wants_log(model, y) and not (_is_straight(on_scale[0]) and y.max() < 20 * y.min())
    low, high = np.log(_extremes(y)) if log_y else _extremes(y)
    # Curves and bands widen the panel, but not so far that the runs are squeezed flat.
    room = (high - low or abs(high)) * 1.5
    near = np.exp([low - room, high + room]) if log_y else (low - room, high + room)
    for curve in (curve for other in on_scale for curve in other.curves.values()):
        drawn = np.concatenate([curve.value, curve.published, curve.prediction_low, curve.prediction_high])
        y = np.concatenate([y, drawn[(drawn > near[0]) & (drawn < near[1])]])
    cut = drawing.cut
    if cut.adjusted:
        y_label = f"{response_symbol(model)}, adjusted"
        y_label += f" [{unit}]" if (unit := plotting.unit_of(model.response)) else ""
    elif model.response_latex or panels.columns > 2:
        y_label = response_symbol(model)
    else:
        y_label = plotting.axis_label(model.response)
    log_x = wants_log(model, on_scale[0].x) and not _is_straight(on_scale[0])
    return panels.add(
        plotting.axis_label(cut.column), y_label, x, y, log_x=log_x, log_y=log_y, title=cut.title
    )


def _is_straight(drawing: Drawing) -> bool:
    """A law such as C_D0·(1 + k·σ), which a logarithmic axis would bend."""
    x, y = drawing.grid, next(iter(drawing.curves.values())).value
    return bool(np.allclose(y, np.interp(x, x[[0, -1]], y[[0, -1]]), rtol=1e-6, atol=0))


def _extremes(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return np.array([finite.min(), finite.max()]) if len(finite) else np.ones(2)


def _draw(panels: Panels, panel: Panel, result: FitResult, drawing: Drawing) -> None:
    draw_runs(panels, panel, drawing.x, drawing.y, drawing.marks, drawing.x_error, drawing.y_error)
    several, grid = len(drawing.cut.lines) > 1, drawing.grid
    shaded = len(drawing.x) > MOST_MARKERS
    for code, curve in drawing.curves.items():
        colour = _colours(drawing.cut)[code] if several else BAND
        for label, low, high, alpha in (
            ("95 % confidence band", curve.low, curve.high, CONFIDENCE_ALPHA),
            ("95 % prediction band", curve.prediction_low, curve.prediction_high, PREDICTION_ALPHA),
        ):
            if np.isfinite(low).any():
                # Overlapping bands would turn to mud at full strength.
                alpha *= 0.6 if several else 1
                panel.fill(grid, low, high, facecolor=colour, alpha=alpha)
                panels.key_area(label, BAND, alpha)
        # The edges keep a faint band in sight on paper, and over shading.
        edges = np.concatenate([curve.prediction_low, [np.nan], curve.prediction_high])
        panel.plot(np.concatenate([grid, [np.nan], grid]), edges, color=colour, linewidth=0.4, alpha=0.45)
        if not np.isfinite(curve.low).any():
            panels.note(
                "A curve without a confidence band has an uncertainty that the runs do not determine."
            )
        panel.plot(grid, curve.value, color=colour if several and not shaded else "black", zorder=4)
        panels.key("fit", color="black")
        _draw_published(panels, panel, result, grid, curve.published, colour if several else "black")


def _draw_published(
    panels: Panels, panel: Panel, result: FitResult, grid: np.ndarray, published: np.ndarray, colour: str
) -> None:
    if not np.isfinite(published).any():
        return
    low, high = panel.y_limits
    if not ((published > low) & (published < high)).any():
        panels.note("A published curve lies too far from the runs to be shown.")
        return
    label = "published" + (f" ({result.model.extends})" if result.model.extends else "")
    panel.plot(grid, published, color=colour, linestyle="--", linewidth=1.2, zorder=4.1)
    panels.key(label, color="black", linestyle="--", linewidth=1.2)
    if result.model.name == "concentration":
        look: dict[str, Any] = {"color": colour, "linestyle": ":", "linewidth": 1}
        for sign in (-1, 1):
            panel.plot(grid, published * (1 + sign * CONCENTRATION_BAND), zorder=4, **look)
        panels.key(f"published ±{CONCENTRATION_BAND * 100:g} %", **look)


def _parity(panels: Panels, result: FitResult, fit: StoredFit, rows: Any, marks: Marks, title: str) -> None:
    model, points = result.model, result.points
    measured = numbers(points, "measured")[rows]
    fitted = model.from_scale(model.to_scale(measured) - _residuals(result, fit, rows))
    both = np.concatenate([_extremes(numbers(points, name)) for name in ("fitted", "measured")])
    log, symbol = wants_log(model, both) or both.max() > 10 * both.min() > 0, response_symbol(model)
    panel = panels.add(
        f"Fitted {symbol}", f"{symbol} of the run", both, both, log_x=log, log_y=log, title=title
    )
    panel.plot(panel.x_limits, panel.x_limits, color="black", zorder=4)
    panels.key("fit", color="black")
    error = numbers(points, "u_measured")[rows] if "u_measured" in points else None
    draw_runs(panels, panel, fitted, measured, marks[rows], y_error=error)
