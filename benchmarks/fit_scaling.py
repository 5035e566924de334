"""The time of a fit with random and systematic uncertainties and offsets, at one size and at ten times that.

    python benchmarks/fit_scaling.py [--runs 10000]

There is a campaign for each 2,000 runs, so that the shared errors grow in number with the runs.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import labs
import numpy as np
import pandas as pd

from pipeline import Workspace

CAMPAIGN, SWEEP, MOST_SLOWER = 2000, 10, 11.0


def seconds_to_fit(runs: int) -> float:
    generator = np.random.default_rng(0)
    logs = []
    for number in range(max(runs // CAMPAIGN, 1)):
        log = labs.misread(
            generator, labs.sweeps(generator, CAMPAIGN // SWEEP, SWEEP), {"cavity_length": 5.0}, SWEEP
        )
        log = log.assign(campaign=f"c{number}", sweep=np.arange(CAMPAIGN) // SWEEP)
        logs.append(labs.labelled(labs.calibrated(generator, log)))
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(logs).to_csv(Path(folder) / "simulated.csv", index=False)
        workspace = Workspace(Path(folder) / "workspace")
        workspace.ingest(Path(folder) / "simulated.csv")
        times = []
        for _ in range(2):
            start = time.process_time()
            report = workspace.fit(*labs.JETS, dry_run=True)
            times.append(time.process_time() - start)
    print(
        f"{runs:,} runs: {min(times):.2f} s of CPU. {report.fits['cavity_length'].document['offsets']['text']}"
    )
    return min(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=10_000)
    runs = parser.parse_args().runs
    small, large = seconds_to_fit(runs), seconds_to_fit(10 * runs)
    print(f"Ten times the runs take {large / small:.1f} times as long; the target is {MOST_SLOWER:g}.")
    return 1 if large > MOST_SLOWER * small else 0


if __name__ == "__main__":
    sys.exit(main())
