"""NIST's 27 nonlinear regression problems, through `ingest` and `fit --formula`.

    python benchmarks/nist.py FOLDER

FOLDER holds the .dat files of the NIST Statistical Reference Datasets. For each problem and each of
NIST's two starts, this prints the fewest digits that any parameter, and any standard error, shares
with the certified value.
"""

import argparse
import math
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline import Workspace
from pipeline.errors import DataError

CERTIFIED_DIGITS, WANTED_DIGITS = 11, 4


@dataclass(frozen=True)
class Problem:
    name: str
    formula: str
    data: pd.DataFrame
    # One row for each parameter: start 1, start 2, value, stderr.
    table: pd.DataFrame

    def start(self, which: int) -> dict[str, float]:
        return self.table[f"start {which}"].to_dict()

    def digits(self, parameters: dict[str, Any], key: str) -> float:
        errors = [abs((parameters[name][key] or 0) / true - 1) for name, true in self.table[key].items()]
        return max(0.0, -math.log10(max(*errors, 10.0**-CERTIFIED_DIGITS)))


def read_problem(path: Path) -> Problem:
    head, _, body = path.read_text(encoding="ascii").rpartition("Data:")
    names, *rows = (line.split() for line in body.splitlines() if line.strip())
    [equation] = re.findall(r"^\s*((?:y|log\[y\])\s*=.*?)\+\s*e\s*$", head, re.MULTILINE | re.DOTALL)
    values = re.findall(r"^\s*(b\d+)\s*=\s*(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*$", head, re.MULTILINE)
    table = pd.DataFrame(values, columns=["name", "start 1", "start 2", "value", "stderr"]).set_index("name")
    formula = " ".join(equation.split()).replace("[", "(").replace("]", ")")
    return Problem(path.stem, formula, pd.DataFrame(rows, columns=names), table.astype(float))


def load(problem: Problem, folder: Path) -> Workspace:
    log = folder / f"{problem.name}.csv"
    problem.data.to_csv(log, index=False)
    workspace = Workspace(folder / problem.name)
    workspace.ingest([log], set={"facility": "towing_tank"})
    return workspace


def fit(problem: Problem, workspace: Workspace, which: int) -> dict[str, Any]:
    report = workspace.fit("nist", formula=problem.formula, start=problem.start(which), dry_run=True)
    return report.fits["nist"].document["parameters"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.dat"))
    if not paths:
        parser.error("the folder has no .dat files")

    scores: dict[str, dict[tuple[str, str], float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for problem in map(read_problem, paths):
            workspace, score = load(problem, Path(scratch)), scores.setdefault(problem.name, {})
            for which in (1, 2):
                try:
                    parameters = fit(problem, workspace, which)
                except DataError as error:
                    print(f"{problem.name}, start {which}: {error}", file=sys.stderr)
                    continue
                score |= {
                    (f"start {which}", key): problem.digits(parameters, key) for key in ("value", "stderr")
                }
    table = pd.DataFrame.from_dict(scores, orient="index").sort_index(axis=1).fillna(0.0)
    print(table.to_string(float_format="{:.1f}".format))
    reached = (table >= WANTED_DIGITS).sum()
    summary = pd.DataFrame(
        {f"problems at {WANTED_DIGITS} digits": reached, "fewest": table.min(), "median": table.median()}
    )
    print(summary.to_string(float_format="{:.1f}".format))
    return 0 if reached["start 2", "value"] == len(paths) else 1


if __name__ == "__main__":
    sys.exit(main())
