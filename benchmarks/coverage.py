"""How often the 95 % intervals hold the truth when errors are shared, and how often a question's verdict is false.

    python benchmarks/coverage.py [--campaigns 500] [--seed 0] [--only "five labs"]

Simulated logs from labs.py are loaded and fitted through Workspace, several campaigns to a workspace.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import labs
import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pipeline import Fit, Workspace
from pipeline.fit.checks.questions import answer_questions
from pipeline.fit.options import FitOptions
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.fit_data import FitData

BATCH = 10
COVERAGE, MOST_FALSE, MOST_WIDENED = (92.0, 98.0), 8.0, 1.4
HOLDS, FALSE, WIDTH = "holds the truth, %", "false verdicts, %", "width over least squares'"
# For each question, the verdicts that are false of these labs.
FALSE_VERDICTS = {
    "aspect_ratio": ("yes",),
    "free_jet": ("no",),
    "length_exponent": ("2", "neither"),
    "grouping": ("no",),
    "depth_rate": ("no",),
}
Tally = dict[tuple[str, str, str], list[float]]


def load(folder: Path, kind: str, seeds: Sequence[int]) -> Workspace:
    """The campaigns of seed 7 are named 7-0, 7-1 and so on."""
    logs = []
    for seed in seeds:
        generator = np.random.default_rng([seed, list(labs.CAMPAIGNS).index(kind)])
        for lab, log in enumerate(labs.CAMPAIGNS[kind][0](generator)):
            logs.append(labs.labelled(log).assign(campaign=f"{seed}-{lab}"))
    pd.concat(logs).to_csv(folder / "simulated.csv", index=False)
    workspace = Workspace(folder / "workspace")
    workspace.ingest(folder / "simulated.csv")
    return workspace


def plain_widths(fit: Fit) -> dict[str, float]:
    """Those of the intervals of ordinary least squares on the same points."""
    points = fit.points
    if fit.document["model"] == "concentration":
        response, terms = points["measured"], [points["sigma"]]
    else:
        response, terms = np.log(points["measured"]), [np.log(points["f"]), np.log(points["alpha"])]
    design = np.column_stack([np.ones(len(points)), *terms])
    dof = len(points) - design.shape[1]
    variances = np.linalg.lstsq(design, response)[1][0] / dof * np.diag(np.linalg.inv(design.T @ design))
    return dict(zip(labs.TRUTH[fit.document["model"]], 2 * stdtrit(dof, 0.975) * variances**0.5, strict=True))


def judge(kind: str, fit: Fit, tally: Tally) -> None:
    model = fit.document["model"]
    for name, truth in labs.TRUTH[model].items():
        entry = fit.document["parameters"][name]
        # A coefficient with no interval counts as a miss.
        low, high = entry["ci95"] or (np.nan, np.nan)
        tally[kind, HOLDS, f"{model} {name}"].append(100 * (low <= truth <= high))
        if "independent" in kind:
            width = np.log(high / low) if entry.get("log_scale") else high - low
            tally[kind, WIDTH, f"{model} {name}"].append(width / plain_widths(fit)[name])
    checks = fit.document["diagnostics"]
    tally[kind, FALSE, f"{model} against the paper"].append(100 * (not checks["published"]["agrees"]))
    if fit.document["by"]:
        tally[kind, FALSE, f"{model} by aspect ratio"].append(
            100 * bool(fit.document["by"]["test"]["differ"])
        )


def tally_batch(kind: str, seeds: Sequence[int], tally: Tally) -> None:
    has_plates = "plate" in kind
    with tempfile.TemporaryDirectory() as folder:
        workspace = load(Path(folder), kind, seeds)
        # Workspace answers the questions only while it draws the report, so they are asked here as it asks them.
        data = FitData(Paths(workspace.path), []) if has_plates else None
        for seed in seeds:
            where = f"campaign LIKE '{seed}-%'"
            report = workspace.fit(
                *labs.CAMPAIGNS[kind][1], where=where, by="aspect_ratio" if has_plates else None, dry_run=True
            )
            for fit in report.fits.values():
                judge(kind, fit, tally)
            if data:
                runs, components = data.chosen(where, suggested_regimes=False)
                for answer in answer_questions(runs, FitOptions(), components):
                    is_false = answer["verdict"] in (*FALSE_VERDICTS[answer["key"]], "unanswered")
                    tally[kind, FALSE, f"question {answer['key']}"].append(100 * is_false)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--campaigns", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", action="append", choices=list(labs.CAMPAIGNS))
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.campaigns)

    missed = 0
    print(f"{len(seeds):,} simulated campaigns of each kind, from seed {arguments.seed}")
    for kind in arguments.only or labs.CAMPAIGNS:
        tally: Tally = defaultdict(list)
        for first in range(0, len(seeds), BATCH):
            tally_batch(kind, seeds[first : first + BATCH], tally)
        print(f"\n{kind}")
        for (_, measure, name), values in sorted(tally.items()):
            low, high = {HOLDS: COVERAGE, FALSE: (0, MOST_FALSE), WIDTH: (0, MOST_WIDENED)}[measure]
            mean = float(np.mean(values))
            is_missed = not low - 1e-9 <= mean <= high + 1e-9
            missed += is_missed
            print(f"  {measure:27}{name:34}{mean:7.2f}{'  MISSED' * is_missed}", flush=True)
    print(f"\n{missed} targets missed.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
