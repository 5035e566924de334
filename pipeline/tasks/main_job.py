"""The main job: load, fit, publish. With nothing to do, it imports nothing heavy."""

from typing import Any

from pipeline.outcomes import FitReport, LoadResult, RunReport
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import settled_report
from pipeline.tasks.survey import survey


def run_all(
    paths: Paths, loading: dict[str, Any], scope: dict[str, bool], formats: tuple[str, ...]
) -> RunReport:
    paths.require()
    asked = {**scope, "formats": formats}
    if paths.store.exists() and paths.is_up_to_date():
        state = survey(paths)
        if not state.to_load and not state.moved and (settled := settled_report(paths, asked)):
            return _report(paths, settled, [])
    from pipeline.tasks.refit.batch import refit_everything
    from pipeline.tasks.syncing import load_changes

    with paths.writing():
        loads = load_changes(paths, **loading)
        return _report(paths, settled_report(paths, asked) or refit_everything(paths, scope, formats), loads)


def _report(paths: Paths, fitted: FitReport, loads: list[LoadResult]) -> RunReport:
    """What was said of a log when it was loaded is said again, for as long as it holds."""
    report = RunReport(fitted.fits, fitted.left_out, fitted.warnings, fitted.page, loads)
    just_loaded = {load.file for load in loads}
    for file, reminders in survey(paths).reminders.items():
        if file not in just_loaded:
            report.warnings += reminders
    return report
