import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from pipeline.common import plotting
from pipeline.publish import painter as painter_module
from pipeline.publish.folders import is_whole
from pipeline.publish.model_files import publish_fit, publish_numbers
from pipeline.publish.overview import publish_overview
from pipeline.publish.painter import Painter
from tests.publish.made import concentration_runs, fitted, length_runs, runs_of

PLOTS = ("fit.png", "residuals.png")
WITH_WORKERS = """
import sys
from pathlib import Path
from pipeline.publish.painter import Painter, plots_to_draw
from pipeline.publish.plots.panels import Panels

panels = Panels(1)
panels.add("x", "y", (0, 1), (0, 1)).plot((0, 1), (0, 1))
with Painter() as painter:
    painter.start(1)
    painter.add(plots_to_draw({"plot.png": panels}, Path(sys.argv[1]), ())[0])
    print(painter.finish(), "matplotlib" in sys.modules)
"""


def publish(folder, runs, painter=None, model="concentration"):
    result = fitted(model, runs)
    publish_fit(result, result.to_json(), folder, (), painter)
    return result


@pytest.fixture
def drawn(monkeypatch):
    """The plots that are drawn, in order."""
    plots, draw = [], painter_module.draw
    monkeypatch.setattr(painter_module, "draw", lambda plot: plots.append(plot) or draw(plot))
    return plots


def test_the_numbers_come_first_and_never_stand_beside_older_plots(tmp_path):
    folder, painter = tmp_path / "fit", Painter()
    publish(folder, concentration_runs(20))
    publish(folder, concentration_runs(30), painter)
    assert json.loads((folder / "model.json").read_text(encoding="utf-8"))["n"] == 30
    assert not list(folder.glob("*.png")) and not is_whole(folder)
    assert painter.finish() == []
    assert is_whole(folder)


def test_numbers_alone_take_the_plots_down_but_keep_their_frames(tmp_path, drawn):
    folder, runs = tmp_path / "fit", concentration_runs()
    result = publish(folder, runs)
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    for _ in range(2):
        assert publish_numbers(result, result.to_json(), folder) == []
    assert not any((folder / name).exists() for name in PLOTS)
    publish(folder, runs)
    assert [bool(plot.framed) for plot in drawn] == [False, False, True, True]
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_only_a_figure_that_changed_or_was_damaged_is_drawn_again(tmp_path, drawn):
    runs = runs_of(f=[1.0, 2], Fr_sigma_min=0.7, sigma=[0.1, 0.11], sigma_v=[14.0, 15], waves=6)
    for given, expected in ((runs, 2), (runs, 0), (runs.assign(Fr_sigma_min=0.71), 1)):
        drawn.clear()
        publish_overview(given, tmp_path, {})
        assert len(drawn) == expected
    plot = tmp_path / "_overview" / "pulsation.png"
    whole = plot.read_bytes()
    plot.write_bytes(whole[:-200] + bytes(100) + whole[-100:])
    publish_overview(runs, tmp_path, {})
    assert plot.read_bytes() == whole


def test_a_plot_drawn_in_its_old_frame_equals_one_drawn_afresh(tmp_path, drawn):
    runs = concentration_runs(31)
    publish(tmp_path / "kept", runs[:30])
    publish(tmp_path / "other", length_runs([1, 2]), model="cavity_length")
    drawn.clear()
    publish(tmp_path / "kept", runs)
    assert any(plot.framed for plot in drawn)
    publish(tmp_path / "fresh", runs)
    for name in PLOTS:
        assert (tmp_path / "kept" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()


def test_a_plot_knows_where_each_run_is_drawn(tmp_path):
    runs = concentration_runs(8, sigma=np.linspace(0.05, 0.3, 8))
    publish(tmp_path / "fit", runs)
    with Image.open(tmp_path / "fit" / "fit.png") as image:
        places, pixels = json.loads(image.text["runs"]), np.asarray(image.convert("RGB"))
    assert {f"#{bytes(colour).hex().upper()}" for colour in pixels[places["y"], places["x"]]} == {
        plotting.BLUE
    }
    sigma = runs.set_index("run").sigma[[places["runs"][which] for which in places["which"]]]
    assert np.corrcoef(sigma, places["x"])[0, 1] > 0.9999


@pytest.mark.parametrize("name", ["points.csv", "fit.png"])
def test_a_held_file_is_named_and_the_rest_of_the_fit_is_published(tmp_path, hold, name):
    folder, painter = tmp_path / "fit", Painter()
    publish(folder, concentration_runs(20))
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    close = hold(folder / name)
    publish(folder, concentration_runs(30), painter)
    (sentence,) = painter.finish()
    assert sentence.startswith(str(folder / name))
    assert [file for file in before if (folder / file).read_bytes() == before[file]] == [name]
    assert not is_whole(folder)
    close()
    publish(folder, concentration_runs(30))
    assert is_whole(folder) and (folder / name).read_bytes() != before[name]


def test_a_worker_draws_for_a_script_with_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(WITH_WORKERS, encoding="utf-8")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("[] False\n", "")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
