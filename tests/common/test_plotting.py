import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image

from pipeline.common import plotting
from pipeline.publish.plots.classes import number_classes
from tests.publish.made import HOSTILE


def test_the_style_leaves_a_notebooks_settings_alone():
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        with plotting.style():
            assert not mpl.rcParams["text.usetex"]
        assert mpl.rcParams["font.size"] == 30


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [HOSTILE, r"$\notacommand$", r"\$x^$ $", "line\nbreak\x00"])
def test_users_text_is_drawn_as_text_in_every_format(tmp_path, text):
    with plotting.style():
        figure = plotting.new_figure(3, 1)
        figure.text(0, 0.5, plotting.plain(text))
        figure.text(0, 0.2, f"{plotting.symbol('F_h')} {plotting.plain(text)}")
        paths = plotting.save(figure, tmp_path / "plot.png", plotting.FORMATS)
    assert [path.read_bytes()[:4] for path in paths] == [b"\x89PNG", b"<?xm", b"%PDF"]
    assert "<script" not in paths[1].read_text(encoding="utf-8")


def test_the_png_keeps_faint_bands_and_flat_colours(tmp_path):
    with plotting.style():
        figure = plotting.new_figure(3, 2)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1))
        axes.axhspan(0.6, 0.9, color="black", alpha=0.02, linewidth=0)
        for place, colour in enumerate(plotting.PALETTE):
            axes.plot([0, 1], [0.05 * place, 0.5], color=colour)
        plotting.save(figure, tmp_path / "plot.png")
        figure.canvas.draw()
    written = np.asarray(Image.open(tmp_path / "plot.png").convert("RGB")).astype(int)
    exact = np.asarray(figure.canvas.buffer_rgba())[..., :3]
    assert (written[70, 200] == exact[70, 200]).all()
    assert written[70, 200, 0] < 255
    assert np.abs(written - exact).mean() < 0.5


def test_a_rare_value_among_many_keeps_its_own_class():
    values = np.full(200_000, 2.5)
    values[7], values[8], values[9] = 6.0, np.nan, 0.1905 / 0.0762
    classes = number_classes(values)
    assert dict(zip(classes.labels, classes.counts(), strict=True)) == {
        "2.5": 199_998,
        "6": 1,
        "not given": 1,
    }


def test_many_values_fall_into_ranges_that_hold_them():
    classes = number_classes(np.arange(1.0, 101))
    assert classes.labels == ["1 to under 26", "26 to under 51", "51 to under 76", "76 to 100"]
    assert classes.counts().tolist() == [25, 25, 25, 25]
