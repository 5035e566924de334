"""Recording that one log's values overrule another's."""

from dataclasses import replace

from pipeline.ledger.decisions import Correction, Decisions, Pair
from pipeline.ledger.likeness import Match
from pipeline.ledger.resolve import outdating

# Beyond this, one line says that the log corrects the other as a whole.
MOST_RUNS_LISTED = 1000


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
