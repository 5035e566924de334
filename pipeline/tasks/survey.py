"""What in raw/ is new, changed or gone, found without loading any heavy library."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.files import sha256_of
from pipeline.ingest.formats import is_log
from pipeline.ingest.settings import sidecar_of
from pipeline.store.connection import reading
from pipeline.tasks.paths import Paths

# Some disks keep times to two seconds, so small files are told apart by their bytes.
HASHED_BELOW_BYTES = 2**18

Signature = dict[str, list[int] | str | None]

# CROSS JOIN fixes the order: SQLite would otherwise read every run for a log that has none.
LOGS = """
SELECT file, signature, missing, reminders, EXISTS (
    SELECT 1 FROM sources CROSS JOIN inputs ON source_id = sources.id WHERE log_id = logs.id AND retired_in = 0
) FROM logs ORDER BY file
"""


def mark_of(path: Path) -> list[int] | str | None:
    if not path.is_file():
        return None
    status = path.stat()
    if status.st_size < HASHED_BELOW_BYTES:
        return sha256_of(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def signature_of(files: Iterable[Path], raw: Path) -> Signature:
    inside = (path.relative_to(raw) for path in files if path.is_relative_to(raw))
    return {path.as_posix(): mark_of(raw / path) for path in inside}


def log_signature(log: Path, raw: Path) -> Signature:
    return signature_of((log, sidecar_of(log)), raw)


def logs_in(paths: Paths) -> list[str]:
    """Every log under raw/, as a path from there. Shorter names first: `x` is the original of `x - Copy`."""
    found = []
    folders = [paths.raw] if paths.raw.is_dir() else []
    while folders:
        for path in folders.pop().iterdir():
            if not path.is_dir():
                if path.is_file() and is_log(path):
                    found.append(path.relative_to(paths.raw).as_posix())
            elif path != paths.records and not path.name.startswith(".") and not path.is_symlink():
                folders.append(path)
    return sorted(found, key=lambda name: (Path(name).stem.count(" "), Path(name).stem, name))


@dataclass(frozen=True)
class Survey:
    to_load: list[str]
    # Logs that have vanished or come back since the store last heard of them.
    moved: dict[str, bool]
    reminders: dict[str, list[str]]


def survey(paths: Paths) -> Survey:
    present = logs_in(paths)
    settled, moved, reminders = set(), {}, {}
    with reading(paths.store) as connection:
        logs = connection.execute(LOGS).fetchall()
    for file, signature, missing, remembered, has_runs in logs:
        gone = file not in present
        if gone != bool(missing):
            moved[file] = gone
        if gone and has_runs:
            reminders[file] = [
                f"{file} is no longer in raw/. Its runs stay in the store and in the fits. "
                "Put the file back, or keep them out with `ventcav exclude`."
            ]
        elif (
            not gone
            and signature
            and all(mark_of(paths.raw / name) == mark for name, mark in json.loads(signature).items())
        ):
            settled.add(file)
            reminders[file] = json.loads(remembered)
    return Survey([file for file in present if file not in settled], moved, reminders)
