"""From the models that could not be fitted to the one or two steps that would unlock most."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pipeline.common.frames import is_one_of, numbers
from pipeline.errors import listed
from pipeline.fit.data.selection import Mask
from pipeline.fit.models.model import Model
from pipeline.reduce.remarks import lacking_inputs
from pipeline.store.connection import reading
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import MAIN_MODELS
from pipeline.tasks.refit.requests import Request

MOST_STEPS = 2
MOST_MODELS_NAMED = 3
# A main model counts for more than all the others together.
MAIN_WEIGHT = 100
HOW_TO_GIVE = {"regime": " (or use --suggested-regimes)"}


def advise(
    paths: Paths, runs: pd.DataFrame, failed: Sequence[Request], reasons: Mapping[str, str]
) -> tuple[list[str], list[str]]:
    """The models that are for other bodies or regimes, and the steps."""
    if runs.empty:
        return [], ["The workspace holds no runs yet. Put a log in raw/, and give `ventcav run`."] * bool(
            failed
        )
    foreign, lacking, said = [], {}, []
    for request in failed:
        model = request.model
        needs = None if model.is_formula else _needs(paths, model, runs)
        if needs:
            lacking[model.name] = needs
        elif needs is None and not model.is_formula:
            foreign.append(model.name)
        elif model.is_formula or model.name in MAIN_MODELS:
            said.append(_about(model.name, reasons[model.name]))
    steps = _best_steps(lacking)
    # A main model that has its columns, but too few runs, comes before any minor one.
    first = [text for is_main, text in steps if is_main] + said
    return foreign, first[: max(MOST_STEPS, len(said))] or [text for _, text in steps][:1]


def _about(name: str, reason: str) -> str:
    """Where runs are too few, it is of no help to hear why the others are not taken."""
    return reason.partition(" Left out:")[0] if reason.startswith("Too few") else f"{name}: {reason}"


def _kindred(model: Model, runs: pd.DataFrame) -> tuple[Mask, set[str]]:
    """The runs of the kind that the model is for, and {"regime"} if they might be but do not say."""
    kin = ~(numbers(runs, "excluded") > 0)
    for name, choices in model.choices.items():
        if name != "regime":
            kin &= is_one_of(runs, name, *choices)
    if "regime" not in model.choices:
        return kin, set()
    if "regime" in runs and runs["regime"].notna().to_numpy()[kin].any():
        return kin & is_one_of(runs, "regime", *model.choices["regime"]), set()
    return kin, {"regime"}


def _needs(paths: Paths, model: Model, runs: pd.DataFrame) -> frozenset[str] | None:
    """The log columns that the most nearly complete of its runs lacks. None where no column would help."""
    kin, needs = _kindred(model, runs)
    if not kin.any():
        return None
    wanted = list(dict.fromkeys((*model.variables, *model.limits, *model.positive)))
    known = sum(np.isfinite(numbers(runs, name)).astype(np.int8) for name in wanted)
    nearest = int(runs["revision_id"].iloc[int(np.argmax(np.where(kin, known, -1)))])
    with reading(paths.store) as connection:
        cursor = connection.execute("SELECT * FROM runs WHERE revision_id = ?", (nearest,))
        run = dict(zip((column[0] for column in cursor.description), cursor.fetchone(), strict=True))
    has = {name for name, value in run.items() if value is not None}
    labels = {name: run[name] for name in ("shape", "regime", "facility")}
    for name in (name for name in wanted if name not in has):
        if inputs := lacking_inputs(name, has, labels):
            needs |= set(inputs)
        elif "regime" in has:
            return None
        else:
            needs.add("regime")
    return frozenset(needs)


def _best_steps(lacking: dict[str, frozenset[str]]) -> list[tuple[bool, str]]:
    """Greedily, the fewest columns that unlock most, and whether a main model is among those."""

    def unlocked(columns: frozenset[str]) -> list[str]:
        return [name for name, needs in lacking.items() if needs <= columns]

    def gain(columns: frozenset[str]) -> float:
        return (
            sum(MAIN_WEIGHT if name in MAIN_MODELS else 1 for name in unlocked(columns)) / len(columns) ** 2
        )

    steps: list[tuple[bool, str]] = []
    while lacking and len(steps) < MOST_STEPS:
        columns = max(lacking.values(), key=gain)
        models = sorted(unlocked(columns), key=lambda name: name not in MAIN_MODELS)
        names = ", ".join(name + HOW_TO_GIVE.get(name, "") for name in sorted(columns))
        also, whose = "also " * bool(steps), "it takes" if len(models) == 1 else "they take"
        text = f"To fit {listed(models, MOST_MODELS_NAMED)}, {also}give {names} for the runs that {whose}."
        steps.append((models[0] in MAIN_MODELS, text))
        lacking = {name: needs - columns for name, needs in lacking.items() if name not in models}
    return steps
