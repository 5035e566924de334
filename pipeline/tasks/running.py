"""The main job: load, fit, publish. With nothing to do, it imports nothing heavy."""

from typing import Any

from pipeline.outcomes import FitReport, LoadResult, RunReport
from pipeline.tasks.layout import Layout
from pipeline.tasks.published import settled_report
from pipeline.tasks.survey import survey


def run_all(
    layout: Layout, loading: dict[str, Any], scope: dict[str, bool], formats: tuple[str, ...]
) -> RunReport:
    layout.require()
    asked = {**scope, "formats": formats}
    if layout.store.exists() and layout.is_up_to_date():
        state = survey(layout)
        if not state.to_load and not state.moved and (settled := settled_report(layout, asked)):
            return _report(layout, settled, [])
    from pipeline.tasks.fitting import refit_everything
    from pipeline.tasks.syncing import load_changes

    with layout.writing():
        loads = load_changes(layout, **loading)
        return _report(
            layout, settled_report(layout, asked) or refit_everything(layout, scope, formats), loads
        )


def _report(layout: Layout, fitted: FitReport, loads: list[LoadResult]) -> RunReport:
    """What was said of a log when it was loaded is said again, for as long as it holds."""
    report = RunReport(fitted.fits, fitted.left_out, fitted.warnings, fitted.page, loads)
    just_loaded = {load.file for load in loads}
    for file, reminders in survey(layout).reminders.items():
        if file not in just_loaded:
            report.warnings += reminders
    return report
