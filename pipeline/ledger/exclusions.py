"""Keeping each exclusion on its tow while rows are edited, renumbered and moved."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.common.fingerprints import row_fingerprints
from pipeline.ledger.claims import EXCLUDED, FINGERPRINT, HOLD, KEY, KEY_HASH, Claims, Mask, Rows
from pipeline.ledger.corrections import is_same
from pipeline.ledger.decisions import Exclusion, Values
from pipeline.ledger.likeness import OTHER_UNIT, SAME_UNIT, TELLING_ROWS

Key = tuple[str, str]


class Run(NamedTuple):
    key: Key
    values: Values
    log: Claims
    row: int

    def has_id(self, run: str) -> bool:
        return self.key[1] == run and not self.log.outline.numbered

    def differs(self, values: Values, tolerance: float = SAME_UNIT) -> list[str] | None:
        """The columns in which it differs from these values. None if its log has none of their readings."""
        outline = self.log.outline
        shared = [name for name in values if name in outline.names]
        if len(shared) < len(values) and not {*shared} & {*outline.readings, "record"}:
            return None
        return [name for name in shared if not is_same(self.values.get(name, ""), values[name], tolerance)]

    def resembles(self, values: Values, tolerance: float = SAME_UNIT) -> bool:
        """Whether it could be the tow with these values after a correction: of one cell, or of settings."""
        if "record" in values and "record" in self.values:
            return values["record"] == self.values["record"]
        differs = self.differs(values, tolerance)
        if differs is None:
            return False
        is_converted = not self.differs(values, OTHER_UNIT)
        return len(differs) < 2 or not {*differs} & {*self.log.outline.readings} or is_converted


class CurrentRuns:
    def __init__(self, logs: Sequence[Claims], current: Mapping[str, Mask]) -> None:
        self.logs, self.current = [log for log in logs if current[log.file].any()], current
        self._order = cache(lambda log, name: np.argsort(log.array(name), kind="stable"))
        self._made: dict[str, dict[int, Run]] = {}
        self._found: dict[tuple[object, ...], list[Run]] = {}

    def at(self, log: Claims, rows: Rows) -> list[Run]:
        wanted, made = rows[self.current[log.file][rows]].tolist(), self._made.setdefault(log.file, {})
        names = [*log.outline.measured, *({"record"} & {*log.outline.names})]
        new = [row for row in wanted if row not in made]
        for row, cells in zip(new, log.cells(np.array(new, np.intp), [*KEY, *names]), strict=True):
            key = str(cells["campaign"]), str(cells["run"])
            made[row] = Run(key, {name: cells[name] for name in names if cells[name] != ""}, log, row)
        return [made[row] for row in wanted]

    def named(self, keys: Sequence[Key]) -> dict[Key, Run]:
        hashes = row_fingerprints(pd.DataFrame(list(keys), columns=KEY, dtype="str"))
        campaigns = {campaign for campaign, _ in keys}
        return {
            run.key: run
            for log in self.logs
            if campaigns.intersection(log.outline.campaigns)
            for run in self.at(log, np.flatnonzero(log.column(KEY_HASH).isin(hashes)))
        }

    def with_values(self, values: Values) -> list[Run]:
        asked = tuple(values.items())
        if asked not in self._found:
            self._found[asked] = [run for log in self.logs for run in self._search(log, values)]
        return self._found[asked]

    def any_with(self, values: Values, files: Collection[str]) -> list[Run]:
        return [run for log in self.logs if log.file in files for run in self._search(log, values)]

    def _search(self, log: Claims, values: Values) -> Iterator[Run]:
        outline, rows = log.outline, None
        for name in dict.fromkeys([*outline.readings, *outline.measured]):
            if isinstance(value := values.get(name, ""), str):
                continue
            column, margin = log.array(name), SAME_UNIT * abs(value)
            if rows is None:
                order = self._order(log, name)
                low = np.searchsorted(column, value - margin, "left", order)
                rows = order[low : np.searchsorted(column, value + margin, "right", order)]
            rows = rows[np.abs(column[rows] - value) <= margin]
        if rows is not None:
            yield from (run for run in self.at(log, np.sort(rows)) if run.differs(values) == [])

    def near(self, values: Values, among: Mapping[str, Mask]) -> Iterator[Run]:
        for log in (log for log in self.logs if log.file in among and values):
            rows = np.flatnonzero(among[log.file])
            numbers = {name: value for name, value in values.items() if not isinstance(value, str)}
            off = sum(
                ~np.isclose(log.array(name)[rows], numbers[name], rtol=OTHER_UNIT, atol=0)
                for name in numbers.keys() & {*log.outline.readings}
            )
            rows = rows[np.broadcast_to(off, rows.shape) < 2]
            yield from (run for run in self.at(log, rows) if run.resembles(values, OTHER_UNIT))


def _may_be_another(run: Run, values: Values, before: Claims | None, new: Mask | None) -> bool:
    """Whether a run that has the id of an excluded tow, and is like it, may yet be a repeat of that tow."""
    if before is None or new is None or "record" in values:
        return False
    keys = before.array(KEY_HASH)[before.array(FINGERPRINT) == run.log.array(FINGERPRINT)[run.row]]
    is_renumbered = len(keys) > 0 and run.log.array(KEY_HASH)[run.row] not in keys
    units, earlier = run.log.outline.measured, before.outline.measured
    is_converted = any(earlier.get(name) not in ("", None, unit) for name, unit in units.items())
    differs = run.differs(values, OTHER_UNIT if is_converted else SAME_UNIT) or ()
    has_other_reading = {*differs} & {*run.log.outline.readings}
    return is_renumbered or bool(has_other_reading and len(new) >= TELLING_ROWS and new.all())


def follow(
    exclusions: Sequence[Exclusion],
    runs: CurrentRuns,
    new: Mapping[str, Mask] | None,
    before: Mapping[str, Claims],
) -> list[Exclusion]:
    """Each exclusion under its tow's present name and values, in the same order.

    `new` marks the rows whose values no log had before: only those can be a tow that has just been edited.
    It is None in a new store, where that is not known. `before` has the logs as they were last loaded.
    """
    here = runs.named([(each.campaign, each.run) for each in exclusions])
    placed: dict[int, tuple[Run, bool]] = {}
    taken: set[Key] = set()

    def stays(entry: Exclusion, run: Run | None) -> tuple[Run | None, bool]:
        needs_id = entry.twins or (entry.state == "gone" and not entry.values)
        is_sure = run and run.differs(entry.values) == [] and (run.has_id(entry.run) or not needs_id)
        return run if is_sure else None, True

    def moved(entry: Exclusion, _: Run | None) -> tuple[Run | None, bool]:
        free = [run for run in runs.with_values(entry.values) if run.key not in taken]
        if len(free) <= entry.twins:
            return None, True
        return min(free, key=lambda run: (run.key[1] != entry.run, run.key[0] != entry.campaign)), True

    def edited(entry: Exclusion, run: Run | None) -> tuple[Run | None, bool]:
        if entry.included or entry.state == "unsure":
            return None if entry.included else run, False
        if run and run.has_id(entry.run) and run.resembles(entry.values):
            file = run.log.file
            return run, not _may_be_another(run, entry.values, before.get(file), (new or {}).get(file))
        # One with these very values is a twin, or the exclusion would have moved to it.
        near = [
            each
            for each in runs.near(entry.values, new or {})
            if each.key not in taken and each.differs(entry.values)
        ]
        close = [each for each in near if each.resembles(entry.values)]
        if entry.state == "gone":
            return next(iter(close), None), False
        sure = [each for each in close if each.has_id(entry.run) or each.key == (entry.campaign, entry.run)]
        # In a log without ids that is new throughout, the row in this place may be any tow.
        sure = [each for each in sure if each.has_id(entry.run) or not (new or {})[each.log.file].all()]
        if len(sure) == 1 and (sure[0].has_id(entry.run) or len(close) == 1):
            return sure[0], True
        if new is None:
            return run, False
        campaigns = {
            entry.campaign,
            *(each for log in runs.logs if log.file in new for each in log.outline.campaigns),
        }
        namesakes = runs.named([(campaign, entry.run) for campaign in sorted(campaigns)]).values()
        fresh = [
            each
            for each in namesakes
            if each.key not in taken and each.log.file in new and new[each.log.file][each.row]
        ]
        here_first = [each for each in fresh if each.key[0] == entry.campaign]
        return next(iter(here_first or close or near or fresh), None), False

    for rule in (stays, moved, edited):
        for place, entry in enumerate(exclusions):
            if place not in placed:
                key = (entry.campaign, entry.run)
                run, is_sure = rule(entry, None if key in taken else here.get(key))
                if run:
                    placed[place] = run, is_sure
                    taken.add(run.key)

    followed = []
    for place, entry in enumerate(exclusions):
        run, is_sure = placed.get(place, (None, False))
        if run is None:
            now = replace(entry, state="gone")
        else:
            values, state = (run.values, "") if is_sure else (entry.values, "unsure")
            now = replace(entry, campaign=run.key[0], run=run.key[1], values=values, state=state)  # type: ignore[arg-type]
        alike = runs.any_with(now.values, new or ())
        if now != entry or entry.twins or any(each.key not in taken for each in alike):
            twins = sum(each.key not in taken for each in runs.with_values(now.values))
            now = replace(now, twins=twins if run else max(twins, entry.twins))
        followed.append(now)
    return followed


def decide(
    exclusions: Sequence[Exclusion],
    keys: Sequence[Key],
    runs: CurrentRuns,
    marks: Collection[Key],
    reason: str,
    *,
    exclude: bool,
) -> list[Exclusion]:
    """The entries after the user has excluded these runs, or included them. `marks` are held out by their logs."""
    here, chosen = runs.named(keys), dict.fromkeys(keys)
    kept = []
    for entry in exclusions:
        if (entry.campaign, entry.run) not in chosen:
            kept.append(entry)
        elif entry.state == "gone" or (entry.state == "unsure" and not exclude):
            # It is another tow's, and waits for that to come back.
            kept += [replace(entry, run="", state="gone")] * (not entry.included)
    taken = {*chosen, *((entry.campaign, entry.run) for entry in kept if entry.state != "gone")}
    for key in (key for key in chosen if exclude or key in marks):
        values = here[key].values if key in here else {}
        twins = sum(run.key not in taken for run in runs.with_values(values))
        kept.append(
            Exclusion(*key, reason if reason.strip() else "accepted", values, twins, included=not exclude)
        )
    return kept


def marked(logs: Sequence[Claims], current: Mapping[str, Mask]) -> dict[Key, tuple[str, bool]]:
    """The runs that their record or any export holds out: the reason, and whether it is the record's."""
    found: dict[Key, tuple[str, bool]] = {}
    for mark in (HOLD, EXCLUDED):
        for log in (log for log in logs if mark in log.outline.marks):
            counts = current[log.file] | (mark == EXCLUDED and log.state != "missing")
            rows = log.frame(log.column(mark).notna().to_numpy() & counts, [*KEY, mark])
            found |= {(campaign, run): (why, mark == HOLD) for campaign, run, why in rows.to_numpy()}
    return found


def in_force(
    exclusions: Sequence[Exclusion], marks: dict[Key, tuple[str, bool]]
) -> dict[Key, tuple[str, bool]]:
    """A run that may be an excluded tow stays out of fits until the user has said."""
    found = dict(marks)
    for entry in (entry for entry in exclusions if entry.state != "gone"):
        if entry.included:
            found.pop((entry.campaign, entry.run), None)
        else:
            found[entry.campaign, entry.run] = entry.reason + " (to be confirmed)" * bool(entry.state), False
    return found
