"""What a prediction returns."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from pipeline.common.notebook import html_list, html_table
from pipeline.predict import display

WITH_INTERVALS = ("air_flow", "sigma", "sigma_transition", "sigma_min", "cavity_length", "cavity_thickness")


@dataclass(frozen=True)
class Source:
    """One coefficient. `source` is published or fit, or the fit's word for it: fixed, held, undetermined."""

    model: str
    coefficient: str
    value: float
    source: str
    n: int | None = None
    stale: bool = False
    simulated: bool = False

    def __str__(self) -> str:
        if self.source == "published":
            return "published"
        kind = ("stale " if self.stale else "") + "workspace fit"
        fit = f"{kind} of {self.n:,} {'SIMULATED ' if self.simulated else ''}run{'s' * (self.n != 1)}"
        return fit if self.source == "fit" else f"{self.source} in the {fit}"


def plain_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _interval(row: dict[str, Any], name: str) -> list[float | None] | None:
    ends = [plain_json(row.pop(f"{name}_{end}")) for end in ("low", "high")]
    return None if ends == [None, None] else ends


@dataclass(frozen=True)
class Prediction:
    """`table` has a row for each condition, in SI, with 95 % intervals in NAME_low and NAME_high.

    `pulsation` has a row for each condition and wave count. For a single condition, `result["air_flow"]`
    gives any key of `to_json()`.
    """

    table: pd.DataFrame
    pulsation: pd.DataFrame
    sources: list[Source]
    warnings: list[str]
    notes: list[str]
    swept: tuple[str, ...]
    from_table: bool
    # "si" or "us", for plots; the numbers here are always SI.
    units: str
    # The first condition again, over a range of σ; worked out only when a plot asks for it.
    around: Callable[[], "Prediction"] = field(repr=False, compare=False)
    # Whose new runs the intervals are for, such as "this lab".
    interval_for: str

    @property
    def is_sweep(self) -> bool:
        return self.from_table or len(self.table) > 1

    @property
    def simulated(self) -> bool:
        return any(source.simulated for source in self.sources)

    def __getitem__(self, key: str) -> Any:
        return self.to_json()[key]

    def _repr_html_(self) -> str:
        tables = (html_table(header, rows, title) for title, header, rows in display.tables(self, self.units))
        return "".join(tables) + html_list([*self.warnings, *self.notes])

    def to_json(self) -> dict[str, Any]:
        """One condition's values at the top level, or a sweep's under `points`."""
        waves: list[list[dict[str, Any]]] = [[] for _ in self.table.index]
        for row in self.pulsation.to_dict("records"):
            intervals = {name: _interval(row, name) for name in ("sigma", "frequency")}
            condition = row.pop("condition")
            waves[condition].append({name: plain_json(row[name]) for name in row} | {"intervals": intervals})
        points = []
        for row, pulsation in zip(self.table.to_dict("records"), waves, strict=True):
            intervals = {name: _interval(row, name) for name in WITH_INTERVALS}
            values = {name: plain_json(value) for name, value in row.items()}
            points.append(values | {"pulsation": pulsation, "intervals": intervals})
        return {
            **({"points": points} if self.is_sweep else points[0]),
            "sources": [asdict(source) for source in self.sources],
            "interval_for": self.interval_for,
            "simulated": self.simulated,
            "warnings": self.warnings,
            "notes": self.notes,
        }
