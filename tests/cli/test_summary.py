"""What `run` says: results first, one cause once, and the rest on request."""

import json
import re
import subprocess

import pytest

from pipeline import Workspace
from pipeline.fit.models.catalogue import CATALOGUE
from tests.workspace.support import COMMAND, HEADER, cli, row, write_log


def jets(count):
    return [row(f"r{i}", 0.12 + 0.02 * i, 0.9 - 0.07 * i + 0.01 * (i % 3)) for i in range(count)]


def test_the_published_example_is_told_briefly_and_in_full_on_request(tmp_path):
    lab = Workspace.init(tmp_path, "published")
    first, again = cli(lab, "run", "--no-plots"), cli(lab, "run", "--no-plots", "--verbose")
    assert len(first.stderr) < 700 and "ventcav models" in first.stderr
    unfitted = CATALOGUE.keys() - lab.fits().keys()
    assert all(re.search(f"^Skipped .*{name}", again.stderr, re.MULTILINE) for name in unfitted)
    listed = {entry["model"]: entry for entry in json.loads(cli(lab, "models", "--json").stdout)}
    assert {name for name, entry in listed.items() if entry["reason"]} == unfitted
    assert (listed["cavity_length"]["status"], listed["cavity_length"]["runs"]) == ("fitted", 20)
    assert "cavity_length: fitted to 20 runs" in cli(lab, "models").stdout


def test_the_one_column_that_matters_is_named_and_giving_it_works(empty):
    rows = [line.replace(",3,7.5,12,1,", ",7.5,12,3,") for line in jets(8)]
    header = HEADER.replace("chord [in],", "").replace("[chords]", "[in]")
    log = write_log(empty.raw / "log.csv", *rows, header=header)
    report = empty.run(plots=False)
    assert (
        report.next_steps[0]
        == "To fit concentration, concentration_ar, give chord for the runs that they take."
    )
    assert {"strut_closure", "disk_entrainment", "pulsation", "free_jet_air"} <= {*report.not_applicable}
    empty.ingest(log, set={"chord": "3 in"})
    assert "concentration" in empty.run(plots=False).fits


def test_a_refit_shows_what_the_coefficients_were(empty):
    write_log(empty.raw / "log.csv", *jets(8))
    before = empty.run(plots=False).fits["concentration"].values["c0"]
    write_log(empty.raw / "log.csv", *jets(9))
    said = cli(empty, "run", "--no-plots").stdout
    now = empty.fits()["concentration"]["parameters"]["c0"]["value"]
    assert now != before and re.search(f"c0 +{now:.6g} +{before:.6g}", said)


def test_a_refused_first_log_is_not_buried_under_skipped_models(empty):
    write_log(empty.raw / "log.csv", row("a", sigma="abc"))
    result = cli(empty, "run", "--no-plots")
    assert result.exit_code == 1 and "'abc'" in result.stderr and "concentration" not in result.output


@pytest.mark.parametrize(("words", "code"), [(["query", "--format", "csv"], 0), (["show", "absent"], 1)])
def test_a_closed_pipe_changes_no_exit_code(loaded, words, code):
    with subprocess.Popen(
        [*COMMAND, "-w", str(loaded.path), *words], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as child:
        child.stdout.close()
    assert child.returncode == code


def test_a_tilde_is_the_home_folder(loaded, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(loaded.processed)
    lab = Workspace("~/lab")
    write_log(tmp_path / "more.csv", row("d", 0.3))
    lab.ingest("~/more.csv")
    assert lab.export("~/runs.csv") == 4 and (tmp_path / "runs.csv").is_file()
    cli(Workspace("."), "init", "~/other")
    cli(lab, "theory", "delta", "--alpha", 10, "--sigma", 0.1, "--apex-angle", 10, "--plot", "~/delta.png")
    assert (tmp_path / "other" / "raw").is_dir() and (tmp_path / "delta.png").is_file()
    assert not list(tmp_path.rglob("~"))
