import json

import numpy as np
import pytest
from click.testing import CliRunner

from pipeline import Workspace
from pipeline.cli import ventcav
from tests.signals.tows import RIG, tow, write_csv


@pytest.fixture
def signals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "tow.csv", tow())
    return lambda *arguments: CliRunner().invoke(ventcav, ["signals", *arguments], catch_exceptions=False)


def test_json_needs_no_workspace_and_writes_nothing(signals, tmp_path):
    document = json.loads(signals("tow.csv", "--window", "6:14", "--zero", "0:1", "--json").stdout)
    assert (document["window"], document["zero"]) == ([6, 14], [0, 1])
    speed = document["channels"]["Speed"]
    assert (speed["unit"], speed["n"], speed["frequency"]) == ("m/s", 1600, None)
    # The tow was made with a mean of 3 and white noise of 0.003.
    assert speed["mean"] == pytest.approx(3, abs=3e-4)
    assert (speed["std"], speed["u"]) == pytest.approx((0.003, 0.003 / 40), rel=0.2)
    assert [path.name for path in tmp_path.iterdir()] == ["tow.csv"]


def test_the_table_and_the_plot(signals, tmp_path):
    write_csv(tmp_path / "tow.csv", tow() | {"$\\frac{ [$]": tow(1)["Pc [Pa]"]})
    result = signals("tow.csv")
    assert "found from 'Speed'" in result.stdout
    assert "tow.traces.png" in result.stderr
    assert (tmp_path / "tow.traces.png").read_bytes().startswith(b"\x89PNG")


def test_a_rig_file_can_be_tried(signals, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    assert "cavity_pressure_drop" in signals("tow.csv", "--rig", "rig.toml", "--no-plot").stdout


def test_the_traces_are_drawn_even_when_no_window_is_found(signals, tmp_path):
    write_csv(tmp_path / "tow.csv", tow(speed=0))
    result = signals("tow.csv", "--plot", "traces.svg")
    assert result.exit_code == 1
    assert "tow.csv: no steady stretch" in result.stderr
    assert "<svg" in (tmp_path / "traces.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        "absent.csv",
        "tow.csv --window 9",
        "tow.csv --window 9:3",
        "tow.csv --zero nan:1",
        "tow.csv --rate 0",
        "tow.csv --plot tow.csv",
    ],
)
def test_a_wrong_call_exits_with_2(signals, arguments):
    result = signals(*arguments.split())
    assert (result.exit_code, result.stderr[:6]) == (2, "Error:")


def test_an_analysis_shows_as_a_table_in_a_notebook(tmp_path):
    path = write_csv(tmp_path / "tow.csv", tow() | {"<b>Aux</b> [V]": np.full(4000, 0.25)})
    page = Workspace(tmp_path).signals(path, window=(6, 14))._repr_html_()
    assert "<table" in page and "6 to 14 s" in page and ">0.25</td>" in page
    assert "&lt;b&gt;Aux" in page and "<b>" not in page and "None" not in page
