"""Writing a simulated campaign as a run log, with recorder files for some of its runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.files import replacing
from pipeline.common.notebook import html_table
from pipeline.common.spreadsheet import write_csv
from pipeline.errors import UsageError
from pipeline.simulate.campaign import DEFAULT_SIZE, as_log, check_units, simulate_inputs
from pipeline.simulate.truth import choose_truth

DEFAULT_NAME = "simulated.csv"


@dataclass(frozen=True)
class Simulation:
    """`truth` holds what each model's fit should give back; `inexact` says why a model is not among them."""

    path: Path
    runs: int
    records: list[str]
    truth: dict[str, dict[str, float]]
    inexact: dict[str, str]

    def rows(self) -> list[tuple[str, str]]:
        """Each model, with its true coefficients in words."""
        exact = [
            (model, ", ".join(f"{name} = {value:g}" for name, value in values.items()))
            for model, values in self.truth.items()
        ]
        return exact + [(model, f"none: {reason}") for model, reason in self.inexact.items()]

    def _repr_html_(self) -> str:
        caption = f"{self.runs:,} simulated runs in {self.path}"
        return html_table(["Model", "True coefficients"], self.rows(), caption)


def write_campaign(
    raw: Path,
    path: Path | None = None,
    *,
    seed: int = 0,
    size: int = DEFAULT_SIZE,
    truth: Mapping[str, float | str] | None = None,
    units: str = "si",
    records: int = 0,
    overwrite: bool = False,
    **options: Any,
) -> Simulation:
    """Write the log to `path`, or else into `raw`. The other options are those of `simulate_inputs`."""
    path = raw / DEFAULT_NAME if path is None else path
    if path.suffix.lower() != ".csv":
        raise UsageError(f"{path}: a simulated log is a CSV file. Give it a name that ends in .csv.")
    check_units(units)
    for taken in (path, raw / "records" / path.stem) if records else (path,):
        if taken.exists() and not overwrite:
            raise UsageError(f"{taken} already exists. Give the log another name, or add --overwrite.")
    inputs = simulate_inputs(seed, size, truth, **options)
    recorded = _move_to_records(inputs, records, raw, path.stem, seed) if records else []
    with replacing(path) as partial:
        write_csv(as_log(inputs, units), partial)
    coefficients = choose_truth(truth)
    return Simulation(path, len(inputs), recorded, coefficients.exact(), coefficients.inexact())


def _move_to_records(inputs: pd.DataFrame, count: int, raw: Path, folder: str, seed: int) -> list[str]:
    """Give `count` towed plates a recorder file, and empty the cells that the file now supplies."""
    from pipeline.simulate.records import RECORDED_COLUMNS, write_records

    towed = inputs[(inputs["facility"] == "towing_tank") & (inputs["shape"] == "flat_plate")]
    if not 0 < count <= len(towed):
        raise UsageError(
            f"Recorder files cannot be written for {count} runs: this campaign has {len(towed)} of a towed "
            "plate. Ask for at most that many, or for a larger campaign."
        )
    # Take the regimes in turn, so that even a few records show each.
    turn = towed.groupby("regime", observed=True).cumcount()
    rows = towed.index[np.sort(np.argsort(turn.to_numpy(), kind="stable")[:count])]
    cells = write_records(inputs.loc[rows], raw, seed=seed, folder=folder)
    supplied = [name for column in RECORDED_COLUMNS for name in (column, f"u_{column}_percent")]
    inputs.loc[rows, inputs.columns.intersection(supplied)] = np.nan
    inputs["record"] = pd.Series(cells, index=rows, dtype="str")
    return cells
