"""From all claims and decisions to the current runs, or to conflicts.

Each row starts as a run. It gives way where another log has the same tow, under its name or by its values.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations, product

import numpy as np

from pipeline.ledger.claims import FINGERPRINT, KEY_HASH, Claims, Mask, Rows, seniority
from pipeline.ledger.decisions import Correction, Decisions, Pair, Values
from pipeline.ledger.likeness import (
    Match,
    agree,
    by_key,
    by_near_values,
    by_readings,
    by_values,
    in_common,
    is_reset,
    weigh,
)


@dataclass
class Resolution:
    # For each log, the rows that are current runs. That holds only if there is no conflict.
    current: dict[str, Mask]
    # Rows that give way to those of the second log: with nothing to add, or with outdated values.
    repeated: list[Match] = field(default_factory=list)
    overruled: list[Match] = field(default_factory=list)
    # The conflicts: one run with two sets of values, and one set of values under two names.
    clashes: list[Match] = field(default_factory=list)
    doubles: list[Match] = field(default_factory=list)
    # For doubles whose values have been corrected: the log that still counts them, and the correction.
    outdated: dict[frozenset[str], tuple[str, str]] = field(default_factory=dict)
    # Rows that agree, and are too few and too coarse to ask about.
    doubts: list[Match] = field(default_factory=list)
    # Rows that may be, after a correction, tows which a missing log had.
    successors: list[Match] = field(default_factory=list)
    # For logs that are known to hold some of the same tows, how many.
    shared: dict[frozenset[str], int] = field(default_factory=dict)

    def give_way(self, match: Match, why: list[Match]) -> None:
        if len(match):
            self.current[match.first.file][match.rows] = False
            why.append(match)

    def among_current(self, match: Match) -> Match:
        return match.where(
            self.current[match.first.file][match.rows] & self.current[match.second.file][match.others]
        )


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
            _find_successors(log, gone, decisions, found)
    found.clashes = [match for match in map(found.among_current, found.clashes) if len(match)]
    if not (found.clashes or found.doubles):
        given_up = [match for match in found.repeated if match.first.state == "missing"]
        for stale, log in product(found.overruled + given_up, ordered):
            _find_outdated(log, stale, decisions, found)
    return found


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
            named = _by_id(first, second)
            _contest(found.among_current(named.where(named.are_corrections())), decisions, found)


def _find_outdated(log: Claims, stale: Match, decisions: Decisions, found: Resolution) -> None:
    """Under another name, a row with values that have since been corrected would pass for another tow."""
    pairs = [decisions.between(log.file, file) for file in stale.files]
    said = {pair.tows for pair in pairs if pair}
    if log.file in stale.files or "separate" in said or log.state != "present" or stale.first.state == "held":
        return
    stale = stale.where(~agree(stale))
    match = by_values(log, np.flatnonzero(found.current[log.file]), stale.first, stale.rows)
    match = match.where(log.array(KEY_HASH)[match.rows] != stale.first.array(KEY_HASH)[match.others])
    if len(match) and ("same" in said or weigh(match) == "telling"):
        found.doubles.append(match)
        found.outdated[frozenset(match.files)] = log.file, stale.second.file


def _find_successors(log: Claims, gone: Claims, decisions: Decisions, found: Resolution) -> None:
    taken = [match for match in found.repeated if match.first.file == gone.file]
    is_free = found.current[log.file].copy()
    for match in (match for match in taken if match.second.file == log.file):
        is_free[match.others] = False
    rows = np.flatnonzero(is_free)
    for match in (match for match in taken if match.second is not log and match.second.state == "present"):
        found.successors.append(found.among_current(by_near_values(log, rows, match.second, match.others)))
    match = by_near_values(log, rows, gone, np.flatnonzero(found.current[gone.file]))
    if any(each.have_same_names() for each in (match, *taken) if log.file in each.files):
        # It is that log under another name, so what is left under one id is likely one tow.
        named = found.among_current(_by_id(log, gone))
        match = match.joined(named.where(is_free[named.rows]))
    if len(match):
        is_outdated = np.isin(np.arange(len(match)), [*outdating(gone, match.others, decisions)])
        is_outdated |= decisions.between(*match.files) == Pair(*match.files, "corrects")
        found.give_way(match.where(is_outdated).turned(), found.overruled)
        found.successors.append(match.where(~is_outdated))


def _by_id(first: Claims, second: Claims) -> Match:
    if len(first.outline.campaigns) == len(second.outline.campaigns) == 1:
        match = by_key(first.in_campaign(second.outline.campaigns[0]), second)
        return Match(first, match.rows, second, match.others)
    return by_key(first, second)
