"""Real kills, a disk that fills, and two programs at once."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from pipeline import Workspace
from tests.workspace.support import COMMAND, row, sigmas, snapshot, sync, write_log
from tests.workspace.victim import attempt

DATA = Path(__file__).parents[2] / "data"


def killed_copies(workspace, words, points, last=4):
    """Copies of the workspace, each left by a kill at another step of the command."""

    def copy(name):
        return Workspace(shutil.copytree(workspace.path, workspace.path.with_name(name)))

    code, _, steps = attempt(copy("whole").path, *words)
    assert code == 0
    # The end is where the commit and the renames are.
    for step in sorted(
        {*np.linspace(1, steps, points).astype(int).tolist(), *range(steps - last, steps + 1)}
    ):
        victim = copy(f"killed at {step}")
        assert attempt(victim.path, *words, kill_at=step) is None
        yield victim


def hidden_files(workspace):
    return [path for path in workspace.path.rglob(".*") if path.name != ".lock"]


def test_a_killed_ingest_leaves_all_or_nothing(loaded, tmp_path):
    log = write_log(tmp_path / "more.csv", row("b", 0.22), *(row(f"n{number}") for number in range(300)))
    before = sigmas(loaded)
    after = {**before, "log/b": 0.22, **{f"log/n{number}": 0.15 for number in range(300)}}
    seen = []
    for victim in killed_copies(loaded, ("ingest", log, "--campaign", "log", "--replace"), 8):
        seen.append(sigmas(victim))
        assert seen[-1] in (before, after)
        assert not any(load.errors for load in sync(victim).values())
        assert sigmas(victim) == (after if (victim.raw / "more.csv").exists() else before)
        assert victim.verify().ok and not hidden_files(victim)
    assert before in seen and after in seen


def test_a_killed_migration_leaves_the_old_format_or_the_new(tmp_path):
    shutil.unpack_archive(DATA / "workspace-format-1-untidy.zip", tmp_path / "lab")
    outcomes, formats = [], set()
    for victim in killed_copies(Workspace(tmp_path / "lab"), ("query",), 6, last=0):
        with closing(sqlite3.connect(victim.processed / "runs.sqlite")) as store:
            formats |= {*store.execute("PRAGMA user_version").fetchone()}
            assert store.execute("SELECT count(*), sum(excluded) FROM runs").fetchone() == (38, 2)
        runs = sigmas(victim)
        written = {path.relative_to(victim.raw): data for path, data in snapshot(victim.raw).items()}
        outcomes.append((runs, written))
        with closing(sqlite3.connect(victim.processed / "runs.format-1.backup.sqlite")) as backup:
            assert backup.execute("SELECT * FROM pragma_user_version").fetchone() == (1,)
    assert formats == {1, 2} and all(outcome == outcomes[0] for outcome in outcomes)


@pytest.fixture
def outdated(empty):
    """A published fit of four runs, and a fifth waiting in raw/."""
    runs = ["towing_tank,reentrant_jet,0.1,0.5", "towing_tank,reentrant_jet,0.2,0.43"]
    runs += ["towing_tank,reentrant_jet,0.3,0.33", "towing_tank,reentrant_jet,0.4,0.26"]
    write_log(empty.raw / "log.csv", *runs, header="facility,regime,sigma,C_a")
    empty.run()
    write_log(
        empty.raw / "log.csv", *runs, "towing_tank,reentrant_jet,0.5,0.2", header="facility,regime,sigma,C_a"
    )
    return empty


def published_runs(workspace):
    """How many runs the published fit has, once its files are known to be whole and to agree."""
    folder = workspace.fits_folder / "concentration"
    count = json.loads((folder / "model.json").read_text(encoding="utf-8"))["n"]
    assert len((folder / "points.csv").read_text(encoding="utf-8").splitlines()) == count + 1
    assert all(plot.read_bytes().endswith(b"IEND\xaeB`\x82") for plot in folder.glob("[!.]*.png"))
    assert (workspace.fits_folder / "index.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    return count


def test_a_killed_run_leaves_whole_files_and_the_next_completes(outdated):
    seen = set()
    for victim in killed_copies(outdated, ("run",), 5):
        seen.add(published_runs(victim))
        assert victim.run().fits["concentration"].document["n"] == published_runs(victim) == 5
        assert victim.verify().ok and not hidden_files(victim)
    assert seen == {4, 5}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("room", ["none", "for the log but not the store"])
def test_a_full_disk_changes_nothing(outdated, tmp_path, room):
    log = write_log(tmp_path / "more.csv", *(row(f"n{number}") for number in range(3000)))
    limit = 1000 if room == "none" else (outdated.processed / "runs.sqlite").stat().st_size
    for words in (
        ("ingest", log),
        *([("run",), ("fit", "concentration", "--robust")] if room == "none" else []),
    ):
        code, message, _ = attempt(outdated.path, *words, disk_bytes=limit)
        assert code == 1 and "disk" in message
        assert len(sigmas(outdated)) == published_runs(outdated) == 4
        assert not hidden_files(outdated) and not (outdated.raw / "more.csv").exists()
    assert outdated.run().fits["concentration"].document["n"] == 5


def test_two_programs_load_at_once_into_a_new_workspace(tmp_path):
    logs = [
        write_log(tmp_path / f"{name}.csv", *(row(f"{name}{number}") for number in range(2000)))
        for name in "ab"
    ]
    loaders = [subprocess.Popen([*COMMAND, "-w", tmp_path / "lab", "ingest", log]) for log in logs]
    assert [loader.wait(120) for loader in loaders] == [0, 0]
    workspace = Workspace(tmp_path / "lab")
    assert len(sigmas(workspace)) == 4000 and workspace.verify().ok
