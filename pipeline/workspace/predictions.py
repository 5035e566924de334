"""Using the fits and the theories."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import UsageError
from pipeline.workspace.base import PathLike
from pipeline.workspace.fits import FitMethods
from pipeline.workspace.queries import QueryMethods

if TYPE_CHECKING:
    from pipeline.plan.proposal import Plan
    from pipeline.predict.result import Prediction
    from pipeline.theory.result import TheoryResult


class PredictionMethods(FitMethods, QueryMethods):
    def predict(
        self, *, published: bool = False, table: Any = None, plot: PathLike | None = None, **conditions: Any
    ) -> Prediction:
        """Air demand, regime and cavity size, from this workspace's fits or the published coefficients.

        A condition is a number in SI, or text with a unit such as chord="3 in".
        """
        from pipeline.predict.prediction import predict

        prediction = predict({} if published else self.fits(), table=table, **conditions)
        if plot:
            from pipeline.predict.plot import PLOT_COLUMNS, plot_prediction

            plot_prediction(
                prediction, Path(plot), self.runs(PLOT_COLUMNS) if self._paths.store.exists() else None
            )
        return prediction

    def plan(
        self,
        model: str,
        runs: int = 10,
        *,
        published: bool = False,
        output: PathLike | None = None,
        overwrite: bool = False,
        units: str = "si",
        include_simulated: bool = False,
        **limits: Any,
    ) -> Plan:
        """The conditions, within the rig's limits, that tighten a model's coefficients most, as a run sheet."""
        from pipeline.plan.proposal import columns_needed, plan
        from pipeline.plan.sheet import write_sheet

        fits = {} if published else self.fits()
        stored = (
            self.runs(columns_needed(model, fits)) if self._paths.store.exists() and not published else None
        )
        proposal = plan(model, runs, fits, stored, include_simulated=include_simulated, **limits)
        raw = self.raw if self.raw.is_dir() and not published else None
        return write_sheet(
            proposal, None if output is None else Path(output), raw, units=units, overwrite=overwrite
        )

    def theory(self, name: str, **settings: Any) -> TheoryResult:
        """Forces by the theory "section", "delta" or "strut". A strut uses this workspace's fit of ΔC_s."""
        from pipeline.theory import delta, section, strut

        if name == "strut":
            return strut.strut(**settings, fit=self.fits().get("strut_side_force"))
        if name not in ("section", "delta"):
            raise UsageError(f"There is no theory '{name}'. Use section, delta or strut.")
        return section.section(**settings) if name == "section" else delta.delta(**settings)
