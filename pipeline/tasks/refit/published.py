"""Whether fits/ says what the store says, and making it so, without loading any heavy library."""

import json
from typing import Any

from pipeline import __version__
from pipeline.common.files import write_text
from pipeline.outcomes import Fit, FitReport
from pipeline.store.connection import reading, setting
from pipeline.store.lookup import current_fits
from pipeline.tasks.paths import Paths
from pipeline.tasks.survey import signature_of

MODEL_FILES = ("model.json", "points.csv", "fit.png", "residuals.png")


def document_on_disk(paths: Paths, name: str) -> dict[str, Any] | None:
    try:
        return json.loads((paths.fits / name / "model.json").read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None


def is_published(paths: Paths, name: str, document: dict[str, Any], formats: tuple[str, ...] = ()) -> bool:
    files = (*MODEL_FILES, *(f"fit.{suffix}" for suffix in formats))
    return (
        all((paths.fits / name / file).is_file() for file in files)
        and document_on_disk(paths, name) == document
    )


def published_fits(paths: Paths) -> dict[str, dict[str, Any]]:
    """A side fit is withdrawn by deleting its folder."""
    with reading(paths.store) as connection:
        fits = current_fits(connection)
    return {name: fit for name, fit in fits.items() if not fit["variant"] or (paths.fits / name).is_dir()}


def state_token(paths: Paths, asked: dict[str, Any]) -> dict[str, Any]:
    """Everything that the outcome of `run` depends on, once raw/ is loaded."""
    with reading(paths.store) as connection:
        data_version = setting(connection, "data_version", 0)
    formulas = signature_of(sorted(paths.formulas.glob("*.toml")), paths.raw)
    token = {"data": data_version, "program": __version__, "formulas": formulas, "asked": asked}
    return json.loads(json.dumps(token))


def settled_report(paths: Paths, asked: dict[str, Any]) -> FitReport | None:
    """The last `run`'s fits, if doing them again could change nothing."""
    with reading(paths.store) as connection:
        settled, left_out = setting(connection, "settled"), setting(connection, "left_out", {})
    fits = published_fits(paths)
    if (
        settled != state_token(paths, asked)
        or not paths.page.is_file()
        or not all(is_published(paths, name, fit) for name, fit in fits.items() if not fit["variant"])
    ):
        return None
    order = settled_order(paths)
    main = {name: Fit(name, paths.fits / name, fits[name]) for name in order if name in fits}
    return FitReport(main, left_out, page=paths.page)


def settled_order(paths: Paths) -> list[str]:
    with reading(paths.store) as connection:
        return setting(connection, "model_order", [])


def write_page(paths: Paths) -> None:
    """Rewrite index.html from the store, and carry stale marks into each model.json."""
    from pipeline.publish.report.page import write_report

    with reading(paths.store) as connection:
        overview, left_out = setting(connection, "overview"), setting(connection, "left_out", {})
        data_version = setting(connection, "data_version", 0)
    if overview is None:
        return
    fits, order = published_fits(paths), settled_order(paths)
    for name, document in fits.items():
        if document_on_disk(paths, name) == {**document, "stale": not document["stale"]}:
            text = json.dumps(document, indent=2, ensure_ascii=False) + "\n"
            write_text(paths.fits / name / "model.json", text)
    ranked = sorted(fits, key=lambda name: order.index(name) if name in order else len(order))
    views = {**overview["views"], "stale": overview["data_version"] != data_version}
    write_report(paths.fits, {name: fits[name] for name in ranked}, views, overview["questions"], left_out)
