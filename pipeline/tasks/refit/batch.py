"""Fitting models, keeping each fit in the store, and publishing it."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pipeline.common.files import PARTIAL_PREFIX
from pipeline.common.progress import step
from pipeline.errors import VentcavError
from pipeline.fit.checks.questions import answer_questions
from pipeline.fit.one_fit import CannotFit, fit_model
from pipeline.fit.options import FitOptions
from pipeline.outcomes import Fit, FitReport
from pipeline.publish.model_files import publish_fit
from pipeline.publish.overview import publish_overview
from pipeline.store.connection import reading
from pipeline.store.database import get_setting, now, put_setting, record_event, transaction
from pipeline.store.fits import save_fit, withdraw
from pipeline.store.lookup import current_fits, fit_requests
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.fit_data import FitData
from pipeline.tasks.refit.published import is_published, published_fits, state_token, write_page
from pipeline.tasks.refit.requests import Request, model_names, plain_request
from pipeline.tasks.refit.saved_formulas import save_formula

SCOPE = ("include_simulated", "suggested_regimes")


def fit_and_publish(paths: Paths, requests: Sequence[Request], formats: tuple[str, ...]) -> FitReport:
    """A model that cannot be fitted is named in the report, and its last fit stays."""
    report = FitReport()
    data = _fit_each(paths, requests, formats, report)
    main = [request for request in requests if not request.label]
    _publish_page(paths, data, main[0].options if main else FitOptions(), formats, report, main)
    return report


def refit_everything(paths: Paths, scope: dict[str, bool], formats: tuple[str, ...]) -> FitReport:
    """What `run` publishes: each model's plain fit, unless a user's own fit of it is still up to date."""
    options = FitOptions(
        include_simulated=scope["include_simulated"], suggested_regimes=scope["suggested_regimes"]
    )
    with reading(paths.store) as connection:
        before, asked_before = current_fits(connection), fit_requests(connection)
    report, requests, names = FitReport(), [], model_names(paths)
    for name in names:
        try:
            request = plain_request(paths, name, options)
        except VentcavError as error:
            report.left_out[name] = str(error)
            continue
        own = _own_choices(asked_before.get(name), request)
        if own and not before[name]["stale"] and is_published(paths, name, before[name], formats):
            report.fits[name] = Fit(name, paths.fits / name, before[name])
            continue
        if own:
            report.warnings.append(
                f"{name}: the last fit had {own}; this is the plain fit. `ventcav fit` repeats yours."
            )
        requests.append(request)

    data = _fit_each(paths, requests, formats, report)
    for name, document in before.items():
        if name not in report.fits and not document["variant"]:
            _take_down(paths, name)
    report.fits = {name: report.fits[name] for name in names if name in report.fits}
    _publish_page(paths, data, options, formats, report, None)
    with transaction(paths.store) as connection:
        put_setting(connection, "settled", state_token(paths, {**scope, "formats": formats}))
    return report


def _own_choices(asked: dict[str, Any] | None, plain: Request) -> str:
    """The flags by which the last fit differs from the plain one; none if it took other runs as well."""
    chosen, usual = (asked or {}).get("options", {}), plain.to_json()["options"]
    if any(chosen.get(name) != usual.get(name) for name in (*SCOPE, "where")):
        return ""
    return ", ".join(f"--{name}" for name, value in chosen.items() if value != usual.get(name))


def _fit_each(
    paths: Paths, requests: Sequence[Request], formats: tuple[str, ...], report: FitReport
) -> FitData:
    with step("Reading the runs"):
        data = FitData(paths, requests)
    for request in requests:
        try:
            with step(f"Fitting and plotting {request.folder}"):
                report.fits[request.model.name] = _fit_one(paths, request, data, formats)
        except CannotFit as error:
            report.left_out[request.model.name] = str(error)
    return data


def _fit_one(paths: Paths, request: Request, data: FitData, formats: tuple[str, ...]) -> Fit:
    name, options = request.folder, replace(request.options, has_real_runs=data.has_real_runs)
    runs, components = data.chosen(options.where, suggested_regimes=options.suggested_regimes)
    if data.runs.empty:
        raise CannotFit("The workspace holds no runs yet. `ventcav run` loads the logs in raw/.")
    if runs.empty:
        raise CannotFit(f"No run meets --where {options.where}. `ventcav query` lists the runs.")
    result = fit_model(request.model, runs, options, components)
    document = json.loads(json.dumps({**result.to_json(), "variant": bool(request.label), "stale": False}))
    if len(runs) < len(data.runs):
        document["left_out"] = {
            "outside the --where condition": len(data.runs) - len(runs),
            **document["left_out"],
        }

    with reading(paths.store) as connection:
        last = current_fits(connection).get(name, {})
    repeated = {**last, "stale": False} == {**document, "fitted_at": last.get("fitted_at")}
    document["fitted_at"] = last["fitted_at"] if repeated else now()
    if request.formula and not request.label:
        save_formula(name, request.formula, paths)
    # The files go first: a kill between the two leaves them unlike the store, which the next `run` mends.
    with transaction(paths.store) as connection:
        put_setting(connection, "settled", None)
    if not repeated or not is_published(paths, name, document, formats):
        publish_fit(result, document, paths.fits / name, formats)
    with transaction(paths.store) as connection:
        if save_fit(connection, name, document, request.to_json(), result.points["revision_id"].to_numpy()):
            record_event(connection, "fit", name, f"{document['n']} runs, rmse {document['rmse']:.4g}")
    return Fit(name, paths.fits / name, document)


def _take_down(paths: Paths, name: str) -> None:
    """The runs no longer support this fit. It stays in the store."""
    if (paths.fits / name).is_dir():
        shutil.rmtree((paths.fits / name).rename(paths.fits / f"{PARTIAL_PREFIX}{name}"), ignore_errors=True)
    with transaction(paths.store) as connection:
        withdraw(connection, name)
        record_event(connection, "withdraw", name, "it can no longer be fitted")


def _publish_page(
    paths: Paths,
    data: FitData,
    options: FitOptions,
    formats: tuple[str, ...],
    report: FitReport,
    tried: Sequence[Request] | None,
) -> None:
    """`tried` holds the main fits that were asked for; None stands for all."""
    scope = FitOptions(
        include_simulated=options.include_simulated,
        suggested_regimes=options.suggested_regimes,
        has_real_runs=data.has_real_runs,
    )
    main = {name: fit for name, fit in published_fits(paths).items() if not fit["variant"]}
    with step("Drawing the report"):
        runs, components = data.chosen(None, suggested_regimes=scope.suggested_regimes)
        questions = answer_questions(runs, scope, components)
        views = publish_overview(data.runs, paths.fits, main, formats, data.traces)
    names = model_names(paths)
    with transaction(paths.store) as connection:
        left_out = report.left_out
        if tried is not None:
            asked = {request.model.name for request in tried}
            left_out = get_setting(connection, "left_out", {}) | {
                n: why for n, why in left_out.items() if n in asked
            }
        put_setting(
            connection, "left_out", {n: left_out[n] for n in names if n in left_out and n not in main}
        )
        put_setting(connection, "model_order", names)
        version = get_setting(connection, "data_version", 0)
        put_setting(connection, "overview", {"views": views, "questions": questions, "data_version": version})
    write_page(paths)
    report.page = paths.page
