"""Marks, calibrations, rates and units of time, in the words and places that files state them in."""

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from pipeline.errors import DataError
from tests.signals.readers.written import FORCE, TIMES, assert_force, contents, rows, text_file

MARKED = np.where(np.arange(len(FORCE)) == 7, -99, FORCE)


def written(tmp_path, place, values, stated, pace=None):
    """A file with the series `drag`, which states these things in the given place."""
    path, pace = tmp_path / "record", pace or {"dt": 0.1}
    if place == "text":
        lines = [
            *(f"{key}: {value}" for key, value in stated.items()),
            "dt: 0.1 s",
            "drag [N]",
            *map(str, values),
        ]
        path.write_text("\n".join(lines) + "\n")
    elif place == "matlab":
        savemat(path, {"drag": values, "speed": FORCE, **pace, **stated}, appendmat=False)
    elif place == "tdms":
        with TdmsWriter(path) as writer:
            writer.write_segment([ChannelObject("tow", "drag", values, {"wf_increment": 0.1, **stated})])
    else:
        with h5py.File(path, "w") as file:
            file["drag"] = values
            file.attrs.update(pace)
            file[place].attrs.update(stated)
    return path


PLACES = ["text", "matlab", "tdms", "/", "/drag"]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("key", ["MissingValue", "FILLVAL", "no_data_value", "invalid_value", "novalue"])
def test_a_mark_for_no_reading(tmp_path, place, key):
    channels, _ = contents(written(tmp_path, place, MARKED, {key: -99.0}))
    np.testing.assert_array_equal(channels["drag"][2], np.where(MARKED == -99, np.nan, FORCE))


@pytest.mark.parametrize(
    "note",
    ["Missing values: 1", "No. values: 1", "Fill: 1", "Gain: 1", "Model scale: 25", f"Serial: {10**60}x"],
)
def test_counts_and_other_numbers_say_nothing_of_the_samples(tmp_path, note):
    channels, warnings = contents(text_file(tmp_path, f"{note}\nt [s],Drag [N]\n" + rows("{t},{f}")))
    assert_force(channels["Drag"])
    assert not warnings


def test_a_mark_is_not_looked_for_among_the_times(tmp_path):
    channels, _ = contents(text_file(tmp_path, "Fill value: 0\nt [s],Drag [N]\n" + rows("{t},{f}")))
    np.testing.assert_allclose(channels["Drag"][1], TIMES)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("key", ["ScaleFactor", "sensitivity", "cal_factor"])
def test_a_calibration_is_pointed_out_once(tmp_path, place, key):
    assert contents(written(tmp_path, place, FORCE, {key: 0.01}))[1].count("not applied") == 1


@pytest.mark.parametrize("place", ["matlab", "/"])
def test_the_files_unit_of_time_holds_for_its_step(tmp_path, place):
    channels, _ = contents(written(tmp_path, place, FORCE, {"time_unit": "ms"}, {"dt": 100.0}))
    assert_force(channels["drag"], "")


@pytest.mark.parametrize(
    "header", ["Time unit: ms\nt,Drag [N]", "ms,N\nt,Drag", "Time in ms,Drag [N]", "s,V\nt [ms],Drag [N]"]
)
def test_units_above_or_within_the_names(tmp_path, header):
    assert_force(contents(text_file(tmp_path, f"{header}\n" + rows("{ms},{f}")))[0]["Drag"])


@pytest.mark.parametrize(
    ("notes", "rate"),
    [
        ("Sample rate: 1,000 Hz", 1000),
        ("Sample rate: 200.000 Hz", 200),
        ("Scan rate: 50 Hz\nRate: 25 Hz", 50),
    ],
)
def test_a_stated_rate(tmp_path, notes, rate):
    channels, _ = contents(text_file(tmp_path, f"{notes}\nDrag [N]\n" + rows("{f}")))
    assert channels["Drag"][1][1] == pytest.approx(1 / rate)


def test_a_rate_that_the_times_contradict_is_said(tmp_path):
    text = "Sample rate: 200 Hz\nt [s],Drag [N]\n" + rows("{t},{f}")
    assert "states a rate of 200 Hz" in contents(text_file(tmp_path, text))[1]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Sample rate: 1.000 Hz\nA;B\n" + rows("{f};{f}", ","), "rate cannot be told"),
        ("fs: 10 Hz\nA,B\n" + rows("{f},{f}") + "fs: 20 Hz\n" + rows("{f},{f}"), "from 10 to 20 Hz"),
        ("t [s],Drag,Unit\n" + rows("{t},{f},N") + "5.0,2.2,lbf\n", "from 'N' to 'lbf'"),
    ],
    ids=["either notation", "another rate", "another unit"],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, text, reason):
    with pytest.raises(DataError, match=reason):
        contents(text_file(tmp_path, text))


@pytest.mark.parametrize("negative", ["({})", "{}-"])
def test_negative_numbers_in_brackets_or_with_the_sign_last(tmp_path, negative):
    lines = (f"{t},{negative.format(-f) if f < 0 else f}\n" for t, f in zip(TIMES, FORCE, strict=True))
    assert_force(contents(text_file(tmp_path, "t [s],Drag [N]\n" + "".join(lines)))[0]["Drag"])
