"""A correction made with --replace holds, whatever becomes of the two logs."""

import shutil

import pytest

from tests.workspace.support import HEADER, rebuilt, row, sigmas, sync, three_runs, write_log

CORRECTIONS = {"one run": {"b": 0.22}, "every run": {"a": 0.16, "b": 0.22, "c": 0.26}}


@pytest.fixture(params=CORRECTIONS)
def corrected(request, loaded, tmp_path):
    """The workspace after fix.csv has replaced runs of log.csv, and the σ that it must keep."""
    mended = CORRECTIONS[request.param]
    fix = write_log(tmp_path / "fix.csv", *(row(run, sigma) for run, sigma in mended.items()))
    loaded.ingest(fix, campaign="log", replace=True)
    return loaded, {f"log/{run}": sigma for run, sigma in {"a": 0.15, "b": 0.2, "c": 0.25, **mended}.items()}


def loads_cleanly(workspace):
    return not any(load.errors for load in sync(workspace).values())


@pytest.mark.parametrize(
    "names",
    [{"log": "backup"}, {"log": "old"}, {"fix": "new"}, {"log": "backup", "fix": "new"}],
    ids=str,
)
def test_renaming(corrected, names):
    workspace, expected = corrected
    for old, new in names.items():
        (workspace.raw / f"{old}.csv").rename(workspace.raw / f"{new}.csv")
    assert loads_cleanly(workspace)
    assert sigmas(workspace) == rebuilt(workspace) == expected
    assert workspace.verify().ok


@pytest.mark.parametrize("original", ["log.csv", "fix.csv"])
def test_copying(corrected, original):
    workspace, expected = corrected
    shutil.copy(workspace.raw / original, workspace.raw / "backup.csv")
    assert loads_cleanly(workspace)
    assert sigmas(workspace) == rebuilt(workspace) == expected


def test_a_correction_that_vanishes_gives_way_to_the_log_that_is_there(corrected, tmp_path):
    workspace, expected = corrected
    (workspace.raw / "fix.csv").unlink()
    (warning,) = sync(workspace)["log.csv"].warnings
    assert "fix.csv is no longer in raw/" in warning and "log/b" in warning
    assert sigmas(workspace) == rebuilt(workspace) == {"log/a": 0.15, "log/b": 0.2, "log/c": 0.25}
    shutil.copy(tmp_path / "fix.csv", workspace.raw)
    assert loads_cleanly(workspace) and sigmas(workspace) == expected


def test_a_new_log_under_the_old_name_is_not_taken_for_the_replaced_one(corrected):
    workspace, expected = corrected
    (workspace.raw / "log.csv").rename(workspace.raw / "old.csv")
    sync(workspace)
    write_log(workspace.raw / "log.csv", row("b", 0.3))
    assert sync(workspace)["log.csv"].status == "refused" and sigmas(workspace) == expected


def test_logs_that_name_their_own_campaign(empty, tmp_path):
    header = f"campaign,{HEADER}"
    empty.ingest(write_log(tmp_path / "log.csv", f"x,{row('a')}", f"x,{row('b', 0.2)}", header=header))
    empty.ingest(write_log(tmp_path / "fix.csv", f"x,{row('b', 0.22)}", header=header), replace=True)
    shutil.copy(empty.raw / "log.csv", empty.raw / "backup.csv")
    (empty.raw / "log.csv").rename(empty.raw / "old.csv")
    assert loads_cleanly(empty)
    assert sigmas(empty) == rebuilt(empty) == {"x/a": 0.15, "x/b": 0.22}


def test_a_copy_without_the_sidecar_is_counted_once_in_a_rebuild(empty, tmp_path):
    empty.ingest(three_runs(tmp_path / "log.csv"), set={"water_temperature": "17 degC"})
    shutil.copy(empty.raw / "log.csv", empty.raw / "backup.csv")
    assert rebuilt(empty) == {"log/a": 0.15, "log/b": 0.2, "log/c": 0.25}


def test_a_copy_does_not_split_a_continued_campaign_in_a_rebuild(loaded, tmp_path):
    loaded.ingest(write_log(tmp_path / "more.csv", row("d", 0.3)), campaign="log")
    shutil.copy(loaded.raw / "log.csv", loaded.raw / "backup.csv")
    assert rebuilt(loaded) == {"log/a": 0.15, "log/b": 0.2, "log/c": 0.25, "log/d": 0.3}


def test_an_original_does_not_take_its_copys_settings_in_a_rebuild(loaded):
    copy = shutil.copy(loaded.raw / "log.csv", loaded.raw / "log (1).csv")
    loaded.ingest(copy, set={"campaign": "again"}, same_tows=False)
    assert len(sigmas(loaded)) == 6 and rebuilt(loaded) == sigmas(loaded)
