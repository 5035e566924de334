"""Filling the inputs frame from a table of text and the values that hold for many of its rows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.spreadsheet import GUARDED_START
from pipeline.common.units import UnitError
from pipeline.errors import Choice, Problem, UsageError
from pipeline.ingest.cells.numbers import Notation, is_missing
from pipeline.ingest.columns.constants import Constant, family_of, read_constant
from pipeline.ingest.columns.headers import Headers, Meaning, map_choices, map_remedy
from pipeline.ingest.columns.kept import name_kept, parse_kept, uncertainty_column
from pipeline.ingest.columns.values import Ambiguous, Parsed, Values, parse_cells
from pipeline.ingest.grid import Cells, Mask, blanks, mask_of, pick
from pipeline.ingest.layout.row_kinds import Entry
from pipeline.ingest.layout.table import Table, is_filled
from pipeline.ingest.parsed import Account, Reading, Source
from schemas.columns import ANGLE, INPUTS, split_uncertainty
from schemas.results import RUN_COLUMNS

_CATEGORIES = ("campaign", "origin", "facility", "shape", "regime", "body", "date", "gas", "sweep_direction")

# A line such as "Gas: shop supply" is a remark, and no reason to refuse a log.
_OFTEN_PROSE = {
    "gas": ", and the gas is taken for air",
    "salinity": ", and the water is taken for fresh",
    "tunnel_area": "",
    "sweep_direction": "",
}


def is_known(values: Values) -> Mask:
    return ~np.isnan(values) if isinstance(values, np.ndarray) else mask_of(pc.is_valid(values))


def _filled_in(values: Values, where: Mask, new: Values | float | str) -> Values:
    if isinstance(values, np.ndarray):
        return np.where(where, new, values)
    return pc.if_else(
        where, new if isinstance(new, str) else pc.cast(new, pa.string()), values.cast(pa.string())
    )


class Inputs:
    def __init__(
        self, table: Table, headers: Headers, notation: Notation, date_order: str | None, account: Account
    ) -> None:
        self._table, self._headers, self._account = table, headers, account
        self._notation, self._date_order = notation, date_order
        self.values: dict[str, Values] = {}
        self.sources: dict[str, list[Source]] = {}
        self.kept: dict[str, str] = {}
        self.readings: dict[str, Reading] = {}
        self.constants: dict[str, str] = {}

    def text(self, header: str) -> Cells:
        """A column's cells, without the apostrophes that keep ventcav's own CSV from being read as formulas."""
        cells = self._table.cells[header]
        is_guarded = (self._headers.is_export or self._headers.is_rejected) and self._notation.delimiter
        if is_guarded and pc.any(pc.starts_with(cells, "'")).as_py():
            return pc.replace_substring_regex(cells, GUARDED_START, r"\1")
        return cells

    def _problem(
        self, message: str, remedy: str, header: str, at: int, choices: tuple[Choice, ...] = ()
    ) -> Problem:
        return self._account.problem(
            message, remedy, header, at, self._table.cells[header][at].as_py().strip(), choices
        )

    @contextmanager
    def _reporting(self, header: str, meaning: Meaning) -> Iterator[None]:
        try:
            yield
        except Ambiguous as error:
            self._account.errors.append(
                self._problem(error.message, error.remedy, header, error.position, error.choices)
            )
        except UnitError as error:
            remedy = map_remedy(header, meaning.name)
            choices = map_choices(header, [meaning.name], meaning.unit)
            self._account.errors.append(self._account.problem(str(error), remedy, header, choices=choices))

    def _take(self, header: str, parsed: Parsed, unit: str) -> None:
        cells = self._table.cells[header]
        for positions, message, remedy in parsed.faults:
            choices: tuple[Choice, ...] = ()
            # Where no cell can be read, the lab may well mean something else by the name.
            is_unread = not any(is_known(each).any() for each in parsed.values.values())
            if is_unread and len(positions) > 1 and "facility" not in parsed.values:
                choices, keep = (
                    map_choices(header, []),
                    f'If the column is something else, give --map "{header}=keep".',
                )
                remedy = (
                    f"{remedy} {keep}" if isinstance(remedy, str) else [f"{each} {keep}" for each in remedy]
                )
            self._account.fault(
                positions, header, pick(cells, positions).to_pylist(), message, remedy, choices
            )
        for position, words in parsed.doubts:
            remedy = (
                "If that is wrong, give --decimal."
                if "decimal" in words
                else "Mend the cell if that is wrong."
            )
            self._account.warnings.append(self._problem(words, remedy, header, position))
        for target, values in parsed.values.items():
            self.sources.setdefault(target, []).append(Source(header, unit))
            if target in self.values:
                new = is_known(values)
                twice = np.flatnonzero(new & is_known(self.values[target]))
                message = f"the row gives {target} twice."
                self._account.fault(twice, header, pick(cells, twice).to_pylist(), message, "Empty one cell.")
                values = _filled_in(self.values[target], new, values)
            self.values[target] = values

    def read_columns(self) -> None:
        exact, filled = self._headers.is_export, self._headers.filled
        for header, meaning in self._headers.meanings.items():
            name = meaning.name or None
            if meaning.role == "known" and header in filled:
                with self._reporting(header, meaning):
                    cells = self.text(header)
                    parsed = parse_cells(
                        cells, meaning.name, meaning.unit, self._notation, self._date_order, exact=exact
                    )
                    self._take(header, parsed, meaning.unit)
                    name = ", ".join(parsed.values) or name
            note = meaning.note
            if (
                meaning.role == "known"
                and not meaning.unit
                and name in INPUTS
                and INPUTS[name].quantity is ANGLE
            ):
                note = "; ".join(filter(None, [note, "degrees unless a cell says otherwise"]))
            self.readings[header] = Reading(header, name, meaning.unit, note if header in filled else "empty")
        sharing: dict[str, list[str]] = {}
        kept = name_kept(
            {header: self._headers.meanings[header] for header in self._table.typed if header in filled},
            self._table,
        )
        for header, meaning in kept.items():
            sharing.setdefault(meaning.name, []).append(header)
        for name, headers in sharing.items():
            meaning, cells = kept[headers[0]], self.text(headers[0])
            for other in map(self.text, headers[1:]):
                cells = pc.if_else(is_filled(other), other, cells)
            with self._reporting(headers[0], meaning):
                parsed, self.kept[name] = parse_kept(cells, meaning, self._notation, exact=exact)
                self._take(headers[0], parsed, self.kept[name])
                self.readings |= {
                    each: Reading(each, name, self.kept[name], meaning.note) for each in headers
                }

    def _has(self, family: str) -> Mask:
        """Rows whose own cells give the column in some form, whether or not they could be read."""
        has = np.zeros(self._table.size, dtype=bool)
        for target in (each for each in self.values if family_of(each) == family):
            has |= is_known(self.values[target])
            for source in self.sources[target]:
                if source.text is None and not has.all():
                    has |= ~is_missing(self._table.cells[source.header])
        return has

    def _differing(self, constant: Constant, has: Mask) -> Mask:
        own, value = self.values.get(constant.target), constant.value
        if own is None or isinstance(own, np.ndarray) != isinstance(value, float):
            return has
        if isinstance(own, np.ndarray):
            return has & ~np.isclose(own, value, rtol=1e-6, atol=0)
        return has & ~mask_of(pc.equal(own.cast(pa.string()), value))

    def _fill(self, constant: Constant, where: Mask, source: Source) -> None:
        target, value, size = constant.target, constant.value, self._table.size
        if target not in self.values:
            nothing = pa.chunked_array([pa.nulls(size, pa.string())])
            self.values[target] = np.full(size, np.nan) if isinstance(value, float) else nothing
        if where.any():
            self.values[target] = _filled_in(self.values[target], where, value)
        self.sources.setdefault(target, []).append(source)

    def apply_set(self, key: str, text: str, constant: Constant) -> None:
        """--set fills the rows that lack the column. It never overrides a cell."""
        if constant.meaning.role == "kept":
            name = next(
                (each for each in self.kept if each.casefold() == constant.target.casefold()), constant.target
            )
            constant = replace(constant, target=name)
            self.kept.setdefault(name, constant.meaning.unit)
        has = self._has(family_of(constant.target))
        if (differs := self._differing(constant, has)).any():
            at = int(differs.argmax())
            header = self._header_giving(constant.target, at)
            remedy = f'Leave out the --set, or set the log\'s column aside with --map "{header}=keep".'
            self._account.errors.append(
                self._problem(f'this differs from --set "{key}={text}".', remedy, header, at)
            )
            return
        self._fill(constant, ~has, Source(f"--set {key}", constant.meaning.unit, text))
        self.constants[key] = text
        self.readings[f"--set {key}"] = Reading(f"--set {key}", constant.target, constant.meaning.unit, text)

    def _header_giving(self, target: str, at: int) -> str:
        forms = (name for name in self.sources if family_of(name) == family_of(target))
        headers = [source.header for name in forms for source in self.sources[name] if source.text is None]
        return next((each for each in headers if self._table.cells[each][at].as_py().strip()), headers[0])

    def apply_entry(
        self, column: str, entry: Entry, rows: range, sheet: str | None, by_set: dict[str, Constant]
    ) -> None:
        """A line above the header holds for the rows that lack the column, unless --set gives it."""
        inside = np.zeros(self._table.size, dtype=bool)
        inside[rows.start : rows.stop] = True
        has = self._has(family_of(column)) & inside

        def problem(message: str, remedy: str, *choices: Choice) -> Problem:
            return Problem(
                self._account.name, message, remedy, entry.row, entry.key, entry.value, sheet, choices
            )

        overriding = next(
            (each for each in by_set.values() if family_of(each.target) == family_of(column)), None
        )
        try:
            constant = read_constant(entry.key, entry.value, self._notation, self._date_order)
        except UsageError as error:
            if overriding or (has == inside).all():
                return
            choices = [
                Choice(each.replace("_", " "), "set", each, column) for each in RUN_COLUMNS[column].choices
            ]
            choices = choices or [Choice(column.replace("_", " ").capitalize(), "set", None, column)]
            if column in _OFTEN_PROSE:
                remedy = f"The line is not used{_OFTEN_PROSE[column]}."
                self._account.warnings.append(problem(str(error), remedy, *choices))
            elif (column == "date" and "--date-order dmy" not in str(error)) or (
                len(entry.key) == 1 and column != "speed"
            ):
                self._account.warnings.append(problem(str(error), "The line is not used."))
            else:
                self._account.errors.append(
                    problem(str(error), f'Or give --set "{column}=..." in its place.', *choices)
                )
            return
        if overriding:
            if overriding.target != constant.target or not _same(overriding.value, constant.value):
                self._account.warnings.append(problem("--set gives another value, and is used.", ""))
            return
        if column not in ("notes", "date") and (differs := self._differing(constant, has)).any():
            row = self._account.rows[differs.argmax()]
            self._account.warnings.append(
                problem(f"row {row} gives another value.", "A row's own cell is used.")
            )
        self._fill(constant, inside & ~has, Source(entry.key, constant.meaning.unit, entry.value, rows))
        where = (
            "above the header"
            if len(rows) == self._table.size
            else f"from row {self._account.rows[rows.start]}"
        )
        line = f"{entry.key}: {entry.value}"
        self.readings[line] = Reading(line, constant.target, constant.meaning.unit, where)
        if len(rows) == self._table.size:
            self.constants[entry.key] = entry.value
        else:
            cells = self._table.cells
            shown = cells.get(f"{entry.key}:", pa.chunked_array([blanks(self._table.size)]))
            cells[f"{entry.key}:"] = pc.if_else(inside & ~has, entry.value, shown)

    def default(self, column: str, text: str) -> None:
        if (lacking := ~self._has(column)).any():
            self._fill(
                Constant(Meaning("known", column), column, text), lacking, Source(f"--{column}", "", text)
            )

    def pair_kept_uncertainties(self) -> None:
        numeric = {name for name in self.kept if isinstance(self.values.get(name), np.ndarray)}
        for name, unit in list(self.kept.items()):
            kind, measured = split_uncertainty(name)
            if not (kind and {name, measured} <= numeric):
                continue
            if (paired := uncertainty_column(name, unit, self.kept)) is None:
                message = f"{name} is in '{unit}', and {measured} is not. Kept columns are not converted."
                remedy = "Give both in one unit, or the uncertainty in %."
                self._account.errors.append(
                    self._account.problem(message, remedy, self.sources[name][0].header)
                )
                continue
            target, self.kept[name] = paired
            self.values[target], self.sources[target] = self.values.pop(name), self.sources.pop(name)

    def frame(self) -> pd.DataFrame:
        columns = {name: _series(name, values) for name, values in self.values.items()}
        return pd.DataFrame(columns, index=pd.RangeIndex(self._table.size), copy=False)


def _same(first: float | str, second: float | str) -> bool:
    return first == second or (
        isinstance(first, float) and isinstance(second, float) and math.isclose(first, second)
    )


def _series(name: str, values: Values) -> np.ndarray | pd.api.extensions.ExtensionArray:
    if isinstance(values, np.ndarray):
        return values
    if name not in _CATEGORIES:
        return pd.array(values.cast(pa.large_string()), dtype="str")
    encoded = (
        values if pa.types.is_dictionary(values.type) else pc.dictionary_encode(values)
    ).combine_chunks()
    names = pd.Index(pd.array(encoded.dictionary.cast(pa.large_string()), dtype="str"))
    return pd.Categorical.from_codes(pc.fill_null(encoded.indices, -1).to_numpy(), names)
