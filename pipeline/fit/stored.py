"""A fit as its model.json holds it: curves, bands and random draws, with no solver loaded."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.errors import DataError
from pipeline.fit.data.groups import nominal
from pipeline.fit.data.selection import within
from pipeline.fit.document import FORMAT, FitDocument
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.dual import Dual
from pipeline.fit.models.formula import formula_model
from pipeline.fit.models.model import Model
from pipeline.physics.constants import Floats


class Curve(NamedTuple):
    """On the response's own scale, NaN where there is none. The 95 % bands are for the curve and a new run."""

    value: Floats
    published: Floats
    low: Floats
    high: Floats
    prediction_low: Floats
    prediction_high: Floats


def _model_of(document: FitDocument) -> Model:
    if document["format"] > FORMAT:
        raise DataError(f"The fit {document['model']} was made by a newer ventcav. Upgrade, or fit it again.")
    if document["formula"]:
        names = list(document["parameters"])
        return formula_model(document["model"], document["equation"], {}, document["ranges"], names)
    return CATALOGUE[document["model"]]


def _or_nan(value: float | None) -> float:
    return np.nan if value is None else value


class StoredFit:
    def __init__(self, document: FitDocument, model: Model | None = None) -> None:
        self.document = document
        self.model = model or _model_of(document)
        self.n: int = document["n"]
        self.parameters = document["parameters"]
        self.values: dict[str, float] = {
            name: _or_nan(entry.get("assumed", entry["value"])) for name, entry in self.parameters.items()
        }
        self.groups = {name: entry["group"] for name, entry in self.parameters.items() if "group" in entry}
        self.ranges = {name: tuple(limits) for name, limits in document["ranges"].items()}
        self.scatter: float = document["scatter"]["excess"]
        self.total_scatter: float = document["scatter"]["total"]
        self.t95: float = document["t95"]
        self._order = {name: index for index, name in enumerate(document["covariance_order"])}

    def group_for(self, **setting: float | str) -> str | None:
        """The name of the one constant whose runs had this setting, such as aspect_ratio=2.5."""
        wanted = {
            column: value if isinstance(value, str) else float(nominal(np.array(float(value)), column))
            for column, value in setting.items()
        }
        names = [name for name, group in self.groups.items() if wanted.items() <= group.items()]
        return names[0] if len(names) == 1 else None

    def outside(self, inputs: Any) -> list[str]:
        """A sentence for each input that goes beyond the runs that were fitted."""
        sentences = []
        for name, (low, high) in self.ranges.items():
            if name in inputs and name not in self.model.response_columns:
                values = np.atleast_1d(np.asarray(inputs[name], dtype=float))
                beyond = values[np.isfinite(values) & ~within(values, low, high)]
                if beyond.size:
                    fitted = f"{low:.4g}" + f" to {high:.4g}" * (f"{low:.4g}" != f"{high:.4g}")
                    sentences.append(
                        f"{name} = {beyond[0]:.4g} is outside the range of the {self.model.name} fit ({fitted})."
                    )
        return sentences

    def covariance(self, names: Sequence[str]) -> Floats:
        """0 for a coefficient that was held or fixed, and NaN where the fit gives no error."""
        return np.array([[self._covariance(row, column) for column in names] for row in names], dtype=float)

    def _covariance(self, row: str, column: str) -> float:
        entries = self.parameters[row], self.parameters[column]
        if self.model.is_formula and any(entry["status"] == "undetermined" for entry in entries):
            return np.nan
        if any(entry["status"] != "fitted" for entry in entries):
            return 0.0
        if any(entry["stderr"] is None for entry in entries):
            return np.nan
        if row in self._order and column in self._order:
            return float(self.document["covariance"][self._order[row]][self._order[column]])
        if row == column:
            return _or_nan(entries[0]["stderr"]) ** 2
        # Beyond the matrix, each constant lists its covariance with the shared coefficients, its only link.
        if row in self._order or column in self._order:
            constant, shared = (column, row) if row in self._order else (row, column)
            return float(self.parameters[constant]["covariance"][self._order[shared]])
        if not self._order:
            return 0.0
        links = [np.array(entry["covariance"]) for entry in entries]
        return float(links[0] @ np.linalg.solve(self.document["covariance"], links[1]))

    def draw(self, names: Sequence[str], count: int, generator: np.random.Generator) -> dict[str, Floats]:
        """Likely values of the coefficients, whose middle 95 % are their `ci95`."""
        values = np.array([self.values[name] for name in names])
        log_scale = np.array([self.parameters[name].get("log_scale", False) for name in names], dtype=bool)
        scale = np.where(log_scale, values, 1.0)
        covariance = np.nan_to_num(self.covariance(names)) / np.outer(scale, scale)
        steps = generator.multivariate_normal(np.zeros(len(names)), covariance, count, check_valid="ignore")
        dof = self.document["interval_dof"]
        steps *= np.sqrt(dof / generator.chisquare(dof, (count, 1)))
        return {
            name: values[i] * np.exp(np.clip(steps[:, i], -50, 50))
            if log_scale[i]
            else values[i] + steps[:, i]
            for i, name in enumerate(names)
        }

    @np.errstate(all="ignore")
    def curve(self, inputs: Any, group: str | ArrayLike | None = None) -> Curve:
        """`inputs` maps each of the model's inputs to values; `group` names the constant, or one for each."""
        model = self.model
        columns = {name: np.asarray(inputs[name], dtype=float) for name in model.inputs}
        shared = [parameter.name for parameter in model.parameters]
        values: dict[str, Any] = {name: np.float64(self.values[name]) for name in shared}
        published: dict[str, Any] = {
            one.name: one.usual if model.extends else _or_nan(self.parameters[one.name]["published"])
            for one in model.parameters
        }
        matrix = self.covariance(shared)
        covariance = {(a, b): matrix[i, j] for i, a in enumerate(shared) for j, b in enumerate(shared)}
        if model.constant:
            constant = model.constant.name
            codes, names = self._group_codes(group)
            values[constant] = np.array([self.values[name] for name in names])[codes]
            published[constant] = np.array([_or_nan(self.parameters[name]["published"]) for name in names])[
                codes
            ]
            covariance[constant, constant] = np.array([self._covariance(name, name) for name in names])[codes]
            for other in shared:
                link = np.array([self._covariance(name, other) for name in names])[codes]
                covariance[constant, other] = covariance[other, constant] = link

        prepared = model.prepare(columns)
        level = model.level(prepared, {name: Dual(value, {name: 1.0}) for name, value in values.items()})
        variance = sum(level.slopes[a] * level.slopes[b] * entry for (a, b), entry in covariance.items())
        narrow = self.t95 * np.sqrt(np.maximum(variance, 0))
        wide = self.t95 * np.sqrt(variance + self.total_scatter**2)
        edges = (model.from_scale(level.value + step) for step in (-narrow, narrow, -wide, wide))
        theirs = np.nan if model.is_formula else model.function(prepared, published)
        *arrays, _ = np.broadcast_arrays(model.from_scale(level.value), theirs, *edges, sum(columns.values()))
        return Curve(*(np.array(array, dtype=float) for array in arrays))

    def _group_codes(self, group: str | ArrayLike | None) -> tuple[Any, list[str]]:
        if group is None and len(self.groups) == 1:
            group = next(iter(self.groups))
        if group is None or isinstance(group, str):
            codes, names = 0, [str(group)]
        else:
            codes, found = pd.factorize(pd.Series(group), use_na_sentinel=False)
            names = [str(name) for name in found]
        for name in names:
            if name not in self.groups:
                example = next(iter(self.groups))
                raise DataError(
                    f"{self.model.name} has no constant '{name}'. Name one, such as group='{example}'."
                )
        return codes, names
