"""The page's state follows saves and commands."""

import json
import math
import subprocess
import sys
import urllib.request

import pytest

from pipeline import Workspace
from pipeline.web.live import Live
from tests.web.support import B, ask, disk_log, disk_row, post, state_when


def b_of(view):
    return view["document"]["parameters"]["b"]["value"]


def test_a_new_run_is_shown_beside_what_the_fit_expected_before_it_came(served):
    assert b_of(ask(served, "fit", name="disk_entrainment")) == pytest.approx(B)
    (served.live.workspace.raw / "disks.csv").write_text(disk_log() + disk_row(9, 0.07, 2), encoding="utf-8")
    state_when(served, lambda state: state["runs"] == 9)
    view = ask(served, "fit", name="disk_entrainment")
    # The fit is a mean of logarithms, and one run in nine is twice too high.
    assert b_of(view) == pytest.approx(B * math.exp(-math.log(2) / 9))
    assert view["was"]["b"] == pytest.approx(B)
    (new,) = [point for point in view["points"] if point["fresh"]]
    value, low, high = new["expected"]
    assert (
        new["name"] == "disks/9"
        and value == pytest.approx(new["measured"] / 2)
        and low < value < high < 1.2 * value
    )


@pytest.mark.parametrize("kept", [0, 200, -15], ids=["emptied", "cut early", "cut in the last row"])
def test_a_half_saved_log_does_no_harm(served, kept):
    ask(served, "exclude", run="disks/8", reason="leak")
    log, whole = served.live.workspace.raw / "disks.csv", ask(served, "fit", name="disk_entrainment")
    for text in (disk_log()[:kept], disk_log()):
        seen = served.live.seen.number
        log.write_text(text, encoding="utf-8")
        state = state_when(served, lambda state, seen=seen: state["number"] > seen)
    state = state_when(served, lambda state: state["runs"] == 8 and not state["faulty"])
    assert not state["failure"] and served.live.workspace.verify().ok
    view = ask(served, "fit", name="disk_entrainment")
    assert b_of(view) == pytest.approx(b_of(whole)) and [run["name"] for run in view["excluded"]] == [
        "disks/8"
    ]


def test_a_slow_save_is_waited_for(tmp_path, monkeypatch):
    live, log = Live(Workspace.init(tmp_path)), tmp_path / "raw" / "disks.csv"
    log.write_text(disk_log(), encoding="utf-8")
    live.look()
    log.write_text(disk_log(2), encoding="utf-8")
    monkeypatch.setattr(live.stopping, "wait", lambda seconds: log.write_text(disk_log(9), encoding="utf-8"))
    live.look()
    assert live.seen.fresh == ["disks/9"] and live.seen.news[0].counts() == "9 read: 1 added, 8 unchanged"


def test_commands_work_while_it_is_open_and_are_not_undone(served):
    other = Workspace(served.live.workspace.path)
    other.exclude(["1", "2"], "leak")
    state_when(served, lambda state: any(fit["n"] == 6 for fit in state["fits"]))
    other.run(suggested_regimes=True, plots=False)
    state_when(served, lambda state: state["scope"]["suggested_regimes"])
    assert other.fits()["disk_entrainment"]["selection"]["suggested_regimes"]


def test_a_trial_saves_nothing_until_it_is_kept(served):
    workspace, asked = served.live.workspace, {"name": "mine", "formula": "log(C_Q) = a + p*log(sigma)"}
    assert ask(served, "try", **asked)["document"]["parameters"]["p"]["value"] == pytest.approx(-4, abs=0.1)
    assert "mine" not in workspace.fits() and not (workspace.raw / "models").exists()
    ask(served, "try", **asked, keep=True)
    assert "mine" in workspace.fits() and "mine" in served.live.seen.report.fits


def test_limits_are_in_the_unit_shown_unless_they_have_their_own(shared):
    def count(units, **limits):
        return ask(shared, "runs", filters=[{"column": "speed", "units": units, **limits}])["total"]

    # 4 m/s is 13.12 ft/s.
    assert (
        count("us", to="13"),
        count("us", to="13.2"),
        count("si", to="13"),
        count("si", to="13 ft/s"),
    ) == (0, 8, 8, 0)
    shown = ask(shared, "runs", columns=["speed", "chord"], units="us")["table"]["values"]
    assert [values[0] for values in shown] == pytest.approx([4 / 0.3048, 0.02 / 0.0254])
    assert ask(shared, "runs", filters=[{"column": "campaign", "is": "x' OR '1'='1"}])["total"] == 0
    assert "not a unit" in post(shared, "runs", filters=[{"column": "speed", "from": "3 kg"}]).text


def test_the_command_prints_its_address_first(tmp_path):
    command = [sys.executable, "-m", "pipeline", "-w", str(tmp_path), "open", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            address = child.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"{address}api/state"
            ) as response:
                assert json.load(response)["exists"] is False
        finally:
            child.terminate()
