"""Choosing the cuts through a model that show it truthfully on flat panels.

A curve holds all but one input fixed. Where the runs share a few settings of the other inputs, each
setting gets its curve and the runs are drawn as they are. Otherwise the runs are adjusted: moved along
the fitted model to one setting, each keeping its residual.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import numbers
from pipeline.common.setups import nominal, same_setting
from pipeline.fit.result import FitResult
from pipeline.publish.coefficients import number
from pipeline.publish.plots.classes import SAMPLE, text_classes, thinned

MOST_INPUTS = 6
MOST_GROUPS = len(plotting.PALETTE)
MOST_SETTINGS = 4


@dataclass(frozen=True)
class Line:
    """One curve: the constant of its group, if the model has groups, and the other inputs' values."""

    label: str
    group: str | None
    others: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Cut:
    """One panel. `codes` gives each point's place in `lines`, or −1 for a point that it leaves out."""

    column: str
    lines: list[Line]
    codes: np.ndarray
    adjusted: bool = False
    title: str = ""

    @property
    def is_whole(self) -> bool:
        return bool(self.codes.min() >= 0)


def varying_inputs(result: FitResult) -> list[str]:
    """Those that the runs do not all share; or else the first, to have something to draw against."""
    inputs = {name: numbers(result.inputs, name) for name in result.model.inputs}
    varying = [name for name, values in inputs.items() if not same_setting(values.min(), values.max(), name)]
    return varying or list(inputs)[:1]


def cuts_of(result: FitResult) -> list[Cut]:
    inputs = {name: numbers(result.inputs, name) for name in result.model.inputs}
    if not inputs:
        return []
    varying = varying_inputs(result)
    typical = {name: _typical(values, name) for name, values in inputs.items()}
    codes, groups = _groups(result)
    if len(groups) > MOST_GROUPS:
        return _many_groups(result, varying[0], typical, codes, groups, adjusted=len(varying) > 1)
    labels = _group_labels(result, groups)
    if direct := _as_measured(varying, inputs, typical, codes, groups, labels):
        return [direct]
    cuts = []
    for column in varying[:MOST_INPUTS]:
        others = _without(typical, column)
        lines = [Line(label, group, others) for label, group in zip(labels, groups, strict=True)]
        cuts.append(Cut(column, lines, codes, adjusted=True, title=_at(others)))
    return cuts


def _typical(values: np.ndarray, column: str) -> float:
    """A setting that runs were made at, or else a round number, near the median."""
    sample = values[thinned(len(values))]
    median = float(np.quantile(sample, 0.5, method="nearest"))
    rounder = float(f"{median:.2g}")
    is_setting = same_setting(sample, median, column).mean() > 0.05
    serves = not is_setting and sample.min() <= rounder <= sample.max()
    return rounder if serves or same_setting(rounder, median, column) else median


def _as_measured(
    varying: list[str],
    inputs: Mapping[str, np.ndarray],
    typical: Mapping[str, float],
    codes: np.ndarray,
    groups: list[str | None],
    labels: list[str],
) -> Cut | None:
    """A curve for each group and setting of the other inputs, if there are few enough."""
    column, *settings = varying
    combined, inputs = codes, dict(inputs)
    for name in settings:
        if len(pd.unique(nominal(inputs[name][:SAMPLE], name))) > MOST_SETTINGS:
            return None
        inputs[name] = nominal(inputs[name], name)
        places, levels = pd.factorize(inputs[name], sort=True)
        combined, found = pd.factorize(combined * len(levels) + places, sort=True)
        if len(found) > MOST_SETTINGS:
            return None
    lines = []
    for code in range(combined.max() + 1):
        row = int(np.argmax(combined == code))
        others = {name: float(values[row]) for name, values in _without(inputs, column).items()}
        label = ", ".join(
            filter(None, [labels[codes[row]], describe({name: others[name] for name in settings})])
        )
        lines.append(Line(label, groups[codes[row]], others))
    fixed = {name: value for name, value in typical.items() if name not in varying}
    return Cut(column, lines, combined, title=_at(fixed))


def _many_groups(
    result: FitResult,
    column: str,
    typical: Mapping[str, float],
    codes: np.ndarray,
    groups: list[str | None],
    *,
    adjusted: bool,
) -> list[Cut]:
    """The largest groups with their own curves, and beside them all the runs moved to one curve."""
    sizes = np.bincount(codes)
    unpublished = np.array([result.parameters[str(group)]["published"] is None for group in groups])
    largest = np.lexsort((-sizes, unpublished))[:MOST_SETTINGS]
    chosen = [groups[code] for code in largest]
    others = _without(typical, column)
    lines = [
        Line(label, group, others) for label, group in zip(_group_labels(result, chosen), chosen, strict=True)
    ]
    place = np.full(len(groups), -1)
    place[largest] = np.arange(len(largest))
    at = f", {_at(others)}" if others else ""
    cuts = [Cut(column, lines, place[codes], adjusted, f"{len(lines)} of the {len(groups):,} groups{at}")]
    # A linear residual means little once it is moved to a group of another size.
    if result.model.log_residual:
        first = Line("all groups", chosen[0], others)
        cuts.append(
            Cut(column, [first], np.zeros_like(codes), True, f"all runs, moved to the first group{at}")
        )
    return cuts


def _groups(result: FitResult) -> tuple[np.ndarray, list[str | None]]:
    if not result.model.constant:
        return np.zeros(len(result.points), dtype=np.int32), [None]
    classes = text_classes(result.points, "group", tuple(result.groups))
    return classes.codes, list(classes.labels)


def _group_labels(result: FitResult, groups: list[str | None]) -> list[str]:
    """What sets the groups apart, as briefly as will do."""
    settings: list[Mapping[str, Any]] = [result.groups[group] if group else {} for group in groups]
    columns = list(dict.fromkeys(column for setting in settings for column in setting))
    differing = [column for column in columns if len({setting.get(column) for setting in settings}) > 1]
    if "body" in differing:
        differing = [column for column in differing if column in ("body", "alpha", "f")]
    for shown in ((differing or columns)[:4], differing):
        labels = [describe({name: setting.get(name) for name in shown}) for setting in settings]
        if len(set(labels)) == len(labels):
            return labels
    return [f"{plotting.plain(group)}: {label}" for group, label in zip(groups, labels, strict=True)]


def describe(setting: Mapping[str, Any]) -> str:
    """Such as "α = 12°, f = 1"."""
    parts = []
    for column, value in setting.items():
        if isinstance(value, str):
            parts.append(plotting.plain(value if column == "body" else plotting.words(value), 24))
        elif value is not None:
            shown = number(value, 3).replace("-", "−")
            parts.append(f"{plotting.symbol(column)} = {plotting.with_unit(shown, column)}")
    return ", ".join(parts)


def _at(others: Mapping[str, float]) -> str:
    if len(others) > 3:
        return "at the other inputs' medians"
    return f"at {describe(others)}" if others else ""


def _without(values: Mapping[str, Any], column: str) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name != column}
