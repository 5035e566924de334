import json

import pandas as pd
import pytest

from pipeline.ingest import formats
from pipeline.ingest.readers import any_format as readers
from pipeline.ingest.readers import delimited
from tests.ingest.logs import EXPECTED, HEADER, ROWS, csv_text, problems, read, values, warnings

CLEAN = csv_text()
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
ALIGNED = """\
Tank tests, week 3
run  facility     chord [in] alpha [deg] speed [ft/s] cavity_pressure_drop [Pa] notes
---  -----------  ---------- ----------- ------------ ------------------------- -----
007  towing tank           3          12         12.5                    1000.5 first, clean
8    towing tank           3         -12           10                      1250
A9   towing tank           2           8           20                           spray
"""
SPACED = """\
# run facility chord [in] alpha [deg] speed [ft/s] cavity_pressure_drop [Pa] notes
007 towing_tank 3 12 12.5 1000.5 "first, clean"
8 towing_tank 3 -12 10 1250 -
A9 towing_tank 2 8 20 n/a spray
"""
FORMS = {
    "tsv": csv_text(delimiter="\t"),
    "pipes": csv_text(delimiter="|"),
    "all quoted": csv_text(quoting=1),
    "aligned": ALIGNED,
    "single spaces": SPACED,
    "utf-8 with mark": CLEAN.encode("utf-8-sig"),
    "utf-16": csv_text(delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("deg", "°").encode("cp1252"),
    "crlf": csv_text(lineterminator="\r\n"),
    "cr": csv_text(lineterminator="\r"),
    "decimal commas": csv_text(delimiter=";").replace(".", ","),
    "sep line": "sep=;\n" + csv_text(delimiter=";"),
    "thousands": CLEAN.replace("1000.5", '"1,000.5"').replace("1250", '"1,250"'),
    "thousands points": csv_text(delimiter=";")
    .replace(".", ",")
    .replace("1000", "1.000")
    .replace("1250", "1.250"),
    "thousands spaces": CLEAN.replace("1000.5", "1\u202f000.5").replace("1250", "1'250"),
    "true minus": CLEAN.replace("-12", "−12"),
    "padding": CLEAN.replace(",3,", ", 3\xa0,").replace("A9", " A9 "),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators on runs": CLEAN.replace("\n", ",\n").replace("notes,", "notes"),
    "no empty last cell": CLEAN.replace("1250,", "1250"),
    "empty rows and columns": "\n,,\n"
    + csv_text([None, *row[:2], None, *row[2:]] for row in (HEADER, *ROWS))
    + ",,,\n",
    "title": "Speed, chord and angle study\nOperator: AB\n\n" + CLEAN,
    "units row": csv_text(
        [[name.split(" ")[0] for name in HEADER], [None, "-", "in", "(°)", "[ft/s]", "Pa", None], *ROWS]
    ),
    "dashes for units": csv_text([HEADER, ["-"] * 7, *ROWS]),
    "group titles": "Body,,,Condition,,Air,\n" + CLEAN,
    "repeated header": csv_text([HEADER, ROWS[0], [], HEADER, *ROWS[1:]]),
    "footers": CLEAN
    + "\nMean,,2.7,2.7,14.2,1125,\nStd. dev.:,,1,1,1,1,\n,Total,8,8,42,2250,\nChecked by A. B.\n",
    "comments": CLEAN.replace("A9", "# pump changed, twice\nA9"),
    "no data": CLEAN.replace("20,,", "20,No data,").replace("1250,", "1250,n/a"),
    "units in cells": CLEAN.replace("chord [in]", "chord")
    .replace(",3,", ",3 in,")
    .replace(",2,", ",50.8mm,"),
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({name: [row[name] for row in RECORDS] for name in HEADER}),
    "json from pandas": pd.DataFrame(RECORDS).to_json(),
    "json split": pd.DataFrame(RECORDS).to_json(orient="split"),
    "json with shared values": json.dumps(
        {"facility": "tank", "runs": [row | {"facility": None} for row in RECORDS]}
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_runs(load, form):
    log = load(FORMS[form])
    assert values(log) == EXPECTED
    assert log.faults.empty
    assert not log.warnings


def test_parquet(tmp_path):
    pd.DataFrame(RECORDS, index=[5, 3, 9]).astype({"facility": "category"}).to_parquet(tmp_path / "a.parquet")
    assert values(read(tmp_path / "a.parquet")) == EXPECTED


def test_rows_keep_their_numbers_and_those_passed_over_are_named(load):
    log = load("Week 3\n\n" + csv_text([HEADER, ROWS[0], HEADER, ROWS[1], [], ROWS[2], ["Mean", None, 2]]))
    assert log.rows.tolist() == [4, 6, 8]
    assert [note.split(":")[0] for note in log.notes] == [
        "log.csv, row 1",
        "log.csv, row 5",
        "log.csv, row 9",
    ]
    assert log.cells["chord [in]"].to_pylist() == ["3", "3", "2"]


def test_a_second_table_has_its_own_order_and_units(load):
    log = load("run,chord [in],alpha\n1,3,12\n\nalpha,run,chord [mm]\n8,2,50\n", tank=True)
    assert values(log) | {"facility": 0} == {
        "run": ["1", "2"],
        "chord": [0.0762, 0.05],
        "alpha": [12, 8],
        "facility": 0,
    }


def test_a_run_that_is_called_max_is_a_run(load):
    log = load("run,facility,sigma\nmax,tank,0.1\n")
    assert values(log)["run"] == ["max"]
    assert "looks like a summary" in warnings(log)


def test_footers_of_a_log_with_no_run_ids(load):
    text = "speed [m/s],sigma,notes\n3,0.1,\n4,0.3,\n"
    assert len(load(text + "3.5,0.2,mean\n", tank=True).runs) == 2
    assert "row 4: this row holds the means" in warnings(load(text + "3.5,0.2,\n", tank=True))
    assert warnings(load(text + "3.5,0.25,\n", tank=True)) == ""


def test_a_run_id_with_a_colon_is_a_run(load):
    assert values(load("run,alpha\nTest: 1,12\nA:2,8\n", tank=True))["run"] == ["Test: 1", "A:2"]


def test_a_run_above_the_header_is_not_lost(refusal, load):
    text = csv_text([ROWS[0], HEADER, *ROWS[1:]])
    assert "row 1: this looks like a run" in refusal(text)
    assert len(load(text, header_row=2).runs) == 2


def test_ragged_rows_are_counted(load):
    text = "run,alpha,sigma,M\n1,12,0.1,8\n2,12,0,1,8\n3,0.1,8\n4,12,0.1,8\n"
    long, short = problems(load(text, tank=True))
    assert "row 3: the row has 5 cells, and the header has 4" in long
    assert "row 4: the row has 3 cells" in short
    assert "--short-rows" in short
    assert load(text, tank=True, short_rows=True).faults["position"].tolist() == [1]


def test_a_shift_that_ends_in_an_empty_cell_is_caught(load):
    log = load("run,alpha,sigma,notes\n1,12,0.1,\n2,12,0,1,\n3,0.1,\n4,12,0.1,\n", tank=True)
    assert log.faults["position"].tolist() == [1, 2]


def test_a_stray_quote_swallows_no_rows(refusal, load):
    assert "row 2: a quote mark" in refusal('run,notes,alpha\n1,"big,12\n2,ok,8\n', tank=True)
    assert "row 2: a quote mark" in refusal('run,notes,alpha\n1,"big,12\n2,ok,8\n3,3" plate,8\n', tank=True)
    assert values(load('run,notes,alpha\n1,"two\r\nlines",12\n2,3" plate,8\n', tank=True))["notes"] == [
        "two\nlines",
        '3" plate',
    ]


@pytest.mark.parametrize(
    "middle", ["", "\n", "x,1\n", 'x,1,"two\nlines"\n', "run,alpha,notes\n", 'x, 1, "a"\n']
)
def test_the_bulk_reader_agrees_with_the_row_reader(load, monkeypatch, middle):
    lines = [f'{run},{run % 20},"a, {run}"\n' for run in range(300)]
    text = "Title\nrun,alpha,notes\n" + "".join(lines[:150]) + middle + "".join(lines[150:]) + "Mean,3\n"
    by_rows = load(text, tank=True)
    monkeypatch.setattr(delimited, "HEAD_BYTES", 1000)
    assert (delimited._read_in_bulk(text.encode(), ",") is not None) == (
        middle in ("", "\n", "run,alpha,notes\n")
    )
    in_bulk = load(text, tank=True)
    assert (values(in_bulk), in_bulk.rows.tolist()) == (values(by_rows), by_rows.rows.tolist())


def test_a_code_page_is_never_guessed_in_silence(load, refusal):
    western = load(CLEAN.replace("spray", "très fin").encode("cp1252"))
    assert values(western)["notes"][2] == "très fin"
    assert "--encoding" in warnings(western)
    cyrillic = CLEAN.replace("spray", "брызги").encode("cp1251")
    assert "row 4" in refusal(cyrillic)
    assert "--encoding" in refusal(cyrillic)
    assert values(load(cyrillic, encoding="cp1251"))["notes"][2] == "брызги"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not text"),
        ("1,2,3\n4,5,6\n", "no header"),
        ("<html><table>", "web page"),
        (b"PK\x03\x04cut off", "damaged"),
        (b"PAR1cut off", "damaged"),
        ('[{"run": 1},\n{"run": }]', "row 2: this is not valid JSON"),
        ('[{"run": 1, "run": 2}]', "twice"),
        ("run,alpha\n1,2\n", "no facility is given"),
        ("run,notes\n1," + "x" * 40_000, "over the limit of 32,767"),
        ("run,notes\n1," + "x" * 400_000, "over the limit of 32,767"),
        ("run,alpha" + ",x" * 1000, "number of columns is 1,002"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_files_that_are_refused_whole(refusal, content, words):
    assert words in refusal(content)


def test_file_size_limit(refusal, monkeypatch):
    monkeypatch.setattr(readers, "MAX_FILE_BYTES", 100)
    assert "size in bytes" in refusal(CLEAN)


def test_what_is_a_log(tmp_path):
    logs = ["a.csv", "b.XLSX", "c.dat", "d", "notes_week3.csv"]
    others = ["~$b.xlsx", ".~lock.a.ods#", "a.toml", "SOURCES.md", "README.txt", "LICENSE", "Thumbs.db"]
    assert [name for name in logs + others if formats.is_log(tmp_path / name)] == logs
