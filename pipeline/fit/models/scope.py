"""What a fit's runs covered, beyond the columns of its equation. Predictions need it."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.frames import is_one_of, numbers
from pipeline.fit.document import Check, Scope
from pipeline.fit.models.model import Model
from pipeline.physics.constants import Floats
from pipeline.physics.plate_drag import estimate_cd0
from schemas.columns import ROUND_SHAPES

RANGED = ("chord", "speed", "Fr", "aspect_ratio", "alpha", "f", "sigma", "blockage")
SCOPE_COLUMNS = (*RANGED, "shape", "C_D0")
# Shapes that account for less than this share of the residuals' variance are alike.
SHAPES_ALIKE = 0.1
# For the models that rest on a measured length: their result over what the set-up's drag alone would give.
FREE_OF_LENGTH: dict[str, Callable[[Callable[[str], Floats], Floats], Floats]] = {
    "vortex_air": lambda at, size: at("air_volume_flow") * (at("speed") * at("sigma")) ** 3 / size**4,
    "cavity_thickness": lambda at, size: at("cavity_thickness") / size,
}


def _rounded(value: float) -> float:
    """Without the last digits, which depend on the order of the runs."""
    return float(f"{value:.7g}")


@np.errstate(all="ignore")
def scope_of(model: Model, runs: pd.DataFrame, rows: NDArray[np.intp]) -> Scope:
    at = {name: numbers(runs, name)[rows] for name in RANGED if name in runs}
    known = {name: finite for name, values in at.items() if (finite := values[np.isfinite(values)]).size}
    scope: Scope = {
        "ranges": {name: [_rounded(values.min()), _rounded(values.max())] for name, values in known.items()},
        "shapes": sorted(runs["shape"].take(rows).dropna().unique()) if "shape" in runs else [],
    }
    if "sigma" in known:
        scope["mean_sigma"] = _rounded(known["sigma"].mean())

    def column(name: str) -> Floats:
        return numbers(runs, name)[rows]

    def estimate() -> Floats:
        return estimate_cd0(column("alpha"), column("aspect_ratio"), column("f"))

    if "M_drag_slope" in runs and np.isfinite(slopes := column("M_drag_slope")).any():
        scope["drag_slope"] = _rounded(float(np.nanmean(slopes)))
    if model.drag_source:
        given = (is_one_of(runs, model.drag_source, "given") & is_one_of(runs, "shape", "flat_plate"))[rows]
        ratios = np.log(column("C_D0") / estimate())[given] if given.any() else np.empty(0)
        if np.isfinite(ratios).any():
            scope["given_over_estimate"] = _rounded(np.exp(ratios[np.isfinite(ratios)].mean()))
    if model.name == "vortex_air":
        scope["published_length"] = "published_length" in runs
    if free_of_length := FREE_OF_LENGTH.get(model.name):
        level = np.log(free_of_length(column, column("chord") * estimate()))
        if scatter := _scatter_about_powers(level, *map(column, ("alpha", "f", "aspect_ratio"))):
            scope["setup_scatter"], scope["setup_dof"] = scatter
    return scope


def pools_disks_and_plates(scope: Scope, trends: Check | None) -> bool:
    """Unless the residuals show that the shapes lie on one line."""
    tests = trends["tests"] if trends else []
    alike = any(test["column"] == "shape" and test["share"] < SHAPES_ALIKE for test in tests)
    return len({shape in ROUND_SHAPES for shape in scope["shapes"]}) > 1 and not alike


def scope_warnings(model: Model, scope: Scope, trends: Check | None) -> Iterator[str]:
    if model.drag_source == "C_a_source" and pools_disks_and_plates(scope, trends):
        yield "This fit pools disks or cones with other bodies, though the law is for plates. Compare with --by shape."
    if "drag_slope" in scope:
        yield (
            f"The measured drag goes as 1 + {scope['drag_slope']:.3g}σ, not 1 + σ, so M is taken with the C_D0 "
            "that this gives at σ = 0. It differs from the column M of the runs."
        )
    if scope.get("published_length"):
        yield "No sweep has a cavity length, so the published M is used, and k holds its error to the fourth power."


def _scatter_about_powers(level: Floats, *settings: Floats) -> tuple[float, int] | None:
    """How a result scatters when only the set-up is known, as in a prediction.

    The fit's own scatter will not do: it holds the error of each measured length, fourfold for the vortices.
    """
    usable = np.isfinite(level)
    terms = np.column_stack([np.ones(usable.sum()), *(np.log(values[usable]) for values in settings)])
    if len(terms) < 3:
        return None
    powers, _, rank, _ = np.linalg.lstsq(terms, level[usable], rcond=1e-3)
    dof = int(len(terms) - rank)
    return (_rounded(np.sqrt(np.sum((level[usable] - terms @ powers) ** 2) / dof)), dof) if dof > 1 else None
