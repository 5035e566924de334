"""Which logs correct which. The sidecars say so by file name, and must follow a log that is renamed."""

import json
from collections.abc import Collection
from dataclasses import replace

from sqlalchemy import Connection

from pipeline.errors import InvalidLog
from pipeline.ingest.settings import load_settings
from pipeline.store.runs import holds_runs
from pipeline.store.sources import latest_source, log_files, log_named
from pipeline.tasks.filing import Filing
from pipeline.tasks.paths import Paths


def logs_replaced_by(connection: Connection, paths: Paths, file: str) -> set[str]:
    """From the log's sidecar, or as last stored where the log is gone or its sidecar is faulty."""
    if (paths.raw / file).is_file():
        try:
            return set(load_settings(paths.raw / file).replaces)
        except InvalidLog:
            pass  # Reported when that log itself is loaded.
    log = log_named(connection, file)
    source = log and latest_source(connection, log.id)
    return set(json.loads(source.settings)["replaces"]) if source else set()


def is_replaced(connection: Connection, paths: Paths, file: str) -> bool:
    return any(
        file in logs_replaced_by(connection, paths, other)
        for log_id, other in log_files(connection).items()
        if holds_runs(connection, log_id)
    )


def pass_on_replacement(filing: Filing, paths: Paths, correction: str, other_names: Collection[str]) -> None:
    """`correction` replaces a log with the runs of the one being filed, so it replaces this one too."""
    log = paths.raw / correction
    if log.is_file():
        settings = load_settings(log)
        # A name that is free again may go to a new log, which the correction must not overrule.
        vacated = {name for name in other_names if not (paths.raw / name).is_file()}
        names = ({*settings.replaces} - vacated) | {filing.name}
        filing.remember(log, replace(settings, replaces=tuple(sorted(names))))
