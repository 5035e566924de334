"""Columns that ventcav does not know, kept as typed: numbers if every cell is one, else text."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from pipeline.ingest.cells.names import key_of
from pipeline.ingest.cells.numbers import PROBE, Notation, is_missing, plain_numbers, trimmed
from pipeline.ingest.columns.headers import PERCENT, Meaning, is_percent
from pipeline.ingest.columns.values import SPREADSHEET_ERROR, Parsed, read_numbers, tidy_text, without
from pipeline.ingest.grid import Cells, mask_of, matches
from pipeline.ingest.layout.table import Table, is_filled
from schemas.columns import split_uncertainty

# Labels such as 007, and serial numbers too long for a float.
_LABEL = r"^\s*(?:0\d+|\d{16,})\s*$"
_NUMBER_LIKE = (
    r"^[\s\pZ]*['=\"]*(?:[-+−–] *)?[.,]?\d"
    r"(?:[\d.,'’\pZ]*(?:[eEdD][-+−]?\d+)?|.*10(?:\^[-+]?\d+|[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+))\"?[\s\pZ]*$"
)


def name_kept(meanings: dict[str, Meaning], table: Table) -> dict[str, Meaning]:
    """Make names unique whatever their case. Tables of one file share a column that has one name and unit."""
    kept = {header: meaning for header, meaning in meanings.items() if meaning.role == "kept"}
    units: dict[str, set[str]] = {}
    for meaning in kept.values():
        units.setdefault(meaning.name.casefold(), set()).add(meaning.unit)
    places = {
        header: {at for at, part in enumerate(table.parts) if header in part.headers} for header in kept
    }
    taken: dict[str, tuple[str, set[int]]] = {}
    for header, meaning in kept.items():
        stem = meaning.name
        if len(units[stem.casefold()]) > 1 and (suffix := key_of(meaning.unit).replace("%", "pct")):
            stem += "_" + "".join(each if each.isascii() and each.isalnum() else "_" for each in suffix)
        name, copies = stem, 1
        while taken.setdefault(name.casefold(), (name, set()))[1] & places[header]:
            copies += 1
            name = f"{stem}_{copies}"
        name, where = taken[name.casefold()]
        where |= places[header]
        kept[header] = replace(meaning, name=name)
    return kept


def looks_numeric(cells: Cells) -> bool:
    parts = (cells.slice(0, PROBE), cells)
    return all(is_missing(part.filter(~matches(part, _NUMBER_LIKE))).all() for part in parts)


def parse_kept(cells: Cells, meaning: Meaning, notation: Notation, *, exact: bool) -> tuple[Parsed, str]:
    """The values under the meaning's name, and their unit: cells that all end in % give it."""
    name, unit = meaning.name, meaning.unit
    if exact:
        values = plain_numbers(cells)
        is_number = values is not None and (np.isfinite(values) == is_filled(cells)).all()
        if values is None or not is_number or matches(cells, r"^0\d+$|^\+").any():
            return Parsed({name: without(cells, pc.equal(cells, ""))}), unit
        return Parsed({name: values}), unit
    parsed = Parsed()
    if (errors := matches(cells, SPREADSHEET_ERROR)).any():
        parsed.doubts.append(
            (int(errors.argmax()), "a spreadsheet error in this kept column is read as no value.")
        )
        cells = pc.if_else(errors, "", cells)
    figures = cells
    if (percent := mask_of(pc.ends_with(cells, "%"))).any() and is_missing(cells.filter(~percent)).all():
        figures = pc.utf8_rtrim(trimmed(cells), "%")
    if not matches(figures, _LABEL).any() and looks_numeric(figures):
        numbers = read_numbers(figures, notation)
        if not numbers.bad.any():
            parsed.values[name] = numbers.values
            parsed.doubts += numbers.doubts
            return parsed, unit if figures is cells else "%"
    parsed.values[name] = text = tidy_text(cells)
    numeric = matches(text, _NUMBER_LIKE)
    words = ~numeric & mask_of(pc.is_valid(text))
    if words.any() and numeric.sum() > words.sum():
        parsed.doubts.append(
            (int(words.argmax()), f"this is not a number, so all of {name} is kept as text.")
        )
    return parsed, unit


def uncertainty_column(name: str, unit: str, units: dict[str, str]) -> tuple[str, str] | None:
    """Where `u_x` goes for a kept x, and x's unit. None if the two units differ."""
    own = units[split_uncertainty(name)[1]]
    if is_percent(unit, name) and not is_percent(own, name):
        return f"{name}{PERCENT}", own
    return (name, own) if key_of(unit) in ("", key_of(own)) else None
