"""One small log, the runs that it must give, and ways to write and read it."""

import csv
import io
import re
import zipfile

import pandas as pd

from pipeline.ingest.log import read_log
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import as_problems, find_faults
from pipeline.reduce.reduction import reduce_runs

HEADER = [
    "run",
    "facility",
    "chord [in]",
    "alpha [deg]",
    "speed [ft/s]",
    "cavity_pressure_drop [Pa]",
    "notes",
]
ROWS = [
    ["007", "towing_tank", 3, 12, 12.5, 1000.5, "first, clean"],
    ["8", "towing_tank", 3, -12, 10, 1250, None],
    ["A9", "towing_tank", 2, 8, 20, None, "spray"],
]
# By the definitions 1 in = 0.0254 m and 1 ft = 0.3048 m.
EXPECTED = {
    "run": ["007", "8", "A9"],
    "facility": ["towing_tank"] * 3,
    "chord": [0.0762, 0.0762, 0.0508],
    "alpha": [12, -12, 8],
    "speed": [3.81, 3.048, 6.096],
    "cavity_pressure_drop": [1000.5, 1250, None],
    "notes": ["first, clean", None, "spray"],
}


def csv_text(rows=(HEADER, *ROWS), **dialect):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return stream.getvalue()


def rewrite(path, *changes, rename=str, encoding="utf-8"):
    """Make each (pattern, replacement) in every part of a workbook."""
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    with zipfile.ZipFile(path, "w") as target:
        for name, text in parts.items():
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            target.writestr(rename(name), text.encode(encoding))


def read(path, **settings):
    return read_log(path, LogSettings(**settings), name=path.name)


def values(log):
    runs = log if isinstance(log, pd.DataFrame) else log.runs
    return {name: [None if pd.isna(each) else each for each in column] for name, column in runs.items()}


def first_attempt(path, **settings):
    """All the problems that one try at loading the file gives."""
    log = read_log(path, LogSettings(**settings), name=path.name, check=False)
    return log.errors + as_problems(log, faults(log))


def faults(log):
    return find_faults(log, reduce_runs(log.runs))


def problems(log):
    return [str(problem) for problem in as_problems(log, faults(log))]


def warnings(log):
    return "\n".join(map(str, log.warnings))
