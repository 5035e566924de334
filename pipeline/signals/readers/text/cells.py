"""The cells of a line of text, as numbers and times."""

import csv
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime

from pipeline.errors import DataError

MISSING = frozenset(("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "no data"))
# Instruments keep the sign in a column of its own: `-  0.008`.
PADDED_SIGN = re.compile(r"(?<![\w.+-])([+-]) +(?=[.,]?\d)")
# Spreadsheets put a negative number in brackets, and some instruments its sign last. `(2)` may number a column.
MINUS_OTHERWISE = re.compile(r"\((\d*[.,][\d.,]+)\)|([\d.,]*\d) ?-")
TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d)(?:[.:](\d*))?")
# All that Excel keeps of a time stamp with fractions of a second, when it saves a CSV file again.
MINUTES = re.compile(r"(\d{1,2}):(\d\d\.\d+)")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
HOUR, DAY = 3600, 86_400


def split(line: str, separator: str | None) -> list[str]:
    """The cells of a line; a separator of None is any run of spaces. A stray quote mark is just a mark."""
    if "+ " in line or "- " in line:
        line = PADDED_SIGN.sub(r"\1", line)
    cells = line.split(separator)
    if '"' in line:
        tidy = line.strip(" ")
        if separator:
            tidy = re.sub(f'" +(?={re.escape(separator)})', '"', tidy)
        try:
            cells = next(csv.reader([tidy], delimiter=separator or " ", skipinitialspace=True, strict=True))
        except csv.Error:
            cells = [cell[1:-1] if re.fullmatch('".*"', cell) else cell for cell in map(str.strip, cells)]
    return [cell.strip() for cell in cells] or [""]


def number(cell: str, mark: str = "") -> float | None:
    """A cell's value; NaN if it is marked missing, None if it is text.

    `mark` is the file's decimal mark, if that is known. It decides what `1,250` is.
    """
    cell = cell.replace("−", "-")
    if "_" in cell:
        return None
    if cell.endswith((")", "-")) and (negative := MINUS_OTHERWISE.fullmatch(cell)):
        cell = f"-{negative[1] or negative[2]}"
    if not (mark and _other(mark) in cell):
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if (grouped := GROUPED.fullmatch(cell)) and grouped[1] != mark:
        return float(cell.replace(grouped[1], "").replace(",", "."))
    try:
        # Fortran writes its exponents with a D.
        return float(re.sub(r"(?<=\d)[dD](?=[+-]\d)", "e", cell).replace(",", "."))
    except ValueError:
        return math.nan if cell.lower() in MISSING else None


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these cells use, or '' if they show none, or both."""
    sure, unsure = set(), {}
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if not marks or number(cell) is None:
            continue
        if len(marks) == 1 and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
            unsure[marks[0]] = cell
        else:
            sure.add(marks[-1] if marks.count(marks[-1]) == 1 else _other(marks[-1]))
            # One number with a mark for thousands settles it.
            if len(marks) > 1:
                return marks[-1] if marks.count(marks[-1]) == 1 else _other(marks[-1])
    used = sure | set(unsure)
    if len(used) == 2 and len(sure) < 2:
        cell = unsure[min(used - sure)]
        raise DataError(
            f"its numbers have both points and commas, so '{cell}' could be in thousands or not. "
            "Save it again with no mark for thousands."
        )
    return used.pop() if len(used) == 1 else ""


def moment(cell: str) -> tuple[float, int] | None:
    """Seconds from a time stamp, and after how many they start again from nought (0 for never)."""
    cell = cell.replace(",", ".")
    found = TIME_OF_DAY.search(cell)
    if found is None:
        short = MINUTES.fullmatch(cell)
        return (60 * int(short[1]) + float(short[2]), HOUR) if short else None
    try:
        stamp = datetime.fromisoformat(cell)
    except ValueError:
        hours = int(found[1])
        if cell[-2:].upper() in ("AM", "PM"):
            hours = hours % 12 + 12 * (cell[-2:].upper() == "PM")
        return HOUR * hours + 60 * int(found[2]) + float(f"{found[3]}.{found[4] or 0}"), DAY
    return (stamp.replace(tzinfo=stamp.tzinfo or UTC) - datetime(2000, 1, 1, tzinfo=UTC)).total_seconds(), 0
