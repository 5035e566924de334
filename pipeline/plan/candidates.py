"""The runs that a rig could make for a model: a grid within its limits, less what would not work."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import nominal, same_setting
from pipeline.common.units import parse_quantity
from pipeline.errors import UsageError
from pipeline.fit.data.selection import eligible
from pipeline.fit.models.model import Model
from pipeline.physics import air_demand, correlations
from pipeline.physics.constants import Floats
from pipeline.predict import evaluation
from pipeline.predict.conditions import check_facility, reduced
from pipeline.predict.laws import Laws
from pipeline.predict.quantities import (
    Levels,
    combinations,
    flag,
    in_units,
    parse_settings,
    plain_name,
    spaced,
)
from schemas.columns import INPUTS

LIMITS = ("chord", "span", "aspect_ratio", "alpha", "submergence", "speed", "ambient_pressure", "sigma")
# How many values a range is tried at. Bodies have to be built, so a range of sizes gives only its ends.
LEVELS = {"alpha": 13, "submergence": 11, "speed": 7, "ambient_pressure": 5, "sigma": 15}
MOST_CANDIDATES = 300_000
# The σ of a planned run stays this factor clear of the edge of its regime.
MARGIN = 1.1
# The air flow for a reading of σ_min, over the flow at which σ_min is just reached.
PLATEAU_SURPLUS = 1.5
# For these models σ is what the run finds out.
FINDS_SIGMA = {"sigma_min": "trailing_vortex", "pulsation": "pulsating"}
# The limits that each input of a model comes from.
NEEDS = {
    "f": "--submergence",
    "aspect_ratio": "--span (or --aspect-ratio)",
    "area": "--chord and --span",
    "Fr": "--speed and --chord",
    "F_h": "--speed, --chord and --submergence",
    "sigma_v": "--speed, with --submergence and --chord or --ambient-pressure",
    "waves": "--chord, --span, --alpha, --submergence and --speed",
}


def find_candidates(
    model: Model,
    stored: pd.DataFrame,
    laws: Laws,
    notes: list[str],
    *,
    facility: str | None = None,
    max_air_flow: str | float | None = None,
    **limits: Any,
) -> pd.DataFrame:
    """A reduced frame, with the `regime` to aim for and the `air_flow` that it should take."""
    facility = _choose_facility(model, facility)
    shape = model.choices.get("shape", ("strut" if model.name == "strut_closure" else "flat_plate",))[0]
    alike = stored[is_one_of(stored, "facility", facility) & is_one_of(stored, "shape", shape)]
    settings = parse_settings(limits, LIMITS)
    if model.name in FINDS_SIGMA and "sigma" in settings:
        del settings["sigma"]
        notes.append(f"--sigma is not used, as σ is what a run for {model.name} finds out.")
    if {"span", "aspect_ratio"} <= settings.keys():
        raise UsageError("--span and --aspect-ratio are both given. Give one of them.")
    settings |= _limits_from_runs(model, alike, settings, facility, shape, notes)
    grid = {name: _grid(model, levels, alike, shape) for name, levels in settings.items()}
    if not grid:
        raise UsageError("No limits are given, and no stored run suggests any. Give, say, --alpha 8:20.")
    if (count := math.prod(map(len, grid.values()))) > MOST_CANDIDATES:
        raise UsageError(
            f"The limits make {count:,} conditions, and the most is {MOST_CANDIDATES:,}. Give fewer values."
        )
    runs = reduced(combinations(grid).assign(facility=facility, shape=shape))
    runs["regime"] = model.choices.get("regime", (FINDS_SIGMA.get(model.name),))[0]
    runs["body"] = _body_names(runs, alike)
    runs = _workable(model, runs, laws, max_air_flow, notes)
    return _taken_by(model, runs).reset_index(drop=True)


def _choose_facility(model: Model, facility: str | None) -> str:
    allowed = (
        ("towing_tank",) if model.name in ("sigma_min", "vortex_air") else model.choices.get("facility", ())
    )
    if facility and allowed and facility not in allowed:
        raise UsageError(f"Runs for {model.name} are made in a {allowed[0]}. Leave out --facility.")
    return allowed[0] if allowed else check_facility(facility)


def _limits_from_runs(
    model: Model, runs: pd.DataFrame, given: Mapping[str, Levels], facility: str, shape: str, notes: list[str]
) -> dict[str, Levels]:
    """What the rig has done already, it can do again."""
    settled = {plain_name(name) for name in given}
    settled |= {"aspect_ratio"} if "span" in given or shape in ("strut", "disk") else set()
    settled |= {"sigma"} if model.name in FINDS_SIGMA else set()
    settled.add("ambient_pressure" if facility == "towing_tank" else "submergence" * (facility == "free_jet"))
    found: dict[str, Levels] = {}
    words = []
    for name in ("chord", "aspect_ratio", "alpha", "f", "speed", "ambient_pressure", "sigma"):
        values = pd.Series(numbers(runs, name)).dropna()
        if name == "aspect_ratio" and "chord" in found:
            values = values[
                same_setting(numbers(runs, "chord")[values.index], found["chord"].values[0], "chord")
            ]
        if plain_name(name) in settled or values.empty:
            continue
        if name in ("chord", "aspect_ratio"):
            commonest = pd.Series(nominal(values.to_numpy(), name)).value_counts(sort=False).sort_index()
            chosen = np.sort(commonest.nlargest(1 if name == "chord" else 5).index.to_numpy())
            found[name] = Levels(name, chosen)
        else:
            ends = np.unique(_three_digits((values.min(), values.max())))
            found[name] = Levels(name, ends, continuous=len(ends) > 1)
        shown = (":" if found[name].continuous else ", ").join(f"{value:g}" for value in found[name].values)
        words.append(f"{flag(name)} {shown} {'chords' if name == 'f' else INPUTS[name].unit}".rstrip())
    if words:
        notes.append(f"Limits taken from the stored runs: {'; '.join(words)}.")
    return found


def _grid(model: Model, levels: Levels, stored: pd.DataFrame, shape: str) -> Floats:
    name = levels.column
    if not levels.continuous:
        return np.unique(levels.values)
    low, high = levels.values
    per = model.constant.per if model.constant else ()
    if (
        name in per
        or (shape == "strut" and plain_name(name) == "submergence")
        or plain_name(name) not in LEVELS
    ):
        # Each new value would bring a constant of its own to be found, so values already run are offered.
        run_before = pd.unique(nominal(numbers(stored, name), name)) if name != "span" else np.empty(0)
        return np.unique(
            [low, high, *run_before[(run_before > low * 1.001) & (run_before < high / 1.001)][:8]]
        )
    # The model's own limits are worth trying where they fall inside the rig's.
    edges = [edge for edge in model.limits.get(name, ()) if low < edge < high]
    inner = spaced(low, high, LEVELS[plain_name(name)])[1:-1]
    # Steps are rounded in the unit that the ends are round in.
    for unit in (1.0, 1 / in_units(1.0, name, "us")[0]):
        if np.allclose(_three_digits(levels.values / unit) * unit, levels.values, rtol=1e-9):
            inner = np.clip(_three_digits(inner / unit) * unit, low, high)
            break
    values = np.unique([low, high, *edges, *inner])
    return values[values != 0]


def _three_digits(values: Iterable[float]) -> Floats:
    return np.array([float(f"{value:.3g}") for value in values])


def _body_names(runs: pd.DataFrame, stored: pd.DataFrame) -> Any:
    """The lab's name for each body that it has run already, so that new runs join that body's constants."""
    if "body" not in stored:
        return None

    def sizes(frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({name: nominal(numbers(frame, name), name) for name in ("chord", "aspect_ratio")})

    names = sizes(stored).assign(body=stored["body"].to_numpy()).dropna(subset="body")
    names = names.drop_duplicates(["chord", "aspect_ratio"], keep="last")
    return sizes(runs).merge(names, how="left")["body"].to_numpy()


def _workable(
    model: Model, runs: pd.DataFrame, laws: Laws, max_air_flow: str | float | None, notes: list[str]
) -> pd.DataFrame:
    """Those whose σ is predicted to be within reach, in the model's regime and within the air supply."""
    supply = _supply(max_air_flow)
    is_plate = runs["shape"].iloc[0] == "flat_plate"
    has_sigma = model.name in FINDS_SIGMA or runs["sigma"].notna().all()
    if not (is_plate and has_sigma and runs[["sigma_v", "area", "alpha", "Fr"]].notna().all(axis=None)):
        wanted = "--chord, --span, --alpha, --speed, --sigma, and --submergence or --ambient-pressure"
        if supply is not None:
            raise UsageError(f"--max-air-flow needs a flat plate with {wanted}. Give these, or leave it out.")
        if is_plate:
            notes.append(f"Regime and air flow are not predicted: that needs {wanted}.")
        return runs

    runs = laws.with_fitted_drag(runs)
    # Any σ will do for a first look at where the regimes lie.
    probe = runs.assign(sigma=runs["sigma"].fillna(0.1))
    found = pd.concat([evaluation.central_values(*body) for body in evaluation.bodies(probe, laws)])
    found = found.sort_index()
    floor, free_jet = found["sigma_min"].fillna(0), runs["facility"].iloc[0] == "free_jet"
    first_wave = air_demand.pulsation_sigma(1, runs["sigma_v"], correlations.PULSATION)
    # With a cavity length but no transition, there are vortices at every σ.
    transition = found["sigma_transition"].fillna(found["M"] * np.inf).fillna(0)
    wants_vortices = runs["regime"].iloc[0] == "trailing_vortex"
    if model.name not in FINDS_SIGMA and not wants_vortices:
        transition *= np.cbrt(air_demand.vortex_allowance(runs["aspect_ratio"]))
    edge = pd.Series(first_wave, runs.index) if free_jet else np.maximum(transition, floor)
    if model.name == "sigma_min":
        runs = runs.assign(
            sigma=found["sigma_min"], air_flow=PLATEAU_SURPLUS * found["air_flow_at_sigma_min"]
        )
        works = runs["sigma"] < runs["sigma_v"]
    elif model.name == "pulsation":
        waves = np.sqrt((runs["sigma_v"] - edge) / (correlations.PULSATION * edge * (1 + edge)))
        runs = runs.assign(sigma=edge, waves=np.maximum(waves.round(), 1))
        works = (edge > 0) & (edge < runs["sigma_v"])
        notes.append("A cavity may pulsate near the σ given, but no theory tells whether it will.")
    else:
        runs = runs.assign(air_flow=found["air_flow"])
        lowest = edge if "regime" in model.choices and not wants_vortices else floor
        works = (runs["sigma"] >= MARGIN * lowest) & (MARGIN * runs["sigma"] < runs["sigma_v"])
        works &= (MARGIN * runs["sigma"] < transition) | (not wants_vortices)
        works &= ~(found["cavity_length"] < runs["chord"]) & (found["regime"].notna() | found["M"].isna())
    if supply is not None:
        if runs["air_flow"].isna().all() and works.any():
            raise UsageError("The air flow of these runs cannot be predicted. Leave out --max-air-flow.")
        works &= runs["air_flow"] <= supply
    if not works.any():
        raise UsageError(
            f"No condition within these limits is predicted to give a full cavity that {model.name} takes"
            f"{' on this air supply' * (supply is not None)}. Widen them; `ventcav predict` shows the regimes."
        )
    return runs[works]


def _supply(given: str | float | None) -> float | None:
    if given is None:
        return None
    column, flow = parse_quantity(given, "air_flow") if isinstance(given, str) else ("air_flow", float(given))
    if column != "air_flow" or not flow > 0:
        raise UsageError(f"--max-air-flow cannot be '{given}'. Give a mass flow above 0, such as \"3 g/s\".")
    return flow


def _taken_by(model: Model, runs: pd.DataFrame) -> pd.DataFrame:
    needed = dict.fromkeys((*model.inputs, *model.limits, *model.positive))
    lacking = [name for name in needed if np.isnan(numbers(runs, name)).all()]
    if unsettable := [name for name in lacking if name not in (*NEEDS, *LIMITS)]:
        raise UsageError(
            f"{model.name} depends on {', '.join(unsettable)}, which a plan cannot set. "
            f"Plan for a model whose inputs follow from {', '.join(LIMITS)}."
        )
    if lacking:
        flags = "; ".join(dict.fromkeys(NEEDS.get(name) or flag(name) for name in lacking))
        raise UsageError(
            f"A plan for {model.name} needs the rig's limits for {flags}. Give each as LOW:HIGH."
        )
    # What is yet to be measured will have some value.
    measured = {name: np.ones(len(runs)) for name in model.response_columns if name not in model.inputs}
    taken = eligible(model, runs.assign(**measured))
    if not taken.any():
        raise UsageError(f"No condition within these limits suits {model.name}, which takes {model.takes}.")
    return runs[taken]
