"""fits/ matches the store and the saved formulas, or says that it does not; and only what changed is done again."""

import json
import os
import shutil
from pathlib import Path

import pytest

from pipeline import DataError, Workspace
from pipeline.publish import folders
from pipeline.tasks.refit import batch
from tests.workspace.support import cli, row, snapshot, write_log

TABLE = "schiebe_wetzel_1964_table_1.csv"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    workspace = Workspace.init(tmp_path_factory.mktemp("published"), "published")
    workspace.run()
    return workspace


@pytest.fixture
def lab(first_run, tmp_path):
    return Workspace(shutil.copytree(first_run.path, tmp_path / "lab"))


def on_disk(lab, name):
    return json.loads((lab.fits_folder / name / "model.json").read_text(encoding="utf-8"))


def add_run(lab, cells):
    with (lab.raw / TABLE).open("a", encoding="utf-8") as log:
        log.write(f"new,published,towing_tank,flat_plate,{cells}\n")


def test_only_the_touched_fits_are_done_again_and_all_match_a_rebuild(lab, tmp_path, monkeypatch):
    add_run(lab, "3,18,9,1,15")
    fitted, real = [], batch.fit_model
    monkeypatch.setattr(
        batch, "fit_model", lambda model, *rest: fitted.append(model.name) or real(model, *rest)
    )
    report = lab.run(plots=False)
    assert "cavity_length_ar" in fitted and "cavity_length" not in fitted
    assert list(report.moved) == ["cavity_length_ar"]
    rebuilt = Workspace(tmp_path / "rebuilt")
    shutil.copytree(lab.raw, rebuilt.raw)
    for name, fit in rebuilt.run(plots=False).fits.items():
        assert on_disk(lab, name) | {"fitted_at": ""} == fit.document | {"fitted_at": ""}


def test_plots_left_out_are_drawn_by_the_next_run_and_no_old_one_stays(lab):
    add_run(lab, "3,7.5,9,1,12")
    plot = lab.fits_folder / "cavity_length" / "fit.png"
    lab.run(plots=False)
    lab.fit("cavity_length", fix={"q": 1.2}, plots=False)
    assert not plot.exists()
    assert lab.run().fits["cavity_length"].values["q"] == 1.2 and plot.is_file()


def test_a_dry_run_saves_nothing(lab):
    before = snapshot(lab.path)
    fit = lab.fit("line", formula="M = a + b*alpha", where="f = 1", dry_run=True).fits["line"]
    assert len(fit.points) == fit.document["n"] and snapshot(lab.path) == before


def test_an_edited_formula_is_stale_until_it_is_refitted(lab):
    lab.fit("mine", formula="M = a + b*alpha", robust=True, plots=False)
    saved = lab.raw / "models" / "mine.toml"
    edited = "# My note\n" + saved.read_text(encoding="utf-8").replace("b*alpha", "b/alpha")
    saved.write_text(edited, encoding="utf-8")
    assert lab.fits()["mine"]["stale"] and not lab.verify().ok
    lab.fit("cavity_length", plots=False)
    assert on_disk(lab, "mine")["stale"]
    lab.run()
    assert "b/alpha" in on_disk(lab, "mine")["equation"] and not on_disk(lab, "mine")["stale"]
    assert lab.verify().ok and saved.read_text(encoding="utf-8") == edited


def test_a_saved_formula_keeps_a_name_that_the_catalogue_has_since_taken(lab):
    (lab.raw / "models").mkdir()
    (lab.raw / "models" / "lift.toml").write_text('formula = "M = a + b/alpha"\n', encoding="utf-8")
    assert lab.run(plots=False).fits["lift"].values.keys() == {"a", "b"}


def test_fit_says_when_raw_has_changes_that_are_not_loaded(lab):
    assert not lab.fit("cavity_length", plots=False).warnings
    write_log(lab.raw / "today.csv", row("a"))
    assert "today.csv" in cli(lab, "fit", "cavity_length", "--no-plots").stderr


def test_a_held_file_holds_up_itself_alone(lab, monkeypatch):
    """As on Windows: neither an open file nor its folder can be renamed, replaced or deleted."""
    held = lab.fits_folder / "cavity_length" / "points.csv"

    def refusing(real):
        def act(*paths, **options):
            if any(isinstance(path, str | Path) and Path(path) in (held, held.parent) for path in paths):
                raise PermissionError(13, "Access is denied", *paths[:1])
            return real(*paths, **options)

        return act

    add_run(lab, "3,7.5,9,1,12")
    write_log(lab.raw / "bad.csv", row("a", "abc"))
    with monkeypatch.context() as windows:
        for name in ("rename", "replace", "unlink"):
            windows.setattr(os, name, refusing(getattr(os, name)))
        windows.setattr(folders, "_exchange", lambda *folders: False)
        result = cli(lab, "run")
        (lab.raw / "bad.csv").unlink()
        with pytest.raises(DataError, match=r"points\.csv"):
            lab.run()
    assert result.exit_code == 1 and str(held) in result.stderr and ".partial" not in result.stderr
    assert "'abc'" in result.stderr and on_disk(lab, "cavity_length_ar")["n"] == 34
    assert len(lab.run().fits["cavity_length"].points) == 21


def test_a_folder_that_the_store_does_not_vouch_for_is_marked_stale(lab, tmp_path):
    lab.fit("cavity_length", where="f = 1", name="side", plots=False)
    folder = lab.fits_folder / "cavity_length--side"
    away = folder.rename(tmp_path / "away")
    add_run(lab, "3,7.5,9,1,12")
    lab.run()
    away.rename(folder)
    lab.run()
    assert on_disk(lab, folder.name)["stale"]

    lab.fit("cavity_length", where="f = 1", name="side", plots=False)
    shutil.rmtree(lab.processed)
    lab.run(plots=False)
    assert on_disk(lab, folder.name)["stale"] and not on_disk(lab, "cavity_length")["stale"]
