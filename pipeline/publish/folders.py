"""Replacing a folder as a whole, so that a kill or a full disk leaves the old one or the new one."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.common.files import PARTIAL_PREFIX
from pipeline.errors import DataError

PREVIOUS_PREFIX = ".previous-"
# Virus scanners and sync clients hold a new file for a moment.
RETRY_SECONDS = (0.05, 0.2, 0.5)


@contextmanager
def replacing_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty hidden folder to fill; it becomes `folder` when the block ends without error."""
    partial = folder.with_name(f"{PARTIAL_PREFIX}{os.getpid()}-{folder.name}")
    try:
        _remove(partial)
        partial.mkdir(parents=True)
        yield partial
        for path in partial.iterdir():
            with path.open("rb+") as written:
                os.fsync(written.fileno())
        _swap_in(partial, folder)
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        _remove(partial)


def cannot_write(path: Path, error: OSError) -> DataError:
    remedy = (
        "Close any program that has it open, such as Excel, check that you may write there, and try again."
        if isinstance(error, PermissionError)
        else "Check that the disk has room, and try again."
    )
    return DataError(f"Cannot write {path}: {error.strerror or error}. It is as it was before. {remedy}")


def recover(fits_folder: Path) -> None:
    """Tidy up after a kill. No other process may be publishing to the folder meanwhile."""
    for previous in fits_folder.glob(f"{PREVIOUS_PREFIX}*"):
        _settle(previous, fits_folder / previous.name.removeprefix(PREVIOUS_PREFIX))
    for partial in [*fits_folder.glob(f"{PARTIAL_PREFIX}*"), *fits_folder.glob(f"_*/{PARTIAL_PREFIX}*")]:
        _remove(partial)


def _swap_in(partial: Path, folder: Path) -> None:
    previous = folder.with_name(PREVIOUS_PREFIX + folder.name)
    _settle(previous, folder)
    if not folder.exists():
        _rename(partial, folder)
    elif not _exchange(partial, folder):
        try:
            _rename(folder, previous)
            _rename(partial, folder)
        finally:
            _settle(previous, folder)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can. Elsewhere `recover` covers the gap between two."""
    if sys.platform != "linux":
        return False
    import ctypes

    current_folder, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(rename and rename(current_folder, bytes(first), current_folder, bytes(second), exchange) == 0)


def _settle(previous: Path, folder: Path) -> None:
    """Put a folder that was moved aside back, unless its successor has arrived."""
    if previous.exists() and not folder.exists():
        _rename(previous, folder)
    _remove(previous)


def _rename(source: Path, target: Path) -> None:
    for pause in RETRY_SECONDS:
        try:
            source.rename(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.rename(target)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
