"""The rejected rows of a log, as a log of their own that loads once it is mended."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.common.files import replacing
from pipeline.common.spreadsheet import GUARDED_START, guard_text
from pipeline.ingest.grid import Positions
from pipeline.ingest.parsed import REJECTED_REASON, REJECTED_ROW, ParsedLog

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


def _headers(log: ParsedLog) -> dict[str, str]:
    """A header that --map explained is written as what it was taken for."""
    mapped = {
        each.header: f"{each.column.removesuffix('_percent')} [{each.unit}]" if each.unit else each.column
        for each in log.columns
        if each.note == "by --map" and each.column and "," not in each.column
    }
    rewritten = {
        REJECTED_ROW,
        REJECTED_REASON,
        *(source.header for source in log.sources.get("campaign", ())),
    }
    rewritten |= {
        f"{source.header}:" for sources in log.sources.values() for source in sources if source.rows
    }
    return {
        header: mapped.get(header, header) for header in log.cells.column_names if header not in rewritten
    }


def _shared_columns(log: ParsedLog, positions: Positions, campaign: str | None) -> dict[str, list[str]]:
    """What held for many rows becomes a column, so that the file stands on its own."""
    runs = log.runs.iloc[positions]
    columns = {"run": runs["run"].tolist()} if log.numbered else {}
    if campaign or "campaign" in runs:
        own = runs["campaign"].tolist() if "campaign" in runs else [None] * len(runs)
        columns["campaign"] = [each if isinstance(each, str) else campaign or "" for each in own]
    for name in (name for name in log.sources if name != "campaign"):
        lacking = np.ones(len(positions), dtype=bool)
        for source in log.sources[name]:
            texts = np.where(lacking, log.typed(source, positions), "")
            lacking &= texts == ""
            if source.text is not None:
                key = source.header.removeprefix("--set ")
                columns[key] = np.where(
                    texts == "", np.array(columns.get(key, ""), dtype=object), texts
                ).tolist()
    return columns


def write_rejected(log: ParsedLog, faults: pd.DataFrame, path: Path, campaign: str | None = None) -> None:
    """`campaign` is that of rows which name none; it is written out, so that mended rows rejoin it."""
    reasons: dict[int, list[str]] = {}
    for position, column, _, message, remedy, _ in faults.itertuples(index=False):
        place = f"{column}: " if isinstance(column, str) else ""
        reasons.setdefault(position, []).append(f"{place}{message} {remedy}")
    positions = np.array(sorted(reasons), dtype=np.intp)
    was_guarded = log.is_export or REJECTED_REASON in log.cells.column_names
    columns = list(_shared_columns(log, positions, campaign).items())
    for header, written in _headers(log).items():
        texts = log.cells[header].take(positions).to_pylist()
        columns.append(
            (written, [re.sub(GUARDED_START, r"\1", text) for text in texts] if was_guarded else texts)
        )
    places = [
        f"{log.rows[at]}" if log.sheets is None else f"{log.sheets[at]} {log.rows[at]}" for at in positions
    ]
    columns += [(REJECTED_ROW, places), (REJECTED_REASON, [" | ".join(reasons[at]) for at in positions])]
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as stream:
        # With commas between cells, a 1.234 that meant a thousand would be read back as one.
        writer = csv.writer(stream, delimiter=";" if log.decimal_comma else ",")
        for row in zip(*([header, *texts] for header, texts in columns), strict=True):
            writer.writerow([cell if _NUMBER.fullmatch(cell) else guard_text(cell) for cell in row])
