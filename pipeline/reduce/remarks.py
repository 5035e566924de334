"""Words about each run: what was assumed, what was filled in, and why a result is missing."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.reduce.worksheet import Mask, Worksheet
from schemas.columns import BROADSIDE_SHAPES, split_uncertainty
from schemas.results import DERIVABLE_INPUTS, RESULT_UNCERTAINTIES, RUN_COLUMNS

MAIN_RESULTS = ("sigma", "C_D0", "C_a", "M", "Fr_sigma_min", "K")
DRAG = "C_D|C_D0"
INCIDENCE = "alpha|broadside"

# What each result is worked out from; `a|b` is either.
NEEDS: dict[str, tuple[str, ...]] = {
    "area": ("chord", "span"),
    "aspect_ratio": ("span", "area"),
    "f": ("submergence", "chord"),
    "ambient_pressure": ("submergence",),
    "dynamic_pressure": ("speed",),
    "sigma": ("speed", "cavity_pressure_drop"),
    "sigma_v": ("speed", "ambient_pressure"),
    "P_a": ("cavity_pressure",),
    "C_D": ("drag", "speed", "area"),
    "C_L": ("lift", "speed", "area"),
    "C_s": ("side_force", "speed", "area"),
    "C_D0": ("C_D", "sigma"),
    "K_prime": ("air_flow", "speed", "area", "sigma", "P_a", DRAG),
    "C_a": ("air_flow", "speed", "area", "sigma", "P_a", DRAG),
    "M": ("cavity_length", "chord", "sigma", "C_D0"),
    "Fr": ("speed", "chord", INCIDENCE),
    "sigma_min": ("sigma",),
    "Fr_sigma_min": ("Fr", "sigma_min"),
    "K": ("Fr", "sigma_min", "f"),
    "C_Q": ("air_flow", "P_a", "speed", "chord"),
    "W_ApV": ("air_flow", "area", "speed", INCIDENCE),
    "Re": ("speed", "chord"),
    "strouhal": ("frequency", "cavity_length", "speed", "sigma"),
    "F_h": ("speed", "submergence"),
    "blockage": ("area", "tunnel_area"),
    "sigma_choked": ("blockage", "C_D0"),
}
GEOMETRY_NEEDS = {
    ("area", "disk"): ("chord",),
    ("area", "cone"): ("chord",),
    ("area", "delta"): ("chord", "apex_angle"),
    ("area", "strut"): ("chord", "submergence"),
    ("aspect_ratio", "strut"): ("chord", "submergence"),
}
WORDS = {
    DRAG: "drag or C_D0",
    INCIDENCE: "alpha",
    "cavity_pressure_drop": "cavity_pressure_drop or cavity_pressure",
}
WITH_ALL_INPUTS = {
    "sigma_min": "its air flow is under 90 % of the highest in its condition",
    "Fr": "alpha is zero",
    "W_ApV": "alpha is zero",
    "K": "the depth is zero",
    "F_h": "the depth is zero",
    "f": "the chord is zero",
    "sigma_choked": "the body fills the tunnel",
}


def why_missing(result: str, known: Collection[str], labels: Mapping[str, str | None]) -> str:
    """The reason that a run has no value for `result`, given the columns that it does have."""
    shape, regime = labels["shape"] or "", labels["regime"]
    if result in ("C_a", "K_prime") and regime not in (None, "reentrant_jet"):
        return f"holds for the re-entrant jet, not for {regime}"
    if result in ("sigma_min", "Fr_sigma_min", "K") and "sigma_min" not in known:
        if regime != "trailing_vortex":
            return "needs a trailing-vortex run or a given sigma_min"
        if result != "sigma_min":
            return why_missing("sigma_min", known, labels)
    if result == "F_h" and shape != "strut":
        return "holds for struts"
    if result == "sigma_choked" and labels["facility"] != "water_tunnel":
        return "holds in a closed water tunnel"
    if result == "ambient_pressure" and labels["facility"] != "towing_tank":
        return "must be given outside a towing tank"
    have = {*known, "broadside"} if shape in BROADSIDE_SHAPES else set(known)
    needs = GEOMETRY_NEEDS.get((result, shape), NEEDS[result])
    lacking = [WORDS.get(need, need) for need in needs if not have.intersection(need.split("|"))]
    if result == "C_D0" and "C_D" not in known:
        estimate = (
            ", or for the estimate alpha > 0, aspect_ratio, f and no flap" if shape == "flat_plate" else ""
        )
        return f"needs measured drag{estimate}"
    if lacking:
        return f"needs {', '.join(lacking)}"
    return WITH_ALL_INPUTS.get(result, "the net drag or the air's partial pressure is not positive")


def lacking_inputs(column: str, known: Collection[str], labels: Mapping[str, str | None]) -> list[str]:
    """The log columns that a run must gain to have `column`. Empty if it is missing for another reason."""
    shape, regime = labels["shape"] or "flat_plate", labels["regime"]
    if column in known or (column == "alpha" and shape in BROADSIDE_SHAPES):
        return []
    if (column in ("C_a", "K_prime") and regime not in (None, "reentrant_jet")) or (
        column == "F_h" and shape != "strut"
    ):
        return []
    if (
        column in ("sigma_min", "Fr_sigma_min", "K")
        and "sigma_min" not in known
        and regime != "trailing_vortex"
    ):
        return ["regime"] if regime is None and labels["facility"] != "free_jet" and shape != "strut" else []
    needs = GEOMETRY_NEEDS.get((column, shape), NEEDS.get(column))
    if column == "C_D0" and "C_D" not in known and shape in ("flat_plate", "disk"):
        needs = ("alpha", "aspect_ratio", "f") if shape == "flat_plate" else ()
        return _lacking_any(needs, known, labels) or ["drag"]
    if column == "P_a":
        needs = ("ambient_pressure", "sigma")
    if needs is None or (column == "ambient_pressure" and labels["facility"] != "towing_tank"):
        return [column]
    return _lacking_any(needs, known, labels)


def wanted_inputs(runs: pd.DataFrame) -> dict[str, list[str]]:
    """Each log column for want of which no run has some main result, with those results."""
    known = {name for name in runs if name in RUN_COLUMNS and runs[name].notna().any()}
    wants: dict[str, list[str]] = {}
    if absent := [name for name in MAIN_RESULTS if name not in known]:
        kinds = runs[["facility", "shape", "regime"]].drop_duplicates().astype(object)
        for labels in kinds.where(kinds.notna(), None).to_dict("records"):
            for result in absent:
                for name in lacking_inputs(result, known, labels):
                    wants[name] = list(dict.fromkeys([*wants.get(name, ()), result]))
    return wants


def _lacking_any(needs: Iterable[str], known: Collection[str], labels: Mapping[str, str | None]) -> list[str]:
    found: list[str] = []
    for need in needs:
        if not any(each in known for each in need.split("|")):
            found += lacking_inputs({DRAG: "C_D0", INCIDENCE: "alpha"}.get(need, need), known, labels)
    return list(dict.fromkeys(found))


def _remarks_for(given: set[str], known: set[str], labels: Mapping[str, str | None]) -> dict[str, str | None]:
    source = None
    if "C_D0" in known:
        source = "given" if "C_D0" in given else "measured" if "C_D" in known else "estimate"
    drag_source = "measured" if "C_D" in known else source
    assumptions = {
        "shape flat_plate": "shape" not in given,
        "water_temperature 20 °C": "water_temperature" not in given,
        "barometric_pressure 101325 Pa": "barometric_pressure" in known - given,
        "C_D0 is an estimate, as drag was not measured": source == "estimate",
        "no carbon dioxide dissolves": labels.get("gas") == "carbon_dioxide",
        "C_a uses C_D = C_D0·(1 + σ), as drag was not measured": "K_prime" in known and "C_D" not in known,
    }
    fillable = (
        "shape",
        *DERIVABLE_INPUTS,
        *(name for name in RESULT_UNCERTAINTIES if split_uncertainty(name)[1] in DERIVABLE_INPUTS),
    )
    missing = (f"{name}: {why_missing(name, known, labels)}" for name in MAIN_RESULTS if name not in known)
    return {
        "C_D0_source": source,
        "M_source": "reported" if "M" in given else source if "M" in known else None,
        "C_a_source": "reported" if "C_a" in given else drag_source if "C_a" in known else None,
        "assumptions": "; ".join(text for text, holds in assumptions.items() if holds) or None,
        "missing": "; ".join(missing) or None,
        "computed": " ".join(name for name in fillable if name in known - given) or None,
    }


def _patterns(facts: Iterable[NDArray[np.integer] | Mask], size: int) -> NDArray[np.int64]:
    """Number the distinct combinations of small non-negative integers, in order of appearance."""
    key, room = np.zeros(size, dtype=np.int64), 1
    for fact in facts:
        if fact.ndim == 0 or size == 0 or fact.min() == fact.max():
            continue
        if room > 2**56:
            key, room = pd.factorize(key)[0], size
        levels = int(fact.max()) + 1
        key, room = key * levels + fact, room * levels
    return pd.factorize(key)[0]


def remarks(sheet: Worksheet, also_given: Mapping[str, Mask], size: int) -> dict[str, pd.Categorical]:
    """Write the words once for each combination of known cells, not once for each run."""
    given = {name: sheet.was_given(name) for name in sheet.given} | dict(also_given)
    known = {name: sheet.has(name) for name in sheet.values} | {"shape": np.array(True)}
    codes = (labels.codes + 1 for labels in sheet.kinds.values())
    pattern = _patterns((*given.values(), *known.values(), *codes), size)

    def true_at(row: int, masks: Mapping[str, Mask]) -> set[str]:
        return {name for name, mask in masks.items() if (mask[row] if mask.ndim else mask)}

    rows = []
    for row in np.flatnonzero(np.diff(np.maximum.accumulate(pattern), prepend=-1)).tolist():
        labels = {
            kind: None if values.codes[row] < 0 else values[row] for kind, values in sheet.kinds.items()
        }
        rows.append(_remarks_for(true_at(row, given), true_at(row, known), labels))
    return {
        name: pd.Categorical(column.astype("str")).take(pattern)
        for name, column in pd.DataFrame(rows).items()
    }
