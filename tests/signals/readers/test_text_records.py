"""What a text record or a workbook says of its numbers is honoured, however it was saved."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import DataError
from pipeline.signals.readers.formats import open_record
from tests.signals.readers.written import FORCE, TIMES, assert_force, contents, rows, text_file
from tests.signals.tows import write_csv

PLAIN = "Time [s],Drag [N]\n" + rows("{t},{f}")


@settings(max_examples=120)
@given(
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    form=st.sampled_from(["{:.2f}", "{:.6E}", "{:+.3f}", "{:=+9.2f}", "{:9.4f}"]),
    notes=st.sampled_from([[], ["Tow 12", ""], ["# Rig: B", "# 14.03.2024 10:00"], ['3" foil, 12°']]),
    units_below=st.booleans(),
    quoted=st.booleans(),
    trailing=st.booleans(),
    ending=st.integers(0, 3),
)
def test_a_record_reads_the_same_however_it_is_saved(
    tmp_path, marks, encoding, line_end, form, notes, units_below, quoted, trailing, ending
):
    separator, decimal = marks
    header = (
        [["t", "Traînée", "T"], ["s", "N", "°C"]] if units_below else [["t [s]", "Traînée [N]", "T [°C]"]]
    )
    samples = [
        [form.format(value).replace(".", decimal) for value in row]
        for row in zip(TIMES, FORCE, 17 - FORCE, strict=True)
    ]
    lines = [
        separator.join(f'"{cell}"' if quoted else cell for cell in row) + separator * trailing
        for row in header + samples
    ]
    channels, warnings = contents(
        text_file(tmp_path, line_end.join(notes + lines) + line_end * ending, encoding)
    )
    assert list(channels) == ["Traînée", "T"] and not warnings
    assert_force(channels["Traînée"])
    np.testing.assert_allclose(channels["T"][2], 17 - FORCE)


def test_one_stray_byte_does_not_make_a_record_western(tmp_path):
    path = tmp_path / "record.csv"
    path.write_bytes(b"17 \xb0C\n" + PLAIN.replace("Drag", "Traînée").encode())
    assert_force(contents(path)[0]["Traînée"])


def test_an_unknown_code_page_is_said_and_spoils_no_number(tmp_path):
    channels, warnings = contents(text_file(tmp_path, PLAIN.replace("Drag", "Сила"), "cp1251"))
    assert_force(*channels.values())
    assert "code page" in warnings


def test_a_quote_mark_swallows_neither_a_row_nor_a_cell(tmp_path):
    text = "t [s],Note,Drag [N]\n" + rows("{t},ok,{f}").replace("ok", '"', 3)
    assert_force(contents(text_file(tmp_path, text))[0]["Drag"])


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["998.5", "1,002.5", "1,250"], "\t"),
        (["998,5", "1.002,5", "1.250"], ";"),
        (["998,5", "1\xa0002,5", "1 250"], ";"),
        (["998.5", '"1,002.5"', '"1,250"'], ","),
    ],
)
def test_marks_for_thousands(tmp_path, cells, separator):
    text = f"t [ms]{separator}P [Pa]\n" + "".join(f"{at}{separator}{cell}\n" for at, cell in enumerate(cells))
    assert contents(text_file(tmp_path, text))[0]["P"][2].tolist() == [998.5, 1002.5, 1250]


def test_a_mark_that_could_be_either_is_refused(tmp_path):
    with pytest.raises(DataError, match="'1,251' could be in thousands"):
        contents(text_file(tmp_path, "t [s]\tP [Pa]\n0.0\t1,250\n0.5\t1,251\n"))


@pytest.mark.parametrize("note", ["# Missing value: -999", "NoData,-999.0", "fill_value = -999"])
def test_a_declared_marker_is_a_missing_sample(tmp_path, note):
    channels, _ = contents(text_file(tmp_path, f"{note}\n" + PLAIN.replace(",-2.0\n", ",-999\n")))
    np.testing.assert_array_equal(channels["Drag"][2], np.where(FORCE == -2, np.nan, FORCE))


@pytest.mark.parametrize(
    "header", ["Time [s],Drag [lbf]", "Drag [N],Time [s]", "s,kN", "# Time [s],Lift [N]"]
)
def test_columns_that_change_part_way_are_refused(tmp_path, header):
    with pytest.raises(DataError, match="change part-way"):
        contents(text_file(tmp_path, f"{PLAIN}{header}\n5.0,1.0\n"))


def test_a_row_of_gains_is_pointed_out(tmp_path):
    channels, warnings = contents(text_file(tmp_path, "Time [s],Drag [N]\nGain,2.5\n" + rows("{t},{f}")))
    assert_force(channels["Drag"])
    assert "'Gain' was not applied" in warnings


@pytest.mark.parametrize(
    ("rate", "tick", "phase"),
    [(200, 1, 0), (200, 1, 0.63), (1000, 1 / 64, 0), (150, 0.01, 0), (2000, 0.001, 0)],
)
def test_coarse_stamps_give_the_true_rate_and_times(tmp_path, rate, tick, phase):
    times = phase + np.arange(round(4.5 * rate)) / rate
    path = write_csv(tmp_path / "a.csv", {"t [s]": np.floor(times / tick + 1e-9) * tick, "x": times})
    channels, warnings = contents(path)
    np.testing.assert_allclose(channels["x"][1], times, atol=0.7 / rate)
    assert np.diff(channels["x"][1]).mean() == pytest.approx(1 / rate, rel=1e-4) and not warnings


def test_coarse_stamps_with_lost_samples(tmp_path):
    times = np.delete(np.arange(2400) / 200, np.s_[900:1300])
    with open_record(write_csv(tmp_path / "a.csv", {"t [s]": np.floor(times), "x": times})) as record:
        assert record.channel("x").clock.step == pytest.approx(0.005)
        assert "gaps of about 2 s" in record.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (45365.4 + TIMES / 86400, "Excel's day numbers"),
        (1710410400000 + 1000 * TIMES, "milliseconds since 1970"),
    ],
)
def test_dates_as_numbers(tmp_path, stamps, words):
    text = "Time,Drag [N]\n" + "".join(f"{t:.17g},{f}\n" for t, f in zip(stamps, FORCE, strict=True))
    channels, warnings = contents(text_file(tmp_path, text))
    np.testing.assert_allclose(channels["Drag"][1], TIMES, atol=1e-5)
    assert words in warnings


def lvm(body, x_columns="One"):
    return f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n\t\n{body}"


def segment(samples, **keys):
    keys = {"Samples": "50\t50", "Y_Unit_Label": "N\tm/s", "X0": "0\t0", "Delta_X": "0.1\t0.1"} | keys
    lines = "".join(f"{key}\t{values}\t\n" for key, values in keys.items())
    return f"Channels\t2\n{lines}***End_of_Header***\t\nX_Value\tDrag\tSpeed\tComment\n{samples}"


@pytest.mark.parametrize(("x_columns", "time"), [("One", "{ms:.0f}"), ("No", "")])
def test_lvm_unit_of_time(tmp_path, x_columns, time):
    body = segment(rows(time + "\t{f}\t3"), X_Unit_Label="ms\tms", Delta_X="100\t100")
    channels, warnings = contents(text_file(tmp_path, lvm(body, x_columns)))
    assert_force(channels["Drag"])
    assert not warnings


@pytest.mark.parametrize("padding", ["\t", ""])
@pytest.mark.parametrize(("x_columns", "length"), [("One", 50), ("No", 50), ("One", 25)])
def test_lvm_channels_keep_their_own_rates(tmp_path, x_columns, length, padding):
    slow = iter(range(10))
    samples = "".join(
        f"{t if x_columns == 'One' else ''}\t{f}"
        + (f"\t{next(slow)}\n" if at % length < length / 5 else f"{padding}\n")
        for at, (t, f) in enumerate(zip(TIMES, FORCE, strict=True))
    )
    body = segment(samples, Samples=f"{length}\t{length // 5}", Delta_X="0.1\t0.5")
    channels, warnings = contents(text_file(tmp_path, lvm(body, x_columns)))
    assert_force(channels["Drag"])
    np.testing.assert_array_equal(channels["Speed"][1:], [np.arange(10) / 2, np.arange(10)])
    assert not warnings


def test_lvm_special_blocks_are_neither_keys_nor_samples(tmp_path):
    notes = "***Start_Special***\nPacket_Notes\nX_Dimension\tFrequency\n***End_Special***\n"
    scalars = "***Start_Special***\nWfm_Sclr_Meas\n1\t900\t900\n***End_Special***\n"
    text = lvm(notes + segment(scalars + rows('{t}\t{f}\t3\t"wet') + scalars)).replace("Speed", "U\\2C mean")
    channels, warnings = contents(text_file(tmp_path, text))
    assert_force(channels["Drag"])
    assert set(channels["U, mean"][2]) == {3} and not warnings


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({}, {"Y_Unit_Label": "lbf\tm/s"}, "units of 'Drag' change part-way, from 'N' to 'lbf'"),
        ({}, {"X_Unit_Label": "ms\tms"}, "units of time of 'Drag' change"),
        ({}, {"Delta_X": "0.1\t0.2"}, "different time steps"),
        ({"X_Unit_Label": "Hz\tHz"}, {}, "'Hz', is no unit of time"),
        ({"X_Dimension": "Time\tFrequency"}, {}, "over Frequency"),
    ],
)
def test_lvm_that_cannot_be_honoured_is_refused(tmp_path, first, second, reason):
    body = segment(rows("\t{f}\t3"), **first) + segment(rows("\t{f}\t3"), **second)
    with pytest.raises(DataError, match=reason):
        contents(text_file(tmp_path, lvm(body, "No")))


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Speed", 3.0])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(tmp_path / "record.xlsx")
    return tmp_path / "record.xlsx"


@pytest.mark.parametrize(
    "stamp",
    [
        float,
        lambda t: datetime.timedelta(seconds=t),
        lambda t: datetime.datetime(2024, 3, 14, 23, 59, 58) + datetime.timedelta(seconds=t),
    ],
)
def test_a_series_in_a_workbook(tmp_path, stamp):
    samples = [[None, stamp(t), f] for t, f in zip(TIMES, FORCE, strict=True)]
    table = [['Tow 12,\n3" foil'], [], [None, "Time [s]", "Drag\n[N]"], *samples]
    channels, warnings = contents(workbook(tmp_path, Tow=table))
    assert list(channels) == ["Drag"] and not warnings
    assert_force(channels["Drag"])
    with pytest.raises(DataError, match="'Tow', 'Again' each hold a series"):
        contents(workbook(tmp_path, Tow=table, Again=table))
