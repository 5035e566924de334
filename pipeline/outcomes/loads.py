"""What loading and verifying return."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from pipeline.common.notebook import html_list, html_table
from pipeline.errors import Problem, causes


def command_line(name: str, target: str, options: Mapping[str, Any], workspace: str | None = None) -> str:
    """The command that does what this call of a `Workspace` method does."""
    path = Path(target)
    if path.is_absolute() and path.is_relative_to(Path.cwd()):
        target = path.relative_to(Path.cwd()).as_posix()
    words = [
        "ventcav",
        *(["-w", _quoted(workspace)] if workspace else []),
        name,
        target if re.fullmatch(r"[\w./][\w./-]*", target) else _quoted(target),
    ]
    for option, value in options.items():
        flag = (
            "--separate-tows" if (option, value) == ("same_tows", False) else f"--{option.replace('_', '-')}"
        )
        if isinstance(value, bool):
            words.append(flag)
        elif isinstance(value, Mapping):
            words += (f"{flag} {_quoted(f'{key}={text}')}" for key, text in value.items())
        else:
            words += (f"{flag} {_quoted(each)}" for each in (value if isinstance(value, tuple) else [value]))
    return " ".join(words)


def _quoted(text: object) -> str:
    """Double quotes suit every shell, Windows' too, unless the text has what a shell would act on in them."""
    return shlex.quote(str(text)) if re.search(r'["$`]', str(text)) else f'"{text}"'


@dataclass(frozen=True)
class Way:
    """One answer to a question: `getattr(workspace, method)(target, **options)` gives it."""

    label: str
    method: Literal["ingest", "remove", "exclude", "include"]
    target: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def command(self) -> str:
        return command_line(self.method, self.target, self.options)


@dataclass(frozen=True)
class Question:
    """What only the user can tell about these files. The first is the one that waits for the answer."""

    files: tuple[str, ...]
    text: str
    ways: tuple[Way, ...]

    def as_problem(self) -> Problem:
        return Problem(
            self.files[0], self.text + "".join(f"\n  {way.label}: {way.command}" for way in self.ways)
        )


@dataclass(frozen=True)
class LogState:
    """One log of the workspace. It is "changed" if it is new, edited or refused, and so not loaded as it stands."""

    file: str
    campaigns: tuple[str, ...]
    runs: int
    state: Literal["loaded", "copy", "changed", "missing", "removed"]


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
    status: Literal["loaded", "unchanged", "copy", "empty", "refused", "removed"] = "loaded"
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
    questions: list[Question] = field(default_factory=list)

    @property
    def errors(self) -> list[Problem]:
        asked = [question.as_problem() for question in self.questions]
        return (self.problems if self.status == "refused" else []) + asked + self.record_errors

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
        return f"{self.read} read: {parts}" if self.read else parts or "no runs"

    def _repr_html_(self) -> str:
        rows = [(change.run, change.column, change.old, change.new) for change in self.changes]
        said = [*causes([*self.errors, *self.problems]), *self.warnings, *self.notes]
        revised = html_table(["revised run", "column (SI)", "was", "is"], rows) if rows else ""
        return (
            html_table(["log", "status", "runs"], [(self.file, self.status, self.counts())])
            + revised
            + html_list(said)
        )


@dataclass
class Verification:
    """Each check by name, with the faults that it found."""

    checks: dict[str, list[str]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        return not any(self.checks.values())

    def _repr_html_(self) -> str:
        rows = [(check, fault) for check, faults in self.checks.items() for fault in faults or ["ok"]]
        return html_table(["check", "finding"], rows)
