"""Writing files so that a crash leaves the old one or the new one, never a part."""

import errno
import hashlib
import itertools
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL_PREFIX = ".partial-"
# Virus scanners and sync clients hold a new file for a moment.
RETRY_SECONDS = (0.05, 0.2, 0.5)
LONGEST_WINDOWS_PATH = 259

_serial = itertools.count()


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as the home folder, which neither Python nor the Windows shells see to."""
    given = Path(path)
    return given if given.exists() else Path(os.path.expanduser(given))  # noqa: PTH111


def partial_beside(path: Path) -> Path:
    """A hidden name that is short, so that it fits wherever `path` does, and has the same suffix."""
    return path.with_name(f"{PARTIAL_PREFIX}{os.getpid():x}-{next(_serial):x}{path.suffix[:9]}")


def patiently(action: Callable[[], object]) -> None:
    """Try again for most of a second while another program holds the file."""
    for pause in RETRY_SECONDS:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden sibling to write to; it becomes `path` when the block ends without error.

    An OSError names `path`, not the sibling.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_beside(path)
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        patiently(lambda: partial.replace(path))
    except OSError as error:
        if error.errno and (error.filename is None or partial.name in str(error.filename)):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def sha256_of(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def explain(error: OSError) -> str:
    """What the system refused, with the remedy."""
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return f"{place}the disk is full. Free some space, then give the command again."
    if isinstance(error, PermissionError):
        return f"{place}access was refused. Close the file if it is open in Excel, and check its permissions."
    # Windows reports a path that is too long as one that does not exist.
    too_long = sys.platform == "win32" and len(str(error.filename)) > LONGEST_WINDOWS_PATH - 12
    if too_long or error.errno == errno.ENAMETOOLONG:
        return f"{place}the path is too long for this system. Shorten the name, or move the workspace up."
    return f"{place}{error.strerror or error}."
