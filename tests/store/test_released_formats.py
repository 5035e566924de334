"""A workspace written by any released format opens whole. Never make these archives again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipeline import Workspace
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
    assert {load.status for load in sync(workspace).values()} == {"unchanged"}
    assert workspace.run().fits["cavity_length"].document["n"] == 19
