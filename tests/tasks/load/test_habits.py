"""A lab's file habits in any order, against a model of its tows.

VENTCAV_HABIT_STEPS=20000 makes a long run of it, and VENTCAV_HABIT_SEED another one.
"""

import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from pipeline import Workspace
from tests.tasks.load.lab import Lab, Log, ignore_case, skip_parsing_and_reducing

NAMES = [f"{stem}.csv" for stem in ("log", "april", "log (1)", "log_v2", "backup", "zeta")]
STEPS_IN_STORY = 20
picks = st.integers(0, 59)


def pick(items, number):
    items = list(items)
    return items[number % len(items)] if items else None


class Habits(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.patch = Path(tempfile.mkdtemp()), pytest.MonkeyPatch()
        self.lab = Lab(Workspace(self.folder / "lab"))
        self.raw = self.lab.workspace.raw
        self.raw.mkdir(parents=True)
        self.bin, self.commit = [], None

    def teardown(self):
        self.patch.undo()
        shutil.rmtree(self.folder, ignore_errors=True)

    @initialize(has_ids=st.booleans(), named=st.booleans(), ignores_case=st.booleans())
    def begin(self, has_ids, named, ignores_case):
        self.has_ids, self.named, self.ignores_case = has_ids, named, ignores_case
        if ignores_case:
            ignore_case(self.patch)
        self.new_log(0, 0)

    def free_name(self, number):
        return pick((name for name in NAMES if name not in map(str.lower, self.lab.logs)), number)

    def some_log(self, number):
        name = pick(self.lab.counted(), number)
        return name, self.lab.logs.get(name)

    @rule(name=picks, how=picks)
    def new_log(self, name, how):
        if name := self.free_name(name):
            rows = self.lab.tows(self.lab.clock + 1 if how % 2 else 1, 3 + how % 3)
            self.lab.save(
                name, Log(rows, self.has_ids, pick(["spring", "autumn"], how // 6) if self.named else None)
            )

    @rule(which=picks)
    def add_a_tow(self, which):
        name, log = self.some_log(which)
        if log:
            run = max(row.run for row in log.rows) + 1
            self.lab.save(name, replace(log, rows=log.rows + self.lab.tows(run, 1)))

    @rule(which=picks, place=picks)
    def correct_a_cell(self, which, place):
        name, log = self.some_log(which)
        if log:
            row = pick(log.rows, place)
            rows = tuple(replace(each, given=self.lab.tick()) if each is row else each for each in log.rows)
            self.lab.save(name, replace(log, rows=rows))

    @rule(which=picks, place=picks)
    def delete_a_row(self, which, place):
        name, log = self.some_log(which)
        if log and len(log.rows) > 1:
            self.lab.save(
                name, replace(log, rows=tuple(row for row in log.rows if row is not pick(log.rows, place)))
            )

    @rule(which=picks)
    def sort(self, which):
        name, log = self.some_log(which)
        if log:
            self.lab.save(name, replace(log, rows=log.rows[::-1]))

    @rule(which=picks, new=picks, only_case=st.booleans())
    def rename(self, which, new, only_case):
        name, log = self.some_log(which)
        if log and (new := name.swapcase() if only_case else self.free_name(new)):
            self.lab.delete(name)
            self.lab.save(new, log)

    @rule(which=picks, new=picks, place=picks, sort=st.booleans())
    def correct_and_rename(self, which, new, place, sort):
        if self.lab.counted() and self.free_name(new):
            self.correct_a_cell(which, place)
            if sort:
                self.sort(which)
            self.rename(which, new, only_case=False)

    @rule(
        which=picks,
        new=picks,
        how=st.sampled_from(["copy", "with a column", "renumbered", "archive", "split"]),
    )
    def save_as(self, which, new, how):
        (name, log), new = self.some_log(which), self.free_name(new)
        if not (log and new):
            return
        half = len(log.rows) // 2
        renumbered = tuple(replace(row, run=row.run + 100) for row in log.rows)
        rows = {"renumbered": renumbered, "split": log.rows[: half + 1]}.get(how, log.rows)
        self.lab.save(new, replace(log, rows=rows, has_operator=log.has_operator or how == "with a column"))
        if how in ("archive", "split"):
            self.lab.save(name, replace(log, rows=log.rows[half:] + self.lab.tows(self.lab.clock + 1000, 1)))

    @rule(first=picks, second=picks, new=picks)
    def merge(self, first, second, new):
        names, new = {self.some_log(first)[0], self.some_log(second)[0]}, self.free_name(new)
        if len(names) == 2 and new:
            self.lab.make_agree(names)
            logs = [self.lab.delete(name) for name in sorted(names)]
            rows = list((logs[0].by_tow() | logs[1].by_tow()).values())
            if len({row.run for row in rows}) < len(rows):
                rows = [replace(row, run=run) for run, row in enumerate(rows, 1)]
            self.lab.save(new, replace(logs[0], rows=tuple(rows)))

    @rule(which=picks)
    def delete(self, which):
        name, log = self.some_log(which)
        if log:
            self.bin.append((name, self.lab.delete(name)))

    @rule()
    def restore(self):
        if self.bin and self.bin[-1][0].lower() not in map(str.lower, self.lab.logs):
            name, log = self.bin.pop()
            if all(log.can_be_told_from_a_repeat(other) for other in self.lab.counted().values()):
                self.lab.save(name, log)

    @rule(which=picks)
    def remove(self, which):
        name, log = self.some_log(which)
        if log:
            self.lab.workspace.remove(name)
            self.lab.removed.add(name)

    @rule(which=picks)
    def ingest_by_name(self, which):
        if name := pick(self.lab.logs, which):
            typed = self.raw / (name.swapcase() if self.ignores_case else name)
            # A removed log comes back only once its questions are answered.
            if not self.lab.workspace.ingest(typed, check=False)[0].questions:
                self.lab.removed.discard(name)

    @rule(which=picks)
    def exclude_or_include(self, which):
        if run := pick(self.lab.stored(), which):
            tow, name, _, excluded, _ = run
            assert (self.lab.workspace.include if excluded else self.lab.workspace.exclude)(name, "leak") == [
                name
            ]
            self.lab.excluded ^= {tow}

    @rule()
    def commit_or_check_out(self):
        lab, copy = self.lab, self.folder / "commit"
        if self.commit is None:
            shutil.copytree(self.raw, copy)
            self.commit = dict(lab.logs), {*lab.excluded}, {*lab.removed}
        else:
            lab.missing |= {tow for log in lab.logs.values() for tow in log.by_tow()}
            lab.orphans = {tow: file for tow, file in lab.orphans.items() if file not in self.commit[0]}
            shutil.rmtree(self.raw)
            copy.rename(self.raw)
            (lab.logs, lab.excluded, lab.removed), self.commit = self.commit, None

    @rule()
    def rebuild(self):
        self.lab.check_rebuild()

    @rule()
    def verify(self):
        self.lab.check_verify()

    @invariant()
    def each_tow_is_stored_once_as_last_given(self):
        self.lab.settle()
        self.lab.check()


def play(steps):
    machine = seed(int(os.environ.get("VENTCAV_HABIT_SEED", "1")))(Habits)
    choices = settings(
        max_examples=max(1, steps // STEPS_IN_STORY),
        stateful_step_count=STEPS_IN_STORY,
        deadline=None,
        database=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=choices)


def test_many_habits(monkeypatch):
    skip_parsing_and_reducing(monkeypatch)
    play(int(os.environ.get("VENTCAV_HABIT_STEPS", "120")))


def test_a_few_habits_through_the_whole_pipeline():
    play(40)
