"""From all claims and decisions to the current runs, or to conflicts.

Each row starts as a run. It gives way where another log has the same tow, under its name or by its values.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations, permutations, product

import numpy as np

from pipeline.ledger.claims import FINGERPRINT, Claims, Mask, seniority
from pipeline.ledger.corrections import outdating
from pipeline.ledger.decisions import Decisions
from pipeline.ledger.likeness import (
    Match,
    by_id,
    by_key,
    by_readings,
    by_values,
    in_common,
    is_reset,
    weigh,
)
from pipeline.ledger.resolution import Resolution
from pipeline.ledger.strays import find_outdated, find_successors


def resolve(
    logs: Iterable[Claims], decisions: Decisions, changed: Collection[str] | None = None
) -> Resolution:
    """`changed` saves time only: two other logs are known to have no rows alike, and are not compared again."""
    named = {log.file: log for log in logs}
    originals = {
        copy.log: named[copy.of]
        for copy in decisions.copy
        if {copy.log, copy.of} <= named.keys() and named[copy.log].digest == copy.sha256
    }
    ordered = sorted(named.values(), key=lambda log: (log.file in originals, seniority(log.file)))
    found = Resolution({log.file: np.ones(len(log), dtype=bool) for log in ordered})
    for file, original in originals.items():
        if original.state != "missing" and original.file not in originals:
            _follow_original(by_key(named[file], original), found)
    for first, second in combinations(ordered, 2):
        match = found.among_current(by_key(first, second))
        _contest(_without_strangers(match, decisions, found), decisions, found)
    found.clashes = [*filter(len, map(found.among_current, found.clashes))]

    settled = {
        log.file
        for log in ordered
        if changed is not None and log.file not in changed and log.state == "present"
    }
    for first, second in combinations(ordered, 2):
        if not {first.file, second.file} <= settled or decisions.between(first.file, second.file):
            _compare_values(first, second, decisions, found)
    for log, gone in permutations(ordered, 2):
        is_open = log.file not in settled or gone.file in (changed or ())
        if (log.state, gone.state) == ("present", "missing") and is_open:
            find_successors(log, gone, decisions, found)
    found.clashes = [*filter(len, (_still_open(match, found) for match in found.clashes))]
    if not (found.clashes or found.doubles):
        given_up = [match for match in found.repeated if match.first.state == "missing"]
        for stale, log in product(found.overruled + given_up, ordered):
            find_outdated(log, stale, decisions, found)
    return found


def _still_open(clash: Match, found: Resolution) -> Match:
    """Two tows no longer want one name once either counts under another. Two versions of one tow still clash."""
    if len(clash) and clash.first.state == clash.second.state == "present":
        return found.among_current(clash).joined(clash.where(clash.are_corrections(surely=True)))
    return found.among_current(clash)


def _equal(match: Match) -> Mask:
    return match.first.array(FINGERPRINT)[match.rows] == match.second.array(FINGERPRINT)[match.others]


def _follow_original(match: Match, found: Resolution) -> None:
    if len(match):
        equal = _equal(match)
        found.give_way(match.where(equal), found.repeated)
        if not equal.all():
            found.give_way(match.where(~equal & match.are_corrections(surely=True)), found.overruled)


def _without_strangers(match: Match, decisions: Decisions, found: Resolution) -> Match:
    """A missing log gives way to its own tows, but not to others that have taken their names."""
    if not len(match) or {match.first.state, match.second.state} != {"missing", "present"}:
        return match
    pair = decisions.between(*match.files)
    if pair and pair.tows == "corrects":
        return match
    is_same_tow = match.are_corrections(surely=True)
    for side in (match, match.turned()):
        is_same_tow[[*outdating(side.first, side.rows, decisions)]] = True
    found.clashes.append(match.where(~is_same_tow))
    return match.where(is_same_tow)


def covers(match: Match, ignored: Collection[str] = ()) -> Mask:
    """Whether the first log's row says all that the second's does."""
    ours, theirs = match.first.outline.names, match.second.outline.names
    differs = match.differing([name for name in ours if name not in ignored]).any(axis=1).to_numpy()
    more = match.second.frame(match.others, [name for name in theirs if name not in ours])
    return ~differs & more.isna().all(axis=1).to_numpy(dtype=bool)


def _contest(match: Match, decisions: Decisions, found: Resolution, ignored: Collection[str] = ()) -> None:
    """The rows are the same tows. Where neither has more right than the other, the first log keeps its run."""
    if not len(match):
        return
    if "missing" in (match.first.state, match.second.state):
        found.give_way(match.turned() if match.second.state == "missing" else match, found.repeated)
        return
    equal = _equal(match)
    found.give_way(match.where(equal).turned(), found.repeated)
    if equal.all():
        return
    match = match.where(~equal)
    sides, pair = (match, match.turned()), decisions.between(*match.files)
    old = [np.isin(np.arange(len(match)), [*outdating(side.first, side.rows, decisions)]) for side in sides]
    corrector = pair.log if pair and pair.tows == "corrects" else None
    # Each rule says where the first log gives way, and where the second does.
    rules: list[tuple[Sequence[Mask | bool], list[Match]]] = [
        ([old[0] & ~old[1], old[1] & ~old[0]], found.overruled),
        ([side.second.file == corrector for side in sides], found.overruled),
        ([covers(side.turned(), ignored) for side in sides], found.repeated),
        ([side.first.state == "held" for side in sides], found.repeated),
    ]
    undecided = np.ones(len(match), dtype=bool)
    for yielding, why in rules:
        for side in (1, 0):
            found.give_way(sides[side].where(losing := undecided & yielding[side]), why)
            undecided = undecided & ~losing
    found.clashes.append(match.where(undecided))


def _compare_values(first: Claims, second: Claims, decisions: Decisions, found: Resolution) -> None:
    pair = decisions.between(first.file, second.file)
    if pair and pair.tows == "separate":
        return
    if pair and pair.log == first.file:
        first, second = second, first
    rows, others = (np.flatnonzero(found.current[log.file]) for log in (first, second))
    read_alike = by_readings(first, rows, second, others)
    is_apart = read_alike is not None and not len(read_alike)
    match = by_values(first, rows[:0] if is_apart else rows, second, others)
    both_there = first.state == second.state == "present"
    is_known = pair is not None and pair.tows == "same"
    if pair and is_known and both_there:
        common = in_common(first, second)
        found.shared[frozenset(match.files)] = len(common)
        if pair.shared not in (None, len(common)):
            found.doubles.append(common)
            return
    weight = "telling" if is_known else weigh(match)
    if both_there and not is_known:
        if weight != "chance":
            (found.doubles if weight == "telling" else found.doubts).append(match)
        elif read_alike and not len(match) and is_reset(read_alike):
            found.doubles.append(read_alike)
    elif weight != "chance":
        _contest(match, decisions, found, first.outline.measured)
        if not both_there and match.have_same_names():
            # A log has taken in another's rows with their ids, and some were corrected on the way.
            named = by_id(first, second)
            _contest(found.among_current(named.where(named.are_corrections())), decisions, found)
