"""Many records at once: each reduced through its rig file, in parallel, and cached by content."""

import difflib
import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pipeline.common.files import sha256_of
from pipeline.common.progress import step, track
from pipeline.errors import DataError, UsageError
from pipeline.signals.batch.cache import Digests, load_entry, plot_path, save_entry, stamp_of
from pipeline.signals.batch.job import Job, Outcome
from pipeline.signals.batch.workers import run_jobs
from pipeline.signals.recording import OpenWindow
from pipeline.signals.rig.locations import RECORDS, RIG_FILE, record_name, rig_candidates
from pipeline.signals.rig.rig_file import Rig, matches

# A record up to this size is hashed on the spot, which costs less than a trip to a worker.
SMALL_BYTES = 1 << 20


@dataclass(frozen=True)
class RecordRequest:
    """`window` is in the record's seconds, and either end may be None. `speed` is the log's, in m/s."""

    record: str
    window: OpenWindow | None = None
    speed: float | None = None


@dataclass(frozen=True)
class RecordResult:
    """`values` are SI, by run column. `hold` is a reason to keep the run out of fits until it is accepted."""

    record: str
    values: dict[str, float] = field(default_factory=dict)
    hold: str | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    plot: Path | None = None
    cached: bool = False


def process_records(
    requests: Sequence[RecordRequest],
    raw: Path,
    cache: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[RecordResult]:
    """One result for each request, in order. A bad record gives a result with an `error`."""
    if jobs is not None and jobs < 1:
        raise UsageError(f"--jobs cannot be {jobs}. Give 1 or more, or leave it out to use every core.")
    batch = _Batch(raw.absolute(), cache.absolute())
    tasks = [batch.prepare(request) for request in requests]
    batch.run(jobs, scheduler)
    return [
        task if isinstance(task, RecordResult) else batch.result(task, request)
        for task, request in zip(tasks, requests, strict=True)
    ]


@dataclass
class _Task:
    name: str
    rig: Rig
    stamp: list[int]
    job: Job
    outcome: Outcome | None = None


class _Batch:
    def __init__(self, raw: Path, cache: Path) -> None:
        self.raw, self.cache, self.digests = raw, cache, Digests(cache)
        self.rigs: dict[Path, Rig] = {}
        self.rigs_checked: set[str] = set()
        self.tasks: dict[tuple[str, OpenWindow | None], _Task] = {}

    def prepare(self, request: RecordRequest) -> _Task | RecordResult:
        """The request's task, with its outcome if that is cached; or a result that says why there is none."""
        start, end = (
            None if t is None or math.isnan(t) else float(t) for t in request.window or (None, None)
        )
        window = None if start is None and end is None else (start, end)
        try:
            name = record_name(request.record)
            if (name, window) not in self.tasks:
                self.tasks[name, window] = self._task(name, window)
            return self.tasks[name, window]
        except DataError as error:
            return RecordResult(request.record, error=f"{request.record}: {error}")
        except OSError as error:
            reason = (
                f"{error.filename} could not be read ({error.strerror}). Close it, and check its permissions."
            )
            return RecordResult(request.record, error=f"{request.record}: {reason}")

    def _task(self, name: str, window: OpenWindow | None) -> _Task:
        path = self.raw / RECORDS / name
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            near = difflib.get_close_matches(path.name, beside, 1)
            remedy = (
                f"Put it there, or correct the name; the nearest is {near[0]}." if near else "Put it there."
            )
            raise DataError(f"there is no such file in raw/{RECORDS}/. {remedy}")
        rig, stamp = self._rig_of(name), stamp_of(path)
        sha256 = self.digests.of(name, stamp) or (sha256_of(path) if stamp[0] <= SMALL_BYTES else None)
        task = _Task(
            name, rig, stamp, Job(str(path), str(self.cache), stamp[0], rig.recipe(name), window, sha256)
        )
        if sha256 and (entry := load_entry(self.cache, task.job.key(sha256))):
            task.outcome = Outcome(entry, cached=True)
            self.digests.remember(name, stamp, sha256)
        return task

    def _rig_of(self, name: str) -> Rig:
        path = next((path for path in rig_candidates(name, self.raw) if path.is_file()), None)
        if path is None:
            raise DataError(
                f"there is no rig file to say which channel is which column. Write raw/{RIG_FILE}, with a "
                'table such as [columns.speed] and channel = "Speed_X" for each. `ventcav signals FILE` '
                "lists the channels."
            )
        if path not in self.rigs:
            self.rigs[path] = Rig(path, f"raw/{path.relative_to(self.raw).as_posix()}")
        return self.rigs[path]

    def run(self, cores: int | None, scheduler: str | None) -> None:
        pending = [task for task in self.tasks.values() if task.outcome is None]
        finished = run_jobs([task.job for task in pending], cores, scheduler)
        try:
            with step(f"Reducing {pending[0].name}") if len(pending) == 1 else nullcontext():
                for position, outcome in track(finished, "Reducing records", len(pending)):
                    task = pending[position]
                    if outcome.entry:
                        save_entry(self.cache, outcome.entry, outcome.plot)
                        self.digests.remember(task.name, task.stamp, outcome.entry["sha256"])
                    task.outcome = replace(outcome, plot=None)
        finally:
            self.digests.save()

    def result(self, task: _Task, request: RecordRequest) -> RecordResult:
        assert task.outcome is not None
        name, entry, recipe = task.name, task.outcome.entry, task.job.recipe
        if entry is None:
            return RecordResult(request.record, error=f"{name}: {task.outcome.failure}")
        analysis = entry.get("analysis", {})
        provenance = {
            "record": name,
            "sha256": entry["sha256"],
            "rig_file": task.rig.label,
            "rig": recipe.entries,
        }
        provenance |= {
            key: value for key, value in analysis.items() if key not in ("values", "hold", "warnings")
        }
        result = RecordResult(
            request.record,
            warnings=[f"{name}: {warning}" for warning in analysis.get("warnings", [])]
            + self._idle_patterns(task.rig),
            provenance=provenance,
            plot=plot_path(self.cache, entry["key"]) if entry["plotted"] else None,
            cached=task.outcome.cached,
        )
        if "error" in entry:
            return replace(result, error=f"{name}: {entry['error']}")
        try:
            values = (
                recipe.tare.add_to(analysis["values"], request.speed) if recipe.tare else analysis["values"]
            )
        except DataError as error:
            return replace(result, error=f"{name}: {error}")
        return replace(result, values=dict(values), hold=analysis["hold"] and f"{name}: {analysis['hold']}")

    def _idle_patterns(self, rig: Rig) -> list[str]:
        """A misspelt pattern would leave its records with the wrong calibration, so say so, once."""
        if not rig.overrides or rig.label in self.rigs_checked:
            return []
        self.rigs_checked.add(rig.label)
        folder = self.raw / RECORDS
        names = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
        names |= {name for name, _ in self.tasks}
        return [
            f'{rig.label}: [records."{pattern}"] matches no file in raw/{RECORDS}/. Check its spelling.'
            for pattern in rig.overrides
            if pattern not in names and not any(matches(name, pattern) for name in names)
        ]
