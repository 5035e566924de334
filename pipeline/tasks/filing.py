"""Putting a log and its sidecar into raw/. A log that is already there is never altered."""

import filecmp
import itertools
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Self

from pipeline.common.files import PARTIAL_PREFIX, replacing, sha256_of, write_text
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.formats import is_log
from pipeline.ingest.settings import LogSettings, load_settings, settings_text, sidecar_of
from pipeline.signals.rig.locations import RIG_FILE
from pipeline.tasks.paths import Paths


class Filing:
    """Changes to raw/ that are undone on leaving the block, unless `keep` was called."""

    def __init__(self, original: Path, paths: Paths, stored_digests: Mapping[str, str]) -> None:
        self.original = original
        raw, place = paths.raw.resolve(), original.parent.resolve() / original.name
        self.is_in_raw = place.is_relative_to(raw) and not place.is_relative_to(paths.records.resolve())
        name = place.relative_to(raw) if self.is_in_raw else _free_name(original, paths.raw, stored_digests)
        self.name, self.target = name.as_posix(), paths.raw / name
        self.readable = self.target if self.target.exists() else original
        self._sidecars_before: dict[Path, bytes | None] = {}
        self._new_files: list[Path] = []
        if sidecar_of(self.target) == paths.raw / RIG_FILE:
            raise InvalidLog(
                [Problem(self.name, f"would share raw/{RIG_FILE} with the recorder.", "Rename the log.")]
            )
        if not is_log(self.target):
            remedy = "Lock files, hidden files, notes and settings are passed over. Name the log itself."
            raise InvalidLog([Problem(original.name, "is not named like a run log.", remedy)])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for path in self._new_files:
            path.unlink(missing_ok=True)
        for path, before in self._sidecars_before.items():
            if before is None:
                path.unlink(missing_ok=True)
            else:
                with replacing(path) as partial:
                    partial.write_bytes(before)

    def take_copy(self) -> None:
        """From here on the copy is read, so what is stored is what raw/ will hold."""
        if self.readable != self.target:
            self.readable = self.target.with_name(f"{PARTIAL_PREFIX}{os.getpid()}-{self.target.name}")
            self._new_files.append(self.readable)
            shutil.copyfile(self.original, self.readable)
            with self.readable.open("rb+") as written:
                os.fsync(written.fileno())

    def remembered_settings(self) -> LogSettings:
        beside = load_settings(self.target)
        return beside if self.is_in_raw else beside.merged(load_settings(self.original))

    def remember(self, log: Path, settings: LogSettings) -> None:
        if settings != load_settings(log):
            sidecar = sidecar_of(log)
            self._sidecars_before.setdefault(sidecar, sidecar.read_bytes() if sidecar.exists() else None)
            write_text(sidecar, settings_text(settings))

    def place(self, settings: LogSettings) -> None:
        # The sidecar goes first: a log found without it would be read differently.
        self.remember(self.target, settings)
        if self.readable != self.target:
            self._new_files.append(self.target)
            self.readable.replace(self.target)

    def keep(self) -> None:
        self._sidecars_before.clear()
        self._new_files = [path for path in self._new_files if path != self.target]


def _free_name(original: Path, raw: Path, stored_digests: Mapping[str, str]) -> Path:
    """The file's own name, or NAME-2 and so on where another log has it. Windows ignores case."""
    present = [path for path in raw.iterdir() if is_log(path)] if raw.is_dir() else []
    taken = {path.stem.casefold() for path in (*present, *map(Path, stored_digests), Path(RIG_FILE))}
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))

    def suits(name: Path) -> bool:
        if (raw / name).is_file():
            return filecmp.cmp(original, raw / name, shallow=False)
        if str(name) in stored_digests:
            return stored_digests[str(name)] == sha256_of(original)
        return name.stem.casefold() not in taken

    return next(filter(suits, (Path(f"{original.stem}{ending}{original.suffix}") for ending in endings)))
