"""What `show` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass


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
