"""From a file to its claims: read, fill from records, reduce, validate."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.common.progress import step
from pipeline.errors import InvalidLog, Problem, listed
from pipeline.ingest.columns.unread import unread_columns
from pipeline.ingest.log import ParsedLog, read_log
from pipeline.ingest.settings import LogSettings
from pipeline.ingest.validate import as_problems, find_faults
from pipeline.ledger.claims import EXCLUDED, HOLD, KEY_HASH, POSITION, ROW, SHEET, Claims, make_claims
from pipeline.outcomes import LoadResult
from pipeline.reduce.doubts import Doubt, find_doubts
from pipeline.reduce.reduction import Reduction
from pipeline.reduce.remarks import wanted_inputs
from pipeline.store.sources import packed_cells
from pipeline.tasks.load.recorded import Workers, fill_from_records
from pipeline.tasks.survey import Signature
from schemas.columns import INPUTS

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths


@dataclass
class Reading:
    """One version of one log. A position counts the rows read, good or bad, through all of its sheets."""

    # Its name in raw/, the file that the user named, and the copy of that which is read.
    name: str
    original: Path
    path: Path
    is_in_raw: bool
    result: LoadResult
    sha256: str = ""
    signature: Signature = field(default_factory=dict)
    settings: LogSettings = field(default_factory=LogSettings)
    claims: Claims = field(init=False)
    # The reduction of exactly its claims, while that still holds.
    runs: pd.DataFrame | None = None
    is_export: bool = False
    cells: dict[int, bytes] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    provenance: dict[int, Any] = field(default_factory=dict)
    # For each part with rejected rows: its log, its faults and its campaign.
    rejected: list[tuple[ParsedLog, pd.DataFrame, str]] = field(default_factory=list)

    @property
    def campaign(self) -> str:
        return (self.settings.campaign or self.original.stem).strip()

    def move_to(self, campaign: str) -> None:
        self.settings, self.runs = replace(self.settings, campaign=campaign), None
        self.claims = self.claims.in_campaign(campaign)


def read_claims(reading: Reading, paths: Paths, workers: Workers) -> None:
    """Fills in `reading`, and its result. Raises InvalidLog."""
    logs, frames = zip(
        *(_read_part(reading, part, paths, workers) for part in reading.settings.parts()), strict=True
    )
    frame = frames[0]
    if len(frames) > 1:
        frame, reading.runs = pd.concat(frames).infer_objects(), None
        frame = frame.astype(dict.fromkeys(frame.select_dtypes(object, exclude="str"), "str"))
    units = {name: sources[0].unit for log in logs for name, sources in log.sources.items()}
    own: dict[str, str] = {}
    for name, unit in (pair for log in logs for pair in log.kept.items()):
        if own.setdefault(name, unit or "") != (unit or ""):
            message = f"its sheets give {name} in different units."
            raise InvalidLog([Problem(reading.result.file, message, "Give the columns different names.")])
    named_by = "export" * reading.is_export
    if "campaign" in logs[0].sources and not reading.is_export:
        source = logs[0].sources["campaign"][0]
        named_by = "line" if source.text is not None else f"column {source.header}"
    reading.claims = make_claims(
        reading.name, reading.sha256, frame, units, own, numbered=logs[0].numbered, named_by=named_by
    )
    if len(frames) > 1 and (twice := reading.claims.column(KEY_HASH).duplicated()).any():
        message = f"two of its sheets have a run {reading.claims.name(int(twice.argmax()))}."
        raise InvalidLog([Problem(reading.result.file, message, "Give each --sheet its own --campaign.")])
    pa.default_memory_pool().release_unused()


def _with_default(inputs: pd.DataFrame, column: str, default: str) -> pd.DataFrame:
    if column not in inputs:
        return inputs.assign(**{column: pd.Categorical.from_codes(np.zeros(len(inputs), np.int8), [default])})
    if inputs[column].isna().any():
        return inputs.assign(**{column: inputs[column].astype("str").fillna(default).astype("category")})
    return inputs


def _renamed(campaigns: pd.Series, name: str) -> pd.Series:
    """An export names every campaign, so --campaign takes their place; several stay apart."""
    campaigns = campaigns.astype("category")
    return campaigns.cat.rename_categories(lambda old: f"{name}-{old}" if campaigns.nunique() > 1 else name)


def _read_part(
    reading: Reading, settings: LogSettings, paths: Paths, workers: Workers
) -> tuple[ParsedLog, pd.DataFrame]:
    result, start = reading.result, reading.result.read
    name, campaign = result.file, (settings.campaign or reading.campaign).strip()
    with step(f"Reading {name}"):
        log = read_log(reading.path, replace(settings, campaign=None), name=name, check=False)
    reading.is_export = log.is_export
    result.read += len(log.runs)
    result.columns += [(c.header, c.column or "", c.unit or "", c.note or "") for c in log.columns]
    result.notes += log.notes
    result.warnings += map(str, log.warnings)
    inputs, recorded = fill_from_records(log, name, paths, workers)
    inputs = _with_default(_with_default(inputs, "campaign", campaign), "origin", "measured")
    if log.is_export and settings.campaign:
        inputs = inputs.assign(campaign=_renamed(inputs["campaign"], campaign))
    if inputs.empty:
        if log.errors:
            raise InvalidLog(log.errors)
        return log, inputs[["campaign", "origin"]].assign(run="", **{POSITION: 0, ROW: 0})

    with step(f"Reducing and validating {name}"), ThreadPoolExecutor(1) as other_core:
        packing = other_core.submit(packed_cells, log.cells)
        reduction = Reduction(inputs)
        faults = find_faults(log, reduction.runs)
    bad = np.zeros(len(inputs), dtype=bool)
    bad[faults["position"].to_numpy(dtype=int)] = True
    result.rejected += int(bad.sum())
    result.problems += log.errors + as_problems(log, faults)
    if log.errors or (bad.any() and not settings.skip_invalid):
        result.can_skip = not log.errors and not bad.all()
        raise InvalidLog(result.problems)

    result.record_errors += recorded.errors
    result.warnings += recorded.warnings
    for doubt in find_doubts(reduction, log.recomputed):
        result.warnings += _describe(doubt, bad, log, name)
    if log.kept:
        result.warnings += map(str, unread_columns(log, wanted_inputs(reduction.runs)))
    sheet = f"{settings.sheet[0]}: " if reading.settings.sheets else ""
    reading.constants |= {sheet + key: text for key, text in log.constants.items()}
    reading.cells |= {start + position: block for position, block in packing.result().items()}
    reading.provenance |= {start + position: found for position, found in recorded.provenance.items()}
    reading.signature |= recorded.signature

    # A column with a header and no values says that these runs have none.
    marks: dict[str, Any] = {
        each.column: np.nan
        for each in log.columns
        if each.note == "empty"
        and each.column in INPUTS.keys() - {*inputs}
        and not INPUTS[each.column].is_text
    }
    marks |= {POSITION: np.arange(start, result.read, dtype=np.int32), ROW: np.asarray(log.rows, np.int32)}
    if log.sheets is not None:
        marks[SHEET] = pd.Series(log.sheets, dtype="str").astype("category")
    for mark, reasons in ((HOLD, recorded.holds), (EXCLUDED, log.exclusions)):
        marks |= {mark: pd.Series(reasons, dtype="str")} if len(reasons) else {}
    frame = reduction.inputs.assign(**marks)
    if bad.any():
        reading.rejected.append((log, faults, campaign))
        return log, frame[~bad]
    reading.runs = reduction.runs
    return log, frame


def _describe(doubt: Doubt, bad: np.ndarray, log: ParsedLog, name: str) -> list[str]:
    positions = doubt.positions[~bad[doubt.positions]]
    if not len(positions):
        return []
    first, others = positions[0], np.asarray(log.rows)[positions[1:]]
    remedy = doubt.remedy + (f" Likewise in rows {listed(others.tolist())}." if len(others) else "")
    sheet = None if log.sheets is None else log.sheets[first]
    problem = Problem(name, doubt.message(first), remedy, int(log.rows[first]), doubt.column, sheet=sheet)
    return [str(log.placed(problem))]
