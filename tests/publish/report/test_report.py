import base64
import re
import subprocess
import sys
from urllib.parse import unquote

import numpy as np
import pytest
from PIL import Image

from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.publish.coefficients import to_error
from pipeline.publish.model_files import publish_fit
from pipeline.publish.overview import publish_overview
from pipeline.publish.report import notation
from pipeline.publish.report import page as report
from pipeline.publish.report.page import write_report
from pipeline.publish.tables import write_tex_table
from tests.publish.made import HOSTILE, Page, concentration_runs, fitted, runs_of

QUESTION = {
    "question": "Does C_a depend on aspect ratio?",
    "answer": "No.",
    "simulated": False,
    "evidence": {"interval": [-0.005, 0.0131], "p": 2e-12, "runs": 1200},
}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """A folder, its documents and its overview, with hostile text wherever a user can put any."""
    folder = tmp_path_factory.mktemp("fits")
    runs = concentration_runs(
        campaign=HOSTILE, air_flow=1e-3, rig=[HOSTILE, "B"] * 15, exclusion_reason=HOSTILE
    )
    runs.loc[0, "excluded"] = 1
    runs.loc[5, "C_a"] += 0.2
    result = fitted("concentration", runs, by="rig", where=HOSTILE)
    publish_fit(result, result.to_json(), folder / "concentration", ("svg",))
    documents = {"concentration": result.to_json()}
    return folder, documents, publish_overview(runs, folder, documents)


def test_the_page_stands_alone_and_its_links_lead_somewhere(published):
    folder, documents, overview = published
    page = Page(write_report(folder, documents, overview, [], {}))
    plots = ("concentration/fit.png", "_overview/air_demand.png", "concentration/residuals.png")
    embedded = [
        base64.b64decode(source.removeprefix("data:image/png;base64,")) for source in page.values("src")
    ]
    assert embedded == [(folder / plot).read_bytes() for plot in plots]
    assert "concentration/fit.svg" in page.values("href")
    for link in page.values("href"):
        assert link[1:] in page.values("id") if link.startswith("#") else (folder / unquote(link)).is_file()


def test_the_findings_come_first_and_what_could_not_be_done_comes_last(published):
    folder, documents, overview = published
    lacking = QUESTION | {"answer": "Not answered. It needs a free jet.", "verdict": "unanswered"}
    left_out = dict.fromkeys(("drag", "lift"), "It needs a balance.")
    page = Page(write_report(folder, documents, overview, [lacking], left_out))
    first, _, rest = page.text.partition("There is no fit of M or K yet")
    c0 = documents["concentration"]["parameters"]["c0"]
    assert f"c0 {to_error(c0['value'], c0['stderr'])} ± {c0['stderr']:.2g}" in first
    assert "differs" in first and "warning" in first and "needs" not in first
    assert rest.partition("What could not be done")[2].count("It needs") == 2
    assert ("details", {"class": "printed last", "id": "not-done"}) in page.tags
    assert page.text.count("Calibration error is not included") == 1


def test_a_groups_constant_is_typeset_everywhere(tmp_path):
    f, ratio = np.tile([0.5, 1, 2, 3], 2), np.repeat([2.5, 6], 4)
    product = np.where(ratio == 6, 0.733, 0.86) * (1 - np.exp(-1.66 * f)) + np.tile([0.01, -0.01], 4)
    result = fitted("sigma_min", runs_of(f=f, aspect_ratio=ratio, alpha=12.0, Fr_sigma_min=product))
    text = Page(write_report(tmp_path, {"K": result.to_json()}, {}, [], {})).text
    assert "published K (AR = 2.5), K (AR = 6) and rate" in text
    assert "K_" not in text and "sigma" not in text


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("C_D0 and sigma_v", "C<sub>D0</sub> and σ<sub><i>v</i></sub>"),
        ("C_s·F_h² and c2", "C<sub>s</sub>·F<sub>h</sub>² and <i>c</i><sub>2</sub>"),
        ("Try --by aspect_ratio.", "Try <code>--by aspect_ratio</code>."),
        ("Give `sigma_min`, or an alpha column.", "Give <code>sigma_min</code>, or an alpha column."),
        ("Runs alpha/3 and tank/C_a, in sigma.csv", "Runs alpha/3 and tank/C_a, in sigma.csv"),
    ],
)
def test_symbols_are_typeset_but_not_what_a_user_types_or_has_named(text, html):
    assert notation.prose(text) == html


def test_the_uncertainty_statement_and_the_set_ups(tmp_path, figures):
    """3, 4 and 5: the expanded uncertainty is 2·√(0.003² + 0.004²). Two pairs 0.02 apart deviate by 0.02/√3."""
    runs = runs_of(
        C_a=[0.49, 0.51] * 2, u_C_a=0.003, u_sys_C_a=0.004, air_flow=1e-3, alpha=[11.98, 12.03] * 2, speed=4.0
    )
    text = Page(write_report(tmp_path, {}, publish_overview(runs, tmp_path, {}), [], {})).text
    assert "Ca 4 0.5 0.003 0.004 0.01 2 " in text
    assert "Ca 1 4 0.012 2.3 " in text
    assert "Set-ups found: 1" in text and "12 (11.98 to 12.03)" in text
    assert "Calibration error is not included" not in text


def test_a_coefficients_budget_and_each_campaigns_error_are_given(tmp_path):
    runs = concentration_runs(60, campaign=np.repeat(["spring", "summer", "autumn"], 20))
    document = fitted("concentration", runs).to_json()
    parts = {"stderr": 0.005, "stderr_random": 0.003, "stderr_systematic": 0.004, "ci95": [0.61, 0.63]}
    document["parameters"]["c0"] |= parts | {"budget": {"air_flow calibration": 0.004, "scatter": 0.003}}
    document["systematic"] |= {"included": True, "text": "It holds the flow meter's."}
    text = Page(write_report(tmp_path, {"concentration": document}, {}, [], {})).text
    assert "c0 0.0030 0.0040 0.0100 air flow calibration 64 %, scatter 36 %" in text
    assert "Calibration error is not included" not in text
    for name, error in document["diagnostics"]["leave_campaign_out"]["campaigns"].items():
        assert re.search(rf"{name} [-–−0-9. ±]+ {error:.3g} ", text)
    write_tex_table(document, tmp_path / "table.tex")
    assert "$0.0050$ & $0.0030$ & $0.0040$ & $0.0100$" in (tmp_path / "table.tex").read_text(encoding="utf-8")


def test_users_text_stays_text(published):
    folder, documents, overview = published
    question = QUESTION | {"answer": HOSTILE, "evidence": {HOSTILE: HOSTILE}}
    page = Page(write_report(folder, documents, overview, [question], {"own": HOSTILE}))
    assert [tag for tag, _ in page.tags].count("script") == 2
    assert page.text.count(HOSTILE) >= 10


def test_the_page_says_all_that_the_fit_found(published):
    folder, documents, overview = published
    page = Page(write_report(folder, documents, overview, [QUESTION], {"drag": "It needs measured drag."}))
    document = documents["concentration"]
    for verdict in (*document["diagnostics"].values(), document["by"]["test"]):
        assert " ".join(notation.prose(verdict["text"]).striptags().split()) in page.text
    for words in (
        "Ca = c0 − c1 σ",
        "It needs measured drag.",
        "−0.005 to 0.0131",
        "2×10−12",
        "1,200",
        "0.83",
    ):
        assert words in page.text
    assert "stale" not in page.text
    assert "simulated" not in page.text


def test_stale_simulated_and_side_fits_are_marked(published):
    folder, documents, overview = published
    side = documents["concentration"] | {"variant": True, "simulated": True, "stale": True}
    page = Page(write_report(folder, documents | {"concentration--a": side}, overview, [], {}))
    main, _, rest = page.text.rpartition("Side fits")
    assert "concentration--a simulated stale side fit" in main
    assert "concentration--a simulated stale The runs or the formula have changed" in rest
    assert "The runs stale" in Page(write_report(folder, documents, overview | {"stale": True}, [], {})).text


def test_plots_past_the_allowance_are_linked(published, monkeypatch):
    folder, documents, overview = published
    monkeypatch.setattr(report, "MOST_IMAGE_BYTES", (folder / "concentration/fit.png").stat().st_size)
    page = Page(write_report(folder, documents, overview, [], {}))
    assert len(page.values("src")) == 1
    assert page.text.count("only linked") == 2


def test_a_thousand_groups_keep_the_page_short(tmp_path):
    bodies = [f"plate {i // 2}" for i in range(2000)]
    result = fitted("drag", runs_of(body=bodies, sigma=[0.1, 0.2] * 1000, C_D=[0.055, 0.061] * 1000))
    path = write_report(tmp_path, {"drag": result.to_json()}, {}, [], {})
    assert "970 more rows are in coefficients.csv" in Page(path).text
    assert path.stat().st_size < 60_000


def test_held_traces_come_first_and_the_rest_are_linked(tmp_path):
    plot, folder = tmp_path / "cached.png", tmp_path / "fits"
    Image.new("RGB", (4, 4)).save(plot)
    traces = [
        {"campaign": "../up", "run": run, "record": f"{run}.csv", "origin": "simulated", "plot": plot}
        | {"hold": "P_c has not settled." if run == "k" else None, "provenance": {"window": [1.5, 9.0]}}
        for run in "aAbcdefghijk"
    ]
    overview = publish_overview(runs_of(sigma=0.1), folder, {}, traces=traces)
    page = Page(write_report(folder, {}, overview, [], {}))
    assert len({path.name.lower() for path in (folder / "_traces").iterdir()}) == 12
    assert len(page.values("src")) == report.MOST_TRACES_SHOWN
    assert sum(link.startswith("_traces/") for link in page.values("href")) == 12
    assert "Recorder traces ../up/k k.csv held P_c has not settled. simulated" in page.text
    assert "window 1.5, 9" in page.text

    publish_overview(runs_of(sigma=0.1), folder, {}, traces=traces[:2])
    assert len(list((folder / "_traces").iterdir())) == 2


@pytest.mark.parametrize("model", CATALOGUE.values(), ids=CATALOGUE)
def test_each_equation_is_set_with_no_tex_left_over(model):
    shown = notation.equation(model.latex).striptags()
    assert not set(shown) & set("\\{}_^")
    assert not any(
        word in shown
        for word in ("sigma", "alpha", "mathrm", "frac", "overline", "Delta", "pi", "sqrt", "hat", "left")
    )


def test_marking_fits_stale_loads_no_heavy_library():
    code = "import sys, pipeline.publish.report.page, pipeline.publish.painter\n"
    code += "print({'pandas', 'numpy', 'matplotlib'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )
