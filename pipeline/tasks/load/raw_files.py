"""Writing to raw/: logs that come from outside, their settings, and the decisions. No log is ever altered."""

from __future__ import annotations

import filecmp
import itertools
import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import tomli_w

from pipeline.common.files import partial_beside, patiently, replacing, sha256_of
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.settings import (
    DECISIONS_FILE,
    LogSettings,
    load_settings,
    read_sidecar,
    read_toml,
    settings_text,
    sidecars_of,
)
from pipeline.ledger.decisions import Decisions

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths

HEADING = "# What has been decided about the logs and their runs. Values are in SI, and angles in degrees.\n"
HEADING += "# ventcav rewrites this file, without comments. To undo a decision, delete its entry.\n\n"


def read_decisions(paths: Paths) -> Decisions:
    try:
        return Decisions.from_tables(read_toml(paths.raw / DECISIONS_FILE))
    except ValueError as error:
        raise InvalidLog([Problem(DECISIONS_FILE, f"{error}.", "Mend that entry, or delete it.")]) from None


class RawFiles:
    """Changes that can be taken back until the store has followed them."""

    def __init__(self, paths: Paths) -> None:
        self._raw = paths.raw
        self._before: dict[Path, bytes | None] = {}
        self._scratch: list[Path] = []

    def _write(self, path: Path, data: bytes) -> None:
        before = path.read_bytes() if path.exists() else None
        with replacing(path) as partial:
            partial.write_bytes(data)
        self._before.setdefault(path, before)

    def save_settings(self, log: str, settings: LogSettings) -> None:
        if settings != load_settings(self._raw / log):
            *shared, own = sidecars_of(self._raw / log)
            self._write(own, settings_text(settings, *map(read_sidecar, shared)).encode())

    def replace_settings(self, log: str, settings: LogSettings) -> None:
        """In place of those in NAME.toml, which the log's own file can add to but not take from."""
        self._write(sidecars_of(self._raw / log)[0], settings_text(settings).encode())

    def save_decisions(self, decisions: Decisions) -> None:
        self._write(self._raw / DECISIONS_FILE, (HEADING + tomli_w.dumps(decisions.as_tables())).encode())

    def take_copy(self, original: Path) -> Path:
        """The copy is what is read, so that what is stored is what raw/ will hold."""
        copy = partial_beside(self._raw / original.name)
        self._scratch.append(copy)
        shutil.copyfile(original, copy)
        with copy.open("rb+") as written:
            os.fsync(written.fileno())
        return copy

    def place(self, copy: Path, log: str) -> None:
        patiently(lambda: copy.replace(self._raw / log))
        self._before[self._raw / log] = None

    def undo(self) -> None:
        for path, before in reversed(self._before.items()):
            if before is None:
                path.unlink(missing_ok=True)
            else:
                with replacing(path) as partial:
                    partial.write_bytes(before)
        self._before.clear()

    def tidy(self) -> None:
        for path in self._scratch:
            with suppress(OSError):
                path.unlink()


def name_in_raw(path: Path, paths: Paths, present: Collection[str]) -> str | None:
    """The log of raw/ that this path leads to, however it was spelt. None if it is somewhere else."""
    place = path.parent.resolve() / path.name
    namesakes = [name for name in present if Path(name).name.casefold() == path.name.casefold()]
    exact = [name for name in namesakes if paths.raw.resolve() / name == place]
    return next(iter(exact or [name for name in namesakes if path.samefile(paths.raw / name)]), None)


def free_name(original: Path, raw: Path, present: Collection[str], digests: Mapping[str, str]) -> str:
    """The file's own name, or NAME-2 and so on where another log has it or had it. Windows ignores case."""
    known = {name.casefold(): name for name in (*digests, *present)}
    taken = {Path(name).stem for name in known if "/" not in name}
    for ending in itertools.chain([""], (f"-{number}" for number in itertools.count(2))):
        name = f"{original.stem}{ending}{original.suffix}"
        other = known.get(name.casefold())
        if other is None and Path(name).stem.casefold() not in taken:
            break
        if other in present and filecmp.cmp(original, raw / str(other), shallow=False):
            return str(other)
        if other and other not in present and digests[other] == sha256_of(original):
            return other
    return name
