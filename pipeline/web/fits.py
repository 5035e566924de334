"""Requests about fits: one fit's numbers and points, a formula or selection to try, and the report."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from flask import Blueprint, Response

from pipeline.common.frames import numbers
from pipeline.errors import DataError, UsageError
from pipeline.fit.data.selection import eligible
from pipeline.fit.stored import StoredFit
from pipeline.outcomes import Fit
from pipeline.web.api import Json, given, live
from pipeline.web.live import SCOPE
from pipeline.web.runs import chosen_runs, names_of, thinned

CURVE_POINTS = 80
MOST_FRESH_COMPARED = 200

api = Blueprint("fits", __name__)


def summary(fit: Fit, before: Fit | None) -> Json:
    moved = before is not None and before.values != fit.values
    return {"name": fit.name, "title": fit.document["title"], "n": fit.document["n"], "moved": moved}


def _inputs(stored: StoredFit, points: pd.DataFrame) -> dict[str, Any]:
    """In a table of points, an input that is named like a result ends in _input."""
    return {
        name: numbers(points, f"{name}_input" if f"{name}_input" in points else name)
        for name in stored.model.inputs
    }


def _setting(stored: StoredFit, points: pd.DataFrame, place: int) -> tuple[str | None, str | None]:
    """A run's group and campaign, as a curve takes them."""
    run = points.iloc[place]
    return run.get("group"), run["campaign"] if run["campaign"] in stored.campaigns else None


def _expected(earlier: Fit | None, stored: StoredFit, points: pd.DataFrame) -> dict[int, list[float]]:
    """For each new run, the value and 95 % range by the fit that had not yet seen it."""
    if earlier is None or earlier.document["equation"] != stored.document["equation"]:
        return {}
    before, expected = StoredFit(earlier.document), {}
    for place in np.flatnonzero(points["fresh"])[-MOST_FRESH_COMPARED:].tolist():
        run = points.iloc[[place]]
        # The first run of a set-up has no constant in the earlier fit.
        with suppress(DataError):
            curve = before.curve(_inputs(stored, run), *_setting(before, points, place))
            expected[place] = [curve.value[0], curve.prediction_low[0], curve.prediction_high[0]]
    return expected


def _excluded(stored: StoredFit, where: str | None) -> pd.DataFrame:
    """The runs that the fit would take, were they not excluded."""
    model = stored.model
    condition = f"excluded AND ({where}\n)" if where else "excluded"
    runs = model.derive(live().workspace.runs(model.columns, where=condition))
    runs = runs[eligible(model, runs)]
    measured = model.measured({name: numbers(runs, name) for name in model.response_columns})
    return pd.DataFrame(
        {"name": names_of(runs), "measured": measured, "inputs": _rows(_inputs(stored, runs), len(runs))}
    )


def _rows(columns: dict[str, Any], count: int) -> list[list[float]]:
    return np.array(list(columns.values())).reshape(len(columns), count).T.tolist()


def _curves(stored: StoredFit, points: pd.DataFrame, place: int) -> Json:
    """The fit along each input in turn, with the others as in the run at `place`."""
    inputs, curves = _inputs(stored, points), {}
    for name, values in inputs.items():
        along = np.linspace(values.min(), values.max(), CURVE_POINTS)
        held = {other: np.full(CURVE_POINTS, inputs[other][place]) for other in inputs}
        curves[name] = {
            "x": along,
            **stored.curve(held | {name: along}, *_setting(stored, points, place))._asdict(),
        }
    return curves


def _view(fit: Fit, before: Fit | None, before_fresh: Fit | None) -> Json:
    stored, points = StoredFit(fit.document), fit.points
    points = points.assign(name=names_of(points), fresh=points["revision_id"] > live().seen.fresh_after)
    chosen = points["name"] == given("run", str)
    points = thinned(points, keep=chosen | points["fresh"] | points["outlier"]).reset_index(drop=True)
    focus = int(np.lexsort((points["revision_id"], points["name"] == given("run", str)))[-1])
    expected = _expected(before_fresh, stored, points)
    table = points.reindex(columns=["name", "measured", "fitted", "residual", "group", "fresh", "outlier"])
    table["inputs"] = _rows(_inputs(stored, points), len(points))
    table["expected"] = [expected.get(place) for place in range(len(points))]
    return {
        "name": fit.name,
        "document": {key: value for key, value in fit.document.items() if key != "covariance"},
        "was": before.values if before else {},
        "points": table.to_dict("records"),
        "excluded": thinned(_excluded(stored, fit.document["selection"].get("where"))).to_dict("records"),
        "focus": focus,
        "curves": _curves(stored, points, focus),
    }


@api.post("/fit")
def fit() -> Json:
    seen, name = live().seen, given("name", str)
    if name not in seen.report.fits:
        raise UsageError(f"There is no fit '{name}' now.")
    live().on_view = name
    return _view(seen.report.fits[name], seen.before.get(name), seen.before_fresh.get(name))


@api.after_request
def _let_the_work_go_on(response: Response) -> Response:
    response.call_on_close(live().viewed.set)
    return response


@api.post("/try")
def try_fit() -> Json:
    """As `ventcav fit`. Nothing is saved unless `keep` is given."""
    now, name, formula, keep = live(), given("name", str), given("formula", str), given("keep", bool)
    with now.working("Fitting"):
        report = now.workspace.fit(
            name,
            formula=formula or None,
            where=chosen_runs(),
            plots=False,
            dry_run=not keep,
            include_simulated=now.scope["include_simulated"],
            suggested_regimes=now.scope["suggested_regimes"],
        )
        if keep:
            now.refresh()
    main = None if formula else now.seen.report.fits.get(name)
    return _view(report.fits[name], main, None) | {
        "folder": report.fits[name].folder.name,
        "number": now.seen.number,
    }


@api.post("/run")
def run() -> Json:
    """As `ventcav run`, with any change of its flags. With `plots`, the report is drawn too."""
    now = live()
    with now.working("Fitting"):
        now.scope = {name: bool(given("scope", dict).get(name, now.scope[name])) for name in SCOPE}
        now.refresh(plots=given("plots", bool))
        if now.failure:
            raise DataError(now.failure)
    return {"number": now.seen.number}
