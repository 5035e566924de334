"""HBM catman's text export: a few keys, then names, units and amplifier settings for each channel."""

import re
from contextlib import ExitStack
from typing import TextIO

from pipeline.errors import DataError
from pipeline.signals.readers.text.cells import number, split
from pipeline.signals.readers.text.table import Column, Table
from pipeline.signals.readers.timebase import SECONDS
from pipeline.signals.recording import Clock, Contents, unique

SIGNATURE = "HBM_CATMAN_DATAFILE"
KEY = re.compile(r"(CHANNELS|SEPARATOR|MAXLINES):\s*(\d+)\s*")
STEP = re.compile(r"dt\s*=\s*(\d+(?:[.,]\d+)?)\s*(\S+)")


def read_catman(stream: TextIO, head: list[str], stack: ExitStack) -> Contents:
    keyed = {at: found for at, line in enumerate(head[:20]) if (found := KEY.fullmatch(line))}
    keys = {found[1]: int(found[2]) for found in keyed.values()}
    if "CHANNELS" not in keys or not 0 < keys.get("SEPARATOR", 0) < 128:
        raise DataError("its catman header lacks CHANNELS or SEPARATOR. Export it from catman again.")
    width, separator = keys["CHANNELS"], chr(keys["SEPARATOR"])
    rows = [split(line, separator) for line in head]
    top = next((at for at in range(max(keyed) + 1, len(rows)) if any(rows[at])), len(rows))
    # A line with nothing on it, not even separators, ends the settings.
    end = next((at for at in range(top + 2, len(rows)) if not head[at].strip(" ")), top + 2)
    first = next(
        (at for at in range(end, len(rows)) if rows[at][0] and number(rows[at][0]) is not None), None
    )
    if first is None:
        raise DataError("it is cut off before its first sample. Export it from catman again.")
    if len(rows[top]) < width:
        raise DataError(f"its header declares {width} channels, but names {len(rows[top])}. Export it again.")

    names, units = unique(rows[top][:width]), rows[top + 1] + [""] * width
    table = Table([Column(at, name, units[at]) for at, name in enumerate(names)], separator, width)
    traces = table.read(stream, first, stack)
    steps = next((row for row in rows[top:first] if STEP.match(row[0])), [])
    for trace, cell in zip(traces, steps, strict=False):
        found = STEP.match(cell)
        if (
            trace.time is None
            and found
            and found[2] in SECONDS
            and (step := number(found[1]))
            and step < 1e30
        ):
            trace.time = Clock(0.0, step * SECONDS[found[2]])
    declared = keys.get("MAXLINES", table.rows)
    if table.rows != declared:
        cause = "it was cut off or trimmed" if table.rows < declared else "it was edited"
        table.warnings.append(f"{cause}: MAXLINES declares {declared} samples, but it holds {table.rows}.")
    return Contents("catman text", traces, table.warnings)
