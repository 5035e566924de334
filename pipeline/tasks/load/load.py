"""One load: logs are read, and everything is settled that can be. What cannot be holds up that log alone."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from sqlalchemy import Connection

from pipeline.common.files import sha256_of
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.formats import is_log
from pipeline.ingest.settings import DECISIONS_FILE, LogSettings, load_settings, sidecars_of, unusable
from pipeline.ledger.claims import FINGERPRINT, Claims, seniority
from pipeline.ledger.corrections import corrected
from pipeline.ledger.decisions import Copy, Decisions, Pair
from pipeline.ledger.likeness import Match, by_key, by_values, repeats
from pipeline.ledger.resolve import Resolution, resolve
from pipeline.outcomes.loads import LoadResult, Question
from pipeline.store.database import get_setting
from pipeline.tasks.load.questions import Asker, counted
from pipeline.tasks.load.raw_files import RawFiles, free_name, name_in_raw, read_decisions
from pipeline.tasks.load.reading import Reading, read_claims
from pipeline.tasks.load.recorded import Workers
from pipeline.tasks.load.stored_logs import StoredLogs
from pipeline.tasks.survey import ASKED, REFUSED, log_signature, logs_in, mark_of

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths

# An answer can bring another log's claim to light, which the same answer then settles.
MOST_ROUNDS = 20


@dataclass(frozen=True)
class LoadOptions:
    settings: LogSettings = field(default_factory=LogSettings)
    replace: bool = False
    same_tows: bool | None = None
    dry_run: bool = False
    workers: Workers = field(default_factory=Workers)

    def as_keywords(self) -> dict[str, Any]:
        answers = {"replace": self.replace or None, "same_tows": self.same_tows}
        return self.settings.as_table() | {
            name: value for name, value in answers.items() if value is not None
        }


class Load:
    def __init__(self, paths: Paths, connection: Connection, options: LoadOptions) -> None:
        self.paths, self.connection, self.options = paths, connection, options
        self.stored, self.files, self.present = StoredLogs(connection), RawFiles(paths), logs_in(paths)
        self.decisions_mark = mark_of(paths.raw / DECISIONS_FILE)
        self.saved = self.decided = self.decisions = read_decisions(paths)
        self.missing = self.stored.rows.keys() - {*self.present}
        self.waiting = {file: why for file, why in self.stored.waiting.items() if file in self.present}
        self.readings: dict[str, Reading] = {}
        self.results: dict[str, LoadResult] = {}
        # The logs that the command named, and those that a new log is the continuation of.
        self.named: set[str] = set()
        self.renames: dict[str, str] = {}
        self.reused: set[str] = set()
        self.withdrawn: set[str] = set()
        self.notes: dict[str, list[str]] = {}
        # Choices for logs that wait for an answer. They are saved, since that may be about another log.
        self.chosen: dict[str, LogSettings] = {}
        # Why runs are let back into fits, for the history.
        self.reason = ""
        self.has_changed_runs = False

    def read_named(self, path: Path) -> LoadResult:
        """`path` may be in raw/ or anywhere else."""
        name = name_in_raw(path, self.paths, self.present)
        reading = Reading(name or "", path, path, bool(name), LoadResult(name or path.name))
        try:
            if not is_log(path):
                remedy = "Lock files, hidden files, notes and settings are passed over. Name the log itself."
                raise InvalidLog([Problem(path.name, "is not named like a run log.", remedy)])
            path.open("rb").close()
            digests = {file: version.sha256 for file, version in self.stored.latest.items()}
            digests |= {file: each.sha256 for file, each in self.readings.items()}
            reading.name = name or free_name(path, self.paths.raw, self.present, digests)
        except (InvalidLog, OSError) as error:
            return self._refuse(reading, error)
        if reading.name in self.named:
            return LoadResult(reading.result.file, "unchanged")
        self.named.add(reading.name)
        if reading.name in self.present:
            reading.path = self.paths.raw / reading.name
            reading.original = reading.path if name else path
        elif not self.options.dry_run:
            reading.path = self.files.take_copy(path)
        return self._read(reading, self.options.settings)

    def read_waiting(self, files: Iterable[str], given: LogSettings | None = None) -> None:
        """Originals first, since a copy that has lost its settings is read with theirs."""
        for file in sorted({*files} - self.named, key=self._originality):
            path = self.paths.raw / file
            self._read(Reading(file, path, path, True, LoadResult(file)), given or LogSettings())

    def _originality(self, file: str) -> tuple[Any, ...]:
        has_settings = any(path.is_file() for path in sidecars_of(self.paths.raw / file))
        return any(copy.log == file for copy in self.saved.copy), not has_settings, seniority(file)

    def _read(self, reading: Reading, given: LogSettings) -> LoadResult:
        file, target = reading.name, self.paths.raw / reading.name
        self.results[file] = reading.result
        self.waiting.pop(file, None)
        try:
            # Taken before reading, so that a save meanwhile shows as a change next time.
            reading.signature = log_signature(target, self.paths.raw)
            reading.sha256 = sha256_of(reading.path)
            removal = next((each for each in self.decided.removed if each.log == file), None)
            if removal and file not in self.named:
                reading.result.status = "removed"
                if removal.sha256 != reading.sha256:
                    self._ask(file, self._asker(file).removed())
                return reading.result
            settings = load_settings(target).merged(load_settings(reading.original))
            reading.settings = self._inherited(reading, settings).amended(given)
            read_claims(reading, self.paths, self.options.workers)
        except (InvalidLog, OSError) as error:
            return self._refuse(reading, error)
        if not reading.result.rejected and not settings.skip_invalid:
            reading.settings = replace(reading.settings, skip_invalid=False)
        if reading.campaign != target.stem and not reading.is_export:
            reading.settings = replace(reading.settings, campaign=reading.campaign)
        self.readings[file] = reading
        self._check_name(reading)
        return reading.result

    def _inherited(self, reading: Reading, settings: LogSettings) -> LogSettings:
        """A log that was renamed or copied without its settings is still read as it was."""
        stored, file = self.stored, reading.name
        if file in stored.claims:
            return settings
        twins = [each for each in reversed(stored.versions) if each.sha256 == reading.sha256]
        gone = [each.file for each in twins if each.file in self.missing & stored.claims.keys()]
        # An earlier version counts only under a name that it had before, as after a checkout.
        was_here = any(each.file == file for each in twins)
        for old in (old for old in gone if was_here or stored.latest[old].sha256 == reading.sha256):
            if old not in self.renames.values():
                self.renames[file] = old
                outline, campaign = stored.claims[old].outline, stored.rows[old].campaign
                is_default = campaign in outline.campaigns and outline.named_by != "export"
                return (
                    LogSettings(campaign if is_default else None)
                    .merged(stored.settings(old))
                    .merged(settings)
                )
        found = [(each.file, LogSettings(**json.loads(each.settings))) for each in twins]
        found += [
            (each.name, each.settings) for each in self.readings.values() if each.sha256 == reading.sha256
        ]
        resaved = (
            old for old in sorted(self.missing) if Path(old).with_suffix("") == Path(file).with_suffix("")
        )
        found += [(old, stored.settings(old)) for old in resaved if old in stored.claims]
        other, theirs = found[0] if found else ("", settings)
        theirs = replace(theirs, campaign=None, replaces=())
        if settings != LogSettings() or theirs == settings or other == file:
            return settings
        reading.result.notes.append(f"Read with the choices made for {other}.")
        return theirs

    def _check_name(self, reading: Reading) -> None:
        file, claims = reading.name, reading.claims
        old = self.stored.claims.get(file)
        if old and self.stored.rows[file].missing:
            named = by_key(claims, old)
            alike = by_values(claims, np.arange(len(claims)), old, np.arange(len(old)))
            if not len(alike) and not named.are_corrections().any():
                self.reused.add(file)
                if file not in self.named:
                    self._ask(file, self._asker(file).reused_name(len(old)))

    def _refuse(self, reading: Reading, error: InvalidLog | OSError) -> LoadResult:
        result = reading.result
        result.problems = error.problems if isinstance(error, InvalidLog) else [unusable(result.file, error)]
        self.hold(reading.name, result, REFUSED)
        return result

    def hold(self, file: str, result: LoadResult, why: str) -> None:
        """The store keeps the log's last good version."""
        result.status, result.rejected = "refused", result.read
        self.readings.pop(file, None)
        self.renames.pop(file, None)
        if file in self.present:
            self.waiting[file] = why

    def _answers(self, file: str) -> LoadOptions:
        return self.options if file in self.named else LoadOptions()

    def _asker(self, file: str) -> Asker:
        reading, raw = self.readings.get(file), self.paths.raw
        path = reading.original.absolute() if reading and not reading.is_in_raw else raw / file
        return Asker(self.results[file].file, path, self._answers(file).as_keywords(), raw)

    def _ask(self, file: str, question: Question) -> None:
        self.results[file].problems = []
        self.results[file].questions.append(question)
        self.hold(file, self.results[file], ASKED)

    def claims(self) -> dict[str, Claims]:
        gone = {*self.withdrawn, *self.renames.values(), *(each.log for each in self.decisions.removed)}
        held = {file for file, why in self.waiting.items() if why in (REFUSED, ASKED)}
        logs = {
            file: replace(
                log, state="held" if file in held else "missing" if file in self.missing else "present"
            )
            for file, log in self.stored.claims.items()
            if file not in gone
        }
        return logs | {file: reading.claims for file, reading in self.readings.items()}

    def settle(self) -> Resolution:
        """Resolve, and hold back the newer log of each conflict until there is none."""
        while True:
            self.decisions, self.notes = self._after_renames(), {}
            self._notice_copies()
            found = self._resolve()
            for attempt in range(MOST_ROUNDS):
                before = self.decisions
                self._take_answers(found, is_first=not attempt)
                if self.decisions == before:
                    break
                found = self._resolve()
            if not found.clashes and not found.doubles:
                counts = found.shared
                pairs = (
                    replace(pair, shared=counts.get(frozenset((pair.log, pair.other)), pair.shared))
                    for pair in self.decisions.pair
                )
                self.decisions = replace(self.decisions, pair=tuple(pairs))
                return found
            self._ask_about(found)

    def _replacements(self, decisions: Decisions, files: Iterable[str]) -> Decisions:
        """With those that a log's settings name."""
        for file in files:
            settings = self.readings[file].settings if file in self.readings else self.stored.settings(file)
            for other in settings.replaces:
                if other != file and not decisions.between(file, other):
                    decisions = decisions.with_pair(Pair(file, other, "corrects"))
        return decisions

    def _after_renames(self) -> Decisions:
        kept = tuple(each for each in self.decided.removed if each.log not in self.readings)
        decisions = replace(self.decided, removed=kept)
        for new, old in self.renames.items():
            naming = [file for file in self.stored.claims if old in self.stored.settings(file).replaces]
            decisions = self._replacements(decisions, naming).renamed(old, new)
            self._note(new, f"This is {old} under a new name.")
        # A name that is free again may go to a new log, of which nothing has been decided.
        return decisions.about({*self.present, *self.readings, *self.stored.claims} - self.reused)

    def _resolve(self) -> Resolution:
        logs = self.claims()
        is_redecided = self.decisions_mark != get_setting(self.connection, "decisions")
        # What a log gave way with comes to light when another changes, and has not been compared yet.
        changed = {
            *self.readings,
            *(file for file, row in self.stored.rows.items() if "-" in (row.standing or "")),
        }
        return resolve(
            logs.values(), self._replacements(self.decisions, logs), None if is_redecided else changed
        )

    def _note(self, file: str, text: str) -> None:
        self.notes.setdefault(file, []).append(text)

    def _notice_copies(self) -> None:
        """A new log whose every row another has, or had at the last load, is a copy, an archive or a part of it."""
        logs = self.claims()
        new = [file for file in self.readings if file not in self.stored.claims and file not in self.renames]
        settled = {file for pair in self.saved.pair for file in (pair.log, pair.other)}
        settled |= {
            copy.log for copy in self.saved.copy if copy.log in logs and copy.sha256 == logs[copy.log].digest
        }
        continued = {each.settings.campaign for each in self.readings.values()}
        new.sort(key=lambda file: (Path(file).stem not in continued, self._originality(file)))
        for place, file in enumerate(new):
            if file in settled or self._answers(file).same_tows is False or self._answers(file).replace:
                continue
            copies = {copy.log: copy.of for copy in self.decisions.copy}
            others = [other for other in logs if other not in new[place:] and copies.get(other) != file]
            for other in sorted(others, key=lambda other: (other in copies, seniority(other))):
                if self._is_copy(self.readings[file], logs[other]):
                    logs[file] = self.readings[file].claims
                    break

    def _is_copy(self, reading: Reading, other: Claims) -> bool:
        claims, earlier = reading.claims, self.stored.claims.get(other.file)
        now = repeats(claims, other)
        how = now or (repeats(claims, earlier) if earlier and other.file in self.readings else None)
        if (other.file, reading.sha256) in ((each.file, each.sha256) for each in self.stored.versions):
            how = "ids"
        is_within = {*claims.outline.campaigns} <= {*other.outline.campaigns}
        is_chosen = reading.campaign != reading.original.stem or self._answers(reading.name).settings.campaign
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
                self.decisions = self.decisions.with_copy(Copy(reading.name, other.file, reading.sha256))
        elif now and other.state != "missing":
            self.decisions = self.decisions.with_pair(Pair(reading.name, other.file, "same"))
        else:
            return False
        self._note(reading.name, f"Its runs are those of {other.file}, and are counted once.")
        return True

    def _take_answers(self, found: Resolution, *, is_first: bool) -> None:
        """What --replace, --same-tows, --separate-tows or a new --campaign says about these conflicts."""
        options, named = self.options, [file for file in self.readings if file in self.named]

        def ours(matches: list[Match]) -> list[Match]:
            last = [
                next((file for file in reversed(named) if file in match.files), None) for match in matches
            ]
            return [match.seen_from(file) for match, file in zip(matches, last, strict=True) if file]

        if options.replace:
            # With a conflict to settle, corrections that were made before are left alone.
            lost = [match for match in (*found.overruled, *found.repeated) if match.first.file in named]
            lost = [
                match.where(
                    match.first.array(FINGERPRINT)[match.rows]
                    != match.second.array(FINGERPRINT)[match.others]
                )
                for match in lost
                if is_first and match.second.file not in named
            ]
            for match in ours(found.clashes) or filter(len, lost):
                self.decisions = corrected(self.decisions, match)
        for match in ours(found.doubles + found.doubts * (options.same_tows is not None)):
            file, same = match.first.file, options.same_tows
            if same is None and self._starts_campaign(file):
                same = False
                warning = f"{file} has the measurements of {counted(len(match))} of {match.second.file}"
                self._note(file, f"{warning}. As it was given a new campaign, both are counted.")
            if same is not None:
                earlier = self.decisions.between(*match.files)
                files = (earlier.log, earlier.other) if earlier else match.files
                self.decisions = self.decisions.with_pair(Pair(*files, "same" if same else "separate"))
        for pair in self.decisions.pair if is_first and options.same_tows is not None else ():
            # The user has thought again.
            if {pair.log, pair.other} & {*named} and pair.tows != "corrects" and not ours(found.doubles):
                self.decisions = self.decisions.with_pair(
                    replace(pair, tows="same" if options.same_tows else "separate")
                )

    def _starts_campaign(self, file: str) -> bool:
        reading, campaign = self.readings[file], self.options.settings.campaign
        others = (log for log in self.claims().values() if log.file != file)
        is_new = campaign and not any(campaign in log.outline.campaigns for log in others)
        return bool(is_new and file not in self.stored.claims and not reading.is_export)

    def _novelty(self, file: str) -> tuple[Any, ...]:
        reading, known = self.readings.get(file), self.stored.claims.get(file)
        is_edited = bool(reading and (not known or known.digest != reading.sha256))
        was_asked = self.stored.waiting.get(file) == ASKED
        return (
            file in self.named and is_edited,
            was_asked,
            is_edited,
            not known,
            bool(reading),
            seniority(file),
        )

    def _ask_about(self, found: Resolution) -> None:
        campaigns = {campaign for log in self.claims().values() for campaign in log.outline.campaigns}
        conflicts = [*found.clashes, *found.doubles]
        file = max((file for match in conflicts for file in match.files), key=self._novelty)
        self.results.setdefault(file, LoadResult(file))
        asker = self._asker(file)
        clashes = [match.seen_from(file) for match in found.clashes if file in match.files]
        doubles = [match.seen_from(file) for match in found.doubles if file in match.files]
        may_join = len({(*match.second.outline.campaigns,) for match in doubles}) == 1
        if reading := self.readings.get(file):
            may_join = may_join and not reading.settings.campaign
            if file in self.named and reading.is_in_raw and not self.options.dry_run:
                self.chosen[file] = load_settings(reading.path).amended(self.options.settings)
        asked = [asker.clash(match, campaigns) for match in clashes] or [
            asker.double(match, self.decisions.between(*match.files), may_join) for match in doubles
        ]
        for question in asked:
            self._ask(file, question)
