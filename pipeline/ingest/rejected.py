"""The rejected rows of a log, as a log of their own that loads once it is mended."""

import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.files import replacing
from pipeline.ingest.parsed import REJECTED_REASON, REJECTED_ROW, ParsedLog
from pipeline.spreadsheet import GUARDED_START, guard_text

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


def _headers(log: ParsedLog) -> dict[str, str]:
    """A header that --map explained is written as what it was taken for."""
    mapped = {
        each.header: f"{each.column.removesuffix('_percent')} [{each.unit}]" if each.unit else each.column
        for each in log.columns
        if each.note == "by --map" and each.column and "," not in each.column
    }
    own = (REJECTED_ROW, REJECTED_REASON)
    return {
        header: mapped.get(header, header.removesuffix(":"))
        for header in log.cells.column_names
        if header not in own
    }


def write_rejected(log: ParsedLog, faults: pd.DataFrame, path: Path, campaign: str | None = None) -> None:
    """`campaign` is that of rows which name none; it is written out, so that mended rows rejoin it."""
    reasons: dict[int, list[str]] = {}
    for position, column, _, message, remedy in faults.itertuples(index=False):
        reasons.setdefault(position, []).append(
            f"{f'{column}: ' if isinstance(column, str) else ''}{message} {remedy}"
        )
    positions = np.array(sorted(reasons), dtype=np.intp)
    cells, runs = log.cells.take(positions), log.runs.iloc[positions]
    was_guarded = log.is_export or REJECTED_REASON in log.cells.column_names
    identity = {"run": runs["run"].tolist()} if log.numbered else {}
    campaigns = runs["campaign"].tolist() if "campaign" in runs else [None] * len(runs)
    if campaign or "campaign" in runs:
        identity["campaign"] = [each if isinstance(each, str) else campaign or "" for each in campaigns]
    # What held for many rows becomes a column, so that the file stands on its own.
    for name, sources in log.sources.items():
        if name not in identity and any(
            source.header.removeprefix("--set ") in log.constants and source.text for source in sources
        ):
            found = (log.source_of(name, at) for at in positions.tolist())
            once = next(source for source in sources if source.text is not None)
            identity[once.header.removeprefix("--set ")] = [
                each[1] if each and each[0].text else "" for each in found
            ]
    replaced = {source.header for source in log.sources.get("campaign", ())}
    columns = list(identity.items())
    for header, written in _headers(log).items():
        texts = cells[header].to_pylist()
        if header.removesuffix(":") not in replaced and (any(texts) or not header.endswith(":")):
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
