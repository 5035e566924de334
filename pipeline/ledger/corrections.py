"""That one log's values overrule another's: recording it, and finding the rows that it outdates."""

from dataclasses import replace

import numpy as np

from pipeline.ledger.claims import Claims, Rows
from pipeline.ledger.decisions import Correction, Decisions, Pair, Values
from pipeline.ledger.likeness import Match

# Beyond this, one line says that the log corrects the other as a whole.
MOST_RUNS_LISTED = 1000


def has_values(cells: Values, wanted: Values) -> bool:
    return all(is_same(cells.get(name, ""), value) for name, value in wanted.items())


def is_same(one: float | str, other: float | str, tolerance: float = 1e-10) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return abs(one - other) <= tolerance * abs(other)


def outdating(log: Claims, rows: Rows, decisions: Decisions) -> dict[int, list[Correction]]:
    """By place in `rows`, the corrections which say that this row's values are outdated."""
    by_run: dict[str, list[Correction]] = {}
    for correction in decisions.correction:
        by_run.setdefault(correction.run, []).append(correction)
    places = np.flatnonzero(log.column("run").iloc[rows].isin(by_run))
    rows_named = zip(places.tolist(), log.cells(rows[places], ["run", *log.outline.names]), strict=True)
    found = {
        place: [each for each in by_run[str(cells["run"])] if has_values(cells, each.was)]
        for place, cells in rows_named
    }
    return {place: corrections for place, corrections in found.items() if corrections}


def corrected(decisions: Decisions, match: Match) -> Decisions:
    """The decisions after the user has said that in these rows the first log is right."""
    right, wrong = match.first, match.second
    revoked = [each for found in outdating(right, match.rows, decisions).values() for each in found]
    kept = tuple(each for each in decisions.correction if each not in revoked)
    decisions = replace(decisions.without_copy(right.file), correction=kept)
    if len(match) > MOST_RUNS_LISTED:
        return decisions.with_pair(Pair(right.file, wrong.file, "corrects"))
    new = []
    names = ["run", *wrong.outline.names]
    for was, now in zip(
        wrong.cells(match.others, names), right.cells(match.rows, right.outline.names), strict=True
    ):
        run = str(was.pop("run"))
        # An empty cell matters only where the correction fills it.
        was = {name: value for name, value in was.items() if value != "" or now.get(name, "") != ""}
        new.append(Correction(run, was, wrong.file, right.file))
    return replace(decisions, correction=(*kept, *(each for each in new if each not in kept)))
