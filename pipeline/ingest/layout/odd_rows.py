"""Picking out, on whole columns, the few rows that need to be judged one by one."""

import re

import numpy as np
import pyarrow.compute as pc

from pipeline.ingest.grid import Grid, Mask, Positions, matches, pick
from pipeline.ingest.layout.row_kinds import COMMENT, NUMBER_START, is_number
from schemas.spellings import SUMMARY_LABEL

FOOT_ROWS = 10


def filled_counts(grid: Grid) -> Positions:
    counts = np.zeros(len(grid), dtype=np.intp)
    for column in grid.columns:
        counts += pc.binary_length(column).to_numpy() > 0
    return counts


def survey(grid: Grid, top: int, names: list[str]) -> tuple[Mask, Positions]:
    """The rows below the header that are not empty, and those of them that may not be runs."""
    filled = filled_counts(grid)
    filled[: top + 1] = 0
    wordy = unlabelled = np.flatnonzero(filled)
    # Each column sees only the rows that the ones before it left in doubt.
    for column in sorted(grid.columns, key=lambda cells: not is_number(cells[len(grid) // 2].as_py())):
        wordy = wordy[~matches(pick(column, wordy), NUMBER_START)]
    blank = wordy
    for column in grid.columns:
        blank = blank[matches(pick(column, blank), r"^[\s\pZ]*$")]
    is_odd = np.zeros(len(grid), dtype=bool)
    is_odd[wordy] = is_odd[top + 1 : top + 2] = is_odd[-FOOT_ROWS:] = True
    first_name = re.sub(r"\W", lambda sign: f"\\x{{{ord(sign[0]):x}}}", next(filter(None, names), "#")[:100])
    label = rf"(?i)^\s*(?:(?:{SUMMARY_LABEL}|{first_name})\s*$|{COMMENT}|[^\d\s][^:=]*[:=])"
    for column in grid.columns:
        cells = pick(column, unlabelled)
        is_odd[unlabelled[matches(cells, label)]] = True
        alone = unlabelled[filled[unlabelled] == 1]
        is_odd[alone[matches(pick(column, alone), r"\S\s+\S")]] = True
        unlabelled = unlabelled[pc.binary_length(cells).to_numpy() == 0]
    filled[blank] = 0
    return filled > 0, np.flatnonzero(is_odd & (filled > 0))
