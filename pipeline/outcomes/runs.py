"""What `show` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from pipeline.common.notebook import html_list, html_table

VALUE_HEADER = ("column", "value", "random", "systematic", "expanded (95 %)", "unit")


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
    # For each result, each instrument's share of its random variance, largest first.
    budget: dict[str, dict[str, float]]
    record: dict[str, Any] | None
    revisions: list[dict[str, Any]]
    fits: list[dict[str, Any]]
    # As `budget`, for the systematic variance.
    systematic_budget: dict[str, dict[str, float]] = field(default_factory=dict)
    # The 95 % uncertainty of each value that has a random or a systematic one.
    expanded: dict[str, float] = field(default_factory=dict)

    def value_rows(self, *, computed: bool) -> list[tuple[Any, ...]]:
        """Under VALUE_HEADER: the values that ventcav worked out, or else those that the log gives."""
        from schemas.columns import RANDOM, SYSTEMATIC
        from schemas.results import BOOKKEEPING, REMARKS, RESULTS, RUN_COLUMNS, UNCERTAINTIES

        values = self.values
        worked_out = {*values.get("computed", "").split(), *RESULTS, *REMARKS}
        hidden = {*BOOKKEEPING, *UNCERTAINTIES, "campaign", "run", "assumptions", "missing", "computed"}
        return [
            (
                name,
                value,
                *(_two_digits(values.get(kind + name)) for kind in (RANDOM, SYSTEMATIC)),
                _two_digits(self.expanded.get(name)),
                RUN_COLUMNS[name].unit,
            )
            for name, value in values.items()
            if name in RUN_COLUMNS and name not in hidden and (name in worked_out) == computed
        ]

    def _repr_html_(self) -> str:
        title = f"{self.campaign}/{self.run} ({self.values['origin']}): {self.file}, row {self.row}"
        remarks = ["Retired: its row has left the log."] * self.retired
        if self.values.get("excluded"):
            remarks.append(f"Excluded from fits: {self.values['exclusion_reason']}")
        if "assumptions" in self.values:
            remarks.append(f"Assumed: {self.values['assumptions']}")
        rows = self.value_rows(computed=False) + self.value_rows(computed=True)
        return html_table(VALUE_HEADER, rows, title) + html_list(remarks)


def _two_digits(uncertainty: float | None) -> float | None:
    return None if uncertainty is None else float(f"{uncertainty:.2g}")
