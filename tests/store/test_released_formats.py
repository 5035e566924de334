"""A workspace written by any released format opens whole. Never make these archives again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect

from pipeline import Workspace
from pipeline.store.database import transaction
from schemas import tables
from schemas.version import FORMAT_VERSION
from tests.workspace.support import sync

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize("number", range(1, FORMAT_VERSION + 1))
def test_it_opens_whole(tmp_path, number):
    shutil.unpack_archive(DATA / f"workspace-format-{number}.zip", tmp_path)
    workspace = Workspace(tmp_path)
    # What the view held when the archive was made.
    then = pd.DataFrame(json.loads((tmp_path / "runs.json").read_text(encoding="utf-8"))).dropna(
        axis=1, how="all"
    )
    pd.testing.assert_frame_equal(workspace.query()[then.columns], then, check_dtype=False)
    assert workspace.verify().ok
    assert [revision["revision"] for revision in workspace.show("practice/2").revisions] == [1, 2]
    assert workspace.show("practice/4").retired and workspace.show("practice/1").cells["operator"] == "A"
    assert workspace.diff("cavity_length").went == ["schiebe_wetzel_1964_table_1/AR2.5-a8-f1"]

    # The fingerprints of then must still know the same rows.
    for log in workspace.raw.glob("*.csv"):
        log.write_bytes(log.read_bytes() + b"\n")
    assert {load.status for load in sync(workspace).values()} <= {"unchanged", "copy"}
    assert workspace.run(plots=False).fits["cavity_length"].document["n"] == 19


def layout(workspace):
    with transaction(workspace.processed / "runs.sqlite") as connection:
        differences = compare_metadata(MigrationContext.configure(connection), tables.metadata)
        assert [each for each in differences if "kept_values" not in each] == []
        checks = inspect(connection).get_check_constraints("inputs")
    return {check["name"]: sorted(check["sqltext"].split()) for check in checks}


@pytest.fixture
def untidy(tmp_path):
    """Format 1, with a stale copy, a correction, a log counted twice, a missing log and own columns."""
    shutil.unpack_archive(DATA / "workspace-format-1-untidy.zip", tmp_path / "old")
    return Workspace(tmp_path / "old")


def current(workspace):
    runs = workspace.query().drop(columns=["revision", "revision_id"]).dropna(axis=1, how="all")
    return runs.sort_values(["campaign", "run"], ignore_index=True)


def test_an_untidy_workspace_is_carried_over_and_then_mended(untidy, empty):
    then = pd.read_json(untidy.path / "runs.json", dtype=False, precise_float=True)
    new_names = {name: f"own_{name}" for name in ("Salinity", "Gas", "u_sys_air_flow", "calibration")}
    given = [
        "campaign",
        "run",
        "sigma",
        "span",
        "excluded",
        "revision",
        "Closure",
        "Pump",
        "Pump_Hz",
        *new_names,
    ]
    then = then[given].rename(columns=new_names)
    pd.testing.assert_frame_equal(untidy.query()[then.columns], then, check_dtype=False)
    assert "own_Salinity" in (untidy.raw / "models" / "salt.toml").read_text(encoding="utf-8")
    assert layout(untidy) == layout(empty)

    said = " ".join(untidy.verify().checks["sources"])
    assert (
        "log (1).csv gives (6 read: 6 held by another log, 6 retired)" in said and "remove gone.csv" in said
    )
    assert 'twice_v2.csv --campaign "twice"' in said.replace('csv"', "csv")
    assert [(load.file, load.retired) for load in untidy.remove("gone.csv")] == [("gone.csv", 3)]
    untidy.ingest(untidy.raw / "twice_v2.csv", campaign="twice")
    with (untidy.raw / "own.csv").open("a", encoding="utf-8") as log:
        log.write("7,12,12.37,1,0.17,0.9,reentrant_jet,207,bottle B,loose,77,2,607\n")
    loads = sync(untidy).values()
    assert sorted(
        (load.file, load.counts()) for load in loads if load.status not in ("unchanged", "copy")
    ) == [
        ("log (1).csv", "6 read: 6 held by another log, 6 retired"),
        ("own.csv", "7 read: 1 added, 6 unchanged"),
    ]
    assert untidy.verify().ok

    shutil.copytree(untidy.raw, empty.raw, dirs_exist_ok=True)
    assert not any(load.errors for load in sync(empty).values())
    pd.testing.assert_frame_equal(current(empty), current(untidy))
    assert len(current(empty)) == 26 and current(empty)["excluded"].sum() == 2
