"""Loading one log: all of it, in one transaction, or none of it."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import pyarrow as pa
from sqlalchemy import Connection

from pipeline.common.files import sha256_of
from pipeline.common.progress import step
from pipeline.errors import InvalidLog, Problem
from pipeline.ingest.settings import LogSettings, load_settings
from pipeline.outcomes import LoadResult
from pipeline.store import sources
from pipeline.store.database import record_event, transaction
from pipeline.store.runs import holds_runs
from pipeline.store.view import add_kept_columns, kept_names, kept_units
from pipeline.tasks.checking import CheckedLog, check_log, file_rejected_rows
from pipeline.tasks.filing import Filing
from pipeline.tasks.matching import Match, check_for_doubles, content_digest, match_runs, run_fingerprints
from pipeline.tasks.paths import Paths
from pipeline.tasks.recorded import Workers
from pipeline.tasks.replacements import is_replaced, pass_on_replacement
from pipeline.tasks.storing import store_runs
from pipeline.tasks.survey import log_signature


@dataclass(frozen=True)
class LoadOptions:
    settings: LogSettings = field(default_factory=LogSettings)
    replace: bool = False
    dry_run: bool = False
    workers: Workers = field(default_factory=Workers)


def load_log(path: Path, paths: Paths, options: LoadOptions, store: Path) -> LoadResult:
    """`path` may be in raw/ or anywhere else. A fault of the file comes back in the result."""
    result = LoadResult(path.name)
    with transaction(store, write=False) as connection:
        digests = sources.latest_digests(connection)
    try:
        _require_readable(path)
        with Filing(path, paths, digests) as filing:
            _Load(filing, paths, options, store, result).run()
    except InvalidLog as error:
        result.can_skip = not options.settings.skip_invalid and 0 < result.rejected < result.read
        result.status, result.problems, result.rejected = "refused", error.problems, result.read
    return result


def _require_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        remedy = "Check its name and permissions, and close it if another program has it open."
        raise InvalidLog([Problem(path.name, f"cannot be read ({error.strerror}).", remedy)]) from None


class _Load:
    def __init__(
        self, filing: Filing, paths: Paths, options: LoadOptions, store: Path, result: LoadResult
    ) -> None:
        self.filing, self.paths, self.options, self.store, self.result = (
            filing,
            paths,
            options,
            store,
            result,
        )
        self.name = filing.name
        if filing.is_in_raw:
            result.file = filing.name
        if not options.dry_run:
            filing.take_copy()
        # Taken before reading, so that a save meanwhile shows as a change next time.
        self.marks = log_signature(filing.target, paths.raw)
        self.sha256 = sha256_of(filing.readable)
        self.settings = self._choose_settings()
        self.campaign = self.settings.campaign or filing.original.stem
        self.reminders: list[str] = []

    def _choose_settings(self) -> LogSettings:
        settings = self.filing.remembered_settings().merged(self.options.settings)
        if replace(settings, skip_invalid=False) != LogSettings():
            return settings
        # A log that was renamed without its sidecar is still read as it was.
        with transaction(self.store, write=False) as connection:
            known = sources.log_named(connection, self.name)
            twins = sources.sources_with(connection, sha256=self.sha256, besides=self.name)
        theirs = LogSettings(**json.loads(twins[0].settings)) if twins else LogSettings()
        if theirs == LogSettings() or (known and not known.shared):
            return settings
        self.result.notes.append(f"Read with the choices made for {twins[0].file}, which has the same bytes.")
        return theirs.merged(settings)

    def run(self) -> None:
        filing, result, dry_run = self.filing, self.result, self.options.dry_run
        checked = check_log(
            filing.readable, self.settings, self.campaign, self.paths, self.options.workers, result
        )
        pa.default_memory_pool().release_unused()
        with step(f"Storing {result.file}"), transaction(self.store, write=not dry_run) as connection:
            self._match_and_store(connection, checked)
        filing.keep()
        if not dry_run:
            result.rejected_file = file_rejected_rows(checked, self.paths.rejected(self.name), self.campaign)

    def _match_and_store(self, connection: Connection, checked: CheckedLog) -> None:
        log = sources.log_named(connection, self.name)
        has_runs = log is not None and holds_runs(connection, log.id)
        if not self.result.read and not has_runs:
            self.result.status = "empty"
            return self._note_without_storing(connection, checked, shared=0)

        units = self._name_kept_columns(connection, checked)
        fingerprints = run_fingerprints(checked.inputs, checked.recorded.holds)
        content = content_digest(checked, fingerprints)
        alike = (
            sources.sources_with(connection, content=content, besides=self.name) if len(fingerprints) else []
        )
        twins = [
            twin
            for twin in ([] if has_runs else alike)
            if holds_runs(connection, twin.log_id) or is_replaced(connection, self.paths, twin.file)
        ]
        other_names = {twin.file for twin in alike}
        for twin in twins:
            is_latest = twin.id == getattr(sources.latest_source(connection, twin.log_id), "id", None)
            if is_latest and not checked.names_its_campaign:
                if (self.paths.raw / twin.file).is_file():
                    return self._note_copy(connection, checked, f"the same runs as {twin.file}")
                self._keep_campaign(checked, twin.campaign)
                break

        match = match_runs(
            connection,
            checked,
            fingerprints,
            self.name,
            self.settings,
            self.paths,
            other_names=other_names,
            replace=self.options.replace,
        )
        if not has_runs and len(match.rows) and (match.rows["fate"] == "shared").all():
            return self._note_copy(
                connection, checked, f"only runs that came from {', '.join(sorted(match.keepers))}"
            )
        try:
            self.result.warnings += check_for_doubles(connection, checked, match)
        except InvalidLog:
            if not twins:
                raise
            return self._note_copy(connection, checked, f"the same runs as an earlier {twins[0].file}")
        self._count(match)
        if not self.options.dry_run:
            add_kept_columns(connection, units)
            for correction in sorted(match.corrections):
                pass_on_replacement(self.filing, self.paths, correction, other_names)
            self._store(connection, checked, match, content)
        return None

    def _name_kept_columns(self, connection: Connection, checked: CheckedLog) -> dict[str, str]:
        stored = kept_units(connection)
        wanted = {name: unit or "" for name, unit in checked.log.kept.items() if name in checked.inputs}
        for name in checked.inputs.columns:
            if name.startswith("u_") and name[2:] in wanted:
                wanted[name] = wanted[name[2:]]
        names = kept_names(wanted, stored)
        for name, chosen in names.items():
            if name.lower() != chosen.lower():
                self.result.notes.append(
                    f"'{name}' is stored as {chosen}: another log has it in another unit."
                )
        checked.inputs = checked.inputs.rename(columns=names)
        return {names[name]: unit for name, unit in wanted.items()}

    def _keep_campaign(self, checked: CheckedLog, campaign: str) -> None:
        self.campaign = campaign
        checked.inputs, checked.runs = checked.inputs.assign(campaign=campaign), None

    def _note_copy(self, connection: Connection, checked: CheckedLog, holding: str) -> None:
        result = self.result
        result.status, result.elsewhere = "copy", len(checked.inputs)
        result.warnings, result.record_errors = [], []
        self._remind(f"{result.file} holds {holding}, so they are counted once. The copy can be removed.")
        self._note_without_storing(connection, checked, shared=result.elsewhere)

    def _note_without_storing(self, connection: Connection, checked: CheckedLog, shared: int) -> None:
        if self.filing.target.exists() and not self.options.dry_run:
            self._save_log(connection, checked, shared)

    def _remind(self, text: str) -> None:
        self.reminders.append(text)
        self.result.warnings.append(text)

    def _count(self, match: Match) -> None:
        result, fates = self.result, match.rows["fate"].value_counts()
        result.added, result.revised, result.unchanged, shared, superseded = (
            int(fates.get(fate, 0)) for fate in ("added", "revised", "unchanged", "shared", "superseded")
        )
        result.elsewhere, result.retired = shared + superseded, len(match.removed)
        if not (result.added or result.revised or result.retired or match.displaced):
            result.status = "unchanged"
        if match.keepers:
            verb = "were replaced by, or are the same as," if superseded else "are the same as"
            result.notes.append(
                f"{result.elsewhere} of its runs {verb} those of {', '.join(sorted(match.keepers))}."
            )
        for file in sorted(match.displaced):
            present = (self.paths.raw / file).is_file()
            result.notes.append(
                f"Takes over runs from {file}{'' if present else ', which is no longer in raw/'}."
            )
        if result.rejected:
            path = self.paths.rejected(self.name).relative_to(self.paths.root).as_posix()
            self._remind(
                f"{result.rejected} of the {result.read} rows of {result.file} were rejected: see {path}."
            )

    def _store(self, connection: Connection, checked: CheckedLog, match: Match, content: str) -> None:
        result, settings = self.result, self._settings_to_remember(match)
        is_new = not self.filing.target.exists()
        self.filing.place(settings)
        if is_new and self.name != self.filing.original.name:
            result.notes.append(f"Filed as raw/{self.name}, as another log has its name.")
        # All but a log that was there before and may have been saved again since it was read.
        unsure = {} if is_new else {self.name: self.marks[self.name]}
        self.marks = log_signature(self.filing.target, self.paths.raw) | unsure
        log_id = self._save_log(connection, checked, result.elsewhere)

        version = {
            "sha256": self.sha256,
            "content": content,
            "settings": json.dumps(asdict(settings), sort_keys=True),
        }
        provenance = json.loads(json.dumps(checked.recorded.provenance))
        latest = sources.latest_source(connection, log_id)
        if (
            result.status == "unchanged"
            and latest is not None
            and all(latest._mapping[name] == value for name, value in version.items())
            and json.loads(json.dumps(sources.record_provenance(connection, latest.id))) == provenance
        ):
            return
        source_id = sources.add_source(
            connection,
            checked.packed_cells,
            checked.recorded.provenance,
            log_id=log_id,
            constants=json.dumps(checked.log.constants),
            rows_read=result.read,
            rows_rejected=result.rejected,
            has_simulated=bool((checked.inputs["origin"] == "simulated").any()),
            **version,
        )
        if result.retired or result.revised or match.displaced:
            sources.reopen_shared_logs(connection, besides=log_id)
        for file in match.displaced:
            sources.save_log(connection, file, shared=1)
        event = record_event(connection, "load", self.name, "; ".join([result.counts(), *result.notes]))
        store_runs(connection, checked, match, source_id, event, result)

    def _settings_to_remember(self, match: Match) -> LogSettings:
        """What a rebuild from raw/ alone needs in order to reach the same runs."""
        replaces = set(self.settings.replaces)
        for file in match.displaced:
            other = self.paths.raw / file
            if other.is_file():
                theirs = load_settings(other)
                replaces |= {file, *theirs.replaces}
                self.filing.remember(
                    other, replace(theirs, replaces=tuple(sorted({*theirs.replaces} - {self.name})))
                )
        campaign = self.settings.campaign or (
            None if self.campaign == self.filing.target.stem else self.campaign
        )
        lenient = bool(self.result.rejected) or self.filing.remembered_settings().skip_invalid
        return replace(
            self.settings,
            campaign=campaign,
            skip_invalid=lenient,
            replaces=tuple(sorted(replaces - {self.name})),
        )

    def _save_log(self, connection: Connection, checked: CheckedLog, shared: int) -> int:
        return sources.save_log(
            connection,
            self.name,
            campaign=self.campaign,
            # A log with a bad record is never settled, so every `run` tries the record again and reports it.
            signature=None
            if self.result.record_errors
            else json.dumps(self.marks | checked.recorded.signature),
            shared=shared,
            missing=False,
            reminders=json.dumps(self.reminders),
        )
