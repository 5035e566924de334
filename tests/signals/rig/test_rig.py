"""The rig file. Expected values are those that `tow` was built from, and the units' definitions."""

import re
from pathlib import Path

import numpy as np
import pytest

from pipeline.errors import DataError
from pipeline.signals.inspection import inspect_record
from pipeline.signals.rig.rig_file import Rig
from pipeline.signals.rig.tare import Tare
from tests.signals.tows import PACE, RIG, TIME, tow, write_csv

POUND_FORCE, FOOT = 4.4482216152605, 0.3048


@pytest.fixture
def reduce(tmp_path):
    def through(rig, channels=None, name="tow.csv"):
        (tmp_path / "rig.toml").write_text(rig, encoding="utf-8")
        return inspect_record(
            write_csv(tmp_path / "records" / name, channels or tow()), rig=tmp_path / "rig.toml"
        )

    return through


def test_calibration_and_zero(reduce):
    values = reduce(RIG).values
    for name, truth in {"speed": 3, "drag": 10, "cavity_pressure_drop": 1000}.items():
        assert values[name] == pytest.approx(truth, abs=4 * values[f"u_{name}"])
    assert "frequency" not in values


def test_the_zero_adds_to_the_random_uncertainty_and_the_calibration_is_systematic(reduce):
    windows = "window = [5, 15]\nzero_window = [0, 2]\n"
    # White noise of 0.05 N, in 2000 samples under way and 400 at rest.
    assert reduce(windows + RIG).values["u_drag"] == pytest.approx(
        0.05 * np.hypot(2000**-0.5, 400**-0.5), rel=0.25
    )
    for stated, expected in (("2 %", 0.2), ("0.1 lbf", 0.1 * POUND_FORCE)):
        rig = RIG.replace("zero = true", f'zero = true\nuncertainty = "{stated}"')
        values = reduce(rig).values
        assert values["u_sys_drag"] == pytest.approx(expected, rel=0.01) and values["u_drag"] < 0.005


def test_sums_polynomials_and_units(reduce):
    wave = np.sin(20 * np.pi * TIME)
    channels = tow() | {"A [V]": 2 + wave, "B [V]": 1 - wave, "T [degF]": 68 + wave, "P": 0.5 + wave / 100}
    rig = """window = "5:15"
        columns.lift = { channel = ["A", "B"], gain = [3, -1], offset = 0.5, unit = "lbf" }
        columns.air_flow = { channel = "A", polynomial = [1, 0, 2], unit = "g/s" }
        columns.water_temperature = { channel = "T" }
        columns.cavity_pressure = { channel = "P", unit = "psig" }
        columns.side_force = { channel = "Absent", optional = true }
        frequency = false
    """
    values = {name: value for name, value in reduce(rig, channels).values.items() if name[:2] != "u_"}
    # The mean of (2 + sin)² is 4.5: a calibration applies to each sample, not to their mean.
    expected = {"lift": 5.5 * POUND_FORCE, "air_flow": 0.010, "water_temperature": 293.15}
    assert values == pytest.approx(expected | {"cavity_pressure_gauge": 0.5 * POUND_FORCE / 0.0254**2})


@pytest.mark.parametrize("curve", ["polynomial = [0, 0, 0.01]", "speed = [5, 20]\ndrag = [0.25, 4]"])
def test_tare_drag_follows_speed(reduce, curve):
    values = reduce(
        f'{RIG}[tare_drag]\n{curve}\nunit = "lbf"\nspeed_unit = "ft/s"\nuncertainty = "10 %"'
    ).values
    assert values["tare_drag"] == pytest.approx(0.01 * (values["speed"] / FOOT) ** 2 * POUND_FORCE)
    assert values["u_sys_tare_drag"] == pytest.approx(values["tare_drag"] / 10)


def test_a_tare_table_is_not_stretched_beyond_its_speeds():
    tare = Tare(((1.0, 2.0), (2.0, 8.0)), ())
    assert tare.at(2.02) == pytest.approx(2 * 2.02**2)
    with pytest.raises(DataError, match=r"2\.5 m/s, is outside.*1 to 2 m/s"):
        tare.at(2.5)
    assert tare.add_to({"drag": 9, "speed": 1}, logged_speed=2)["tare_drag"] == 8
    with pytest.raises(DataError, match="needs a speed"):
        tare.add_to({"drag": 9}, None)


def test_patterns_apply_in_order_and_a_records_own_entry_last(reduce):
    rig = f"""{RIG}
        [records."may/b[1].csv"]
        window = [7, 9]
        columns.drag.gain = 20
        [records."may/*"]
        columns.drag.gain = 10
        columns.cavity_pressure_drop = false
    """
    other, patterned, own = (reduce(rig, name=name) for name in ("a.csv", "may/a.csv", "may/b[1].csv"))
    assert [each.values["drag"] for each in (other, patterned, own)] == pytest.approx([10, 20, 40], rel=0.01)
    assert "cavity_pressure_drop" in other.values.keys() - patterned.values.keys()
    assert own.window == (7, 9)


def test_the_frequency_is_the_pulsation_and_not_the_hum_that_is_there_at_rest(reduce):
    channels = tow()
    channels["Pc [Pa]"] += 60 * np.sin(2 * np.pi * 50 * TIME)
    assert "frequency" not in reduce(RIG, channels).values
    assert (
        "mains hum"
        in reduce(RIG.replace("zero = true", ""), {k: v[1000:3000] for k, v in channels.items()}).warnings[0]
    )
    channels["Pc [Pa]"] += 20 * PACE * np.sin(2 * np.pi * 56 * TIME)
    assert reduce(RIG, channels).values["frequency"] == pytest.approx(56, rel=0.01)
    assert "frequency" not in reduce(RIG + "[frequency]\nband = [5, 40]", channels).values


def test_a_clipped_channel_holds_the_run_even_within_a_sum(reduce):
    channels = tow() | {"Aft [V]": np.minimum(tow(1)["Drag [V]"], 2.3)}
    assert "'Aft' is clipped" in reduce(RIG.replace('"Drag"', '["Drag", "Aft"]'), channels).hold
    assert reduce(RIG, channels).hold is None


def test_the_rig_file_in_the_manual_is_valid(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/recorder.md").read_text(encoding="utf-8")
    (tmp_path / "rig.toml").write_text(
        "".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)), encoding="utf-8"
    )
    rig = Rig(tmp_path / "rig.toml", "rig.toml")
    assert rig.recipe("may/tow_031.tdms").window == (13, 29.89)
    assert rig.recipe("jet/1.lvm").tare is None


def test_zeroing_needs_a_rest_period(reduce):
    with pytest.raises(DataError, match=r"no rest period.*zero_window"):
        reduce(RIG, {header: values[1000:3000] for header, values in tow().items()})


@pytest.mark.parametrize(
    ("rig", "message"),
    [
        ("[columns.drag\n", "not valid TOML"),
        ("", "maps no channel"),
        (RIG.replace("columns.drag", "columns.darg"), "Did you mean 'drag'?"),
        (
            RIG.replace("gain", "gian"),
            "[columns.drag]: 'gian' is not a key that it can have. Did you mean 'gain'?",
        ),
        (RIG + "window = [1, 2]", "Move it above the first [table]"),
        (RIG.replace("gain = 5", 'gain = "5"'), "gain cannot be '5'"),
        (RIG.replace("gain = 5", "gain = [5, 6]"), "one for each channel"),
        (RIG.replace("gain = 5", "gain = nan"), "gain cannot be nan"),
        (RIG.replace('unit = "N"', ""), "a calibration but no unit"),
        (RIG.replace('unit = "N"', 'unit = "m"'), "'m' is not a unit of force"),
        (RIG.replace("gain = 5", ""), "channel 'Drag' is in 'V'"),
        (RIG + 'unit = "psi"', "channel 'Pc' is in 'Pa', not 'psi'"),
        (RIG.replace('"Pc"', '"Pd"'), "no channel 'Pd'. Its channels are 'Speed', 'Drag', 'Pc'"),
        (RIG.replace("_drop", "") + "zero = true", "cavity_pressure is absolute"),
        (RIG + 'uncertainty = "3"', "needs a unit"),
        ("window = [9, 2]" + RIG, "does not end after it starts"),
        ('rate = "fast"' + RIG, "not a sample rate"),
        (RIG + "[tare_drag]\nspeed = [1, 2]\ndrag = [1]", "lists of one length"),
        (RIG + "[tare_drag]\npolynomial = [1]", "lacks a unit"),
        (RIG + '[frequency]\ncolumn = "lift"', "not among the mapped columns"),
        (RIG + '[records."t*"]\nwidnow = [1, 2]', "[records.\"t*\"]: 'widnow'"),
    ],
)
def test_a_bad_rig_file_is_explained(reduce, rig, message):
    with pytest.raises(DataError, match=re.escape(message)):
        reduce(rig)
