"""The workspace as the page last saw it, kept up to date as files in raw/ are saved."""

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from importlib import import_module
from pathlib import Path

import watchfiles

from pipeline.common.files import explain
from pipeline.common.progress import listening
from pipeline.errors import VentcavError
from pipeline.outcomes import Fit, LoadResult, RunReport
from pipeline.outcomes.fits import document_in
from pipeline.outcomes.loads import Way
from pipeline.workspace import Workspace

# A save is taken to be over once raw/ has been still for this long.
STILL_MILLISECONDS = 40
# Some network drives tell of no changes, so the folder is also looked at this often.
LOOK_SECONDS = 2
SHRUNK_SECONDS = 1
VIEW_SECONDS = 0.5
# Imported beforehand, so that the first save is as quick as the rest.
NEEDED_AT_A_SAVE = ("pipeline.tasks.keeping", "pipeline.tasks.refit.everything", "pandera.pandas", "lmfit")
NEWEST = "SELECT campaign || '/' || run FROM runs WHERE revision_id > ? ORDER BY revision_id DESC LIMIT 5"
SCOPE = ("include_simulated", "suggested_regimes")

Stamps = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Seen:
    """One state of the workspace. It is replaced whole, so that a request never reads half of two."""

    number: int = 0
    time: str = ""
    report: RunReport = field(default_factory=RunReport)
    runs: int = 0
    last_revision: int = 0
    # Runs with a later revision came with the latest save, whose loads these are.
    fresh_after: int = 0
    fresh: list[str] = field(default_factory=list)
    news: list[LoadResult] = field(default_factory=list)
    # The fits as they were before that save, and before the latest change of any kind.
    before_fresh: dict[str, Fit] = field(default_factory=dict)
    before: dict[str, Fit] = field(default_factory=dict)


def told(error: Exception) -> str:
    if isinstance(error, VentcavError):
        return str(error)
    if isinstance(error, OSError):
        return explain(error)
    logging.getLogger(__name__).error("Unexpected fault", exc_info=error)
    return (
        f"ventcav has a fault ({type(error).__name__}: {error}). The window that started it has the details."
    )


def _stamps(files: Iterator[Path]) -> Stamps:
    stamps: Stamps = {}
    for path in files:
        with suppress(OSError):
            status = path.stat()
            stamps[str(path)] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
    return stamps


def _files_under(folder: Path) -> Iterator[Path]:
    """But for hidden files, and those by which Excel and LibreOffice mark a workbook as open."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(parent, name) for name in names if not name.startswith((".", "~$")))


def _numbers(fits: dict[str, Fit]) -> dict[str, object]:
    return {name: (fit.document["n"], fit.values) for name, fit in fits.items()}


class Live:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.seen = workspace, Seen()
        self.busy, self.failure, self.version = "", "", 0
        self.scope = dict.fromkeys(SCOPE, False)
        self.offered: dict[str, Way] = {}
        self.on_view: str | None = None
        self.stopping, self.viewed = threading.Event(), threading.Event()
        self._work, self._changed = threading.RLock(), threading.Condition()
        self._raw: Stamps | None = None
        self._published: Stamps = {}
        self._try_again = False

    @property
    def exists(self) -> bool:
        return self.workspace.raw.is_dir()

    def wait(self, version: int, seconds: float) -> None:
        """Until there is something that a page at this version has not seen."""
        with self._changed:
            self._changed.wait_for(lambda: self.version != version or self.stopping.is_set(), seconds)

    def tell(self, busy: str) -> None:
        with self._changed:
            self.busy, self.version = busy, self.version + 1
            self._changed.notify_all()

    @contextmanager
    def working(self, description: str) -> Iterator[None]:
        """One piece of work at a time, with its steps shown on the page."""
        with self._work, listening(self.tell):
            outer = self.busy
            self.tell(description)
            try:
                yield
            finally:
                self.tell(outer)

    def refresh(self, *, plots: bool = False, loaded: Sequence[LoadResult] = ()) -> None:
        """What `ventcav run` does. A failure is shown on the page, and the last good state stays."""
        with self.working("Reading raw/"):
            # Taken first, so that a save during the work is a change next time.
            self._raw = _stamps(_files_under(self.workspace.raw))
            old = self.seen
            try:
                with listening(self._showing_early(old)):
                    report = self.workspace.run(
                        plots=plots,
                        check=False,
                        include_simulated=self.scope["include_simulated"],
                        suggested_regimes=self.scope["suggested_regimes"],
                    )
                self._see(old, report, [load for load in (*loaded, *report.loads) if load.status == "loaded"])
                self.failure = ""
            except Exception as error:
                self.failure = told(error)
            self._published = self._published_now()

    def _showing_early(self, old: Seen) -> Callable[[str], None]:
        """A listener to the work's steps, which shows the fit on view without waiting for the other models."""
        awaited = old.report.fits.get(self.on_view or "")

        def hear(step: str) -> None:
            nonlocal awaited
            document = document_in(awaited.folder) if awaited else None
            if awaited and document and document["data_digest"] != awaited.document["data_digest"]:
                fits = old.report.fits | {awaited.name: replace(awaited, document=document)}
                self._see(old, replace(old.report, fits=fits, loads=[]), [])
                awaited = None
                self.viewed.clear()
                self.tell(step)
                # Python runs one thread at a time, so the page is answered far sooner if the work waits.
                self.viewed.wait(VIEW_SECONDS)
            else:
                self.tell(step)

        return hear

    def _published_now(self) -> Stamps:
        return _stamps(self.workspace.fits_folder.glob("*/model.json"))

    def _see(self, old: Seen, report: RunReport, news: list[LoadResult]) -> None:
        with self.workspace.stream("SELECT count(*), coalesce(max(revision_id), 0) FROM runs") as (_, rows):
            runs, last = next(rows)
        seen = replace(old, report=report, runs=runs, last_revision=last, news=news or old.news)
        if last > old.last_revision:
            seen = replace(
                seen, fresh_after=old.last_revision if old.runs else last, before_fresh=old.report.fits
            )
        if last != old.last_revision or _numbers(report.fits) != _numbers(old.report.fits):
            seen = replace(seen, before=old.report.fits)
        with self.workspace.stream(NEWEST, [seen.fresh_after]) as (_, rows):
            fresh = [name for (name,) in rows]
        self.seen = replace(seen, fresh=fresh, number=self.seen.number + 1, time=f"{datetime.now():%H:%M:%S}")

    def _follow_commands(self) -> bool:
        """Take up a command's fits, and its choice of runs so as not to undo it. False if it left stale fits."""
        self._published = self._published_now()
        documents, old = self.workspace.fits(), self.seen
        if documents:
            self.scope = {
                key: all(each["selection"].get(key) for each in documents.values()) for key in SCOPE
            }
        if not old.number or any(each["stale"] for each in documents.values()):
            return False
        names = [name for name in (*old.report.fits, *documents) if name in documents]
        fits = {name: Fit(name, self.workspace.fits_folder / name, documents[name]) for name in names}
        self._see(old, replace(old.report, fits=fits), [])
        self.tell(self.busy)
        return True

    def _raw_once_whole(self) -> Stamps:
        """A file that has shrunk or gone may be in the middle of a slow save, so it is given longer."""
        last, now = self._raw or {}, _stamps(_files_under(self.workspace.raw))
        while now != last and any(
            now.get(file, (-1,))[0] < was[0] for file, was in (self._raw or {}).items()
        ):
            self.stopping.wait(SHRUNK_SECONDS)
            last, now = now, _stamps(_files_under(self.workspace.raw))
        return now

    def look(self) -> None:
        with self._work:
            if not self.exists:
                return
            if self._published_now() != self._published:
                with suppress(VentcavError):
                    self._try_again |= not self._follow_commands()
            changed = self._raw_once_whole() != self._raw
            if changed or self._try_again:
                self.refresh()
                # Excel may still have held the file, or a command the store.
                self._try_again = changed and bool(self.failure or self.seen.report.errors)

    def watch(self) -> None:
        while not self.stopping.is_set():
            try:
                self.look()
                for module in NEEDED_AT_A_SAVE:
                    import_module(module)
                for _ in watchfiles.watch(
                    self.workspace.raw,
                    watch_filter=None,
                    step=STILL_MILLISECONDS,
                    stop_event=self.stopping,
                    rust_timeout=LOOK_SECONDS * 1000,
                    yield_on_timeout=True,
                ):
                    self.look()
            except (OSError, RuntimeError):
                # There is no raw/ yet, or the system will not watch it. Looking now and then still works.
                self.stopping.wait(LOOK_SECONDS / 4)
