"""The store's layout, its refusals, and `verify`."""

import sqlite3
from contextlib import closing

import pytest
from filelock import FileLock

from pipeline import UsageError
from pipeline.store.query import select
from schemas import version
from tests.workspace.support import HEADER, cli, row, sigmas, snapshot, sync, write_log


def tamper(workspace, sql):
    with closing(sqlite3.connect(workspace.processed / "runs.sqlite")) as connection, connection:
        connection.execute(sql)


@pytest.mark.parametrize(
    "change", ["speed = -1", "speed = 9e999", "facility = 'pond'", "facility = NULL", "run = 'a'", "run = ''"]
)
def test_constraints_hold_against_any_client(loaded, change):
    with pytest.raises(sqlite3.IntegrityError):
        tamper(loaded, f"UPDATE inputs SET {change}")


SPOILERS = {
    "text": lambda data: b"this is no database" * 50,
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "overwritten": lambda data: data[: -(2**15)] + b"\xa5" * 2**15,
}


@pytest.mark.parametrize("fault", ["newer", *SPOILERS])
def test_a_newer_or_damaged_store_is_refused_untouched(loaded, tmp_path, fault):
    store = loaded.processed / "runs.sqlite"
    if fault == "newer":
        tamper(loaded, f"PRAGMA user_version = {version.FORMAT_VERSION + 1}")
    else:
        store.write_bytes(SPOILERS[fault](store.read_bytes()))
    log = write_log(tmp_path / "more.csv", row("d"))
    before = snapshot(loaded.path)
    for command in (
        ["run"],
        ["ingest", log],
        ["query"],
        ["fit"],
        ["verify"],
        ["exclude", "a", "--reason", "x"],
    ):
        result = cli(loaded, *command)
        assert result.exit_code == 1 and ("newer" if fault == "newer" else "damaged") in result.stderr
    assert snapshot(loaded.path) == before


def test_a_busy_store_says_so(loaded, tmp_path, monkeypatch):
    monkeypatch.setenv("VENTCAV_BUSY_SECONDS", "0.05")
    log = write_log(tmp_path / "more.csv", row("d"))
    before = snapshot(loaded.path)
    with FileLock(loaded.processed / ".lock"):
        assert "is busy" in cli(loaded, "ingest", log).stderr
    with closing(sqlite3.connect(loaded.processed / "runs.sqlite")) as reader:
        # An open read lets the load go as far as its commit, by when the log is in raw/.
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchone()
        assert "is busy" in cli(loaded, "ingest", log, "--campaign", "more runs").stderr
    assert snapshot(loaded.path) == before


@pytest.mark.parametrize(
    ("sql", "check"),
    [
        ("UPDATE results SET C_a = C_a * 1.0001", "results"),
        ("UPDATE results SET M = 3", "results"),
        ("DELETE FROM results WHERE revision_id = 2", "results"),
        ("UPDATE inputs SET sigma = 0.3 WHERE run = 'a'", "inputs"),
        ("UPDATE inputs SET lift = 3 WHERE run = 'a'", "inputs"),
        ("DELETE FROM sources", "database"),
    ],
)
def test_verify_finds_what_another_program_changed(loaded, sql, check):
    assert loaded.verify().ok
    tamper(loaded, sql)
    assert loaded.verify().checks[check] and cli(loaded, "verify").exit_code == 1


def test_verify_finds_a_changed_or_missing_log(loaded):
    write_log(loaded.raw / "log.csv", row("a"))
    assert "log.csv has changed" in loaded.verify().checks["sources"][0]
    (loaded.raw / "log.csv").unlink()
    assert "no longer in raw/" in loaded.verify().checks["sources"][0]


def test_results_of_older_formulas_are_reduced_again(loaded):
    right = loaded.query()["C_a"].tolist()
    tamper(loaded, "UPDATE results SET C_a = 0.9")
    tamper(loaded, "UPDATE settings SET value = '0' WHERE name = 'reduction_version'")
    assert loaded.query()["C_a"].tolist() == right and len(sigmas(loaded)) == 3


def test_columns_have_types(loaded):
    write_log(loaded.raw / "log.csv", row("a", 0.1) + ",90", row("b", 0.2) + ",1000", header=f"{HEADER},Pump")
    sync(loaded)
    for where in ("sigma < '0.15'", "Pump < '100'", "C_a > '0' AND excluded = '0' AND source_row = '2'"):
        assert loaded.query(where=where)["run"].tolist() == ["a"]


def test_a_long_query_is_stopped(loaded):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    with (
        pytest.raises(UsageError, match="stopped after"),
        select(loaded.processed / "runs.sqlite", endless, seconds=0),
    ):
        pass
