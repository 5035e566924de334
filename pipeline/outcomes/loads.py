"""What loading and verifying return."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pipeline.errors import Problem

if TYPE_CHECKING:
    pass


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


@dataclass
class Verification:
    """Each check by name, with the faults that it found."""

    checks: dict[str, list[str]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not any(self.checks.values())
