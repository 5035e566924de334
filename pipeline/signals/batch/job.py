"""The work on one record, as any process or machine does it. It reads the cache but never writes it."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.common.files import sha256_of
from pipeline.errors import DataError
from pipeline.signals.batch.cache import cache_key, load_entry, plot_path, stamp_of
from pipeline.signals.inspection import examine
from pipeline.signals.readers.formats import open_record
from pipeline.signals.recording import MissingExtra, OpenWindow
from pipeline.signals.rig.rig_file import Recipe


@dataclass(frozen=True)
class Outcome:
    """A cache `entry` with its plot; or else a `failure` that may pass, and so is not cached."""

    entry: dict[str, Any] | None = None
    plot: bytes | None = None
    cached: bool = False
    failure: str | None = None


@dataclass(frozen=True)
class Job:
    """Paths are text, so that they reach a worker on another kind of system."""

    path: str
    cache: str
    size: int
    recipe: Recipe
    window: OpenWindow | None
    sha256: str | None

    def key(self, sha256: str) -> str:
        # The tare is applied afterwards, so a new one needs no record to be read again.
        entries = {key: value for key, value in self.recipe.entries.items() if key != "tare_drag"}
        return cache_key(sha256, [entries, self.window])


def run_job(job: Job) -> Outcome:
    path, cache = Path(job.path), Path(job.cache)
    try:
        before = stamp_of(path)
        sha256 = job.sha256 or sha256_of(path)
        key = job.key(sha256)
        if entry := load_entry(cache, key):
            return Outcome(
                entry, plot_path(cache, key).read_bytes() if entry["plotted"] else None, cached=True
            )
        with tempfile.TemporaryDirectory() as scratch:
            drawing = Path(scratch) / "traces.png"
            entry = _reduce(job, drawing)
            plot = drawing.read_bytes() if drawing.exists() else None
        if stamp_of(path) != before:
            return Outcome(
                failure="it changed while it was being read. Run again when the recorder has finished."
            )
        entry |= {"key": key, "sha256": sha256, "plotted": plot is not None}
        return Outcome(json.loads(json.dumps(entry, allow_nan=False)), plot)
    except MissingExtra as error:
        return Outcome(failure=str(error))
    except OSError as error:
        return Outcome(failure=f"{error.filename or path} could not be used ({error.strerror}). Mend that.")
    except Exception as error:
        # Whatever one record provokes, the others are still owed their results.
        return Outcome(failure=f"it could not be reduced ({type(error).__name__}: {error}). Check the file.")


def _reduce(job: Job, drawing: Path) -> dict[str, Any]:
    try:
        with open_record(Path(job.path), job.recipe.rate, job.recipe.time) as recording:
            analysis = examine(recording, job.recipe, job.window, None, drawing)
    except MissingExtra:
        raise
    except DataError as error:
        return {"error": str(error)}
    return {"analysis": analysis.to_json() | {"format": recording.format}}
