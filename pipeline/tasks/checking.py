"""From a file to runs that are fit to store: read, fill from records, reduce, validate."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.common.progress import step
from pipeline.errors import InvalidLog, Problem, listed
from pipeline.ingest.log import ParsedLog, read_log
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import as_problems, find_faults, write_rejected
from pipeline.outcomes import LoadResult
from pipeline.reduce.doubts import Doubt, find_doubts
from pipeline.reduce.reduction import Reduction
from pipeline.store.sources import packed_cells
from pipeline.tasks.paths import Paths
from pipeline.tasks.recorded import Recorded, Workers, fill_from_records

MOST_PROBLEMS_LISTED = 1000


@dataclass
class CheckedLog:
    """The good rows of a log. Frames are indexed by position in the log."""

    name: str
    log: ParsedLog
    inputs: pd.DataFrame
    # The reduction of exactly these rows, while it still holds.
    runs: pd.DataFrame | None
    recorded: Recorded
    faults: pd.DataFrame
    packed_cells: dict[int, bytes]

    @property
    def names_its_campaign(self) -> bool:
        return "campaign" in self.log.runs and bool(self.log.runs["campaign"].notna().any())

    def places(self, positions: pd.Index) -> pd.DataFrame:
        sheets = None if self.log.sheets is None else np.asarray(self.log.sheets, dtype=object)[positions]
        return pd.DataFrame({"row": np.asarray(self.log.rows)[positions], "sheet": sheets}, index=positions)


def with_default(inputs: pd.DataFrame, column: str, default: str) -> pd.DataFrame:
    if column not in inputs:
        return inputs.assign(**{column: pd.Categorical.from_codes(np.zeros(len(inputs), np.int8), [default])})
    if inputs[column].isna().any():
        return inputs.assign(**{column: inputs[column].astype("str").fillna(default).astype("category")})
    return inputs


def check_log(
    path: Path, settings: LogSettings, campaign: str, paths: Paths, workers: Workers, result: LoadResult
) -> CheckedLog:
    """`campaign` is for rows that name none. What is found is written into `result`."""
    name = result.file
    with step(f"Reading {name}"):
        log = read_log(path, settings, name=name)
    result.read = len(log.runs)
    result.columns = [(c.header, c.column or "", c.unit or "", c.note or "") for c in log.columns]
    result.notes += log.notes
    result.warnings += map(str, log.warnings)
    inputs, recorded = fill_from_records(log, name, paths, workers)
    inputs = with_default(with_default(inputs, "campaign", campaign), "origin", "measured")
    if inputs.empty:
        return CheckedLog(name, log, inputs.assign(run=""), None, recorded, log.faults, {})

    with step(f"Reducing and validating {name}"), ThreadPoolExecutor(1) as other_core:
        packing = other_core.submit(packed_cells, log.cells)
        reduction = Reduction(inputs)
        faults = find_faults(log, reduction.runs)
    bad = np.zeros(len(inputs), dtype=bool)
    bad[faults["position"].to_numpy(dtype=int)] = True
    result.rejected = int(bad.sum())
    result.problems = as_problems(log, faults.head(MOST_PROBLEMS_LISTED))
    if len(faults) > MOST_PROBLEMS_LISTED:
        more = f"has {len(faults) - MOST_PROBLEMS_LISTED} more problems."
        result.problems.append(Problem(name, more, "Mend these first, or list all with --skip-invalid."))
    if bad.any() and not settings.skip_invalid:
        raise InvalidLog(result.problems)

    result.record_errors = recorded.errors
    result.warnings += recorded.warnings
    for doubt in find_doubts(reduction, log.recomputed):
        result.warnings += _describe(doubt, bad, log, name)
    if bad.any():
        return CheckedLog(name, log, reduction.inputs[~bad], None, recorded, faults, packing.result())
    # With no row to reject, the packed cells are all that is needed, and the memory can go.
    log = replace(log, cells=log.cells.schema.empty_table())
    return CheckedLog(name, log, reduction.inputs, reduction.runs, recorded, faults, packing.result())


def _describe(doubt: Doubt, bad: np.ndarray, log: ParsedLog, name: str) -> list[str]:
    positions = doubt.positions[~bad[doubt.positions]]
    if not len(positions):
        return []
    first, others = positions[0], np.asarray(log.rows)[positions[1:]]
    remedy = doubt.remedy + (f" Likewise in rows {listed(others.tolist())}." if len(others) else "")
    sheet = None if log.sheets is None else log.sheets[first]
    return [str(Problem(name, doubt.message(first), remedy, int(log.rows[first]), doubt.column, sheet=sheet))]


def file_rejected_rows(checked: CheckedLog, path: Path, campaign: str) -> Path | None:
    if checked.faults.empty:
        path.unlink(missing_ok=True)
        return None
    path.parent.mkdir(parents=True, exist_ok=True)
    write_rejected(checked.log, checked.faults, path, campaign)
    return path
