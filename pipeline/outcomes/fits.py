"""What fitting returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import Problem
from pipeline.outcomes.loads import LoadResult

if TYPE_CHECKING:
    import pandas as pd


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
