"""What a fit's runs covered, beyond the columns of its equation. Predictions need it."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.fit.document import Scope
from pipeline.fit.models.derived import has, numbers
from pipeline.fit.models.model import Model
from pipeline.physics.constants import Floats
from pipeline.physics.plate_drag import estimate_cd0

RANGED = ("chord", "speed", "Fr", "aspect_ratio", "alpha", "f", "sigma", "blockage")
SCOPE_COLUMNS = (*RANGED, "shape", "C_D0")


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

    if model.drag_source:
        given = (has(runs, model.drag_source, "given") & has(runs, "shape", "flat_plate"))[rows]
        ratios = np.log(column("C_D0") / estimate())[given] if given.any() else np.empty(0)
        if np.isfinite(ratios).any():
            scope["given_over_estimate"] = _rounded(np.exp(ratios[np.isfinite(ratios)].mean()))
    if model.name == "vortex_air":
        scope["published_length"] = "published_length" in runs
        flow = column("air_volume_flow") * (column("speed") * column("sigma")) ** 3
        level = np.log(flow / (column("chord") * estimate()) ** 4)
        if scatter := _scatter_about_powers(level, *map(column, ("alpha", "f", "aspect_ratio"))):
            scope["flow_scatter"], scope["flow_dof"] = scatter
    return scope


def _scatter_about_powers(level: Floats, *settings: Floats) -> tuple[float, int] | None:
    """How the vortices' air flow scatters when the cavity's length is not known, as in a prediction.

    The fit's own scatter will not do: it holds four times the error of each measured length.
    """
    usable = np.isfinite(level)
    terms = np.column_stack([np.ones(usable.sum()), *(np.log(values[usable]) for values in settings)])
    if len(terms) < 3:
        return None
    powers, _, rank, _ = np.linalg.lstsq(terms, level[usable], rcond=1e-3)
    dof = int(len(terms) - rank)
    return (_rounded(np.sqrt(np.sum((level[usable] - terms @ powers) ** 2) / dof)), dof) if dof > 1 else None
