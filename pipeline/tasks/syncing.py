"""Bringing the store into step with raw/."""

import filecmp
from contextlib import suppress

from pipeline.errors import InvalidLog
from pipeline.ingest.settings import LogSettings, load_settings, sidecar_of
from pipeline.outcomes import LoadResult
from pipeline.store.database import record_event, transaction
from pipeline.store.sources import reopen_shared_logs, save_log
from pipeline.tasks.loading import LoadOptions, load_log
from pipeline.tasks.paths import Paths
from pipeline.tasks.recorded import Workers
from pipeline.tasks.survey import survey


def load_changes(
    paths: Paths, skip_invalid: bool, jobs: int | None, scheduler: str | None
) -> list[LoadResult]:
    options = LoadOptions(LogSettings(skip_invalid=skip_invalid), workers=Workers(jobs, scheduler))
    any_moved = _note_moves(paths)
    results: dict[str, LoadResult] = {}
    # A second pass is for logs that repeated, or clashed with, runs which the first pass changed.
    for _ in range(2):
        files = _originals_first(paths, survey(paths).to_load)
        loaded = [load_log(paths.raw / file, paths, options, paths.store) for file in files]
        for result in loaded:
            if (
                result.file not in results
                or results[result.file].status != "loaded"
                or result.status != "unchanged"
            ):
                results[result.file] = result
        if not any_moved and not any(result.retired or result.revised for result in loaded):
            break
    return list(results.values())


def _originals_first(paths: Paths, files: list[str]) -> list[str]:
    """A stray copy that came first would miss its original's campaign, choices and corrections."""
    with_sidecar = [file for file in files if sidecar_of(paths.raw / file).is_file()]
    corrected: set[str] = set()
    continued: set[str | None] = set()
    for file in with_sidecar:
        with suppress(InvalidLog):  # Reported when the log is loaded.
            settings = load_settings(paths.raw / file)
            corrected.update(settings.replaces)
            continued.add(settings.campaign)

    def is_referred_to(file: str) -> bool:
        return file in corrected or (paths.raw / file).stem in continued

    def is_stray_copy(file: str) -> bool:
        with suppress(OSError):  # Likewise.
            return file not in with_sidecar and any(
                filecmp.cmp(paths.raw / file, paths.raw / other, shallow=False) for other in with_sidecar
            )
        return False

    return sorted(files, key=lambda file: (not is_referred_to(file), is_stray_copy(file)))


def _note_moves(paths: Paths) -> bool:
    moved = survey(paths).moved
    if moved:
        with transaction(paths.store) as connection:
            for file, gone in moved.items():
                save_log(connection, file, missing=gone)
                record_event(
                    connection, "vanish" if gone else "return", file, "gone from raw/" if gone else "in raw/"
                )
            reopen_shared_logs(connection)
    return bool(moved)
