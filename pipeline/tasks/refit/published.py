"""Whether fits/ says what the store says, and making it so, without loading any heavy library."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline import __version__
from pipeline.common.files import explain, sha256_of
from pipeline.errors import DataError
from pipeline.fit.document import FitDocument
from pipeline.outcomes.fits import Fit, FitReport, document_in
from pipeline.publish.folders import is_whole, write_document
from pipeline.store.connection import reading, setting
from pipeline.store.lookup import current_fits, fit_requests
from pipeline.tasks.paths import Paths

# C_a, M and K.
MAIN_MODELS = ("concentration", "cavity_length", "sigma_min")


def is_published(paths: Paths, name: str, document: FitDocument, formats: tuple[str, ...] = ()) -> bool:
    return is_whole(paths.fits / name, formats) and document_in(paths.fits / name) == document


def definition_of(formula: Mapping[str, Any]) -> list[Any]:
    """What, of a saved formula, decides its fit."""
    return [formula.get(key) or None for key in ("formula", "fix", "where", "start")]


def _saved_definition(paths: Paths, model: str) -> list[Any] | None:
    try:
        return definition_of(
            tomllib.loads((paths.formulas / f"{model}.toml").read_text(encoding="utf-8-sig"))
        )
    except (OSError, ValueError):
        return None


def published_fits(paths: Paths) -> dict[str, FitDocument]:
    """A fit is stale once its runs or its saved formula change. Deleting a side fit's folder withdraws it."""
    with reading(paths.store) as connection:
        fits, requests = current_fits(connection), fit_requests(connection)
    for name, fit in fits.items():
        if requests[name].get("definition") != _saved_definition(paths, fit["model"]):
            fit["stale"] = True
    return {name: fit for name, fit in fits.items() if not fit["variant"] or (paths.fits / name).is_dir()}


def _wrongly_marked(paths: Paths, fits: Mapping[str, FitDocument]) -> Iterator[tuple[Path, FitDocument]]:
    """Each model.json whose `stale` is untrue, put right. One that the store does not hold is stale."""
    for file in sorted(paths.fits.glob("[!.]*/model.json")):
        document, stored = document_in(file.parent), fits.get(file.parent.name)
        if isinstance(document, dict) and "stale" in document:
            marked = document["stale"]
            document["stale"] = stored["stale"] if stored else True
            document["stale"] |= document != stored
            if document["stale"] != marked:
                yield file.parent, document


def state_token(paths: Paths, asked: Mapping[str, Any]) -> dict[str, Any]:
    """Everything that the outcome of `run` depends on, once raw/ is loaded."""
    with reading(paths.store) as connection:
        data_version = setting(connection, "data_version", 0)
    formulas = {path.name: sha256_of(path) for path in paths.formulas.glob("[!.]*.toml")}
    token = {"data": data_version, "program": __version__, "formulas": formulas, "asked": asked}
    return json.loads(json.dumps(token))


def settled_report(paths: Paths, asked: Mapping[str, Any]) -> FitReport | None:
    """The last `run`'s fits, if doing them again could change nothing."""
    with reading(paths.store) as connection:
        settled, left_out = setting(connection, "settled"), setting(connection, "left_out", {})
        order, advice = setting(connection, "model_order", []), setting(connection, "advice", {})
    if settled != state_token(paths, asked) or not paths.page.is_file():
        return None
    fits = published_fits(paths)
    if any(_wrongly_marked(paths, fits)):
        return None
    if not all(is_published(paths, name, fit) for name, fit in fits.items() if not fit["variant"]):
        return None
    main = {name: Fit(name, paths.fits / name, fits[name]) for name in order if name in fits}
    return FitReport(main, left_out, page=paths.page, **advice)


def write_page(paths: Paths) -> list[str]:
    """Rewrite index.html from the store, and carry stale marks into each model.json.

    Returns a sentence for each file that could not be written. The others are written all the same.
    """
    from pipeline.publish.report.page import write_report

    with reading(paths.store) as connection:
        overview, left_out = setting(connection, "overview"), setting(connection, "left_out", {})
        data_version, order = setting(connection, "data_version", 0), setting(connection, "model_order", [])
    fits, unwritten = published_fits(paths), []
    for folder, document in _wrongly_marked(paths, fits):
        unwritten += write_document(folder, document)
    if overview is None:
        return unwritten
    ranked = sorted(fits, key=lambda name: order.index(name) if name in order else len(order))
    views = {**overview["views"], "stale": overview["data_version"] != data_version}
    try:
        write_report(
            paths.fits, {name: fits[name] for name in ranked}, views, overview["questions"], left_out
        )
    except DataError as error:
        unwritten.append(str(error))
    except PermissionError as error:
        unwritten.append(explain(error))
    return unwritten
