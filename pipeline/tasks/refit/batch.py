"""Fitting models, keeping each fit in the store, and publishing it."""

import json
from collections.abc import Sequence
from dataclasses import replace

from pipeline.common.progress import step
from pipeline.fit.checks.questions import answer_questions
from pipeline.fit.data.selection import CannotFit, select
from pipeline.fit.document import FitDocument
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.fit.result import FitResult
from pipeline.outcomes import Fit, FitReport
from pipeline.outcomes.fits import document_in
from pipeline.publish.folders import is_whole, outdated_in, remove_folder, write_document
from pipeline.publish.model_files import publish_fit, publish_numbers
from pipeline.publish.overview import Overview
from pipeline.publish.painter import Painter
from pipeline.store.connection import reading
from pipeline.store.database import get_setting, now, put_setting, record_event, transaction
from pipeline.store.fits import save_fit, withdraw
from pipeline.store.lookup import fit_requests
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.advice import advise
from pipeline.tasks.refit.fit_data import FitData
from pipeline.tasks.refit.published import published_fits, write_page
from pipeline.tasks.refit.requests import Request, model_names
from pipeline.tasks.refit.saved_formulas import save_formula


class Batch:
    """The fits of one command. Without a painter, numbers are published and the plots are left to `run`."""

    def __init__(
        self, paths: Paths, requests: Sequence[Request], formats: tuple[str, ...], painter: Painter | None
    ) -> None:
        self.paths, self.requests, self.formats, self.painter = paths, requests, formats, painter
        self.report = FitReport()
        self.before = published_fits(paths)
        with reading(paths.store) as connection:
            self._asked_before = fit_requests(connection)
        with step("Reading the runs"):
            self.data = FitData(paths, requests)
        # Its views are drawn while the models are fitted.
        self._overview = (
            Overview(self.data.runs, paths.fits, formats, painter, self.data.latest) if painter else None
        )

    def try_each(self) -> FitReport:
        """Fit, and keep nothing."""
        for request in self.requests:
            try:
                result, document = self._fit(request)
                fit = Fit(request.folder, self.paths.fits / request.folder, document, result.points)
                self.report.fits[request.model.name] = fit
            except CannotFit as error:
                self.report.left_out[request.model.name] = str(error)
        self._advise()
        return self.report

    def publish_each(self) -> None:
        """A model that cannot be fitted is named in the report, and its last fit stays."""
        with transaction(self.paths.store) as connection:
            put_setting(connection, "settled", None)
        for request in self.requests:
            name = request.folder
            try:
                with step(f"Fitting {name}"):
                    document = self._keep(request) if self._still_holds(request) else self._publish(request)
                self.report.fits[request.model.name] = Fit(name, self.paths.fits / name, document)
            except CannotFit as error:
                self.report.left_out[request.model.name] = str(error)
        self._advise()

    def _advise(self) -> None:
        failed = [request for request in self.requests if request.model.name in self.report.left_out]
        self.report.not_applicable, self.report.next_steps = advise(
            self.paths, self.data.runs, failed, self.report.left_out
        )

    def _options(self, request: Request) -> FitOptions:
        return replace(request.options, has_real_runs=self.data.has_real_runs)

    def _fit(self, request: Request) -> tuple[FitResult, FitDocument]:
        options = self._options(request)
        runs, components = self.data.chosen(options.where, suggested_regimes=options.suggested_regimes)
        if self.data.runs.empty:
            raise CannotFit("The workspace holds no runs yet. `ventcav run` loads the logs in raw/.")
        if runs.empty:
            raise CannotFit(f"No run meets --where {options.where}. `ventcav query` lists the runs.")
        result = fit_model(request.model, runs, options, components)
        document = json.loads(
            json.dumps({**result.to_json(), "variant": bool(request.label), "stale": False})
        )
        document["left_out"] = self._beyond_where(len(runs)) | document["left_out"]
        document["fitted_at"] = now()
        return result, document

    def _beyond_where(self, chosen: int) -> dict[str, int]:
        others = len(self.data.runs) - chosen
        return {"outside the --where condition": others} if others else {}

    def _still_holds(self, request: Request) -> bool:
        """Whether the same was asked last time, no run that it could take has changed, and its files are there."""
        last, folder = self.before.get(request.folder), self.paths.fits / request.folder
        return (
            last is not None
            and not last["stale"]
            and self._asked_before[request.folder] == request.to_json()
            and document_in(folder) == last
            and not outdated_in(folder)
            and (is_whole(folder, self.formats) if self.painter else (folder / "points.csv").is_file())
        )

    def _keep(self, request: Request) -> FitDocument:
        """Only the count of the runs that it does not take can have changed."""
        options, document = self._options(request), self.before[request.folder].copy()
        runs, _ = self.data.chosen(options.where, suggested_regimes=options.suggested_regimes)
        selection = select(request.model, request.model.derive(runs), options)
        if len(selection.rows) != document["n"]:
            return self._publish(request)
        document["left_out"] = self._beyond_where(len(runs)) | selection.left_out
        if document != self.before[request.folder]:
            self.report.unwritten += write_document(self.paths.fits / request.folder, document)
            used = runs["revision_id"].to_numpy()[selection.rows]
            with transaction(self.paths.store) as connection:
                save_fit(connection, request.folder, document, request.to_json(), used)
        return document

    def _publish(self, request: Request) -> FitDocument:
        name, last = request.folder, self.before.get(request.folder)
        result, document = self._fit(request)
        if last and {**last, "stale": False} == {**document, "fitted_at": last["fitted_at"]}:
            document["fitted_at"] = last["fitted_at"]
        if not last or last["parameters"] != document["parameters"]:
            self.report.moved[request.model.name] = (
                Fit(name, self.paths.fits / name, last).values if last else {}
            )
        if request.formula and not request.label:
            save_formula(name, request.formula, self.paths)
        # The files go first: a kill between the two leaves them unlike the store, which the next `run` mends.
        if self.painter:
            publish_fit(result, document, self.paths.fits / name, self.formats, self.painter)
        else:
            self.report.unwritten += publish_numbers(result, document, self.paths.fits / name)
        with transaction(self.paths.store) as connection:
            if save_fit(
                connection, name, document, request.to_json(), result.points["revision_id"].to_numpy()
            ):
                record_event(connection, "fit", name, f"{document['n']} runs, rmse {document['rmse']:.4g}")
        return document

    def take_down_the_rest(self) -> None:
        """Withdraw each main fit that the runs no longer support. It stays in the store."""
        for name, document in self.before.items():
            if name not in self.report.fits and not document["variant"]:
                self.report.unwritten += remove_folder(self.paths.fits / name)
                self.report.warnings.append(f"{name} can no longer be fitted, and has left fits/.")
                with transaction(self.paths.store) as connection:
                    withdraw(connection, name)
                    record_event(connection, "withdraw", name, "it can no longer be fitted")

    def publish_page(self) -> FitReport:
        main = [request for request in self.requests if not request.label]
        fits = {name: fit for name, fit in published_fits(self.paths).items() if not fit["variant"]}
        names, tried = model_names(self.paths), {request.model.name for request in main}
        labelled = {request.model.name for request in self.requests} - tried
        overview = self._draw(main[0].options if main else FitOptions(), fits)
        with transaction(self.paths.store) as connection:
            left_out = get_setting(connection, "left_out", {})
            left_out |= {name: why for name, why in self.report.left_out.items() if name not in labelled}
            put_setting(
                connection, "left_out", {n: left_out[n] for n in names if n in left_out and n not in fits}
            )
            put_setting(connection, "model_order", names)
            if overview:
                overview["data_version"] = get_setting(connection, "data_version", 0)
                put_setting(connection, "overview", overview)
        self.report.unwritten = list(dict.fromkeys(self.report.unwritten + write_page(self.paths)))
        self.report.page = self.paths.page if self.paths.page.is_file() else None
        return self.report

    def _draw(self, options: FitOptions, fits: dict[str, FitDocument]) -> dict[str, object] | None:
        if not self.painter or not self._overview:
            return None
        scope = FitOptions(
            include_simulated=options.include_simulated,
            suggested_regimes=options.suggested_regimes,
            has_real_runs=self.data.has_real_runs,
        )
        with step("Drawing the plots"):
            views = self._overview.finish(fits, self.data.traces)
            runs, components = self.data.chosen(None, suggested_regimes=scope.suggested_regimes)
            questions = answer_questions(runs, scope, components)
            self.report.unwritten += self.painter.finish()
        return {"views": views, "questions": questions}
