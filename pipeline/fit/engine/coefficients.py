"""A fit's coefficients with their errors, as model.json gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.fit.engine.estimation import Estimate
from pipeline.fit.models.model import Parameter
from pipeline.fit.wording import number
from pipeline.physics.constants import Floats

LARGEST_MATRIX = 100


@dataclass(frozen=True)
class Coefficient:
    """`coordinate` and `deviation` are those of the logarithm, for a coefficient on a log scale."""

    name: str
    coordinate: float
    deviation: float
    log_scale: bool
    published: float | None
    status: str
    # Its place among the constants, or else among the free shared coefficients.
    constant: int | None = None
    shared: int | None = None

    @np.errstate(all="ignore")
    def natural(self, coordinate: Any) -> Any:
        return np.exp(coordinate) if self.log_scale else coordinate

    @property
    def value(self) -> float:
        return float(self.natural(self.coordinate))

    @property
    def slope(self) -> float:
        return self.value if self.log_scale else 1.0

    def interval(self, t: float) -> list[float]:
        return [float(self.natural(self.coordinate + side * t * self.deviation)) for side in (-1, 1)]


def coefficients_of(fit: Estimate) -> dict[str, Coefficient]:
    """The constants of the groups that have runs, then the shared coefficients."""
    model, groups = fit.sample.model, fit.sample.groups

    def status(name: str) -> str:
        return fit.exceptions.get(name, ("fitted", ""))[0]

    found = []
    if model.constant:
        for index in np.flatnonzero(np.bincount(fit.sample.group)).tolist():
            name, published = groups.names[index], model.constant.published(groups.settings[index])
            value, deviation = float(fit.point.constants[index]), float(fit.constant_variance[index] ** 0.5)
            found.append(
                Coefficient(name, value, deviation, model.log_residual, published, status(name), index)
            )
    for parameter in model.parameters:
        name, value = parameter.name, fit.point.shared[parameter.name]
        place = fit.problem.free.index(name) if name in fit.problem.free else None
        deviation = 0.0 if place is None else float(fit.covariance[place, place] ** 0.5)
        published = _nearest_published(parameter, value)
        found.append(
            Coefficient(name, value, deviation, parameter.log_scale, published, status(name), None, place)
        )
    return {coefficient.name: coefficient for coefficient in found}


def _nearest_published(parameter: Parameter, coordinate: float) -> float | None:
    if parameter.published is None:
        return None
    choices = (parameter.published, *parameter.also_published)
    return min(choices, key=lambda value: abs((np.log(value) if parameter.log_scale else value) - coordinate))


def joint_covariance(fit: Estimate, chosen: Sequence[Coefficient]) -> Floats:
    """In fitting coordinates. A constant moves against the shared coefficients, and by its own error."""
    links, own = np.zeros((len(chosen), len(fit.covariance))), np.zeros(len(chosen))
    for row, coefficient in enumerate(chosen):
        if coefficient.constant is None:
            links[row, coefficient.shared] = 1.0
        else:
            links[row] = -fit.design.coupling[:, coefficient.constant]
            own[row] = fit.own_variance[coefficient.constant]
    matrix = links @ fit.covariance @ links.T + np.diag(own)
    return (matrix + matrix.T) / 2


def describe(fit: Estimate, fix: Mapping[str, float]) -> dict[str, Any]:
    """The part of model.json that the fit of each --by group has too."""
    sample, weights = fit.sample, fit.weights
    coefficients = coefficients_of(fit)
    entries = {name: _entry(fit, coefficient, fix) for name, coefficient in coefficients.items()}
    for parameter in sample.model.parameters:
        entry = entries[parameter.name]
        entry["note"] = f"{entry['note']} {parameter.note}".strip()
        if parameter.unit:
            entry["unit"] = parameter.unit

    fitted = [one for one in coefficients.values() if entries[one.name]["stderr"] is not None]
    shared = [one for one in fitted if one.constant is None]
    in_matrix = fitted if len(fitted) - len(shared) <= LARGEST_MATRIX else shared
    slopes = np.array([one.slope for one in in_matrix])
    counts = np.bincount(sample.group)
    for one in coefficients.values():
        if one.constant is not None and sample.model.constant:
            setting = sample.groups.settings[one.constant]
            entries[one.name] |= {
                "note": sample.model.constant.caution(setting),
                "group": {column: value for column, value in setting.items() if value is not None},
                "n": int(counts[one.constant]),
            }
            if in_matrix is shared:
                links = fit.constant_covariance[: len(shared), one.constant]
                entries[one.name]["covariance"] = (links * slopes * one.slope).tolist()
    return {
        "n": len(sample),
        "parameters": entries,
        "covariance": (joint_covariance(fit, in_matrix) * np.outer(slopes, slopes)).tolist(),
        "covariance_order": [one.name for one in in_matrix],
        "rmse": fit.rmse,
        "dof": fit.dof,
        "interval_dof": fit.interval_dof,
        "t95": fit.t95,
        "scatter": {
            "total": float(np.sqrt(weights.variance.mean())),
            "excess": float(np.sqrt(weights.excess)),
            "instruments": float(np.sqrt(weights.instruments.mean())),
        },
        "ranges": {
            name: [float(values.min()), float(values.max())] for name, values in sample.columns.items()
        },
    }


def _entry(fit: Estimate, coefficient: Coefficient, fix: Mapping[str, float]) -> dict[str, Any]:
    model, name, status = fit.sample.model, coefficient.name, coefficient.status
    value = coefficient.value
    # A value that was given is reported as given, not as the exponential of its logarithm.
    if status == "fixed":
        value = float(fix[name] if name in fix or not model.constant else fix[model.constant.name])
    elif status == "held":
        value = next(parameter.usual for parameter in model.parameters if parameter.name == name)
    has_error = status == "fitted" and fit.has_errors
    entry: dict[str, Any] = {
        "value": None if status == "undetermined" else value,
        "stderr": number(coefficient.deviation * coefficient.slope) if has_error else None,
        "ci95": [number(end) for end in coefficient.interval(fit.t95)] if has_error else None,
        "published": coefficient.published,
        "status": status,
        "note": fit.exceptions.get(name, ("", ""))[1],
    }
    if status == "undetermined":
        entry["assumed"] = value
    if coefficient.log_scale:
        entry["log_scale"] = True
    return entry
