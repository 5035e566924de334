"""A fit's coefficients as rows of a table, rounded as their standard errors deserve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pipeline.fit.document import CoefficientEntry, FitDocument

INTERVALS = {
    "ci95": "95 % interval",
    "profile_ci95": "Profile interval",
    "bootstrap_ci95": "Bootstrap interval",
}


@dataclass(frozen=True)
class Row:
    """One coefficient. `by` is the label of its group under --by, and empty for the fit to all runs."""

    name: str
    by: str
    entry: CoefficientEntry

    @property
    def setting(self) -> str:
        """The runs that a constant belongs to, as "alpha = 12, f = 1"."""
        group = self.entry.get("group") or {}
        given = {column: value for column, value in group.items() if value is not None}
        return ", ".join(f"{column} = {number(value)}" for column, value in given.items())

    @property
    def stderr(self) -> str:
        return self._rounded(self.entry["stderr"]) if self.entry.get("stderr") is not None else ""

    @property
    def value(self) -> str:
        return "" if self.entry.get("value") is None else self._rounded(self.entry["value"])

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
        published, interval = self.entry.get("published"), self.entry.get("ci95")
        if published is None or not interval or None in interval:
            return False
        return not interval[0] <= published <= interval[1]

    def interval(self, key: str) -> tuple[str, str] | None:
        """An end that the data leaves open is infinite."""
        if not self.entry.get(key):
            return None
        low, high = self.entry[key]
        return "-∞" if low is None else self._rounded(low), "∞" if high is None else self._rounded(high)

    def _rounded(self, value: float) -> str:
        return to_error(value, self.entry.get("stderr"))


def rows_of(document: FitDocument) -> Iterator[Row]:
    """The shared coefficients before the groups' constants; the fit to all runs before each --by group's."""
    groups = (document.get("by") or {}).get("groups", {})
    for label, fit in (("", document), *groups.items()):
        for name, entry in sorted(fit["parameters"].items(), key=lambda item: "group" in item[1]):
            yield Row(name, label, entry)


def intervals_in(rows: list[Row]) -> list[str]:
    return [key for key in INTERVALS if key == "ci95" or any(row.entry.get(key) for row in rows)]


def tex_name(name: str) -> str:
    """A published model's coefficient as its equation prints it; empty where that is its plain name."""
    if name in ("c0", "c1", "c2", "m0"):
        return f"{name[0]}_{name[1]}"
    return name if len(name) == 1 else ""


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
