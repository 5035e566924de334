"""What a workbook says about its own numbers. Format codes are those of ECMA-376 part 1, 18.8.31."""

import re
import struct
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pipeline.common.spreadsheet import workbook_text
from pipeline.errors import InvalidLog
from tests.ingest.logs import problems, read, rewrite, values, warnings

TANK = {"facility": "towing_tank"}
excel = pytest.mark.parametrize("kind", ["xlsx", "xls"])


def one_cell(path, header, value, code="General", *, struck=False, hidden=False, mac=False):
    """A log of one run. A list as the value holds (text, font), the font being "", "raised" or "struck"."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
        fonts = {
            "": InlineFont(),
            "raised": InlineFont(vertAlign="superscript"),
            "struck": InlineFont(strike=True),
        }
        if isinstance(value, list):
            value = CellRichText([TextBlock(fonts[font], text) for text, font in value])
        book.active.append(["run", header])
        book.active.append([1, value])
        book.active["B2"].number_format, book.active["B2"].font = code, Font(strike=struck)
        book.active.row_dimensions[2].hidden = book.active.column_dimensions["B"].hidden = hidden
    else:
        book = xlwt.Workbook()
        book.dates_1904, sheet = mac, book.add_sheet("Sheet")
        fonts = {"": "", "raised": "escapement superscript", "struck": "struck_out on"}
        for row, column, text in ((0, 0, "run"), (0, 1, header), (1, 0, 1)):
            sheet.write(row, column, text)
        if isinstance(value, list):
            sheet.write_rich_text(1, 1, [(text, xlwt.easyfont(fonts[font])) for text, font in value])
        else:
            sheet.write(1, 1, value, xlwt.easyxf("font: struck_out on" * struck, code))
        sheet.row(1).hidden = sheet.col(1).hidden = hidden
    book.save(path)
    return read(path, set=TANK)


@excel
@pytest.mark.parametrize(
    ("header", "value", "code", "column", "expected"),
    [
        ("chord", 3, '0.0 "in"', "chord", 0.0762),
        ("chord [in]", 50, r"0\ \m\m", "chord", 0.05),
        ("chord [mm]", 50.04, '[Red]#,##0_);(#,##0);"-"', "chord", 0.05004),
        ("barometer [kPa]", 101_325, '0.0," kPa"', "barometric_pressure", 101_325),
        ("drag", 1500, '[>=1000]0.0," kN";0" N"', "drag", 1500),
        ("drag", 15, '[>=1000]0.0," kN";0" N"', "drag", 15),
        ("drag [N]", 0.0015, "0.00E+00", "drag", 0.0015),
        ("drag [N]", 2.5, "# ?/?", "drag", 2.5),
        ("water temperature [degC]", 20, '0.0"°"', "water_temperature", 293.15),
        ("C_a", 0.5, "0%", "C_a", 0.5),
        ("C_a", 50, '0"%"', "C_a", 0.5),
        ("pump", 1500, '0" rpm"', "pump", 1500),
        ("body", 7, '0"mm"', "body", "7"),
        ("date", 45352.75, 'd mmm yyyy "at" h:mm AM/PM', "date", "2024-03-01T18:00:00"),
    ],
)
def test_a_number_is_read_as_its_format_means_it(tmp_path, kind, header, value, code, column, expected):
    log = one_cell(tmp_path / f"log.{kind}", header, value, code)
    assert log.faults.empty
    assert values(log)[column] == [pytest.approx(expected)]
    assert log.kept == ({"pump": "rpm"} if column == "pump" else {})


@excel
@pytest.mark.parametrize(
    ("value", "code", "words"),
    [
        (1500, "0.0,", "divided by 1,000."),
        (1500, "#,##0,,", "divided by 1,000,000."),
        (5, '"<"0', "puts '<' before"),
        (5, "-0", "puts '-' before"),
        (5, '0" mm"', "value '5 mm'"),
        (5, '0"E-3"', "value '5 E-3'"),
        (45413, "d-mmm", "value '2024-05-01'"),
        (0.001, "mm:ss.0", "value '00:01:26.4"),
        ([("7", ""), ("2", "raised")], "General", "value '7²'"),
        ([("7", ""), ("a", "raised")], "General", "value '7^a'"),
        ([("1", "struck"), ("2", "")], "General", "not a number"),
    ],
)
def test_a_cell_that_shows_something_else_is_refused(tmp_path, kind, value, code, words):
    (problem,) = problems(one_cell(tmp_path / f"log.{kind}", "drag [N]", value, code))
    assert "row 2, column 'drag [N]'" in problem
    assert words in problem


@excel
def test_a_raised_power_of_ten(tmp_path, kind):
    log = one_cell(tmp_path / f"log.{kind}", "drag [N]", [("1.5×10", ""), ("-3", "raised")])
    assert values(log)["drag"] == [0.0015]


@excel
@pytest.mark.parametrize("code", ["General", "yyyy-mm-dd"])
@pytest.mark.parametrize(("mac", "day"), [(False, "2020-02-29"), (True, "2024-03-01")])
def test_both_date_systems(tmp_path, kind, code, mac, day):
    assert values(one_cell(tmp_path / f"log.{kind}", "date", 43890, code, mac=mac))["date"] == [day]


@excel
def test_what_is_hidden_or_struck_out_is_read_and_mentioned(tmp_path, kind):
    log = one_cell(tmp_path / f"log.{kind}", "drag [N]", 5, struck=True, hidden=True)
    assert values(log)["drag"] == [5]
    for words in (
        "row 2: this run is hidden",
        "row 2: this run has struck-out",
        "'drag [N]': this is hidden",
    ):
        assert words in warnings(log)


@pytest.mark.parametrize(
    ("calculation", "result", "fault", "warning"),
    [
        ("", "5.5", "", ""),
        ('calcMode="manual"', "5.5", "", ""),
        ('calcMode="manual" calcOnSave="0"', "5.5", "may be out of date", ""),
        ('calcCompleted="false"', "5.5", "may be out of date", ""),
        ('fullCalcOnLoad="1"', "0", "no result", ""),
        ('fullCalcOnLoad="1"', "5.5", "", "to be calculated again"),
        # As LibreOffice saves a placeholder that it was not made to calculate.
        ("", "0", "", "as if never calculated"),
    ],
)
def test_formulas_that_may_not_have_been_calculated(tmp_path, calculation, result, fault, warning):
    one_cell(path := tmp_path / "log.xlsx", "drag [N]", "=2.5+3")
    rewrite(path, ("<calcPr[^>]*>", f"<calcPr {calculation}/>"), ("<v ?/>|<v></v>", f"<v>{result}</v>"))
    log = read(path, set=TANK)
    assert values(log).get("drag", [None]) == [None if fault else float(result)]
    for said, words in (("".join(problems(log)), fault), (warnings(log), warning)):
        assert (words in said and "Ctrl+Shift+F9" in said) if words else not said


def test_formulas_in_an_old_workbook(tmp_path):
    log = one_cell(path := tmp_path / "log.xls", "drag [N]", xlwt.Formula("2.5+3"))
    assert "as if never calculated" in warnings(log)
    # The records CalcMode and CalcSaveRecalc of [MS-XLS], set to manual and off.
    data = path.read_bytes()
    for record in (0x0D, 0x5F):
        data = data.replace(struct.pack("<3H", record, 2, 1), struct.pack("<3H", record, 2, 0))
    path.write_bytes(data)
    assert "may be out of date" in problems(read(path, set=TANK))[0]


def test_a_value_above_the_header_is_judged_like_any_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Chord:", 3], ["run", "alpha"], [1, 12]):
        book.active.append(row)
    book.active["B1"].number_format = '0" in"'
    book.save(path := tmp_path / "log.xlsx")
    assert values(read(path, set=TANK))["chord"] == [0.0762]
    book.active["A1"], book.active["B1"].number_format = "Chord [mm]:", "0,"
    book.save(path)
    with pytest.raises(InvalidLog, match="row 1: the cell's format shows"):
        read(path, set=TANK)


def test_escapes_and_reading_aids_in_text(tmp_path):
    one_cell(path := tmp_path / "log.xlsx", "notes", "NOTE")
    text = "<t>a_x001B_b_x005F_x0041_ _xD83D__xDE00_</t><rPh><t>aid</t></rPh>"
    rewrite(path, ("<t>NOTE</t>", text))
    assert values(read(path, set=TANK))["notes"] == ["a\x1bb_x0041_ 😀"]


@pytest.mark.parametrize("note", ["esc\x1b[0m", "a_x0041_b", "_x0041\x07_x005F_", "two\nlines\tand a tab"])
def test_escaped_text_is_read_back_whole(tmp_path, note):
    assert values(one_cell(tmp_path / "log.xlsx", "notes", workbook_text(note)))["notes"] == [note]


_ODS = """<office:document-content {spaces}><office:automatic-styles>
<number:number-style style:name="inch"><number:number/><number:text> in</number:text></number:number-style>
<number:number-style style:name="kilo"><number:number number:display-factor="1000"/></number:number-style>
<style:style style:name="inch" style:family="table-cell" style:data-style-name="inch"/>
<style:style style:name="kilo" style:family="table-cell" style:data-style-name="kilo"/>
<style:style style:name="out" style:family="table-cell" style:parent-style-name="inch">
<style:text-properties style:text-line-through-type="single"/></style:style>
<style:style style:name="up" style:family="text"><style:text-properties style:text-position="33% 58%"/></style:style>
</office:automatic-styles><office:body><office:spreadsheet>
<table:calculation-settings><table:null-date table:date-value="1904-01-01"/></table:calculation-settings>
<table:table table:name="Runs"><table:table-column table:default-cell-style-name="inch"/>
<table:table-row>[chord][date][drag (N)]</table:table-row>
<table:table-row table:visibility="collapse">(3 )(43890 )(5 )</table:table-row>
<table:table-row>(2 out)(43890 )(5000 kilo)</table:table-row>
<table:table-row>(2 )(43890 )[7<text:span text:style-name="up">2</text:span>]</table:table-row>
</table:table></office:spreadsheet></office:body></office:document-content>"""


def test_the_same_in_opendocument(tmp_path):
    names = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    spaces = (
        f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for key, name in names.items()
    )
    number = r'<table:table-cell office:value-type="float" office:value="\1" table:style-name="\2"/>'
    xml = re.sub(r"\((\d+) (\w*)\)", number, _ODS.format(spaces=" ".join(spaces)))
    xml = re.sub(r"\[(.*?)\]", r"<table:table-cell><text:p>\1</text:p></table:table-cell>", xml)
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as archive:
        archive.writestr("content.xml", xml)
    log = read(tmp_path / "log.ods", set=TANK)
    assert (values(log)["chord"], values(log)["date"]) == ([0.0762, 0.0508, 0.0508], ["2024-03-01"] * 3)
    scaled, raised = problems(log)
    assert "divided by 1,000" in scaled
    assert "value '7²'" in raised
    assert "row 2: this run is hidden" in warnings(log)
    assert "row 3: this run has struck-out" in warnings(log)
