"""The shortcuts of large loads must give what the plain path gives."""

import errno

import pandas as pd
import pytest

from pipeline.simulate.campaign import simulate_campaign
from pipeline.store import bulk, snapshots
from pipeline.store.database import transaction
from pipeline.store.gathering import gather_runs
from pipeline.store.runs import filled_columns, read_runs
from pipeline.tasks.load import apply
from tests.workspace.support import HEADER, cli, row, snapshot, write_log


def assert_same_as_tables(workspace):
    with transaction(workspace.processed / "runs.sqlite", write=False) as connection:
        frames = gather_runs(connection, filled_columns(connection)), read_runs(connection)
    cached, stored = (frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str")) for frame in frames)
    pd.testing.assert_frame_equal(cached, stored, check_exact=True)
    assert workspace.verify().ok


@pytest.fixture
def cached(loaded, monkeypatch):
    monkeypatch.setattr(snapshots, "FEWEST_ROWS", 20)
    monkeypatch.setattr(bulk, "FEWEST_ROWS_APART", 20)
    for seed in (1, 2):
        log = loaded.raw / f"big{seed}.csv"
        simulate_campaign(size=70, seed=seed, uncertainties=seed == 2).to_csv(log, index=False)
        loaded.ingest(log)
        loaded.ingest(
            write_log(loaded.raw / f"small{seed}.csv", row(seed) + ",Ann", header=HEADER + ",operator")
        )
    assert len(list(loaded.processed.glob("snapshots/*"))) == 2
    return loaded


def test_edits_and_exclusions_show_through(cached):
    assert_same_as_tables(cached)
    log = pd.read_csv(cached.raw / "big1.csv")
    log.loc[3, "speed [m/s]"] *= 1.01
    log.drop(index=[0, 9]).to_csv(cached.raw / "big1.csv", index=False)
    cached.ingest(cached.raw / "big1.csv")
    cached.exclude(reason="meter stuck", campaign="big2", where="sigma_min IS NOT NULL")
    assert_same_as_tables(cached)


@pytest.mark.parametrize("fault", ["deleted", "cut", "flipped"])
def test_a_damaged_copy_is_passed_over(cached, fault):
    cached.exclude(reason="meter stuck", where="sigma_min IS NOT NULL")
    path = min(cached.processed.glob("snapshots/*"))
    data = path.read_bytes()
    if fault == "deleted":
        path.unlink()
    else:
        path.write_bytes(data[:-20] if fault == "cut" else data[:3000] + bytes(200) + data[3200:])
    assert_same_as_tables(cached)


def test_a_failed_load_leaves_no_file_behind(cached, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(apply, "reduce_neighbours_again", fail)
    simulate_campaign(size=70, seed=3).to_csv(tmp_path / "big3.csv", index=False)
    before = snapshot(cached.path)
    assert "disk is full" in cli(cached, "ingest", tmp_path / "big3.csv").stderr
    assert snapshot(cached.path) == before
