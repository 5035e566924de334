"""Fitting models, and reading the fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pipeline.errors import DataError
from pipeline.outcomes import FitDiff, FitReport
from pipeline.store import lookup
from pipeline.store.connection import reading
from pipeline.workspace.base import WorkspaceBase, several

if TYPE_CHECKING:
    pass


class FitMethods(WorkspaceBase):
    def fit(
        self,
        *models: str,
        where: str | None = None,
        name: str | None = None,
        formula: str | None = None,
        start: Mapping[str, float] | None = None,
        fix: Mapping[str, float] | None = None,
        plot_formats: Sequence[str] = (),
        check: bool = True,
        **statistics: Any,
    ) -> FitReport:
        """Refit and publish these models, or all. With `formula`, the one name given is your own model's.

        A `where` fit is published beside the main one, under `name` if given. `statistics` takes by, robust,
        profile, bootstrap, resample, seed, include_simulated and suggested_regimes. A named model that cannot
        be fitted raises DataError once the others are done, unless `check` is false.
        """
        from pipeline.tasks.refit.batch import fit_and_publish
        from pipeline.tasks.refit.requests import requests_for

        self._paths.readable_store()
        with self._paths.writing():
            options = {**statistics, "fix": dict(fix or {})}
            requests = requests_for(self._paths, models, options, where, name, formula, dict(start or {}))
            report = fit_and_publish(self._paths, requests, tuple(several(plot_formats)))
        if check and report.left_out and (models or not report.fits):
            raise DataError("\n".join(f"{model}: {reason}" for model, reason in report.left_out.items()))
        return report

    def fits(self) -> dict[str, dict[str, Any]]:
        """The model.json of each current main fit, by model."""
        if not self._paths.store.exists():
            return {}
        with reading(self._paths.readable_store()) as connection:
            return {name: fit for name, fit in lookup.current_fits(connection).items() if not fit["variant"]}

    def diff(self, model: str) -> FitDiff:
        """How the coefficients moved since the fit before, and which runs came, went or changed."""
        from pipeline.tasks.refit.diff import compare_fits

        return compare_fits(self._paths.readable_store(), model)
