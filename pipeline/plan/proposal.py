"""The next runs to make for a model, and what they should gain."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.frames import is_one_of, numbers
from pipeline.common.notebook import html_list, html_table
from pipeline.common.setups import SETUP_COLUMNS, condition_numbers
from pipeline.errors import UsageError
from pipeline.fit.data.groups import find_groups
from pipeline.fit.data.selection import CannotFit, select
from pipeline.fit.document import FitDocument
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.dual import Dual
from pipeline.fit.models.model import Model
from pipeline.fit.options import FitOptions
from pipeline.fit.stored import StoredFit
from pipeline.physics.constants import Floats
from pipeline.plan.candidates import LIMITS, find_candidates
from pipeline.plan.design import Index, Slopes, choose_runs, variances
from pipeline.predict.laws import Laws
from pipeline.predict.result import plain_json

MOST_RUNS, MOST_GROUPS = 500, 300
SETUP = ("facility", "shape", "body", "chord", "span", "alpha", "f", "speed", "ambient_pressure")
TARGETS = ("regime", "sigma", "air_flow")
# These models' constants only stand in the way of their exponent or slope.
NUISANCE_CONSTANTS = ("length_exponent", "drag_slope")

Fits = Mapping[str, FitDocument]


@dataclass(frozen=True)
class Plan:
    """`runs` is in SI. `gain` has each coefficient's standard error now and after, NaN if undetermined.

    Both hold `stderr_shared`, the part from calibration and from offsets between campaigns.
    With no fit to tell the `scatter` of one run, the errors are multiples of it. `to_measure` names the
    columns that the runs are made for.
    """

    model: str
    runs: pd.DataFrame
    gain: pd.DataFrame
    stored_runs: int
    scatter: float | None
    simulated: bool
    to_measure: tuple[str, ...]
    notes: list[str]
    warnings: list[str]
    path: Path | None = None

    def _repr_html_(self) -> str:
        titled = ((self.runs, f"Runs for {self.model}, in SI units"), (self.gain, "Standard errors"))
        tables = (html_table(list(table), table.itertuples(index=False), title) for table, title in titled)
        sheet = [f"Run sheet: {self.path}"] if self.path else []
        return "".join(tables) + html_list([*self.warnings, *self.notes, *sheet])

    def to_json(self) -> dict[str, Any]:
        document: dict[str, Any] = vars(self) | {"path": self.path and str(self.path)}
        for name in ("runs", "gain"):
            rows = document[name].to_dict("records")
            document[name] = [{key: plain_json(value) for key, value in row.items()} for row in rows]
        return document


def _model_named(name: str, fits: Fits) -> Model:
    if name in CATALOGUE:
        return CATALOGUE[name]
    if name in fits:
        return StoredFit(fits[name]).model
    known = list(dict.fromkeys((*CATALOGUE, *fits)))
    near = difflib.get_close_matches(name, known, 1)
    remedy = f"Did you mean {near[0]}?" if near else f"Use one of {', '.join(known)}."
    raise UsageError(f"There is no model '{name}'. {remedy}")


def columns_needed(model: str, fits: Fits) -> set[str]:
    return {*_model_named(model, fits).columns, *LIMITS, *SETUP, *SETUP_COLUMNS, "suggested_regime"}


def plan(
    name: str,
    count: int,
    fits: Fits,
    runs: pd.DataFrame | None,
    *,
    include_simulated: bool = False,
    **limits: Any,
) -> Plan:
    """`count` runs within `limits` that add most to the stored `runs`. `fits` holds model.json documents."""
    model = _model_named(name, fits)
    if not 1 <= count <= MOST_RUNS:
        raise UsageError(f"A plan cannot have {count} runs. Ask for 1 to {MOST_RUNS}.")
    fit = StoredFit(fits[name]) if name in fits else None
    stored = _stored_runs(model, fit, runs, include_simulated)
    notes: list[str] = []
    candidates = find_candidates(model, stored, Laws(fits), notes, **limits)

    shared = [
        one.name for one in model.parameters if not fit or fit.parameters[one.name]["status"] != "fixed"
    ]
    old, new, constants = _slopes(model, fit, shared, stored, model.derive(candidates))
    # A candidate at which the model has no finite value or slope tells nothing.
    usable = np.flatnonzero(np.isfinite(new.shared).all(axis=1) & np.isfinite(new.constant))
    groups = np.unique(new.group[usable]) if model.constant else np.empty(0, dtype=np.intp)
    if not usable.size or not len(groups) + len(shared):
        raise UsageError(f"No run within these limits tells anything about {name}'s free coefficients.")
    if len(groups) > MOST_GROUPS:
        raise UsageError(
            f"These limits give {len(groups)} constants to find, and the most is {MOST_GROUPS}. "
            "Give fewer bodies, angles or depths."
        )
    scatter = fit.run_scatter if fit and fit.document["dof"] > 0 and fit.run_scatter else None
    sweep_share = (fit.sweep_scatter / scatter) ** 2 if fit and scatter else 0.0
    matrix = new.take(usable).matrix(groups)
    known = old.in_sweeps(condition_numbers(stored), sweep_share).information(groups)
    nuisance = len(groups) if name in NUISANCE_CONSTANTS else 0
    chosen = choose_runs(matrix, known, count, nuisance)

    added = new.take(usable[chosen]).in_sweeps(
        condition_numbers(candidates.iloc[usable[chosen]]), sweep_share
    )
    names = [*(constants[group] for group in groups), *shared]
    floor = np.array([_shared_error(fit, each) if fit and scatter else 0.0 for each in names])
    now, after = (
        np.hypot(np.sqrt(variances(each)) * (scatter or 1), floor)
        for each in (known, known + added.information(groups))
    )
    gain = pd.DataFrame({"coefficient": names})
    gain = gain.assign(stderr_now=now, stderr_after=after, ratio=after / now, stderr_shared=floor)
    touched = np.abs(matrix[chosen]).any(axis=0) | (gain.index >= len(groups))
    gain = gain[touched & (gain.index >= nuisance)].reset_index(drop=True)

    simulated = bool(is_one_of(stored, "origin", "simulated").any())
    if scatter is None:
        notes.append("No fit gives the scatter of one run yet, so the errors are multiples of that scatter.")
    if (gain["stderr_shared"] > gain["stderr_after"] / np.sqrt(2)).any():
        notes.append(
            "Errors that a whole campaign shares will outweigh the scatter. "
            "A better calibration or another campaign would gain more than further runs."
        )
    warnings = _warnings(name, fit, gain, simulated)
    total = fit.total_scatter if fit and scatter else None
    planned = _planned_runs(candidates.iloc[usable[chosen]])
    return Plan(name, planned, gain, len(stored), total, simulated, model.variables, notes, warnings)


def _shared_error(fit: StoredFit, name: str) -> float:
    """The part of a coefficient's error that more runs in one campaign leave as it is."""
    if name not in fit.parameters:
        return 0.0
    entry = fit.parameters[name]
    return float(
        np.hypot(entry.get("stderr_systematic") or 0, (entry.get("budget") or {}).get("campaign offsets", 0))
    )


def _stored_runs(
    model: Model, fit: StoredFit | None, runs: pd.DataFrame | None, simulated: bool
) -> pd.DataFrame:
    """The runs that the model's fit takes today."""
    if runs is None:
        return pd.DataFrame()
    asked: Mapping[str, object] = fit.document["selection"] if fit else {}
    if asked.get("suggested_regimes") and "suggested_regime" in runs:
        observed = runs["regime"].astype(object) if "regime" in runs else pd.Series(None, runs.index)
        runs = runs.assign(regime=observed.where(observed.notna(), runs["suggested_regime"].astype(object)))
    runs = model.derive(runs)
    try:
        options = FitOptions(include_simulated=simulated or bool(asked.get("include_simulated")))
        return runs.iloc[select(model, runs, options).rows].reset_index(drop=True)
    except CannotFit:
        return pd.DataFrame()


def _slopes(
    model: Model, fit: StoredFit | None, shared: list[str], stored: pd.DataFrame, candidates: pd.DataFrame
) -> tuple[Slopes, Slopes, list[str]]:
    """Those of the stored runs and of the candidates, at today's coefficients; and the constants' names."""
    per = model.constant.per if model.constant else ()
    both = pd.concat(
        [frame.reindex(columns=[*dict.fromkeys((*model.inputs, *per))]) for frame in (stored, candidates)]
    )
    values = fit.values if fit else {}
    coefficients: dict[str, Any] = {
        one.name: np.float64(values.get(one.name, one.usual)) for one in model.parameters
    }
    coefficients |= {name: Dual(coefficients[name], {name: 1.0}) for name in shared}
    group: Index = np.zeros(len(both), dtype=np.intp)
    names: list[str] = []
    if constant := model.constant:
        group, groups = find_groups(constant, both, np.arange(len(both)))
        names = groups.names
        typical = np.median([values[name] for name in fit.groups]) if fit else 1.0
        guesses = [
            values.get(name) or constant.published(setting) or typical
            for name, setting in zip(names, groups.settings, strict=True)
        ]
        coefficients[constant.name] = Dual(np.array(guesses)[group], {constant.name: 1.0})
    with np.errstate(all="ignore"):
        level = model.level(model.prepare({name: numbers(both, name) for name in model.inputs}), coefficients)

    def slope(name: str) -> Floats:
        return np.broadcast_to(level.slopes.get(name, 0.0) + 0 * level.value, len(both))

    matrix = np.array([slope(name) for name in shared]).reshape(len(shared), len(both)).T
    own = slope(constant.name if constant else "")
    old = Slopes(
        np.nan_to_num(matrix[: len(stored)]), np.nan_to_num(own[: len(stored)]), group[: len(stored)]
    )
    return old, Slopes(matrix[len(stored) :], own[len(stored) :], group[len(stored) :]), names


def _planned_runs(chosen: pd.DataFrame) -> pd.DataFrame:
    """In the order that needs the fewest changes of body, angle and depth."""
    setup = list(SETUP)
    if chosen["facility"].iloc[0] == "towing_tank":
        setup.remove("ambient_pressure")
    if chosen["regime"].iloc[0] == "closure":
        # The speed at which the cavity closes is the measurement.
        setup.remove("speed")
    if chosen["span"].isna().all() and chosen["shape"].iloc[0] == "flat_plate":
        setup[setup.index("span")] = "aspect_ratio"
    if chosen["f"].isna().all():
        setup[setup.index("f")] = "submergence"
    runs = chosen[[*setup, *TARGETS]].rename(columns={name: f"target_{name}" for name in TARGETS})
    runs = runs.dropna(axis="columns", how="all")
    runs = runs.sort_values(list(runs.select_dtypes("number")), ignore_index=True)
    runs.insert(0, "run", [str(number) for number in range(1, len(runs) + 1)])
    return runs


def _warnings(name: str, fit: StoredFit | None, gain: pd.DataFrame, simulated: bool) -> list[str]:
    warnings = []
    if simulated:
        warnings.append("This plan builds on SIMULATED runs. Add --published to plan from none.")
    if fit and fit.document.get("stale"):
        warnings.append(
            f"The {name} fit is stale, so its scatter may be out of date. Give `ventcav run` to refit."
        )
    if open_still := gain.loc[gain["stderr_after"].isna(), "coefficient"].tolist():
        warnings.append(
            f"These runs will not determine {', '.join(open_still)}. Ask for more runs, or let more settings vary."
        )
    return warnings
