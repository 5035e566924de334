"""The end of a load: its decisions go into raw/, and its runs into the store."""

import json
from contextlib import suppress

import numpy as np

from pipeline.common.progress import step
from pipeline.errors import InvalidLog
from pipeline.ingest.settings import DECISIONS_FILE, sidecar_of, unusable
from pipeline.ingest.validate import write_rejected
from pipeline.ledger.claims import Claims
from pipeline.signals.batch.cache import prune_cache
from pipeline.store import sources
from pipeline.store.database import get_setting, put_setting, record_event
from pipeline.store.exclusions import all_exclusions
from pipeline.store.view import put_kept_columns
from pipeline.tasks.changes import changes_between
from pipeline.tasks.load.apply import Difference, apply
from pipeline.tasks.load.outcome import MOST_RUNS_REPORTED, Outcome
from pipeline.tasks.load.reading import Reading
from pipeline.tasks.load.staleness import note_change
from pipeline.tasks.load.stored_logs import put_claims
from pipeline.tasks.survey import REFUSED, RETRIED, log_signature, mark_of


def save_settings(outcome: Outcome) -> bool:
    """False if a file was held open: its log is then refused, and the load must be settled again."""
    load = outcome.load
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


def write(outcome: Outcome) -> None:
    load, connection = outcome.load, outcome.load.connection
    # The decisions go first: a log that was found without them would be read differently.
    if load.decisions != load.saved:
        load.files.save_decisions(load.decisions)
        load.decisions_mark = mark_of(load.paths.raw / DECISIONS_FILE)
    put_setting(connection, "decisions", load.decisions_mark)
    version = get_setting(connection, "data_version")
    _note_moves(outcome)
    with step("Storing the runs"):
        for file, change in outcome.changes.items():
            _store_log(outcome, file, change)
        if (
            any(outcome.kept.get(name, unit) != unit for name, unit in outcome.units.items())
            or outcome.kept.keys() - outcome.units
        ):
            note_change(connection, None)
        texts = {
            new for file, old, new in outcome.own_columns() if old in outcome.logs[file].outline.own_texts
        }
        put_kept_columns(connection, outcome.units, texts)
        _record_exclusions(outcome)
        apply(connection, list(outcome.changes.values()), outcome.exclusions)
    for file, change in outcome.changes.items():
        revised = np.flatnonzero(change.fresh["revision_id"])[:MOST_RUNS_REPORTED]
        if len(revised) and change.ids is not None:
            old = change.fresh["revision_id"].to_numpy()[revised]
            load.results[file].changes = changes_between(connection, old, change.ids[revised])
        _store_claims(outcome, file, outcome.logs.get(file))
    if load.waiting != load.stored.waiting:
        put_setting(connection, "waiting", load.waiting)
    load.has_changed_runs = version != get_setting(connection, "data_version")
    if any(reading.provenance for reading in load.readings.values()):
        plots = [provenance.get("plot") for *_, provenance in sources.recorded_runs(connection)]
        prune_cache(load.paths.record_cache, plots, load.paths.records)


def _note_moves(outcome: Outcome) -> None:
    load = outcome.load
    for file, row in load.stored.rows.items():
        gone = file in load.missing and file not in load.readings
        if gone != row.missing and (gone or file in load.named or file not in load.waiting):
            sources.save_log(load.connection, file, missing=gone, reminders="[]")
            event = ("vanish", file, "gone from raw/") if gone else ("return", file, "in raw/")
            record_event(load.connection, *event)
        if file in outcome.logs and outcome.logs[file].state == "missing":
            sources.save_log(load.connection, file, reminders=json.dumps(outcome.reminders(file)))
    for file in (file for file, result in load.results.items() if result.status == "removed"):
        marks = log_signature(load.paths.raw / file, load.paths.raw)
        sources.save_log(load.connection, file, campaign="", signature=json.dumps(marks), reminders="[]")


def _record_exclusions(outcome: Outcome) -> None:
    before, after = all_exclusions(outcome.load.connection), outcome.exclusions
    for key in sorted({*before, *after}):
        if before.get(key) != after.get(key):
            action, why = ("exclude", after[key][0]) if key in after else ("include", outcome.load.reason)
            record_event(outcome.load.connection, action, "/".join(key), why)


def _store_log(outcome: Outcome, file: str, change: Difference) -> None:
    load, connection = outcome.load, outcome.load.connection
    reading, latest = load.readings.get(file), load.stored.latest.get(file)
    change.source_id = latest.id if latest else 0
    if reading:
        change.runs, reading.runs = reading.runs, None
        _store_version(outcome, reading, change)
    if (
        len(change.fresh)
        or len(change.retired)
        or change.source_id != (latest and latest.id)
        or file in load.withdrawn
    ):
        result = load.results[file]
        action = "remove" if result.status == "removed" else "load"
        change.event = record_event(connection, action, file, "; ".join([result.counts(), *result.notes]))


def _store_version(outcome: Outcome, reading: Reading, change: Difference) -> None:
    load, connection, file = outcome.load, outcome.load.connection, reading.name
    marks = log_signature(load.paths.raw / file, load.paths.raw)
    if file not in load.present:
        load.files.place(reading.path, file)
        reading.signature[file] = mark_of(load.paths.raw / file)
    # All but the log, which may have been saved again since it was read.
    signature = json.dumps(reading.signature | marks | {file: reading.signature[file]})
    reminders = json.dumps(outcome.reminders(file))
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


def _store_claims(outcome: Outcome, file: str, claims: Claims | None) -> None:
    load, standing = outcome.load, outcome.standing.get(file)
    if claims is not None and outcome.gives_up_rows(file):
        # What a missing log has given up must not come back when the other log is corrected.
        put_claims(load.connection, file, claims.only(outcome.found.current[file]))
        standing = None
    elif claims is None or (file in load.readings and not _is_stored(outcome, claims)):
        put_claims(load.connection, file, claims)
    sources.save_log(load.connection, file, standing=standing)


def _is_stored(outcome: Outcome, claims: Claims) -> bool:
    old = outcome.load.stored.claims.get(claims.file)
    if old is None or (old.digest, old.outline) != (claims.digest, claims.outline):
        return False
    return old.frame(None, old.outline.marks).equals(claims.frame(None, claims.outline.marks))


def file_rejected_rows(outcome: Outcome) -> None:
    """After the commit, so that a file which is open in Excel cannot undo the load."""
    for file, reading in outcome.load.readings.items():
        path = outcome.load.paths.rejected(file)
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
