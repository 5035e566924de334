"""The end of a load: its decisions go into raw/, its runs into the store, and the user is told."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pipeline.common.progress import step
from pipeline.errors import InvalidLog, listed
from pipeline.ingest.settings import DECISIONS_FILE, sidecar_of, unusable
from pipeline.ingest.validate import write_rejected
from pipeline.ledger import own_columns
from pipeline.ledger.claims import EXCLUDED, FINGERPRINT, HOLD, KEY, Claims, Mask
from pipeline.ledger.decisions import Exclusion, OwnColumn
from pipeline.ledger.exclusions import CurrentRuns, follow, in_force, marked
from pipeline.outcomes import LoadResult
from pipeline.outcomes.loads import command_line
from pipeline.signals.batch.cache import prune_cache
from pipeline.store import sources
from pipeline.store.database import get_setting, put_setting, record_event
from pipeline.store.exclusions import all_exclusions
from pipeline.store.view import kept_units, put_kept_columns
from pipeline.tasks.changes import changes_between
from pipeline.tasks.load.apply import Difference, apply, differences
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.questions import about_exclusion, counted, runs_of
from pipeline.tasks.load.reading import Reading
from pipeline.tasks.load.staleness import note_change
from pipeline.tasks.load.stored_logs import put_claims
from pipeline.tasks.survey import REFUSED, RETRIED, log_signature, mark_of

MOST_RUNS_REPORTED = 50


class Outcome:
    """What a settled load makes of the store. Nothing is written before `write`."""

    def __init__(self, load: Load, *, compare_all: bool = False) -> None:
        self.load, stored = load, load.stored
        self.found = load.settle()
        self.logs, current = load.claims(), self.found.current
        self._leave_out_spare_copies()
        holding = [log for log in self.logs.values() if current[log.file].any()]
        self.kept = kept_units(load.connection)
        preferred = [*load.decisions.column, *(OwnColumn(*each) for each in self.kept.items())]
        owners = own_columns.owners(holding, preferred)
        self.names = own_columns.stored_names(holding, owners)
        self.units = {new: self.logs[file].outline.own[old] for file, old, new in self._own_columns()}

        self.runs = CurrentRuns(holding, current)
        self.exclusions_before = load.decisions.exclusion
        exclusions = (
            follow(self.exclusions_before, self.runs, self._new_rows()) if self.exclusions_before else []
        )
        load.decisions = replace(load.decisions, column=owners, exclusion=tuple(exclusions))

        self.standing = {file: self._standing(file) for file in self.logs}
        touched = {
            file: log
            for file, log in self.logs.items()
            if compare_all or file in load.readings or self.standing[file] != stored.rows[file].standing
        }
        self.gone = {file: log for file, log in stored.claims.items() if file not in self.logs}
        current |= {file: np.zeros(len(log), dtype=bool) for file, log in self.gone.items()}
        ids = {file: row.id for file, row in stored.rows.items()}
        self.changes = differences(load.connection, touched | self.gone, current, self.names, ids)
        self.marks = marked(list(self.logs.values()), current)

    @property
    def exclusions(self) -> dict[tuple[str, str], tuple[str, bool]]:
        return in_force(self.load.decisions.exclusion, self.marks)

    def _own_columns(self) -> list[tuple[str, str, str]]:
        return [(file, old, new) for file, names in self.names.items() for old, new in names.items()]

    def _leave_out_spare_copies(self) -> None:
        """A file from outside that adds nothing is not filed, and neither is a blank sheet."""
        load = self.load
        for file, reading in list(load.readings.items()):
            adds = self.found.current[file].any() or EXCLUDED in reading.claims.outline.marks
            if file not in load.present and not adds and not reading.result.rejected:
                reading.result.status = "copy" if reading.result.read else "empty"
                reading.result.elsewhere = reading.result.read
                self._tell_keepers(reading.result, file)
                del load.readings[file], self.logs[file]
                load.decisions = load.decisions.about({*load.present, *self.logs})

    def _new_rows(self) -> dict[str, Mask] | None:
        stored = self.load.stored.claims
        if not stored:
            return None
        before = [stored[file].array(FINGERPRINT) for file in stored if file in self.load.readings]
        known = np.concatenate([np.empty(0, np.int64), *before])
        readings = self.load.readings.items()
        new = {file: ~each.claims.column(FINGERPRINT).isin(known).to_numpy() for file, each in readings}
        for match in (match for match in self.found.repeated if match.second.file in new):
            if match.first.file not in new:
                same = (
                    match.first.array(FINGERPRINT)[match.rows]
                    == match.second.array(FINGERPRINT)[match.others]
                )
                new[match.second.file][match.others[same]] = False
        return new

    def _standing(self, file: str) -> str:
        """Has a dash where some of the log's rows give way."""
        current, names = self.found.current[file], self.names.get(file, {})
        digest = hashlib.sha256(np.packbits(current).tobytes() + json.dumps(names, sort_keys=True).encode())
        return digest.hexdigest()[:32] + "-" * (not current.all())

    def tell(self) -> None:
        """Fill in the results. A log that was not read gets one only if its runs change."""
        load = self.load
        for file, change in self.changes.items():
            if file in load.results or len(change.fresh) or len(change.retired):
                self._count(load.results.setdefault(file, LoadResult(file)), change)
        for match in self.found.doubts:
            if read := [file for file in match.files if file in load.readings]:
                match = match.seen_from(read[-1])
                load.results[read[-1]].warnings.append(
                    f"{runs_of(match.first, match.rows)} of {read[-1]} has the values of "
                    f"{runs_of(match.second, match.others)} of {match.second.file}. Both are counted."
                )
        self._tell_of_exclusions(self.exclusions_before, load.decisions.exclusion)

    def _count(self, result: LoadResult, change: Difference) -> None:
        load, file = self.load, change.claims.file
        result.revised, result.retired = len(change.revised), len(change.retired)
        result.added = len(change.fresh) - result.revised
        gone = change.retired.head(MOST_RUNS_REPORTED)
        result.retired_runs = list(gone["campaign"] + "/" + gone["run"])
        if file not in load.readings:
            return
        result.unchanged, result.elsewhere = len(change.unchanged), int((~self.found.current[file]).sum())
        if not (len(change.fresh) or result.retired or file in load.renames):
            result.status = (
                "unchanged" if result.unchanged or result.rejected else "copy" if result.read else "empty"
            )
        result.notes += load.notes.get(file, [])
        self._tell_keepers(result, file)
        result.notes += [
            f"'{old}' is stored as {new}: another log has it in another unit."
            for old, new in change.names.items()
            if old.lower() != new.lower() and len(change.fresh)
        ]
        if file not in load.present and file != result.file:
            result.notes.append(f"Filed as raw/{file}, as another log has its name.")
        result.warnings += self.reminders(file)
        if HOLD in change.claims.outline.marks:
            held = change.claims.frame(change.fresh.index.to_numpy(), [*KEY, HOLD]).dropna().to_numpy()
            failures = {problem.message.partition(": ")[2] for problem in result.record_errors}
            result.warnings += [
                f"{why} Run {run} is kept out of fits; `{command_line('include', f'{campaign}/{run}', {})}` accepts it."
                for campaign, run, why in held
                if why.partition(": ")[2] not in failures
                and self.exclusions.get((campaign, run)) == (why, True)
            ]

    def _tell_keepers(self, result: LoadResult, file: str) -> None:
        repeated = [match for match in self.found.repeated if match.first.file == file]
        if repeated and result.status == "copy":
            keepers = listed(sorted({match.second.file for match in repeated}))
            result.notes = [f"Its runs are in {keepers} too, and are counted once."]
            result.warnings, result.record_errors = [], []
        earlier = self.load.stored.claims.get(file)
        for match in (match for match in self.found.overruled if match.first.file == file):
            if earlier:
                match = match.where(
                    ~np.isin(match.first.array(FINGERPRINT)[match.rows], earlier.array(FINGERPRINT))
                )
            if len(match) and (earlier or file in self.load.named):
                result.warnings.append(
                    f"{result.file}: its values for {runs_of(match.first, match.rows)} are not used, since "
                    f"{match.second.file} corrects them. If they are right, put them in that log too."
                )

    def reminders(self, file: str) -> list[str]:
        """What is said again at every `run`."""
        if self.logs[file].state == "missing":
            runs = int(self.found.current[file].sum())
            return [
                f"{file} is no longer in raw/, and the store still has {counted(runs)} from it. "
                f"Put the file back, or withdraw them with `{command_line('remove', file, {})}`."
            ] * bool(runs)
        result, path = (
            self.load.results[file],
            self.load.paths.rejected(file).relative_to(self.load.paths.root),
        )
        return [
            f"{result.rejected} of the {result.read} rows of {file} were rejected: see {path.as_posix()}."
        ] * bool(result.rejected)

    def _tell_of_exclusions(self, before: Sequence[Exclusion], after: Sequence[Exclusion]) -> None:
        load = self.load
        told = [
            (old, new) for old, new in zip(before, after, strict=True) if old != new or new.state == "unsure"
        ]
        runs = self.runs.named([(new.campaign, new.run) for _, new in told]) if told else {}
        said: dict[tuple[str, str], list[str]] = {}
        for old, new in (pair for pair in told if not pair[1].included):
            run, name = runs.get((new.campaign, new.run)), f"{new.campaign}/{new.run}"
            file = run.log.file if run and new.state != "gone" else DECISIONS_FILE
            if new.state == "unsure":
                load.results.setdefault(file, LoadResult(file, "unchanged")).questions.append(
                    about_exclusion(new, file)
                )
                load.waiting[DECISIONS_FILE] = RETRIED
            elif new.state == "gone" and old.state != "gone":
                homes = [
                    file for file, log in load.stored.claims.items() if old.campaign in log.outline.campaigns
                ]
                file = next((home for home in homes if home in load.results), file)
                said.setdefault((file, "Excluded, and now in no log: {}."), []).append(name)
            elif run and not new.state and run.differs(old.values):
                said.setdefault(
                    (file, "{} was revised and stays excluded. `ventcav include` lifts that."), []
                ).append(name)
            elif (old.campaign, old.run, old.state) != (new.campaign, new.run, new.state):
                said.setdefault((file, "Exclusions have followed their tows to {}."), []).append(name)
        for (file, words), names in said.items():
            result = load.results.setdefault(file, LoadResult(file, "unchanged"))
            (result.warnings if "revised" in words else result.notes).append(words.format(listed(names)))

    def save_settings(self) -> bool:
        """False if a file was held open: its log is then refused, and the load must be settled again."""
        load = self.load
        for file, settings in load.chosen.items():
            with suppress(PermissionError):
                load.files.save_settings(file, settings)
        for file, reading in load.readings.items():
            try:
                load.files.save_settings(file, reading.settings)
            except (PermissionError, InvalidLog) as error:
                sidecar = sidecar_of(load.paths.raw / file).name
                reading.result.problems = getattr(error, "problems", None) or [unusable(sidecar, error)]  # type: ignore[arg-type]
                load.hold(file, reading.result, REFUSED)
                load.files.undo()
                return False
        return True

    def write(self) -> None:
        load, connection = self.load, self.load.connection
        # The decisions go first: a log that was found without them would be read differently.
        if load.decisions != load.saved:
            load.files.save_decisions(load.decisions)
            load.decisions_mark = mark_of(load.paths.raw / DECISIONS_FILE)
        put_setting(connection, "decisions", load.decisions_mark)
        version = get_setting(connection, "data_version")
        self._note_moves()
        with step("Storing the runs"):
            for file, change in self.changes.items():
                self._store_log(file, change)
            if (
                any(self.kept.get(name, unit) != unit for name, unit in self.units.items())
                or self.kept.keys() - self.units
            ):
                note_change(connection, None)
            texts = {
                new for file, old, new in self._own_columns() if old in self.logs[file].outline.own_texts
            }
            put_kept_columns(connection, self.units, texts)
            self._record_exclusions()
            apply(connection, list(self.changes.values()), self.exclusions)
        for file, change in self.changes.items():
            revised = np.flatnonzero(change.fresh["revision_id"])[:MOST_RUNS_REPORTED]
            if len(revised) and change.ids is not None:
                old = change.fresh["revision_id"].to_numpy()[revised]
                load.results[file].changes = changes_between(connection, old, change.ids[revised])
            self._store_claims(file, self.logs.get(file))
        if load.waiting != load.stored.waiting:
            put_setting(connection, "waiting", load.waiting)
        load.has_changed_runs = version != get_setting(connection, "data_version")
        if any(reading.provenance for reading in load.readings.values()):
            plots = [provenance.get("plot") for *_, provenance in sources.recorded_runs(connection)]
            prune_cache(load.paths.record_cache, plots, load.paths.records)

    def _note_moves(self) -> None:
        load = self.load
        for file, row in load.stored.rows.items():
            gone = file in load.missing and file not in load.readings
            if gone != row.missing and (gone or file in load.named or file not in load.waiting):
                sources.save_log(load.connection, file, missing=gone, reminders="[]")
                event = ("vanish", file, "gone from raw/") if gone else ("return", file, "in raw/")
                record_event(load.connection, *event)
            if gone and file in self.logs:
                sources.save_log(load.connection, file, reminders=json.dumps(self.reminders(file)))
        for file in (file for file, result in load.results.items() if result.status == "removed"):
            marks = log_signature(load.paths.raw / file, load.paths.raw)
            sources.save_log(load.connection, file, campaign="", signature=json.dumps(marks), reminders="[]")

    def _record_exclusions(self) -> None:
        before, after = all_exclusions(self.load.connection), self.exclusions
        for key in sorted({*before, *after}):
            if before.get(key) != after.get(key):
                action, why = ("exclude", after[key][0]) if key in after else ("include", self.load.reason)
                record_event(self.load.connection, action, "/".join(key), why)

    def _store_log(self, file: str, change: Difference) -> None:
        load, connection = self.load, self.load.connection
        reading, latest = load.readings.get(file), load.stored.latest.get(file)
        change.source_id = latest.id if latest else 0
        if reading:
            change.runs, reading.runs = reading.runs, None
            self._store_version(reading, change)
        if (
            len(change.fresh)
            or len(change.retired)
            or change.source_id != (latest and latest.id)
            or file in load.withdrawn
        ):
            result = load.results[file]
            action = "remove" if result.status == "removed" else "load"
            change.event = record_event(connection, action, file, "; ".join([result.counts(), *result.notes]))

    def _store_version(self, reading: Reading, change: Difference) -> None:
        load, connection, file = self.load, self.load.connection, reading.name
        marks = log_signature(load.paths.raw / file, load.paths.raw)
        if file not in load.present:
            load.files.place(reading.path, file)
            reading.signature[file] = mark_of(load.paths.raw / file)
        # All but the log, which may have been saved again since it was read.
        signature = json.dumps(reading.signature | marks | {file: reading.signature[file]})
        reminders = json.dumps(self.reminders(file))
        log_id = sources.save_log(
            connection, file, campaign=reading.campaign, signature=signature, reminders=reminders
        )
        if reading.result.record_errors:
            load.waiting[file] = RETRIED
        latest, provenance = load.stored.latest.get(file), json.dumps(reading.provenance, sort_keys=True)
        if (
            latest is None
            or (latest.sha256, load.stored.settings(file)) != (reading.sha256, reading.settings)
            or json.dumps(sources.record_provenance(connection, latest.id), sort_keys=True) != provenance
        ):
            change.source_id = sources.add_source(
                connection,
                reading.cells,
                reading.provenance,
                log_id=log_id,
                sha256=reading.sha256,
                settings=json.dumps(reading.settings.as_table(), sort_keys=True),
                constants=json.dumps(reading.constants),
                rows_read=reading.result.read,
                rows_rejected=reading.result.rejected,
                has_simulated=bool((reading.claims.column("origin") == "simulated").any()),
            )
        reading.cells = {}

    def _store_claims(self, file: str, claims: Claims | None) -> None:
        load, standing = self.load, self.standing.get(file)
        if claims is not None and claims.state == "missing" and not self.found.current[file].all():
            # What a missing log has given up must not come back when the other log is corrected.
            put_claims(load.connection, file, claims.only(self.found.current[file]))
            standing = None
        elif claims is None or (file in load.readings and not self._is_stored(claims)):
            put_claims(load.connection, file, claims)
        sources.save_log(load.connection, file, standing=standing)

    def _is_stored(self, claims: Claims) -> bool:
        old = self.load.stored.claims.get(claims.file)
        if old is None or (old.digest, old.outline) != (claims.digest, claims.outline):
            return False
        return old.frame(None, old.outline.marks).equals(claims.frame(None, claims.outline.marks))

    def file_rejected_rows(self) -> None:
        """After the commit, so that a file which is open in Excel cannot undo the load."""
        for file, reading in self.load.readings.items():
            path = self.load.paths.rejected(file)
            try:
                if not reading.rejected:
                    path.unlink(missing_ok=True)
                for number, (log, faults, campaign) in enumerate(reading.rejected, 1):
                    part = path if number == 1 else path.with_suffix(f".{number}.csv")
                    write_rejected(log, faults, part, campaign)
                    reading.result.rejected_file = path
            except OSError as error:
                said = unusable(f"processed/{path.name}", error)
                reading.result.warnings.append(
                    f"The runs are stored, but the rejected rows are out of date in {said}"
                )
