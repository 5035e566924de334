"""What `Workspace` methods return."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pipeline.errors import Problem

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Change:
    """One cell of one run, before and after, in the stored unit."""

    run: str
    column: str
    old: float | str | None
    new: float | str | None


@dataclass
class LoadResult:
    """What became of one log. read = added + revised + unchanged + elsewhere + rejected."""

    file: str
    status: Literal["loaded", "unchanged", "copy", "empty", "refused"] = "loaded"
    read: int = 0
    added: int = 0
    revised: int = 0
    unchanged: int = 0
    # Rows whose run another log holds.
    elsewhere: int = 0
    rejected: int = 0
    retired: int = 0
    # The first few of each; `history` has them all.
    changes: list[Change] = field(default_factory=list)
    retired_runs: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    # Recorder files that could not be used. Their runs are stored, and kept out of fits.
    record_errors: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Header, column, unit and note for each column of the file.
    columns: list[tuple[str, str, str, str]] = field(default_factory=list)
    rejected_file: Path | None = None
    # Whether a refused log has good rows that `skip_invalid` would store.
    can_skip: bool = False

    @property
    def errors(self) -> list[Problem]:
        return (self.problems if self.status == "refused" else []) + self.record_errors

    def counts(self) -> str:
        counted = {
            "added": self.added,
            "revised": self.revised,
            "unchanged": self.unchanged,
            "held by another log": self.elsewhere,
            "rejected": self.rejected,
            "retired": self.retired,
        }
        parts = ", ".join(f"{count} {what}" for what, count in counted.items() if count)
        return f"{self.read} read: {parts}" if parts else "no runs"


@dataclass(frozen=True)
class Fit:
    """A published fit. `document` is its model.json."""

    name: str
    folder: Path
    document: dict[str, Any] = field(repr=False)

    @property
    def values(self) -> dict[str, float | None]:
        return {name: parameter["value"] for name, parameter in self.document["parameters"].items()}

    @property
    def points(self) -> pd.DataFrame:
        from pipeline.common.spreadsheet import read_csv

        return read_csv(self.folder / "points.csv", text=("campaign", "run"))


@dataclass
class FitReport:
    fits: dict[str, Fit] = field(default_factory=dict)
    # Each model that could not be fitted, and what it lacks.
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    page: Path | None = None


@dataclass
class RunReport(FitReport):
    loads: list[LoadResult] = field(default_factory=list)

    @property
    def errors(self) -> list[Problem]:
        return [problem for load in self.loads for problem in load.errors]


@dataclass(frozen=True)
class FitDiff:
    """A fit against the one before it. `parameters` has old, new, change and stderr for each."""

    name: str
    old: dict[str, Any] | None
    new: dict[str, Any]
    parameters: dict[str, dict[str, float | None]]
    came: list[str]
    went: list[str]
    changed: list[str]


@dataclass(frozen=True)
class RunDetails:
    """All that the store knows about one run. Numbers are in the stored units."""

    campaign: str
    run: str
    retired: bool
    file: str
    sheet: str | None
    row: int
    cells: dict[str, str | None]
    constants: dict[str, str]
    values: dict[str, Any]
    missing: dict[str, str]
    # For each result, each instrument's share of its variance, largest first.
    budget: dict[str, dict[str, float]]
    record: dict[str, Any] | None
    revisions: list[dict[str, Any]]
    fits: list[dict[str, Any]]


@dataclass
class Verification:
    """Each check by name, with the faults that it found."""

    checks: dict[str, list[str]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not any(self.checks.values())
