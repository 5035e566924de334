"""The Python entry point. Each method imports only what it uses, so that quick commands stay quick."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import DataError, InvalidLog, UsageError
from pipeline.outcomes import FitDiff, FitReport, LoadResult, RunDetails, RunReport, Verification
from pipeline.store import lookup
from pipeline.store.connection import reading
from pipeline.store.query import matching_revisions, select
from pipeline.tasks.layout import Layout

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.predict.planning import Plan
    from pipeline.predict.result import Prediction
    from pipeline.signals.analysis import Analysis
    from pipeline.simulate.log import Simulation
    from pipeline.theory.result import TheoryResult

PathLike = str | os.PathLike[str]


def _several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


class Workspace:
    """A folder with raw/, processed/ and fits/. Each command is a method, and each flag a keyword."""

    def __init__(self, path: PathLike = ".") -> None:
        self.path = Path(path)
        # Absolute, so that a notebook may change its folder afterwards.
        self._layout = layout = Layout(self.path.absolute())
        self.raw, self.processed, self.fits_folder = layout.raw, layout.processed, layout.fits

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    @classmethod
    def init(cls, path: PathLike, example: str | None = None) -> Workspace:
        """Make a workspace with a blank run sheet, or with the example "published" or "simulated"."""
        from pipeline.tasks.starting import start_workspace

        workspace = cls(path)
        start_workspace(workspace._layout, example)
        return workspace

    def run(
        self,
        *,
        skip_invalid: bool = False,
        include_simulated: bool = False,
        suggested_regimes: bool = False,
        plot_formats: Sequence[str] = (),
        jobs: int | None = None,
        scheduler: str | None = None,
        check: bool = True,
    ) -> RunReport:
        """Load what is new or changed in raw/, fit each model that has the data, and publish.

        A bad log does not stop the rest. It raises InvalidLog at the end, unless `check` is false.
        """
        from pipeline.tasks.running import run_all

        loading = {"skip_invalid": skip_invalid, "jobs": jobs, "scheduler": scheduler}
        scope = {"include_simulated": include_simulated, "suggested_regimes": suggested_regimes}
        report = run_all(self._layout, loading, scope, tuple(_several(plot_formats)))
        if check and report.errors:
            raise InvalidLog(report.errors)
        return report

    def ingest(
        self,
        files: PathLike | Iterable[PathLike],
        *,
        campaign: str | None = None,
        set: Mapping[str, str] | None = None,
        map: Mapping[str, str] | None = None,
        dry_run: bool = False,
        skip_invalid: bool = False,
        replace: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
        check: bool = True,
        **reading: Any,
    ) -> list[LoadResult]:
        """Validate logs, copy them into raw/, store and reduce them. `check` is as for `run`.

        `reading` takes encoding, decimal, date_order, delimiter, sheet, header_row and short_rows.
        """
        from pipeline.ingest.settings import LogSettings
        from pipeline.tasks.ingesting import ingest_files
        from pipeline.tasks.loading import LoadOptions
        from pipeline.tasks.recorded import Workers

        settings = LogSettings(campaign, set or {}, map or {}, skip_invalid, **reading)
        options = LoadOptions(settings, replace, dry_run, Workers(jobs, scheduler))
        results = ingest_files([Path(file) for file in _several(files)], self._layout, options)
        errors = [problem for result in results for problem in result.errors]
        if check and errors:
            raise InvalidLog(errors)
        return results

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
        from pipeline.tasks.fitting import fit_and_publish
        from pipeline.tasks.requests import requests_for

        self._layout.readable_store()
        with self._layout.writing():
            options = {**statistics, "fix": dict(fix or {})}
            requests = requests_for(self._layout, models, options, where, name, formula, dict(start or {}))
            report = fit_and_publish(self._layout, requests, tuple(_several(plot_formats)))
        if check and report.left_out and (models or not report.fits):
            raise DataError("\n".join(f"{model}: {reason}" for model, reason in report.left_out.items()))
        return report

    def fits(self) -> dict[str, dict[str, Any]]:
        """The model.json of each current main fit, by model."""
        if not self._layout.store.exists():
            return {}
        with reading(self._layout.readable_store()) as connection:
            return {name: fit for name, fit in lookup.current_fits(connection).items() if not fit["variant"]}

    def diff(self, model: str) -> FitDiff:
        """How the coefficients moved since the fit before, and which runs came, went or changed."""
        from pipeline.tasks.comparing import compare_fits

        return compare_fits(self._layout.readable_store(), model)

    @contextmanager
    def stream(
        self,
        sql: str | None = None,
        parameters: Sequence[Any] | Mapping[str, Any] = (),
        *,
        columns: Sequence[str] | None = None,
        limit: int | None = None,
        **filters: Any,
    ) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
        """As `query`, for results too large to hold: yields the column names and an iterator of rows."""
        condition = lookup.filter_condition(**filters)
        if sql and (condition or columns or limit is not None):
            raise UsageError("Give either SQL or filters, not both.")
        statement = sql or lookup.runs_query(columns, condition, limit)
        with select(self._layout.readable_store(), statement, parameters) as cursor:
            yield [column[0] for column in cursor.description], cursor

    def query(
        self, sql: str | None = None, parameters: Sequence[Any] | Mapping[str, Any] = (), **choice: Any
    ) -> pd.DataFrame:
        """Read-only SQL; or, without it, the runs chosen by where, campaign, regime, columns, limit, ..."""
        from pipeline.store.frames import query_frame

        with self.stream(sql, parameters, **choice) as (names, rows):
            return query_frame(names, rows)

    def runs(self, columns: Iterable[str] | None = None, where: str | None = None) -> pd.DataFrame:
        """Rows of `runs`, faster than `query` and with their identity. Columns that no run has are left out."""
        import numpy as np

        from pipeline.store.database import transaction
        from pipeline.store.runs import read_runs

        store = self._layout.readable_store()
        ids = np.array(matching_revisions(store, where), dtype=np.int64) if where else None
        with transaction(store, write=False) as connection:
            return read_runs(connection, columns, ids)

    def has_simulated_runs(self) -> bool:
        with reading(self._layout.store) as connection:
            return lookup.has_simulated_runs(connection)

    def export(self, file: PathLike, *, units: str = "si", **filters: Any) -> int:
        """Write runs to .csv, .xlsx or .parquet, in "si" or "us" units. Returns how many."""
        from pipeline.export import check_request, write_export

        path = Path(file)
        check_request(path, units)
        if path.resolve().is_relative_to(self.raw.resolve()):
            raise UsageError("raw/ is for the lab's own logs. Export to another folder.")
        runs = self.runs(where=lookup.filter_condition(**filters))
        with self.stream("SELECT name, unit FROM columns WHERE kind = 'kept'") as (_, kept):
            kept_units = dict(kept)
        write_export(runs, kept_units, path, units)
        return len(runs)

    def show(self, run: str) -> RunDetails:
        """One run's cells, assumptions, results, uncertainty budget, revisions and fits."""
        from pipeline.store.database import transaction
        from pipeline.tasks.showing import run_details

        with transaction(self._layout.readable_store(), write=False) as connection:
            return run_details(connection, run)

    def history(self, run: str | None = None) -> pd.DataFrame:
        """Loads, exclusions and fits, oldest first."""
        from pipeline.store.database import transaction
        from pipeline.tasks.showing import history

        with transaction(self._layout.readable_store(), write=False) as connection:
            return history(connection, run)

    def exclude(self, runs: str | Iterable[str] = (), reason: str = "", **filters: Any) -> list[str]:
        """Keep runs out of fits, across reloads too. Returns those that changed."""
        from pipeline.tasks.excluding import set_exclusion

        return set_exclusion(
            self._layout, _several(runs), lookup.filter_condition(**filters), reason, exclude=True
        )

    def include(self, runs: str | Iterable[str] = (), reason: str = "", **filters: Any) -> list[str]:
        """Lift an exclusion, or accept a run that its record held out. Returns those that changed."""
        from pipeline.tasks.excluding import set_exclusion

        return set_exclusion(
            self._layout, _several(runs), lookup.filter_condition(**filters), reason, exclude=False
        )

    def verify(self) -> Verification:
        """Check the database, the logs' digests, and that the results follow from the inputs."""
        from pipeline.tasks.verifying import verify

        self._layout.readable_store()
        with self._layout.writing():
            return verify(self._layout)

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
                prediction, Path(plot), self.runs(PLOT_COLUMNS) if self._layout.store.exists() else None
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
        from pipeline.predict.planning import columns_needed, plan
        from pipeline.predict.sheet import write_sheet

        fits = {} if published else self.fits()
        stored = (
            self.runs(columns_needed(model, fits)) if self._layout.store.exists() and not published else None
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

    def simulate(self, path: PathLike | None = None, **options: Any) -> Simulation:
        """Write a simulated campaign as a log, into raw/ unless `path` is given. `run` then loads it."""
        from pipeline.simulate.log import write_campaign

        return write_campaign(self.raw, None if path is None else Path(path), **options)

    def signals(self, file: PathLike, **options: Any) -> Analysis:
        """The steady window of a recorder file, and each channel's mean, spread and uncertainty."""
        from pipeline.signals.inspection import inspect_record

        return inspect_record(Path(file), **options)
