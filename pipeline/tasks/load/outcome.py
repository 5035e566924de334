"""What a settled load makes of the store, worked out before anything is written."""

import hashlib
import json
from dataclasses import replace

import numpy as np

from pipeline.ledger.claims import EXCLUDED, Mask
from pipeline.ledger.decisions import OwnColumn
from pipeline.ledger.exclusions import CurrentRuns, follow, in_force, marked
from pipeline.ledger.own_columns import owners_of, stored_names
from pipeline.outcomes.loads import command_line
from pipeline.store.view import kept_units
from pipeline.tasks.load.apply import differences
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.questions import counted
from pipeline.tasks.load.settling.rounds import settle
from pipeline.tasks.survey import ASKED

MOST_RUNS_REPORTED = 50


class Outcome:
    def __init__(self, load: Load, *, compare_all: bool = False) -> None:
        self.load, stored = load, load.stored
        self.found = settle(load)
        self.logs, current = load.claims(), self.found.current
        self.exports = [each.claims for each in load.readings.values() if each.is_export]
        self.unfiled: list[str] = []
        self._leave_out_spare_copies()
        holding = [log for log in self.logs.values() if current[log.file].any()]
        self.kept = kept_units(load.connection)
        preferred = [*load.decisions.column, *(OwnColumn(*each) for each in self.kept.items())]
        owners = owners_of(holding, preferred)
        self.names = stored_names(holding, owners)
        self.units = {new: self.logs[file].outline.own[old] for file, old, new in self.own_columns()}

        self.standing = {file: self._standing(file) for file in self.logs}
        touched = {
            file: log
            for file, log in self.logs.items()
            if compare_all
            or file in load.readings
            or self.standing[file] != stored.rows[file].standing
            or self.gives_up_rows(file)
        }
        self.gone = {file: log for file, log in stored.claims.items() if file not in self.logs}
        current |= {file: np.zeros(len(log), dtype=bool) for file, log in self.gone.items()}
        ids = {file: row.id for file, row in stored.rows.items()}
        self.changes = differences(load.connection, touched | self.gone, current, self.names, ids)
        self.marks = marked(list(self.logs.values()), current)

        self.runs = CurrentRuns(holding, current)
        self.exclusions_before = before = load.decisions.exclusion
        exclusions = follow(before, self.runs, self._new_rows(), stored.claims) if before else []
        load.decisions = replace(load.decisions, column=owners, exclusion=tuple(exclusions))

    @property
    def exclusions(self) -> dict[tuple[str, str], tuple[str, bool]]:
        return in_force(self.load.decisions.exclusion, self.marks)

    def gives_up_rows(self, file: str) -> bool:
        """A missing log does so for good, but not while an answer may rest on them."""
        is_settled = self.logs[file].state == "missing" and ASKED not in self.load.waiting.values()
        return is_settled and not self.found.current[file].all()

    def own_columns(self) -> list[tuple[str, str, str]]:
        return [(file, old, new) for file, names in self.names.items() for old, new in names.items()]

    def _leave_out_spare_copies(self) -> None:
        """A file from outside that adds nothing is not filed, and neither is a blank sheet."""
        load = self.load
        for file, reading in list(load.readings.items()):
            adds = self.found.current[file].any() or EXCLUDED in reading.claims.outline.marks
            if file not in load.present and not adds and not reading.result.rejected:
                self.unfiled.append(file)
                del load.readings[file], self.logs[file]
                load.decisions = load.decisions.about({*load.present, *self.logs})

    def _new_rows(self) -> dict[str, Mask] | None:
        """Also a run that was there, if a row of another log has just been edited to be that run."""
        stored = self.load.stored.claims
        new = {file: change.is_new.copy() for file, change in self.changes.items()}
        for match in self.found.repeated:
            if match.first.file in stored.keys() & self.load.readings:
                edited = match.others[match.are_new_since(stored[match.first.file])]
                new.setdefault(match.second.file, np.zeros(len(match.second), dtype=bool))[edited] = True
        return new if stored else None

    def _standing(self, file: str) -> str:
        """Has a dash where some of the log's rows give way."""
        current, names = self.found.current[file], self.names.get(file, {})
        digest = hashlib.sha256(np.packbits(current).tobytes() + json.dumps(names, sort_keys=True).encode())
        return digest.hexdigest()[:32] + "-" * (not current.all())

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
