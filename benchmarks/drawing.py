"""What the plots cost on one core: from nothing, and after one more run. No store is used.

Usage: python benchmarks/drawing.py [--runs 1000] [--models concentration ...] [--memory]
"""

import argparse
import tempfile
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import pandas as pd

from pipeline.fit.data.selection import CannotFit
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.publish.model_files import publish_fit
from pipeline.publish.overview import Overview
from pipeline.publish.painter import Painter
from pipeline.publish.plots.easel import warm_up
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs


def publish(label: str, runs: pd.DataFrame, models: list[str], folder: Path, *, memory: bool) -> None:
    results = {}
    for name in models:
        with suppress(CannotFit):
            results[name] = fit_model(CATALOGUE[name], runs, FitOptions())
    if memory:
        tracemalloc.start()
    start, painter = time.process_time(), Painter()
    overview = Overview(runs, folder, (), painter)
    for name, result in results.items():
        publish_fit(result, result.to_json(), folder / name, (), painter)
    overview.finish({name: result.to_json() for name, result in results.items()})
    described, kept = time.process_time(), len(list(folder.glob("*/*.png")))
    peak = f"; {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB more at the peak" * memory
    tracemalloc.stop()
    painter.finish()
    drawn = len(list(folder.glob("*/*.png"))) - kept
    print(
        f"{label}: {len(results)} fits; numbers and figures as data {described - start:.2f} s; "
        f"{drawn} figures drawn in {time.process_time() - described:.2f} s, {kept} kept{peak}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--models", nargs="+", default=list(CATALOGUE))
    parser.add_argument("--memory", action="store_true", help="trace allocations, which slows the first time")
    asked = parser.parse_args()
    runs = reduce_runs(simulate_inputs(size=asked.runs)).assign(campaign="simulated", excluded=0)
    latest = runs.index[(runs["regime"] == "reentrant_jet") & (runs["facility"] == "towing_tank")][50]
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        before = runs.drop(index=latest).reset_index(drop=True)
        publish("From nothing", before, asked.models, Path(folder), memory=asked.memory)
        publish("One more run", runs, asked.models, Path(folder), memory=False)


if __name__ == "__main__":
    main()
