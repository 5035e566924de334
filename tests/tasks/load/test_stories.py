"""What labs do with their files, one story each."""

import re
import shlex
import shutil

import openpyxl
import pytest

from pipeline import InvalidLog, Workspace
from pipeline.tasks.load import raw_files
from tests.workspace.support import cli, rebuilt, sigmas, sync

TOP = "Facility: towing tank\nChord: 3 in\nSpan: 7.5 in\n\n"
TOP += "Run,AoA,Speed (ft/s),Depth (chords),sigma,Air flow (g/s),Regime\n"


def rows(first, last, day=0):
    """Run n has σ = 0.10 + 0.01 n. Another day gives other tows."""
    return "".join(
        f"{n},12,{12 + 0.37 * day:.2f},1,{0.1 + 0.01 * n:.3f},"
        f"{1.2 - 0.05 * n + 0.03 * ((7 * n + day) % 3):.3f},reentrant_jet\n"
        for n in range(first, last + 1)
    )


def log(first, last, day=0):
    return TOP + rows(first, last, day)


def without_ids(text):
    return re.sub(r"(?m)^(Run|\d+),", "", text)


def with_column(text, header, cell):
    return re.sub(r"(?m)^(\d+)(,.*jet)$", rf"\1\2,{cell}", text.replace(",Regime", f",Regime,{header}"))


def write_book(path, **sheets):
    book = openpyxl.Workbook()
    del book["Sheet"]
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell for cell in line.split(",")])
    book.save(path)
    return path


class Lab(Workspace):
    def save(self, name, text):
        (self.raw / name).write_text(text, encoding="utf-8")
        return self.raw / name

    def edit(self, name, old, new):
        self.save(name, (self.raw / name).read_text(encoding="utf-8").replace(old, new))

    def load(self):
        loads = sync(self)
        assert not [str(error) for load in loads.values() for error in load.errors]
        return loads

    def question(self):
        (question,) = (each for load in sync(self).values() for each in load.questions)
        return question

    def answer(self, words):
        """With the very command that the question gives."""
        command = next(way.command for way in self.question().ways if words in way.label)
        assert cli(self, *shlex.split(command.replace("\\", "/"))[1:]).exit_code == 0

    def counts(self):
        return dict(self.query("SELECT campaign, count(*) FROM runs GROUP BY 1").to_numpy())

    def excluded(self):
        return dict(self.query("SELECT campaign || '/' || run, sigma FROM runs WHERE excluded").to_numpy())

    def afresh(self, name="afresh"):
        other = Lab(self.path.with_name(name))
        shutil.copytree(self.raw, other.raw)
        other.load()
        return other


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "lab" / "raw").mkdir(parents=True)
    return Lab(tmp_path / "lab")


@pytest.fixture
def eight(lab):
    lab.save("log.csv", log(1, 8))
    lab.load()
    return lab


def test_a_log_is_archived_and_trimmed(eight):
    eight.exclude("3", "leak")
    eight.save("log_2025.csv", log(1, 8))
    eight.save("log.csv", log(7, 10))
    loads = eight.load()
    assert "remove" not in str([(load.notes, load.warnings) for load in loads.values()])
    assert eight.counts() == eight.afresh().counts() == {"log": 10}
    assert eight.excluded() == {"log/3": 0.13} and eight.verify().ok


def test_a_grown_copy_with_typos_is_not_called_spare(eight):
    eight.save("log_v2.csv", log(1, 8) + rows(9, 10).replace(",12,", ",l2,"))
    (load,) = eight.run(skip_invalid=True, plots=False, check=False).loads
    assert load.status != "copy" and "2 of the 10 rows of log_v2.csv were rejected" in load.warnings[-1]
    assert eight.counts() == {"log": 8}


def test_a_wrong_log_is_removed(eight):
    eight.save("wrong.csv", log(1, 4, day=9))
    eight.load()
    (eight.raw / "wrong.csv").unlink()
    assert "`ventcav remove wrong.csv`" in eight.run(plots=False).warnings[-1] and not eight.verify().ok
    assert eight.remove("wrong.csv")[0].retired == 4
    assert "wrong" not in str(eight.run(plots=False).warnings) and eight.verify().ok
    assert eight.counts() == {"log": 8} and eight.show("wrong/1").retired


def test_a_removed_correction_stays_in_raw_and_out_of_the_store(eight, tmp_path):
    (tmp_path / "fix.csv").write_text(log(2, 2).replace("0.120", "0.190"))
    eight.ingest(tmp_path / "fix.csv", campaign="log", replace=True)
    eight.remove(eight.raw / "fix.csv")
    assert (eight.raw / "fix.csv").exists() and eight.load() == {}
    assert sigmas(eight)["log/2"] == rebuilt(eight)["log/2"] == 0.12
    assert [(each.file, each.runs, each.state) for each in eight.logs()] == [
        ("fix.csv", 0, "removed"),
        ("log.csv", 8, "loaded"),
    ]
    eight.edit("fix.csv", "0.190", "0.191")
    eight.answer("Load it")
    assert sigmas(eight)["log/2"] == 0.191


def test_an_edit_of_a_replaced_log_is_asked_about_and_undoes_no_correction(eight, tmp_path):
    (tmp_path / "log.csv").write_text(log(1, 8).replace(",0.120,", ",0.125,"))
    eight.ingest(tmp_path / "log.csv", replace=True)
    eight.edit("log.csv", ",0.160,", ",0.166,")
    assert eight.question().files == ("log.csv", "log-2.csv") and not eight.verify().ok
    eight.answer("log.csv is right")
    assert [sigmas(eight)[run] for run in ("log/2", "log/6")] == [0.125, 0.166]
    assert sigmas(eight) == rebuilt(eight) and eight.verify().ok


def test_colleagues_pool_their_runs(eight, tmp_path):
    other, export = Lab(tmp_path / "other"), tmp_path / "theirs.csv"
    other.raw.mkdir(parents=True)
    other.save("log.csv", log(1, 4, day=4))
    other.load()
    other.export(export)
    with pytest.raises(InvalidLog, match='--campaign "theirs"'):
        eight.ingest(export)
    eight.ingest(export, campaign="other")
    other.exclude("3", "leak")
    other.export(export)
    shutil.copy(export, eight.raw)
    eight.load()
    assert eight.counts() == {"log": 8, "other": 4}
    assert eight.excluded() == eight.afresh().excluded() == {"other/3": 0.13}
    eight.include("other/3")
    assert eight.excluded() == eight.afresh("again").excluded() == {}


def test_an_earlier_raw_is_checked_out(eight, tmp_path):
    shutil.copytree(eight.raw, tmp_path / "commit")
    (eight.raw / "log.csv").rename(eight.raw / "b.csv")
    eight.load()
    eight.save("b.csv", log(1, 9).replace(",0.120,", ",0.125,"))
    eight.load()
    shutil.rmtree(eight.raw)
    shutil.copytree(tmp_path / "commit", eight.raw)
    eight.load()
    assert eight.counts() == {"log": 8} and sigmas(eight)["log/2"] == 0.12 and eight.verify().ok


def test_two_logs_are_merged(lab):
    lab.save("jan.csv", log(1, 6))
    lab.save("feb.csv", log(7, 12))
    lab.load()
    lab.exclude("feb/8", "leak")
    lab.save("all.csv", log(1, 12).replace(",0.120,", ",0.125,"))
    for name in ("jan.csv", "feb.csv"):
        (lab.raw / name).unlink()
    lab.load()
    lab.edit("all.csv", ",0.150,", ",0.155,")
    lab.load()
    assert lab.counts() == {"all": 12} and lab.excluded() == {"all/8": 0.18} and lab.verify().ok


def test_an_exclusion_does_not_pass_to_the_next_row(lab):
    text = without_ids(log(1, 8))
    lab.save("log.csv", text)
    lab.load()
    lab.exclude("3", "air line leaked")
    lab.save("log.csv", re.sub(r".*,0\.130,.*\n", "", text))
    lab.load()
    assert lab.excluded() == lab.afresh().excluded() == {}
    lab.save("log.csv", text)
    lab.load()
    assert lab.excluded() == {"log/3": 0.13}


def test_twins_do_not_share_an_exclusion(lab):
    lab.save("log.csv", log(1, 8) + "9" + rows(8, 8)[1:])
    lab.load()
    lab.exclude("9", "typed twice")
    lab.save("log.toml", 'campaign = "spring"')
    lab.load()
    assert lab.excluded() == {"spring/9": 0.18}
    lab.save("log.csv", log(1, 8))
    lab.load()
    assert lab.excluded() == lab.afresh().excluded() == {}


@pytest.mark.parametrize(("answer", "excluded"), [("It is", {"log/3": 0.3}), ("another tow", {})])
def test_where_an_exclusion_cannot_be_told_the_user_is_asked(eight, answer, excluded):
    eight.exclude("3", "leak")
    eight.edit("log.csv", rows(3, 3), "3,12,12,1,0.3,0.4,reentrant_jet\n")
    assert "Is log/3 that tow" in eight.question().text
    eight.answer(answer)
    eight.load()
    assert eight.excluded() == eight.afresh().excluded() == excluded


def test_own_columns_have_the_same_names_in_a_rebuild(lab):
    lab.save("march.csv", with_column(log(1, 8), "Pump [RPM]", r"6\1"))
    lab.load()
    lab.edit("march.csv", "[RPM]", "[rpm]")
    lab.load()
    lab.save("april.csv", with_column(log(1, 6, day=4), "Pump [Hz]", r"\1"))
    lab.load()
    for each in (lab, lab.afresh()):
        assert dict(each.query("SELECT name, unit FROM columns WHERE kind = 'kept'").to_numpy()) == {
            "Pump": "rpm",
            "Pump_Hz": "Hz",
        }
        assert each.query("SELECT count(Pump), count(Pump_Hz) FROM runs").to_numpy().tolist() == [[8, 6]]


def test_deleting_processed_loses_only_history(eight):
    eight.exclude("3", "air line leaked")
    shutil.rmtree(eight.processed)
    eight.edit("log.csv", ",0.120,", ",0.150,")
    eight.load()
    assert eight.query(where="excluded")["exclusion_reason"].tolist() == ["air line leaked"]


SAVED_AS = {
    "with one more column": (log(1, 8), with_column(log(1, 8), "Operator", "B")),
    "without ids, and with a forgotten row": (without_ids(log(2, 8)), without_ids(log(1, 8))),
    "in other units": (log(1, 8), log(1, 8).replace("(ft/s)", "(m/s)").replace(",12.00,", ",3.66,")),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_a_log_is_saved_again_under_another_name(lab, how):
    lab.save("log.csv", SAVED_AS[how][0])
    lab.load()
    lab.save("log_v2.csv", SAVED_AS[how][1])
    assert lab.question().files == ("log_v2.csv", "log.csv")
    lab.answer("same tows")
    assert sorted(sigmas(lab).values()) == pytest.approx([0.11 + 0.01 * n for n in range(8)])
    assert sigmas(lab) == rebuilt(lab)


def test_equal_rows_can_be_separate_tows(eight):
    eight.save("again.csv", log(1, 9))
    eight.answer("separate tows")
    assert eight.counts() == eight.afresh().counts() == {"log": 8, "again": 9}


def test_a_spreadsheet_drops_the_zeros_of_ids(lab):
    text = re.sub(r"(?m)^(\d),", r"00\1,", log(1, 8))
    lab.save("log.csv", text)
    lab.load()
    write_book(lab.raw / "log.xlsx", runs=text)
    assert lab.load()["log.xlsx"].status == "copy" and lab.counts() == lab.afresh().counts() == {"log": 8}


def test_logs_of_one_stem_have_their_own_settings(lab):
    for name, text, span in (("tank.csv", log(1, 4), 7.5), ("tank.tsv", log(5, 8).replace(",", "\t"), 12)):
        lab.ingest(lab.save(name, text.replace("Span: 7.5 in\n", "")), set={"span": f"{span} in"})
    ratios = lab.afresh().query("SELECT DISTINCT source_file, round(aspect_ratio, 3) FROM runs")
    assert dict(ratios.to_numpy()) == {"tank.csv": 2.5, "tank.tsv": 4}


def test_a_correction_is_saved_in_another_format(eight):
    eight.ingest(
        eight.save("log.tsv", log(1, 8).replace(",0.120,", ",0.125,").replace(",", "\t")), replace=True
    )
    assert eight.load() == {} and sigmas(eight)["log/2"] == rebuilt(eight)["log/2"] == 0.125


def test_each_sheet_is_its_own_campaign(lab, tmp_path):
    book = write_book(tmp_path / "week.xlsx", Mon=log(1, 3), Tue=log(1, 3, day=4))
    lab.ingest(book, sheet="Mon", campaign="mon", set={"water_temperature": "290 K"})
    lab.ingest(book, sheet="Tue", campaign="tue", set={"water_temperature": "295 K"})
    for each in (lab, lab.afresh()):
        found = each.query("SELECT campaign, count(*), max(water_temperature) FROM runs GROUP BY 1")
        assert found.to_numpy().tolist() == [["mon", 3, 290], ["tue", 3, 295]]
    assert lab.show("tue/2").cells["Speed (ft/s)"] == "13.48" and lab.verify().ok


def test_a_copy_goes_stale(lab):
    for name in ("log.csv", "log (1).csv"):
        lab.save(name, log(1, 8))
    lab.load()
    lab.edit("log.csv", "Span: 7.5 in", "Span: 9 in")
    lab.load()
    for each in (lab, lab.afresh()):
        assert (
            each.query("SELECT campaign, round(span / 0.0254, 6) FROM runs").to_numpy().tolist()
            == [["log", 9]] * 8
        )


def test_new_tows_under_old_ids_do_not_overrule_the_archive(eight):
    eight.save("january.csv", log(1, 8))
    eight.load()
    eight.save("log.csv", log(1, 4, day=1))
    eight.answer("other tows")
    assert sum(eight.counts().values()) == 12


def towed_again(text):
    """The same plan on another day: only the air flows differ."""
    return text.replace(",reentrant_jet", "7,reentrant_jet")


@pytest.mark.parametrize("how", ["renumbered", "towed again"])
def test_a_repeat_that_takes_the_id_of_an_excluded_tow_is_asked_about(lab, how):
    lab.save("log.csv", log(1, 4) + towed_again(rows(4, 4)).replace("4,", "5,", 1))
    lab.load()
    lab.exclude("4", "leak")
    lab.save(
        "log.csv",
        log(1, 3) + towed_again(rows(4, 4))
        if how == "renumbered"
        else towed_again(log(1, 4)).replace("7,re", "9,re"),
    )
    lab.answer("another tow")
    assert lab.excluded() == {}


def test_a_twin_that_came_later_does_not_inherit_an_exclusion(eight):
    twin = rows(3, 3).replace("3,", "9,", 1)
    eight.exclude("3", "leak")
    for text in (log(1, 8) + twin, log(1, 2) + rows(4, 8) + twin):
        eight.save("log.csv", text)
        eight.load()
    assert eight.excluded() == {}


def test_a_plan_is_archived_and_towed_again(eight):
    eight.save("march.csv", log(1, 8))
    eight.save("log.csv", towed_again(log(1, 8)))
    eight.answer("other tows")
    assert sum(eight.counts().values()) == 16


@pytest.mark.parametrize(("answer", "runs"), [("other tows", 7), ("is right", 4)])
def test_other_tows_do_not_overwrite_those_of_a_missing_log(lab, answer, runs):
    lab.save("a.csv", "Campaign: c\n" + log(1, 4))
    lab.load()
    (lab.raw / "a.csv").unlink()
    lab.save("b.csv", "Campaign: c\n" + log(1, 3, day=1))
    lab.answer(answer)
    lab.load()
    assert sum(lab.counts().values()) == runs


def test_a_log_is_saved_again_with_a_setting_corrected(eight):
    eight.exclude("3", "leak")
    eight.save("v2.csv", log(1, 8).replace("Span: 7.5", "Span: 9"))
    assert "another span" in eight.question().text
    eight.answer("outdated")
    assert (eight.counts(), eight.excluded()) == ({"v2": 8}, {"v2/3": 0.13})


def test_a_log_without_ids_is_saved_again_with_a_cell_corrected(lab):
    lab.save("log.csv", without_ids(log(1, 5)))
    lab.load()
    lab.save("v2.csv", without_ids(log(1, 5)).replace("0.130", "0.135"))
    lab.ingest(lab.raw / "v2.csv", **lab.question().ways[0].options, check=False)
    lab.answer("v2.csv is right")
    assert sorted(sigmas(lab).values()) == [0.11, 0.12, 0.135, 0.14, 0.15]


def test_a_removed_log_stays_out_when_it_is_filed_away(eight):
    eight.save("bad.csv", log(1, 3, day=1))
    eight.load()
    eight.remove("bad.csv")
    (eight.raw / "old").mkdir()
    (eight.raw / "bad.csv").rename(eight.raw / "old" / "bad.csv")
    eight.load()
    assert eight.counts() == eight.afresh().counts() == {"log": 8}


def test_what_a_copy_keeps_and_a_rename_loses_is_said(eight):
    eight.ingest(eight.raw / "log.csv", set={"water_temperature": "12 degC"})
    (eight.raw / "log.csv").unlink()
    eight.save("new.csv", log(1, 9))
    assert "but not the water_temperature" in " ".join(eight.load()["new.csv"].warnings)
    eight.save("backup.csv", log(1, 9))
    eight.load()
    assert eight.remove("new.csv")[0].notes == ["9 runs that it had will still count, as part of backup.csv."]


def test_an_entry_that_a_merge_doubled_counts_once_and_its_loss_is_said(eight):
    eight.exclude(["3", "4"], "leak")
    eight.save("decisions.toml", 2 * (eight.raw / "decisions.toml").read_text(encoding="utf-8"))
    eight.include("3")
    eight.save("log.csv", log(1, 9))
    eight.load()
    assert eight.excluded() == {"log/4": 0.14}
    (eight.raw / "decisions.toml").unlink()
    assert eight.load()["decisions.toml"].notes == ["No longer excluded: log/4."]


def test_a_later_version_from_outside_is_offered_the_same_choices(lab, tmp_path):
    text, path = log(1, 4).replace("Speed (ft/s)", "Vc").replace("Chord: 3 in\n", ""), tmp_path / "log.csv"
    path.write_text(text, encoding="utf-8")
    choices = {"set": {"chord": "3 in"}, "map": {"Vc": "speed [ft/s]"}}
    lab.ingest(path, **choices)
    path.write_text(text + rows(5, 5), encoding="utf-8")
    (question,) = lab.ingest(path, check=False)[0].questions
    assert question.text.startswith("raw/log.csv has")
    assert choices in [way.options for way in question.ways]
    assert lab.ingest(path, **choices)[0].added == 1


def test_git_changes_the_line_endings(eight):
    eight.save("backup.csv", log(1, 8))
    eight.save("bad.csv", log(1, 3, day=1))
    eight.load()
    eight.remove("bad.csv")
    eight.edit("log.csv", ",0.120,", ",0.125,")
    for path in eight.raw.glob("*.csv"):
        data = path.read_bytes()
        path.write_bytes(data.replace(b"\r", b"") if b"\r" in data else data.replace(b"\n", b"\r\n"))
    eight.load()
    assert eight.counts() == {"log": 8} and sigmas(eight)["log/2"] == 0.125


def test_a_growing_file_is_ingested_each_week_and_then_corrected(lab, tmp_path):
    for text, replace in (
        (log(1, 4), False),
        (log(1, 6), False),
        (log(1, 8).replace(",0.120,", ",0.125,"), True),
    ):
        (tmp_path / "log.csv").write_text(text)
        lab.ingest(tmp_path / "log.csv", replace=replace)
    assert lab.load() == {} and lab.counts() == {"log": 8}
    assert sigmas(lab)["log/2"] == rebuilt(lab)["log/2"] == 0.125


def test_the_blank_sheet_is_no_change_until_it_is_filled_in(tmp_path):
    lab = Lab(tmp_path / "lab")
    cli(lab, "init")
    assert [each.state for each in lab.logs()] == ["loaded"]
    lab.save("run_sheet.csv", log(1, 2))
    assert [each.state for each in lab.logs()] == ["changed"]


def test_fit_says_that_raw_has_changed(eight):
    eight.edit("log.csv", ",0.120,", ",0.l20,")
    assert sync(eight)["log.csv"].status == "refused" and eight.counts() == {"log": 8}
    assert "not loaded (log.csv)" in str(eight.fit("concentration", plots=False).warnings)


@pytest.mark.parametrize("kept", [0, len(TOP), len(log(1, 2)), len(log(1, 4)) + 9])
def test_a_half_saved_log_does_no_harm(eight, kept):
    eight.exclude("6", "leak")
    before = sigmas(eight)
    eight.save("log.csv", log(1, 8)[:kept])
    sync(eight)
    eight.save("log.csv", log(1, 8))
    eight.load()
    assert sigmas(eight) == before and eight.excluded() == {"log/6": 0.16}


@pytest.mark.parametrize("held", ["new.csv", "new.csv.toml", "new.csv.rejected.csv"])
def test_a_file_that_is_held_open_holds_up_itself_alone(lab, monkeypatch, held):
    def refusing(real, place):
        def call(*arguments, **options):
            if arguments[place].name == held:
                raise PermissionError(13, "Permission denied", str(arguments[place]))
            return real(*arguments, **options)

        return call

    files = [lab.save("new.csv", log(1, 3) + "4,oops\n"), lab.save("other.csv", log(1, 4, day=1))]
    monkeypatch.setattr("pipeline.common.files.RETRY_SECONDS", ())
    for method, place in (("open", 0), ("replace", 1)):
        monkeypatch.setattr(raw_files.Path, method, refusing(getattr(raw_files.Path, method), place))
    new, other = lab.ingest(files, skip_invalid=True, check=False)
    assert other.added == 4 and new.status == ("loaded" if "rejected" in held else "refused")
    assert f"{held}: access was refused" in " ".join(map(str, new.errors + new.warnings))


def test_stray_files_are_passed_over(eight):
    for name in ("~$log.xlsx", "IMG_1.HEIC", "tow.mkv", ".DS_Store"):
        (eight.raw / name).write_bytes(b"\0\1")
    assert eight.load() == {}


def test_a_refusal_ends_with_the_command_to_give_next(lab, monkeypatch):
    monkeypatch.chdir(lab.path)
    lab.save("log.csv", log(1, 8).replace("Facility: towing tank\n", "").replace(",12,", ",l2,", 3))
    said = cli(Workspace("."), "ingest", "raw/log.csv", "--campaign", "spring").stderr
    assert said.count("l2") == 1 and "2 more rows" in said
    assert said.split("Next: ")[1] == 'ventcav ingest raw/log.csv --campaign "spring" --set "facility=..."\n'


def test_a_faulty_file_of_decisions_is_named_and_left_alone(eight):
    eight.save("decisions.toml", '[[exclusion]]\ncampaign = "log"\nrun = 3\nreason = "leak"\n')
    with pytest.raises(InvalidLog, match=r"decisions.toml: one \[\[exclusion\]\] cannot have run = 3"):
        sync(eight)
    eight.edit("decisions.toml", "3", '"3"')
    eight.load()
    assert eight.excluded() == {"log/3": 0.13}


def test_a_row_does_not_come_back_from_a_deleted_copy(eight):
    eight.save("backup.csv", log(1, 8))
    eight.load()
    (eight.raw / "backup.csv").unlink()
    eight.load()
    eight.save("log.csv", log(1, 7))
    assert eight.load()["log.csv"].retired_runs == ["log/8"] and eight.verify().ok


@pytest.mark.parametrize(("answer", "old"), [("v2.csv is right", []), ("other tows", [0.13])])
def test_a_log_without_ids_is_sorted_corrected_and_renamed(lab, answer, old):
    lab.save("log.csv", without_ids(log(1, 5)))
    lab.load()
    (lab.raw / "log.csv").unlink()
    lab.save("v2.csv", without_ids(TOP + rows(4, 5) + rows(1, 3)).replace("0.130", "0.135"))
    assert "sigma is 0.135 here and 0.13 there" in lab.question().text
    lab.answer(answer)
    lab.edit("v2.csv", "0.110", "0.115")
    lab.load()
    assert sorted(sigmas(lab).values()) == [0.115, 0.12, *old, 0.135, 0.14, 0.15]


def test_a_later_export_that_lifts_an_exclusion_says_how_to_follow_it(eight, tmp_path):
    other, export = Lab(tmp_path / "other"), tmp_path / "theirs.csv"
    other.raw.mkdir(parents=True)
    eight.exclude(["3", "4"], "leak")
    eight.export(export)
    assert "Excluded, as it says: log/3, log/4." in other.ingest(export)[0].notes
    eight.include("3")
    eight.export(export)
    (warning,) = other.ingest(export)[0].warnings
    assert "log/4" not in warning and "`ventcav include log/3`" in warning
    other.include("log/3")
    assert other.excluded() == other.afresh().excluded() == {"log/4": 0.14}
    eight.exclude("3", "sensor dead")
    eight.export(export)
    assert '`ventcav exclude log/3 --reason "sensor dead"`' in other.ingest(export)[0].warnings[0]


def test_a_new_campaign_that_answers_one_question_does_not_double_another_logs_tows(eight):
    eight.save("a.csv", "Campaign: c\n" + log(1, 4, day=1))
    eight.load()
    eight.save("b.csv", "Campaign: c\n" + log(1, 9))
    eight.answer("other tows")
    eight.save("d.csv", log(1, 10))
    eight.save("d.csv.toml", 'campaign = "c"')
    eight.answer("other tows")
    assert sum(eight.counts().values()) == sum(eight.afresh().counts().values()) == 4 + 10


@pytest.mark.parametrize("corrected", [",0.12", ",0.1"], ids=["one run", "every run"])
def test_values_that_were_corrected_do_not_come_back_under_another_name(eight, corrected):
    mended = log(1, 8).replace(corrected, f"{corrected}1")
    eight.ingest(eight.save("fix.csv", mended), campaign="log", replace=True)
    before = sorted(sigmas(eight).values())
    eight.save("sorted.csv", without_ids(TOP + rows(5, 8) + rows(1, 4)))
    assert eight.question().files[0] == "sorted.csv"
    (question,) = eight.ingest(eight.raw / "sorted.csv", same_tows=True, check=False)[0].questions
    assert "which fix.csv has replaced" in question.text
    assert sorted(sigmas(eight).values()) == before
    eight.remove(question.ways[0].target)
    assert sorted(sigmas(eight).values()) == before and eight.verify().ok


def test_a_tow_that_an_archive_also_has_is_corrected_in_a_renamed_log(lab):
    lab.save("log.csv", without_ids(log(3, 8)))
    lab.save("old.csv", without_ids(log(1, 3)))
    lab.ingest([lab.raw / "log.csv", lab.raw / "old.csv"], same_tows=True)
    (lab.raw / "log.csv").unlink()
    lab.save("v2.csv", without_ids(TOP + rows(4, 8) + rows(3, 3)).replace("0.130", "0.135"))
    for _ in range(2):
        assert lab.question().files == ("v2.csv", "old.csv")
    lab.save("old.csv", without_ids(log(1, 2)))
    lab.answer("v2.csv is right")
    assert sorted(sigmas(lab).values()) == [0.11, 0.12, 0.135, 0.14, 0.15, 0.16, 0.17, 0.18]


def test_an_exclusion_is_asked_about_when_its_correction_is_removed(eight):
    eight.exclude("3", "leak")
    fix = eight.save("fix.csv", TOP + "3,12,12,1,0.3,0.4,reentrant_jet\n")
    eight.ingest(fix, campaign="log", replace=True, check=False)
    eight.answer("It is")
    assert cli(eight, "remove", "fix.csv").exit_code == 1
    eight.answer("It is")
    assert eight.excluded() == eight.afresh().excluded() == {"log/3": 0.13}


RESAVED = {
    "two readings": log(1, 8).replace(rows(3, 3), "3,12,12,1,0.135,0.4,reentrant_jet\n"),
    "span and a reading": log(1, 8).replace("Span: 7.5", "Span: 9").replace("0.130", "0.135"),
    "units, ids and a reading": re.sub(r"(?m)^(\d),", r"10\1,", SAVED_AS["in other units"][1]).replace(
        "0.130", "0.135"
    ),
}


@pytest.mark.parametrize("changed", RESAVED)
def test_an_excluded_tow_is_corrected_as_its_log_is_renamed(eight, changed):
    eight.exclude("3", "leak")
    (eight.raw / "log.csv").unlink()
    eight.save("v2.csv", RESAVED[changed])
    way = eight.question().ways[0]
    eight.ingest(way.target, **way.options, check=False)
    eight.answer("It is")
    assert eight.counts() == {"v2": 8} and [*eight.excluded().values()] == [0.135]


def test_two_missing_logs_can_have_different_answers(lab):
    lab.save("a.csv", log(1, 4))
    lab.save("b.csv", log(5, 8, day=1))
    lab.load()
    for name in ("a.csv", "b.csv"):
        (lab.raw / name).unlink()
    merged = log(1, 4).replace("0.130", "0.135") + towed_again(rows(5, 8, day=1))
    lab.save("all.csv", re.sub(r"(?m)^(\d),", r"10\1,", merged))
    about_a, _ = sync(lab)["all.csv"].questions
    lab.remove(about_a.ways[0].target)
    lab.answer("other tows")
    assert lab.counts() == {"all": 8, "b": 4}


def test_a_renumbered_copy_keeps_what_a_renamed_log_corrects(lab):
    lab.save("log.csv", "Campaign: c\n" + log(3, 8))
    lab.save("old.csv", re.sub(r"(?m)^(\d),", r"10\1,", log(1, 3)))
    lab.ingest([lab.raw / "log.csv", lab.raw / "old.csv"], same_tows=True)
    (lab.raw / "log.csv").unlink()
    lab.save("v2.csv", "Campaign: c\n" + log(3, 8).replace("0.130", "0.135"))
    assert "old/103 with the values of log.csv (c/3), which v2.csv has replaced" in lab.question().text
    lab.save("old.csv", log(1, 2))
    lab.load()
    assert sorted(sigmas(lab).values()) == [0.11, 0.12, 0.135, 0.14, 0.15, 0.16, 0.17, 0.18]


def test_a_correction_that_outdates_a_third_log_is_kept_and_says_so(eight):
    eight.ingest(eight.save("all.csv", without_ids(log(1, 10))), same_tows=True)
    fix = eight.save("fix.csv", log(3, 3).replace("0.130", "0.135"))
    with pytest.raises(InvalidLog, match=r"all\.csv: it has all/3 with the values of log\.csv"):
        eight.ingest(fix, campaign="log", replace=True)
    eight.edit("all.csv", "0.130", "0.135")
    while questions := [each for load in sync(eight).values() for each in load.questions]:
        assert "other values" not in questions[0].text
        eight.ingest(questions[0].ways[0].target, same_tows=True, check=False)
    assert len(sigmas(eight)) == 10 and 0.13 not in sigmas(eight).values()


def test_an_excluded_tow_is_corrected_to_what_another_log_has(eight):
    eight.exclude("3", "leak")
    mended = rows(3, 3).replace("0.130", "0.135")
    eight.save("a.csv", without_ids(TOP + rows(9, 12) + mended))
    eight.load()
    eight.edit("log.csv", rows(3, 3), mended)
    eight.ingest(eight.raw / "log.csv", same_tows=True, check=False)
    eight.answer("It is")
    assert eight.excluded() == eight.afresh().excluded() == {"a/5": 0.135}


def test_a_run_is_excluded_while_a_missing_logs_name_is_in_question(eight):
    eight.save("b.csv", log(1, 3, day=1))
    eight.load()
    (eight.raw / "b.csv").unlink()
    eight.load()
    eight.save("b.csv", log(4, 6, day=2))
    assert "went missing" in eight.question().text
    assert eight.exclude("log/3", "leak") == ["log/3"]


def test_a_clash_is_not_hidden_by_a_third_log_with_one_of_the_values(lab):
    mended = "Campaign: c\n" + log(1, 4).replace("0.130", "0.135")
    lab.save("all.csv", re.sub(r"(?m)^(\d),", r"10\1,", mended))
    lab.save("new.csv", mended)
    lab.ingest([lab.raw / "all.csv", lab.raw / "new.csv"], same_tows=True)
    lab.save("old.csv", "Campaign: c\n" + log(3, 3))
    lab.answer("new.csv is right")
    assert sorted(sigmas(lab).values()) == [0.11, 0.12, 0.135, 0.14]


def test_an_answer_is_kept_though_the_other_log_then_has_a_second_question(eight):
    eight.save("b.csv", "Campaign: log\n" + log(3, 3))
    eight.save("c.csv", without_ids(log(1, 3, day=1)))
    eight.load()
    renumbered = re.sub(r"(?m)^(\d),", r"10\1,", rows(1, 3, day=1))
    eight.save("b.csv", "Campaign: log\n" + log(3, 3).replace("0.130", "0.135") + renumbered)
    eight.answer("log.csv is right")
    assert "under other names" in eight.question().text and sigmas(eight)["log/3"] == 0.13
