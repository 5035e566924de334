"""Spoil sample logs at random. Each must be read or refused, with no traceback and no leaked warning.

python benchmarks/fuzz_logs.py [--cases 20000] [--seed 0] [--keep FOLDER]
"""

import argparse
import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import openpyxl
import pandas as pd

from pipeline.errors import InvalidLog, causes
from pipeline.ingest.log import read_log
from pipeline.ingest.preview import preview_log
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import as_problems, find_faults, write_rejected
from pipeline.reduce.reduction import reduce_runs

TABLE = """\
run,date,facility,regime,chord [in],alpha,V (ft/s),Pc [psig],Q [SLPM],T_ref [°C],u_speed [%],x,u_x,notes
007,2024-03-15,towing tank,RJ,3,12,12.5,-0.1,30,20,1,1.5,0.1,"first, clean"
8,15/03/2024,tank,TV,3,-12,10,-0.05,n/a,20,1,1200,0.1,
A9,3 Feb 24,free jet,,2,8,20,0,45,20,2,-3,0.2,très fin
"""
EXPORT = "run,facility,sigma,shape,tag,K,computed,excluded,exclusion_reason,revision\n'-1,tank,0.1,disk,a,1,shape,1,x,1\n"
PIECES = (
    *",;\t\n\r\"' []()#%:=-−./\\{}0é°\0\ufeff\xa0٣",
    *[
        "1,234",
        "1.234",
        "1e999",
        "1e308",
        "1e-320",
        "nan",
        "9" * 30,
        "5%",
        "3 in",
        "01/02/03",
        "25:61",
        "#REF!",
        "=A1",
    ],
    *[
        "\nMean,",
        "\nChord: 2 in\n",
        "\nrun,alpha\n",
        "\n,,,,mm\n",
        "u_",
        "run",
        "facility",
        "computed",
        "revision",
    ],
    *[
        "rejected_reason",
        "planned_for",
        "campaign",
        "x",
        "f",
        "sigma",
        "notes",
        "psi",
        "chords",
        "null",
        "[]",
        "{}",
    ],
)
SETTINGS: tuple[dict, ...] = (
    {},
    {"set": {"facility": "tank"}},
    {"set": {"facility": "tank", "x": "a", "depth": "1 chords", "u_speed": "1 %"}, "campaign": "c"},
    {"set": {"facility": "tank"}, "decimal": "comma", "date_order": "mdy", "short_rows": True},
    {"map": {"x": "drag [N]", "alpha": "keep", "notes": "u_alpha"}, "decimal": "point"},
    {"header_row": 2, "encoding": "cp1252", "set": {"facility": "jet"}},
    {"delimiter": "space", "set": {"facility": "tank"}},
)


@dataclass
class Outcome:
    read: int = 0
    refused: int = 0
    slowest: float = 0
    crashes: list[str] = field(default_factory=list)


def formatted_workbook() -> bytes:
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (
        ["Run", "Date", "Force", None, "x"],
        [None, None, "Drag", "Lift [N]"],
        [1, 45000, 1500, "=1+1", 2],
    ):
        sheet.append(row)
    sheet.merge_cells("A1:A2")
    sheet.merge_cells("C1:D1")
    for cell, code in (("B3", "d/m/yy"), ("C3", '[>=1000]0.0," kN";0" N"'), ("E3", '0" rpm"')):
        sheet[cell].number_format = code
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["E"].hidden = True
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def samples() -> dict[str, bytes]:
    frame = pd.read_csv(io.StringIO(TABLE), dtype={"run": str})
    header, *rows = TABLE.splitlines(keepends=True)
    texts = {
        "plain.csv": TABLE,
        "export.csv": EXPORT,
        "kept.csv": "y,x\n1.5,2\n2.5,3\n",
        "busy.csv": f"Week 3\nSpan:,7.5,in\nDate: 3 Feb 2024\n{header}{rows[0]}\n{header}{rows[1]}Mean,,,,3\n",
        "two_rows.csv": "Run,Facility,Speed,Force,\n,,[m/s],Drag [N],Lift [N]\n1,tank,3.5,5.5,20\n",
        "across.csv": "Chord: 3 in\nRun,,A,B\nFacility,,tank,tank\nalpha,[deg],10,12\nSpeed,[m/s],3,4\n",
        "units.tsv": "Facility: tank\nrun\tchord\tspeed\n\tin\tm/s\n1\t3\t2,5\n2\t3\t1.002,5\n",
        "german.csv": frame.to_csv(sep=";", decimal=",", index=False),
        "aligned.txt": frame.to_string(index=False),
        "list.json": frame.to_json(orient="records"),
        "columns.json": frame.to_json(),
        "shared.json": json.dumps(
            {"facility": "tank", "runs": [{"run": 1, "chord": {"value": 3, "unit": "in"}}]}
        ),
        "lines.jsonl": frame.to_json(orient="records", lines=True),
    }
    files = {name: text.encode() for name, text in texts.items()}
    for name, engine in (("book.xlsx", "openpyxl"), ("book.ods", "odf")):
        frame.to_excel(stream := io.BytesIO(), index=False, engine=engine)
        files[name] = stream.getvalue()
    files["formats.xlsx"] = formatted_workbook()
    return files | {"wide.csv": TABLE.encode("utf-16"), "table.parquet": frame.to_parquet()}


def spoil(data: bytes, chance: random.Random) -> bytes:
    if data.startswith(b"PK") and chance.random() < 0.9:
        target = chance.choice((("sheet1.xml", "content.xml"),) * 3 + (("styles.xml",), ("workbook.xml",)))
        with (
            zipfile.ZipFile(io.BytesIO(data)) as source,
            zipfile.ZipFile(stream := io.BytesIO(), "w") as spoiled,
        ):
            for name in source.namelist():
                part = source.read(name)
                spoiled.writestr(name, spoil(part, chance) if name.endswith(target) else part)
        return stream.getvalue()
    for _ in range(chance.choice((1, 1, 2, 3, 6))):
        words = [word.span() for word in re.finditer(rb"[\w.]+", data)] or [(0, 0)]
        start = chance.randrange(len(data) + 1)
        start, stop = chance.choice(
            (chance.choice(words), (start, start + chance.choice((0, 1, 5, 40, 5000))))
        )
        elsewhere = data[chance.randrange(len(data) + 1) :][: chance.choice((3, 30, 200))]
        piece = chance.choices(
            (chance.choice(PIECES).encode(), b"", elsewhere, chance.randbytes(1)), (12, 3, 2, 1)
        )[0]
        data = data[:start] + piece + data[stop:]
    return data


def load(path: Path, settings: LogSettings) -> None:
    log = read_log(path, settings, name=path.name, check=False)
    assert len(log.runs) == len(log.rows) == log.cells.num_rows
    if len(log.runs):
        faults = find_faults(log, reduce_runs(log.runs))
        problems = log.errors + as_problems(log, faults)
        assert all(map(str, causes(problems)))
        assert preview_log(path, settings, problems, name=path.name).sheets
        write_rejected(log, faults, path.with_name("rejected.csv"), "campaign")


def fuzz(folder: Path, cases: int, seed: int) -> Outcome:
    """Each file that crashes is left in `folder`."""
    outcome, chance, files = Outcome(), random.Random(seed), samples()
    for case in range(cases):
        name, settings = chance.choice(list(files)), chance.choice(SETTINGS)
        path = folder / f"{case}-{name}"
        path.write_bytes(spoil(files[name], chance))
        start = time.process_time()
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                load(path, LogSettings(**settings))
            outcome.read += 1
        except InvalidLog:
            outcome.refused += 1
        except Exception:
            outcome.crashes.append(f"{path} with {settings}\n{traceback.format_exc(-3)}")
            continue
        outcome.slowest = max(outcome.slowest, time.process_time() - start)
        path.unlink()
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="where to leave the files that crash")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        outcome = fuzz(folder, options.cases, options.seed)
    print(*outcome.crashes, sep="\n")
    print(
        f"{outcome.read} read, {outcome.refused} refused, {len(outcome.crashes)} crashed; slowest {outcome.slowest:.2f} s"
    )
    sys.exit(bool(outcome.crashes))


if __name__ == "__main__":
    main()
