"""Which column a header names, and in what unit."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

from pipeline.common.units import UnitError, conversion, is_common_unit
from schemas.columns import INPUTS, RANDOM, SYSTEMATIC, UNCERTAIN_INPUTS, split_uncertainty
from schemas.results import RESULTS, RUN_COLUMNS
from schemas.spellings import ABBREVIATIONS, CHOICE_SPELLINGS, RESULT_SPELLINGS

GREEK = {"α": "alpha", "σ": "sigma", "ρ": "rho", "δ": "delta", "∆": "delta", "γ": "gamma", "∞": "inf"}
PERCENT_UNITS = ("%", "percent", "pct")
LONGEST_NAME = 80

_LETTERS = str.maketrans(GREEK | {"′": "prime", "'": "prime", "#": "no"})
_UNIT_IN_BRACKETS = re.compile(
    r"(.*?\S)[\s_,]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})[\s_]*"
)
_SHARED = r"(?:sys|syst|systematic|bias)"
_UNCERTAINTIES = {
    SYSTEMATIC: re.compile(
        rf"(?:(?:u|unc)[\s_-]*{_SHARED}|{_SHARED}[\s_-]+(?:unc|uncertainty)(?:[ _]of|[ _]in)?)[\s_(-]+(.+?)\)?"
        rf"|(.+?)[\s_-]+{_SHARED}[\s_-]+(?:unc|uncertainty)|u[\s_-]+(.+?)[\s_-]+{_SHARED}",
        re.I,
    ),
    RANDOM: re.compile(
        r"(?:u|unc|uncertainty(?: of| in)?)[\s_(-]+(.+?)\)?|(.+?)[\s_-]+(?:unc|uncertainty)", re.I
    ),
}


class Named(NamedTuple):
    column: str
    unit: str = ""
    # The name was one letter, which in another lab's log may stand for something else.
    is_letter: bool = False


def plain(text: str) -> str:
    """The text on one line, without invisible characters."""
    return " ".join("".join(each for each in text if unicodedata.category(each) != "Cf").split())


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    return re.sub(r"[^\w/%*^+]|_", "", unicodedata.normalize("NFKC", text).casefold().translate(_LETTERS))


@cache
def _spellings() -> dict[str, list[str]]:
    found: dict[str, list[str]] = {key_of(name): [name] for name in (*RESULTS, *INPUTS)}
    others = [(name, column.spellings) for name, column in INPUTS.items()]
    for name, spellings in others + [
        (name, tuple(text.split(", "))) for name, text in RESULT_SPELLINGS.items()
    ]:
        for spelling in spellings:
            found.setdefault(key_of(spelling), []).append(name)
    return found


@cache
def _choices(column: str) -> dict[str, str]:
    return {
        key_of(spelling): choice
        for choice in INPUTS[column].choices
        for spelling in (choice, *CHOICE_SPELLINGS.get(choice, choice).split(", "))
    }


def choice_of(text: str, column: str) -> str | None:
    return _choices(column).get(key_of(text))


def split_unit(header: str) -> tuple[str, str]:
    header = plain(header)
    match = _UNIT_IN_BRACKETS.fullmatch(header) if len(header) <= 2 * LONGEST_NAME else None
    if match is None or (key_of(match[1]) in ("u", "usys") and match[3] and key_of(match[3]) in _spellings()):
        return header, ""
    return match[1], (match[2] or match[3] or match[4] or "").strip()


def _splits(name: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a name in two at a gap, longest first part first."""
    for gap in reversed(list(re.finditer(r"[\s_,/(-]+|(?=[°%])", name))):
        if gap.start() and name[gap.end() :]:
            yield name[: gap.start()], name[gap.end() :]


def _uncertainty(name: str) -> tuple[str, str]:
    """The kind of uncertainty that a name speaks of, or "", and the rest of the name."""
    for kind, pattern in _UNCERTAINTIES.items():
        if match := pattern.fullmatch(name):
            return kind, next(filter(None, match.groups()))
    return "", name


def _columns_called(name: str) -> list[str]:
    in_full = re.sub("[a-z]+", lambda word: ABBREVIATIONS.get(word[0], word[0]), name.lower())
    if columns := _spellings().get(key_of(name)) or _spellings().get(key_of(in_full)):
        return columns
    kind, rest = _uncertainty(name)
    if kind:
        inner = _spellings().get(key_of(rest)) or _spellings().get(key_of(_uncertainty(in_full)[1]), [])
        return [kind + column for column in inner if kind + column in RUN_COLUMNS]
    # A name and its symbol together, as in `Speed, V`.
    for first, second in _splits(name):
        others = _spellings().get(key_of(second), ())
        if both := [column for column in _spellings().get(key_of(first), ()) if column in others]:
            return both
    return []


def fits(unit: str, column: str) -> bool:
    """Whether this is a common unit of the column's kind."""
    if column.startswith("u_") and unit.lower() in PERCENT_UNITS:
        return True
    return is_common_unit(unit, split_uncertainty(column)[1])


def _converts(unit: str, column: str) -> bool:
    try:
        return fits(unit, column) and bool(conversion(unit, column))
    except UnitError:
        return False


def _best(columns: list[str], name: str, unit: str) -> Named:
    column = max(columns, key=lambda each: (_converts(unit, each), fits(unit, each)))
    if not fits(unit, column) and column in _spellings().get(key_of(unit), ()):
        unit = ""
    return Named(column, unit, len(key_of(name)) == 1)


@lru_cache(maxsize=4096)
def recognise(header: str) -> Named | None:
    name, unit = split_unit(header)
    if len(name) > LONGEST_NAME or not key_of(name):
        return None
    if not unit:
        for stem, suffix in _splits(name) if key_of(name) not in _spellings() else ():
            suffix = re.sub(r"^in[ _](?!.?(?:2|h2o|hg|s|sec|water)$)", "", suffix, flags=re.I)
            columns = [column for column in _columns_called(stem) if fits(suffix, column)]
            # `C_M` is no chord in metres, and `sigma_1` has no unit 1.
            if (
                columns
                and key_of(suffix) not in ("1", "o")
                and (len(stem) > 1 or len(suffix) > 1 or suffix == "°")
            ):
                return _best(columns, stem, suffix)
    if columns := _columns_called(name):
        return _best(columns, name, unit)
    if datum := re.fullmatch(r"(.+?)[\s_,(]+(gauge|gage|abs|absolute)\)?", name, re.I):
        for column in _columns_called(datum[1]):
            if column.endswith("_pressure"):
                return Named(column, f"{unit} {datum[2].lower()}".strip())
    return None


def _distance(first: str, second: str) -> int:
    """The fewest slips of typing between two words: a letter added, lost, changed, or two swapped."""
    older = old = list(range(len(second) + 1))
    for i, one in enumerate(first, 1):
        new = [i]
        for j, other in enumerate(second, 1):
            new.append(min(old[j] + 1, new[j - 1] + 1, old[j - 1] + (one != other)))
            if i > 1 and j > 1 and (one, first[i - 2]) == (second[j - 2], other):
                new[j] = min(new[j], older[j - 2] + 1)
        older, old = old, new
    return old[-1]


def closest(text: str, known: dict[str, str]) -> str | None:
    """The value whose key is a slip or two of typing away from the text."""
    key = key_of(text)
    allowed = 2 if len(key) >= 8 else 1
    near = [
        (_distance(key, other), value)
        for other, value in known.items()
        if len(other) >= 4 and len(key) >= 3 and abs(len(other) - len(key)) <= allowed
    ]
    slips, value = min(near, default=(9, ""))
    return value if slips <= allowed else None


def closest_choice(text: str, column: str) -> str | None:
    return closest(text, _choices(column))


def near_miss(header: str) -> Named | None:
    """The column that an unknown header is most likely a mistyping of."""
    name, unit = split_unit(header)
    if len(name) > LONGEST_NAME:
        return None
    known = {key: columns[0] for key, columns in _spellings().items() if columns[0] in INPUTS}
    readings = [(name, unit)]
    if not unit:
        readings += [
            (stem, rest) for stem, rest in _splits(name) if is_common_unit(rest) or rest in PERCENT_UNITS
        ]
    for stem, suffix in readings:
        kind, rest = _uncertainty(stem)
        column = closest(rest, known)
        if column is None:
            # `h_m` is a depth in metres only if the user says so; `C_M` is a moment coefficient.
            is_symbol = len(stem) == 1 and any(stem in INPUTS[each].spellings for each in INPUTS)
            column = known.get(key_of(stem)) if is_symbol and suffix and key_of(name) != "cm" else None
        if column and kind:
            column = kind + column if column in UNCERTAIN_INPUTS else None
        # Short words are a letter away from many others: date and rate, lift and life.
        if column and (fits(suffix, column) or (not is_common_unit(suffix) and len(key_of(stem)) >= 5)):
            return Named(column, suffix)
    return None


def related(header: str) -> list[str]:
    """Columns that share a word with an unknown header, and that its unit would suit."""
    name, unit = split_unit(header)
    words = {key_of(word) for word in re.split(r"[\W_]+", name[:LONGEST_NAME]) if len(word) >= 4}
    found = []
    for column, declared in INPUTS.items():
        spellings = {key_of(each) for each in (column, *declared.spellings)}
        if unit:
            shares = fits(unit, column) and bool(words & (spellings | set(column.split("_"))))
        else:
            shares = column in words or (key_of(name) in column.split("_") and len(name) >= 4)
            is_slip = column != "date" and not declared.unit and closest(name, {key_of(column): column})
            shares = shares or bool(is_slip)
        if shares and not declared.form_of:
            found.append(column)
    return found
