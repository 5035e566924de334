"""What fitting returns."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.notebook import html_list, html_table
from pipeline.errors import Problem
from pipeline.fit.document import FitDocument
from pipeline.outcomes.loads import LoadResult

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

COEFFICIENT_HEADER = ("coefficient", "value", "std. error", "95 % from", "to", "published", "status")


def document_in(folder: Path) -> FitDocument | None:
    try:
        return json.loads((folder / "model.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


@dataclass(frozen=True)
class Fit:
    """A fitted model. `document` is its model.json."""

    name: str
    folder: Path
    document: FitDocument = field(repr=False)
    # The points of a dry run, which no folder holds.
    _points: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    @property
    def values(self) -> dict[str, float | None]:
        return {name: parameter["value"] for name, parameter in self.document["parameters"].items()}

    @property
    def points(self) -> pd.DataFrame:
        from pipeline.common.spreadsheet import read_csv

        if self._points is not None:
            return self._points
        return read_csv(self.folder / "points.csv", text=("campaign", "run"))

    def evaluate(
        self,
        table: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
        /,
        *,
        group: str | None = None,
        campaign: str | None = None,
        **inputs: ArrayLike,
    ) -> pd.DataFrame:
        """The model at new inputs, in SI and degrees: `fit.evaluate(sigma=[0.1, 0.2])`, or a table of runs.

        Each row has the `value`, the 95 % band of the curve (`low`, `high`) and of one new run
        (`prediction_low`, `prediction_high`), the `published` value, and whether the inputs are `in_range`.
        Where the model has a constant for each group, give the group's settings, such as aspect_ratio=4, or
        name the constant, such as group="K_4". A row of a table whose group was not fitted is left empty.
        Where several campaigns were fitted, the bands are for a new one unless `campaign` names one of them.
        """
        from pipeline.outcomes.evaluation import evaluate

        return evaluate(self.document, table, inputs, group, campaign)

    def _coefficient_rows(self) -> list[tuple[Any, ...]]:
        return [
            (
                name,
                each["value"],
                each["stderr"],
                *(each["ci95"] or (None, None)),
                each["published"],
                each["status"],
            )
            for name, each in self.document["parameters"].items()
        ]

    def _label(self) -> str:
        return (
            self.name
            + " (SIMULATED)" * self.document["simulated"]
            + " (stale)" * self.document.get("stale", False)
        )

    def _repr_html_(self) -> str:
        caption = f"{self._label()}: {self.document['equation']}, on {self.document['n']:,} runs"
        shown = html_table(COEFFICIENT_HEADER, self._coefficient_rows(), caption)
        plot, published = self.folder / "fit.png", document_in(self.folder)
        # The folder may hold a later fit by now.
        if plot.is_file() and published and published["parameters"] == self.document["parameters"]:
            image = base64.b64encode(plot.read_bytes()).decode()
            shown += (
                f'<img src="data:image/png;base64,{image}" alt="The runs and the fitted curve" width="640">'
            )
        return shown + html_list(self.document["warnings"])


@dataclass
class FitReport:
    fits: dict[str, Fit] = field(default_factory=dict)
    # Each model that could not be fitted, and what it lacks.
    left_out: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    page: Path | None = None
    # For each fit that is new or has moved, its coefficients as they were; empty for a new one.
    moved: dict[str, dict[str, float | None]] = field(default_factory=dict, kw_only=True)
    # The one or two things to do that would let most of the models left out be fitted.
    next_steps: list[str] = field(default_factory=list, kw_only=True)
    # The models left out because they are for bodies, facilities or regimes that no run has.
    not_applicable: list[str] = field(default_factory=list, kw_only=True)
    # A sentence for each file under fits/ that another program held open.
    unwritten: list[str] = field(default_factory=list, kw_only=True)

    def _repr_html_(self) -> str:
        rows = [
            (fit._label(), fit.document["n"], *row)
            for fit in self.fits.values()
            for row in fit._coefficient_rows()
        ]
        cautions = dict.fromkeys(text for fit in self.fits.values() for text in fit.document["warnings"])
        remarks = [*self.unwritten, *self.warnings, *cautions, *self.next_steps]
        return html_table(("model", "runs", *COEFFICIENT_HEADER), rows) + html_list(remarks)


@dataclass
class RunReport(FitReport):
    loads: list[LoadResult] = field(default_factory=list)

    @property
    def errors(self) -> list[Problem]:
        return [problem for load in self.loads for problem in load.errors]

    def _repr_html_(self) -> str:
        loads = [(load.file, load.status, load.counts()) for load in self.loads]
        shown = html_table(("log", "status", "rows"), loads) if loads else ""
        return shown + html_list(self.errors) + super()._repr_html_()


@dataclass(frozen=True)
class FitDiff:
    """A fit against the one before it. `parameters` has old, new, change, stderr and stderr_change."""

    name: str
    old: FitDocument | None
    new: FitDocument
    parameters: dict[str, dict[str, float | None]]
    came: list[str]
    went: list[str]
    changed: list[str]

    def _repr_html_(self) -> str:
        keys = ("old", "new", "change", "stderr_change")
        rows = [(name, *(move[key] for key in keys)) for name, move in self.parameters.items()]
        label = self.name + " (SIMULATED)" * self.new["simulated"]
        caption = f"{label}: {len(self.came)} runs came, {len(self.went)} went, {len(self.changed)} changed"
        return html_table(("coefficient", "before", "now", "change", "its std. error"), rows, caption)
