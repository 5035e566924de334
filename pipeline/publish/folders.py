"""Changing what is under fits/, so that a kill or a full disk leaves a folder's old files or its new ones.

A file that another program holds open holds up that file alone: it is listed in OUTDATED.txt beside it, and
the caller gets a sentence that names it.
"""

import json
import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.common.files import PARTIAL_PREFIX, explain, partial_beside, patiently, replacing
from pipeline.errors import DataError
from pipeline.fit.document import FitDocument

PREVIOUS_PREFIX = ".old-"
OUTDATED = "OUTDATED.txt"
OUTDATED_HEAD = "These files were open in another program, so they are older than the rest of this folder:"
NUMBER_FILES = ("model.json", "points.csv", "coefficients.csv", "coefficients.tex")
PLOTS = ("fit", "residuals")

_to_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def is_whole(folder: Path, formats: Sequence[str] = ()) -> bool:
    """Whether a fit's folder has all its files, and none left over from an earlier fit."""
    plots = (f"{plot}.{kind}" for plot in PLOTS for kind in ("png", *formats))
    return all((folder / name).is_file() for name in (*NUMBER_FILES, *plots)) and not outdated_in(folder)


def outdated_in(folder: Path) -> list[str]:
    try:
        return (folder / OUTDATED).read_text(encoding="utf-8").splitlines()[1:]
    except OSError:
        return []


def document_bytes(document: FitDocument) -> bytes:
    return (_indented(document, "\n") + "\n").encode()


def _indented(value: object, new_line: str) -> str:
    """JSON with each list of numbers on one line: a matrix reads as one, and is written ten times faster."""
    inner = new_line + "  "
    if isinstance(value, dict) and value:
        entries = (f"{inner}{_to_json(key)}: {_indented(item, inner)}" for key, item in value.items())
        return f"{{{','.join(entries)}{new_line}}}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict | str):
        return f"[{','.join(inner + _to_json(item) for item in value)}{new_line}]"
    return _to_json(value)


def write_document(folder: Path, document: FitDocument) -> list[str]:
    return write_file(folder / "model.json", document_bytes(document))


def write_file(path: Path, content: bytes) -> list[str]:
    with _changing(path) as held, replacing(path) as partial:
        partial.write_bytes(content)
    return held


def remove_files(folder: Path, keep: Collection[str] = ()) -> list[str]:
    """Remove every file but those named in `keep`, model.json last."""
    paths = sorted(folder.glob("*"), key=lambda path: path.name == "model.json")
    doomed = (path for path in paths if path.name not in keep and path.name != OUTDATED)
    return [sentence for path in doomed for sentence in _change(path, _remove)]


def remove_folder(folder: Path) -> list[str]:
    aside = partial_beside(folder)
    try:
        folder.rename(aside)
    except FileNotFoundError:
        return []
    except OSError:
        held = remove_files(folder)
        with suppress(OSError):
            folder.rmdir()
        return held
    _discard(aside)
    return []


@contextmanager
def replacing_folder(folder: Path, held: list[str], keep: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty hidden folder to fill; it becomes `folder` when the block ends without error.

    The files named in `keep` stay as they are. `held` gets a sentence for each file that could not be replaced.
    """
    partial = partial_beside(folder.with_name("folder"))
    try:
        partial.mkdir(parents=True)
        yield partial
        for name in keep:
            shutil.copy2(folder / name, partial / name)
        for path in partial.iterdir():
            with path.open("rb+") as written:
                os.fsync(written.fileno())
        try:
            _swap_in(partial, folder)
        except PermissionError:
            # Windows will not rename a folder while a file in it is open.
            held += _move_each(partial, folder, keep)
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        _discard(partial)


def cannot_write(path: Path, error: OSError) -> DataError:
    return DataError(f"Cannot write {explain(OSError(error.errno, error.strerror, str(path)))}")


def recover(fits_folder: Path) -> None:
    """Tidy up after a kill. No other process may be publishing to the folder meanwhile."""
    for previous in fits_folder.glob(f"{PREVIOUS_PREFIX}*"):
        with suppress(OSError):
            _settle(previous, fits_folder / previous.name.removeprefix(PREVIOUS_PREFIX))
    for partial in [*fits_folder.glob(f"{PARTIAL_PREFIX}*"), *fits_folder.glob(f"*/{PARTIAL_PREFIX}*")]:
        _discard(partial)


@contextmanager
def _changing(path: Path) -> Iterator[list[str]]:
    """Around a change to one file: keeps its folder's list of outdated files true, and says if it is held."""
    held: list[str] = []
    try:
        yield held
    except PermissionError:
        held.append(
            f"{path} is out of date, as it could not be changed. Close it if it is open in Excel or a viewer, "
            "check that you may write there, and give the command again."
        )
    except OSError as error:
        raise cannot_write(path, error) from error
    _list_as_outdated(path, bool(held) and path.exists())


def _change(path: Path, action: Callable[[Path], object]) -> list[str]:
    with _changing(path) as held:
        patiently(lambda: action(path))
    return held


def _list_as_outdated(path: Path, outdated: bool) -> None:
    before = set(outdated_in(path.parent))
    names = before | {path.name} if outdated else before - {path.name}
    with suppress(OSError):
        if names and names != before:
            (path.parent / OUTDATED).write_text(
                "\n".join([OUTDATED_HEAD, *sorted(names), ""]), encoding="utf-8"
            )
        elif before and not names:
            (path.parent / OUTDATED).unlink()


def _move_each(partial: Path, folder: Path, keep: Collection[str]) -> list[str]:
    folder.mkdir(exist_ok=True)
    new = sorted(path.name for path in partial.iterdir() if path.name not in keep)
    # Until a file is replaced it is listed as outdated, so that a kill on the way is seen and mended.
    (folder / OUTDATED).write_text("\n".join([OUTDATED_HEAD, *new, ""]), encoding="utf-8")
    held = remove_files(folder, (*new, *keep))
    for name in new:
        held += _change(folder / name, (partial / name).replace)
    return held


def _swap_in(partial: Path, folder: Path) -> None:
    previous = folder.with_name(PREVIOUS_PREFIX + folder.name)
    _settle(previous, folder)
    if not folder.exists():
        patiently(lambda: partial.rename(folder))
    elif not _exchange(partial, folder):
        try:
            patiently(lambda: folder.rename(previous))
            patiently(lambda: partial.rename(folder))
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
        patiently(lambda: previous.rename(folder))
    _discard(previous)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _discard(path: Path) -> None:
    """A leftover that is held now goes at a later `recover`."""
    with suppress(OSError):
        _remove(path)
