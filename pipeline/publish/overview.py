"""The campaign as a whole: its coverage, the classic views and the recorder traces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from pipeline.common.uncertainty import STATEMENT_COLUMNS
from pipeline.fit.document import FitDocument
from pipeline.publish.folders import remove_files, write_file
from pipeline.publish.painter import Painter, painting, plots_to_draw
from pipeline.publish.plots import force_views, sweep_views, views
from pipeline.publish.plots.lift_and_drag import lift_and_drag
from pipeline.publish.plots.marks import SIMULATED, name_runs
from pipeline.publish.report import coverage, run_table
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
# What goes by set-up or by run needs many more columns, so in a huge store it takes the latest runs alone.
MOST_LATEST = 20_000
LATEST_COLUMNS = frozenset((*OVERVIEW_COLUMNS, *STATEMENT_COLUMNS, *sweep_views.COLUMNS, *run_table.COLUMNS))


class Kind(NamedTuple):
    draw: Callable[[views.Pool], views.View | None]
    by_setup: bool = False
    with_fits: bool = False


VIEWS = (
    Kind(sweep_views.air_demand, by_setup=True),
    Kind(views.cavity_length),
    Kind(views.lowest_sigma),
    Kind(views.pulsation),
    Kind(sweep_views.pulsation_map, by_setup=True),
    Kind(lift_and_drag, by_setup=True, with_fits=True),
    Kind(force_views.section_forces),
    Kind(force_views.delta_forces),
    Kind(force_views.strut_forces),
    Kind(force_views.strut_map, with_fits=True),
)


class Overview:
    """Made before the fits, so that the painter can begin on the views that need none.

    `runs` has OVERVIEW_COLUMNS for every run, and `latest` has LATEST_COLUMNS for the last MOST_LATEST.
    """

    def __init__(
        self,
        runs: pd.DataFrame,
        fits_folder: Path,
        formats: Sequence[str],
        painter: Painter,
        latest: pd.DataFrame | None = None,
    ) -> None:
        self._runs = runs.reset_index(drop=True)
        self._latest = (runs.tail(MOST_LATEST) if latest is None else latest).reset_index(drop=True)
        self._folder, self._formats, self._painter = fits_folder / FOLDER, formats, painter
        self._pools = {False: _pools(self._runs), True: _pools(self._latest)}
        self._kept = [run_table.FILE]
        self._drawn = {kind: self._draw(kind, {}) for kind in VIEWS if not kind.with_fits}

    def finish(
        self, documents: Mapping[str, FitDocument], traces: Sequence[Mapping[str, Any]] = ()
    ) -> dict[str, Any]:
        """Hand the other views to the painter, and return what the report says of the campaign as plain JSON."""
        self._drawn |= {kind: self._draw(kind, documents) for kind in VIEWS if kind.with_fits}
        held = self._painter.held
        held += remove_files(self._folder, self._kept)
        held += write_file(self._folder / run_table.FILE, run_table.table_of(self._latest))
        return {
            "coverage": coverage.coverage(self._runs),
            "exclusions": coverage.exclusions(self._runs),
            "assumptions": coverage.assumptions(self._runs),
            "latest": len(self._latest),
            "listed": min(len(self._latest), run_table.MOST_RUNS),
            "setups": coverage.setups(self._latest),
            "uncertainty": coverage.uncertainty(self._latest),
            "views": [view for kind in VIEWS for view in self._drawn[kind]],
            "traces": publish_traces(traces, self._folder.parent, held),
        }

    def _draw(self, kind: Kind, documents: Mapping[str, FitDocument]) -> list[dict[str, Any]]:
        drawn = []
        for simulated, pool in self._pools[kind.by_setup].items():
            view = kind.draw(replace(pool, fits=_fits_of(documents, simulated)) if kind.with_fits else pool)
            if view is None:
                continue
            figures, stem = {}, kind.draw.__name__ + "_simulated" * simulated
            for number, panels in enumerate((view.panels, *view.more) if view.runs else (), 1):
                panels.stamp = SIMULATED * simulated
                name_runs(panels, pool.runs)
                figures[f"{stem}_{number}.png" if number > 1 else f"{stem}.png"] = panels
            plots, kept = plots_to_draw(figures, self._folder, self._formats)
            self._painter.add(plots)
            self._kept += kept
            images = [f"{FOLDER}/{name}" for name in figures]
            part = f" Only the latest {len(pool.runs):,} runs are used." * (len(pool.runs) < len(self._runs))
            drawn.append(
                {
                    "name": kind.draw.__name__,
                    "title": view.title,
                    "caption": view.caption + part,
                    "runs": view.runs,
                    "simulated": simulated,
                    "image": images[0] if images else None,
                    "more_images": images[1:],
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


def _pools(runs: pd.DataFrame) -> dict[bool, views.Pool]:
    """Simulated runs get plots of their own, so that they never pass as measured."""
    return {simulated: views.Pool(runs, rows, {}) for simulated, rows in coverage.kinds_of(runs).items()}


def _fits_of(documents: Mapping[str, FitDocument], simulated: bool) -> dict[str, FitDocument]:
    """The fits that are up to date and rest on that kind of run alone."""
    return {
        name: document
        for name, document in documents.items()
        if not document.get("stale")
        and all((origin == "simulated") == simulated for origin in document["origins"])
    }
