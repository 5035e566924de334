"""Values given once for many rows: by --set, or in a `key: value` line above the header."""

from dataclasses import dataclass

from pipeline.common.units import UnitError, is_common_unit, parse_quantity, split_quantity
from pipeline.errors import UsageError
from pipeline.ingest.cells.names import near_miss, recognise
from pipeline.ingest.cells.numbers import Notation
from pipeline.ingest.columns.headers import LOGGED, Meaning, kept_meaning, map_meaning
from pipeline.ingest.columns.kept import parse_kept
from pipeline.ingest.columns.values import Ambiguous, parse_cells
from pipeline.ingest.grid import cells_of
from pipeline.ingest.settings import LogSettings
from schemas.columns import split_uncertainty
from schemas.results import RUN_COLUMNS


@dataclass(frozen=True)
class Constant:
    meaning: Meaning
    # The column of the inputs frame, which may be a form of the one named.
    target: str
    value: float | str


def _kept_constant(key: str, text: str, notation: Notation) -> Constant:
    meaning, quantity = kept_meaning(key), split_quantity(text)
    if quantity and not meaning.unit and is_common_unit(quantity[1]) and (" " in text or "%" in text):
        meaning, text = Meaning("kept", meaning.name, quantity[1]), quantity[0]
    parsed, _ = parse_kept(cells_of([text]), meaning, notation, exact=False)
    value = parsed.values[meaning.name][0]
    return Constant(
        meaning, meaning.name, float(value) if isinstance(value, float) else value.as_py() or text
    )


def read_constant(key: str, text: str, notation: Notation, date_order: str | None) -> Constant:
    """Raises UsageError, with the problem and its remedy."""
    named = recognise(key)
    try:
        if named is None or named.column not in LOGGED:
            if named is None and (
                miss := near_miss(f"{key} [{quantity[1]}]" if (quantity := split_quantity(text)) else key)
            ):
                raise UsageError(f"'{key}' is not a known column. Did you mean {miss.column}?")
            return _kept_constant(key, text, notation)
        if named.column == "run":
            raise UsageError("one run id cannot hold for every row. Give the log a run column.")
        meaning = Meaning("known", named.column, named.unit or (split_quantity(text) or ("", ""))[1])
        parsed = parse_cells(cells_of([text]), named.column, named.unit, notation, date_order)
    except Ambiguous as error:
        raise UsageError(f"{error.message} {error.remedy}") from None
    if parsed.faults and not RUN_COLUMNS[named.column].is_text:
        # The unit may be a rare one; if not, this says what is wrong with it.
        number, unit = split_quantity(text) or (text, "")
        if not unit:
            raise UnitError(f"'{text}' is not a number. Write the value with its unit, as in 3 in.")
        return Constant(meaning, *parse_quantity(f"{number} {unit}", named.column))
    for _, message, remedy in parsed.faults:
        raise UsageError(f"{message} {remedy if isinstance(remedy, str) else remedy[0]}")
    for target, values in parsed.values.items():
        value = float(values[0]) if isinstance(values[0], float) else values[0].as_py()
        if value is not None and value == value:
            return Constant(meaning, target, value)
    raise UsageError("this gives no value. Give one, or leave it out.")


def set_constants(settings: LogSettings) -> dict[str, Constant]:
    """Each --set by its text. Of two for one column, as `chord` and `c`, the later stands."""
    found: dict[str, tuple[str, Constant]] = {}
    wrong = []
    for key, text in settings.set.items():
        try:
            # The command line has its own notation, whatever the file's is.
            constant = read_constant(
                key, text, Notation(None, None, [cells_of([text.split(" ")[0]])]), settings.date_order
            )
        except UsageError as error:
            words = str(error).partition(" Give --decimal")
            wrong.append(f'--set "{key}={text}": {words[0]}{" Write it with no comma." * bool(words[1])}')
        else:
            found[family_of(constant.target)] = (key, constant)
    if wrong:
        raise UsageError("\n".join(wrong))
    return dict(found.values())


def family_of(target: str) -> str:
    """One name for all the forms of a column: `f` and `submergence` state one fact."""
    prefix = split_uncertainty(target)[0]
    name = target.removesuffix("_percent") if prefix else target
    declared = RUN_COLUMNS.get(name.removeprefix(prefix))
    return f"{prefix}{declared.form_of}" if declared and declared.form_of else name


def check_settings(settings: LogSettings) -> None:
    """Raise UsageError for a --set or --map that is wrong whatever the file."""
    set_constants(settings)
    for header, target in settings.map.items():
        map_meaning(header, target)
