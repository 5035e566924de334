"""Other laboratories' files, against the answers that their authors published."""

import numpy as np
import pytest

from pipeline.signals.inspection import inspect_record

pytestmark = pytest.mark.outside

# Bachant & Wosnik (2014), doi:10.6084/m9.figshare.1080781.
TURBINE_C_D, TARE, REFERENCE_FORCE = 1.1043507182, 49.2407, 500


@pytest.mark.parametrize(
    ("windows", "tolerance"), [({"window": "13:29.89", "zero": "0:1"}, 1e-9), ({}, 0.01)]
)
def test_the_turbines_drag_coefficient(outside, tmp_path, windows, tolerance):
    record, rig = outside / "tow-tdms/run1.tdms", tmp_path / "rig.toml"
    rig.write_text('[columns.drag]\nchannel = ["DragL", "DragR"]\nzero = true')
    bare = inspect_record(record, **windows)
    by_hand = sum(bare.channels[name].mean - bare.channels[name].zero for name in ("DragL", "DragR"))
    for drag in (by_hand, inspect_record(record, rig=rig, **windows).values["drag"]):
        assert (drag - TARE) / REFERENCE_FORCE == pytest.approx(TURBINE_C_D, abs=tolerance)
    assert "conflicting time bases: 'Untitled'" in bare.warnings[0]


def test_the_model_ships_drag_slope_and_windows(outside):
    points, cut = [], []
    for path in sorted((outside / "tow-catman").glob("*.asc")):
        whole, found = inspect_record(path, window=(0, 100)), inspect_record(path)
        means = {name: channel.mean for name, channel in whole.channels.items()}
        points.append((means["Speed_X"], means["Fx8111"] - means["Fx8113"]))
        assert found.channels["Speed_X"].n > 0.75 * whole.channels["Speed_X"].n
        cut += [path.stem for warning in found.warnings if "MAXLINES" in warning]
    # The slope of the NTNU Marine Cybernetics Lab, over its 13th to 42nd tows by speed.
    assert np.polyfit(*np.array(sorted(points)[12:42]).T, 1)[0] == pytest.approx(-0.54996, abs=5e-6)
    assert (len(points), cut) == (54, ["cse1_pos_001", "cse1_pos_002"])


def test_steady_records_have_no_zero_and_are_used_whole(outside):
    thrust, sway = (
        inspect_record(outside / "tow-steady" / name)
        for name in ("vsp_09_t2_pos.asc", "drag_sway_020_pos.asc")
    )
    assert thrust.zero is None and sway.zero is None
    assert thrust.channels["F8114"].mean == pytest.approx(2.752, abs=0.002)
    assert sway.window[1] - sway.window[0] > 18


@pytest.mark.parametrize(
    ("name", "channel", "unit", "count"),
    [
        ("lvm/short.lvm", "Excitation (Trigger)", "Newtons", 10),
        ("lvm/long_single_header_multi_ch.lvm", "m_2", "m/s^2", 16384),
        ("lvm/multi_time_column.lvm", "Acceleration", "g", 3),
        ("lvm/with_comments.lvm", "Temperatura (°C)", "°C", 9),
        ("tdms/big_endian.tdms", "Phase sweep", "", 3500),
        ("tdms/raw1.tdms", "Second Chan", "Volts", 2000),
    ],
)
def test_labview_files_are_read(outside, name, channel, unit, count):
    statistics = inspect_record(outside / name).channels[channel]
    assert (statistics.unit, statistics.n) == (unit, count)
