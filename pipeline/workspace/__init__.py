"""The Python entry point. Each method imports only what it uses, so that quick commands stay quick."""

from __future__ import annotations

from collections.abc import Sequence

from pipeline.errors import DataError, InvalidLog
from pipeline.outcomes import RunReport
from pipeline.workspace.base import PathLike, several
from pipeline.workspace.logs import LogMethods
from pipeline.workspace.predictions import PredictionMethods
from pipeline.workspace.tools import ToolMethods


class Workspace(LogMethods, PredictionMethods, ToolMethods):
    """A folder with raw/, processed/ and fits/. Each command is a method, and each flag a keyword."""

    @classmethod
    def init(cls, path: PathLike, example: str | None = None) -> Workspace:
        """Make a workspace with a blank run sheet, or with the example "published" or "simulated"."""
        from pipeline.tasks.new_workspace import start_workspace

        workspace = cls(path)
        start_workspace(workspace._paths, example)
        return workspace

    def run(
        self,
        *,
        skip_invalid: bool = False,
        include_simulated: bool = False,
        suggested_regimes: bool = False,
        plot_formats: Sequence[str] = (),
        plots: bool = True,
        jobs: int | None = None,
        scheduler: str | None = None,
        check: bool = True,
    ) -> RunReport:
        """Load what is new or changed in raw/, fit each model that has the data, and publish.

        skip_invalid: store the good rows of a log that has bad ones.
        include_simulated: fit simulated runs together with the others.
        suggested_regimes: use the suggested regime where none was observed.
        plot_formats: "svg" or "pdf", for copies of each plot.
        plots: if false, publish the numbers alone; the next `run` draws what is missing.
        jobs, scheduler: the cores, or the Dask cluster, on which to reduce recorder files.
        check: once the rest is done, raise InvalidLog for a bad log, or DataError for a file that cannot be
            written. If false, read `errors` and `unwritten` instead.
        """
        from pipeline.tasks.main_job import run_all

        loading = {"skip_invalid": skip_invalid, "jobs": jobs, "scheduler": scheduler}
        scope = {"include_simulated": include_simulated, "suggested_regimes": suggested_regimes}
        report = run_all(
            self._paths, loading, {**scope, "formats": tuple(several(plot_formats))}, plots=plots
        )
        if check and report.errors:
            raise InvalidLog(report.errors)
        if check and report.unwritten:
            raise DataError("\n".join(report.unwritten))
        return report
