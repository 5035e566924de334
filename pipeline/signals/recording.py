"""A record as the readers give it: channels whose samples are fetched a slice at a time."""

import errno
import math
import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pipeline.errors import DataError
from pipeline.physics.constants import Floats

Window = tuple[float, float]
OpenWindow = tuple[float | None, float | None]

CHUNK = 1 << 18
SPOOL_MEMORY = 1 << 21
# A sample this close to a window's edge, in time steps, lies on it.
EDGE = 1e-6
# Instruments write such numbers as 9.9e37 where they have no reading.
OVERLOAD = 1e30


class MissingExtra(DataError):
    """A library that the file needs is not installed."""


class Samples(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Any: ...


class Spool:
    """Samples as they are parsed: in memory while few, then in a temporary file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(SPOOL_MEMORY)  # noqa: SIM115
        self._length = 0

    def append(self, values: ArrayLike) -> None:
        block = np.ascontiguousarray(values, dtype=np.float64)
        self._file.seek(8 * self._length)
        self._file.write(block.data)
        self._length += block.size

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self._length)
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * max(stop - start, 0)))

    def close(self) -> None:
        self._file.close()


def spooled(blocks: Iterable[Any], stack: ExitStack) -> Spool:
    """A spool of these blocks, which lasts as long as the stack."""
    spool = stack.enter_context(closing(Spool()))
    for block in blocks:
        for first in range(0, len(block), CHUNK):
            spool.append(block[first : first + CHUNK])
    return spool


@contextmanager
def reporting_damage() -> Iterator[None]:
    """npTDMS, h5py and SciPy raise errors of many classes on a damaged file, plain Exception among them."""
    try:
        yield
    except DataError:
        raise
    except MemoryError:
        raise DataError(
            "it is damaged, or holds one array too large for memory. Save it as HDF5 or text."
        ) from None
    except Exception as error:
        # The system's own errors have a number. An invalid argument is a seek to where the damage points.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise DataError(
            f"it is cut off or damaged ({error}). Copy or export it from the recorder again."
        ) from error


def read(samples: Samples, start: int, stop: int) -> Floats:
    """A slice as float64, with NaN for whatever is not a reading."""
    with reporting_damage():
        values = np.asarray(samples[start:stop], dtype=np.float64)
    overloaded = np.abs(values) >= OVERLOAD
    return np.where(overloaded, np.nan, values) if overloaded.any() else values


def chunks(samples: Samples, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
    for first in range(start, stop, CHUNK):
        yield first, read(samples, first, min(first + CHUNK, stop))


@dataclass(frozen=True)
class Clock:
    """When samples were taken, in seconds: at `stamps` if there are any, or else at every `step`."""

    start: float
    step: float
    stamps: Samples | None = None
    even: bool = True

    def times(self, start: int, stop: int) -> Floats:
        if self.stamps is None:
            return self.start + self.step * np.arange(start, stop)
        return read(self.stamps, start, stop)

    def time(self, index: int) -> float:
        return float(self.times(index, index + 1)[0])

    def index(self, time: float, length: int) -> int:
        """The first sample at or after `time`."""
        slack = max(EDGE * self.step, 2 * math.ulp(time))
        if self.stamps is None:
            return min(max(math.ceil((time - slack - self.start) / self.step), 0), length)
        return bisect_left(range(length), time - slack, key=self.time)


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    samples: Samples
    clock: Clock

    @property
    def span(self) -> Window:
        return self.clock.start, self.clock.time(len(self.samples) - 1) + self.clock.step

    def indices(self, window: Window) -> tuple[int, int]:
        length = len(self.samples)
        return self.clock.index(window[0], length), self.clock.index(window[1], length)


@dataclass
class Trace:
    """A series as a file holds it. `time` is a clock, the trace of its time stamps, or unknown."""

    name: str
    unit: str
    samples: Samples
    time: "Clock | Trace | None" = None


@dataclass
class Contents:
    """What a reader found. `rate` is a sample rate, in Hz, that the file states for all its traces."""

    format: str
    traces: list[Trace]
    warnings: list[str] = field(default_factory=list)
    rate: float | None = None
    simulated: bool = False


@dataclass(frozen=True)
class Recording:
    format: str
    channels: dict[str, Channel]
    warnings: list[str]
    simulated: bool = False

    def channel(self, name: str) -> Channel:
        with_units = {f"{c.name} [{c.unit}]": c.name for c in self.channels.values()}
        found = matching(name, list(self.channels)) or with_units.get(name)
        if found is None:
            raise DataError(f"it has no channel '{name}'. Its channels are {listed(list(self.channels))}.")
        return self.channels[found]


def matching(name: str, names: list[str]) -> str | None:
    """`name` itself, or the one name that differs from it only in case and spacing."""
    if name in names:
        return name
    alike = [other for other in names if other.casefold().split() == name.casefold().split()]
    return alike[0] if len(alike) == 1 else None


def unique(names: Sequence[str]) -> list[str]:
    """Repeated names get a number: `Force`, `Force 2`."""
    made: dict[str, None] = {}
    for name in names:
        candidates = (name if count == 1 else f"{name} {count}" for count in range(1, len(names) + 2))
        made[next(candidate for candidate in candidates if candidate not in made)] = None
    return list(made)


def listed(names: list[str], limit: int = 20) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(f"'{name}'" for name in names[:limit]) + more
