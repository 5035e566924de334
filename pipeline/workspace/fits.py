"""Fitting models, and reading the fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pipeline.errors import DataError
from pipeline.fit.document import FitDocument
from pipeline.outcomes import FitDiff, FitReport
from pipeline.tasks.refit.published import published_fits
from pipeline.workspace.base import WorkspaceBase, several

if TYPE_CHECKING:
    import pandas as pd


class FitMethods(WorkspaceBase):
    def fit(
        self,
        *models: str,
        where: str | None = None,
        name: str | None = None,
        formula: str | None = None,
        start: Mapping[str, float] | None = None,
        fix: Mapping[str, float] | None = None,
        by: str | None = None,
        robust: bool = False,
        profile: bool = False,
        bootstrap: int = 0,
        resample: str = "run",
        seed: int = 0,
        include_simulated: bool = False,
        suggested_regimes: bool = False,
        plot_formats: Sequence[str] = (),
        plots: bool = True,
        dry_run: bool = False,
        check: bool = True,
    ) -> FitReport:
        """Refit and publish the models named, or all that have the data.

        where: an SQL condition on `runs`. The fit is published beside the main one, under `name` if given.
        formula, start: your own model, such as "C_a = a + b*sigma", saved under the one name given;
            and starting values for its coefficients.
        fix: coefficients to hold, such as {"q": 1.2}.
        by: a column; each of its groups is fitted too, and tested against the others.
        robust: give outlying runs less weight. profile: add profile-likelihood intervals.
        bootstrap, resample, seed: add intervals from this many resamples of each "run", "condition" or "campaign".
        include_simulated, suggested_regimes, plot_formats, plots: as for `run`.
        dry_run: give the fits, and save nothing.
        check: once the others are done, raise DataError for a named model that cannot be fitted, or a file
            that cannot be written. If false, read `left_out` and `unwritten` instead.
        """
        from pipeline.fit.options import FitOptions
        from pipeline.tasks.main_job import fit_chosen

        options = FitOptions(
            fix=dict(fix or {}),
            by=by,
            robust=robust,
            profile=profile,
            bootstrap=bootstrap,
            resample=resample,
            seed=seed,
            include_simulated=include_simulated,
            suggested_regimes=suggested_regimes,
        )
        choice = (models, options, where, name, formula, dict(start or {}))
        report = fit_chosen(self._paths, choice, tuple(several(plot_formats)), plots=plots, dry_run=dry_run)
        refused = report.left_out if models or not report.fits else {}
        if check and (refused or report.unwritten):
            raise DataError(
                "\n".join([*(f"{model}: {why}" for model, why in refused.items()), *report.unwritten])
            )
        return report

    def fits(self) -> dict[str, FitDocument]:
        """The model.json of each current main fit, by model."""
        if not self._paths.store.exists():
            return {}
        self._paths.readable_store()
        return {name: fit for name, fit in published_fits(self._paths).items() if not fit["variant"]}

    def models(self) -> pd.DataFrame:
        """A row for each model: its equation, the runs that it takes, and its fit or why it has none."""
        import pandas as pd

        from pipeline.tasks.refit.listing import HEADER, list_models

        return pd.DataFrame(list_models(self._paths), columns=list(HEADER))

    def diff(self, model: str) -> FitDiff:
        """How the coefficients of `model` moved since its fit before, and which runs came, went or changed."""
        from pipeline.tasks.refit.diff import compare_fits

        return compare_fits(self._paths.readable_store(), model)
