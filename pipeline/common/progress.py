"""Progress of long work, on standard error. It is silent unless the command line turns it on."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

# On a terminal a line is wiped when its work is done. Elsewhere it stays, so only slow work earns one.
QUIET_SECONDS, QUIET_SECONDS_IN_A_FILE = 1.0, 10.0
_shown = False
_listener: ContextVar[Callable[[str], object]] = ContextVar("listener", default=lambda description: None)


def show_progress() -> None:
    global _shown
    _shown = True


@contextmanager
def listening(hear: Callable[[str], object]) -> Iterator[None]:
    """Tell `hear` of each step that this thread begins."""
    token = _listener.set(hear)
    try:
        yield
    finally:
        _listener.reset(token)


def _say(text: str) -> None:
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        text = f"\r{text[:width]:<{width}}\r"
    elif text:
        text += "\n"
    sys.stderr.write(text)
    sys.stderr.flush()


@contextmanager
def step(description: str) -> Iterator[None]:
    """Name the work in hand, once it has taken long enough for a user to wonder."""
    _listener.get()(description)
    if not _shown:
        yield
        return
    started, quiet = time.monotonic(), QUIET_SECONDS if sys.stderr.isatty() else QUIET_SECONDS_IN_A_FILE
    timer = threading.Timer(quiet, _say, [f"{description} ..."])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if time.monotonic() - started >= quiet:
            timer.join()
            _say("")


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items, and now and then say how many are done."""
    quiet = QUIET_SECONDS / 4 if sys.stderr.isatty() else QUIET_SECONDS_IN_A_FILE
    started = last_told = time.monotonic()
    try:
        for done, item in enumerate(items, 1):
            yield item
            _listener.get()(text := f"{description}: {done} of {total}")
            if _shown and time.monotonic() > last_told + quiet:
                last_told = time.monotonic()
                _say(text)
    finally:
        if last_told > started:
            _say("")
