"""Bringing the store into step with raw/."""

from pipeline.ingest.settings import LogSettings
from pipeline.outcomes import LoadResult
from pipeline.store.database import record_event, transaction
from pipeline.store.sources import reopen_shared_logs, save_log
from pipeline.tasks.layout import Layout
from pipeline.tasks.loading import LoadOptions, load_log
from pipeline.tasks.recorded import Workers
from pipeline.tasks.survey import survey


def load_changes(
    layout: Layout, skip_invalid: bool, jobs: int | None, scheduler: str | None
) -> list[LoadResult]:
    options = LoadOptions(LogSettings(skip_invalid=skip_invalid), workers=Workers(jobs, scheduler))
    _note_moves(layout)
    results: dict[str, LoadResult] = {}
    # A second pass is for logs that repeated, or clashed with, runs which the first pass changed.
    for _ in range(2):
        loaded = [
            load_log(layout.raw / file, layout, options, layout.store) for file in survey(layout).to_load
        ]
        for result in loaded:
            if (
                result.file not in results
                or results[result.file].status != "loaded"
                or result.status != "unchanged"
            ):
                results[result.file] = result
        if not any(result.retired or result.revised for result in loaded):
            break
    return list(results.values())


def _note_moves(layout: Layout) -> None:
    moved = survey(layout).moved
    if moved:
        with transaction(layout.store) as connection:
            for file, gone in moved.items():
                save_log(connection, file, missing=gone)
                record_event(
                    connection, "vanish" if gone else "return", file, "gone from raw/" if gone else "in raw/"
                )
            reopen_shared_logs(connection)
