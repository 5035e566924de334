"""The whole reduction: an inputs frame in, the rows of the view `runs` out."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.common.setups import calibration_groups
from pipeline.physics.constants import Floats
from pipeline.reduce import conditions, uncertainty
from pipeline.reduce.equations import reduce_each_run, reduce_sigma_min
from pipeline.reduce.remarks import remarks
from pipeline.reduce.worksheet import Worksheet, first_known, labels_of, numbers_of
from schemas.columns import INPUTS, RANDOM, SYSTEMATIC
from schemas.results import UNCERTAIN_RESULTS


class Reduction:
    def __init__(self, inputs: pd.DataFrame, standing: pd.DataFrame | None = None) -> None:
        """`standing` is from `conditions.standing`, for inputs that are only some of their conditions' runs."""
        self._inputs, self._standing = inputs, standing
        self._plain = [name for name in inputs.columns if not uncertainty.declared_for(inputs, name)]
        kinds = {
            "facility": labels_of(inputs, "facility"),
            "shape": labels_of(inputs, "shape", "flat_plate"),
            "regime": labels_of(inputs, "regime"),
            "gas": labels_of(inputs, "gas"),
        }
        self.sheet = Worksheet(numbers_of(inputs), kinds)
        reduce_each_run(self.sheet)
        self._is_reading = (
            conditions.sigma_min_readings(self._frame())
            if standing is None
            else standing[conditions.IS_READING].to_numpy()
        )
        reduce_sigma_min(self.sheet, self._is_reading)
        self._declared = {
            kind: uncertainty.declared_uncertainties(inputs, self.sheet, kind)
            for kind in (RANDOM, SYSTEMATIC)
        }

    def _column(self, values: Floats) -> Floats:
        return values if values.ndim else np.full(len(self._inputs), values)

    def _frame(self, **more: object) -> pd.DataFrame:
        inputs = self._inputs
        columns = {name: inputs[name] for name in self._plain}
        columns |= {name: self._column(values) for name, values in self.sheet.values.items()}
        kinds = {name: labels for name, labels in self.sheet.kinds.items() if name != "gas" or name in inputs}
        return pd.DataFrame({**columns, **kinds, **more}, index=inputs.index, copy=False)

    def _declared_columns(self) -> dict[str, Floats]:
        return {kind + name: values for kind, each in self._declared.items() for name, values in each.items()}

    @cached_property
    def inputs(self) -> pd.DataFrame:
        """The inputs as they are stored: each uncertainty absolute, and beside the value that it is for."""
        declared = {name: self._column(values) for name, values in self._declared_columns().items()}
        return self._inputs[self._plain].assign(**declared)

    @cached_property
    def runs(self) -> pd.DataFrame:
        sheet, inputs, declared = self.sheet, self._inputs, self._declared_columns()
        sheet.values |= declared
        for kind, sources in self._declared.items():
            for name, values in uncertainty.propagate(
                sheet, self._is_reading, sources, UNCERTAIN_RESULTS
            ).items():
                sheet.fall_back(kind + name, values)
        also_given = {name: np.isfinite(values) for name, values in declared.items()}
        also_given["shape"] = ~labels_of(inputs, "shape").isna()
        runs = self._frame(**remarks(sheet, also_given, len(inputs)))
        if self._standing is None:
            return runs.assign(**conditions.suggestions(runs))
        return runs.assign(**self._standing.drop(columns=conditions.IS_READING))

    def error_components(self, columns: Iterable[str]) -> dict[str, pd.DataFrame]:
        """For each instrument, the signed change in each column for +1 random standard uncertainty of it."""
        return self._components(self._declared[RANDOM], list(columns))

    def systematic_components(self, columns: Iterable[str]) -> dict[str, pd.DataFrame]:
        """The same for the systematic ones. The runs of one of `calibration_groups` share each such error."""
        declared = self._declared[SYSTEMATIC]
        if not declared:
            return {}
        sharing = calibration_groups(self._inputs)[0]
        readings = {name: uncertainty.reading(self._inputs, self.sheet, name) for name in declared}
        signed = {
            name: values * uncertainty.shared_direction(readings[name], values, sharing)
            for name, values in declared.items()
        }
        components: dict[str, pd.DataFrame] = {}
        for source, effect in self._components(signed, list(columns)).items():
            # One meter has one error, in whichever form its readings were written down.
            instrument = uncertainty.FORMS.get(source, source)
            components[instrument] = components.get(instrument, 0) + effect
        return components

    def _components(self, declared: dict[str, Floats], columns: list[str]) -> dict[str, pd.DataFrame]:
        changes = dict(uncertainty.responses(self.sheet, self._is_reading, declared, columns))
        for name in declared.keys() - INPUTS.keys():
            changes[name] = {name: first_known(declared[name], 0.0)}
        return {
            source: pd.DataFrame({name: effect.get(name, 0.0) for name in columns}, index=self._inputs.index)
            for source, effect in sorted(changes.items())
            if any(np.any(effect[name]) for name in columns if name in effect)
        }


def reduce_runs(inputs: pd.DataFrame) -> pd.DataFrame:
    return Reduction(inputs).runs


def error_components(inputs: pd.DataFrame, columns: Iterable[str]) -> dict[str, pd.DataFrame]:
    return Reduction(inputs).error_components(columns)
