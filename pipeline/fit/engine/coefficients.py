"""A fit's coefficients with their errors, as model.json gives them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pipeline.fit.data.selection import Index
from pipeline.fit.document import CoefficientEntry, Solution, Status
from pipeline.fit.engine import budget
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
    status: Status
    dof: float
    # Its row in the fit's errors; None for a shared coefficient that was not free.
    row: int | None
    # Its place among the constants.
    constant: int | None = None

    @np.errstate(all="ignore")
    def natural(self, coordinate: Any) -> Any:
        return np.exp(coordinate) if self.log_scale else coordinate

    @property
    def value(self) -> float:
        return float(self.natural(self.coordinate))

    @property
    def slope(self) -> float:
        return self.value if self.log_scale else 1.0

    @property
    def t95(self) -> float:
        return t_factor(self.dof)

    def interval(self, chance: float = 0.05) -> list[float]:
        reach = t_factor(self.dof, chance) * self.deviation
        return [float(self.natural(self.coordinate + side * reach)) for side in (-1, 1)]


def t_factor(dof: float, chance: float = 0.05) -> float:
    """The half-width, in standard errors, of an interval that misses with this chance."""
    return float(stdtrit(dof, 1 - chance / 2))


def coefficients_of(fit: Estimate, *, constants: bool = True) -> dict[str, Coefficient]:
    """The constants of the groups that have runs, then the shared coefficients."""
    model, groups, free = fit.sample.model, fit.sample.groups, fit.problem.free
    deviations, dofs = np.sqrt(fit.errors.variance).tolist(), fit.dofs.tolist()

    def status(name: str) -> Status:
        return fit.exceptions.get(name, ("fitted", ""))[0]

    found = []
    if model.constant and constants:
        for index in np.flatnonzero(np.bincount(fit.sample.group)).tolist():
            name, published = groups.names[index], model.constant.published(groups.settings[index])
            value, row = float(fit.point.constants[index]), len(free) + index
            found.append(
                Coefficient(
                    name,
                    value,
                    deviations[row],
                    model.log_residual,
                    published,
                    status(name),
                    dofs[row],
                    row,
                    index,
                )
            )
    for parameter in model.parameters:
        name, value = parameter.name, fit.point.shared[parameter.name]
        place = free.index(name) if name in free else None
        deviation, dof = (0.0, fit.run_dof) if place is None else (deviations[place], dofs[place])
        published = _nearest_published(parameter, value)
        found.append(
            Coefficient(name, value, deviation, parameter.log_scale, published, status(name), dof, place)
        )
    return {coefficient.name: coefficient for coefficient in found}


def _nearest_published(parameter: Parameter, coordinate: float) -> float | None:
    if parameter.published is None:
        return None
    choices = (parameter.published, *parameter.also_published)
    return min(choices, key=lambda value: abs((np.log(value) if parameter.log_scale else value) - coordinate))


def rows_of(chosen: Sequence[Coefficient]) -> Index:
    return np.array([one.row for one in chosen], dtype=np.intp)


def joint_covariance(fit: Estimate, chosen: Sequence[Coefficient]) -> Floats:
    """In fitting coordinates."""
    matrix = fit.errors.between(rows_of(chosen), rows_of(chosen))
    return (matrix + matrix.T) / 2


def describe(fit: Estimate, fix: Mapping[str, float]) -> Solution:
    """The part of model.json that the fit of each --by group has too."""
    sample = fit.sample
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
    _add_budgets(fit, entries, fitted, in_matrix)
    rows, slopes = rows_of(in_matrix), np.array([one.slope for one in in_matrix])
    links = fit.errors.between(np.arange(len(fit.errors.own)), rows) * slopes
    counts = np.bincount(sample.group)
    for one in coefficients.values():
        if one.constant is not None and sample.model.constant:
            setting = sample.groups.settings[one.constant]
            entry = entries[one.name]
            entry["note"] = sample.model.constant.caution(setting)
            entry["group"] = {column: value for column, value in setting.items() if value is not None}
            entry["n"] = int(counts[one.constant])
            if in_matrix is shared:
                entry["covariance"] = (links[one.row] * one.slope).tolist()
    return {
        "n": len(sample),
        "parameters": entries,
        "covariance": (joint_covariance(fit, in_matrix) * np.outer(slopes, slopes)).tolist(),
        "covariance_order": [one.name for one in in_matrix],
        "rmse": fit.rmse,
        "dof": fit.dof,
        "interval_dof": fit.interval_dof,
        "t95": t_factor(fit.interval_dof),
        "scatter": budget.scatter_of(fit),
        "ranges": {
            name: [float(values.min()), float(values.max())] for name, values in sample.columns.items()
        },
        "offsets": budget.offsets_of(fit, rows, slopes),
        "systematic": budget.systematic_of(fit, rows, slopes),
    }


def _add_budgets(
    fit: Estimate,
    entries: Mapping[str, CoefficientEntry],
    fitted: Sequence[Coefficient],
    itemised: Sequence[Coefficient],
) -> None:
    systematic = np.sqrt(fit.errors.systematic).tolist()
    random = np.sqrt(np.maximum(fit.errors.variance - fit.errors.systematic, 0)).tolist()
    for one, row in zip(fitted, rows_of(fitted).tolist(), strict=True):
        entry, slope = entries[one.name], one.slope
        entry["dof"] = one.dof
        entry["stderr_random"], entry["stderr_systematic"] = random[row] * slope, systematic[row] * slope
    sources = budget.variances_by_source(fit) if itemised else {}
    for one in itemised:
        parts = {
            source: float(variances[one.row] ** 0.5 * one.slope) for source, variances in sources.items()
        }
        least = 1e-6 * one.deviation * one.slope
        entries[one.name]["budget"] = {
            source: part for source, part in sorted(parts.items(), key=lambda item: -item[1]) if part > least
        }


def _entry(fit: Estimate, coefficient: Coefficient, fix: Mapping[str, float]) -> CoefficientEntry:
    model, name, status = fit.sample.model, coefficient.name, coefficient.status
    value = coefficient.value
    # A value that was given is reported as given, not as the exponential of its logarithm.
    if status == "fixed":
        value = float(fix[name] if name in fix or not model.constant else fix[model.constant.name])
    elif status == "held":
        value = next(parameter.usual for parameter in model.parameters if parameter.name == name)
    has_error = status == "fitted" and fit.has_errors
    entry: CoefficientEntry = {
        "value": None if status == "undetermined" else value,
        "stderr": number(coefficient.deviation * coefficient.slope) if has_error else None,
        "ci95": [number(end) for end in coefficient.interval()] if has_error else None,
        "published": coefficient.published,
        "status": status,
        "note": fit.exceptions.get(name, ("", ""))[1],
    }
    if status == "undetermined":
        entry["assumed"] = value
    if coefficient.log_scale:
        entry["log_scale"] = True
    return entry
