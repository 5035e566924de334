import errno
import subprocess
import sys
from pathlib import Path

import pytest

from pipeline.errors import DataError
from pipeline.publish import folders
from pipeline.publish.folders import recover, replacing_folder

OLD, NEW = {"a": "old", "gone": "old"}, {"a": "new", "b": "new"}

# The process kills itself just before its nth step on the disk.
KILLED_WRITER = """
import os, signal, sys
from pathlib import Path
from pipeline.publish import folders

folder, steps, portable = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "True"
if portable:
    folders._exchange = lambda first, second: False

def count(event, arguments):
    global steps
    if event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir") or event == "open" and "fit" in str(arguments[0]):
        steps -= 1
        if steps == 0:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

sys.addaudithook(count)
with folders.replacing_folder(folder) as partial:
    for name in "ab":
        (partial / name).write_text("new")
"""


def make(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("portable", [False, True])
def test_a_kill_at_any_step_leaves_the_old_folder_or_the_new(tmp_path, portable):
    outcomes = []
    for steps in range(1, 60):
        folder = make(tmp_path / str(steps) / "fit", OLD)
        call = [sys.executable, "-c", KILLED_WRITER, str(folder), str(steps), str(portable)]
        finished = subprocess.run(call, check=False).returncode == 0
        recover(folder.parent)
        assert [path.name for path in folder.parent.iterdir()] == ["fit"]
        outcomes.append(contents(folder))
        if finished:
            break
    assert finished
    assert outcomes == [OLD] * outcomes.count(OLD) + [NEW] * outcomes.count(NEW)
    assert outcomes.count(OLD) > 3
    assert outcomes.count(NEW) > 1


def test_a_full_disk_leaves_the_old_folder(tmp_path):
    folder = make(tmp_path / "fit", OLD)
    with pytest.raises(DataError, match=r"No space left.*disk has room"), replacing_folder(folder) as partial:
        make(partial, NEW)
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(folder) == OLD
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_folder_held_open_is_tried_again_and_then_named(tmp_path, monkeypatch, refusals):
    """Windows refuses to rename a folder while a file in it is open."""
    folder, rename, left = make(tmp_path / "fit", OLD), Path.rename, iter(range(refusals))

    def refusing(source, target):
        if source == folder and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refusing)
    monkeypatch.setattr(folders, "_exchange", lambda first, second: False)
    monkeypatch.setattr(folders, "RETRY_SECONDS", (0, 0, 0))
    try:
        with replacing_folder(folder) as partial:
            make(partial, NEW)
    except DataError as error:
        assert "Excel" in str(error)
    assert contents(folder) == (NEW if refusals == 2 else OLD)
    assert list(tmp_path.iterdir()) == [folder]
