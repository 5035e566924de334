"""Text files that invite a wrong reading."""

import openpyxl
import pytest

from pipeline.common.encodings import guess_encoding
from pipeline.errors import InvalidLog, needed_choices
from tests.ingest.logs import csv_text, problems, read, values, warnings


@pytest.mark.parametrize(
    "rows",
    [
        '2,4,"\n3,4.5,"\n',
        '2,",calm\n3,",calm\n',
        '",4,calm\n",4.5,calm\n',
        '2,4,"\n3,",calm\n',
        '2,4,"big\n3,4.5,plate of 3"\n',
        '2,4,"big\n3,4.5,ok\nB,5,small"\n',
        '2,","\n',
        '2,4,"\n',
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_stray_quotes_swallow_nothing(refusal, rows, delimiter):
    text = f"run,speed [m/s],notes\n1,3.5,calm\n{rows}4,5,waves\n".replace(",", delimiter)
    assert "row 3: a quote mark" in refusal(text, tank=True, short_rows=True)


@pytest.mark.parametrize(
    "note",
    ["calm,\nthen spray, waves, and noise", "seen at\n3, 4 m", "photos:\n101, 102, 103, 104", 'a "b"\nc'],
)
def test_a_note_may_have_lines_and_commas(load, note):
    text = csv_text([["run", "alpha", "sigma", "notes"], [1, 5, 0.1, note], [2, 6, 0.2, "x"]])
    assert values(load(text, tank=True))["notes"] == [note, "x"]


def test_padded_signs_and_powers_of_ten(load):
    cells = ["+  4.001", "-  0.008", "− 2", "1.5×10⁻³", "2 x 10^2", "-"]
    log = load(csv_text([["run", "lift [N]"], *enumerate(cells)]), tank=True)
    assert values(log)["lift"] == [4.001, -0.008, -2, 0.0015, 200, None]


@pytest.mark.parametrize("cell", ["7²", "10⁵", "4 - 5", "- - 4"])
def test_what_only_looks_like_a_number(load, cell):
    (problem,) = problems(load(f"run,lift [N]\n1,2\n2,{cell}\n", tank=True))
    assert "not a number" in problem


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("stray_first", [True, False])
def test_one_stray_byte_leaves_a_file_utf8(load, mark, stray_first):
    rows = [b"1,5,20 \xb0C\n", "2,6,très fin\n".encode()][:: 1 if stray_first else -1]
    log = load(mark + b"run,alpha,notes\n" + b"".join(rows), tank=True)
    assert sorted(values(log)["notes"]) == ["20 °C", "très fin"]
    assert f"row {2 if stray_first else 3}: the file is UTF-8 but for a stray byte" in warnings(log)


@pytest.mark.parametrize(
    ("note", "encoding", "is_named"),
    [
        ("брызги", "cp1251", False),
        ("κύματα", "cp1253", False),
        ("空泡不稳定", "gbk", False),
        (
            "каверна нестабильна повтор опыта сильные брызги на поверхности воды датчик заменён",
            "cp1251",
            True,
        ),
        ("空泡不穩定 重複試驗 水面有波浪 壓力感測器已經更換了", "cp950", True),
    ],
)
def test_a_code_page_is_named_only_on_good_evidence(load, note, encoding, is_named):
    data = f"run,alpha,notes\n1,5,{note}\n".encode(encoding)
    with pytest.raises(InvalidLog) as caught:
        load(data, tank=True)
    (choice,) = needed_choices(caught.value.problems)
    assert choice.value == (encoding if is_named else None)
    assert ("cp" in str(caught.value)) == is_named
    assert values(load(data, tank=True, encoding=encoding))["notes"] == [note]


def test_a_letter_that_western_windows_reads_as_a_sign(load):
    assert "ma³a fala" in warnings(load("run,alpha,notes\n1,5,mała fala\n".encode("cp1250"), tank=True))


def test_the_head_of_a_file_may_end_within_a_character():
    assert guess_encoding("T [°C], é".encode()[:-1])[:2] == ("utf-8", "")


def test_text_under_a_header_is_whole_beside_an_empty_cell(load):
    """Arrow before version 24 cut such text short, unless it is copied first."""
    log = load("run,sigma,notes,computed,revision\n1,,,,1\n2,3.125,a long note,,1\n", tank=True)
    assert (values(log)["sigma"], values(log)["notes"]) == ([None, 3.125], [None, "a long note"])


def test_a_quote_swallows_no_short_row(refusal):
    assert "a quote mark" in refusal(
        'run,alpha,sigma,notes\n1,8,0.1,"spray\n2,9,0.2"\n3,9,0.3,x\n', tank=True
    )


def test_short_cells_that_line_up_by_chance(load):
    runs = values(load("run speed[m/s] drag[N]\n1 3 5\n2 4 6\n", "log.txt", tank=True))
    assert (runs["speed"], runs["drag"]) == ([3, 4], [5, 6])


def test_a_stated_mark_of_no_value(load):
    text = "Missing value: -999\nrun,lift [N]\n-999,-999.0\n2,-9990\n3,-999\n"
    runs = values(load(text, tank=True))
    assert (runs["run"], runs["lift"]) == (["-999", "2", "3"], [None, -9990, None])


@pytest.mark.parametrize("scale", ["x 10^3", "×10⁻³", "(x1000)"])
def test_a_scale_under_the_header_is_refused(refusal, load, scale):
    assert "scales a column" in refusal(f"run,air_flow [kg/s]\n,{scale}\n1,0.7\n", tank=True)
    assert values(load(f"alpha,notes\n8,{scale}\n", tank=True))["notes"] == [scale]


def test_one_column_changes_its_unit(load):
    runs = values(load("speed [m/s],drag [N]\n3,5\n,drag [kN]\n4,2\n", tank=True))
    assert (runs["speed"], runs["drag"]) == ([3, 4], [5, 2000])


def test_units_after_the_last_run_are_mentioned(load):
    log = load("Run,1,2,3,Unit\nSpeed [m/s],3,4,5,\nalpha,0.1,0.2,0.3,rad\n", tank=True)
    assert "are not used" in warnings(log)


def test_a_least_value_is_not_the_value(load):
    runs = values(load("run,Speed [m/s],,alpha\n,min,max,\n1,2.9,3.1,8\n", tank=True))
    assert "speed" not in runs and runs["Speed_min"] == [2.9]


def book(tmp_path, rows, number_format="General", merged=None):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.active.cell(len(rows), 2).number_format = number_format
    if merged:
        workbook.active.merge_cells(merged)
    workbook.save(tmp_path / "log.xlsx")
    return read(tmp_path / "log.xlsx", set={"facility": "towing_tank"})


def test_a_unit_merged_across_columns(tmp_path):
    log = book(tmp_path, [["Speed", "Drag", "Lift"], ["m/s", "kN"], [3, 1, 2]], merged="B2:C2")
    assert values(log)["lift"] == [2000]


@pytest.mark.parametrize("number_format", ['0.0" kN"', '"kN "0.0'])
def test_a_format_whose_unit_is_not_the_headers(tmp_path, number_format):
    log = book(tmp_path, [["run", "drag [N]"], [1, 0.5]], number_format)
    assert values(log)["drag"] == [500] and "not in the header's N" in warnings(log)


@pytest.mark.parametrize("number_format", ['0"."00', '"0."000'])
def test_a_format_that_adds_a_point(tmp_path, number_format):
    assert "other figures" in problems(book(tmp_path, [["run", "drag [N]"], [1, 125]], number_format))[0]
