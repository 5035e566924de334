"""Log rows that get their values from recorder files."""

import numpy as np
import pandas as pd
import pytest

from tests.workspace.support import cli, sync, write_log

RIG = """
[columns.speed]
channel = "Speed"

[columns.cavity_pressure_drop]
channel = "dP"

[columns.drag]
channel = "Drag"
gain = 2.0
unit = "N"
zero = true
"""


def write_tow(path, drag_volts, settles=True):
    """Rest, a run-up, 3 m/s from 5 s to 25 s, and a stop. The load cell rests at 0.5 V."""
    rng = np.random.default_rng(0)
    time = np.arange(0, 30, 0.01)
    speed = np.interp(time, [3, 5, 25, 27], [0, 3, 3, 0])
    share = (speed / 3) ** 2
    drift = 1 if settles else 1 - 0.4 * np.exp(-(time - 5).clip(0) / 8)
    channels = {"Speed [m/s]": speed, "dP [Pa]": 900 * share * drift, "Drag [V]": 0.5 + drag_volts * share}
    noisy = {
        name: values + rng.normal(0, 0.003 * values.max(), time.size) for name, values in channels.items()
    }
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"Time [s]": time, **noisy}).to_csv(path, index=False)


@pytest.fixture
def tows(empty):
    for name, volts in (("a", 2.0), ("b", 3.0), ("drifting", 2.0)):
        write_tow(empty.raw / "records" / f"{name}.csv", volts, settles=name != "drifting")
    (empty.raw / "rig.toml").write_text(RIG, encoding="utf-8")
    rows = (f"{name},towing_tank,{name}.csv" for name in ("a", "b", "drifting"))
    write_log(empty.raw / "log.csv", *rows, header="run,facility,record")
    return empty


def revised(workspace):
    return {change.run for change in sync(workspace)["log.csv"].changes}


def test_values_uncertainties_and_provenance_come_from_the_record(tows):
    tows.run()
    run = tows.show("b")
    assert [run.values[name] for name in ("speed", "drag")] == pytest.approx([3, 6], rel=1e-3)
    assert (
        run.values["sigma"] == pytest.approx(900 / (998.21 * 9 / 2), rel=1e-3) and run.values["u_sigma"] > 0
    )
    assert run.record["record"] == "b.csv" and "sha256" in cli(tows, "show", "b").stdout
    assert "b.csv" in (tows.fits_folder / "index.html").read_text(encoding="utf-8")
    assert tows.verify().ok and sync(tows) == {}


def test_a_change_revises_just_the_runs_that_it_touches(tows):
    sync(tows)
    write_tow(tows.raw / "records" / "a.csv", 2.5)
    assert not tows.verify().ok
    assert revised(tows) == {"log/a"}
    (tows.raw / "rig.toml").write_text(RIG + '[records."b.csv".columns.drag]\ngain = 4.0\n', encoding="utf-8")
    assert revised(tows) == {"log/b"}
    assert [tows.show(name).values["drag"] for name in "ab"] == pytest.approx([5, 12], rel=1e-3)


def test_an_unsettled_run_is_held_until_it_is_accepted(tows):
    assert "ventcav include" in sync(tows)["log.csv"].warnings[-1]
    assert tows.query(where="excluded")["run"].tolist() == ["drifting"]
    tows.include("drifting")
    write_tow(tows.raw / "records" / "a.csv", 2.5)
    assert sync(tows)["log.csv"].warnings == [] and tows.query(where="excluded").empty


def test_a_bad_record_holds_its_own_run_until_it_is_mended(tows):
    (tows.raw / "records" / "a.csv").write_bytes(b"\0\1\2")
    for _ in range(2):
        result = cli(tows, "run")
        assert result.exit_code == 1 and "row 2: a.csv" in result.stderr
    assert tows.show("a").values["excluded"] and not tows.show("b").values["excluded"]
    write_tow(tows.raw / "records" / "a.csv", 2.0)
    assert cli(tows, "run").exit_code == 0 and not tows.show("a").values["excluded"]
