import tempfile
from pathlib import Path

import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from benchmarks.fuzz_logs import fuzz
from pipeline.ingest.validate import write_rejected
from pipeline.reduce.reduction import reduce_runs
from tests.ingest.books import WRITERS
from tests.ingest.logs import csv_text, faults, read, rewrite

# Each column's range in SI, and the size of other units from their definitions.
COLUMNS = {
    "chord": (0.05, 0.1, {"m": 1, "in": 0.0254, "mm": 0.001}),
    "span": (0.1, 0.5, {"m": 1, "ft": 0.3048}),
    "submergence": (0.05, 0.3, {"m": 1, "cm": 0.01}),
    "alpha": (5, 20, {"deg": 1, "rad": 57.29577951308232}),
    "speed": (3, 8, {"m/s": 1, "fps": 0.3048, "knots": 1852 / 3600}),
    "water_temperature": (278, 300, {"K": 1, "°R": 5 / 9}),
    "cavity_pressure_drop": (300, 3000, {"Pa": 1, "mbar": 100, "psf": 47.88025898033584, "mm H2O": 9.80665}),
    "air_flow": (1e-4, 5e-3, {"kg/s": 1, "g/s": 0.001, "lb/s": 0.45359237}),
    "drag": (2, 20, {"N": 1, "lb": 4.4482216152605, "kgf": 9.80665}),
    "cavity_length": (0.1, 1, {"m": 1, "in": 0.0254}),
}
SI = {name: next(iter(units)) for name, (*_, units) in COLUMNS.items()}
numbers = {name: st.floats(low, high) for name, (low, high, _) in COLUMNS.items()}
run_lists = st.lists(
    st.fixed_dictionaries(numbers | {"regime": st.sampled_from(["reentrant_jet", "trailing_vortex"])}),
    min_size=1,
    max_size=5,
)


def rows_of(runs, units):
    header = ["run", "facility", "regime", "notes", *(f"{name} [{unit}]" for name, unit in units.items())]
    scaled = ([f"{run[name] / COLUMNS[name][2][unit]:.14e}" for name, unit in units.items()] for run in runs)
    return [header, *([f"r{at}", "tank", runs[at]["regime"], "±5 °C", *row] for at, row in enumerate(scaled))]


def read_bytes(data):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "log.csv").write_bytes(data)
        return read(Path(folder) / "log.csv")


def results(data):
    log = read_bytes(data)
    assert log.faults.empty
    runs = reduce_runs(log.runs).set_index("run").sort_index().sort_index(axis=1)
    return runs.astype(dict.fromkeys(runs.select_dtypes("category"), "str"))


@given(
    run_lists,
    st.fixed_dictionaries({name: st.sampled_from(list(units)) for name, (*_, units) in COLUMNS.items()}),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(",;\t"),
    st.randoms(use_true_random=False),
)
def test_unit_encoding_and_order_change_no_result(runs, units, encoding, delimiter, random):
    header, *rows = rows_of(runs, units)
    random.shuffle(rows)
    order = random.sample(range(len(header)), len(header))
    text = csv_text(([row[at] for at in order] for row in (header, *rows)), delimiter=delimiter)
    changed = results((text.replace(".", ",") if delimiter == ";" else text).encode(encoding))
    pd.testing.assert_frame_equal(changed, results(csv_text(rows_of(runs, SI)).encode()), rtol=1e-9, atol=0)


@given(
    run_lists,
    st.dictionaries(st.integers(0, 4), st.tuples(st.integers(4, 13), st.sampled_from(["x", "-1e9", "inf"]))),
)
def test_good_and_rejected_rows_add_up_to_those_read(runs, spoiled):
    header, *rows = rows_of(runs, SI)
    bad = sorted(at for at in spoiled if at < len(rows))
    for at in bad:
        rows[at][spoiled[at][0]] = spoiled[at][1]
    log = read_bytes(csv_text([header, *rows]).encode())
    found = faults(log)
    assert (len(log.runs), sorted(set(found["position"]))) == (len(rows), bad)
    with tempfile.TemporaryDirectory() as folder:
        write_rejected(log, found, Path(folder) / "rejected.csv")
        assert read(Path(folder) / "rejected.csv").runs["run"].tolist() == [f"r{at}" for at in bad]


def laid_out(rows, layout):
    header, *runs = rows
    names, units = zip(*((*name.replace(" [", "|[").split("|"), None)[:2] for name in header), strict=True)
    titles = ["Cavity" if name == "cavity_length" else None for name in names]
    return {
        "plain": rows,
        "titled": [["Week 3"], [], *rows],
        "units row": [names, units, *runs],
        "two rows": [titles, [name.replace("cavity_length", "Length") for name in header], *runs],
        "across": list(zip(names, units, *runs, strict=True)),
    }[layout]


# Ways in which programs other than Excel write an .xlsx, all within ECMA-376.
REWRITINGS = {
    "strict": [
        ("schemas.openxmlformats.org/spreadsheetml/2006/", "purl.oclc.org/ooxml/spreadsheetml/"),
        ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
    ],
    "prefixed": [
        (r"<(/?)(worksheet|sheetData|row|c|v|is|t)\b", r"<\1x:\2"),
        ("<x:worksheet xmlns=", "<x:worksheet xmlns:x="),
    ],
    "indented": [("><(?!/t>)", ">\n  <")],
    "single quotes": [('"', "'")],
    "no references": [(r'<c r="A\d+"', "<c")],
}
layouts = st.sampled_from(["plain", "titled", "units row", "two rows", "across"])


@settings(max_examples=15, phases=[Phase.generate])
@given(
    run_lists,
    layouts,
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([0, 1]),
)
def test_a_csv_log_gives_one_result_however_it_is_saved(runs, layout, delimiter, line_end, quoting):
    rows = rows_of(runs, SI)
    text = csv_text(laid_out(rows, layout), delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    pd.testing.assert_frame_equal(results(text.encode()), results(csv_text(rows).encode()), check_exact=True)


@settings(max_examples=30, phases=[Phase.generate])
@given(
    run_lists,
    layouts,
    st.sampled_from(["xlsx", *WRITERS]),
    st.booleans(),
    st.sets(st.sampled_from(list(REWRITINGS))),
    st.sampled_from(["xl/workbook", "Tables/Book"]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_a_workbook_gives_one_result_however_it_is_saved(
    runs, layout, kind, as_text, rewritings, part, encoding
):
    header, *rows = rows_of(runs, SI)
    typed = rows if as_text else [row[:4] + [float(cell) for cell in row[4:]] for row in rows]
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[kind](path := Path(folder) / f"log.{kind}", {"Runs": laid_out([header, *typed], layout)})
        if kind == "xlsx":
            changes = [change for name in REWRITINGS if name in rewritings for change in REWRITINGS[name]]
            home, book = part.split("/")
            rewrite(
                path,
                (r"<\?xml.*?\?>\s*", ""),
                ("xl/workbook", part),
                ("xl/", f"{home}/"),
                *changes,
                rename=lambda name: name.replace("xl/", f"{home}/").replace("workbook", book),
                encoding=encoding,
            )
        saved = results(path.read_bytes())
    pd.testing.assert_frame_equal(saved, results(csv_text([header, *rows]).encode()), check_exact=True)


def test_fuzzing_finds_no_traceback(tmp_path):
    outcome = fuzz(tmp_path, cases=60, seed=1)
    assert outcome.crashes == []
    assert min(outcome.read, outcome.refused) > 5
