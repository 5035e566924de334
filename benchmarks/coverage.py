"""How often the 95 % intervals hold the truth, over many simulated campaigns of 40 runs.

    python benchmarks/coverage.py [--campaigns 1000] [--seed 0]

Each campaign goes through the reduction and is fitted twice: with its declared uncertainties, and
by plain least squares, as if the log had no u_ columns.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.fit.data.sample import draw_sample
from pipeline.fit.data.selection import select
from pipeline.fit.engine.coefficients import describe
from pipeline.fit.engine.determination import determine
from pipeline.fit.engine.estimation import refine
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.options import FitOptions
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
    seeds: range, instruments: dict[str, float]
) -> Iterator[tuple[str, tuple[str, ...], pd.DataFrame]]:
    """For each seed: ten air-flow sweeps that the models share, and for each model 40 runs that it takes."""
    options = {"truth": TRUTH, "instruments": instruments, "uncertainties": True, "series": ("plate",)}
    for seed in seeds:
        yield "ten sweeps", MODELS, simulate_inputs(seed, RUNS, **options)

    pool = simulate_inputs(seeds[0], 20 * RUNS * len(seeds), **options)
    is_trailing = pool["regime"] == "trailing_vortex"
    suited = {
        "concentration": pool["regime"] == "reentrant_jet",
        "cavity_length": pool["span"] / pool["chord"] < 2.6,
        "sigma_min": is_trailing & ~is_trailing.shift(-1, fill_value=False),
    }
    for name, takes in suited.items():
        drawn = pool[takes].sample(RUNS * len(seeds), random_state=seeds[0])
        if name == "sigma_min":
            # Each is the end of its own sweep, and must not be outbid by another with the same settings.
            drawn = drawn.assign(air_flow=np.nan)
        for first in range(0, len(drawn), RUNS):
            yield "40 runs each", (name,), drawn.iloc[first : first + RUNS]


def tally_batch(seeds: range, instruments: dict[str, float], tally: Tally) -> None:
    """Campaigns are reduced many at a time, which is quicker and changes nothing: none affects another."""
    truth = choose_truth(TRUTH).exact()
    made = list(campaigns(seeds, instruments))
    inputs = pd.concat(
        [runs.assign(campaign=str(i)) for i, (_, _, runs) in enumerate(made)], ignore_index=True
    )
    reduction = Reduction(inputs)
    components = reduction.error_components(
        {column for name in MODELS for column in CATALOGUE[name].variables}
    )
    for name in MODELS:
        model = CATALOGUE[name]
        taken = select(model, reduction.runs, FitOptions()).rows
        for number, (design, models, _) in enumerate(made):
            if name not in models:
                continue
            # The steps of `fit_model` that give the intervals, without its diagnostics.
            sample = draw_sample(model, reduction.runs, taken[taken // RUNS == number], components)
            start = determine(sample, {})
            for method, seen in (("declared", sample), ("plain", replace(sample, instruments={}))):
                for parameter, entry in describe(refine(seen, start, robust=False), {})["parameters"].items():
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
