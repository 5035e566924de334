"""The campaign as a whole: its coverage, the classic views and the recorder traces."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.common import plotting
from pipeline.fit.document import FitDocument
from pipeline.publish.folders import replacing_folder
from pipeline.publish.plots import force_views, views
from pipeline.publish.plots.classes import is_one_of
from pipeline.publish.plots.marks import SIMULATED
from pipeline.publish.report import coverage
from pipeline.publish.report.traces import publish_traces

FOLDER = "_overview"
OVERVIEW_COLUMNS = (
    *(
        "campaign",
        "run",
        "origin",
        "facility",
        "shape",
        "regime",
        "excluded",
        "exclusion_reason",
        "assumptions",
    ),
    *("alpha", "f", "aspect_ratio", "chord", "speed", "flap_angle", "arc_half_angle", "apex_angle"),
    *("sigma", "sigma_v", "air_flow", "cavity_length", "waves", "Fr_sigma_min", "C_L", "C_D", "C_s", "F_h"),
)
VIEWS: tuple[Callable[[views.Pool], views.View | None], ...] = (
    views.air_demand,
    views.cavity_length,
    views.lowest_sigma,
    views.pulsation,
    force_views.section_forces,
    force_views.delta_forces,
    force_views.strut_forces,
    force_views.strut_map,
)


def publish_overview(
    runs: pd.DataFrame,
    fits_folder: Path,
    documents: Mapping[str, FitDocument],
    formats: Sequence[str] = (),
    traces: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """Draw the views into `fits_folder`, and return what the report says of the campaign as plain JSON."""
    with replacing_folder(fits_folder / FOLDER) as folder, plotting.style():
        drawn = _draw_views(runs, folder, documents, formats)
    return {
        "coverage": coverage.coverage(runs),
        "exclusions": coverage.exclusions(runs),
        "assumptions": coverage.assumptions(runs),
        "views": drawn,
        "traces": publish_traces(traces, fits_folder),
    }


def _draw_views(
    runs: pd.DataFrame, folder: Path, documents: Mapping[str, FitDocument], formats: Sequence[str]
) -> list[dict[str, Any]]:
    """Simulated runs get plots of their own, so that they never pass as measured."""
    simulated, kept = is_one_of(runs, "origin", "simulated"), ~coverage.is_excluded(runs)
    drawn = []
    for draw in VIEWS:
        for is_simulated, allowed in ((False, kept & ~simulated), (True, kept & simulated)):
            view = (
                draw(views.Pool(runs, allowed, _fits_of(documents, is_simulated))) if allowed.any() else None
            )
            if view is None:
                continue
            name = f"{draw.__name__}{'_simulated' * is_simulated}.png"
            if view.runs:
                view.panels.save(folder / name, formats, SIMULATED * is_simulated)
            drawn.append(
                {
                    "name": draw.__name__,
                    "title": view.title,
                    "caption": view.caption,
                    "runs": view.runs,
                    "simulated": is_simulated,
                    "image": f"{FOLDER}/{name}" if view.runs else None,
                }
            )
    return drawn


def _fits_of(documents: Mapping[str, FitDocument], simulated: bool) -> dict[str, FitDocument]:
    """The fits that are up to date and rest on that kind of run alone."""
    return {
        name: document
        for name, document in documents.items()
        if not document.get("stale")
        and all((origin == "simulated") == simulated for origin in document["origins"])
    }
