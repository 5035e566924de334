import datetime

import openpyxl
import pytest

from pipeline.errors import InvalidLog
from pipeline.ingest.readers import workbooks
from tests.ingest.books import ERROR, PERCENT, WRITERS
from tests.ingest.logs import EXPECTED, HEADER, ROWS, problems, read, values, warnings

TANK = {"facility": "towing_tank"}
every_format = pytest.mark.parametrize("kind", WRITERS)


@pytest.fixture
def book(tmp_path):
    def book(kind, sheets, merged=None):
        path = tmp_path / f"log.{kind}"
        WRITERS[kind](path, sheets if isinstance(sheets, dict) else {"Runs": sheets}, merged)
        return path

    return book


@every_format
def test_a_workbook_gives_the_same_runs(book, kind):
    rows = [ROWS[0], [8.0, *ROWS[1][1:]], ROWS[2]]
    log = read(book(kind, [[None], ["Week 3"], *([None, *row] for row in (HEADER, *rows))]))
    assert values(log) == EXPECTED
    assert log.rows.tolist() == [4, 5, 6]


@every_format
def test_merged_cells_dates_and_percent_formats(book, kind):
    day = datetime.date(2024, 2, 1)
    rows = [
        ["date", "alpha", "sigma", "u_sigma [%]"],
        [day, 12, 0.1, PERCENT],
        [day, None, 1.234, 2],
        [None, None, 0.3],
    ]
    found = values(read(book(kind, rows, merged=(1, 2, 1)), set=TANK))
    assert found["alpha"] == [12, 12, None]
    assert found["sigma"] == [0.1, 1.234, 0.3]
    assert found["date"] == ["2024-02-01", "2024-02-01", None]
    assert found["u_sigma_percent"] == [2.5, 2, None]


@every_format
def test_an_error_cell_is_named(book, kind):
    (problem,) = problems(read(book(kind, [["run", "sigma"], [1, 0.1], [2, ERROR]]), set=TANK))
    assert "sheet 'Runs', row 3, column 'sigma', value '#DIV/0!'" in problem


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_formula_with_no_result_is_named(book, kind):
    (problem,) = problems(read(book(kind, [["run", "sigma"], [1, 0.1], [2, "=B2*2"]]), set=TANK))
    assert "row 3, column 'sigma', value '=B2*2': this formula was saved with no result" in problem


@every_format
def test_several_sheets(book, kind):
    sheets = {
        "About": [["Tank tests"]],
        "Mon": [["Chord:", 3, "in"], ["run", "alpha", "gain"], [1, 12, 1]],
        "Tue": [["Chord: 50 mm"], ["Gain", "AoA", "run"], [2, 8, 2]],
        "Calibration": [["volts", "newtons"], [1, 10]],
    }
    log = read(book(kind, sheets), set=TANK)
    assert {name: values(log)[name] for name in ("chord", "alpha", "gain")} == {
        "chord": [0.0762, 0.05],
        "alpha": [12, 8],
        "gain": [1, 2],
    }
    assert log.sheets.tolist() == ["Mon", "Tue"]
    assert "sheet 'Calibration': the sheet has no header of a run log" in warnings(log)
    assert values(read(book(kind, sheets), set=TANK, sheet="tue"))["run"] == ["2"]
    with pytest.raises(InvalidLog, match="no sheet 'wed'"):
        read(book(kind, sheets), sheet="Wed")


def test_ids_that_restart_on_each_sheet_and_a_hidden_sheet(book):
    rows = [["run", "alpha"], [1, 12]]
    log = read(book("xlsx", {"Mon": rows, "Tue": rows, "hidden": rows}), set=TANK)
    assert "duplicate of the one in row 2 of sheet 'Tue'" in problems(log)[0]
    assert "is hidden" in warnings(log)


def test_numbers_typed_as_text(book):
    path = book("xlsx", [["alpha", "barometer [Pa]"], ["12,5", "101.325"]])
    with pytest.raises(InvalidLog, match="--decimal"):
        read(path, set=TANK)
    assert values(read(path, set=TANK, decimal="comma"))["barometric_pressure"] == [101_325]


def test_limits(book, tmp_path, monkeypatch):
    sparse = openpyxl.Workbook()
    sparse.active["A1"] = sparse.active["XFD1048576"] = "x"
    sparse.save(tmp_path / "sparse.xlsx")
    with pytest.raises(InvalidLog, match="over the limit of 30,000,000"):
        read(tmp_path / "sparse.xlsx")
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InvalidLog, match="unpacked size"):
        read(book("xlsx", [HEADER]))
