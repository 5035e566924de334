"""Getting figures into files: only those that changed, and on other cores while the caller goes on.

Importing this module loads neither NumPy nor matplotlib. A plot holds the digest of what it shows.
"""

from __future__ import annotations

import os
import signal
import struct
import sys
import threading
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pipeline import __version__
from pipeline.errors import DataError
from pipeline.publish.folders import outdated_in, write_file

if TYPE_CHECKING:
    from pipeline.publish.plots.panels import Panels

MOST_WORKERS = 3
# With more new figures than this waiting for each worker, loading matplotlib here too repays its time.
WORTH_HELPING = 5
# The cost of a figure in its old frame, against a new one.
FRAMED_COST = 0.2
IDLE_SECONDS = 60
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Before the name of a plot that is out of date, and kept only for its frame.
RETIRED = ".was-"

Files = dict[str, bytes]


@dataclass
class Plot:
    """A figure, the PNG file that it belongs in, and the formats of the copies beside that.

    `framed` is the file as it was, if only the insides of its panels have changed.
    """

    path: Path
    panels: Panels
    formats: tuple[str, ...]
    digests: dict[str, str]
    framed: bytes | None

    @property
    def paths(self) -> list[Path]:
        return [self.path, *(self.path.with_suffix(f".{kind}") for kind in self.formats)]


class Painter:
    """Takes plots with `add`, and has them all in their files when `finish` returns.

    `held` gathers a sentence for each file under fits/ that another program would not let go of.
    """

    def __init__(self) -> None:
        self.held: list[str] = []
        self._pool: Executor | None = None
        self._workers = 0
        self._waiting: dict[Path, tuple[Plot, Future[Files] | None]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stop()

    def start(self, workers: int | None = None) -> None:
        """Start processes that load matplotlib meanwhile. Without them, `finish` does all the drawing.

        By default there is one for each spare core, and none where this process can draw at once.
        """
        if workers is None:
            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
            workers = 0 if "matplotlib.figure" in sys.modules else min(cores - 1, MOST_WORKERS)
        if self._pool or not workers:
            return
        # loky's workers never import the caller's script, and are never forked.
        from loky import ProcessPoolExecutor

        with suppress(OSError, NotImplementedError):
            pool = ProcessPoolExecutor(
                workers, timeout=IDLE_SECONDS, initializer=_prepare, initargs=(os.getpid(),), env=ONE_THREAD
            )
            pool.submit(int)
            self._pool, self._workers = pool, workers

    def add(self, plots: Sequence[Plot]) -> None:
        for plot in plots:
            self._waiting[plot.path] = plot, None
            if self._pool:
                with suppress(BrokenExecutor):
                    self._waiting[plot.path] = plot, self._pool.submit(draw, plot)

    def finish(self) -> list[str]:
        """Write every plot, and return what `held` has gathered since the last call."""
        waiting, self._waiting = list(self._waiting.values()), {}
        left = (
            FRAMED_COST if plot.framed else 1 for plot, future in waiting if not (future and future.done())
        )
        helping = sum(left) > WORTH_HELPING * self._workers
        while helping and waiting and (waiting[-1][1] is None or waiting[-1][1].cancel()):
            plot, _ = waiting.pop()
            self._write(plot, draw(plot))
        for plot, future in waiting:
            # If a worker died, the figure is drawn here; a fault in drawing then shows itself in full.
            self._write(plot, future.result() if future and not future.exception() else draw(plot))
        self._stop()
        held, self.held = list(dict.fromkeys(self.held)), []
        return held

    def _write(self, plot: Plot, files: Files) -> None:
        # The PNG goes last, as its digest vouches for the copies.
        for path in reversed(plot.paths):
            self.held += write_file(path, files[path.suffix[1:]])

    def _stop(self) -> None:
        for _, future in self._waiting.values():
            if future:
                future.cancel()
        if self._pool:
            self._pool.shutdown(wait=False)
        self._pool, self._workers = None, 0


def plots_to_draw(
    figures: Mapping[str, Panels], folder: Path, formats: Sequence[str]
) -> tuple[list[Plot], list[str]]:
    """The figures that their files in `folder` do not show yet, and the names of the files that are up to date."""
    plots, kept, outdated = [], [], outdated_in(folder)
    for name, panels in figures.items():
        digests = {
            "digest": f"{__version__} {panels.digest()}",
            "frame": f"{__version__} {panels.frame_digest()}",
        }
        png, before = _read(folder / (name if (folder / name).exists() else RETIRED + name))
        plot = Plot(
            folder / name,
            panels,
            tuple(formats),
            digests,
            png if before.get("frame") == digests["frame"] else None,
        )
        there = all(path.is_file() and path.name not in outdated for path in plot.paths)
        if there and before.get("digest") == digests["digest"]:
            kept += [path.name for path in plot.paths]
        else:
            plots.append(plot)
    return plots, kept


@contextmanager
def painting(painter: Painter | None) -> Iterator[Painter]:
    """The caller's painter; or else one that draws as the block ends, and raises if a file was held."""
    own = painter or Painter()
    yield own
    if painter is None and (held := own.finish()):
        raise DataError("\n".join(held))


def draw(plot: Plot) -> Files:
    from pipeline.publish.plots import easel

    return easel.draw(plot.panels, plot.formats, plot.digests, plot.framed)


def _prepare(parent: int) -> None:
    import gc

    def leave_with_parent() -> None:
        while os.getppid() == first_parent:
            time.sleep(0.5)
        os._exit(1)

    # Ctrl-C reaches every process of a terminal, and is the parent's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    first_parent = os.getppid() if sys.platform == "win32" else parent
    threading.Thread(target=leave_with_parent, daemon=True).start()
    # What is loaded here lasts as long as the worker, so looking for garbage in it is time lost.
    gc.disable()
    from pipeline.publish.plots import easel

    easel.warm_up()
    gc.freeze()
    gc.enable()


def _read(path: Path) -> tuple[bytes, dict[str, str]]:
    """A PNG file and its compressed texts; none for a file that is missing or damaged."""
    texts, start = {}, 8
    with suppress(OSError, struct.error, zlib.error):
        png = path.read_bytes()
        while start < len(png):
            size, kind = struct.unpack_from(">I4s", png, start)
            chunk, start = png[start + 4 : start + 8 + size], start + size + 12
            if struct.unpack_from(">I", png, start - 4)[0] != zlib.crc32(chunk):
                break
            if kind == b"zTXt":
                name, _, packed = chunk[4:].partition(b"\0\0")
                texts[name.decode("latin-1")] = zlib.decompress(packed).decode("latin-1")
            elif kind == b"IEND":
                return png, texts
    return b"", {}
