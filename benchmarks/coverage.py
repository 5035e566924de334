"""How often the 95 % intervals hold the truth, over many simulated campaigns of 40 runs.

    python benchmarks/coverage.py [--campaigns 1000] [--seed 0]

Each campaign goes through the reduction and is fitted twice: with its declared uncertainties, and
by plain least squares, as if the log had no u_ columns.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.fit.catalogue import CATALOGUE
from pipeline.fit.coefficients import describe
from pipeline.fit.estimation import estimate
from pipeline.fit.options import FitOptions
from pipeline.fit.sample import draw_sample
from pipeline.fit.selection import select
from pipeline.reduce.reduction import Reduction
from pipeline.simulate.campaign import simulate_inputs
from pipeline.simulate.truth import choose_truth

RUNS = 40
BATCH = 50
TARGET = (93.0, 97.0)
# Away from the published values, which are where the fits start.
TRUTH = {
    **{"concentration.c0": 0.62, "concentration.c1": 0.95},
    **{"cavity_length.m0": 150.0, "cavity_length.p": 0.28, "cavity_length.q": 1.15},
    **{"sigma_min.K_2_5": 0.9, "sigma_min.K_4": 0.82, "sigma_min.K_6": 0.76, "sigma_min.rate": 1.5},
}
MODELS = ("concentration", "cavity_length", "sigma_min")
NOISES = {"usual instruments": {}, "10 % noise in σ": {"cavity_pressure_drop": 10.0}}

Tally = dict[tuple[str, str, str], dict[str, list[bool]]]


def campaigns(
    seed: int, instruments: dict[str, float]
) -> Iterator[tuple[str, tuple[str, ...], pd.DataFrame]]:
    """One campaign of ten air-flow sweeps for all three models; then one for each, whose 40 runs it all takes."""
    options = {"truth": TRUTH, "instruments": instruments, "uncertainties": True, "series": ("plate",)}
    yield "ten sweeps", MODELS, simulate_inputs(seed, RUNS, **options)

    pool = simulate_inputs(seed, 20 * RUNS, **options)
    on_plateau = pool["air_flow"].notna() & (pool["regime"] == "trailing_vortex")
    on_plateau &= pool["regime"].shift(-1) != "trailing_vortex"
    suited = {
        "concentration": pool["regime"] == "reentrant_jet",
        "cavity_length": pool["span"] / pool["chord"] < 2.6,
        "sigma_min": on_plateau,
    }
    for name, takes in suited.items():
        yield "40 runs each", (name,), pool[takes].sample(RUNS, random_state=seed)


def tally_batch(seeds: range, instruments: dict[str, float], tally: Tally) -> None:
    """Campaigns are reduced many at a time, which is quicker and changes nothing: none affects another."""
    truth = choose_truth(TRUTH).exact()
    made = [campaign for seed in seeds for campaign in campaigns(seed, instruments)]
    inputs = pd.concat(
        [runs.assign(campaign=str(i)) for i, (_, _, runs) in enumerate(made)], ignore_index=True
    )
    reduction = Reduction(inputs)
    components = reduction.error_components(
        {column for name in MODELS for column in CATALOGUE[name].variables}
    )
    for number, (design, models, _) in enumerate(made):
        rows = slice(number * RUNS, (number + 1) * RUNS)
        declared = {source: changes.iloc[rows] for source, changes in components.items()}
        for name in models:
            model, runs = CATALOGUE[name], reduction.runs.iloc[rows]
            taken = select(model, runs, FitOptions()).rows
            for method, errors in (("declared", declared), ("plain", None)):
                # The steps of `fit_model` that give the intervals, without its diagnostics.
                fit = estimate(draw_sample(model, runs, taken, errors), {})
                for parameter, entry in describe(fit, {})["parameters"].items():
                    # A coefficient with no interval counts as a miss.
                    low, high = entry["ci95"] or (np.nan, np.nan)
                    tally[design, name, parameter][method].append(low <= truth[name][parameter] <= high)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--campaigns", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.campaigns)

    columns = {}
    for noise, instruments in NOISES.items():
        tally: Tally = defaultdict(lambda: defaultdict(list))
        for first in range(0, len(seeds), BATCH):
            tally_batch(seeds[first : first + BATCH], instruments, tally)
        for method in ("plain", "declared"):
            columns[noise, method] = {key: 100 * np.mean(hits[method]) for key, hits in tally.items()}
    table = pd.DataFrame(columns).sort_index()
    print(f"Per cent of {len(seeds):,} simulated campaigns whose 95 % interval holds the truth")
    print(table.to_string(float_format="{:.1f}".format))
    declared = table.xs("declared", axis=1, level=1).to_numpy()
    missed = int(np.sum((declared < TARGET[0] - 1e-9) | (declared > TARGET[1] + 1e-9)))
    print(
        f"With declared uncertainties, {missed} of {declared.size} lie outside {TARGET[0]:g} to {TARGET[1]:g} %."
    )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
