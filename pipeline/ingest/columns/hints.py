"""Hints for a value that points to another unit, or to a gauge reading under an absolute header."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pipeline.common.units import UnitError, conversion, pressure_datum, split_quantity
from pipeline.errors import Problem
from pipeline.ingest.parsed import ParsedLog, Source
from schemas.checks import ATMOSPHERE, in_range
from schemas.columns import INPUTS
from schemas.hints import GAUGE_LIKE, LIKELY_UNITS, USUAL

ABSOLUTE_PRESSURES = ("ambient_pressure", "cavity_pressure")
_NEAR_ATMOSPHERE = (0.7 * ATMOSPHERE, 1.5 * ATMOSPHERE)


@cache
def _line(unit: str, column: str) -> tuple[float, float] | None:
    try:
        rule = conversion(unit, column)
    except UnitError:
        return None
    return rule.scale, rule.offset


def _flag(source: Source, column: str, unit: str) -> str:
    if source.text is None:
        return f'--map "{source.header}={column} [{unit}]"'
    return f'--set "{column}={(split_quantity(source.text) or ("",))[0]} {unit}"'


def _gauge_unit(unit: str) -> str:
    plain = pressure_datum(unit)[0]
    return "psig" if plain.lower() == "psi" else f"{plain} gauge"


def unit_hint(column: str, value: float, source: Source) -> str:
    """Name the units in which the number, as it was typed, would be a usual one."""
    line = _line(source.unit, column) if column in INPUTS else None
    if line is None:
        return ""
    typed, hints = (value - line[1]) / line[0], []
    low, high = _NEAR_ATMOSPHERE if column in ABSOLUTE_PRESSURES else USUAL.get(column, (np.inf, np.inf))
    likely = [
        unit
        for unit in LIKELY_UNITS.get(INPUTS[column].quantity, ())
        if (other := _line(unit, column))
        and other != line
        and max(low, 1e-300) <= typed * other[0] + other[1] <= high
    ]
    if column in ABSOLUTE_PRESSURES and value < GAUGE_LIKE * ATMOSPHERE:
        hints.append(f"If it is a gauge reading, give {_flag(source, column, _gauge_unit(source.unit))}.")
    if column == "barometric_pressure" and value <= 0:
        hints.append("The barometer's is an absolute pressure, not a gauge reading.")
    if likely and not low <= value <= high:
        flag = _flag(source, column, likely[0])
        hints.append(f"Is it in {' or '.join(likely[:3])}? If so, mend the unit, or give {flag}.")
    if column == "C_a" and 1 < value <= 100 and source.text is None:
        hints.append(f"If it is in per cent, give {_flag(source, column, '%')}.")
    return " ".join(hints)


def _warning(
    log: ParsedLog, column: str, where: np.ndarray, message: str, more: str = ""
) -> Iterator[Problem]:
    at = int(where.argmax()) if where.any() else None
    if at is not None and (found := log.source_of(column, at)):
        source, text = found
        remedy = f"{unit_hint(column, log.runs[column].iloc[at], source) or 'Check it and its unit.'} {more}"
        others = f" Likewise in {where.sum() - 1} more rows." if where.sum() > 1 else ""
        sheet = None if log.sheets is None else log.sheets[at]
        yield Problem(
            log.name, message, remedy.strip() + others, int(log.rows[at]), source.header, text, sheet
        )


def _ends_in_summary(log: ParsedLog) -> bool:
    """With no run ids, only its numbers give away a footer that has no label."""
    if not log.numbered or len(log.runs) < 3:
        return False
    agreeing = 0
    for _, column in log.runs.select_dtypes("number").items():
        last, above = column.iloc[-1], column.iloc[:-1]
        if np.isnan(last) or not above.min() < above.max():
            continue
        with np.errstate(all="ignore"):
            if not np.isclose(last, [above.mean(), above.sum()], rtol=5e-3, atol=0).any():
                return False
        agreeing += 1
    return agreeing > 1 or (agreeing == 1 and log.rows[-1] > log.rows[-2] + 1)


def unusual_values(log: ParsedLog) -> Iterator[Problem]:
    """One warning for each column that has values which are possible, but more likely a slip."""
    for column in (name for name in USUAL if name in log.runs):
        values, (low, high) = log.runs[column].to_numpy(), USUAL[column]
        if (unusual := (values < low - 1e-9) | (values > high + 1e-9)).any():
            yield from _warning(
                log, column, unusual & in_range(values, INPUTS[column]), f"this is unusual for {column}."
            )
    if _ends_in_summary(log):
        message = "this row holds the means or totals of those above it, and is read as a run."
        sheet = None if log.sheets is None else log.sheets[-1]
        yield Problem(
            log.name, message, "If it is no run, start it with the word Mean.", int(log.rows[-1]), sheet=sheet
        )
    # Tunnels and jets do run far below an atmosphere; there only a unit that gauges use raises a doubt.
    for column in (name for name in ABSOLUTE_PRESSURES if name in log.runs):
        unit = log.sources[column][0].unit
        if pressure_datum(unit)[1] is None and not unit.lower().endswith(("pa", "bar", "atm", "torr")):
            values = log.runs[column].to_numpy()
            low = (
                (values > 0)
                & (values < GAUGE_LIKE * ATMOSPHERE)
                & (log.runs["facility"] != "towing_tank").to_numpy()
            )
            message = f"'{unit}' does not say gauge or absolute; this low value is read as absolute."
            yield from _warning(log, column, low, message, f"If it is absolute, write [{unit} abs].")
