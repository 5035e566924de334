"""Headers of two rows, and runs across the columns."""

import openpyxl
import pytest

from tests.ingest.logs import problems, read, values, warnings

TANK = {"facility": "towing_tank"}


def workbook(path, sheets, merged=()):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return read(path, set=TANK)


@pytest.mark.parametrize(
    ("upper", "lower", "columns"),
    [
        ("Run,Speed,Force,", ",[m/s],Drag [N],Lift [N]", "speed drag lift"),
        ("Run,Speed,Force [N],", ",m/s,Drag,Lift", "speed drag lift"),
        (",,Cavity,", "Run,Speed [m/s],Length [m],Diameter [m]", "speed cavity_length cavity_thickness"),
        (",Mean,,Ripple", "Run,Speed [m/s],Drag [N],Drag [N]", "speed drag Ripple_Drag"),
        (
            ",Air,Cavity,Water",
            "Run,flow [kg/s],length [m],temperature [K]",
            "air_flow cavity_length water_temperature",
        ),
        (",Force,,Tare", "Run,Lift [N],Drag [N],Drag [N]", "lift drag tare_drag"),
        ("Run,Speed [m/s],Drag [N],", ",,Mean,Uncertainty", "speed drag u_drag"),
        (",Conditions,Results,", "Run,Speed [m/s],Drag [N],Gain", "speed drag Gain"),
        (",Speed [m/s],,", "Run,Measured,Nominal,Drag [N]", "speed Nominal drag"),
        ("Uncertainty,,,", "Run,Speed [m/s],Drag [N],Lift [N]", "speed drag lift"),
        ("Run,Speed,Drag,Lift", ",V [m/s],D [N],L [N]", "speed drag lift"),
    ],
)
def test_a_header_of_two_rows(load, upper, lower, columns):
    log = load(f"{upper}\n{lower}\n1,3.5,5.5,20\n", tank=True)
    expected = dict(zip(columns.split(), ([3.5], [5.5], [20]), strict=True))
    assert values(log) == {"run": ["1"], "facility": ["towing_tank"], **expected}


def test_a_header_of_two_rows_may_be_repeated_and_have_units_below(load):
    header = "Run,Speed,Cavity,\n,,length,diameter\n,m/s,mm,mm\n"
    log = load(f"Chord: 3 in\n{header}1,4,100,20\n{header}2,5,200,30\n", tank=True)
    assert (values(log)["cavity_length"], values(log)["chord"]) == ([0.1, 0.2], [0.0762] * 2)


def test_a_merged_title_says_how_far_it_reaches(tmp_path, load):
    rows = [
        ["Run", "Drag [N]", "Uncertainty", None],
        [None, None, "Drag [N]", "Speed [m/s]"],
        [1, 5.5, 0.1, 4],
    ]
    for merged, column in ((["C1:D1"], "u_speed"), (["C1:C1"], "speed")):
        log = workbook(tmp_path / "log.xlsx", [rows], ["A1:A2", "B1:B2", *merged])
        assert (values(log)[column], values(log)["u_drag"]) == ([4], [0.1])
        assert "reach" not in warnings(log)
    unmerged = load("Run,Drag [N],Uncertainty,\n,,Drag [N],Speed [m/s]\n1,5.5,0.1,4\n", tank=True)
    assert "taken to reach further right, which gives Uncertainty Speed [m/s]" in warnings(unmerged)


def test_titles_merged_down_are_no_values_above_the_header(tmp_path):
    rows = [["Run", "Force", None, "Sigma", "Pump"], [None, "Drag [N]", "Lift [N]"], [1, 5.5, 20, 0.1, 7]]
    log = workbook(tmp_path / "log.xlsx", [rows], ["A1:A2", "B1:C1", "D1:D2", "E1:E2"])
    assert [values(log)[name] for name in ("drag", "lift", "sigma", "Pump")] == [[5.5], [20], [0.1], [7]]
    assert log.columns[1].header == "Drag [N]"


def test_a_note_in_brackets_is_no_row_of_units(load):
    assert values(load("run,alpha,notes\n1,,(aborted)\n2,5,\n", tank=True))["run"] == ["1", "2"]


def test_values_in_words_are_no_titles(load):
    found = values(load("Body,big,Shape,disk\nrun,alpha,sigma\n1,5,0.1\n", tank=True))
    assert (found["body"], found["shape"]) == (["big"], ["disk"])


def test_a_header_with_no_runs_is_mentioned(load):
    log = load("Body,A,Shape,disk\nrun,alpha,sigma\n1,5,0.1\n", tank=True)
    assert "row 1: passed over a header with no runs" in log.notes[0]


def test_a_mean_and_its_spread_under_each_name(load):
    found = values(load("run,Drag [N],,Lift [N],\n,mean,range,mean,range\n1,5,0.1,20,0.2\n", tank=True))
    assert [found[name] for name in ("drag", "Drag_range", "lift", "Lift_range")] == [[5], [0.1], [20], [0.2]]


def test_a_run_with_no_numbers_is_no_second_header(load):
    log = load("run,alpha,regime,notes\nA,,,aborted (air)\nB,5,RJ,\n", tank=True)
    assert values(log)["run"] == ["A", "B"]


ACROSS = "Tank tests\nChord: 3 in\nRun,,A,C,D\nAngle of attack,[deg],10,12,14\nSpeed,[ft/s],10,20,{}\nPump,,1,2,3\n"


@pytest.mark.parametrize("delimiter", ",;\t")
def test_runs_across_the_columns(load, delimiter):
    found = values(load(ACROSS.format(30).replace(",", delimiter), tank=True))
    assert (found["run"], found["alpha"], found["Pump"]) == (["A", "C", "D"], [10, 12, 14], [1, 2, 3])
    assert found["speed"] == pytest.approx([3.048, 6.096, 9.144])
    assert found["chord"] == [0.0762] * 3


def test_faults_of_runs_across_name_the_right_cell(load, refusal):
    (problem,) = problems(load(ACROSS.format("x"), tank=True))
    assert "column E, row 'Speed [ft/s]', value 'x'" in problem
    assert "row 5: the runs are across the columns" in refusal(ACROSS.format("30,5"), tank=True)


def test_runs_across_a_sheet_beside_a_sheet_of_settings(tmp_path):
    settings = [["Chord", 3, 76.2], ["Span", 7.5, 190.5], ["Depth", 3, 76.2]]
    runs = [["Run", 1, 2], ["alpha", 12], ["Speed [m/s]", 3, 4]]
    log = workbook(tmp_path / "log.xlsx", [settings, runs], ["B2:C2"])
    assert (values(log)["alpha"], values(log)["speed"]) == ([12, 12], [3, 4])


def test_values_above_a_header_are_no_runs_across(load):
    log = load("Chord,3,in\nSpan,7.5,in\nDepth,3,in\nRun,alpha,sigma\nA,12,0.1\nB,10,0.2\n", tank=True)
    assert (values(log)["run"], values(log)["chord"]) == (["A", "B"], [0.0762] * 2)


def test_a_ditto_mark_is_no_label(tmp_path):
    log = workbook(tmp_path / "log.xlsx", [[["run", "body", "alpha"], [1, "plate", 5], [2, '"', 6]]])
    assert "row 3, column 'body', value '\"': this is a ditto mark" in problems(log)[0]
