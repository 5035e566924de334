"""Errors that a user can mend. Each states the problem, then the remedy."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

# Two problems whose words differ only in their figures have one cause.
FIGURES = r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?"


def listed(items: Sequence[object], most: int = 8, total: int | None = None) -> str:
    """The first few, and a count of the rest. Give `total` if `items` is already cut short."""
    rest = (len(items) if total is None else total) - min(len(items), most)
    return ", ".join(map(str, items[:most])) + (f" and {rest} more" if rest else "")


def column_letters(number: int) -> str:
    """1 is A, and 27 is AA."""
    return column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number > 0 else ""


@dataclass(frozen=True)
class Choice:
    """One keyword of `Workspace.ingest` that would mend a problem."""

    # Words for a button or a field, with no flag in them.
    label: str
    option: str
    # None where the user must type it.
    value: str | int | bool | None = None
    # The column to set, or the header to map.
    key: str | None = None
    # Shows the form of a value. It is no guess at the right one.
    example: str = ""

    @property
    def arguments(self) -> list[str]:
        """As on the command line, unquoted, with ... for a value that the user must fill in."""
        flag = f"--{self.option.replace('_', '-')}"
        if self.value is True:
            return [flag]
        value = "..." if self.value is None else str(self.value)
        return [flag, f"{self.key}={value}" if self.key else value]


@dataclass(frozen=True)
class Problem:
    """One fault or warning in a file. `row` is numbered as the user's editor numbers it."""

    file: str
    message: str
    remedy: str = ""
    row: int | None = None
    column: str | None = None
    value: str | None = None
    sheet: str | None = None
    # The ways out that need no change to the file, likeliest first.
    choices: tuple[Choice, ...] = field(default=(), compare=False)
    # How many later rows have this fault too, and are too many to have a Problem each.
    unlisted: int = 0
    # The log has a run in each column, so `row` counts columns, and `column` names a row.
    across: bool = False

    def __str__(self) -> str:
        place = [self.file]
        if self.sheet:
            place.append(f"sheet '{self.sheet}'")
        if self.row is not None:
            place.append(f"column {column_letters(self.row)}" if self.across else f"row {self.row}")
        if self.column:
            place.append(f"{'row' if self.across else 'column'} '{self.column}'")
        if self.value is not None:
            place.append(f"value '{self.value}'")
        return f"{', '.join(place)}: {self.message} {self.remedy}".rstrip()


@dataclass(frozen=True)
class Cause:
    """Problems that differ only in their row and value. As text it is the first, then the others' rows."""

    problems: tuple[Problem, ...]

    @property
    def first(self) -> Problem:
        return self.problems[0]

    @property
    def count(self) -> int:
        return sum(1 + problem.unlisted for problem in self.problems)

    def __str__(self) -> str:
        return str(self.summary)

    @property
    def summary(self) -> Problem:
        """The first problem, with the others told after its remedy."""
        first, others = self.first, self.problems[1:]
        if self.count == 1:
            return first
        what = ("column" if first.across else "row") + "s" * (self.count > 2)
        spans = _spans(others, first.sheet)
        rows = ", ".join(spans[:8] + ["..."] * (len(spans) > 8 or self.count > len(self.problems)))
        # Where a setting is lacking, the cells' values are beside the point.
        values = dict.fromkeys(
            each.value for each in others if each.value != first.value and not first.choices
        )
        typed = listed([f"'{value}'" for value in values if value is not None], 4)
        likewise = f"Likewise in {self.count - 1:,} more {what} ({rows}){f', with {typed}' if typed else ''}."
        return replace(first, remedy=f"{first.remedy} {likewise}".lstrip(), unlisted=0)


def _spans(problems: Sequence[Problem], sheet: str | None) -> list[str]:
    """Neighbouring rows as 3-46, with the sheet's name wherever it changes."""
    runs: list[list[Problem]] = []
    for each in problems:
        if runs and (runs[-1][1].sheet, runs[-1][1].row) == (each.sheet, (each.row or 0) - 1):
            runs[-1][1] = each
        else:
            runs.append([each, each])
    spans = []
    for ends in runs:
        rows = (column_letters(end.row or 0) if end.across else str(end.row) for end in ends)
        spans.append(f"sheet '{ends[0].sheet}' " * (ends[0].sheet != sheet) + "-".join(dict.fromkeys(rows)))
        sheet = ends[0].sheet
    return spans


def causes(problems: Iterable[Problem]) -> list[Cause]:
    """The problems by cause, in the order in which each cause first shows."""
    groups: dict[object, list[Problem]] = {}
    for each in dict.fromkeys(problems):
        words = re.sub(FIGURES, "#", f"{each.message} {each.remedy}")
        groups.setdefault(each if each.row is None else (each.file, each.column, words), []).append(each)
    return [Cause(tuple(group)) for group in groups.values()]


def needed_choices(problems: Iterable[Problem]) -> list[Choice]:
    """Each setting that these problems ask for, once. It has no value where the user must pick one."""
    needed: dict[tuple[str, str | None], Choice] = {}
    for first, *others in (each.choices for each in problems if each.choices):
        setting = (first.option, first.key)
        # To keep a column unread is always open, and is no rival to a suggested meaning.
        is_open = any((each.option, each.key) == setting and each.value != "keep" for each in others)
        needed.setdefault(setting, replace(first, value=None) if is_open else first)
    return list(needed.values())


class VentcavError(Exception):
    """The base of every error that ventcav raises on purpose."""

    exit_code = 1


class UsageError(VentcavError):
    """The call is wrong, whatever the data."""

    exit_code = 2


class DataError(VentcavError):
    """The data does not allow what was asked."""


class InvalidLog(DataError):
    """A file that cannot be loaded. `problems` has each bad cell; the message says each cause once."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, causes(self.problems)))


class StoreError(VentcavError):
    """The store is absent, busy, damaged, or newer than this program."""
