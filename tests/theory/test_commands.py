"""`ventcav theory`, called as a user calls it. Expected forces are from tests.theory.reference."""

import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from PIL import Image

from pipeline.cli import ventcav
from pipeline.errors import DataError
from pipeline.physics.strut import side_force
from pipeline.theory.cavity_drawing import draw_cavity
from pipeline.theory.section import section
from pipeline.theory.strut import strut

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(line, exit_code=0):
    result = CliRunner().invoke(ventcav, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def answer(line):
    return json.loads(call(f"theory {line} --json").stdout)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("section --alpha 10 --sigma 0.2", {"C_L": 0.3302, "C_D": 0.0582, "C_M": 0.119, "method": "series"}),
        ("section --alpha 10 --sigma 0.2 --method closed", {"C_L": 0.3346, "C_D": 0.0593}),
        ("section --alpha 10 --sigma 0.2 --arc-half-angle 8", {"C_L": 0.4752, "C_D": 0.0734}),
        ("section --alpha 20 --sigma 0", {"C_L": 0.3979, "cavity_length": None}),
        ("delta --alpha 15 --sigma 0.2 --apex-angle 15", {"C_N": 0.3238, "C_L": 0.3128, "C_D": 0.0838}),
        ("strut --alpha 20 --froude 1000 --delta 0.1", {"C_s": 0.2979, "delta_source": "given"}),
    ],
)
def test_json_needs_no_workspace_and_leaves_nothing(line, expected, tmp_path):
    found = answer(line)
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=2e-4)
    assert (found["warnings"], found["in_range"]) == ([], True)
    assert not list(tmp_path.iterdir())


def test_text_names_the_theory_and_the_convention():
    shown = call("theory section --alpha 10 --sigma 0").stdout
    assert all(part in shown for part in ("Wu (1956)", "0.2364", "infinite", "nose down"))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("section --alpha 3 --sigma 0.5", "passes the lift of the wetted"),
        ("section --alpha -3 --sigma 0.5 --method closed", "passes the lift of the wetted"),
        ("section --alpha 45 --sigma 1.5", "σ is outside"),
        ("section --alpha 60 --sigma 0.1 --arc-half-angle 50", "γ is outside"),
        ("section --alpha 10 --sigma 0.1 --arc-half-angle 30", "runs into the back"),
        ("section --alpha 10 --sigma 0 --arc-half-angle -8", "leave the convex face"),
        ("delta --alpha 1 --sigma 0.1 --apex-angle 10", "closes on the plate"),
        ("delta --alpha 30 --sigma 0.1 --apex-angle 10", "α is outside"),
        ("delta --alpha 15 --sigma 0.1 --apex-angle 40", "apex is outside"),
        ("strut --alpha 25 --froude 3 --delta 0.1", "α is outside"),
        ("strut --alpha 15 --froude 1.5 --delta 0.1", "F_h is outside"),
        ("strut --alpha 10 --froude 1 --delta 0.1", "partly ventilated"),
        ("strut --alpha 10 --froude 4 --delta 0.3", "exceeds the section's lift"),
        ("strut --alpha 15 --froude 4 --delta 0.1 --aspect-ratio 6", "AR is outside"),
    ],
)
def test_says_when_it_is_outside_its_range(line, words):
    result = call(f"theory {line} --json")
    found = json.loads(result.stdout)
    assert words in result.stderr
    assert words in " ".join(found["warnings"])
    assert found["in_range"] is False


def test_rough_closed_form_points_to_the_series():
    warnings = answer("section --alpha 10 --sigma 0.8 --method closed")["warnings"]
    assert ["rough" in warnings[0], "shorter than the chord" in warnings[1]] == [True, True]


@pytest.mark.parametrize(
    ("line", "exit_code", "words"),
    [
        ("section --alpha 2 --sigma 0.4 --arc-half-angle 8", 1, "did not converge"),
        ("section --alpha 0 --sigma 0.2", 1, "too small"),
        ("strut --alpha 0 --froude 3", 1, "no yaw"),
        ("delta --alpha 90 --sigma 0 --apex-angle 1e-9", 1, "no solution"),
        ("section --alpha 10 --sigma -0.1", 2, "sigma cannot be -0.1"),
        ("section --alpha 100 --sigma 0.1", 2, "alpha cannot be 100"),
        ("section --alpha nan --sigma 0.1", 2, "not a number"),
        ("section --alpha 10 --sigma 0,2", 2, "decimal point"),
        ("section --alpha 5:20 --sigma 0.1", 2, "START:STOP:COUNT"),
        ("section --alpha 10 --sigma 0:0.4:0.1", 2, "not the step"),
        ("section --alpha 5:20:500 --sigma 0:1:500", 2, "limit is 10000"),
        ("section --alpha 10 --sigma 0.1 --plot cavity.docx", 2, ".png, .svg or .pdf"),
        ("section --alpha 9:11:2 --sigma 0:1:2 --arc-half-angle 0:4:2 --plot a.png", 2, "two ranges"),
        ("section --alpha 10 --sigma 0.1 --json --csv", 2, "Choose one"),
        ("delta --alpha 10 --sigma 0.1 --apex-angle 0", 2, "apex_angle cannot be 0"),
        ("strut --alpha 15", 2, "either --froude"),
        ("strut --alpha 15 --froude 0", 2, "F_h cannot be 0"),
        ("strut --alpha 15 --froude 3 --delta nan", 2, "delta cannot be nan"),
        ("strut --alpha 10:20:3 --froude 3 --wetted-cs 0.5", 2, "one angle"),
        ("strut --alpha 15 --froude 3 --speed '3 m/s' --submergence '1 m'", 2, "either --froude"),
        ("strut --alpha 15 --speed '3:6 m/s' --submergence '1 m'", 2, "START:STOP:COUNT"),
        ("strut --alpha 15 --speed 3 --submergence '1 m'", 2, "unit"),
        ("strut --alpha 15 --speed '3 m/s' --submergence '0 m'", 2, "submergence"),
        ("strut --alpha 15 --speed '3 m/s' --submergence '1 chords'", 2, "needs the chord"),
        ("strut --alpha 15 --froude 3 --submergence '1 chords' --aspect-ratio 2", 2, "Give one of them"),
    ],
)
def test_refusals_give_a_reason_and_no_number(line, exit_code, words):
    result = call(f"theory {line}", exit_code)
    assert words in result.stderr
    assert result.stdout == ""


def test_two_ranges_give_every_combination():
    line = "section --alpha 10:20:2 --sigma 0:0.2:3"
    table = pd.read_csv(io.StringIO(call(f"theory {line} --csv").stdout))
    assert table.C_L.tolist() == pytest.approx([0.2364, 0.2724, 0.3302, 0.3979, 0.4423, 0.4953], abs=1e-4)
    assert [(point["alpha"], point["sigma"]) for point in answer(line)["points"]] == [
        (alpha, sigma) for alpha in (10, 20) for sigma in (0, 0.1, 0.2)
    ]
    assert "0.4423" in call(f"theory {line}").stdout
    assert section([10, 20], [0, 0.1, 0.2]).table.C_D.tolist() == pytest.approx(table.C_D.tolist())


def test_an_option_given_twice_keeps_both_values():
    points = answer("section --alpha 45 --alpha 10 --sigma 0")["points"]
    assert [point["C_L"] for point in points] == pytest.approx([0.5050, 0.2364], abs=1e-4)


def test_sweep_leaves_unsolved_points_empty_and_names_them():
    found = answer("section --alpha 2:10:2 --sigma 0.4 --arc-half-angle 8")
    assert [point["C_L"] for point in found["points"]] == [None, pytest.approx(0.6206, abs=1e-4)]
    assert "1 of 2 points, first at α = 2°" in found["warnings"][0]


@pytest.mark.parametrize(
    "depth", ["--submergence '6 in'", "--submergence '152.4 mm'", "--submergence '2 chords' --chord '3 in'"]
)
def test_strut_takes_speed_and_depth_with_units(depth):
    found = answer(f"strut --alpha 15 --speed '12 ft/s' {depth} --delta 0.1")
    assert found["F_h"] == pytest.approx(3.6576 / np.sqrt(9.80665 * 0.1524))


@pytest.mark.parametrize("speeds", ["3:6:2 m/s", "3:6:2m/s", "3 m/s:6 m/s:2"])
def test_strut_sweeps_speed(speeds):
    points = answer(f"strut --alpha 15 --speed '{speeds}' --submergence '0.1 m' --delta 0.1")["points"]
    assert [point["F_h"] for point in points] == pytest.approx(np.array([3, 6]) / np.sqrt(0.980665))
    assert [point["speed"] for point in points] == pytest.approx([3, 6])


@pytest.mark.parametrize("more", ["", "--aspect-ratio 1"])
def test_strut_without_a_decrement_says_what_it_used(more, tmp_path):
    result = call(f"theory strut --alpha 20 --froude 1000 {more}")
    assert "0.3979" in result.stdout
    assert "ΔC_s = 0, with no correction" in result.stdout
    assert "too high" in result.stderr
    assert not list(tmp_path.iterdir())


def test_closure_margin_is_reported_and_never_called_safe():
    line = "strut --alpha 15 --froude 2 --delta 0.1 --wetted-cs 0.5"
    found = answer(line)
    assert [found[key] for key in ("C_s_F_h2", "C_s_closure", "closure_margin")] == [2, 1.25, -0.75]
    shown = call(f"theory {line}").output
    assert "does not rule out ventilation" in shown
    assert "safe" not in shown.lower()


FIT = {"parameters": {"delta_0_5": {"value": 0.14}, "delta_1": {"value": 0.12}, "delta_2": {"value": None}}}


@pytest.mark.parametrize(
    ("aspect_ratio", "delta", "source"),
    [(0.5, 0.14, "fit"), (1.01, 0.12, "fit"), (0.75, 0.13, "interpolated")],
)
def test_decrement_comes_from_the_fit(aspect_ratio, delta, source):
    found = strut(20, 1000, aspect_ratio=aspect_ratio, fit=FIT).to_json()
    assert (found["C_s"], found["delta_source"]) == (pytest.approx(0.3979 - delta, abs=1e-4), source)


def test_fit_is_not_extrapolated_and_its_doubts_are_passed_on():
    with pytest.raises(DataError, match=r"0\.5, 1 only"):
        strut(15, 3, aspect_ratio=2, fit=FIT)
    doubtful = {**FIT, "stale": True, "simulated": True}
    warnings = strut(15, 3, aspect_ratio=1, fit=doubtful).warnings
    assert ["SIMULATED" in warnings[0], "older than its runs" in warnings[1]] == [True, True]


def test_strut_finds_the_workspaces_fit(tmp_path):
    alpha, F_h = (grid.ravel() for grid in np.meshgrid([10, 15, 20], [2.5, 3.5, 4.5]))
    runs = {"alpha": alpha, "F_h": F_h, "C_s": side_force(alpha, F_h, 0.11) + 1e-4 * (-1) ** np.arange(9)}
    constants = {"facility": "towing_tank", "shape": "strut", "regime": "ventilated", "origin": "simulated"}
    pd.DataFrame({**runs, **constants, "aspect_ratio": 1.5}).to_csv(tmp_path / "struts.csv", index=False)
    call("init lab")
    call("-w lab ingest struts.csv")
    call("-w lab fit strut_side_force")
    result = call("-w lab theory strut --alpha 15 --froude 3 --chord '2 in' --submergence '3 in' --json")
    found = json.loads(result.stdout)
    assert (found["delta"], found["delta_source"]) == (pytest.approx(0.11, abs=1e-3), "fit")
    assert "SIMULATED" in result.stderr


@pytest.mark.parametrize(
    "line",
    [
        "section --alpha 10 --sigma 0.1",
        "section --alpha -60 --sigma 0 --arc-half-angle 10 --method closed",
        "section --alpha 0:40:9 --sigma 0:0.5:8 --method closed",
        "delta --alpha 15 --sigma 0.1 --apex-angle 10",
        "strut --alpha 15 --froude 3 --delta 0.1",
        "strut --alpha 10:20:3 --froude 1:6:11 --delta 0.1",
    ],
)
def test_plot_is_written(line, tmp_path):
    call(f"theory {line} --plot plot.png")
    with Image.open(tmp_path / "plot.png") as image:
        assert np.asarray(image.convert("L")).std() > 10


@pytest.mark.parametrize("side", [1, -1])
def test_drawing_joins_the_streamlines_to_the_edges(side):
    near = draw_cavity(section(side * 30, 0.2, side * 8)).axes[0]
    upper, _, lower, _, wall = (line.get_xydata() for line in near.lines[:5])
    trailing_edge = [np.cos(np.pi / 6), -side * 0.5]
    np.testing.assert_allclose([upper[0], wall[0]], 0, atol=1e-12)
    np.testing.assert_allclose([lower[0], wall[-1]], [trailing_edge] * 2)
    assert side * (upper[-1, 1] - lower[-1, 1]) > 0.5
