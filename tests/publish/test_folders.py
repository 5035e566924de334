import errno
import subprocess
import sys

import pytest

from pipeline.errors import DataError
from pipeline.publish import folders
from pipeline.publish.folders import OUTDATED, recover, remove_folder, replacing_folder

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
    opens = event == "open" and str(folder.parent) in str(arguments[0])
    if opens or event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir"):
        steps -= 1
        if steps == 0:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

sys.addaudithook(count)
with folders.replacing_folder(folder, []) as partial:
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
    with pytest.raises(DataError, match=r"fit: the disk is full"), replacing_folder(folder, []) as partial:
        make(partial, NEW)
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(folder) == OLD
    assert list(tmp_path.iterdir()) == [folder]


def test_a_folder_that_is_held_for_a_moment_is_replaced_whole(tmp_path, hold):
    folder, held = make(tmp_path / "fit", OLD), []
    hold(folder / "a", refusals=2)
    with replacing_folder(folder, held) as partial:
        make(partial, NEW)
    assert (contents(folder), held) == (NEW, [])


@pytest.mark.parametrize("name", OLD)
def test_a_file_held_open_holds_up_that_file_alone_until_it_is_closed(tmp_path, hold, name):
    folder, held = make(tmp_path / "fit", OLD), []
    close = hold(folder / name)
    with replacing_folder(folder, held) as partial:
        make(partial, NEW)
    (sentence,) = held
    assert sentence.startswith(f"{folder / name} is out of date") and "Excel" in sentence
    assert contents(folder) == NEW | {name: "old", OUTDATED: f"{folders.OUTDATED_HEAD}\n{name}\n"}
    assert list(tmp_path.iterdir()) == [folder]

    close()
    with replacing_folder(folder, held) as partial:
        make(partial, NEW)
    assert contents(folder) == NEW


def test_a_withdrawn_folder_loses_all_but_the_held_file(tmp_path, hold):
    folder = make(tmp_path / "fit", OLD)
    close = hold(folder / "a")
    (sentence,) = remove_folder(folder)
    assert str(folder / "a") in sentence
    assert set(contents(folder)) == {"a", OUTDATED}
    close()
    assert (remove_folder(folder), remove_folder(folder), list(tmp_path.iterdir())) == ([], [], [])


def test_the_temporary_folder_does_not_grow_with_the_name(tmp_path):
    folder = tmp_path / ("concentration--" + "x" * 40)
    with replacing_folder(folder, []) as partial:
        assert len(partial.name) <= 24
