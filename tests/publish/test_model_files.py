import errno
import json

import pandas as pd
import pytest

from pipeline.errors import DataError
from pipeline.publish import model_files
from pipeline.publish.coefficients import to_error
from pipeline.publish.model_files import publish_fit
from tests.publish.made import HOSTILE, concentration_runs, fitted, length_runs, runs_of


def publish(folder, result, formats=()):
    publish_fit(result, result.to_json(), folder, formats)
    return folder


def test_the_folder_holds_every_file_and_the_same_fit_gives_the_same_bytes(tmp_path):
    result = fitted("concentration", concentration_runs())
    first, second = (publish(tmp_path / name, result, ("svg", "pdf")) for name in "ab")
    plots = {f"{plot}.{kind}" for plot in ("fit", "residuals") for kind in ("png", "svg", "pdf")}
    names = {"model.json", "points.csv", "coefficients.csv", "coefficients.tex", *plots}
    assert {path.name for path in first.iterdir()} == names
    assert [name for name in names if (first / name).read_bytes() != (second / name).read_bytes()] == []
    assert json.loads((first / "model.json").read_text(encoding="utf-8")) == result.to_json()
    assert (first / "points.csv").read_bytes().isascii()


def test_the_csv_table_keeps_every_digit_and_says_what_was_held(tmp_path, figures):
    result = fitted("cavity_length", length_runs([1]))
    table = pd.read_csv(publish(tmp_path / "fit", result) / "coefficients.csv")
    table = table.set_index("parameter")
    q = result.parameters["q"]
    numbers = table.loc["q", ["value", "stderr", "ci95_low", "ci95_high", "published"]]
    assert numbers.tolist() == pytest.approx([q["value"], q["stderr"], *q["ci95"], 1.2], rel=1e-14)
    assert table.loc["p", ["value", "status"]].tolist() == [0.32, "held"]
    assert r"$p$ & $0.32$ & held & -- & $0.32$ \\" in (tmp_path / "fit/coefficients.tex").read_text("utf-8")


def test_every_file_says_simulated(tmp_path, figures):
    folder = publish(tmp_path / "fit", fitted("concentration", concentration_runs(origin="simulated")))
    for name in ("points.csv", "coefficients.csv"):
        assert set(pd.read_csv(folder / name).origin) == {"simulated"}
    assert "Simulated data" in (folder / "coefficients.tex").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_in_tables(tmp_path):
    runs = concentration_runs(campaign="=1+1", rig=[HOSTILE, "@SUM(A1)"] * 15)
    folder = publish(tmp_path / "fit", fitted("concentration", runs, by="rig"))
    assert (folder / "points.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert set(pd.read_csv(folder / "points.csv").campaign) == {"'=1+1"}
    assert set(pd.read_csv(folder / "coefficients.csv").by.dropna()) == {HOSTILE, "'@SUM(A1)"}
    tex = (folder / "coefficients.tex").read_text(encoding="utf-8")
    assert r"\$\textbackslash{}frac\$ \& 100\% \{\{7" in tex


def test_a_long_table_breaks_across_pages(tmp_path, figures):
    bodies = [f"plate {i // 2}" for i in range(100)]
    runs = runs_of(body=bodies, sigma=[0.1, 0.2] * 50, C_D=[0.055, 0.061] * 50)
    tex = (publish(tmp_path / "fit", fitted("drag", runs)) / "coefficients.tex").read_text(encoding="utf-8")
    assert r"\begin{longtable}" in tex
    assert tex.count("$C_{D0}$ (plate ") == 50


def test_a_disk_that_fills_while_the_points_are_written_keeps_the_last_fit(tmp_path, figures, monkeypatch):
    folder = publish(tmp_path / "fit", fitted("concentration", concentration_runs(20)))

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(model_files, "write_csv", full)
    with pytest.raises(DataError, match="disk is full"):
        publish(folder, fitted("concentration", concentration_runs(30)))
    assert json.loads((folder / "model.json").read_text(encoding="utf-8"))["n"] == 20


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.32121, 0.03643, "0.321"),
        (168.21, 25.1, "168"),
        (1234.5, 310.0, "1230"),
        (-0.00004, 0.0996, "0.00"),
        (5.5015e-10, 7.3e-12, "5.502e-10"),
        (0.32, None, "0.32"),
        (2.0000000001, 1e-16, "2"),
    ],
)
def test_a_value_is_rounded_to_the_second_digit_of_its_error(value, error, text):
    assert to_error(value, error) == text
