"""Every reader must give back the numbers that the test wrote."""

import struct
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from pipeline.errors import DataError
from pipeline.signals import recording
from pipeline.signals.inspection import inspect_record
from pipeline.signals.readers import tdms
from pipeline.signals.readers.arrays import mat_file
from pipeline.signals.readers.formats import open_record
from pipeline.signals.readers.text import table
from tests.signals.readers.written import FORCE, TIMES, assert_force, contents, rows, text_file
from tests.signals.tows import tow, write_csv

PLAIN = "Time [s],Drag [N]\n" + rows("{t},{f:.2f}")
DIALECTS = {
    "plain": PLAIN,
    "no last line end": PLAIN.rstrip(),
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal commas": "Time (s);Drag (N)\n" + rows("{t};{f}", ","),
    "tabs and a units row": "Time\tDrag\ns\tN\n" + rows("{t}\t{f}", ","),
    "spaces": "# Tow 12, tank A\n# t [s]  Drag [N]\n" + rows("  {t:6.2f}  {f:8.3f}"),
    "trailing separators": "Time [s],Drag [N],\n" + rows("{t},{f},"),
    "quotes": '"Time [s]","Drag [N]"\n' + rows('"{t}","{f}"'),
    "notes with numbers": "Operator,AB\n2.5,40\n\nTime [s],Drag [N]\n" + rows("{t},{f}"),
    "milliseconds": "time_ms,Drag [N]\n" + rows("{ms:.0f},{f}"),
    "time last": "Drag [N],t [s]\n" + rows("{f},{t}"),
    "stated rate": "Sample rate: 10 Hz\nDrag [N]\n" + rows("{f}"),
    "iso stamps": "When,Drag [N]\n" + rows("2024-03-01T10:00:{t:06.3f},{f}"),
    "padded signs": "t [s],Drag [N]\n" + rows("+ {t},{f:=+8.2f}"),
    "padded signs among spaces": "t [s] Drag [N]\n" + rows("{t} {f:=+8.2f}"),
    "fortran": "t [s],Drag [N]\n" + rows("{t},{f:.4e}").replace("e", "D"),
    "bars": "Time|Drag\nseconds|N\n" + rows("{t}|{f}"),
    "toa5": '"TOA5","tank","CR6","1","CR6.Std","CPU:tow.CR6","1","Fast"\n"TIMESTAMP","RECORD","Drag"\n'
    '"TS","RN","N"\n"","","Smp"\n' + rows('"2024-03-14 10:00:0{t:g}",{ms:.0f},{f}'),
    "rows round the names": "Device,cDAQ1\nTime,Drag\nClock,Load cell\ns,N\nnone,low pass\n"
    + rows("{t},{f}"),
    "stated step": "Sample interval (ms),100\nDrag [N]\n" + rows("{f}"),
    "stamps that Excel saved again": "Time,Drag [N]\n" + rows("12:{t:04.1f},{f}"),
    "a stray quote above": 'Foil of 3" chord\n"Tank A\n' + PLAIN,
    "a dash for no unit": "Time,Drag [N]\ns,-\n" + rows("{t},{f}"),
    "dos": PLAIN + "\x1a",
    "time of day": "Time;Drag [N]\n" + rows("01/03/2024 10:00:{t:04.1f};{f}", ","),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_of_delimited_text(tmp_path, dialect):
    channels, warnings = contents(text_file(tmp_path, DIALECTS[dialect]))
    assert list(channels) == ["Drag"]
    assert_force(channels["Drag"])
    assert not warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    channels, _ = contents(text_file(tmp_path, PLAIN.replace("Drag", "Traînée"), encoding))
    assert_force(channels["Traînée"])


def test_blocks_spools_and_chunks_change_no_result(tmp_path, monkeypatch):
    path = write_csv(tmp_path / "tow.csv", tow())
    whole = inspect_record(path)
    monkeypatch.setattr(table, "BLOCK", 5000)
    monkeypatch.setattr(recording, "SPOOL_MEMORY", 1000)
    for module in ("recording", "windows.outline", "readers.timebase"):
        monkeypatch.setattr(f"pipeline.signals.{module}.CHUNK", 333)
    assert inspect_record(path) == whole


def test_a_file_with_no_time_base_needs_a_rate_or_a_time_channel(tmp_path):
    path = text_file(tmp_path, "Tick,Drag [N]\n" + rows("{ms},{f}"))
    with pytest.raises(DataError, match=r"no time base.*--rate.*--time"):
        contents(path)
    assert_force(contents(path, rate=10)[0]["Drag"])
    assert_force(contents(path, time="Tick [ms]")[0]["Drag"])
    assert "read as seconds" in contents(path, time="Tick")[1]


def test_columns_without_names(tmp_path):
    channels, warnings = contents(text_file(tmp_path, rows("{t} {f}")), time="column 1 [s]")
    assert_force(channels["column 2"], unit="")
    assert "no row names" in warnings


@pytest.mark.parametrize("lost", [3, 6, 7])
def test_a_cut_last_line_is_reported_and_not_used(tmp_path, lost):
    channels, warnings = contents(text_file(tmp_path, PLAIN[:-lost]))
    np.testing.assert_array_equal(channels["Drag"][2], FORCE[:-1])
    assert "cut off" in warnings


def test_odd_lines_are_reported_and_shift_nothing(tmp_path):
    lines = PLAIN.splitlines()
    lines[11], lines[21] = "1.0,ERR", "2.0,1,2"
    text = "\n".join([*lines[:30], lines[0], *lines[30:], "mean,3.6\n"])
    channels, warnings = contents(text_file(tmp_path, text))
    _, times, force = channels["Drag"]
    np.testing.assert_array_equal(force, np.delete(np.where(TIMES == 1, np.nan, FORCE), 20))
    np.testing.assert_array_equal(times, np.delete(TIMES, 20))
    for phrase in (
        "line 12 has text under 'Drag'",
        "line 22 has other than 2 cells",
        "2 lines, from line 31",
    ):
        assert phrase in warnings


def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path):
    channels, warnings = contents(text_file(tmp_path, PLAIN.replace("-2.50", "ERR")))
    np.testing.assert_array_equal(channels["Drag"][2], [np.nan, *FORCE[1:]])
    assert "line 2 has text" in warnings


def test_gaps_in_time_are_reported(tmp_path):
    lines = PLAIN.splitlines(keepends=True)
    _, warnings = contents(text_file(tmp_path, "".join(lines[:21] + lines[31:])))
    assert "1 gap, 1 s in all; the first follows 1.9 s" in warnings


@pytest.mark.parametrize("rate", [700, 1024, 3000])
def test_rounded_time_stamps_are_no_gaps(tmp_path, rate):
    path = write_csv(tmp_path / "a.csv", {"t [s]": np.round(np.arange(3000) / rate, 3), "x": np.ones(3000)})
    with open_record(path) as record:
        assert record.channel("x").clock.step == pytest.approx(1 / rate, rel=1e-3)
        assert not record.warnings


def test_time_that_runs_backwards_is_refused(tmp_path):
    with pytest.raises(DataError, match="runs backwards, to 0 s, at sample 51"):
        contents(text_file(tmp_path, PLAIN + rows("{t},{f}")))


def catman(declared=50):
    return (
        f"HBM_CATMAN_DATAFILE_40\n\n3/8/2011\n11:04\nCHANNELS: 2\nSEPARATOR: 9\nMAXLINES: {declared}  \n\n"
        "Time DEVICE_1 (Sample rate 1)\tFx\ns\tN\n\t\ndt =100 ms\tdt =100 ms\n0  Zero\t1.5 N Zero\n\n\n"
    ) + rows("{t}\t{f}")


def test_catman(tmp_path):
    channels, warnings = contents(text_file(tmp_path, catman()))
    assert_force(channels["Fx"])
    assert not warnings
    assert "declares 80 samples, but it holds 50" in contents(text_file(tmp_path, catman(80)))[1]


def lvm_segment(samples=50, clock="10:00:00", dimension="Time"):
    return (
        f"\t\nChannels\t1\t\nSamples\t{samples}\t\nTime\t{clock}\t\nY_Unit_Label\tN\t\nX_Dimension\t{dimension}\t\n"
        "X0\t0,0E+0\t\nDelta_X\t0,100000\t\n***End_of_Header***\t\t\nX_Value\tDrag\tComment\n"
    )


def lvm(x_columns, body):
    return f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n{body}"


@pytest.mark.parametrize(
    ("x_columns", "row"), [("No", "\t{f}"), ("One", "{t}\t{f}\tOK"), ("Multi", "{t}\t{f}")]
)
def test_lvm(tmp_path, x_columns, row):
    channels, warnings = contents(text_file(tmp_path, lvm(x_columns, lvm_segment() + rows(row, ","))))
    assert_force(channels["Drag"])
    assert not warnings


@pytest.mark.parametrize(("clock", "has_gap"), [("10:00:02,5", False), ("10:00:09", True)])
def test_lvm_segments_are_joined(tmp_path, clock, has_gap):
    lines = rows("\t{f}").splitlines(keepends=True)
    body = lvm_segment(25) + "".join(lines[:25]) + lvm_segment(25, clock) + "".join(lines[25:])
    channels, warnings = contents(text_file(tmp_path, lvm("No", body)))
    assert_force(channels["Drag"])
    assert "about 6.5 s" in warnings if has_gap else not warnings


def test_lvm_faults(tmp_path):
    assert "holds 50 of 90" in contents(text_file(tmp_path, lvm("No", lvm_segment(90) + rows("\t{f}"))))[1]
    with pytest.raises(DataError, match="over Frequency, not time"):
        contents(text_file(tmp_path, lvm("No", lvm_segment(dimension="Frequency") + rows("\t{f}"))))


def tdms_file(tmp_path, *others):
    path = tmp_path / "record.tdms"
    with TdmsWriter(path) as writer:
        for part in (slice(0, 25), slice(25, 50)):
            drag = ChannelObject("tow", "Drag", FORCE[part], {"wf_increment": 0.1, "unit_string": "N"})
            rest = [ChannelObject("tow", name, np.arange(count), keys) for name, count, keys in others]
            writer.write_segment([drag, *rest])
    return path


@pytest.mark.parametrize("long_segment", [0, tdms.LONG_SEGMENT])
def test_tdms_with_scaling_and_two_rates(tmp_path, monkeypatch, long_segment):
    monkeypatch.setattr(tdms, "LONG_SEGMENT", long_segment)
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear", "wf_increment": 0.5}
    scale |= {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    channels, warnings = contents(tdms_file(tmp_path, ("Slow", 5, scale)))
    assert_force(channels["Drag"])
    assert (channels["Slow"][1][-1], channels["Slow"][2][-1]) == (4.5, 9)
    assert not warnings


def test_tdms_conflicting_time_bases(tmp_path):
    path = tdms_file(tmp_path, ("Angle", 25, {"wf_increment": 1.0}), ("Fast", 25, {"wf_increment": 0.01}))
    channels, warnings = contents(path)
    np.testing.assert_allclose(channels["Angle"][1], TIMES)
    np.testing.assert_allclose(channels["Fast"][1], TIMES / 10)
    assert "'Angle' claims a time step of 1 s" in warnings
    assert "'Fast' runs from 0 to 0.5 s" in warnings


@pytest.mark.parametrize("place", ["samples", "lead-in", "metadata"])
def test_cut_off_tdms(tmp_path, place, capfd):
    path = tdms_file(tmp_path)
    data = path.read_bytes()
    second = data.rindex(b"TDSm")
    path.write_bytes(data[: {"samples": -80, "lead-in": second + 10, "metadata": second + 40}[place]])
    channels, warnings = contents(path)
    np.testing.assert_array_equal(channels["Drag"][2], FORCE[: 40 if place == "samples" else 25])
    assert "cut off" in warnings
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("variables", "name", "version"),
    [
        ({"t": TIMES, "Drag": FORCE, "note": "tow 12"}, "Drag", "5"),
        ({"t": TIMES, "Drag": FORCE}, "Drag", "4"),
        ({"tow": {"fs": 10, "Drag": FORCE[:, None]}}, "Drag", "5"),
        ({"dt": 0.1, "data": np.column_stack([TIMES, FORCE])}, "data_2", "5"),
    ],
)
def test_old_matlab(tmp_path, variables, name, version):
    savemat(tmp_path / "record.mat", variables, format=version, do_compression=True)
    assert_force(contents(tmp_path / "record.mat")[0][name], unit="")


@pytest.mark.parametrize("compressed", [True, False])
def test_large_matlab_arrays_are_streamed(tmp_path, monkeypatch, compressed):
    monkeypatch.setattr(mat_file, "LARGE", 50)
    monkeypatch.setattr(mat_file, "CHUNK", 16)
    pair, path = np.column_stack([TIMES, FORCE]), tmp_path / "record.mat"
    variables = {"fs": 10, "counts": np.arange(50, dtype="i2"), "note": "a", "tall": pair, "wide_one": pair.T}
    savemat(path, variables, do_compression=compressed)
    channels, _ = contents(path)
    assert_force(channels["tall_2"], unit="")
    assert_force(channels["wide_one_2"], unit="")
    assert channels["counts"][2].tolist() == list(range(50))
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(DataError, match="a variable ends early"):
        contents(path)


def test_a_matlab_object_is_named_and_passed_over(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    # The layout in which MATLAB saves a string, datetime, table or timeseries.
    opaque = (
        element(6, struct.pack("<II", 17, 0))
        + element(1, b"when")
        + element(1, b"MCOS")
        + element(1, b"datetime")
    )
    path = tmp_path / "record.mat"
    savemat(path, {"t": TIMES, "Drag": FORCE})
    saved = path.read_bytes()
    path.write_bytes(saved[:128] + element(14, opaque) + saved[128:])
    channels, warnings = contents(path)
    assert_force(channels["Drag"], unit="")
    assert "passed over: 'when'" in warnings


def test_a_matlab_array_of_no_known_type_is_refused(tmp_path):
    path = tmp_path / "record.mat"
    savemat(path, {"t": TIMES, "Drag": FORCE})
    path.write_bytes(path.read_bytes().replace(struct.pack("<II", 9, 400), struct.pack("<II", 200, 400)))
    with pytest.raises(DataError, match="damaged"):
        contents(path)


def test_matlab_7_3(tmp_path):
    path = tmp_path / "record.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["Fs"], file["Drag"], file["note"] = [[10.0]], FORCE[None, :], np.uint16([[116], [111], [119]])
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    channels, _ = contents(path)
    assert list(channels) == ["Drag"]
    assert_force(channels["Drag"], unit="")


def hdf5_file(tmp_path):
    with h5py.File(tmp_path / "record.h5", "w") as file:
        file["a/Drag"], file["a/time"], file["b/Drag"] = FORCE, 1000 * TIMES, FORCE
        file["a/Drag"].attrs["units"], file["a/time"].attrs["units"] = "N", "ms"
        file["b"].attrs["sample_rate"] = 10
        file["table"] = np.rec.fromarrays([FORCE], names="Lift")
    return tmp_path / "record.h5"


def test_hdf5(tmp_path):
    channels, warnings = contents(hdf5_file(tmp_path))
    assert_force(channels["a/Drag"])
    assert_force(channels["b/Drag"], unit="")
    assert_force(channels["Lift"], unit="")
    assert not warnings


def test_cut_off_array_files_are_refused(tmp_path):
    savemat(tmp_path / "record.mat", {"t": TIMES, "Drag": FORCE})
    for path in (tmp_path / "record.mat", hdf5_file(tmp_path)):
        path.write_bytes(path.read_bytes()[:-100])
        with pytest.raises(DataError, match="cut off or damaged"):
            contents(path)


@pytest.mark.parametrize(("library", "make"), [("nptdms", tdms_file), ("h5py", hdf5_file)])
def test_a_missing_extra_is_named_with_its_install_command(tmp_path, monkeypatch, library, make):
    path = make(tmp_path)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(DataError, match=f"extra. Install it with: pip install {library}"):
        contents(path)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "empty"),
        (b"PK\3\4\0\0\0x", "not text"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (b"Time,Drag\n", "no rows of numbers"),
        (b"TDSh", "index"),
    ],
)
def test_other_files_are_refused_with_their_reason(tmp_path, data, reason):
    (tmp_path / "record").write_bytes(data)
    with pytest.raises(DataError, match=reason):
        contents(tmp_path / "record")


SAMPLES = [*DIALECTS.values(), catman(), lvm("No", lvm_segment() + rows("\t{f}"))]
DAMAGE = st.tuples(st.integers(0, 400), st.integers(0, 30), st.text('\n\t ,;."-:e019x\0[]', max_size=6))


@settings(max_examples=150)
@given(st.sampled_from(SAMPLES), st.lists(DAMAGE, max_size=4), st.integers(0, 1500))
def test_damaged_text_is_read_or_refused(tmp_path, text, edits, length):
    for at, removed, inserted in edits:
        text = text[:at] + inserted + text[at + removed :]
    try:
        analysis = inspect_record(text_file(tmp_path, text[:length]))
    except DataError as error:
        assert str(error).startswith("record.txt: ")
    else:
        assert analysis.window[0] < analysis.window[1]
