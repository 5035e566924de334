"""Filling a log's rows from the recorder files that they name."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline.errors import Problem, listed
from pipeline.ingest.log import ParsedLog
from pipeline.reduce.doubts import TOLERANCE
from pipeline.reduce.uncertainty import FORMS, PERCENT
from pipeline.tasks.survey import METHOD_MARK, Signature, signature_of
from schemas.columns import RANDOM, SYSTEMATIC, split_uncertainty

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None
    scheduler: str | None = None


@dataclass
class Recorded:
    """By row position: where the values came from, and why a run is held out of fits."""

    provenance: dict[int, dict[str, Any]] = field(default_factory=dict)
    holds: dict[int, str] = field(default_factory=dict)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    signature: Signature = field(default_factory=dict)


def _spellings(column: str) -> set[str]:
    """Every column that would hold the same fact, such as a pressure as gauge or as absolute."""
    prefix, plain = split_uncertainty(column.removesuffix(PERCENT))
    plain = FORMS.get(plain, plain)
    names = {prefix + name for name in (plain, *(form for form in FORMS if FORMS[form] == plain))}
    return names | {name + PERCENT for name in names}


def _merge(typed: dict[str, Any], recorded: dict[str, float]) -> tuple[dict[str, float], list[str]]:
    """The recorded values that the row lacks, and the columns where the two disagree."""
    overridden = {name for name in recorded if _spellings(name) & typed.keys()}
    disagreeing = [
        name
        for name in sorted(overridden & typed.keys())
        if not name.startswith("u_") and abs(typed[name] - recorded[name]) > TOLERANCE * abs(recorded[name])
    ]
    skipped = overridden | {
        prefix + name + form
        for name in overridden
        for prefix in (RANDOM, SYSTEMATIC)
        for form in ("", PERCENT)
    }
    return {name: value for name, value in recorded.items() if name not in skipped}, disagreeing


def fill_from_records(
    log: ParsedLog, name: str, paths: Paths, workers: Workers
) -> tuple[pd.DataFrame, Recorded]:
    found = Recorded()
    # An export names its records for the record, and already holds what they gave.
    if "record" not in log.runs or log.runs["record"].isna().all() or log.is_export:
        return log.runs, found
    from pipeline.signals.batch.records import RecordRequest, process_records
    from pipeline.signals.rig.locations import files_behind

    rows = {
        position: {column: value for column, value in row.items() if pd.notna(value)}
        for position, row in log.runs[log.runs["record"].notna()].to_dict("index").items()
    }
    behind = {path for row in rows.values() for path in files_behind(row["record"], paths.raw)}
    found.signature = signature_of(sorted(behind), paths.raw) | METHOD_MARK
    requests = [RecordRequest(row["record"], _window(row), row.get("speed")) for row in rows.values()]
    results = process_records(
        requests, paths.raw, paths.record_cache, jobs=workers.jobs, scheduler=workers.scheduler
    )
    filled = {}
    failures: dict[str, list[Problem]] = {}
    for (position, row), result in zip(rows.items(), results, strict=True):
        record, error = row["record"], result.error
        place = Problem(
            name, "", row=int(log.rows[position]), sheet=None if log.sheets is None else log.sheets[position]
        )
        if result.provenance.get("simulated") and row.get("origin") != "simulated":
            error = f"{record}: the file is simulated, and the run's origin does not say so. Set origin to simulated."
        filled[position], disagreeing = _merge(row, {} if error else result.values)
        doubts = [
            f"the typed {column} is used, and disagrees with that of {record}." for column in disagreeing
        ]
        found.warnings += [str(replace(place, message=doubt)) for doubt in (*result.warnings, *doubts)]
        if error:
            failures.setdefault(error.partition(": ")[2], []).append(replace(place, message=error))
        if hold := error or result.hold:
            found.holds[position] = hold
        found.provenance[position] = {
            **result.provenance,
            "record": row["record"],
            "filled": sorted(filled[position]),
            "hold": found.holds.get(position),
            "plot": result.plot and result.plot.relative_to(paths.record_cache).as_posix(),
        }
    for first, *alike in failures.values():
        # A fault of the rig file is the same in every row, and is told once.
        others = f" So it is in rows {listed([problem.row for problem in alike])}." if alike else ""
        found.errors.append(replace(first, remedy=f"Until then the run is kept out of fits.{others}"))
    values = pd.DataFrame.from_dict(filled, orient="index", dtype=float).reindex(log.runs.index)
    merged = {
        column: log.runs[column].fillna(new) if column in log.runs else new for column, new in values.items()
    }
    return log.runs.assign(**merged), found


def _window(row: dict[str, Any]) -> tuple[float | None, float | None] | None:
    if "window_start" not in row and "window_end" not in row:
        return None
    return row.get("window_start"), row.get("window_end")
