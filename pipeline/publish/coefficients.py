"""A fit's coefficients as rows of a table, rounded as their standard errors deserve."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

from pipeline.common import plotting
from pipeline.fit.document import CoefficientEntry, FitDocument, Interval, Solution

INTERVALS = {
    "ci95": "95 % interval",
    "profile_ci95": "Profile interval",
    "bootstrap_ci95": "Bootstrap interval",
}

TEX_NAMES = {
    **{name: f"{name[0]}_{name[1]}" for name in ("c0", "c1", "c2", "m0")},
    **{"C_D0": "C_{D0}", "C_L0": "C_{L0}", "delta": r"\Delta C_s"},
}
# The start of the name of a group's constant, such as K_2_5.
CONSTANT = re.compile(r"(C_[DL]0|[A-Za-z]+)_")


@dataclass
class Row:
    """One coefficient. `by` is the label of its group under --by, and empty for the fit to all runs."""

    name: str
    by: str
    entry: CoefficientEntry
    is_formula: bool = False

    @cached_property
    def tex(self) -> str:
        """Its symbol as the equation prints it, without any group; empty where that is its plain name."""
        if self.is_formula:
            return ""
        match = CONSTANT.match(self.name) if "group" in self.entry else None
        name = match[1] if match else self.name
        return TEX_NAMES.get(name, name if len(name) == 1 else "")

    @cached_property
    def setting(self) -> str:
        """The runs that a constant belongs to, as "alpha = 12, f = 1"."""
        group = self.entry.get("group") or {}
        given = {column: value for column, value in group.items() if value is not None}
        return ", ".join(f"{column} = {number(value)}" for column, value in given.items())

    @cached_property
    def stderr(self) -> str:
        return "" if self.entry["stderr"] is None else self._rounded(self.entry["stderr"])

    @cached_property
    def value(self) -> str:
        return "" if self.entry["value"] is None else self._rounded(self.entry["value"])

    @property
    def published(self) -> str:
        return "" if self.entry.get("published") is None else number(self.entry["published"])

    @property
    def status(self) -> str:
        """Why there is no standard error, if there is none."""
        status = self.entry["status"]
        if status == "fitted":
            return "" if self.stderr else "error unknown"
        return status

    @property
    def excludes_published(self) -> bool:
        published, (low, high) = self.entry.get("published"), self.ends("ci95") or (None, None)
        return published is not None and low is not None and high is not None and not low <= published <= high

    @property
    def expanded(self) -> float | None:
        """Half the width of the 95 % interval."""
        low, high = self.ends("ci95") or (None, None)
        return None if low is None or high is None else (high - low) / 2

    @property
    def parts(self) -> tuple[str, str, str]:
        """The random and the systematic standard uncertainty, and the expanded one. Empty where unknown."""
        random, systematic = (
            self.entry.get("stderr_random", self.entry["stderr"]),
            self.entry.get("stderr_systematic"),
        )
        first, second, third = (
            self._rounded(part) if part else "" for part in (random, systematic, self.expanded)
        )
        return first, second, third

    @property
    def shares(self) -> dict[str, float]:
        """Each source's share of the variance, in per cent."""
        budget = self.entry.get("budget") or {}
        total = sum(part**2 for part in budget.values())
        return {source: 100 * part**2 / total for source, part in budget.items() if part}

    def ends(self, key: str) -> Interval | None:
        """The interval under one of the keys of INTERVALS."""
        return cast(Interval | None, self.entry.get(key))

    def interval(self, key: str) -> tuple[str, str] | None:
        """An end that the data leaves open is infinite."""
        if not (ends := self.ends(key)):
            return None
        low, high = ends
        return "-∞" if low is None else self._rounded(low), "∞" if high is None else self._rounded(high)

    def _rounded(self, value: float) -> str:
        return to_error(value, self.entry.get("stderr"))


def rows_of(document: FitDocument) -> Iterator[Row]:
    """The shared coefficients before the groups' constants; the fit to all runs before each --by group's."""
    fits: dict[str, Solution] = {"": document, **(by["groups"] if (by := document.get("by")) else {})}
    for label, fit in fits.items():
        for name, entry in sorted(fit["parameters"].items(), key=lambda item: "group" in item[1]):
            yield Row(name, label, entry, document["formula"])


def intervals_in(rows: list[Row]) -> list[str]:
    return [key for key in INTERVALS if key == "ci95" or any(row.entry.get(key) for row in rows)]


def setting_parts(group: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A group's setting in brief: each number's column and value with its unit, and each label under ""."""
    given = {column: value for column, value in group.items() if value is not None}
    # A body's name stands for its shape and sizes.
    hidden = ("shape", "chord", "aspect_ratio") if "body" in given else ()
    return [
        ("", value if column == "body" else plotting.words(value))
        if isinstance(value, str)
        else (column, plotting.with_unit(number(value).replace("-", "−"), column))
        for column, value in given.items()
        if column not in hidden and value != "flat_plate"
    ]


def origin_of(document: FitDocument) -> str:
    """The origins of a fit's runs: "measured", or "measured + simulated"."""
    return " + ".join(sorted(origin for origin, count in document["origins"].items() if count))


def number(value: Any, digits: int = 4) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int) or 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def to_error(value: float, error: float | None) -> str:
    """The value, to the place of the second digit of its standard error.

    So 0.32121 with an error of 0.03643 is 0.321, and that error itself is 0.036.
    """
    if not error or not math.isfinite(error) or error < 1e-10 * abs(value):
        return number(value, 6)
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    rounded = round(value, -place) + 0
    if -7 <= place <= 4 and abs(rounded) < 1e7:
        return f"{rounded:.{max(-place, 0)}f}"
    if rounded == 0:
        return "0"
    return f"{rounded:.{max(math.floor(math.log10(abs(rounded))) - place, 0)}e}"
