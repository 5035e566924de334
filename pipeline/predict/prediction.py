"""Air demand and cavity size behind a plate, disk or cone, from the workspace's fits or the published coefficients."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.progress import step
from pipeline.fit.document import FitDocument
from pipeline.physics.correlations import RANGES
from pipeline.predict import cautions, evaluation
from pipeline.predict.conditions import Table, check_complete, gather_conditions
from pipeline.predict.laws import Law, Laws
from pipeline.predict.result import Prediction


def predict(
    fits: Mapping[str, FitDocument],
    *,
    table: Table | None = None,
    facility: str | None = None,
    shape: str | None = None,
    gas: str | None = None,
    lab: str = "this",
    units: str = "si",
    **settings: Any,
) -> Prediction:
    """`fits` holds model.json documents by model, and is empty for the published coefficients.

    A setting is text with a unit, a number in SI, a range such as "8:20:7 ft/s", or a list; every
    combination is predicted. `table` is a file of conditions, or a DataFrame of them in SI.
    """
    conditions = gather_conditions(table, {"facility": facility, "shape": shape, "gas": gas}, settings)
    laws = Laws(fits, lab)
    runs = laws.with_fitted_drag(conditions.runs)
    check_complete(runs, conditions.from_table)

    parts, waves = [], []
    used: list[Law] = []
    beyond: list[cautions.Extrapolation] = []
    with step("Working out the intervals"):
        for rows, own_laws in evaluation.bodies(runs, laws):
            central = evaluation.central_values(rows, own_laws)
            parts.append(central.join(evaluation.intervals(rows, own_laws, central)))
            waves.append(evaluation.pulsation(rows, own_laws, with_intervals=len(runs) == 1))
            for law, applies in cautions.laws_in_use(central, own_laws):
                used.append(law)
                beyond += cautions.outside_ranges(central[applies], law)
    results = pd.concat(parts).sort_index()
    pulsation = pd.concat(waves).sort_values(["condition", "waves"], ignore_index=True)
    extrapolated = results.index.isin([row for each in beyond for row in each.rows])
    results["in_range"] = ~results["regime"].isin(["out_of_reach", "natural"]) & ~extrapolated

    sources = list(dict.fromkeys(source for law in used for source in law.sources))
    first_wave = pulsation.loc[pulsation["waves"] == 1, "sigma"].to_numpy()
    warnings = (
        *cautions.about_results(results.assign(first_wave=first_wave), used),
        *cautions.range_warnings(results, beyond),
        *conditions.warnings,
        *(warning for law in used for warning in law.warnings),
        *cautions.about_fits(sources),
    )
    interval_for = laws.interval_for(used)
    return Prediction(
        results,
        pulsation,
        sources,
        list(dict.fromkeys(warnings)),
        list(cautions.notes(results, runs["assumptions"], used, interval_for)),
        conditions.swept,
        conditions.from_table,
        units,
        partial(_around, fits, lab, results.iloc[0].to_dict()),
        interval_for,
    )


def _around(fits: Mapping[str, FitDocument], lab: str, point: dict[str, Any]) -> Prediction:
    low, high = RANGES["cavity_length"]["sigma"]
    floor = np.fmax(point["sigma_min"], point["sigma_choked"])
    low = np.fmin(point["sigma"], low) if np.isnan(floor) else floor
    if point["regime"] == "trailing_vortex":
        low = min(low, point["sigma"])
    high = np.nanmax([high, 1.1 * point["sigma"], 2 * low])
    names = (
        *("chord", "f", "speed", "ambient_pressure", "tunnel_area"),
        *("water_temperature", "gas_temperature", "water_density", "salinity"),
        *(("area", "aspect_ratio", "alpha") if point["shape"] == "flat_plate" else ()),
    )
    settings = {name: point[name] for name in names}
    settings["cd0"] = point["C_D0"] if point["C_D0_source"] == "given" else np.nan
    known = {name: value for name, value in settings.items() if np.isfinite(value)}
    known |= {name: point[name] for name in ("facility", "shape", "gas")}
    return predict(fits, lab=lab, sigma=np.geomspace(low * 1.000001, min(high, 50), 80), **known)
