"""No run is lost, and none is counted twice."""

import shutil

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline import DataError, InvalidLog, Workspace
from pipeline.outcomes import Change
from tests.workspace.support import HEADER, cli, rebuilt, row, sigmas, snapshot, sync, three_runs, write_log

THREE = {"log/a": 0.15, "log/b": 0.2, "log/c": 0.25}


def test_ingest_copies_the_log_and_a_second_load_changes_nothing(empty, tmp_path):
    log = three_runs(tmp_path / "log.csv")
    assert empty.ingest(log)[0].added == 3
    assert (empty.raw / "log.csv").read_bytes() == log.read_bytes()
    before = snapshot(empty.path)
    assert empty.ingest(log)[0].status == "unchanged"
    assert snapshot(empty.path) == before and sigmas(empty) == THREE


def test_one_bad_row_stores_nothing_and_all_problems_are_listed(empty, tmp_path):
    log = write_log(tmp_path / "log.csv", row("a"), row("b", "abc"), row("c", flow=-1))
    before = snapshot(empty.path)
    result = cli(empty, "ingest", log)
    assert result.exit_code == 1 and snapshot(empty.path) == before
    assert "log.csv, row 3, column 'sigma', value 'abc'" in result.stderr
    assert "log.csv, row 4, column 'air_flow [g/s]', value '-1'" in result.stderr


def test_skip_invalid_files_the_others_and_is_remembered(empty, tmp_path):
    (load,) = empty.ingest(write_log(tmp_path / "log.csv", row("a"), row("b", "abc")), skip_invalid=True)
    assert (load.read, load.added, load.rejected) == (2, 1, 1)
    assert "abc" in load.rejected_file.read_text(encoding="utf-8")
    assert sigmas(empty) == rebuilt(empty) == {"log/a": 0.15}
    write_log(empty.raw / "log.csv", row("a"), row("b", 0.2))
    assert sync(empty)["log.csv"].added == 1 and not load.rejected_file.exists()


def test_a_rejected_row_does_not_set_the_bar_for_sigma_min(empty, tmp_path):
    rows = row("good", 0.08, 2, "trailing_vortex"), row("bad", -1, 9, "trailing_vortex")
    empty.ingest(write_log(tmp_path / "log.csv", *rows), skip_invalid=True)
    assert empty.query()["sigma_min"].tolist() == [0.08]


def test_dry_run_shows_the_columns_and_writes_nothing(tmp_path):
    workspace = Workspace(tmp_path / "nowhere")
    result = cli(workspace, "ingest", three_runs(tmp_path / "log.csv"), "--dry-run")
    assert result.exit_code == 0 and "3 added" in result.stdout and "submergence [chords]" in result.stdout
    assert not workspace.path.exists()


def test_an_edit_revises_retires_and_keeps_the_old_values(loaded):
    write_log(loaded.raw / "log.csv", row("d", 0.3), row("b", 0.21), row("a", 0.15))
    load = sync(loaded)["log.csv"]
    assert (load.added, load.revised, load.unchanged, load.retired_runs) == (1, 1, 1, ["log/c"])
    assert load.changes == [Change("log/b", "sigma", 0.2, 0.21)]
    assert sigmas(loaded) == {"log/a": 0.15, "log/b": 0.21, "log/d": 0.3}
    assert (loaded.show("a").row, loaded.show("a").values["revision"]) == (4, 1)
    assert loaded.show("c").retired and loaded.show("c").cells["sigma"] == "0.25"
    assert "sigma: 0.2 → 0.21" in loaded.history("b")["detail"].iloc[-1]
    assert loaded.history("c")["action"].tolist() == ["load", "retire"]
    three_runs(loaded.raw / "log.csv")
    sync(loaded)
    assert sigmas(loaded) == THREE and loaded.show("c").values["revision"] == 2 and loaded.verify().ok


def test_a_bad_edit_leaves_the_stored_runs(loaded):
    write_log(loaded.raw / "log.csv", row("a", "oops"))
    assert sync(loaded)["log.csv"].status == "refused" and sigmas(loaded) == THREE


@pytest.mark.parametrize("name", ["fix.csv", "aaa.csv", "log.csv"])
def test_a_conflict_needs_replace_and_raw_still_rebuilds(loaded, tmp_path, name):
    original = (loaded.raw / "log.csv").read_bytes()
    fix = write_log(tmp_path / name, row("b", 0.22))
    with pytest.raises(
        InvalidLog, match=r"(?s)log.csv has 1 run .*log/b, sigma is 0.22 here and 0.2 there.*--replace"
    ):
        loaded.ingest(fix, campaign="log")
    assert loaded.ingest(fix, campaign="log", replace=True)[0].revised == 1
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/b": 0.22}
    assert (loaded.raw / "log.csv").read_bytes() == original

    write_log(loaded.raw / "log.csv", row("a", 0.16), row("b", 0.2), row("c", 0.25))
    sync(loaded)
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/a": 0.16, "log/b": 0.22}
    loaded.ingest(loaded.raw / "log.csv", replace=True)
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/a": 0.16}


def test_another_log_of_the_same_name_loses_nothing(loaded, tmp_path):
    loaded.ingest(write_log(tmp_path / "log.csv", row("d", 0.3)))
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/d": 0.3}


def test_a_renamed_log_keeps_its_runs_campaign_and_choices(empty, tmp_path):
    log = write_log(tmp_path / "log.csv", "a,0.15", "b,0.2", "c,0.25", header="run,sigma")
    empty.ingest(log, set={"facility": "towing_tank"})
    (empty.raw / "log.csv").rename(empty.raw / "march.csv")
    assert sync(empty)["march.csv"].unchanged == 3
    assert sigmas(empty) == rebuilt(empty) == THREE
    assert empty.show("a").file == "march.csv" and empty.run().warnings == [] and empty.verify().ok


def test_a_resaved_copy_is_counted_once(loaded, tmp_path):
    table = pd.read_csv(loaded.raw / "log.csv").iloc[::-1, ::-1]
    table.to_excel(tmp_path / "sent by mail.xlsx", index=False)
    assert loaded.ingest(tmp_path / "sent by mail.xlsx")[0].status == "copy"
    shutil.copy(loaded.raw / "log.csv", loaded.raw / "Copy of log.csv")
    assert sync(loaded)["Copy of log.csv"].status == "copy"
    assert sigmas(loaded) == rebuilt(loaded) == THREE

    write_log(loaded.raw / "log.csv", row("a", 0.16), row("b", 0.2), row("c", 0.25))
    assert not sync(loaded)["log.csv"].errors
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/a": 0.16}


def test_a_copy_takes_over_when_the_original_goes(loaded):
    shutil.copy(loaded.raw / "log.csv", loaded.raw / "spare.csv")
    sync(loaded)
    (loaded.raw / "log.csv").unlink()
    sync(loaded)
    assert sigmas(loaded) == rebuilt(loaded) == THREE and loaded.show("a").file == "spare.csv"


def test_an_extended_copy_is_not_counted_twice(loaded, tmp_path):
    longer = write_log(tmp_path / "log v2.csv", row("a", 0.15), row("b", 0.2), row("c", 0.25), row("d", 0.3))
    with pytest.raises(InvalidLog, match='--campaign "log"'):
        loaded.ingest(longer)
    (load,) = loaded.ingest(longer, campaign="log")
    assert (load.added, load.elsewhere) == (1, 3)
    # A run that leaves one log stays while another still has it.
    write_log(loaded.raw / "log.csv", row("a", 0.15))
    sync(loaded)
    assert sigmas(loaded) == rebuilt(loaded) == {**THREE, "log/d": 0.3}


def test_filing_a_log_away_and_starting_afresh_under_its_name(loaded):
    (loaded.raw / "log.csv").rename(loaded.raw / "january.csv")
    write_log(loaded.raw / "log.csv", row("x", 0.3))
    sync(loaded)
    assert sorted(sigmas(loaded).values()) == [0.15, 0.2, 0.25, 0.3] and sigmas(loaded) == rebuilt(loaded)


def test_a_vanished_log_is_reported_every_time_and_its_runs_stay(loaded, tmp_path):
    (loaded.raw / "log.csv").unlink()
    for _ in range(2):
        assert "log.csv is no longer in raw/" in loaded.run().warnings[-1]
    loaded.ingest(write_log(tmp_path / "log.csv", row("d", 0.3, 0.4)))
    assert sigmas(loaded) == {**THREE, "log/d": 0.3}


def test_exclusions_outlive_a_reload_and_a_new_campaign(loaded):
    assert loaded.exclude("log/b", "air line leaked") == ["log/b"]
    write_log(loaded.raw / "log.csv", row("a", 0.15), row("b", 0.21))
    assert "stays excluded" in sync(loaded)["log.csv"].warnings[0]
    loaded.ingest(loaded.raw / "log.csv", campaign="spring")
    assert loaded.query(
        "SELECT campaign, run, exclusion_reason FROM runs WHERE excluded"
    ).values.tolist() == [["spring", "b", "air line leaked"]]
    assert loaded.include("b") == ["spring/b"] and loaded.include("b") == []


def test_an_exclusion_follows_its_row_in_a_log_without_ids(empty):
    log, header = empty.raw / "log.csv", "facility,sigma"
    empty.ingest(write_log(log, "towing_tank,0.1", "towing_tank,0.2", header=header))
    empty.exclude("2", "spray")
    empty.ingest(write_log(log, "towing_tank,0.3", "towing_tank,0.1", "towing_tank,0.2", header=header))
    assert empty.query(where="excluded")["sigma"].tolist() == [0.2]


def test_run_names(loaded, tmp_path):
    loaded.ingest(write_log(tmp_path / "other.csv", row("a", 0.3), row("007"), row("3/4", 0.31)))
    assert [loaded.show(name).run for name in ("other/a", "007", "3/4", "other/3/4")] == [
        "a",
        "007",
        "3/4",
        "3/4",
    ]
    with pytest.raises(DataError, match="log/a, other/a"):
        loaded.show("a")
    with pytest.raises(DataError, match="Similar ids: 007"):
        loaded.exclude(["b", "07"], "typo")
    assert loaded.query(where="excluded").empty


def test_own_columns_in_different_units_never_share_a_column(empty, tmp_path):
    empty.ingest(
        write_log(tmp_path / "one.csv", row("a") + ",2,Ann", header=HEADER + ",rail height [m],Operator")
    )
    empty.ingest(
        write_log(tmp_path / "two.csv", row("b") + ",6,12", header=HEADER + ",rail height [ft],operator")
    )
    kept = empty.query("SELECT lower(name), unit FROM columns WHERE kind = 'kept'").values.tolist()
    assert sorted(kept) == [["operator", ""], ["rail_height", "m"], ["rail_height_ft", "ft"]]
    assert empty.query("SELECT operator FROM runs").iloc[:, 0].tolist() == ["Ann", 12]
    assert empty.verify().ok


def test_show_tells_the_whole_story(empty, tmp_path):
    log = write_log(
        tmp_path / "log.csv", row("a", "0.150") + ",2,1", header=HEADER + ",u_air_flow [%],u_speed [%]"
    )
    empty.ingest(log, set={"water_temperature": "17 degC"})
    details = empty.show("a")
    assert (details.file, details.row, details.cells["sigma"]) == ("log.csv", 2, "0.150")
    assert details.missing["M"] == "needs cavity_length"
    # K′ goes as W/V, but for the small change of P_a with speed.
    assert details.budget["C_a"] == pytest.approx({"air_flow": 0.8, "speed": 0.2}, abs=0.01)
    text = cli(empty, "show", "a").stdout
    assert all(part in text for part in ("0.150", "17 degC", "barometric_pressure 101325 Pa", "air_flow 8"))


@settings(max_examples=10)
@given(
    st.lists(
        st.dictionaries(st.sampled_from("abcd"), st.sampled_from([0.1, 0.2, "bad"])), min_size=2, max_size=3
    )
)
def test_after_any_edits_the_store_holds_the_good_rows(tmp_path_factory, versions):
    workspace = Workspace(tmp_path_factory.mktemp("lab"))
    for version in versions:
        log = write_log(
            workspace.raw / "log.csv", row("z"), *(row(run, sigma) for run, sigma in version.items())
        )
        (load,) = workspace.ingest(log, skip_invalid=True)
        good = {f"log/{run}": sigma for run, sigma in {"z": 0.15, **version}.items() if sigma != "bad"}
        assert sigmas(workspace) == good
        assert load.added + load.revised + load.unchanged + load.rejected == load.read == len(version) + 1
