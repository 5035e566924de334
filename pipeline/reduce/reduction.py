"""The whole reduction: an inputs frame in, the rows of the view `runs` out."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.physics.constants import Floats
from pipeline.reduce import conditions, uncertainty
from pipeline.reduce.equations import reduce_each_run, reduce_sigma_min
from pipeline.reduce.regime import suggest_regimes
from pipeline.reduce.remarks import remarks
from pipeline.reduce.worksheet import Worksheet, first_known, labels_of, numbers_of
from schemas.columns import INPUTS
from schemas.results import UNCERTAIN_RESULTS


class Reduction:
    def __init__(self, inputs: pd.DataFrame) -> None:
        self._inputs = inputs
        kinds = {
            "facility": labels_of(inputs, "facility"),
            "shape": labels_of(inputs, "shape", "flat_plate"),
            "regime": labels_of(inputs, "regime"),
        }
        self.sheet = Worksheet(numbers_of(inputs), kinds)
        reduce_each_run(self.sheet)
        self._is_reading = conditions.sigma_min_readings(self._frame())
        reduce_sigma_min(self.sheet, self._is_reading)
        self._declared = uncertainty.declared_uncertainties(inputs, self.sheet)

    def _column(self, values: Floats) -> Floats:
        return values if values.ndim else np.full(len(self._inputs), values)

    def _frame(self, **more: object) -> pd.DataFrame:
        inputs = self._inputs
        columns = {name: inputs[name] for name in inputs.columns if not self._declares_uncertainty(name)}
        columns |= {name: self._column(values) for name, values in self.sheet.values.items()}
        return pd.DataFrame({**columns, **self.sheet.kinds, **more}, index=inputs.index, copy=False)

    def _declares_uncertainty(self, header: str) -> bool:
        name = header.removeprefix("u_").removesuffix(uncertainty.PERCENT)
        numeric = pd.api.types.is_numeric_dtype(self._inputs[header].dtype)
        return header.startswith("u_") and numeric and (name in INPUTS or name in self._inputs)

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The inputs as they are stored: each uncertainty absolute, and beside the value that it is for."""
        plain = self._inputs.drop(columns=[name for name in self._inputs if self._declares_uncertainty(name)])
        return plain.assign(**{f"u_{name}": self._column(values) for name, values in self._declared.items()})

    @cached_property
    def runs(self) -> pd.DataFrame:
        sheet, inputs = self.sheet, self._inputs
        declared = {f"u_{name}": values for name, values in self._declared.items()}
        propagated = uncertainty.propagate(sheet, self._is_reading, self._declared, UNCERTAIN_RESULTS)
        sheet.values |= declared
        for name, values in propagated.items():
            sheet.fall_back(f"u_{name}", values)
        also_given = {name: np.isfinite(values) for name, values in declared.items()}
        also_given["shape"] = ~labels_of(inputs, "shape").isna()
        runs = self._frame(**remarks(sheet, also_given, len(inputs)))
        return runs.assign(**_suggestions(runs))

    def error_components(self, columns: Iterable[str]) -> dict[str, pd.DataFrame]:
        """For each instrument, the signed change in each column for +1 standard uncertainty of it."""
        columns = list(columns)
        changes = dict(uncertainty.responses(self.sheet, self._is_reading, self._declared, columns))
        for name in self._declared.keys() - INPUTS.keys():
            changes[name] = {name: first_known(self._declared[name], 0.0)}
        return {
            source: pd.DataFrame({name: effect.get(name, 0.0) for name in columns}, index=self._inputs.index)
            for source, effect in sorted(changes.items())
            if any(np.any(effect[name]) for name in columns if name in effect)
        }


def _suggestions(runs: pd.DataFrame) -> dict[str, pd.Series]:
    unobserved = runs["regime"].isna()
    if not unobserved.any():
        return {}
    candidates = runs if unobserved.all() else runs[unobserved]
    suggested = suggest_regimes(candidates, conditions.condition_numbers(candidates))
    suggested.index = candidates.index
    return {name: column.astype("category").reindex(runs.index) for name, column in suggested.items()}


def reduce_runs(inputs: pd.DataFrame) -> pd.DataFrame:
    return Reduction(inputs).runs


def error_components(inputs: pd.DataFrame, columns: Iterable[str]) -> dict[str, pd.DataFrame]:
    return Reduction(inputs).error_components(columns)
