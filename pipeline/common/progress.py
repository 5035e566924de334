"""Progress of long work, on standard error. It is silent unless the command line turns it on."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

QUIET_SECONDS = 2.0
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


@contextmanager
def step(description: str) -> Iterator[None]:
    """Name the work in hand, once it has taken long enough for a user to wonder."""
    _listener.get()(description)
    timer = threading.Timer(QUIET_SECONDS, lambda: print(f"{description} ...", file=sys.stderr, flush=True))
    timer.daemon = True
    if _shown:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def track(items: Iterable[Item], description: str, total: int) -> Iterator[Item]:
    """Yield the items under a progress bar; off a terminal, under a line now and then."""
    if not _shown or total < 2:
        for done, item in enumerate(items):
            _listener.get()(f"{description}: {done} of {total}")
            yield item
    elif sys.stderr.isatty():
        from rich import progress
        from rich.console import Console

        yield from progress.track(items, description, total, console=Console(stderr=True), transient=True)
    else:
        last_told = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if done * 10 // total > (done - 1) * 10 // total and time.monotonic() > last_told + QUIET_SECONDS:
                last_told = time.monotonic()
                print(f"{description}: {done} of {total}", file=sys.stderr, flush=True)
