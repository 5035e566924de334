"""Where a workspace keeps its files, and the lock that lets one program at a time change them."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pipeline.common.files import PARTIAL_PREFIX
from pipeline.common.progress import step
from pipeline.errors import UsageError
from pipeline.store.connection import busy, busy_seconds, stored_versions
from schemas import version


@dataclass(frozen=True)
class Paths:
    root: Path

    @property
    def raw(self) -> Path:
        return self.root / "raw"

    @property
    def records(self) -> Path:
        return self.raw / "records"

    @property
    def formulas(self) -> Path:
        return self.raw / "models"

    @property
    def processed(self) -> Path:
        return self.root / "processed"

    @property
    def store(self) -> Path:
        return self.processed / "runs.sqlite"

    @property
    def record_cache(self) -> Path:
        return self.processed / "records"

    @property
    def fits(self) -> Path:
        return self.root / "fits"

    @property
    def page(self) -> Path:
        return self.fits / "index.html"

    def rejected(self, log: str) -> Path:
        return self.processed / f"{log}.rejected.csv"

    def require(self) -> None:
        if not self.raw.is_dir() and not self.store.is_file():
            raise UsageError(
                f"{self.root.resolve()} is not a workspace: it has no raw/ folder. "
                "Make one with `ventcav init DIR`, or name one with `ventcav -w DIR`."
            )

    def is_up_to_date(self) -> bool:
        return stored_versions(self.store) == (version.FORMAT_VERSION, version.REDUCTION_VERSION)

    def readable_store(self) -> Path:
        if not self.is_up_to_date():
            with self.writing():
                pass
        return self.store

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the workspace, with its store made or brought up to date, and any killed work tidied."""
        from filelock import FileLock, Timeout

        for folder in (self.raw, self.processed, self.fits):
            folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.processed / ".lock", timeout=busy_seconds())
        try:
            with step("Waiting for another ventcav to finish"):
                lock.acquire()
        except Timeout:
            raise busy(self.store) from None
        try:
            self._prepare_store()
            yield
        finally:
            lock.release()

    def _prepare_store(self) -> None:
        from pipeline.publish.folders import recover

        for folder in (self.raw, self.formulas, self.processed):
            for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
                with suppress(OSError):
                    leftover.unlink()
        recover(self.fits)
        if not self.store.exists():
            from pipeline.store.upgrade import create_store

            # SQLite would play an orphaned journal into the new store.
            self.store.with_name(f"{self.store.name}-journal").unlink(missing_ok=True)
            create_store(self.store)
        elif not self.is_up_to_date():
            from pipeline.tasks.upgrade import upgrade

            upgrade(self)
