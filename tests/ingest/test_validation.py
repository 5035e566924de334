import pandas as pd
import pytest

from pipeline.common.spreadsheet import write_csv
from pipeline.ingest.validate import find_faults, write_rejected
from pipeline.reduce.reduction import reduce_runs
from tests.ingest.logs import csv_text, faults, problems, read, values, warnings

# The towing-tank run that the reduction's own tests use.
TOW = {
    "facility": "towing_tank",
    "chord [m]": 0.0762,
    "span [m]": 0.1905,
    "alpha": 12,
    "submergence [chords]": 1,
    "speed [m/s]": 3.6576,
    "cavity_pressure_drop [Pa]": 1000,
    "drag [N]": 5.5,
    "air_flow [kg/s]": 0.0007,
}
NO_DROP = {"cavity_pressure_drop [Pa]": None}
JET = {"facility": "free_jet", "submergence [chords]": None}


@pytest.fixture
def run_with(load):
    return lambda changes: load(csv_text(zip(*(TOW | changes).items(), strict=True)))


@pytest.mark.parametrize(
    ("changes", "column", "words"),
    [
        ({"alpha": 120}, "alpha", "from -90 to 90 deg"),
        ({"speed [m/s]": -3}, "speed [m/s]", "above 0"),
        ({"chord [m]": 76.2}, "chord [m]", "Is it in mm"),
        ({"water_temperature [K]": 17}, "water_temperature [K]", "Is it in degC"),
        ({"barometer [Pa]": 101.3}, "barometer [Pa]", "Is it in kPa"),
        ({"waves": 2.5}, "waves", "whole number"),
        ({"C_a": 45}, "C_a", "per cent"),
        ({"u_speed [%]": -1}, "u_speed [%]", "not below 0"),
        ({"cavity_pressure_drop [Pa]": 101_000}, "cavity_pressure_drop [Pa]", "vapour pressure"),
        (NO_DROP | {"Pc [kPa]": 1.5}, "Pc [kPa]", "vapour pressure"),
        (NO_DROP | {"Pc [psig]": -14.6}, "Pc [psig]", "vapour pressure"),
        (NO_DROP | {"sigma": 20}, "sigma", "vapour pressure"),
        (NO_DROP | {"speed [m/s]": None, "sigma": 0.5, "sigma_v": 0.4}, "sigma", "vapour pressure"),
        (NO_DROP | {"Pc [psi]": -0.1}, "Pc [psi]", '--map "Pc [psi]=cavity_pressure [psig]"'),
        (NO_DROP | {"Pc [inH2O]": 12}, "Pc [inH2O]", "gauge reading"),
        (NO_DROP | {"Pc [kPa]": 110}, "Pc [kPa]", "must be below the ambient"),
        ({"ambient_pressure [psi]": 0.8}, "ambient_pressure [psi]", "gauge reading"),
        (
            JET | {"regime": "trailing vortices", "sigma_v": 2},
            "regime",
            "cannot form in the vertical free jet",
        ),
        (JET, "ambient_pressure", "needs it"),
        (JET | NO_DROP | {"air_flow [kg/s]": None, "Pc [kPa]": 90}, "ambient_pressure", "needs it"),
        ({"air_flow [kg/s]": None, "air_flow [SLPM]": 30}, "air_flow [SLPM]", "air_reference_temperature"),
        ({"tare_drag [N]": 6}, "tare_drag [N]", "above the measured drag"),
        ({"regime": "FV"}, "regime", "for struts"),
        ({"drag [N]": 5500}, "drag [N]", "the row gives C_D"),
        ({"window_start [s]": 5, "window_end [s]": 4}, "window_end [s]", "window"),
    ],
)
def test_each_fault_is_listed_once_at_the_cell_to_mend(run_with, changes, column, words):
    (problem,) = problems(run_with(changes))
    assert f"row 2, column '{column}'" in problem
    assert words in problem


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"alpha": -12, "lift [N]": -20},
        {"alpha": 0, "air_flow [kg/s]": 0, "cavity_pressure_drop [Pa]": 0, "cavity_length [m]": 1},
        {"water_temperature [degF]": 32},
        {"tare_drag [N]": 5.52, "u_drag [N]": 0.05},
        {"barometer [kPa]": 20, "ambient_pressure [kPa]": 20.7},
        JET | {"ambient_pressure [kPa]": 12},
        JET | {"air_flow [kg/s]": None},
        JET | {"C_a": 0.45},
        {"air_flow [kg/s]": None, "air_flow [L/min]": 30, "T_ref [degC]": 0},
        dict.fromkeys(TOW.keys() - {"facility"}),
    ],
)
def test_honest_runs_pass(run_with, changes):
    assert problems(run_with(changes)) == []


def test_possible_but_unlikely_values_get_a_hint(run_with):
    assert "Is it in degF?" in warnings(run_with({"water_temperature [C]": 68}))
    assert "Is it in mm or cm or in?" in warnings(run_with({"chord [m]": 3}))
    assert "does not say gauge or absolute" in warnings(run_with(JET | {"ambient_pressure [psi]": 3}))
    assert warnings(run_with(JET | {"ambient_pressure [psi abs]": 3})) == ""


def test_all_faults_are_listed_at_once(load):
    log = load(
        "run,facility,regime,alpha,sigma\n1,jet,TV,x,-1\n2,,,12,0.1\n,tank,,,\n4,tank,,,\n4,tank,,,\n5,tank,,,\n"
    )
    found = faults(log)
    assert list(zip(found["position"], found["column"], strict=True)) == [
        *((0, column) for column in ("alpha", "sigma", "regime")),
        (1, "facility"),
        *((position, "run") for position in (2, 3, 4)),
    ]


def test_one_id_may_stand_in_two_campaigns(load):
    assert problems(load("campaign,run\na,1\nb,1\n", tank=True)) == []


def test_a_value_from_a_record_is_checked_too(load):
    log = load("run,record\n1,a.tdms\n", tank=True)
    assert find_faults(log, reduce_runs(log.runs.assign(speed=-2.0)))["column"].tolist() == ["speed"]


def test_rejected_rows_load_once_mended(load, tmp_path):
    text = "Chord: 3 in\nAoA;Vc;barometer;notes\n;;Pa;\n12;10,5;101.325;ok\n-120;12,5;101.325;=1+1\n"
    log = load(text, tank=True, map={"Vc": "speed [ft/s]"})
    path = tmp_path / "rejected.csv"
    write_rejected(log, faults(log), path, "week3")
    written = path.read_text(encoding="utf-8-sig")
    assert ";'=1+1;5;" in written
    assert "from -90 to 90" in written
    path.write_text(written.replace("-120;", "-12;"), encoding="utf-8")
    expected = {"run": "2", "campaign": "week3", "facility": "towing_tank", "chord": 0.0762, "alpha": -12}
    expected |= {"speed": 3.81, "barometric_pressure": 101_325, "notes": "=1+1"}
    assert values(read(path)) == {name: [value] for name, value in expected.items()}


def test_an_export_gives_back_what_was_typed(tmp_path):
    text = {"run": ["-1", "Mean"], "notes": ["n/a", " '=x\r\n"], "tag": ["-", "1"], "V": [1.0, None]}
    export = text | {
        "facility": "towing_tank",
        "shape": "flat_plate",
        "sigma": [0.1, 0.2],
        "water_temperature [degF]": 68.0,
        "K": 0.8,
        "u_K": 0.1,
        "computed": ["shape water_temperature", "shape sigma water_temperature"],
        "excluded": [0, 1],
        "exclusion_reason": [None, "=bad"],
        "revision": 3,
    }
    write_csv(pd.DataFrame(export), tmp_path / "export.csv")
    log = read(tmp_path / "export.csv")
    assert values(log) == text | {"facility": ["towing_tank"] * 2, "sigma": [0.1, None]}
    assert values(log.recomputed) == {"sigma": [None, 0.2], "water_temperature": [293.15] * 2}
    assert (log.is_export, log.exclusions.to_dict()) == (True, {1: "=bad"})
