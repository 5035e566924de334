"""What each header means, given --map: a known column, one kept as it is, or one passed over."""

import keyword
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from pipeline.common.uncertainty import EXPANDED
from pipeline.common.units import UnitError, conversion, is_common_unit
from pipeline.errors import Choice, UsageError
from pipeline.ingest.cells.names import (
    GREEK,
    PERCENT_UNITS,
    fits,
    key_of,
    near_miss,
    recognise,
    related,
    split_unit,
)
from pipeline.ingest.layout.sections import is_export
from pipeline.ingest.layout.table import Table, has_ink
from pipeline.ingest.parsed import REJECTED_REASON, REJECTED_ROW, Account
from schemas.columns import INPUTS, ROUND_SHAPES
from schemas.hints import LIKELY_UNITS
from schemas.results import INPUT_UNCERTAINTIES, RUN_COLUMNS, UNCERTAIN_RESULTS

LOGGED = INPUTS.keys() | set(INPUT_UNCERTAINTIES)
# An export has these beside the columns of `runs`.
_EXPANDED = {EXPANDED + name for name in UNCERTAIN_RESULTS}
PERCENT = "_percent"
KEPT_UNREAD = "kept as it is"
# With no unit, these letters are taken for their columns and refused; others are kept.
_SURE_LETTERS = ("speed", "air_flow", "f", "M")
_RESERVED = {name.casefold() for name in (*RUN_COLUMNS, *_EXPANDED, *(each + PERCENT for each in LOGGED))}


@dataclass(frozen=True)
class Meaning:
    role: Literal["known", "kept", "passed"]
    name: str
    unit: str = ""
    note: str = ""


def kept_meaning(header: str, note: str = KEPT_UNREAD, name: str | None = None) -> Meaning:
    """Under a name that SQL and formulas can use, and that no column of `runs` has."""
    words, unit = split_unit(header)
    if percent := not unit and re.fullmatch(r"(u_.+?)[ _]*(?:%|(?<=[ _])percent|(?<=[ _])pct)", words):
        words, unit = percent[1], "%"
    letters = unicodedata.normalize("NFKC", name or words).translate(str.maketrans(GREEK | {"Δ": "delta"}))
    name = "".join(each if f"_{each}".isidentifier() else "_" for each in letters)
    name = re.sub("_+", "_", name).strip("_")[:60] or "column"
    if name.casefold() in _RESERVED or name.casefold() in ("rowid", "oid"):
        name = f"given_{name}"
    name = name if name.isidentifier() else f"column_{name}"
    return Meaning("kept", f"{name}_" if keyword.iskeyword(name) else name, unit, note)


def map_meaning(header: str, target: str) -> Meaning:
    """What `--map HEADER=TARGET` asks for."""
    if keep := re.fullmatch(r"keep(?:\s+as)?(?:\s+(.+))?", target.strip(), re.IGNORECASE):
        name, unit = split_unit(keep[1] or "")
        meaning = kept_meaning(header, "kept as it is, by --map", name)
        return replace(meaning, unit=unit or meaning.unit)
    named, own = recognise(target), recognise(header)
    if named is None and target.startswith("u_") and not near_miss(target):
        meaning = kept_meaning(target, "by --map")
        return replace(meaning, unit=meaning.unit or split_unit(header)[1])
    if named is None:
        miss = near_miss(target)
        advice = (
            f"Did you mean {miss.column}?" if miss else f'To keep it under that name, write "keep {target}".'
        )
        raise UsageError(f"--map sends '{header}' to '{target}', which is not a column. {advice}")
    if named.column not in LOGGED:
        return kept_meaning(target, "worked out by ventcav; yours is kept", named.column)
    if named.unit:
        check_unit(named.unit, named.column)
    unit = named.unit or (own.unit if own else split_unit(header)[1])
    if not named.unit and not RUN_COLUMNS[named.column].unit and not fits(unit, named.column):
        unit = unit if is_common_unit(unit) else ""
    return Meaning("known", named.column, unit, "by --map")


def is_percent(unit: str, column: str) -> bool:
    return column.startswith("u_") and unit.lower() in PERCENT_UNITS


def check_unit(unit: str, column: str) -> str:
    """The column of the inputs frame that values in this unit go to."""
    if RUN_COLUMNS[column].is_text:
        return column
    return f"{column}{PERCENT}" if is_percent(unit, column) else conversion(unit, column).target


def map_remedy(header: str, column: str, unit: str = "") -> str:
    declared = RUN_COLUMNS[column]
    unit = unit if fits(unit, column) else "degC" if declared.unit == "K" else declared.unit
    target = f"{column} [{unit}]" if unit else column
    return f'Mend the header, or give --map "{header}={target}"; or --map "{header}=keep" if it is something else.'


def map_choices(header: str, columns: Sequence[str], unit: str = "") -> tuple[Choice, ...]:
    """The ways to read a header as one of these columns, in each likely unit if its own does not suit."""
    targets = []
    for column in columns:
        declared = RUN_COLUMNS[column]
        units = LIKELY_UNITS.get(declared.quantity, (declared.unit,))
        if column.startswith("u_"):
            units = (*units, "%")
        if _reads_as(unit, column):
            targets.append(f"{column} [{unit}]")
        elif column == "air_flow" and fits(unit, column):
            targets += [f"{form} [{unit}]" for form in ("air_flow_standard", "air_volume_flow")]
        elif column == "air_volume_flow" and fits(unit, column):
            targets.append(f"air_flow [{unit}]")
        else:
            targets += [f"{column} [{each}]" if each else column for each in units]
    read = (Choice(f"Read it as {target}", "map", target, header) for target in targets)
    return (*read, Choice("Keep it as a column of my own", "map", "keep", header))


def _reads_as(unit: str, column: str) -> bool:
    try:
        return fits(unit, column) and bool(check_unit(unit, column))
    except UnitError:
        return False


class Headers:
    def __init__(
        self, table: Table, mapped: Mapping[str, str], given: Collection[str], account: Account
    ) -> None:
        """`given` holds the columns that have one value for many rows."""
        self._account, self._typed = account, table.typed
        self.is_export = is_export(list(table.typed.values()))
        self.is_rejected = REJECTED_REASON in table.typed
        self.filled = {header for header in table.typed if has_ink(table.cells[header])}
        targets = self._match(mapped, table.typed)
        self.meanings: dict[str, Meaning] = {}
        for unique, header in table.typed.items():
            try:
                meaning = map_meaning(header or unique, targets[unique]) if unique in targets else None
            except UsageError as error:
                account.errors.append(account.problem(str(error), "", unique))
                meaning = Meaning("passed", "")
            self.meanings[unique] = meaning or self._meaning(unique, header)
        for part in table.parts:
            self._keep_second_labels(
                [each for each in part.headers if each in self.filled and each not in targets]
            )
        present = {each.name for each in self.meanings.values() if each.role == "known"} | set(given)
        for unique, meaning in self.meanings.items():
            if meaning.name == "air_flow" and "air_reference_temperature" in present:
                self.meanings[unique] = _as_standard_volume(meaning)
            if (
                meaning.role == "kept"
                and unique in self.filled
                and unique not in targets
                and not self.is_export
            ):
                self._question(unique, table.typed[unique], meaning, present)
        for part in () if self.is_rejected else table.parts:
            self._refuse_twins([header for header in part.headers if header in self.filled])
        for unique, meaning in self.meanings.items():
            if meaning.name == "chord" and "shape" not in present and unique in self.filled:
                self._ask_for_shape(unique)

    def _ask_for_shape(self, header: str) -> None:
        """With no shape the body is a flat plate, which has no diameter."""
        if not re.search(r"(?i)cavitator|(?<![a-z])(dia|d_?n(?![a-z]))", header):
            return
        message = "this is the size of a round body, but no shape is given"
        remedy = f'Add the column, or give --set "shape=NAME" with one of: {", ".join(ROUND_SHAPES)}.'
        choices = tuple(Choice(shape, "set", shape, "shape") for shape in ROUND_SHAPES)
        if "cavitator" in key_of(header):
            self._account.errors.append(self._account.problem(f"{message}.", remedy, header, choices=choices))
        else:
            self._warn(f"{message}, so it is taken for a flat plate's chord.", remedy, header, choices)

    def _match(self, mapped: Mapping[str, str], typed: dict[str, str]) -> dict[str, str]:
        targets: dict[str, str] = {}
        for wanted, target in mapped.items():
            found = (
                [unique for unique in typed if unique == wanted]
                or [unique for unique in typed if key_of(unique) == key_of(wanted)]
                or [unique for unique in typed if key_of(split_unit(unique)[0]) == key_of(wanted)]
            )
            targets |= dict.fromkeys(found, target)
            if not found:
                remedy = f"The headers are: {', '.join(typed)}."
                self._warn(f"--map names '{wanted}', and no header is so named.", remedy)
        return targets

    def _warn(
        self, message: str, remedy: str, header: str | None = None, choices: tuple[Choice, ...] = ()
    ) -> None:
        self._account.warnings.append(self._account.problem(message, remedy, header, choices=choices))

    def _meaning(self, unique: str, header: str) -> Meaning:
        if self.is_rejected and header in (REJECTED_ROW, REJECTED_REASON):
            return Meaning("passed", "", note="passed over: added to rejected rows")
        name, unit = split_unit(header)
        if self.is_export:
            if name in RUN_COLUMNS.keys() - LOGGED or name in _EXPANDED:
                return Meaning("passed", "", note="passed over: worked out again")
            return Meaning("known", name, unit) if name in LOGGED else kept_meaning(header or unique)
        named = recognise(header)
        if named is None:
            return kept_meaning(header or unique)
        column, unit = named.column, named.unit
        if column not in LOGGED:
            spelled = name if named.is_letter else column
            return kept_meaning(header, f"kept; {column} is worked out by ventcav", spelled)
        if RUN_COLUMNS[column].is_text:
            is_other = (
                column != "date" and len(key_of(unit)) > 0 and key_of(unit) not in ("no", "1", "n", "none")
            )
            is_other = is_other and is_common_unit(unit)
        elif named.is_letter and not unit:
            is_other = column not in _SURE_LETTERS
        else:
            is_other = named.is_letter and not fits(unit, column) and is_common_unit(unit)
        return kept_meaning(header) if is_other else Meaning("known", column, unit)

    def _question(self, unique: str, header: str, meaning: Meaning, present: set[str]) -> None:
        """An unknown header that may have been meant for a known column is never kept in silence."""
        kept = f"kept as {meaning.name}"
        if not header:
            self._warn(f"this column has values but no header; it is {kept}.", "Give it a header.", unique)
            return
        named = recognise(header)
        if (named and (named.column not in LOGGED or named.column in present)) or header.startswith(
            "target_"
        ):
            return
        miss = named or near_miss(header)
        if miss and not named and miss.column not in present:
            message = f"this is not a known column. Did you mean {miss.column}?"
            remedy = map_remedy(unique, miss.column, miss.unit)
            choices = map_choices(unique, [miss.column], miss.unit)
            self._account.errors.append(self._account.problem(message, remedy, unique, choices=choices))
        elif likely := [miss.column] if miss else [each for each in related(header) if each not in present]:
            message = f"this is {kept}, and takes no part in the results. Is it {' or '.join(likely[:3])}?"
            choices = map_choices(unique, likely[:3], meaning.unit)
            self._warn(message, map_remedy(unique, likely[0], meaning.unit), unique, choices)

    def _keep_second_labels(self, headers: list[str]) -> None:
        """Beside `notes`, a column `Remarks` is the lab's own; so is `Test` beside `run`."""
        for column in ("notes", "run", "body", "date", "regime"):
            twins = [
                each
                for each in headers
                if self.meanings[each].role == "known" and self.meanings[each].name == column
            ]
            exact = [each for each in twins if key_of(split_unit(self._typed[each])[0]) == column]
            for header in set(twins) - set(exact) if len(exact) == 1 else ():
                self.meanings[header] = kept_meaning(header, f"kept, as '{exact[0]}' gives {column}")

    def _refuse_twins(self, headers: list[str]) -> None:
        first_for: dict[str, str] = {}
        for header in headers:
            meaning = self.meanings[header]
            if meaning.role != "known":
                continue
            try:
                target = check_unit(meaning.unit, meaning.name)
            except UnitError:
                continue
            if (first := first_for.setdefault(target, header)) != header:
                message = f"'{first}' and '{header}' both give {target}."
                remedy = f'Take one away, or set one aside with --map "{header}=keep".'
                choices = tuple(
                    Choice(f"Set '{each}' aside", "map", "keep", each) for each in (header, first)
                )
                self._account.errors.append(self._account.problem(message, remedy, header, choices=choices))


def _as_standard_volume(meaning: Meaning) -> Meaning:
    """A plain volume is a standard one where the log gives the temperature that it refers to."""
    try:
        if fits(meaning.unit, "air_flow") and conversion(meaning.unit, "air_volume_flow"):
            return replace(
                meaning, name="air_flow_standard", note="standard volume, as it has a reference temperature"
            )
    except UnitError:
        pass
    return meaning
