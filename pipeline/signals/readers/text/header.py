"""The lines above delimited samples: the channels' names and units, and what notes say of the numbers."""

import re
from dataclasses import dataclass, field

from pipeline.errors import DataError
from pipeline.signals.readers.text.cells import number, split
from pipeline.signals.readers.timebase import HERTZ, SECONDS, split_unit, time_unit
from pipeline.signals.recording import listed

MOST_ROWS = 12
NUMBER = r"-?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
# The unit may stand in brackets before the number, or after it.
STATED = rf"\W*(?:%s)\s*(?:[\[(](?P<before>[\w/]+)[\])])?[^\w-]+?(?P<value>{NUMBER})\W*(?P<after>[^\W\d][\w/]*)?\W*"
RATE = re.compile(STATED % r"(?:sampl\w*|scan)[ _]?(?:rate|freq\w*)|rate|fs", re.IGNORECASE)
STEP = re.compile(
    STATED % r"(?:sampl\w*|scan|time)[ _]?(?:interval|period|step)|dt|delta[ _]?t", re.IGNORECASE
)
NO_READING = re.compile(
    STATED % r"(?:missing|no|fill|invalid|bad)[ _]?(?:data|value)s?(?:[ _]?(?:value|flag|code))?|missing",
    re.IGNORECASE,
)
SIMULATED = re.compile(r"\W*origin\W+simulated\b", re.IGNORECASE)
UNITS = frozenset(SECONDS) | frozenset(
    "v mv volts mv/v n kn lbf lb pa kpa bar mbar psi m/s ft/s kg/s g/s l/min ts".split()  # noqa: SIM905
)
UNITS_LABEL = re.compile(r"units?\W*", re.IGNORECASE)
CALIBRATION_LABEL = re.compile(
    r"(gain|scal|slope|factor|multiplier|offset|sensitivity)\w*( ?\w+)?\W*", re.IGNORECASE
)


@dataclass
class Header:
    """`rows` are the lines that it was read from, as cells. `markers` stand for a missing sample."""

    names: list[str]
    units: list[str]
    rows: list[list[str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rate: float | None = None
    markers: tuple[float, ...] = ()
    simulated: bool = False

    def check_repeat(self, cells: list[str]) -> None:
        """Refuse a line among the samples that gives the columns other names or units."""
        cells = [cells[0].lstrip("#%! "), *cells[1 : len(self.names)]]
        if any(cells == row[: len(cells)] for row in self.rows) or len(cells) < len(self.names):
            return
        names = [split_unit(cell)[0] for cell in cells]
        if set(names) & set(self.names) or _holds_units(cells):
            if any(number(cell) is not None for cell in cells if cell):
                return
            raise DataError(
                f"its columns change part-way, to {listed(cells)}. Save each part to its own file."
            )


def read_header(notes: list[str], separator: str | None, filled: int, width: int) -> Header:
    """Rows of samples have `width` cells, and nothing after the first `filled`."""
    rows = _full_rows(notes, separator, filled, width)
    header = _names_and_units(rows, filled)
    for row in rows:
        if CALIBRATION_LABEL.fullmatch(row[0]) and any(number(c) not in (None, 0, 1) for c in row[1:] if c):
            header.warnings.append(
                f"its row '{row[0]}' was not applied to the samples. If they need it, give it in the rig file."
            )
    for line in notes:
        if stated := _stated(RATE, line, HERTZ):
            header.rate = stated
        elif stated := _stated(STEP, line, SECONDS):
            header.rate = 1 / stated
        elif found := NO_READING.fullmatch(line):
            # "Missing values: 0" is a count.
            marker = float(found["value"].replace(",", "."))
            header.markers += (marker,) * (marker < 0 or marker >= 999)
    header.simulated = any(SIMULATED.match(line) for line in notes)
    return header


def _stated(pattern: re.Pattern[str], line: str, units: dict[str, float]) -> float | None:
    found = pattern.fullmatch(line)
    scale = found and units.get((found["after"] or found["before"] or "").lower())
    value = float(found["value"].replace(",", ".")) * scale if found and scale else 0
    return value if 1e-30 < value < 1e30 else None


def _full_rows(notes: list[str], separator: str | None, filled: int, width: int) -> list[list[str]]:
    """The last lines above the samples that have a cell for each column."""
    rows: list[list[str]] = []
    lines = [line.lstrip("#%! ") for line in notes if line.strip('#%!-=,;|" \t')]
    for line in reversed(lines[-MOST_ROWS:]):
        cells = split(line, separator)
        if separator is None and len(cells) != width:
            cells = re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", line)
        while len(cells) > filled and not cells[-1]:
            cells.pop()
        if filled <= len(cells) <= width and not any(p.fullmatch(line) for p in (RATE, STEP, NO_READING)):
            rows.insert(0, cells)
    return rows


def _has_time(row: list[str]) -> bool:
    return any(time_unit(*split_unit(cell)) is not None for cell in row if cell.lower() not in SECONDS)


def _holds_units(row: list[str]) -> bool:
    if UNITS_LABEL.fullmatch(row[0]) or all(cell[0] + cell[-1] in ("[]", "()") for cell in row if cell):
        return any(row)
    return any(cell.lower() in UNITS for cell in row) and not _has_time(row)


def _names_and_units(rows: list[list[str]], filled: int) -> Header:
    def could_name(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        return 2 * len(cells) >= filled and 2 * sum(number(cell) is None for cell in cells) > len(cells)

    worded = [at for at, row in enumerate(rows) if could_name(row)]
    if not worded:
        warning = f"no row names its {filled} columns, so they are called 'column 1' and so on."
        return Header([f"column {at + 1}" for at in range(filled)], [""] * filled, rows, [warning])
    below = max((at for at in range(worded[0] + 1, len(rows)) if _holds_units(rows[at])), default=None)
    # Loggers add rows of their own, such as sensors or processing, above and below the names.
    top = max(
        (at for at in worded if at != below),
        key=lambda at: (
            _has_time(rows[at]),
            all(rows[at][1:filled]),
            below is None or at < below,
            len(set(rows[at][1:])) > 1,
            at,
        ),
    )
    pairs = [split_unit(cell) for cell in rows[top]]
    if below is not None and below > top:
        stated = ["" if UNITS_LABEL.fullmatch(c) else c.strip("[]() ").strip("-") for c in rows[below]] + [
            ""
        ] * len(pairs)
        pairs = [
            (cell if unit and unit != own else name, unit or own)
            for cell, (name, own), unit in zip(rows[top], pairs, stated, strict=False)
        ]
    names = [name or f"column {at + 1}" for at, (name, _) in enumerate(pairs)]
    return Header(names, [unit for _, unit in pairs], rows)
