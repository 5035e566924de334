"""Writing into raw/ what a store of format 1 knew alone. No run changes.

It is done in the migration's transaction, and can be done again if that is cut short.
"""

from __future__ import annotations

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from pipeline.common.files import write_text
from pipeline.errors import InvalidLog
from pipeline.ingest.cells.names import near_miss, recognise, split_unit
from pipeline.ingest.columns.headers import kept_meaning
from pipeline.ingest.settings import (
    DECISIONS_FILE,
    LogSettings,
    load_settings,
    read_toml,
    sidecar_of,
    sidecars_of,
)
from pipeline.ledger.claims import FINGERPRINT, HOLD, KEY, POSITION, ROW, SHEET, Claims, make_claims
from pipeline.ledger.decisions import KINDS, Copy, Decisions, Exclusion, OwnColumn
from pipeline.ledger.exclusions import CurrentRuns, decide, marked
from pipeline.ledger.likeness import by_key
from pipeline.store import sources
from pipeline.store.database import driver, put_setting, record_event
from pipeline.store.exclusions import all_exclusions
from pipeline.store.query import quoted
from pipeline.store.runs import read_inputs
from pipeline.store.view import kept_units
from pipeline.tasks.load.raw_files import RawFiles, read_decisions
from pipeline.tasks.load.stored_logs import StoredLogs, put_claims
from pipeline.tasks.survey import RETRIED, log_signature, logs_in, mark_of
from schemas.columns import split_uncertainty
from schemas.results import RUN_COLUMNS

if TYPE_CHECKING:
    from pipeline.tasks.paths import Paths

OWN = "own_"


def carry_over(paths: Paths, connection: Connection) -> None:
    stored, files, present = StoredLogs(connection), RawFiles(paths), logs_in(paths)
    renamed = _rename_own_columns(connection, paths)
    _free_name_for_decisions(paths, present)
    logs = {file: claims for file in stored.latest if (claims := _claims(connection, stored, file, renamed))}
    texts = {name for log in logs.values() for name in log.outline.own_texts}
    put_setting(connection, "kept_texts", sorted(texts))
    decisions = read_decisions(paths)
    for file in (file for file in present if file in stored.rows):
        row = stored.rows[file]
        marks = json.loads(row.signature or "{}")
        is_current = bool(marks) and all(mark_of(paths.raw / name) == mark for name, mark in marks.items())
        # A log whose settings cannot be read is refused at the next load, and keeps its runs.
        with suppress(InvalidLog):
            settings = _settings(connection, paths, stored, file, logs.get(file), renamed)
            if original := _original_of(file, stored, logs):
                settings = replace(settings, campaign=original.outline.campaigns[0])
                decisions = decisions.with_copy(Copy(file, original.file, logs[file].digest))
            files.save_settings(file, settings)
        signature = json.dumps(marks | log_signature(paths.raw / file, paths.raw)) if is_current else None
        sources.save_log(connection, file, signature=signature, reminders="[]")
    kept = kept_units(connection)
    owners = [
        OwnColumn(name, unit)
        for name, unit in kept.items()
        if any(each.startswith(f"{name}_") for each in kept)
    ]
    decisions = replace(decisions, exclusion=_exclusions(connection, logs, decisions), column=tuple(owners))
    if decisions != Decisions():
        files.save_decisions(decisions)
    put_setting(connection, "decisions", mark_of(paths.raw / DECISIONS_FILE))
    # The store has only the rows that it kept, so each log is read once more, and compared with the others.
    put_setting(connection, "waiting", dict.fromkeys(present, RETRIED))
    for file in (file for file, row in stored.rows.items() if row.missing):
        sources.save_log(connection, file, missing=False)


def _original_of(file: str, stored: StoredLogs, logs: dict[str, Claims]) -> Claims | None:
    """Format 1 took a copy for a second campaign once its original had been corrected in every row."""
    for version in stored.versions if file in logs else ():
        copy, other = logs[file], logs.get(version.file)
        if other and version.sha256 == copy.digest and version.log_id != stored.rows[file].id:
            match = by_key(copy.in_campaign(other.outline.campaigns[0]), other)
            is_older = version.id < stored.latest[file].id and other.digest != copy.digest
            if is_older and len(match) and match.are_corrections().all():
                return other
    return None


def _free_name_for_decisions(paths: Paths, present: list[str]) -> None:
    """The file may hold the settings of a log called decisions."""
    path = paths.raw / DECISIONS_FILE
    logs = [file for file in present if f"{Path(file).with_suffix('')}.toml" == DECISIONS_FILE]
    if logs and read_toml(path).keys() - KINDS.keys():
        path.replace(sidecar_of(paths.raw / logs[0]))


def _rename_own_columns(connection: Connection, paths: Paths) -> dict[str, str]:
    """Those of the lab's own columns whose names `runs` now has for something else."""
    kept, reserved = kept_units(connection), {name.lower() for name in RUN_COLUMNS}
    renamed: dict[str, str] = {}
    for name in sorted(kept, key=len):
        prefix, of = split_uncertainty(name)
        if name.lower() in reserved or (prefix and of in renamed):
            new = prefix + renamed[of] if prefix and of in renamed else OWN + name
            while new.lower() in map(str.lower, kept):
                new = OWN + new
            renamed[name] = new
            connection.exec_driver_sql(
                f"ALTER TABLE kept_values RENAME COLUMN {quoted(name)} TO {quoted(new)}"
            )
            connection.exec_driver_sql("UPDATE columns SET name = ? WHERE name = ?", (new, name))
            record_event(connection, "migrate", name, f"your column of this name is now {new}")
    for path in sorted(paths.formulas.glob("*.toml")) if renamed else ():
        with suppress(InvalidLog):
            _follow_in_formula(path, renamed)
    return renamed


def _follow_in_formula(path: Path, renamed: dict[str, str]) -> None:
    """A saved formula must not come to mean the new column."""
    import tomli_w

    saved, lowered = read_toml(path), {old.lower(): new for old, new in renamed.items()}
    parameters = saved.get("parameters", ())

    def follow(found: re.Match[str]) -> str:
        return found[0] if found[0] in parameters else lowered.get(found[0].lower(), found[0])

    texts = {
        key: re.sub(r"'[^']*'|\w+", follow, str(saved[key])) for key in ("formula", "where") if key in saved
    }
    if saved | texts != saved:
        write_text(path, tomli_w.dumps(saved | texts))


def _claims(connection: Connection, stored: StoredLogs, file: str, renamed: dict[str, str]) -> Claims | None:
    source = stored.latest[file]
    sql = (
        "SELECT revision_id, source_position, source_row, source_sheet FROM inputs "
        "WHERE source_id IN (SELECT id FROM sources WHERE log_id = ?) AND retired_in = 0 ORDER BY revision_id"
    )
    places = pd.read_sql(sql, driver(connection), params=(source.log_id,), index_col="revision_id")
    if places.empty:
        return None
    places = places.set_axis([POSITION, ROW, SHEET], axis=1).dropna(axis=1, how="all")
    frame = read_inputs(connection, places.index.to_numpy()).drop(
        columns=["excluded", "revision"], errors="ignore"
    )
    frame = frame.dropna(axis=1, how="all").infer_objects().join(places)
    holds = {at: found["hold"] for at, found in sources.record_provenance(connection, source.id).items()}
    if any(holds.values()):
        frame[HOLD] = frame[POSITION].map(holds).astype("str")
    claims = make_claims(file, source.sha256, frame, {}, kept_units(connection))
    put_claims(connection, file, claims)
    if {*renamed.values()} & {*frame}:
        # A fingerprint takes in the names of the columns.
        prints = zip(claims.array(FINGERPRINT).tolist(), frame.index.tolist(), strict=True)
        driver(connection).executemany("UPDATE inputs SET fingerprint = ? WHERE revision_id = ?", prints)
    return claims


def _settings(
    connection: Connection,
    paths: Paths,
    stored: StoredLogs,
    file: str,
    claims: Claims | None,
    renamed: dict[str, str],
) -> LogSettings:
    """Those with which the log still gives the runs that the store has from it."""
    path = paths.raw / file
    settings, then = load_settings(path), stored.settings(file)
    shared = sidecars_of(path)[0]
    if sum(sidecars_of(paths.raw / other)[0] == shared for other in stored.rows) > 1:
        settings = settings.merged(then)
    if file not in stored.latest:
        return settings
    source, campaign = stored.latest[file], stored.rows[file].campaign
    headers = list(sources.typed_cells(connection, source.id, 0)) if source.rows_read else []
    # By the names that they had in format 1. A copy has no runs of its own to tell by.
    own = {name: name for name in (claims.outline.own if claims else kept_units(connection))}
    own |= {old: own.pop(new) for old, new in renamed.items() if new in own}
    mapped: dict[str, str] = {}
    for header in headers:
        keep = re.fullmatch(
            r"keep(?:\s+as)?(?:\s+(.+))?", settings.map.get(header, "keep").strip(), re.IGNORECASE
        )
        if keep and (name := _new_name(header, keep[1], own, is_mapped=header in settings.map)):
            mapped[header] = f"keep {name}"
    constants = {}
    for key, text in settings.set.items():
        name, unit = _new_name(key, None, own, is_mapped=False), split_unit(key)[1]
        constants[key if name is None else f"{name} [{unit}]" if unit else name] = text
    # An export ignored its campaign, and would now be renamed by it.
    is_export = {"computed", "revision"} <= {*headers}
    if constants != settings.set or (is_export and settings.campaign):
        settings = replace(settings, set=constants, campaign=None if is_export else settings.campaign)
        RawFiles(paths).replace_settings(file, settings)
    if not (settings.campaign or is_export) and campaign != path.stem:
        settings = replace(settings, campaign=campaign)
    settings = settings.merged(LogSettings(map=mapped))
    connection.exec_driver_sql(
        "UPDATE sources SET settings = ? WHERE id = ?",
        (json.dumps(settings.as_table(), sort_keys=True), source.id),
    )
    return settings


def _new_name(header: str, chosen: str | None, own: dict[str, str], *, is_mapped: bool) -> str | None:
    """The name under which the store has this own column, if the header alone would no longer lead to it."""
    plain = kept_meaning(header, name=chosen).name.removeprefix("given_").lower()
    # Where another log had the name in another unit, the unit was added.
    suffix = re.sub(r"[\W_]", "_", split_unit(chosen or "")[1] or split_unit(header)[1] or "").strip("_")
    spellings = {old.lower(): old for old in own}
    old = spellings.get(f"{plain}_{suffix or 'plain'}".lower()) or spellings.get(plain)
    is_taken = plain in map(str.lower, RUN_COLUMNS)
    is_known_now = not is_mapped and (recognise(header) or near_miss(header))
    return own[old] if old and (own[old] != old or is_taken or is_known_now) else None


def _exclusions(
    connection: Connection, logs: dict[str, Claims], decisions: Decisions
) -> tuple[Exclusion, ...]:
    current = {file: np.ones(len(log), dtype=bool) for file, log in logs.items()}
    runs, excluded = CurrentRuns(list(logs.values()), current), all_exclusions(connection)
    entries: Any = decisions.exclusion
    by_reason: dict[str, list[tuple[str, str]]] = {}
    for key, (reason, automatic) in excluded.items():
        if not automatic:
            by_reason.setdefault(reason, []).append(key)
    for reason, keys in by_reason.items():
        entries = decide(entries, keys, runs, {}, reason, exclude=True)
    # Runs that the user let in, though their record or an export held them out.
    held = marked(list(logs.values()), current)
    lifted = {
        name for (name,) in driver(connection).execute("SELECT subject FROM events WHERE action = 'include'")
    }
    for log in logs.values() if lifted else ():
        keys = [(*key,) for key in log.frame(None, KEY).to_numpy() if "/".join(key) in lifted]
        held |= dict.fromkeys(keys, ("", False))
    return tuple(decide(entries, [key for key in held if key not in excluded], runs, held, "", exclude=False))
