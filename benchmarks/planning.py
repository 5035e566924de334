"""How much tighter ten planned runs make a fit than ten random ones, by simulated refits.

Each trial simulates a first campaign of 40 towed-plate runs and fits it. Ten more runs are then
chosen by `plan`, and ten at random from the same workable conditions within the same limits. Both
sets get the true response plus the same random errors, and each is refitted with the first campaign.
The ten are made and refitted three times for each first campaign.

    python benchmarks/planning.py [TRIALS]
"""

import sys
from typing import Any

import numpy as np
import pandas as pd

from pipeline.fit.document import FitDocument
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.fit.stored import StoredFit
from pipeline.plan.candidates import find_candidates
from pipeline.plan.proposal import plan
from pipeline.predict.laws import Laws
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from pipeline.simulate.truth import choose_truth

FIRST_RUNS, ADDED_RUNS, REPEATS = 40, 10, 3
LIMITS = {
    "chord": "3 in",
    "span": "7.5 in",
    "alpha": "8:20",
    "submergence": "0.5:3 chords",
    "speed": "10:20 ft/s",
}
SIGMA_LIMITS = {"sigma": "0.05:0.35"}
COEFFICIENTS = {
    "concentration": ("c0", "c1"),
    "cavity_length": ("m0", "p", "q"),
    "sigma_min": ("K_2_5", "rate"),
}
TRUTH = {"concentration.c0": 0.62, "cavity_length.m0": 155, "cavity_length.p": 0.28, "sigma_min.K_2_5": 0.8}


def campaign(seed: int, size: int) -> pd.DataFrame:
    runs = reduce_runs(simulate_inputs(seed, size, TRUTH, series=["plate"]))
    return runs.assign(campaign="first", excluded=0, revision=1, revision_id=runs.index)


def fitted(name: str, runs: pd.DataFrame) -> FitDocument:
    return fit_model(CATALOGUE[name], runs, FitOptions()).to_json()


def measured(name: str, conditions: pd.DataFrame, errors: np.ndarray) -> pd.DataFrame:
    model, true = CATALOGUE[name], choose_truth(TRUTH).exact()[name]
    coefficients = {each: true.get(each) or true[f"{each}_2_5"] for each in model.coefficient_names}
    mean = model.evaluate({each: conditions[each].to_numpy() for each in model.inputs}, coefficients)
    identity: dict[str, Any] = {
        "campaign": "added",
        "run": [f"{number}" for number in range(len(conditions))],
    }
    identity |= {"origin": "simulated", "excluded": 0, "revision": 1, "revision_id": -1}
    return conditions.assign(**identity, **{model.response: model.from_scale(model.to_scale(mean) + errors)})


def trial(name: str, seed: int, scatter: float) -> list[dict[str, Any]]:
    generator, first = np.random.default_rng([seed, 1]), campaign(seed, FIRST_RUNS)
    limits: dict[str, Any] = LIMITS if name == "sigma_min" else LIMITS | SIGMA_LIMITS
    fits = {name: fitted(name, first)}
    proposal = plan(name, ADDED_RUNS, fits, first, **limits)
    workable = find_candidates(CATALOGUE[name], first, Laws(fits), [], **limits)
    planned = reduce_runs(proposal.runs.rename(columns=lambda column: column.removeprefix("target_")))
    promised = proposal.gain.set_index("coefficient")["stderr_after"]
    true = choose_truth(TRUTH).exact()[name]
    rows = []
    for _ in range(REPEATS):
        errors = generator.normal(0, scatter, ADDED_RUNS)
        at_random = workable.sample(ADDED_RUNS, replace=True, random_state=generator)
        values = {"before": StoredFit(fits[name]).values}
        for kind, conditions in (("planned", planned), ("random", at_random)):
            runs = pd.concat([first, measured(name, conditions, errors)], ignore_index=True)
            values[kind] = StoredFit(fitted(name, runs)).values
        for each in COEFFICIENTS[name]:
            misses = {kind: found[each] - true[each] for kind, found in values.items()}
            rows.append({"model": name, "coefficient": each, **misses, "promised": promised[each]})
    return rows


def main(trials: int) -> None:
    rows = []
    for name in COEFFICIENTS:
        # The added runs scatter as the simulator's do, flow and instruments together.
        scatter = fitted(name, campaign(trials, 20_000))["rmse"]
        rows += [row for seed in range(trials) for row in trial(name, seed, scatter)]
    squares = pd.DataFrame(rows).set_index(["model", "coefficient"]) ** 2
    table = squares.groupby(["model", "coefficient"], sort=False).mean() ** 0.5
    table["planned/random"] = table["planned"] / table["random"]
    print(
        f"Root mean square error against the truth in {trials * REPEATS} refits, and the error that `plan` promised"
    )
    print(table.to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
