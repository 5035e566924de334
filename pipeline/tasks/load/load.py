"""One load: the logs that it reads, beside those that the store knows. A fault holds up one log alone."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from pipeline.common.files import sha256_of
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.formats import is_log
from pipeline.ingest.settings import DECISIONS_FILE, LogSettings, load_settings, sidecars_of, unusable
from pipeline.ledger.claims import Claims, seniority
from pipeline.ledger.decisions import Removal
from pipeline.ledger.likeness import by_key, in_common
from pipeline.outcomes.loads import LoadResult, Question
from pipeline.tasks.load.questions import Asker
from pipeline.tasks.load.raw_files import RawFiles, free_name, name_in_raw, read_decisions
from pipeline.tasks.load.reading import Reading, read_claims
from pipeline.tasks.load.recorded import Workers
from pipeline.tasks.load.stored_logs import StoredLogs
from pipeline.tasks.survey import ASKED, REFUSED, log_signature, logs_in, mark_of

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths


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
        for file in sorted({*files} - self.named, key=self.originality):
            path = self.paths.raw / file
            self._read(Reading(file, path, path, True, LoadResult(file)), given or LogSettings())

    def originality(self, file: str) -> tuple[Any, ...]:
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
            self._allow_for_line_endings(reading)
            removal = self._removal(reading)
            if removal and file not in self.named:
                reading.result.status = "removed"
                if removal.sha256 != reading.sha256:
                    self.ask(file, self.asker(file).removed())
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

    def _allow_for_line_endings(self, reading: Reading) -> None:
        """Git changes them between Windows and other systems. A copy or a removed log is still untouched."""

        def renewed(entry: Any) -> Any:
            if entry.log != reading.name or entry.sha256 == reading.sha256:
                return entry
            plain = reading.path.read_bytes().replace(b"\r\n", b"\n")
            digests = (hashlib.sha256(text).hexdigest() for text in (plain, plain.replace(b"\n", b"\r\n")))
            return replace(entry, sha256=reading.sha256) if entry.sha256 in digests else entry

        copy, removed = (tuple(map(renewed, each)) for each in (self.decided.copy, self.decided.removed))
        self.decided = replace(self.decided, copy=copy, removed=removed)

    def _removal(self, reading: Reading) -> Removal | None:
        """A removed log stays out when it is renamed, or moved to another folder."""
        stored, removed, file = self.stored, self.decided.removed, reading.name
        own = next((each for each in removed if each.log == file), None)
        if (
            own
            or file in stored.claims
            or any(log.digest == reading.sha256 for log in stored.claims.values())
        ):
            return own
        for old in (each for each in removed if each.sha256 == reading.sha256):
            if old.log in self.missing and not stored.rows[old.log].missing:
                new = replace(old, log=file)
                self.decided = replace(
                    self.decided, removed=tuple(new if each is old else each for each in removed)
                )
                return new
        return None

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
        # In a rebuild this may be the original, which never had its copy's settings.
        found += [
            (each.name, each.settings)
            for each in self.readings.values()
            if each.sha256 == reading.sha256
            and seniority(each.name) < seniority(file)
            and not self.saved.between(each.name, file)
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
            alike = in_common(claims, old)
            if not len(alike) and not named.are_corrections(surely=True).any():
                self.reused.add(file)
                if file not in self.named:
                    self.ask(file, self.asker(file).reused_name(len(old)))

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

    def note(self, file: str, text: str) -> None:
        self.notes.setdefault(file, []).append(text)

    def answers(self, file: str) -> LoadOptions:
        return self.options if file in self.named else LoadOptions()

    def asker(self, file: str) -> Asker:
        reading, raw = self.readings.get(file), self.paths.raw
        path = reading.original.absolute() if reading and not reading.is_in_raw else raw / file
        return Asker(self.results[file].file, path, self.answers(file).as_keywords(), raw)

    def ask(self, file: str, question: Question) -> None:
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
