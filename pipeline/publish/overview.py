"""The campaign as a whole: its coverage, the classic views and the recorder traces."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.fit.document import FitDocument
from pipeline.publish.folders import remove_files
from pipeline.publish.painter import Painter, painting, plots_to_draw
from pipeline.publish.plots import force_views, views
from pipeline.publish.plots.classes import is_one_of
from pipeline.publish.plots.marks import SIMULATED, name_runs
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
Draw = Callable[[views.Pool], views.View | None]
VIEWS: tuple[Draw, ...] = (
    views.air_demand,
    views.cavity_length,
    views.lowest_sigma,
    views.pulsation,
    force_views.section_forces,
    force_views.delta_forces,
    force_views.strut_forces,
    force_views.strut_map,
)
VIEWS_WITH_FITS: tuple[Draw, ...] = (force_views.strut_map,)


class Overview:
    """Made before the fits, so that the painter can begin on the views that need none."""

    def __init__(
        self, runs: pd.DataFrame, fits_folder: Path, formats: Sequence[str], painter: Painter
    ) -> None:
        self._runs, self._fits_folder, self._formats, self._painter = (
            runs.reset_index(drop=True),
            fits_folder,
            formats,
            painter,
        )
        self._kept: list[str] = []
        self._drawn = {draw: self._draw(draw, {}) for draw in VIEWS if draw not in VIEWS_WITH_FITS}

    def finish(
        self, documents: Mapping[str, FitDocument], traces: Sequence[Mapping[str, Any]] = ()
    ) -> dict[str, Any]:
        """Hand the other views to the painter, and return what the report says of the campaign as plain JSON."""
        self._drawn |= {draw: self._draw(draw, documents) for draw in VIEWS_WITH_FITS}
        self._painter.held += remove_files(self._fits_folder / FOLDER, self._kept)
        return {
            "coverage": coverage.coverage(self._runs),
            "exclusions": coverage.exclusions(self._runs),
            "assumptions": coverage.assumptions(self._runs),
            "views": [view for draw in VIEWS for view in self._drawn[draw]],
            "traces": publish_traces(traces, self._fits_folder, self._painter.held),
        }

    @cached_property
    def _kinds(self) -> dict[bool, np.ndarray]:
        """Simulated runs get plots of their own, so that they never pass as measured."""
        simulated, kept = is_one_of(self._runs, "origin", "simulated"), ~coverage.is_excluded(self._runs)
        return {kind: rows for kind in (False, True) if (rows := kept & (simulated == kind)).any()}

    def _draw(self, draw: Draw, documents: Mapping[str, FitDocument]) -> list[dict[str, Any]]:
        drawn = []
        for simulated, allowed in self._kinds.items():
            if view := draw(views.Pool(self._runs, allowed, _fits_of(documents, simulated))):
                name = f"{draw.__name__}{'_simulated' * simulated}.png"
                view.panels.stamp = SIMULATED * simulated
                name_runs(view.panels, self._runs)
                if view.runs:
                    plots, kept = plots_to_draw(
                        {name: view.panels}, self._fits_folder / FOLDER, self._formats
                    )
                    self._painter.add(plots)
                    self._kept += kept
                drawn.append(
                    {
                        "name": draw.__name__,
                        "title": view.title,
                        "caption": view.caption,
                        "runs": view.runs,
                        "simulated": simulated,
                        "image": f"{FOLDER}/{name}" if view.runs else None,
                    }
                )
        return drawn


def publish_overview(
    runs: pd.DataFrame,
    fits_folder: Path,
    documents: Mapping[str, FitDocument],
    formats: Sequence[str] = (),
    traces: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """The whole of `Overview` in one step, drawn here and now."""
    with painting(None) as painter:
        return Overview(runs, fits_folder, formats, painter).finish(documents, traces)


def _fits_of(documents: Mapping[str, FitDocument], simulated: bool) -> dict[str, FitDocument]:
    """The fits that are up to date and rest on that kind of run alone."""
    return {
        name: document
        for name, document in documents.items()
        if not document.get("stale")
        and all((origin == "simulated") == simulated for origin in document["origins"])
    }
