"""What a spreadsheet's number format says about a number: that it is a date, a percentage, scaled, or has a unit."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache

_TOKEN = re.compile(r'"[^"]*"?|[\\_*].|\[[^\]]*\]|(?i:general|am/pm|a/p|e[-+])|.', re.DOTALL)
_CONDITION = re.compile(r"\[?(?:value\(\))?\s*(<=|>=|<>|!=|<|>|=)\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*\]?")
_TESTS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
    "!=": operator.ne,
}
# The formats that a workbook may use by number alone. Those in the higher ranges are East Asian and Thai.
_DATES = (*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59), *range(71, 82))
BUILT_IN = dict.fromkeys((9, 10, 67, 68), "0%") | dict.fromkeys(_DATES, "yyyy-mm-dd")

Condition = tuple[str, float]


@dataclass(frozen=True)
class Look:
    """How one part of a format shows a number."""

    is_date: bool = False
    is_percent: bool = False
    # The number is shown divided by this.
    divisor: float = 1
    before: str = ""
    after: str = ""
    # Text among the figures, as in 0"."00, shows another number than the one stored.
    within: str = ""


@dataclass(frozen=True)
class NumberFormat:
    """The first of `cases` whose condition holds shows the number, or else `otherwise`."""

    otherwise: Look = Look()
    cases: tuple[tuple[Condition, Look], ...] = ()

    def look(self, value: float) -> Look:
        for (test, limit), look in self.cases:
            if _TESTS[test](value, limit):
                return look
        return self.otherwise


GENERAL = NumberFormat()


def condition_of(text: str) -> Condition | None:
    match = _CONDITION.fullmatch(text)
    return (match[1], float(match[2])) if match else None


def _literal(token: str) -> str:
    """What a token prints, apart from figures."""
    if token[0] in '"\\':
        return token[1:].removesuffix('"') if token[0] == '"' else token[1:]
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    return "" if token[0] in "[_*" or token in ("%", ",", ".") else token


def _look(tokens: list[str]) -> Look:
    figures = [at for at, token in enumerate(tokens) if token.lower() in ("0", "#", "?", "@", "general")]
    # Only seconds take figures after them, as in ss.00.
    timed = tokens[: figures[0]] if figures else tokens
    if any(re.fullmatch(r"(?i)[ymdhs]|\[(h+|m+|s+)\]", token) for token in timed):
        return Look(is_date=True)
    if not figures:
        return Look()
    # Each comma with no whole-number figure after it divides by a thousand.
    shape = "".join(token if token in "0#?,." else " " for token in tokens)
    commas = sum(len(run) for run in re.findall(r"(?<=[0#?.]),+(?![0#?,])", shape))
    before, after = (
        "".join(map(_literal, part)) for part in (tokens[: figures[0]], tokens[figures[-1] + 1 :])
    )
    within = "".join(_literal(token) for token in tokens[figures[0] : figures[-1]] if token[0] in '"\\')
    return Look(False, "%" in tokens, 1000.0**commas, before.strip(), after.strip(), within)


@lru_cache(maxsize=1024)
def excel_format(code: str) -> NumberFormat:
    """Up to three parts, between semicolons, are for positive, negative and zero, unless they give conditions."""
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    parts = [part for part in parts[:3] if "@" not in part] or [[]]
    usual: list[Condition] = [(">" if len(parts) == 3 else ">=", 0), ("<", 0)]
    cases = [
        (next(filter(None, map(condition_of, part)), default), _look(part))
        for part, default in zip(parts[:-1], usual, strict=False)
    ]
    last, own = _look(parts[-1]), next(filter(None, map(condition_of, parts[-1])), None)
    return NumberFormat(Look(), (*cases, (own, last))) if own else NumberFormat(last, tuple(cases))
