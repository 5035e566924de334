import openpyxl
import pytest

from pipeline.errors import InvalidLog, Problem, causes, needed_choices
from pipeline.ingest.preview import preview_log
from pipeline.ingest.settings import LogSettings
from tests.ingest.logs import first_attempt

TANK = {"facility": "towing_tank"}


@pytest.fixture
def log(tmp_path):
    def log(*lines):
        (tmp_path / "log.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "log.csv"

    return log


def test_the_first_attempt_lists_settings_headers_and_cells(log):
    rows = [f"{run},4,5,{'x' if run == 3 else 10},{-1 if run in (2, 5, 6) else 0.1}" for run in range(1, 46)]
    problems = first_attempt(log("run,spede [m/s],air flow [SLPM],alpha,chord [m]", *rows))
    assert [(cause.first.column, cause.count) for cause in causes(problems)] == [
        ("spede [m/s]", 1),
        ("facility", 1),
        ("air flow [SLPM]", 45),
        ("chord [m]", 3),
        ("alpha", 1),
    ]
    assert [fix.arguments for fix in needed_choices(problems) if fix.option == "set"] == [
        ["--set", "facility=..."],
        ["--set", "air_reference_temperature=..."],
    ]
    lines = str(InvalidLog(problems)).splitlines()
    assert len(lines) == 5
    assert lines[2].endswith("Likewise in 44 more rows (3-46).")
    assert lines[3].endswith("Likewise in 2 more rows (6-7).")


def test_a_column_that_is_in_doubt_is_not_also_missing_from_each_row(log):
    path = log(
        "run;facility;speed [m/s];cavity_pressure [kPa];ambient_pressure [Pa]", "1;tunnel;4;90;101,325"
    )
    assert [each.column for each in first_attempt(path)] == ["ambient_pressure [Pa]"]


def test_a_common_cause_is_counted_in_full_and_hides_no_rare_one(log):
    path = log("run,alpha,chord [m]", *(f"{run},x{run},0.1" for run in range(1500)), "last,5,-1")
    common, rare = causes(first_attempt(path, set=TANK))
    assert (common.count, len(common.problems), rare.first.row) == (1500, 1000, 1502)
    assert "Likewise in 1,499 more rows (3-1001, ...), with 'x1', 'x2'" in str(common)


def test_rows_of_other_sheets_are_named_with_their_sheet():
    places = [("Mon", 2), ("Mon", 3), ("Tue", 4), ("Tue", 5), ("Tue", 9)]
    (cause,) = causes(Problem("a.xlsx", f"{row} is bad.", "", row, "c", sheet=sheet) for sheet, row in places)
    assert str(cause).endswith("Likewise in 4 more rows (3, sheet 'Tue' 4-5, 9).")


def test_a_flag_that_takes_no_value(log):
    problems = first_attempt(log("run,alpha,sigma", "1,5,0.1", "2,5"), set=TANK)
    assert [each.arguments for each in needed_choices(problems)] == [["--short-rows"]]


def test_the_preview_of_an_invalid_log(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    for row in (["Week 3"], ["Run", "V (ft/s)", "Pump"], [1, 12, 7], [2, 13, 7], [3, "fast", 8]):
        book.active.append(row)
    book.save(path)
    (sheet,) = preview_log(path, LogSettings(), first_attempt(path), name="log.xlsx", most_rows=3).sheets
    assert [(each.header, each.meaning, each.unit, each.is_known) for each in sheet.columns] == [
        ("Run", "run", "", True),
        ("V (ft/s)", "speed", "ft/s", True),
        ("Pump", "Pump", "", False),
    ]
    assert [(row.number, row.is_run, list(row.problems)) for row in sheet.rows] == [
        (1, False, []),
        (2, False, []),
        (3, True, []),
        (5, True, [1]),
    ]
    assert (sheet.header_row, sheet.total_rows, sheet.rows[-1].cells) == (2, 5, ["3", "fast", "8"])


def test_the_preview_of_a_file_with_no_header(log):
    (sheet,) = preview_log(log("1,2", "3,4"), LogSettings(), [], name="log.csv").sheets
    assert (sheet.header_row, [row.cells for row in sheet.rows]) == (None, [["1", "2"], ["3", "4"]])
