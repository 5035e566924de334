"""What a workspace's runs cover, which are excluded and what was assumed, as plain JSON of bounded size."""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import SETUP_COLUMNS, nominal, setup_table
from pipeline.common.uncertainty import has_systematic, repeatability, statement
from pipeline.publish.plots.classes import NOT_GIVEN, Classes, number_classes, text_classes
from schemas.columns import FACILITIES, ORIGINS, REGIMES, SHAPES

RANGE_COLUMNS = ("alpha", "f", "aspect_ratio", "chord", "speed", "sigma", "air_flow")
MOST_LISTED = 50
MOST_NAMED = 20
MOST_SETUPS = 200


def coverage(runs: pd.DataFrame) -> dict[str, Any]:
    """Counts by campaign; then ranges and counts by condition, for real and simulated runs apart."""
    simulated = is_one_of(runs, "origin", "simulated")
    excluded = is_excluded(runs)
    facilities = text_classes(runs, "facility", FACILITIES)
    regimes = text_classes(runs, "regime", REGIMES)
    campaigns, more = _campaigns(runs, facilities, excluded)
    sets = []
    for is_simulated, chosen in kinds_of(runs).items():
        rows = slice(None) if chosen.all() else chosen
        sets.append(
            {
                "simulated": is_simulated,
                "runs": int(chosen.sum()),
                "ranges": _ranges(runs, rows),
                "regimes": _table(_in_words(facilities, rows), _in_words(regimes, rows)),
                "conditions": _conditions(runs, rows),
            }
        )
    return {
        "runs": len(runs),
        "simulated": int(simulated.sum()),
        "excluded": int(excluded.sum()),
        "campaigns": campaigns,
        "more_campaigns": more,
        "sets": sets,
    }


def is_excluded(runs: pd.DataFrame) -> np.ndarray:
    return numbers(runs, "excluded") > 0


def kinds_of(runs: pd.DataFrame) -> dict[bool, np.ndarray]:
    """The runs that are not excluded: the real ones under False, and the simulated under True."""
    simulated, kept = is_one_of(runs, "origin", "simulated"), ~is_excluded(runs)
    return {kind: rows for kind in (False, True) if (rows := kept & (simulated == kind)).any()}


def setups(runs: pd.DataFrame) -> dict[str, Any]:
    """The set-ups found, and how many there are beyond those listed."""
    counted = runs.filter([*SETUP_COLUMNS, "speed"])[~is_excluded(runs)]
    table = setup_table(counted) if len(counted) else pd.DataFrame()
    return {"rows": _records(table.head(MOST_SETUPS)), "count": len(table)}


def uncertainty(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """What was declared and what repeated runs show, for real and simulated runs apart."""
    parts = {simulated: runs if rows.all() else runs[rows] for simulated, rows in kinds_of(runs).items()}
    return [
        {
            "simulated": simulated,
            "systematic": has_systematic(part),
            "statement": _records(statement(part)),
            "repeatability": _records(repeatability(part)),
        }
        for simulated, part in parts.items()
    ]


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", double_precision=15))


def exclusions(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each reason, with its count and the first of its runs."""
    out = runs.filter(["campaign", "run", "origin", "exclusion_reason"])[is_excluded(runs)]
    reasons = text_classes(out, "exclusion_reason")
    counts = reasons.counts()
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    groups = [(reasons.labels[code], out[reasons.codes == code]) for code in order[:MOST_LISTED]]
    if len(order) > MOST_LISTED:
        groups.append(("other reasons", out[np.isin(reasons.codes, order[MOST_LISTED:])]))
    return [
        {
            "reason": reason,
            "count": len(group),
            "simulated": int(is_one_of(group, "origin", "simulated").sum()),
            "runs": [f"{row.campaign}/{row.run}" for row in group.head(MOST_NAMED).itertuples()],
        }
        for reason, group in groups
    ]


def assumptions(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each assumption, with the number of runs that rest on it."""
    classes = text_classes(runs, "assumptions")
    simulated = np.bincount(classes.codes, is_one_of(runs, "origin", "simulated"), len(classes.labels))
    totals: Counter[str] = Counter()
    simulated_totals: Counter[str] = Counter()
    for label, count, of_them in zip(classes.labels, classes.counts(), simulated, strict=True):
        for assumption in label.split("; ") if label not in ("", NOT_GIVEN) else ():
            totals[assumption] += int(count)
            simulated_totals[assumption] += int(of_them)
    return [
        {"assumption": text, "count": count, "simulated": simulated_totals[text]}
        for text, count in totals.most_common(MOST_LISTED)
    ]


def _campaigns(
    runs: pd.DataFrame, facilities: Classes, excluded: np.ndarray
) -> tuple[list[dict[str, Any]], int]:
    names, origins = text_classes(runs, "campaign"), text_classes(runs, "origin", ORIGINS)
    kinds = len(origins.labels)
    rows = names.codes.astype(np.int64) * kinds + origins.codes
    counts, left_out = np.bincount(rows), np.bincount(rows, excluded)
    present = np.flatnonzero(counts)

    def found(classes: Classes) -> list[list[str]]:
        width = len(classes.labels)
        table = np.bincount(rows * width + classes.codes, minlength=len(counts) * width).reshape(
            len(counts), width
        )
        return [
            [plotting.words(classes.labels[code]) for code in np.flatnonzero(table[row])]
            for row in present[:MOST_LISTED]
        ]

    listed = [
        {
            "campaign": names.labels[row // kinds],
            "origin": origins.labels[row % kinds],
            "runs": int(counts[row]),
            "excluded": int(left_out[row]),
            "facilities": its_facilities,
            "shapes": its_shapes,
        }
        for row, its_facilities, its_shapes in zip(
            present, found(facilities), found(text_classes(runs, "shape", SHAPES)), strict=False
        )
    ]
    return listed, len(present) - len(listed)


def _ranges(runs: pd.DataFrame, rows: Any) -> list[dict[str, Any]]:
    ranges = []
    for column in RANGE_COLUMNS:
        values = numbers(runs, column)[rows]
        if count := int(np.isfinite(values).sum()):
            ranges.append(
                {
                    "column": column,
                    "name": plotting.NOTATION[column][0],
                    "unit": plotting.unit_of(column),
                    "runs": count,
                    "low": float(np.nanmin(values)),
                    "high": float(np.nanmax(values)),
                }
            )
    return ranges


def _conditions(runs: pd.DataFrame, rows: Any) -> dict[str, Any] | None:
    depths, angles = (
        number_classes(nominal(numbers(runs, column)[rows], column), 12, 6) for column in ("f", "alpha")
    )
    return None if depths.labels == angles.labels == [NOT_GIVEN] else _table(depths, angles)


def _in_words(classes: Classes, rows: Any) -> Classes:
    return Classes(classes.codes[rows], [plotting.words(label) for label in classes.labels])


def _table(down: Classes, across: Classes) -> dict[str, Any]:
    shape = (len(down.labels), len(across.labels))
    counts = np.bincount(down.codes * shape[1] + across.codes, minlength=shape[0] * shape[1]).reshape(shape)
    rows, columns = np.flatnonzero(counts.any(axis=1)), np.flatnonzero(counts.any(axis=0))
    return {
        "rows": [down.labels[row] for row in rows],
        "columns": [across.labels[column] for column in columns],
        "counts": counts[np.ix_(rows, columns)].tolist(),
    }
