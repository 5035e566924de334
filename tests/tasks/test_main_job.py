"""From logs to published fits. Table I's refits are ordinary least squares on logarithms, done apart."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline import DataError, InvalidLog, UsageError, Workspace
from tests.reduce.test_reduction import PRINTED
from tests.workspace.support import cli, row, snapshot, write_log

CHECKOUT = Path(__file__).resolve().parents[2]
TABLE = "schiebe_wetzel_1964_table_1"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    workspace = Workspace.init(tmp_path_factory.mktemp("published"), "published")
    return workspace, cli(workspace, "run")


@pytest.fixture
def published(first_run, tmp_path):
    return Workspace(shutil.copytree(first_run[0].path, tmp_path / "lab"))


def on_disk(workspace, name):
    return json.loads((workspace.fits_folder / name / "model.json").read_text(encoding="utf-8"))


def test_the_example_is_the_repositorys_own_raw(first_run):
    for log in first_run[0].raw.iterdir():
        assert log.read_bytes() == (CHECKOUT / "raw" / log.name).read_bytes()


def test_run_reproduces_table_1(first_run):
    workspace, result = first_run
    assert result.exit_code == 0 and "168.21" in result.stdout and "index.html" in result.stdout
    narrow, wide = on_disk(workspace, "cavity_length"), on_disk(workspace, "cavity_length_ar")
    m0, p, q = (narrow["parameters"][name]["value"] for name in ("m0", "p", "q"))
    assert (narrow["n"], round(m0, 2), round(p, 4), round(q, 4)) == (20, 168.21, 0.3212, 1.2147)
    assert (wide["n"], round(wide["parameters"]["r"]["value"], 4)) == (33, 0.2064)
    assert all(
        (workspace.fits_folder / "cavity_length" / name).is_file()
        for name in ("points.csv", "fit.png", "residuals.png")
    )
    assert round(workspace.show("1964-fig7a").values["K"], 2) == 0.81
    assert round(workspace.show("1964-fig15c").values["C_a"], 2) == 0.49


@pytest.mark.parametrize(
    ("units", "cells"),
    [
        ("degC Pa m m m/s Pa N kg/s m", "17,101325,0.0762,0.1905,3.6576,1000,5.5,0.0007,0.21"),
        (
            "degF psia in in ft/s psf lb lb/s ft",
            "62.6,14.695949,3,7.5,12,20.885434,1.236449,0.001543236,0.688976",
        ),
    ],
)
def test_the_worked_example_in_either_units(empty, tmp_path, units, cells):
    names = "water_temperature barometric_pressure chord span speed cavity_pressure_drop drag air_flow cavity_length"
    header = ",".join(f"{name} [{unit}]" for name, unit in zip(names.split(), units.split(), strict=True))
    header += ",facility,alpha,submergence [chords],sigma_min"
    empty.ingest(write_log(tmp_path / "example.csv", cells + ",towing_tank,12,1,0.075", header=header))
    assert empty.query(columns=list(PRINTED)).iloc[0].to_dict() == pytest.approx(PRINTED, rel=4e-5)


def test_a_second_run_changes_nothing_and_loads_no_heavy_library(published):
    before = snapshot(published.path)
    probe = (
        "import sys; from pipeline.cli import ventcav\n"
        "for words in (['--help'], ['run'], ['query', '--run', '1964-fig7a']):\n"
        f"    ventcav(['-w', {str(published.path)!r}, *words], standalone_mode=False)\n"
        "assert not {'numpy', 'pandas', 'sqlalchemy'} & {*sys.modules}"
    )
    result = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", probe], capture_output=True, encoding="utf-8"
    )
    assert result.returncode == 0 and "168.21" in result.stdout, result.stderr
    assert snapshot(published.path) == before


def test_run_restores_a_deleted_file(published):
    (published.fits_folder / "cavity_length" / "fit.png").unlink()
    published.run()
    assert (published.fits_folder / "cavity_length" / "fit.png").is_file()


def test_a_bad_log_does_not_stop_the_others(published):
    write_log(published.raw / "bad.csv", row("a", "abc"))
    write_log(published.raw / "good.csv", row("a"))
    for _ in range(2):
        result = cli(published, "run")
        assert result.exit_code == 1 and "bad.csv, row 2" in result.stderr and "168.21" in result.stdout
    assert len(published.query(campaign="good")) == 1
    with pytest.raises(InvalidLog):
        published.run()


def test_a_change_marks_just_the_fits_that_it_touches_and_diff_tells_it(published):
    published.exclude("AR6-a10-f1", "spray")
    assert [on_disk(published, name)["stale"] for name in ("cavity_length", "cavity_length_ar")] == [
        False,
        True,
    ]
    log = published.raw / f"{TABLE}.csv"
    text = log.read_text(encoding="utf-8").replace(",13.60", ",14.60")
    log.write_text(text + "new,published,towing_tank,flat_plate,3,7.5,9,1,12\n", encoding="utf-8")
    published.ingest(log)
    assert on_disk(published, "cavity_length")["stale"]

    fit = published.run().fits["cavity_length_ar"]
    moved = published.diff("cavity_length_ar")
    assert not on_disk(published, "cavity_length_ar")["stale"]
    assert [moved.came, moved.went, moved.changed] == [
        [f"{TABLE}/{run}"] for run in ("new", "AR6-a10-f1", "AR2.5-a8-f1")
    ]
    assert (
        round(moved.parameters["r"]["old"], 4) == 0.2064 and moved.parameters["r"]["new"] == fit.values["r"]
    )
    assert "Runs that went (1)" in cli(published, "diff", "cavity_length_ar").stdout
    assert [use["current"] for use in published.show("AR6-a10-f1").fits] == [False]


def test_a_where_fit_stands_beside_the_main_one(published):
    result = cli(published, "fit", "cavity_length", "--where", "f = 1", "--json")
    side = json.loads(result.stdout)["cavity_length"]
    assert (side["n"], side["parameters"]["p"]["status"]) == (7, "held")
    assert on_disk(published, "cavity_length")["n"] == published.fits()["cavity_length"]["n"] == 20
    (folder,) = published.fits_folder.glob("cavity_length--*")
    assert on_disk(published, folder.name) == side


def test_a_fit_with_choices_stays_until_its_runs_change(published):
    assert published.fit("cavity_length", fix={"q": 1.2}).fits["cavity_length"].values["q"] == 1.2
    assert published.run().fits["cavity_length"].values["q"] == 1.2
    published.exclude("AR2.5-a8-f1", "spray")
    report = published.run()
    assert report.fits["cavity_length"].values["q"] != 1.2 and "--fix" in report.warnings[0]


def test_a_formula_is_saved_in_raw_and_refitted(published, tmp_path):
    fit = published.fit("power", formula="log(M) = a + b*log(alpha)", where="f = 1").fits["power"]
    runs = published.query(where="f = 1 AND M > 0")
    slope, intercept = np.polyfit(np.log(runs["alpha"]), np.log(runs["M"]), 1)
    assert fit.values == pytest.approx({"a": intercept, "b": slope}) and len(fit.points) == len(runs)

    elsewhere = Workspace(tmp_path / "elsewhere")
    shutil.copytree(published.raw, elsewhere.raw)
    # A new column under a parameter's name must not take its place.
    write_log(elsewhere.raw / "other.csv", "towing_tank,5", header="facility,a")
    assert elsewhere.run().fits["power"].values == pytest.approx(fit.values)


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (["fit", "cavity_lenght"], 2, "Did you mean cavity_length"),
        (["fit", "cavity_length", "--fix", "z=1"], 2, "no coefficient 'z'"),
        (["fit", "cavity_length", "--fix", "q=big"], 2, "no number"),
        (["fit", "cavity_length", "--where", "alpah > 1"], 2, "Did you mean alpha"),
        (["fit", "cavity_length", "--by", "campain"], 2, "Did you mean campaign"),
        (["fit", "../up", "--formula", "M = a*f"], 2, "cannot name a fit"),
        (["fit", "drag", "--formula", "M = a*f"], 2, "published model"),
        (["fit", "cavity_length", "--where", "alpha > 100"], 1, "No run meets --where alpha > 100"),
        (["fit", "concentration"], 1, "cannot fit concentration"),
        (["diff", "drag"], 1, "no fit of 'drag'"),
        (["ingest", "absent.csv"], 2, "does not exist"),
        (["export", "runs.doc"], 2, ".xlsx"),
        (["exclude", "--reason", "x"], 2, "Name the runs"),
    ],
)
def test_a_mistake_gets_a_plain_message(published, words, code, said):
    result = cli(published, *words)
    assert result.exit_code == code and said in result.stderr


def test_commands_outside_a_workspace_say_so_and_make_nothing(tmp_path):
    for command in ("run", "query", "fit", "history", "verify"):
        result = cli(Workspace(tmp_path), command)
        assert result.exit_code and "ventcav -w DIR" in result.stderr
    assert not list(tmp_path.iterdir())
    with pytest.raises(UsageError):
        Workspace.init(tmp_path, "imaginary")


def test_simulated_runs_are_fitted_only_alone_or_on_request(empty):
    truth = {"concentration.c0": 0.64, "cavity_length.q": 1.05, "sigma_min.rate": 1.2}
    empty.ingest(empty.simulate(size=1500, series=("plate",), truth=truth).path)
    fits = empty.fit("concentration", "cavity_length", "sigma_min").fits
    for key, true in truth.items():
        model, name = key.split(".")
        found = fits[model].document["parameters"][name]
        assert abs(found["value"] - true) < 3.5 * found["stderr"] < abs(found["published"] - true)
        assert fits[model].document["simulated"] and set(fits[model].points["origin"]) == {"simulated"}

    empty.ingest(CHECKOUT / "raw" / f"{TABLE}.csv")
    assert on_disk(empty, "concentration")["stale"]
    assert empty.run().fits["cavity_length"].document["origins"] == {"published": 20}
    assert not (empty.fits_folder / "concentration").exists()
    with pytest.raises(DataError, match="simulated"):
        empty.fit("concentration")
    result = cli(empty, "fit", "cavity_length", "--include-simulated")
    assert "SIMULATED" in result.stdout and on_disk(empty, "cavity_length")["n"] > 20
    assert "simulated" in cli(empty, "query", "SELECT count(*) FROM runs").stderr


def test_suggested_regimes_enter_fits_only_on_request(empty):
    from pipeline.simulate.campaign import simulate_campaign

    simulate_campaign(size=200, series=("plate",)).drop(columns="regime").to_csv(
        empty.raw / "log.csv", index=False
    )
    empty.ingest(empty.raw / "log.csv")
    assert {*empty.fit("concentration", "sigma_min", check=False).left_out} == {"concentration", "sigma_min"}
    fits = empty.fit("concentration", "sigma_min", suggested_regimes=True).fits
    assert fits["concentration"].values["c0"] == pytest.approx(0.59, abs=0.03)
    assert fits["sigma_min"].document["selection"]["suggested_regimes"]
    assert empty.query(where="regime IS NOT NULL OR sigma_min IS NOT NULL").empty
