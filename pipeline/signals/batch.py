"""Many records at once: each reduced through its rig file, in parallel, and cached by content."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class RecordRequest:
    """`window` is in the record's seconds, and either end may be None. `speed` is the log's, in m/s."""

    record: str
    window: tuple[float | None, float | None] | None = None
    speed: float | None = None


@dataclass(frozen=True)
class RecordResult:
    """`values` are SI, by run column. `hold` is a reason to keep the run out of fits until it is accepted."""

    record: str
    values: dict[str, float] = field(default_factory=dict)
    hold: str | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    plot: Path | None = None
    cached: bool = False


def process_records(
    requests: Sequence[RecordRequest],
    raw: Path,
    cache: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> list[RecordResult]:
    """One result for each request, in order. A bad record gives a result with an `error`."""
    raise NotImplementedError
