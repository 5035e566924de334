import pytest

from tests.ingest.logs import csv_text, problems, values, warnings


@pytest.mark.parametrize(
    "text",
    [
        'run,drag [N]\n1,"1,234"\n',
        "run;drag [N]\n1;1,234\n",
        "run;drag [N]\n1;1.234\n",
        "run\tdrag [N]\n1.5\t1,234\n",
        'run,drag [N]\n1,1.234\n2,"1,5"\n',
        "run;drag [N];alpha;sigma\n1;1,234;1,5;0.5\n",
    ],
)
def test_an_ambiguous_number_names_the_flag(refusal, text):
    assert "row 2, column 'drag [N]'" in refusal(text, tank=True)
    assert "--decimal" in refusal(text, tank=True)


@pytest.mark.parametrize(
    ("text", "decimal", "drag"),
    [
        ("run;drag [N]\n1;1,234\n", "comma", 1.234),
        ("run;drag [N]\n1;1,234\n", "point", 1234),
        ("run;drag [N]\n1;1.234\n", "comma", 1234),
        ("run;drag [N];sigma\n1;1,234;0,1\n", None, 1.234),
        ("run;drag [N];sigma\n1;1.234;0.1\n", None, 1.234),
        ("run,drag [N]\n1,1.234\n", None, 1.234),
        ('run,drag [N],notes\n1,1.234,"1,5"\n', None, 1.234),
        ("run,drag [N]\n1,1.5D+01\n", None, 15),
    ],
)
def test_the_flag_or_the_rest_of_the_file_settles_it(load, text, decimal, drag):
    log = load(text, tank=True, decimal=decimal)
    assert (values(log)["drag"], log.warnings) == ([drag], [])


def test_thousands_that_rest_on_another_column_are_pointed_out(load):
    log = load("run;barometer [Pa];sigma\n1;101.325;0,1\n", tank=True)
    assert values(log)["barometric_pressure"] == [101_325]
    assert "marking thousands" in warnings(log)


@pytest.mark.parametrize(
    "cell", ["inf", "-Infinity", "1e999", "abc", "~12", "12?", "1.2.3", "1o", "10-12", "0x10", "1 2"]
)
def test_a_bad_number_stops_its_row_alone(load, cell):
    log = load(csv_text([["run", "alpha"], [1, cell], [2, 8]]), tank=True)
    (problem,) = problems(log)
    assert f"row 2, column 'alpha', value '{cell}': this is not a" in problem
    assert values(log)["alpha"] == [None, 8]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-15",
        "2024/3/15",
        "15/03/2024",
        "3/15/24",
        "15.3.2024",
        "15-Mar-24",
        "March 15th, 2024",
        "20240315",
        "45366",
    ],
)
def test_dates(load, cell):
    assert values(load(csv_text([["run", "date"], [1, cell]]), tank=True))["date"] == ["2024-03-15"]


def test_times_are_kept(load):
    for cell in ("2024-03-15 14:05:00", "Fri, 15 Mar 2024 2:05 PM"):
        assert values(load(csv_text([["run", "date"], [1, cell]]), tank=True))["date"] == [
            "2024-03-15T14:05:00"
        ]


def test_the_order_of_day_and_month_is_shown_or_asked(load, refusal):
    text = "run,date\n1,01/02/2024\n"
    assert "value '01/02/2024'" in refusal(text, tank=True)
    assert "--date-order" in refusal(text, tank=True)
    assert "--date-order" in refusal("Date: 01/02/2024\nrun,alpha\n1,2\n", tank=True)
    assert values(load(text, tank=True, date_order="mdy"))["date"] == ["2024-01-02"]
    assert values(load(text + "2,13/02/2024\n", tank=True))["date"] == ["2024-02-01", "2024-02-13"]
    assert values(load(text.replace("date", "date (dd/mm/yyyy)"), tank=True))["date"] == ["2024-02-01"]
    assert "not a date" in problems(load("run,date\n1,2024-02-30\n", tank=True))[0]


def test_an_unknown_word_gets_a_suggestion(load):
    (problem,) = problems(load("run,facility\n1,towng tank\n"))
    assert "Did you mean towing_tank?" in problem


def test_run_ids_stay_text(load):
    ids = ["007", "7", "7.0", "1e3", "NA", "-1", "#3", "Run 4"]
    assert values(load(csv_text([["run", "alpha"], *([each, 1] for each in ids)]), tank=True))["run"] == ids


def test_padded_signs_and_raised_powers_are_numbers_in_any_column(load):
    log = load("run,facility,alpha,wind\n1,tank,-  4 deg,+  4.001\n2,tank,+ 2 deg,2×10⁻³\n")
    assert log.runs["alpha"].tolist() == [-4, 2] and log.runs["wind"].tolist() == [4.001, 0.002]
