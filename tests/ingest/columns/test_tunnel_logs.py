"""Logs as tunnels write them, and what a log is told that it lacks."""

import sys

import pytest

from pipeline.common import units
from pipeline.errors import VentcavError, causes, needed_choices
from pipeline.ingest.cells.names import recognise
from pipeline.ingest.columns.unread import unread_columns
from pipeline.reduce.reduction import reduce_runs
from pipeline.reduce.remarks import wanted_inputs
from tests.ingest.logs import first_attempt, read, values, warnings

TUNNEL = """Test #,Cavitator dia (mm),U (m/s),Q (SLPM),P_inf (kPa),P_c (kPa),Lc (mm),Dmax (mm),Closure
1,10,4,2,105,103,44,20,FC
2,10,4,10,105,103.8,85,25,TV
3,10,4,40,105,104,119,28,QV
"""
CHOICES = {"facility": "tunnel", "shape": "disk", "air_reference_temperature": "25 degC"}


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return tmp_path / "log.csv"

    return write


def test_a_tunnels_log_needs_three_choices_and_is_told_all_at_once(written):
    problems = first_attempt(written(TUNNEL))
    assert len(causes(problems)) == 3
    assert {choice.key for choice in needed_choices(problems)} == set(CHOICES)
    assert not first_attempt(written(TUNNEL), set=CHOICES)
    log = read(written(TUNNEL), set=CHOICES)
    assert not log.kept and not log.warnings
    assert values(log)["regime"] == ["foam", "trailing_vortex", "quad_vortex"]
    assert values(log)["cavity_thickness"] == [0.02, 0.025, 0.028]


@pytest.mark.parametrize(
    "header",
    [
        "u_sys_drag",
        "U sys D",
        "usys_drag",
        "u_sys(drag)",
        "u_drag_sys",
        "Drag systematic uncertainty",
        "u_sys_drag_N",
    ],
)
def test_spellings_of_a_systematic_uncertainty(header):
    assert recognise(header).column == "u_sys_drag"


@pytest.mark.parametrize("header", ["u_sys_dragg [%]", "speed", "air flow [L/min]", "Sped [m/s]", "salinity"])
def test_each_offered_choice_mends_the_header(written, header):
    path = written(f"run,facility,{header}\n1,tank,3\n")
    (problem,) = first_attempt(path)
    assert len(problem.choices) > 1
    for choice in problem.choices:
        assert not read(path, map={choice.key: choice.value}).errors


def test_every_wrong_setting_is_named_at_once(written):
    with pytest.raises(VentcavError, match=r"(?s)facility=pond.*chord=3"):
        read(written(TUNNEL), set={"facility": "pond", "chord": "3"})


def test_a_remark_about_the_gas_does_not_refuse_the_log(written):
    log = read(written("Gas: shop supply\nSalinity: fresh\nrun,facility,sigma\n1,tank,0.1\n"))
    assert "taken for air" in warnings(log) and "taken for fresh" in warnings(log)


def test_kept_columns_are_named_when_they_could_give_a_missing_result(written):
    def told(header, cell, **settings):
        text = (
            f"run,facility,sigma,C_D0,Lc [mm],operator,torque [N],{header}\n1,tank,0.1,0.05,200,AB,3,{cell}\n"
        )
        log = read(written(text), **settings)
        return "".join(map(str, unread_columns(log, wanted_inputs(reduce_runs(log.runs)))))

    words = told("Sehne [mm]", 76.2)
    assert "Kept without being understood: 'Sehne [mm]'." in words and "Sehne [mm]=chord [mm]" in words
    assert "'Seen'" in told("Seen", "TV", set={"chord": "3 in", "span": "6 in"})
    assert not told("Sehne [mm]", 76.2, map={"Sehne [mm]": "keep"})
    assert not told("chord [mm]", 76.2)


def test_a_pint_that_does_not_start_is_no_bad_unit(written, monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    units._registry.cache_clear()
    units.conversion.cache_clear()
    with pytest.raises(VentcavError, match=r"Pint.*does not start") as raised:
        read(written("run,facility,drag [mN]\n1,tank,3\n"))
    assert "not a unit" not in str(raised.value)


def test_a_known_name_with_another_meaning_can_be_kept(written):
    path = written("run,facility,gas\n1,tank,bottle 3\n2,tank,bottle 4\n")
    (choice,) = needed_choices(first_attempt(path))
    assert choice.arguments == ["--map", "gas=keep"]
    assert values(read(path, map={"gas": "keep"}))["given_gas"] == ["bottle 3", "bottle 4"]
