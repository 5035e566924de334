"""Which runs a model takes, and why it leaves each of the others out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import within_limits
from pipeline.errors import DataError
from pipeline.fit.models.model import Model
from pipeline.fit.options import FitOptions
from pipeline.fit.wording import counted, listed
from pipeline.physics.constants import Floats

Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

# A limit such as AR ≤ 2.5 must hold for a plate typed in any unit, to five or six digits.
LIMIT_TOLERANCE = 1e-4
SIMULATED = "simulated, and the workspace has real runs"
NO_REGIME = "no regime given"
REMEDIES = {
    SIMULATED: "Add --include-simulated to fit the simulated runs.",
    NO_REGIME: "Fill in the log's regime column, or add --suggested-regimes.",
}


class CannotFit(DataError):
    """The runs do not allow this fit. The message says what they lack."""


@dataclass(frozen=True)
class Selection:
    rows: Index
    left_out: dict[str, int]

    def account(self) -> str:
        """What stopped the runs that came nearest to being taken, and the remedy if there is one."""
        if not self.left_out:
            return ""
        reason, count = list(self.left_out.items())[-1]
        return f"Left out: {reason} ({counted(count)}). {REMEDIES.get(reason, '')}".rstrip()


def within(values: Floats, low: float, high: float) -> Mask:
    return (values >= low - LIMIT_TOLERANCE * abs(low)) & (values <= high + LIMIT_TOLERANCE * abs(high))


def _limit_text(name: str, low: float, high: float) -> str:
    if math.isinf(low):
        return f"{name} above {high:g}"
    return f"{name} below {low:g}" if math.isinf(high) else f"{name} outside {low:g} to {high:g}"


def _requirements(model: Model, runs: pd.DataFrame) -> Iterator[tuple[str, Mask]]:
    """Each reason to leave a run out, with the runs that pass."""

    def has(name: str) -> tuple[str, Mask]:
        is_text = name in runs and not pd.api.types.is_numeric_dtype(runs[name].dtype)
        return f"no {'number in ' * is_text}{name}", np.isfinite(numbers(runs, name))

    for name, choices in model.choices.items():
        passes = is_one_of(runs, name, *choices)
        missing = runs[name].isna().to_numpy() if name in runs else ~passes
        yield f"{name} is not {listed(choices, 'or')}", passes | missing
        if name == "regime":
            # Only runs that lack nothing else are worth a word about their regime.
            continue
        yield f"no {name} given", passes
    for name in dict.fromkeys((*model.variables, *model.limits, *model.positive)):
        yield has(name)
    for name, (low, high) in model.limits.items():
        yield _limit_text(name, low, high), within_limits(numbers(runs, name), low, high, name)
    for name in model.positive:
        yield f"{name} is not positive", numbers(runs, name) > 0
    if model.log_residual or model.measure:
        measured = model.measured({name: numbers(runs, name) for name in model.response_columns})
        fault = "is not positive" if model.log_residual else "has no value"
        yield f"{model.response} {fault}", np.isfinite(model.to_scale(measured))
    for fault, holds in model.conditions.items():
        with np.errstate(all="ignore"):
            passes = holds(
                {name: numbers(runs, name) for name in (*model.variables, *model.condition_columns)}
            )
        yield fault, passes
    if "regime" in model.choices:
        yield NO_REGIME, is_one_of(runs, "regime", *model.choices["regime"])


def eligible(model: Model, runs: pd.DataFrame) -> Mask:
    """Whether the model could take each run, whatever its origin and whether or not it is excluded."""
    taken = np.ones(len(runs), dtype=bool)
    for _, passes in _requirements(model, runs):
        taken &= passes
    return taken


def select(model: Model, runs: pd.DataFrame, options: FitOptions) -> Selection:
    """Each run that is left out is counted once, under the first reason that applies."""
    requirements = [*_requirements(model, runs), ("excluded", ~(numbers(runs, "excluded") > 0))]
    real = ~is_one_of(runs, "origin", "simulated")
    if (options.has_real_runs or real.any()) and not options.include_simulated:
        requirements.append((SIMULATED, real))
    taken = np.ones(len(runs), dtype=bool)
    left_out = {}
    for reason, passes in requirements:
        if count := np.count_nonzero(taken & ~passes):
            left_out[reason] = int(count)
            taken &= passes
    selection = Selection(np.flatnonzero(taken), left_out)
    if not taken.any():
        raise CannotFit(f"It takes {model.takes}. There are none. {selection.account()}".rstrip())
    return selection
