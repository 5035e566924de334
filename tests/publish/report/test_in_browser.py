"""The report in a real browser, as one file with nothing beside it."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image

from pipeline.publish.model_files import publish_fit
from pipeline.publish.overview import publish_overview
from pipeline.publish.report.page import write_report
from tests.publish.made import HOSTILE, concentration_runs, fitted

SIGMA = np.linspace(0.05, 0.34, 30)


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    runs = concentration_runs(
        campaign=HOSTILE, sigma=SIGMA, C_a=0.62 - 0.9 * SIGMA + np.tile([0.01, -0.01], 15)
    )
    runs = runs.assign(
        alpha=np.tile([11.98, 12.03, 16], 10), source_file="log.csv", source_row=runs.index + 2
    )
    result = fitted("concentration", runs)
    publish_fit(result, result.to_json(), folder / "concentration")
    overview = publish_overview(runs, folder, {})
    write_report(folder, {"concentration": result.to_json()}, overview, [], {"drag": "It needs a balance."})
    return folder


@pytest.fixture
def page(browser, fits, tmp_path):
    page, complaints = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True), []
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("dialog", lambda dialog: complaints.append(dialog.message))
    page.goto(shutil.copyfile(fits / "index.html", tmp_path / "sent.html").as_uri())
    yield page
    page.close()
    assert complaints == []


def listed(page):
    return [int(run) for run in page.locator("#finder tbody td:nth-child(2)").all_text_contents()]


def test_a_point_on_the_first_screen_leads_to_its_run(page, fits):
    card = page.locator("#findings article").bounding_box()
    assert card["y"] + card["height"] <= 720
    with Image.open(fits / "concentration" / "fit.png") as image:
        places, width = json.loads(image.text["runs"]), image.width
    # The run with the highest σ is the last, and lies furthest to the right.
    x, y = max(zip(places["x"], places["y"], strict=True))
    plot = page.locator("#findings img")
    scale = plot.bounding_box()["width"] / width
    plot.click(position={"x": x * scale, "y": y * scale})
    page.wait_for_selector("#tip.pinned")
    for words in (f"{HOSTILE}/30", "σ 0.34", "log.csv, row 31"):
        assert words in page.inner_text("#tip")
    page.wait_for_selector("[data-plot$='residuals.png'] ~ .ring", state="attached")
    page.click("#tip button")
    assert page.inner_text("#finder .chosen td:nth-child(2)") == "30"


def test_the_runs_are_sorted_and_filtered(page):
    assert listed(page) == list(range(1, 26))
    for _ in range(2):
        page.click("#finder button[title=run]")
    assert listed(page) == list(range(30, 5, -1))
    for sigma, alpha, expected in (
        ("<0.085", "", [4, 3, 2, 1]),
        ("0,055..0,085", "12", [4, 2]),
        ("x", "", []),
    ):
        page.get_by_label("Filter sigma").fill(sigma)
        page.get_by_label("Filter alpha").fill(alpha)
        assert listed(page) == expected
    page.click("[data-do=clear]")
    page.click("[data-do=next]")
    assert listed(page) == [5, 4, 3, 2, 1]


def test_it_fits_a_phone_and_unfolds_on_paper(page):
    assert not page.get_by_text("It needs a balance.").is_visible()
    page.set_viewport_size({"width": 360, "height": 640})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.emulate_media(media="print")
    assert page.get_by_text("It needs a balance.").is_visible()
    assert not page.locator("#finder").is_visible()
