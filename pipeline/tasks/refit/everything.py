"""What `run` fits: each model's plain fit, unless a user's own fit of it is still up to date."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pipeline.errors import VentcavError
from pipeline.fit.options import FitOptions
from pipeline.outcomes import FitReport
from pipeline.publish.painter import Painter
from pipeline.store.connection import reading
from pipeline.store.database import put_setting, transaction
from pipeline.store.lookup import fit_requests
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.batch import Batch
from pipeline.tasks.refit.published import published_fits, state_token
from pipeline.tasks.refit.requests import Request, model_names, plain_request

SCOPE = ("include_simulated", "suggested_regimes", "where")


def refit_everything(paths: Paths, asked: Mapping[str, Any], painter: Painter | None) -> FitReport:
    """`asked` has include_simulated, suggested_regimes, and the plots' formats."""
    options = FitOptions(
        include_simulated=asked["include_simulated"], suggested_regimes=asked["suggested_regimes"]
    )
    token, before = state_token(paths, asked), published_fits(paths)
    with reading(paths.store) as connection:
        asked_before = fit_requests(connection)
    requests, unreadable, warnings = [], {}, []
    for name in model_names(paths):
        try:
            request = plain_request(paths, name, options)
        except VentcavError as error:
            unreadable[name] = str(error)
            continue
        own = _own_choices(asked_before.get(name), request)
        if own and not before[name]["stale"]:
            request = replace(request, options=replace(request.options, **own))
        elif own:
            flags = ", ".join(f"--{choice}" for choice in own)
            warnings.append(
                f"{name}: the last fit had {flags}; this is the plain fit. `ventcav fit` repeats yours."
            )
        requests.append(request)

    batch = Batch(paths, requests, asked["formats"], painter)
    batch.report.warnings += warnings
    batch.publish_each()
    batch.report.left_out |= unreadable
    batch.report.next_steps += [f"{name}: {why}" for name, why in unreadable.items()]
    batch.take_down_the_rest()
    report = batch.publish_page()
    with transaction(paths.store) as connection:
        advice = {"next_steps": report.next_steps, "not_applicable": report.not_applicable}
        put_setting(connection, "advice", advice)
        if painter and not report.unwritten:
            put_setting(connection, "settled", token)
    return report


def _own_choices(asked: dict[str, Any] | None, plain: Request) -> dict[str, Any]:
    """The options by which the last fit differs from the plain one; none if it took other runs as well."""
    chosen, usual = (asked or {}).get("options", {}), plain.to_json()["options"]
    if any(chosen.get(name) != usual.get(name) for name in SCOPE):
        return {}
    return {name: value for name, value in chosen.items() if value != usual.get(name)}
