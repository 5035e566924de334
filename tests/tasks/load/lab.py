"""A model of a lab's tows and files, and of a user who answers every question truthfully."""

import io
import os
import re
import shutil
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline import Workspace
from pipeline.ledger.claims import POSITION, ROW
from pipeline.tasks import verify
from pipeline.tasks.load import apply, reading
from tests.workspace.support import sync


@dataclass(frozen=True)
class Row:
    """A tow is known by its air flow, which is never edited. `given` says when its σ was typed."""

    tow: int
    run: int
    given: int

    @property
    def sigma(self):
        return round(0.1 + self.given / 1e4, 4)

    @property
    def flow(self):
        return round(0.5 + 0.013 * self.tow, 3)


@dataclass(frozen=True)
class Log:
    rows: tuple[Row, ...]
    has_ids: bool = True
    campaign: str | None = None
    has_operator: bool = False

    def text(self):
        header = (
            ["run"] * self.has_ids
            + ["facility", "sigma", "air_flow [kg/s]"]
            + ["Operator"] * self.has_operator
        )
        rows = (
            [row.run] * self.has_ids + ["towing_tank", row.sigma, row.flow / 1000] + ["A"] * self.has_operator
            for row in self.rows
        )
        lines = [f"Campaign: {self.campaign}"] * bool(self.campaign)
        return "\n".join([*lines, *(",".join(map(str, cells)) for cells in (header, *rows)), ""])

    def by_tow(self):
        return {row.tow: row for row in self.rows}

    def can_be_told_from_a_repeat(self, other):
        """The manual's limit: two logs whose common tows all have other values are a plan towed twice."""
        ours, theirs = self.by_tow(), other.by_tow()
        common = ours.keys() & theirs
        return not common or any(ours[tow].given == theirs[tow].given for tow in common)


@dataclass
class Lab:
    workspace: Workspace
    logs: dict[str, Log] = field(default_factory=dict)
    # Tows that the store may still have from a log that is gone.
    missing: set[int] = field(default_factory=set)
    # Each log as it was last loaded, and the missing log that holds each tow which no other has.
    loaded: dict[str, Log] = field(default_factory=dict)
    orphans: dict[int, str] = field(default_factory=dict)
    excluded: set[int] = field(default_factory=set)
    removed: set[str] = field(default_factory=set)
    answered: list[str] = field(default_factory=list)
    clock: int = 0

    def tick(self):
        self.clock += 1
        return self.clock

    def tows(self, first_id, count):
        return tuple(Row(now := self.tick(), run, now) for run in range(first_id, first_id + count))

    def save(self, name, log):
        self.logs[name] = log
        self.orphans = {tow: file for tow, file in self.orphans.items() if file.lower() != name.lower()}
        (self.workspace.raw / name).write_text(log.text(), encoding="utf-8")

    def delete(self, name):
        self.missing |= self.logs[name].by_tow().keys()
        (self.workspace.raw / name).unlink()
        return self.logs.pop(name)

    def counted(self):
        return {name: log for name, log in self.logs.items() if name not in self.removed}

    def stored(self, workspace=None):
        sql = "SELECT air_flow, campaign || '/' || run, sigma, excluded, source_file FROM runs"
        with (workspace or self.workspace).stream(sql) as (_, rows):
            return sorted((round((flow * 1000 - 0.5) / 0.013), *rest) for flow, *rest in rows)

    def settle(self):
        for _ in range(25):
            loads = sync(self.workspace).values()
            assert not [load.problems for load in loads if load.problems]
            questions = [question for load in loads for question in load.questions]
            if not questions:
                return
            self._answer(questions[0])
        raise AssertionError(f"The questions do not end: {self.answered[-4:]}")

    def _answer(self, question):
        wanted = self._truth(question)
        self.answered.append(f"{question.files}: {question.text} -> {wanted}")
        if wanted:
            way = next(way for way in question.ways if wanted in way.label)
            if way.method != "ingest":
                getattr(self.workspace, way.method)(way.target, **way.options)
            elif more := self.workspace.ingest(way.target, **way.options, check=False)[0].questions:
                assert more[0] != question
                self._answer(more[0])

    def _truth(self, question):
        """Words from the label of the right way out; None if the user has mended the files instead."""
        if "Is " in question.text:
            run = question.ways[0].target
            tow = next(tow for tow, name, *_ in self.stored() if name == run)
            return "It is" if tow in self.excluded else "another tow"
        if "went missing" in question.text:
            return "Withdraw"
        if "was removed" in question.text:
            self.removed.discard(question.files[0])
            return "Load it"
        if "has replaced" in question.text:
            return self.make_agree([name for name in self.logs if name in question.text])
        if "nearly repeats" in question.text:
            return self._about_near_repeats(question)
        if "is missing" in question.text:
            ours, theirs = (
                self._by_id(self.logs[question.files[0]]),
                self._by_id(self.loaded[question.files[1]]),
            )
            runs = self._runs_in(question)
            return "is right" if all(ours[run].tow == theirs[run].tow for run in runs) else "other tows"
        ours, theirs = (self.logs[name].by_tow() for name in question.files)
        newer = {
            ours[tow].given > theirs[tow].given
            for tow in ours.keys() & theirs
            if ours[tow].given != theirs[tow].given
        }
        if "other values" in question.text:
            first, second = (self._by_id(self.logs[name]) for name in question.files)
            are_same = all(first[run].tow == second[run].tow for run in first.keys() & second)
            right = f"{question.files[newer != {True}]} is right"
            if are_same and len(newer) == 1 and any(right in way.label for way in question.ways):
                return right
            if not are_same and not newer:
                return "other tows"
        elif not newer:
            return "same tows"
        self.make_agree(question.files)
        return None

    def _about_near_repeats(self, question):
        file, other = question.files
        if other in self.logs:
            return self.make_agree(question.files)
        theirs = self._by_id(self.loaded[other])
        asked = {theirs[run].tow for run in self._runs_in(question)}
        if not asked & self.logs[file].by_tow().keys():
            return "other tows"
        way = question.ways[0]
        lost = asked if way.method == "ingest" else self.loaded[other].by_tow()
        self.orphans = {tow: home for tow, home in self.orphans.items() if tow not in lost}
        return way.label

    @staticmethod
    def _runs_in(question):
        return map(
            int, re.findall(r"/(\d+)", re.search(r"(?:values|repeats) \((.*?)\)\. In", question.text)[1])
        )

    @staticmethod
    def _by_id(log):
        return {row.run if log.has_ids else place: row for place, row in enumerate(log.rows, 1)}

    def make_agree(self, names):
        rows = sorted((row for log in self.counted().values() for row in log.rows), key=lambda row: row.given)
        latest = {row.tow: row.given for row in rows}
        for name in names:
            log = self.logs[name]
            self.save(name, replace(log, rows=tuple(replace(row, given=latest[row.tow]) for row in log.rows)))

    def check(self):
        stored = self.stored()
        tows = [tow for tow, *_ in stored]
        assert len(tows) == len({*tows}), f"A tow is stored twice: {stored}"
        rows = sorted((row for log in self.counted().values() for row in log.rows), key=lambda row: row.given)
        latest = {row.tow: row.sigma for row in rows}
        assert {tow: sigma for tow, _, sigma, *_ in stored if tow in latest} == latest
        assert {*tows} - latest.keys() <= self.missing
        assert {tow for tow, _, _, excluded, _ in stored if excluded} == self.excluded & {*tows}
        assert self.orphans.keys() <= {*tows}, "A missing log's tow is lost"
        self.loaded |= self.logs
        self.missing &= {*tows} - latest.keys()
        self.orphans = {tow: file for tow, *_, file in stored if tow in self.missing}

    def check_verify(self):
        faults = self.workspace.verify().checks["sources"]
        assert len(faults) == len({*self.orphans.values()}) and all("remove" in each for each in faults), (
            faults
        )

    def check_rebuild(self):
        other = Workspace(self.workspace.path.with_name("rebuilt"))
        shutil.rmtree(other.path, ignore_errors=True)
        shutil.copytree(self.workspace.raw, other.raw)
        errors = [str(error) for load in sync(other).values() for error in load.errors]
        assert not errors, errors
        assert [run[:4] for run in self.stored(other)] == [
            run[:4] for run in self.stored() if run[0] not in self.missing
        ]


def ignore_case(patch):
    """Make each raw/ behave as on Windows and macOS: a file answers to its name in any case."""

    def on_disk(path):
        if isinstance(path, Path) and (folder := path.parent).name == "raw" and os.path.lexists(str(folder)):
            names = (name for name in os.listdir(folder) if name.casefold() == path.name.casefold())  # noqa: PTH208
            return folder / next(names, path.name)
        return path

    def folding(real):
        return lambda path, *arguments, **options: real(on_disk(path), *arguments, **options)

    for module, name in ((os, "stat"), (os, "unlink"), (io, "open")):
        patch.setattr(module, name, folding(getattr(module, name)))
    patch.setattr(os, "replace", lambda old, new, real=os.replace: real(on_disk(old), on_disk(new)))


@dataclass
class _Parsed:
    numbered: bool
    kept: dict
    sources: dict


def skip_parsing_and_reducing(patch):
    """They take nine tenths of a step, and have no say in which runs are current."""

    def read_part(log, settings, *_):
        lines = log.path.read_text(encoding="utf-8").splitlines()
        named = lines.pop(0).partition(": ")[2] if ":" in lines[0] else None
        header, *rows = (line.split(",") for line in lines)
        cells = {name.split()[0]: [row[place] for row in rows] for place, name in enumerate(header)}
        log.result.read, places = len(rows), np.arange(len(rows))
        campaign = settings.set.get("campaign") or named or log.campaign
        columns = {"campaign": [campaign] * len(rows), "origin": ["measured"] * len(rows)}
        columns |= {"run": (places + 1).astype(str)} | cells
        frame = {
            name: np.array(values, float) if name in ("sigma", "air_flow") else pd.array(values, "str")
            for name, values in columns.items()
        }
        line = type("Source", (), {"text": named, "unit": ""})
        parsed = _Parsed(
            "run" not in cells,
            dict.fromkeys({"Operator"} & {*cells}, ""),
            {"campaign": [line]} if named else {},
        )
        return parsed, pd.DataFrame(frame | {POSITION: places, ROW: places + 2})

    patch.setattr(reading, "_read_part", read_part)
    patch.setattr(apply, "reduce_runs", lambda inputs: inputs)
    patch.setattr(apply, "stored_setup_keys", lambda runs: np.full(len(runs), np.nan))
    patch.setattr(apply, "reduce_neighbours_again", lambda *_: None)
    patch.setattr(verify, "_result_faults", lambda _: ())
    patch.setattr(apply.stored, "inserting_results", lambda *_: nullcontext())
