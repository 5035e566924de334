"""Errors that a user can mend. Each states the problem, then the remedy."""

from collections.abc import Sequence
from dataclasses import dataclass


def listed(items: Sequence[object], most: int = 8, total: int | None = None) -> str:
    """The first few, and a count of the rest. Give `total` if `items` is already cut short."""
    rest = (len(items) if total is None else total) - min(len(items), most)
    return ", ".join(map(str, items[:most])) + (f" and {rest} more" if rest else "")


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

    def __str__(self) -> str:
        place = [self.file]
        if self.sheet:
            place.append(f"sheet '{self.sheet}'")
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column:
            place.append(f"column '{self.column}'")
        if self.value is not None:
            place.append(f"value '{self.value}'")
        return f"{', '.join(place)}: {self.message} {self.remedy}".rstrip()


class VentcavError(Exception):
    """The base of every error that ventcav raises on purpose."""

    exit_code = 1


class UsageError(VentcavError):
    """The call is wrong, whatever the data."""

    exit_code = 2


class DataError(VentcavError):
    """The data does not allow what was asked."""


class InvalidLog(DataError):
    """A file that cannot be loaded, with all that is wrong in it."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)


class StoreError(VentcavError):
    """The store is absent, busy, damaged, or newer than this program."""
