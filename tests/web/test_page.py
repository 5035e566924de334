"""The page in headless Chromium, used as a person would use it."""

import tomllib

import pandas as pd
import pytest

from tests.web.support import HEADER, B, disk_log, disk_row, write_tunnel_workbook

expect = pytest.importorskip("playwright.sync_api").expect
PATIENCE = 90_000
expect.set_options(timeout=PATIENCE)


@pytest.fixture
def visit(browser):
    """Opens a server's page. No script may fail, and nothing may be fetched from elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 900}), []

    def visit(server, part=""):
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda request: request.url.startswith((server.address, "blob:")) or faults.append(request),
        )
        page.goto(server.address + part)
        return page

    yield visit
    context.close()
    assert not faults


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def drop(page, path):
    page.locator("input[name=logs]").set_input_files(path)


def test_from_an_empty_folder_to_a_fit_an_exclusion_and_a_download(empty, visit, tmp_path):
    page, workspace = visit(empty), empty.live.workspace
    press(page, "Make a workspace here")
    drop(page, write_tunnel_workbook(tmp_path / "tunnel.xlsx"))
    expect(page.get_by_label("Meaning of U (m/s)")).to_have_value("speed")
    expect(page.get_by_role("button", name="Load this log")).to_be_disabled()
    press(page, "water tunnel")
    expect(page.get_by_text("facility = water_tunnel")).to_be_visible()
    page.get_by_role("button", name="disk", exact=True).click()
    expect(page.get_by_text("shape = disk")).to_be_visible()
    page.locator(".question input").fill("25 degC")
    page.keyboard.press("Enter")
    press(page, "Load this log")
    page.get_by_role("link", name="See the fits").click()
    (sidecar,) = workspace.raw.glob("tunnel*.toml")
    assert tomllib.loads(sidecar.read_text(encoding="utf-8"))["set"] == {
        "facility": "water_tunnel",
        "shape": "disk",
        "air_reference_temperature": "25 degC",
    }

    page.locator("[data-key=disk_entrainment]").click()
    expect(page.locator("#fitted-runs")).to_contain_text("12 runs")
    b = page.locator("[data-coefficient=b]")
    before = b.inner_text()
    assert float(before) == pytest.approx(
        workspace.fits()["disk_entrainment"]["parameters"]["b"]["value"], rel=1e-4
    )
    point = page.locator("[data-run='tunnel/5']").first
    point.hover(force=True)
    expect(page.locator(".tip").first).to_contain_text("tunnel/5")
    point.click(force=True)
    page.get_by_label("Reason to exclude it").fill("air line leaked")
    press(page, "Exclude")
    expect(page.locator("#fitted-runs")).to_contain_text("11 runs, 1 excluded")
    assert b.inner_text() != before

    page.get_by_role("link", name="Runs").click()
    page.get_by_label("Units").select_option("us")
    with page.expect_download() as download:
        press(page, "Download for Excel")
    runs = pd.read_excel(download.value.path(), engine="openpyxl").set_index("run")
    assert len(runs) == 20 and runs.loc[5, "exclusion_reason"] == "air line leaked"
    assert runs.loc[1, "speed [ft/s]"] == pytest.approx(4 / 0.3048)

    press(page, "Bring it back")
    page.get_by_role("link", name="Fits", exact=True).click()
    expect(b).to_have_text(before)


def test_a_save_shows_at_once_and_a_bad_cell_is_marked_in_place(served, visit):
    page, log = visit(served), served.live.workspace.raw / "disks.csv"
    page.locator("[data-key=disk_entrainment]").click()
    expect(page.locator("[data-coefficient=b]")).to_have_text(str(B))
    log.write_text(disk_log() + disk_row(9, 0.07, 2).replace("0.07", "O.07"), encoding="utf-8")
    expect(page.locator("#alerts")).to_contain_text("disks.csv was not loaded")
    expect(page.locator("[data-coefficient=b]")).to_have_text(str(B))
    press(page, "Show the sheet")
    expect(page.locator("td.bad")).to_contain_text("O.07")
    log.write_text(disk_log() + disk_row(9, 0.07, 2), encoding="utf-8")
    expect(page.locator("td.bad")).to_have_count(0)
    page.get_by_role("link", name="Fits", exact=True).click()
    expect(page.locator("#newest")).to_contain_text("disks/9")
    expect(page.locator("#newest .tag")).to_have_text("high")
    expect(page.locator(".point.fresh[data-run='disks/9']")).to_have_count(3)


def test_a_meaning_and_unit_are_chosen_from_lists_and_a_conflict_by_a_button(served, visit, tmp_path):
    page, workspace = visit(served, "#load"), served.live.workspace
    other = tmp_path / "other.csv"
    other.write_text(HEADER.replace("speed [m/s]", "Vx7") + disk_row(1, 0.11), encoding="utf-8")
    drop(page, other)
    page.get_by_label("Meaning of Vx7").select_option("speed")
    page.get_by_label("Unit of Vx7", exact=True).select_option("ft/s")
    expect(page.get_by_text("Vx7 means speed [ft/s]")).to_be_visible()
    press(page, "Load this log")
    expect(page.get_by_text("other.csv: 1 read: 1 added")).to_be_visible()
    assert workspace.show("other/1").values["speed"] == pytest.approx(4 * 0.3048)

    mended = tmp_path / "mended" / "disks.csv"
    mended.parent.mkdir()
    mended.write_text(disk_log().replace(",0.055,", ",0.056,"), encoding="utf-8")
    drop(page, mended)
    page.locator(".question button[title*='--replace']").first.click()
    expect(page.get_by_text("1 revised").first).to_be_visible()
    assert workspace.show("disks/1").values["sigma"] == 0.056 and len(workspace.runs()) == 9


def test_a_log_dropped_again_can_take_the_choices_of_its_copy(empty, visit, tmp_path):
    page, workspace, log = visit(empty), empty.live.workspace, tmp_path / "disks.csv"
    press(page, "Make a workspace here")
    log.write_text(disk_log(2).replace("speed [m/s]", "Vx7"), encoding="utf-8")
    expect(page.get_by_role("cell", name="run_sheet.csv", exact=True)).to_be_visible()
    workspace.ingest(log, map={"Vx7": "speed [ft/s]"})
    log.write_text(disk_log(3).replace("speed [m/s]", "Vx7"), encoding="utf-8")
    drop(page, log)
    press(page, "with the same choices")
    expect(page.get_by_text("Vx7 means speed [ft/s]")).to_be_visible()
    press(page, "Load this log")
    expect(page.get_by_role("link", name="See the fits")).to_be_visible()
    assert list(workspace.runs()["speed"]) == pytest.approx([4 * 0.3048] * 3)


def test_a_kept_formula_is_not_called_a_trial_after_the_next_save(served, visit):
    page = visit(served)
    press(page, "Try a formula")
    page.keyboard.type("C_Q = a*sigma^b\n")
    press(page, "Keep this fit")
    expect(page.get_by_text("Saved in fits/my_formula")).to_be_visible()
    (served.live.workspace.raw / "disks.csv").write_text(disk_log(9), encoding="utf-8")
    expect(page.locator("#fitted-runs")).to_contain_text("my_formula · 9 runs")
    expect(page.get_by_text("This is a trial")).to_have_count(0)


def test_a_question_about_raw_is_asked_until_it_is_settled(served, visit):
    page, workspace = visit(served), served.live.workspace
    (workspace.raw / "again.csv").write_text(disk_log().replace(",0.055,", ",0.056,"), encoding="utf-8")
    expect(page.locator(".question")).to_contain_text("again.csv")
    press(page, "same tows")
    press(page, "again.csv is right")
    expect(page.locator(".question")).to_have_count(0)
    assert workspace.show("disks/1").values["sigma"] == 0.056 and len(workspace.runs()) == 8


def test_the_keyboard_alone_excludes_a_run(served, visit):
    page = visit(served)
    expect(page.locator("#fitted-runs")).to_contain_text("8 runs")

    def tab_to(key):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"[data-key='{key}']:focus").count():
                return
        pytest.fail(f"Tab never reaches {key}")

    tab_to("plot The fit")
    for key in ("Home", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_label("Reason to exclude it")).to_be_visible()
    run = page.locator("#story h2").inner_text()
    tab_to("reason")
    page.keyboard.type("leak\n")
    expect(page.locator("#fitted-runs")).to_contain_text("7 runs")
    assert served.live.workspace.show(run).values["exclusion_reason"] == "leak"
    page.keyboard.press("Escape")
    expect(page.locator("[data-key='plot The fit']")).to_be_focused()


def test_users_text_stays_text(served, visit):
    markup = "<i id=planted>x</i>"
    text = disk_log().replace("notes", markup) + disk_row(markup, 0.07, notes=markup)
    (served.live.workspace.raw / "disks.csv").write_text(text, encoding="utf-8")
    page = visit(served, "#runs")
    press(page, f"disks/{markup}")
    page.get_by_label("Reason to exclude it").fill(markup)
    press(page, "Exclude")
    expect(page.locator("#story .warning")).to_contain_text(markup)
    page.get_by_role("link", name="Load", exact=True).click()
    press(page, "Show the sheet")
    expect(page.locator(".sheet thead")).to_contain_text(markup)
    assert page.locator("#planted").count() == 0


def test_filters_sql_and_predict(shared, visit):
    page = visit(shared, "#runs")
    expect(page.locator("#run-count")).to_have_text("8 runs")
    page.get_by_label("Choose runs by").select_option("sigma")
    press(page, "Add")
    page.get_by_label("sigma from").fill("0.078")
    page.keyboard.press("Enter")
    expect(page.locator("#run-count")).to_have_text("3 runs")
    expect(page.locator("#runs-part [data-run]")).to_have_count(3)

    page.get_by_text("Ask in SQL").click()
    page.get_by_label("SQL", exact=True).fill("SELECT sigmaa FROM runs")
    press(page, "Run the query")
    expect(page.get_by_role("alert")).to_contain_text("Did you mean sigma")
    page.get_by_label("SQL", exact=True).fill("SELECT 101325.4 AS pressure")
    press(page, "Run the query")
    expect(page.get_by_role("cell", name="101325", exact=True)).to_be_visible()

    page.get_by_role("link", name="Predict").click()
    press(page, "Predict")
    expect(page.get_by_role("alert")).to_contain_text("Give “chord”")
    conditions = {
        "chord": "3 in",
        "span": "7.5 in",
        "alpha": "12",
        "submergence": "1 chords",
        "speed": "4 m/s",
        "sigma": "0.2",
    }
    for name, value in conditions.items():
        page.locator(f"#predict-part input[name={name}]").fill(value)
    page.keyboard.press("Enter")
    length = shared.live.workspace.predict(**conditions)["cavity_length"]
    expect(page.locator("#predict-part tr", has_text="cavity length").first).to_contain_text(f"{length:.4g}")
