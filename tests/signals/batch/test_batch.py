"""Many records: the cache, the workers and the cluster. Expected values are those the tows were built from."""

import hashlib
import os
import shutil
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pipeline.errors import DataError, UsageError
from pipeline.signals.batch import job, workers
from pipeline.signals.batch import records as batch
from pipeline.signals.batch.cache import prune_cache
from pipeline.signals.batch.records import RecordRequest, process_records
from pipeline.signals.rig.locations import files_behind
from pipeline.simulate.records import write_records
from tests.signals.tows import RIG, tow, write_csv


@pytest.fixture
def raw(tmp_path):
    write_csv(tmp_path / "raw/records/a.csv", tow(1, drag=10))
    write_csv(tmp_path / "raw/records/b.csv", tow(2, drag=20))
    (tmp_path / "raw/rig.toml").write_text(RIG)
    return tmp_path / "raw"


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("pipeline.signals.plot.plot_traces", lambda *arguments: None)


def process(raw, *records, **options):
    requests = [RecordRequest(record) if isinstance(record, str) else record for record in records]
    return process_records(requests, raw, raw.parent / "cache", **options)


def drags(results):
    return [round(result.values["drag"]) if result.values else None for result in results]


def test_a_result_has_values_provenance_and_a_plot(raw):
    (result,) = process(raw, RecordRequest("a.csv", (6.0, 14.0)))
    assert drags([result]) == [10]
    assert result.provenance["sha256"] == hashlib.sha256((raw / "records/a.csv").read_bytes()).hexdigest()
    assert result.provenance["window"] == [6, 14]
    assert result.provenance["rig"]["columns"]["drag"]["gain"] == 5
    assert result.plot.read_bytes().startswith(b"\x89PNG")


def test_pruning_keeps_the_results_in_use_and_no_others(raw):
    for record in (raw / "records").iterdir():
        os.utime(record, (0, 0))
    cache = raw.parent / "cache"
    kept, *_ = process(raw, "a.csv", RecordRequest("a.csv", (6.0, 14.0)), "b.csv")
    (raw / "records/b.csv").unlink()
    prune_cache(cache, [kept.plot.name, None], raw / "records")
    assert {path.stem for path in cache.iterdir()} == {kept.plot.stem, "digests"}
    assert "b.csv" not in (cache / "digests.json").read_text()
    assert kept.plot.exists() and process(raw, "a.csv")[0].cached


def test_bad_records_do_not_stop_the_rest(raw, no_plots):
    (raw / "records/empty.csv").touch()
    write_csv(raw / "records/rest.csv", tow(speed=0))
    results = process(raw, "empty.csv", "a.cvs", "b.csv", "rest.csv", "b.csv")
    assert drags(results) == [None, None, 20, None, 20]
    assert "empty.csv: it is empty" in results[0].error
    assert "the nearest is a.csv" in results[1].error
    assert "never to have moved" in results[3].error


@pytest.mark.parametrize(
    "record", ["../rig.toml", "..\\rig.toml", "x/../../rig.toml", "/a.csv", "C:\\a.csv", ""]
)
def test_a_record_cannot_leave_its_folder(raw, record):
    assert "not a path under raw/records/" in process(raw, record)[0].error
    assert files_behind(record, raw) == []


def test_the_nearest_rig_file_serves_a_record(raw, no_plots):
    write_csv(raw / "records/may/a.csv", tow())
    (raw / "records/may/rig.toml").write_text(RIG.replace("gain = 5", "gain = 15"))
    assert drags(process(raw, "a.csv", "may\\a.csv")) == [10, 30]
    assert {raw / "records/may/a.csv", raw / "records/may/rig.toml", raw / "rig.toml"} <= {
        *files_behind("may/a.csv", raw)
    }
    (raw / "rig.toml").unlink()
    assert "no rig file" in process(raw, "a.csv")[0].error


def test_only_the_records_that_a_change_touches_are_read_again(raw, no_plots):
    def cached():
        return [result.cached for result in process(raw, "a.csv", "b.csv")]

    first = process(raw, "a.csv", "b.csv")
    assert [result.values for result in process(raw, "a.csv", "b.csv")] == [result.values for result in first]
    rig = f'# A remark.\n{RIG}[tare_drag]\npolynomial = [1.5]\nunit = "N"\nspeed_unit = "m/s"\n'
    (raw / "rig.toml").write_text(rig)
    assert cached() == [True, True]
    assert process(raw, "a.csv")[0].values["tare_drag"] == 1.5
    (raw / "rig.toml").write_text(rig + '[records."b.csv"]\ncolumns.drag.gain = 10')
    assert cached() == [True, False]
    write_csv(raw / "records/a.csv", tow(drag=12))
    assert cached() == [False, True]
    assert drags(process(raw, "a.csv", "b.csv")) == [12, 40]
    shutil.copy(raw / "records/a.csv", raw / "records/copy.csv")
    assert process(raw, "copy.csv")[0].cached


def test_an_unchanged_large_record_is_neither_hashed_nor_read(raw, no_plots, monkeypatch):
    monkeypatch.setattr(batch, "SMALL_BYTES", 0)
    hashed = []
    monkeypatch.setattr(job, "sha256_of", lambda path: hashed.append(path) or "digest")
    for modified, hashes in ((1e9, 1), (None, 1), (1.1e9, 2)):
        if modified:
            os.utime(raw / "records/a.csv", (modified, modified))
        (result,) = process(raw, "a.csv")
        assert len(hashed) == hashes
    assert result.cached


def test_a_damaged_cache_is_made_again(raw, no_plots):
    process(raw, "a.csv")
    for path in (raw.parent / "cache").iterdir():
        path.write_text("{")
    assert drags(process(raw, "a.csv")) == [10]


def test_a_pattern_that_matches_no_record_is_reported(raw, no_plots):
    (raw / "rig.toml").write_text(RIG + '[records."b*"]\nwindow = [6, 9]\n[records."c*"]\nwindow = [6, 9]')
    (warning,) = process(raw, "a.csv")[0].warnings
    assert '[records."c*"] matches no file' in warning


def test_a_few_small_records_start_no_workers(raw, no_plots, monkeypatch):
    monkeypatch.setitem(sys.modules, "loky", None)
    assert drags(process(raw, "a.csv", "b.csv")) == [10, 20]


def test_workers_do_not_rerun_an_unguarded_script(raw):
    script = raw.parent / "script.py"
    script.write_text(
        "import multiprocessing, pathlib\n"
        "multiprocessing.set_start_method('spawn')\n"
        "from pipeline.signals.batch.records import RecordRequest as R, process_records\n"
        "results = process_records([R('b.csv'), R('a.csv')], pathlib.Path('raw'), pathlib.Path('cache'), jobs=2)\n"
        "print([round(result.values['drag']) for result in results])\n"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=raw.parent, capture_output=True, text=True, check=True
    )
    assert (done.stdout.strip(), done.stderr) == ("[20, 10]", "")


def test_a_crashed_worker_costs_one_record():
    def work(each):
        return os._exit(1) if each.size == 2 else each.size

    jobs = [job.Job("", "", size, None, None, None) for size in range(4)]
    assert dict(workers.run_jobs(jobs, 2, None, work)) == {0: 0, 1: 1, 2: workers.CRASHED, 3: 3}


def test_a_dask_cluster_on_loopback_does_the_same_work(raw):
    from distributed import LocalCluster

    (raw / "records/empty.csv").touch()
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(scheduler_port=0, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        results = process(raw, "b.csv", "empty.csv", "a.csv", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 3
    assert drags(results) == [20, None, 10]
    assert results[0].plot.is_file()
    assert process(raw, "b.csv")[0].cached


def test_a_scheduler_that_does_not_answer(raw, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.2)
    # The port is the test's own, and nothing listens on it.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(DataError, match="No Dask scheduler answers"):
            process(raw, "a.csv", scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(UsageError, match=r'pip install "dask\[distributed\]"'):
            process(raw, "a.csv", scheduler=address)


def test_simulated_records_give_their_runs_back(raw, no_plots):
    truth = {"speed": 3.66, "cavity_pressure_drop": 1000.0, "air_flow": 7e-4}
    runs = pd.DataFrame({"run": ["1/a", "2", "3"], "frequency": [56, np.nan, np.nan], "drag": 5.5, **truth})
    pulsating, steady, drifting = process(raw, *write_records(runs, raw, unsettled=[2]))
    assert (raw / "rig.toml").read_text() == RIG
    for result in (pulsating, steady):
        assert {name: result.values[name] for name in truth} == pytest.approx(truth, rel=0.01)
        assert result.values["drag"] - result.values["tare_drag"] == pytest.approx(5.5, rel=0.01)
        assert (result.hold, result.warnings, result.provenance["simulated"]) == (None, [], True)
    assert pulsating.values["frequency"] == pytest.approx(56, rel=0.01)
    assert "frequency" not in steady.values
    assert "has not settled" in drifting.hold
