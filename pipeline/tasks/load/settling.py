"""Taking the decisions that are certain or that the command gives, and asking about the rest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.ingest.settings import load_settings
from pipeline.ledger.claims import FINGERPRINT, Claims, seniority
from pipeline.ledger.corrections import corrected
from pipeline.ledger.decisions import Copy, Decisions, Pair
from pipeline.ledger.likeness import Match, by_key, repeats
from pipeline.ledger.resolve import Resolution, resolve
from pipeline.outcomes.loads import LoadResult
from pipeline.store.database import get_setting
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.questions import counted
from pipeline.tasks.load.reading import Reading
from pipeline.tasks.survey import ASKED

# An answer can bring another log's claim to light, which the same answer then settles.
MOST_ROUNDS = 20


def settle(load: Load) -> Resolution:
    """Resolve, and hold back the newer log of each conflict until there is none."""
    while True:
        load.decisions, load.notes = _after_renames(load), {}
        _notice_copies(load)
        found = _resolve(load)
        may_succeed = not any(load.named.intersection(match.files) for match in found.clashes)
        for attempt in range(MOST_ROUNDS):
            before = load.decisions
            _take_answers(load, found, is_first=not attempt, may_succeed=may_succeed)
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
        _ask_about(load, found)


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
        _note(load, new, f"This is {old} under a new name.")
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
        is_new &= ~np.isin(match.first.array(FINGERPRINT)[match.rows], before.array(FINGERPRINT))
    return match.where(is_new)


def _note(load: Load, file: str, text: str) -> None:
    load.notes.setdefault(file, []).append(text)


def _notice_copies(load: Load) -> None:
    """A new log whose every row another has, or had at the last load, is a copy, an archive or a part of it."""
    logs = load.claims()
    new = [file for file in load.readings if file not in load.stored.claims and file not in load.renames]
    settled = {file for pair in load.saved.pair for file in (pair.log, pair.other)}
    settled |= {
        copy.log for copy in load.decided.copy if copy.log in logs and copy.sha256 == logs[copy.log].digest
    }
    continued = {each.settings.campaign for each in load.readings.values()}
    new.sort(key=lambda file: (Path(file).stem not in continued, load.originality(file)))
    for place, file in enumerate(new):
        if file in settled or load.answers(file).same_tows is False or load.answers(file).replace:
            continue
        copies = {copy.log: copy.of for copy in load.decisions.copy}
        others = [other for other in logs if other not in new[place:] and copies.get(other) != file]
        for other in sorted(others, key=lambda other: (other in copies, seniority(other))):
            if _is_copy(load, load.readings[file], logs[other]):
                logs[file] = load.readings[file].claims
                break


def _is_copy(load: Load, reading: Reading, other: Claims) -> bool:
    claims, earlier = reading.claims, load.stored.claims.get(other.file)
    now = repeats(claims, other)
    how = now or (repeats(claims, earlier) if earlier and other.file in load.readings else None)
    if (other.file, reading.sha256) in ((each.file, each.sha256) for each in load.stored.versions):
        how = "ids"
    is_within = {*claims.outline.campaigns} <= {*other.outline.campaigns}
    is_chosen = reading.campaign != reading.original.stem or load.answers(reading.name).settings.campaign
    is_free = not (is_chosen or claims.outline.named_by or reading.settings.sheets)
    if not (how and len(claims) and (is_within or is_free)):
        return False
    has_ids = not (claims.outline.numbered or other.outline.numbered)
    if how == "ids" and (is_within or (has_ids and len(other.outline.campaigns) == 1)):
        joined = claims if is_within else claims.in_campaign(other.outline.campaigns[0])
        # The other log may have begun afresh, with new tows under the old ids.
        if not now and not by_key(joined, other).are_corrections().all():
            return False
        if not is_within:
            reading.move_to(other.outline.campaigns[0])
        if other.state != "missing":
            load.decisions = load.decisions.with_copy(Copy(reading.name, other.file, reading.sha256))
    elif now and other.state != "missing":
        load.decisions = load.decisions.with_pair(Pair(reading.name, other.file, "same"))
    else:
        return False
    _note(load, reading.name, f"Its runs are those of {other.file}, and are counted once.")
    return True


def _take_answers(load: Load, found: Resolution, *, is_first: bool, may_succeed: bool) -> None:
    """What --replace, --same-tows, --separate-tows or a new --campaign says about these conflicts."""
    options, named = load.options, [file for file in load.readings if file in load.named]

    def ours(matches: list[Match]) -> list[Match]:
        last = [next((file for file in reversed(named) if file in match.files), None) for match in matches]
        return [match.seen_from(file) for match, file in zip(matches, last, strict=True) if file]

    if options.replace:
        # With a conflict to settle, corrections that were made before are left alone.
        lost = [match for match in (*found.overruled, *found.repeated) if match.first.file in named]
        lost = [
            match.where(
                match.first.array(FINGERPRINT)[match.rows] != match.second.array(FINGERPRINT)[match.others]
            )
            for match in lost
            if is_first and match.second.file not in named
        ]
        is_sole = may_succeed and len(ours(found.successors)) == 1 and options.same_tows is not False
        corrects = [match for match in found.successors if is_sole and match.second.state == "missing"]
        for match in ours(found.clashes) or ours(corrects) or filter(len, lost):
            load.decisions = corrected(load.decisions, match)
    for match in ours(found.doubles + found.doubts * (options.same_tows is not None)):
        file, same = match.first.file, options.same_tows
        if same is None and _starts_campaign(load, file):
            same = False
            warning = f"{file} has the measurements of {counted(len(match))} of {match.second.file}"
            _note(load, file, f"{warning}. As it was given a new campaign, both are counted.")
        if same is not None:
            earlier = load.decisions.between(*match.files)
            files = (earlier.log, earlier.other) if earlier else match.files
            load.decisions = load.decisions.with_pair(Pair(*files, "same" if same else "separate"))
    for pair in load.decisions.pair if is_first and options.same_tows is not None else ():
        # The user has thought again.
        if (
            {pair.log, pair.other} & {*named}
            and pair.tows != "corrects"
            and not ours(found.doubles + found.successors)
        ):
            load.decisions = load.decisions.with_pair(
                replace(pair, tows="same" if options.same_tows else "separate")
            )


def _starts_campaign(load: Load, file: str) -> bool:
    reading, campaign = load.readings[file], load.options.settings.campaign
    others = (log for log in load.claims().values() if log.file != file)
    is_new = campaign and not any(campaign in log.outline.campaigns for log in others)
    return bool(is_new and file not in load.stored.claims and not reading.is_export)


def _novelty(load: Load, file: str) -> tuple[Any, ...]:
    reading, known = load.readings.get(file), load.stored.claims.get(file)
    is_edited = bool(reading and (not known or known.digest != reading.sha256))
    was_asked = load.stored.waiting.get(file) == ASKED
    return (
        file in load.named and is_edited,
        was_asked,
        is_edited,
        not known,
        bool(reading),
        seniority(file),
    )


def _ask_about(load: Load, found: Resolution) -> None:
    campaigns = {campaign for log in load.claims().values() for campaign in log.outline.campaigns}
    conflicts = [*found.clashes, *found.doubles]
    there = [log.file for each in conflicts for log in (each.first, each.second) if log.state != "missing"]
    there += [match.first.file for match in found.successors]
    file = max(there, key=lambda file: _novelty(load, file))
    load.results.setdefault(file, LoadResult(file))
    asker = load.asker(file)
    clashes = [match.seen_from(file) for match in found.clashes if file in match.files]
    doubles = [match.seen_from(file) for match in found.doubles if file in match.files]
    may_join = len({(*match.second.outline.campaigns,) for match in doubles}) == 1
    if reading := load.readings.get(file):
        may_join = may_join and not reading.settings.campaign
        if file in load.named and reading.is_in_raw and not load.options.dry_run:
            load.chosen[file] = load_settings(reading.path).amended(load.options.settings)
    unpaired = [log for log in load.claims().values() if not load.decisions.between(file, log.file)]
    asked = [asker.clash(match, campaigns, unpaired) for match in clashes]
    for match in () if clashes else doubles:
        pair, stale = load.decisions.between(*match.files), found.outdated.get(frozenset(match.files))
        asked.append(
            asker.outdated(match, *stale)
            if stale and (pair or match.second.state == "missing")
            else asker.double(match, pair, may_join)
        )
    successors = [match for match in found.successors if match.first.file == file]
    asked += [asker.successor(match, is_alone=not asked and len(successors) == 1) for match in successors]
    for question in asked:
        load.ask(file, question)
