"""Resolving, answering and asking in turn, until no conflict is left."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pipeline.ledger.decisions import Correction, Decisions, Pair
from pipeline.ledger.likeness import Match
from pipeline.ledger.resolution import Resolution
from pipeline.ledger.resolve import resolve
from pipeline.store.database import get_setting
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.settling.answers import take_answers
from pipeline.tasks.load.settling.asking import ask_about
from pipeline.tasks.load.settling.copies import notice_copies
from pipeline.tasks.survey import ASKED

# An answer can bring another log's claim to light, which the same answer then settles.
MOST_ROUNDS = 20


def settle(load: Load) -> Resolution:
    """Resolve, and hold back the newer log of each conflict until there is none."""
    # The command's corrections stand, though the log that they overrule then waits for another answer.
    answered: tuple[Correction, ...] | None = None
    while True:
        load.decisions, load.notes = _after_renames(load), {}
        if answered:
            load.decisions = replace(load.decisions, correction=answered)
        notice_copies(load)
        found = _resolve(load)
        may_succeed = not any(load.named.intersection(match.files) for match in found.clashes)
        for attempt in range(MOST_ROUNDS):
            before = load.decisions
            take_answers(load, found, is_first=not (attempt or answered), may_succeed=may_succeed)
            if load.decisions == before:
                break
            found = _resolve(load)
        found.successors = [
            each for each in found.successors if load.answers(each.first.file).same_tows is not False
        ]
        if not (found.clashes or found.doubles or found.successors):
            counts = found.shared
            pairs = (
                replace(pair, shared=counts.get(frozenset((pair.log, pair.other)), pair.shared))
                for pair in load.decisions.pair
            )
            load.decisions = replace(load.decisions, pair=tuple(pairs))
            return found
        is_kept = ask_about(load, found) not in load.named
        corrections = load.decisions.correction
        answered = corrections if is_kept and corrections != load.decided.correction else None


def _replacements(load: Load, decisions: Decisions, files: Iterable[str]) -> Decisions:
    """With those that a log's settings name."""
    for file in files:
        settings = load.readings[file].settings if file in load.readings else load.stored.settings(file)
        for other in settings.replaces:
            if other != file and not decisions.between(file, other):
                decisions = decisions.with_pair(Pair(file, other, "corrects"))
    return decisions


def _after_renames(load: Load) -> Decisions:
    kept = tuple(each for each in load.decided.removed if each.log not in load.readings)
    decisions = replace(load.decided, removed=kept)
    for new, old in load.renames.items():
        naming = [file for file in load.stored.claims if old in load.stored.settings(file).replaces]
        decisions = _replacements(load, decisions, naming).renamed(old, new)
        load.note(new, f"This is {old} under a new name.")
    # A name that is free again may go to a new log, of which nothing has been decided.
    return decisions.about({*load.present, *load.readings, *load.stored.claims} - load.reused)


def _resolve(load: Load) -> Resolution:
    logs = load.claims()
    is_redecided = load.decisions_mark != get_setting(load.connection, "decisions")
    # What a log gave way with comes to light when another changes, and has not been compared yet.
    changed = {
        *load.readings,
        *(file for file, row in load.stored.rows.items() if "-" in (row.standing or "")),
    }
    found = resolve(
        logs.values(), _replacements(load, load.decisions, logs), None if is_redecided else changed
    )
    found.successors = [*filter(len, (_just_come(load, match) for match in found.successors))]
    return found


def _just_come(load: Load, match: Match) -> Match:
    """A row that was stored beside the missing log's is another tow."""
    file, other = match.first.file, load.stored.rows.get(match.second.file)
    # While a question is open, the missing log's rows may have been hidden behind those that wait.
    if load.stored.waiting.get(file) == ASKED or (other and other.missing and "-" in (other.standing or "")):
        return match
    is_new = np.full(len(match), file in load.readings)
    if before := load.stored.claims.get(load.renames.get(file, file)):
        is_new &= match.are_new_since(before)
    return match.where(is_new)
