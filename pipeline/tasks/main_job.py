"""The main job: load, fit, publish. With nothing to do, it imports nothing heavy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pipeline.errors import listed
from pipeline.outcomes import FitReport, LoadResult, RunReport
from pipeline.publish.painter import Painter
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import settled_report
from pipeline.tasks.survey import survey


@contextmanager
def _painting(wanted: bool) -> Iterator[Painter | None]:
    """Started before the heavy imports, so that the other cores load matplotlib meanwhile."""
    if not wanted:
        yield None
        return
    with Painter() as painter:
        painter.start()
        yield painter


def run_all(paths: Paths, loading: dict[str, Any], asked: Mapping[str, Any], *, plots: bool) -> RunReport:
    paths.require()
    if paths.store.exists() and paths.is_up_to_date():
        state = survey(paths)
        if not state.to_load and not state.moved and (settled := settled_report(paths, asked)):
            return _report(paths, settled, [])
    with _painting(plots) as painter, paths.writing():
        from pipeline.tasks.keeping import load_changes
        from pipeline.tasks.refit.everything import refit_everything

        loads = load_changes(paths, **loading)
        return _report(paths, settled_report(paths, asked) or refit_everything(paths, asked, painter), loads)


def _report(paths: Paths, fitted: FitReport, loads: list[LoadResult]) -> RunReport:
    """What was said of a log when it was loaded is said again, for as long as it holds."""
    report = RunReport(**vars(fitted), loads=loads)
    said = {warning for load in loads for warning in load.warnings}
    report.warnings += [reminder for reminder in survey(paths).reminders if reminder not in said]
    return report


def fit_chosen(
    paths: Paths, choice: tuple[Any, ...], formats: tuple[str, ...], *, plots: bool, dry_run: bool
) -> FitReport:
    """`choice` holds the arguments of `requests_for`."""
    paths.readable_store()
    with _painting(plots and not dry_run) as painter, paths.writing():
        from pipeline.tasks.refit.batch import Batch
        from pipeline.tasks.refit.requests import requests_for

        batch = Batch(paths, requests_for(paths, *choice), formats, painter)
        if waiting := survey(paths).changed:
            batch.report.warnings.append(
                f"raw/ has changes that are not loaded ({listed(waiting)}), and the fits lack them. Give `ventcav run`."
            )
        if dry_run:
            return batch.try_each()
        batch.publish_each()
        return batch.publish_page()
