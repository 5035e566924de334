"""What every theory returns, and the checks of its conditions that they share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.common.notebook import html_list, html_table
from pipeline.errors import DataError, UsageError
from pipeline.physics.constants import Floats

if TYPE_CHECKING:
    import pandas as pd

Values = TypeVar("Values", bound=tuple[Floats, ...])
Mask = NDArray[np.bool_]

_SYMBOLS = {"alpha": "α", "sigma": "σ", "arc_half_angle": "γ", "apex_angle": "apex", "aspect_ratio": "AR"}
_ANGLES = ("alpha", "arc_half_angle", "apex_angle")
# What a condition can be at all, whatever the theory's range.
_POSSIBLE = {
    "alpha": (lambda value: np.abs(value) <= 90, "an angle from -90 to 90, in degrees"),
    "arc_half_angle": (lambda value: np.abs(value) <= 90, "an angle from -90 to 90, in degrees"),
    "apex_angle": (lambda value: (value > 0) & (value < 180), "an angle between 0 and 180, in degrees"),
    "sigma": (lambda value: (value >= 0) & (value <= 50), "a cavitation number from 0 to 50"),
    "delta": (lambda value: np.abs(value) <= 1, "a ΔC_s from -1 to 1; real struts have about 0.1"),
}
_POSITIVE = (lambda value: (value > 0) & (value <= 1e6), "a number above 0, and at most a million")


def _amount(name: str, value: float) -> str:
    return f"{value:g}{'°' if name in _ANGLES else ''}"


def describe(name: str, value: float) -> str:
    return f"{_SYMBOLS.get(name, name)} = {_amount(name, value)}"


def checked(name: str, given: ArrayLike) -> Floats:
    possible, wanted = _POSSIBLE.get(name, _POSITIVE)
    try:
        values = np.asarray(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise UsageError(f"{name} is {given!r}, which is not a number. Give {wanted}.") from None
    if not values.size:
        raise UsageError(f"{name} is empty. Give {wanted}.")
    if (impossible := values[~possible(values)]).size:
        raise UsageError(f"{name} cannot be {impossible[0]:g}. Give {wanted}.")
    return values


class Conditions:
    """Every combination of the given values, and the warnings about them."""

    def __init__(self, **given: ArrayLike) -> None:
        axes = {name: checked(name, values) for name, values in given.items()}
        grids = np.meshgrid(*axes.values(), indexing="ij")
        self.columns = {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}
        self.swept = tuple(name for name, values in axes.items() if len(values) > 1)
        self.in_range = np.ones(grids[0].size, dtype=bool)
        self.warnings: list[str] = []
        self._solved = self.in_range.copy()

    def doubt(self, where: ArrayLike, message: str, *, out_of_range: bool = True) -> None:
        """Warn once for all the conditions in the mask."""
        mask = np.broadcast_to(np.asarray(where, dtype=bool), self.in_range.shape)
        if not mask.any():
            return
        if out_of_range:
            self.in_range &= ~mask
        if self.swept and not mask.all():
            first = ", ".join(describe(name, self.columns[name][mask][0]) for name in self.swept)
            message += f" This is so at {mask.sum()} of {mask.size} points, first at {first}."
        self.warnings.append(message)

    def check_range(self, limits: Mapping[str, tuple[float, float]], **values: ArrayLike) -> None:
        for name, given in values.items():
            low, high = limits[name]
            span = "and above" if math.isinf(high) else f"to {_amount(name, high)}"
            self.doubt(
                (np.asarray(given) < low) | (np.asarray(given) > high),
                f"{_SYMBOLS.get(name, name)} is outside the theory's range of {_amount(name, low)} {span}, "
                "so the result is an extrapolation.",
            )

    def require(self, solved: Mask, problem: str, remedy: str) -> None:
        """Refuse where nothing was solved; otherwise say which points are left empty."""
        if not solved.any():
            raise DataError(f"{problem} {remedy}")
        self.doubt(self._solved & ~solved, f"{problem} No result is given.")
        self._solved &= solved


@dataclass(frozen=True)
class TheoryResult(Generic[Values]):
    """A theory's values, one for each condition. NaN marks a condition with no solution.

    `warnings` say why `in_range` is false where it is; `notes` say how to read the values.
    """

    theory: str
    title: str
    conditions: dict[str, Floats]
    swept: tuple[str, ...]
    values: Values
    in_range: Mask
    warnings: list[str]
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        values = self.values._asdict()  # type: ignore[attr-defined]
        return {**self.conditions, **values, "in_range": self.in_range}

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns)

    def _repr_html_(self) -> str:
        table = html_table(list(self.columns), (list(row.values()) for row in self.rows()), self.title)
        return table + html_list([*self.warnings, *self.notes])

    def rows(self) -> list[dict[str, Any]]:
        columns = {name: values.tolist() for name, values in self.columns.items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def points(self) -> list[dict[str, Any]]:
        """`rows`, with None for NaN and infinity."""
        return [
            {name: value if math.isfinite(value) else None for name, value in row.items()}
            for row in self.rows()
        ]

    def to_json(self) -> dict[str, Any]:
        """One condition's values at the top level, or a sweep's under `points`."""
        points = self.points()
        body = {"points": points} if self.swept else points[0]
        return {
            "theory": self.theory,
            **self.settings,
            **body,
            "warnings": self.warnings,
            "notes": self.notes,
        }


def result_of(
    theory: str, title: str, conditions: Conditions, values: Values, notes: list[str], **settings: Any
) -> TheoryResult[Values]:
    return TheoryResult(
        theory,
        title,
        conditions.columns,
        conditions.swept,
        values,
        conditions.in_range,
        conditions.warnings,
        notes,
        settings,
    )
