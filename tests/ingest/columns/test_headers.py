import pytest

from pipeline.errors import InvalidLog, UsageError
from pipeline.ingest.blank_sheet import write_blank_sheet
from pipeline.ingest.cells.names import choice_of, key_of, recognise
from pipeline.ingest.columns.constants import check_settings
from pipeline.ingest.settings import LogSettings, load_settings, settings_text, sidecar_of
from schemas.columns import INPUTS
from tests.ingest.logs import csv_text, problems, read, values, warnings

PSI = 6894.757293168


@pytest.mark.parametrize(
    ("headers", "column", "value"),
    [
        (
            "speed [m/s]|Speed (m/s)|speed_m_s| SPEED[M/S] |velocity, m/s|V (m/s)|Speed V in m/s|U∞ / m/s",
            "speed",
            2,
        ),
        ("V_fps|Carriage speed (ft/sec)|speed_ft_per_s", "speed", 0.6096),
        ("AoA|α|alpha_deg|Angle of Attack (°)|Angle of attack (α)|α°", "alpha", 2),
        ("σ|Sigma [-]|Cavitation number σ", "sigma", 2),
        ("σ_v|SigmaV", "sigma_v", 2),
        ("W [g/s]|Air Flow (g/s)|airFlow_g_s", "air_flow", 0.002),
        ("Q [SLPM]|air_flow_slpm", "air_flow_standard", 0.002 / 60),
        ("Q [L/s]", "air_volume_flow", 0.002),
        ("Pc [psia]|P_c (psi)|cavity_pressure_psia", "cavity_pressure", 2 * PSI),
        ("Pc [psig]|Pc (gauge) [psi]|Cavity pressure (psi, gauge)", "cavity_pressure_gauge", 2 * PSI),
        ("ΔP [in H2O]|dP_in_H2O|P∞ - Pc (inches of water)", "cavity_pressure_drop", 498.17782),
        ("L [lb]", "lift", 8.896443),
        ("l [in]|Cav. Len. (in)|cavity_length_in", "cavity_length", 0.0508),
        ("f|h/c|submergence [chords]|depth_chords", "f", 2),
        ("f [cps]", "frequency", 2),
        ("Water Temp (°C)|T_w [C]|water_temperature_degC", "water_temperature", 275.15),
        ("u_speed [%]|u(V) (%)|speed uncertainty [%]|u_speed_pct", "u_speed_percent", 2),
        ("u_speed [m/s]|u_V_m_s|U(U) [m/s]", "u_speed", 2),
        ("u_water_temperature [°F]", "u_water_temperature", 10 / 9),
        ("u_submergence [chords]", "u_f", 2),
    ],
)
def test_usual_headers(load, headers, column, value):
    for header in headers.split("|"):
        log = load(csv_text([["run", header], [1, 2]]), tank=True)
        assert values(log).get(column) == [pytest.approx(value)], header


def test_every_declared_spelling_is_reachable():
    assert len({key_of(name) for name in INPUTS}) == len(INPUTS)
    for name, column in INPUTS.items():
        for spelling in (name, *column.spellings):
            assert recognise(f"{spelling} [{column.unit}]").column == name, spelling
    assert choice_of("Re-entrant Jet", "regime") == "reentrant_jet"
    assert choice_of("Twin vortices", "regime") == "trailing_vortex"
    assert choice_of("Free-jet", "facility") == "free_jet"


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("spede [m/s]", "Did you mean speed?"),
        ("cavity_lenght_mm", "Did you mean cavity_length?"),
        ("sigam", "Did you mean sigma?"),
        ("u_sped [%]", "Did you mean u_speed?"),
        ("regim", "Did you mean regime?"),
        ("h_m", "Did you mean submergence?"),
        ("speed", "speed needs a unit"),
        ("V", "speed needs a unit"),
        ("u_drag", "drag needs a unit"),
        ("chord [kg]", "not a unit of length"),
        ("Temp [deg]", "degC, degF"),
        ("air_flow [L/min]", "air_flow_standard"),
    ],
)
def test_a_doubtful_header_is_refused_until_it_is_mapped(refusal, load, header, words):
    text = f"run,{header}\n1,2\n"
    assert words in refusal(text, tank=True)
    assert f'--map "{header}=keep"' in refusal(text, tank=True)
    assert len(load(text, tank=True, map={header: "keep"}).kept) == 1


def test_other_columns_are_kept_under_safe_names(load):
    headers = [
        "x",
        "x1",
        "Pump rpm [1/min]",
        "C_M",
        "Fr",
        "k",
        "revision",
        "lambda",
        "2nd",
        "X",
        'z"; --',
        "rate",
    ]
    log = load(csv_text([["run", "sigma", *headers], [1, 0.1, *range(len(headers))]]), tank=True)
    assert (
        " ".join(log.kept)
        == "x x1 Pump_rpm C_M given_Fr given_k given_revision lambda_ column_2nd X_2 z rate"
    )
    assert log.kept["Pump_rpm"] == "1/min"
    assert not log.warnings


@pytest.mark.parametrize(
    ("header", "likely"), [("mean_tow_speed", "speed"), ("c", "chord"), ("length [in]", "length")]
)
def test_a_header_that_may_be_a_column_is_not_kept_in_silence(load, header, likely):
    assert likely in warnings(load(f"run,{header}\n1,2\n", tank=True)).partition("Is it")[2]


def test_kept_values_and_their_uncertainties(load, refusal):
    log = load(
        "y,x [mm],u_x [%],u_y,tag,mixed\n1.5,2,5,0.1,007,1\nn/a,3,5,0.1,8,2\n1,1,1,1,9,oops\n", tank=True
    )
    found = values(log)
    assert (found["y"], found["u_x_percent"], found["tag"]) == ([1.5, None, 1], [5, 5, 1], ["007", "8", "9"])
    assert (log.kept["u_x"], log.numbered, found["run"]) == ("mm", True, ["1", "2", "3"])
    assert "all of mixed is kept as text" in warnings(log)
    assert "not converted" in refusal("x [mm],u_x [in]\n1,2\n", tank=True)
    assert "u_x must be finite, and not below 0" in problems(load("x,u_x\n1,-2\n", tank=True))[0]


def test_two_headers_for_one_column(load, refusal):
    assert "both give speed" in refusal("V [m/s],speed [ft/s]\n1,2\n", tank=True)
    found = values(load("depth [in],depth [chords],notes,Remarks\n1,,a,b\n,2,,\n", tank=True))
    assert (found["submergence"], found["f"], found["Remarks"]) == ([0.0254, None], [None, 2], ["b", None])


def test_map(load, refusal):
    mapped = {
        "vc": "speed [ft/s]",
        "err": "u_speed [%]",
        "Len": "cavity_length",
        "CL": "C_s",
        "gone": "sigma",
    }
    log = load("Vc,err,Len (mm),CL\n10,1,200,0.3\n", tank=True, map=mapped)
    assert [(each.column, each.unit) for each in log.columns[:4]] == [
        ("speed", "ft/s"),
        ("u_speed_percent", "%"),
        ("cavity_length", "mm"),
        ("C_s", ""),
    ]
    assert values(log)["speed"] == [3.048]
    assert "--map names 'gone'" in warnings(log)
    assert "Did you mean speed?" in refusal("Vc,run\n1,2\n", tank=True, map={"Vc": "spede [m/s]"})


def test_set_fills_gaps_and_overrides_no_cell(load, refusal):
    given = {
        "Chord": "3 in",
        "submergence": "1 chords",
        "u_speed": "1 %",
        "operator": "AB",
        "date": "3 Feb 2024",
    }
    found = values(load("run,chord [mm]\n1,76.2\n2,\n", tank=True, set=given))
    assert (found["chord"], found["f"], found["u_speed_percent"]) == ([0.0762] * 2, [1, 1], [1, 1])
    assert (found["operator"][1], found["date"][1]) == ("AB", "2024-02-03")
    assert "row 3, column 'chord [mm]', value '50': this differs from --set" in refusal(
        "run,chord [mm]\n1,76.2\n2,50\n", tank=True, set=given
    )
    assert "differs" in refusal("run,depth [in]\n1,3\n", tank=True, set=given)
    assert values(load("run,campaign\n1,a\n2,\n", tank=True, campaign="b"))["campaign"] == ["a", "b"]


@pytest.mark.parametrize(
    "given", ["chord=3", "chrod=3 in", "chord=1,234 mm", "facility=lake", "run=1", "sigma=inf"]
)
def test_a_wrong_set_is_a_usage_error(given):
    with pytest.raises(UsageError, match="--set"):
        check_settings(LogSettings(set=dict([given.split("=")])))


@pytest.mark.parametrize(
    "block",
    [
        "Chord: 3 in\nFacility: Towing tank",
        "# chord = 76.2 mm\n# facility = tank",
        "Chord:,3,in\nFacility:,tank,",
        "Chord [in],3\nFacility,tank",
        "Chord: 7,62 cm, Facility: tank",
        "Chord,3 in,Facility,tank",
    ],
)
def test_a_block_above_the_header_holds_for_every_row(load, block):
    found = values(load(f"Tests of May\n{block}\nOperator: AB\n\nrun,alpha\n1,12\n2,8\n"))
    assert found == {
        "run": ["1", "2"],
        "alpha": [12, 8],
        "chord": [0.0762] * 2,
        "facility": ["towing_tank"] * 2,
    }


def test_a_block_against_cells_and_set(load, refusal):
    log = load("Chord: 3 in\nSpan: 9 in\nrun,chord [in]\n1,2\n2,\n", tank=True, set={"span": "1 m"})
    assert (values(log)["chord"], values(log)["span"]) == ([0.0508, 0.0762], [1, 1])
    assert len(log.warnings) == 2
    assert "row 1, column 'Chord', value '3': chord needs a unit" in refusal(
        "Chord: 3\nrun,alpha\n1,2\n", tank=True
    )
    changed = load("Chord: 3 in\nrun,alpha\n1,2\nChord: 2 in\n2,2\n", tank=True)
    assert values(changed)["chord"] == [0.0762, 0.0508]
    assert "only for the runs below" in warnings(changed)


def test_settings_are_remembered(tmp_path):
    log = tmp_path / "week.3.csv"
    older = LogSettings(
        set={"Chord": '3"', "span": "1 m"}, map={"α [°]": "alpha"}, sheet="Mon", decimal="comma"
    )
    sidecar_of(log).write_text(settings_text(older), encoding="utf-8-sig")
    assert (sidecar_of(log).name, load_settings(log)) == ("week.3.csv.toml", older)
    merged = older.merged(LogSettings(set={"chord": "2 in"}, header_row=3))
    assert (merged.set, merged.decimal, merged.header_row) == ({"span": "1 m", "chord": "2 in"}, "comma", 3)
    for text in ("chord = ", "sett = 1", "set = 3", 'decimal = "dot"', 'encoding = "hex"'):
        sidecar_of(log).write_text(text, encoding="utf-8")
        with pytest.raises(InvalidLog, match=r"week\.3\.csv\.toml"):
            load_settings(log)


def test_the_blank_sheet_has_no_runs_until_it_is_filled_in(tmp_path, load):
    write_blank_sheet(tmp_path / "blank.csv")
    blank = read(tmp_path / "blank.csv")
    assert (len(blank.runs), blank.warnings) == (0, [])
    header = (tmp_path / "blank.csv").read_text(encoding="utf-8")
    assert problems(load(header + "1,,tank" + "," * (header.count(",") - 2))) == []


def test_planned_rows_are_no_runs_until_measured(load):
    log = load(
        "run,alpha,planned_for,target_sigma,sigma\n1,12,drag,0.1,\n2,8,drag,0.2,0.21\n3,8,,,\n", tank=True
    )
    assert (values(log)["run"], log.warnings) == (["2", "3"], [])
    assert "planned" in log.notes[0]


@pytest.mark.outside
def test_other_labs_files(outside):
    given = {"facility": "towing_tank", "shape": "strut", "chord": "0.2794 m"}
    for regime in ("ventilated", "wetted"):
        log = read(outside / "strut" / f"harwood_2016_{regime}.csv", set=given, map={"CL": "C_s"})
        assert (problems(log), log.kept, set(log.runs["regime"])) == ([], {}, {regime})
    for path in (outside / "rm2").glob("*.csv"):
        log = read(path, set={"facility": "towing_tank"})
        assert (problems(log), log.runs["exp_unc_cd"].dtype) == ([], float)
