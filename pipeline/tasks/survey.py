"""What in raw/ is new, changed or gone, found without loading any heavy library."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.files import sha256_of
from pipeline.ingest.formats import is_log
from pipeline.ingest.settings import DECISIONS_FILE, read_toml, sidecars_of
from pipeline.outcomes.loads import LogState
from pipeline.signals.batch.cache import METHOD
from pipeline.store.connection import reading, setting

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths

# Some disks keep times to two seconds, so small files are told apart by their bytes.
HASHED_BELOW_BYTES = 2**18
BLANK_SHEET = "run_sheet.csv"

Signature = dict[str, list[int] | str | None]
# In the signature of a log with records, so that it is read again when they are worked out in another way.
METHOD_MARK: Signature = {"": [METHOD]}
# Why a log is read at every load. For the first two, the store has its last good version.
REFUSED, ASKED, RETRIED = "refused", "asked", "retried"

# CROSS JOIN fixes the order: SQLite would otherwise read every run for a log that has none.
RUNS_OF_LOG = (
    "FROM sources CROSS JOIN inputs ON source_id = sources.id WHERE log_id = logs.id AND retired_in = 0"
)


def mark_of(path: Path) -> list[int] | str | None:
    try:
        if not path.is_file():
            return None
        status = path.stat()
        if status.st_size < HASHED_BELOW_BYTES:
            return sha256_of(path)
    except OSError:
        return "unreadable"
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def signature_of(files: Iterable[Path], raw: Path) -> Signature:
    inside = (path.relative_to(raw) for path in files if path.is_relative_to(raw))
    return {path.as_posix(): mark_of(raw / path) for path in inside}


def log_signature(log: Path, raw: Path) -> Signature:
    return signature_of((log, *sidecars_of(log)), raw)


def logs_in(paths: Paths) -> list[str]:
    """Every log under raw/, as a path from there, in the case that its name has on the disk."""
    found = []
    folders = [paths.raw] if paths.raw.is_dir() else []
    while folders:
        for path in folders.pop().iterdir():
            if not path.is_dir():
                if path.is_file() and is_log(path):
                    found.append(path.relative_to(paths.raw).as_posix())
            elif (
                path != paths.records
                and not path.name.startswith((".", "__MACOSX"))
                and not path.is_symlink()
            ):
                folders.append(path)
    return sorted(found)


@dataclass(frozen=True)
class Survey:
    to_load: list[str] = field(default_factory=list)
    # Logs that have vanished or come back, and the file of decisions if it needs another look.
    moved: list[str] = field(default_factory=list)
    # Of all those, the files that the store does not have as they stand.
    changed: list[str] = field(default_factory=list)
    reminders: list[str] = field(default_factory=list)


def _is_one_line(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return stream.readline().endswith(b"\n") and not stream.read(1)
    return False


def survey(paths: Paths) -> Survey:
    present, found, current = logs_in(paths), Survey(), set()
    with reading(paths.store) as connection:
        logs = connection.execute("SELECT file, signature, missing, reminders, outline FROM logs").fetchall()
        waiting, decided = setting(connection, "waiting", {}), setting(connection, "decisions")
    is_redecided = decided != mark_of(paths.raw / DECISIONS_FILE)
    for file, signature, missing, reminders, outline in logs:
        marks = json.loads(signature or "{}")
        if file not in present:
            found.reminders.extend(json.loads(reminders) if missing else [])
            found.moved.extend([] if missing else [file])
        elif marks and not missing and waiting.get(file) not in (REFUSED, ASKED):
            now = {name: mark_of(paths.raw / name) if name else METHOD_MARK[name] for name in marks}
            # A log with no claims may be one whose removal has been taken back.
            if now == marks and (outline or not is_redecided):
                current.add(file)
                found.reminders.extend(json.loads(reminders))
    found.to_load.extend(file for file in present if file not in current or file in waiting)
    if BLANK_SHEET in {*present} - {file for file, *_ in logs} and _is_one_line(paths.raw / BLANK_SHEET):
        current.add(BLANK_SHEET)
    found.changed.extend([*(file for file in present if file not in current), *found.moved])
    found.changed.extend([DECISIONS_FILE] * is_redecided)
    found.moved.extend([DECISIONS_FILE] * (is_redecided or DECISIONS_FILE in waiting))
    return found


def log_states(paths: Paths) -> list[LogState]:
    changed, present = survey(paths).changed, logs_in(paths)
    decided = read_toml(paths.raw / DECISIONS_FILE)
    removed = [entry.get("log") for entry in decided.get("removed", ())]
    with reading(paths.store) as connection:
        sql = f"SELECT file, outline, (SELECT count(*) {RUNS_OF_LOG}) FROM logs"
        known = {file: (json.loads(outline or "{}"), runs) for file, outline, runs in connection.execute(sql)}
    states = []
    for file in sorted({*present, *(file for file, (_, runs) in known.items() if runs)}):
        outline, runs = known.get(file, ({}, 0))
        state = (
            "missing" if file not in present
            else "changed" if file in changed
            else "removed" if file in removed
            else "copy" if outline.get("size") and not runs
            else "loaded"
        )  # fmt: skip
        states.append(LogState(file, tuple(outline.get("campaigns", ())), runs, state))  # type: ignore[arg-type]
    return states
