"""The lines above delimited samples: the channels' names and units, and what notes say of the numbers."""

import re
from dataclasses import dataclass, field

from pipeline.common.statements import is_calibration, markers_in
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
TIME_UNIT = re.compile(r"\W*time[ _]?units?\W+(\w+)\W*", re.IGNORECASE)
EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
SIMULATED = re.compile(r"\W*origin\W+simulated\b", re.IGNORECASE)
UNITS = frozenset(SECONDS) | frozenset(
    "v mv volts mv/v n kn lbf lb pa kpa bar mbar psi m/s ft/s kg/s g/s l/min ts kgf gf knots".split()  # noqa: SIM905
)
UNITS_LABEL = re.compile(r"units?\W*", re.IGNORECASE)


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
    mark: str = ""

    def check_repeat(self, cells: list[str]) -> None:
        """Refuse a line among the samples that gives the columns other names or units, or another rate."""
        if (rate := _rate_in(" ".join(cells), self.mark)) and self.rate and abs(rate / self.rate - 1) > 0.02:
            raise DataError(
                f"its rate changes part-way, from {self.rate:g} to {rate:g} Hz. Save each part to its own file."
            )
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


def read_header(notes: list[str], separator: str | None, filled: int, width: int, mark: str) -> Header:
    """Rows of samples have `width` cells, nothing after the first `filled`, and `mark` for decimals."""
    header = _names_and_units(_full_rows(notes, separator, filled, width), filled)
    header.mark = mark
    for line in notes:
        header.markers += tuple(markers_in(line))
        if key := _calibration_in(line, header.names):
            header.warnings.append(
                f"its row '{key}' was not applied to the samples. If they need it, give it in the rig file."
            )
        if found := TIME_UNIT.fullmatch(line):
            header.units = [
                found[1] if time_unit(name, unit) == "" and found[1].lower() in SECONDS else unit
                for name, unit in zip(header.names, header.units, strict=True)
            ]
    lines = [line for line in notes if RATE.fullmatch(line) or STEP.fullmatch(line)]
    # A bare `Rate` may be a camera's.
    lines = [line for line in lines if re.match(r"(?i)\W*(sampl|scan)", line)] or lines
    rates = [rate for line in lines if (rate := _rate_in(line, mark))]
    if rates and max(rates) < 1.02 * min(rates):
        header.rate = rates[0]
    elif lines and not _has_time(header.names):
        header.warnings.append(f"its rate cannot be told from {listed([line.strip() for line in lines])}.")
    header.simulated = any(SIMULATED.match(line) for line in notes)
    return header


def _calibration_in(line: str, names: list[str]) -> str | None:
    """The key of a line such as `Gain,1,50` or `Drag scale: 0.01`."""
    key, figures = re.split(r"[:=,;|\t]| (?=[-+]?\d)|$", line.lstrip('#%!" '), maxsplit=1)[:2]
    words = [word for word in split_unit(key.strip('" '))[0].split() if word not in names]
    values = (float(figure) for figure in re.findall(r"-?\d+(?:\.\d+)?", figures))
    is_dated = re.search(r"\d[-/.:]\d+[-/.:]\d", figures)
    return (
        key.strip('" ')
        if not is_dated and any(is_calibration("".join(words), each) for each in values)
        else None
    )


def _rate_in(line: str, mark: str) -> float | None:
    """The rate in Hz that a line states, if its number and its unit are beyond doubt."""
    as_rate = RATE.fullmatch(line)
    if not (found := as_rate or STEP.fullmatch(line)):
        return None
    figures = found["value"]
    if (either := EITHER_WAY.fullmatch(figures)) and either[1] != (mark or "."):
        # `Rate [Hz],200,200` is two cells, and a header may use points over samples with commas.
        if either[1] == "." or not found["after"]:
            return None
        figures = figures.replace(",", "")
    scale = (HERTZ if as_rate else SECONDS).get((found["after"] or found["before"] or "").lower(), 0)
    value = float(figures.replace(",", ".")) * scale
    return (value if as_rate else 1 / value) if 1e-30 < value < 1e30 else None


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
        if filled <= len(cells) <= width and not _is_statement(line):
            rows.insert(0, cells)
    return rows


def _is_statement(line: str) -> bool:
    return bool(markers_in(line)) or any(pattern.fullmatch(line) for pattern in (RATE, STEP, TIME_UNIT))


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
    if below is None or below <= top:
        # Units may stand over the names too.
        above = [cell.strip("[]()").lower() for cell in rows[top - 1]] if top else []
        is_units = 2 * sum(cell in UNITS for cell in above) > filled and not any(
            " " in cell for cell in above
        )
        below = top - 1 if is_units and not any(unit for _, unit in pairs) else None
    if below is not None:
        stated = ["" if UNITS_LABEL.fullmatch(c) else c.strip("[]() ").strip("-.") for c in rows[below]]
        stated += [""] * len(pairs)
        pairs = [
            (cell if unit and unit != own else name, unit or own)
            for cell, (name, own), unit in zip(rows[top], pairs, stated, strict=False)
        ]
    names = [name or f"column {at + 1}" for at, (name, _) in enumerate(pairs)]
    return Header(names, [unit for _, unit in pairs], rows)
