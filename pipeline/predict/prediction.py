"""Air demand and cavity size for a flat plate, from the workspace's fits or the published coefficients."""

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
    units: str = "si",
    **settings: Any,
) -> Prediction:
    """`fits` holds model.json documents by model, and is empty for the published coefficients.

    A setting is text with a unit, a number in SI, a range such as "8:20:7 ft/s", or a list; every
    combination is predicted. `table` is a file of conditions, or a DataFrame of them in SI.
    """
    conditions, laws = gather_conditions(table, facility, settings), Laws(fits)
    runs = laws.with_fitted_drag(conditions.runs)
    check_complete(runs, conditions.from_table)

    parts, waves, warnings = [], [], list(conditions.warnings)
    used: list[Law] = []
    outside: dict[tuple[str, str], pd.Series] = {}
    with step("Working out the intervals"):
        for rows, plate_laws in evaluation.plates(runs, laws):
            central = evaluation.central_values(rows, plate_laws)
            parts.append(central.join(evaluation.intervals(rows, plate_laws, central)))
            waves.append(evaluation.pulsation(rows, plate_laws, with_intervals=len(runs) == 1))
            for law in cautions.laws_in_use(central, plate_laws):
                used.append(law)
                warnings += [*law.warnings, *cautions.about_drag(central, law)]
                for column, words, where in cautions.outside_ranges(central, law):
                    flagged = outside.setdefault((column, words), pd.Series(False, index=runs.index))
                    flagged.loc[where.index] = where
    results = pd.concat(parts).sort_index()
    pulsation = pd.concat(waves).sort_values(["condition", "waves"], ignore_index=True)
    results["in_range"] = ~results["regime"].isin(["out_of_reach", "natural"])
    extrapolations: list[str] = []
    for (column, words), where in outside.items():
        results["in_range"] &= ~where
        extrapolations += cautions.range_warning(results, column, words, where)

    sources = list(dict.fromkeys(source for law in used for source in law.sources))
    first_wave = pulsation.loc[pulsation["waves"] == 1, "sigma"].to_numpy()
    about_results = cautions.about_results(results.assign(first_wave=first_wave))
    return Prediction(
        results,
        pulsation,
        sources,
        list(dict.fromkeys([*about_results, *extrapolations, *warnings, *cautions.about_fits(sources)])),
        list(cautions.notes(results, runs["assumptions"], used)),
        conditions.swept,
        conditions.from_table,
        units,
        partial(_around, fits, results.iloc[0].to_dict()),
    )


def _around(fits: Mapping[str, FitDocument], point: dict[str, Any]) -> Prediction:
    low, high = RANGES["cavity_length"]["sigma"]
    low = np.fmin(point["sigma"], low) if np.isnan(point["sigma_min"]) else point["sigma_min"]
    high = np.nanmax([high, 1.1 * point["sigma"], 2 * low])
    names = ("chord", "area", "aspect_ratio", "alpha", "f", "speed", "ambient_pressure")
    settings = {
        name: point[name] for name in (*names, "water_temperature", "gas_temperature", "water_density")
    }
    settings["cd0"] = point["C_D0"] if point["C_D0_source"] == "given" else np.nan
    known = {name: value for name, value in settings.items() if np.isfinite(value)}
    return predict(
        fits, facility=point["facility"], sigma=np.geomspace(low * 1.000001, min(high, 50), 80), **known
    )
