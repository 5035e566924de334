"""Results kept by the content of a record and of the rig entries that it uses."""

import hashlib
import json
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pipeline import __version__
from pipeline.common.files import replacing, write_text

# Raise this with any change that alters a record's values, messages or plot. Stored runs are then redone.
METHOD = 2
DIGESTS = "digests.json"
# A file changed within this time could change again with no new time stamp, on a coarse file system.
SETTLED_NS = 2_000_000_000


def cache_key(sha256: str, settings: Any) -> str:
    text = json.dumps([__version__, METHOD, sha256, settings], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _load_json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(loaded := json.loads(path.read_text(encoding="utf-8")), dict):
            return loaded
    return {}


def plot_path(cache: Path, key: str) -> Path:
    return cache / f"{key}.png"


def load_entry(cache: Path, key: str) -> dict[str, Any] | None:
    entry = _load_json(cache / f"{key}.json")
    whole = entry.get("key") == key and (not entry["plotted"] or plot_path(cache, key).is_file())
    return entry if whole else None


def save_entry(cache: Path, entry: dict[str, Any], plot: bytes | None) -> None:
    if plot:
        with replacing(plot_path(cache, entry["key"])) as partial:
            partial.write_bytes(plot)
    write_text(cache / f"{entry['key']}.json", json.dumps(entry))


def prune_cache(cache: Path, plots_in_use: Iterable[str | None], records: Path) -> None:
    """Keep only the results behind these plots, and the digests of the files that `records` still has."""
    kept = {Path(plot).stem for plot in plots_in_use if plot}
    for path in cache.glob("*.*"):
        if re.fullmatch("[0-9a-f]{32}", path.stem) and path.stem not in kept:
            # A plot that is open in a viewer goes next time.
            with suppress(OSError):
                path.unlink()
    known = _load_json(cache / DIGESTS)
    present = {name: digest for name, digest in known.items() if (records / name).is_file()}
    if present != known:
        write_text(cache / DIGESTS, json.dumps(present))


def stamp_of(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


class Digests:
    """The SHA-256 of each record, remembered for as long as its size and time stamps stay the same."""

    def __init__(self, cache: Path) -> None:
        self._path = cache / DIGESTS
        self._known = _load_json(self._path)
        self._new: dict[str, Any] = {}
        self._started = time.time_ns()

    def of(self, name: str, stamp: list[int]) -> str | None:
        known = self._known.get(name)
        return known[-1] if isinstance(known, list) and known[:-1] == stamp else None

    def remember(self, name: str, stamp: list[int], sha256: str) -> None:
        if abs(self._started - stamp[1]) > SETTLED_NS and self.of(name, stamp) != sha256:
            self._new[name] = [*stamp, sha256]

    def save(self) -> None:
        if self._new:
            write_text(self._path, json.dumps(_load_json(self._path) | self._new))
