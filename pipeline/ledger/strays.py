"""Tows that would count twice because they have both another name and other values in a second log."""

import numpy as np

from pipeline.ledger.claims import KEY_HASH, Claims
from pipeline.ledger.corrections import outdating
from pipeline.ledger.decisions import Decisions, Pair
from pipeline.ledger.likeness import Match, agree, by_id, by_near_values, by_values, weigh
from pipeline.ledger.resolution import Resolution


def find_outdated(log: Claims, stale: Match, decisions: Decisions, found: Resolution) -> None:
    """Under another name, a row with values that have since been corrected would pass for another tow."""
    pairs = [decisions.between(log.file, file) for file in stale.files]
    said = {pair.tows for pair in pairs if pair}
    if log.file in stale.files or "separate" in said or log.state != "present" or stale.first.state == "held":
        return
    stale = stale.where(~agree(stale))
    if not len(stale):
        return
    moved = by_values(stale.first, stale.rows, stale.second, np.arange(len(stale.second)))
    stale = stale.where(~np.isin(stale.rows, moved.rows))
    match = by_values(log, np.flatnonzero(found.current[log.file]), stale.first, stale.rows)
    match = match.where(log.array(KEY_HASH)[match.rows] != stale.first.array(KEY_HASH)[match.others])
    if len(match) and ("same" in said or weigh(match) == "telling"):
        found.doubles.append(match)
        found.outdated[match.files] = stale.second.file


def find_successors(log: Claims, gone: Claims, decisions: Decisions, found: Resolution) -> None:
    """Rows of `log` that may be the missing log's tows, corrected: whether that still holds them, or a third does."""
    taken = [match for match in (*found.repeated, *found.overruled) if match.first.file == gone.file]
    is_free = found.current[log.file].copy()
    for match in (match for match in taken if match.second.file == log.file):
        is_free[match.others] = False
    rows = np.flatnonzero(is_free)
    for match in (match for match in taken if match.second is not log and match.second.state == "present"):
        found.successors.append(by_near_values(log, rows, match.second, match.others))
    match = by_near_values(log, rows, gone, np.flatnonzero(found.current[gone.file]))
    if any(each.have_same_names() for each in (match, *taken) if log.file in each.files):
        # It is that log under another name, so what is left under one id is likely one tow.
        named = found.among_current(by_id(log, gone))
        match = match.joined(named.where(is_free[named.rows]))
    if len(match):
        is_outdated = np.isin(np.arange(len(match)), [*outdating(gone, match.others, decisions)])
        is_outdated |= decisions.between(*match.files) == Pair(*match.files, "corrects")
        found.give_way(match.where(is_outdated).turned(), found.overruled)
        found.successors.append(match.where(~is_outdated))
