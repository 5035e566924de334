"""Conflicts in the user's terms, each with a command for every way out."""

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import listed
from pipeline.ingest.cells.names import recognise
from pipeline.ingest.columns.headers import kept_meaning
from pipeline.ingest.settings import load_settings
from pipeline.ledger.claims import Claims
from pipeline.ledger.decisions import Exclusion, Pair
from pipeline.ledger.likeness import Match, in_common, weigh
from pipeline.outcomes.loads import Question, Way

MOST_RUNS_NAMED = 5


def runs_of(log: Claims, rows: np.ndarray) -> str:
    return listed([log.name(row) for row in rows[:MOST_RUNS_NAMED]], MOST_RUNS_NAMED, len(rows))


def counted(count: int, noun: str = "run") -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _shown(value: float | str) -> str:
    return f"'{value}'" if isinstance(value, str) else f"{value:.10g}"


def _column_for(words: str) -> str:
    named = recognise(words)
    return named.column if named else kept_meaning(words).name


def _telling(ours: Claims, theirs: Claims) -> Match | None:
    alike = in_common(ours, theirs)
    return alike if weigh(alike) == "telling" else None


def _first_difference(match: Match) -> str:
    ours, theirs = match.first, match.second
    names = list(dict.fromkeys([*ours.outline.names, *theirs.outline.names]))
    here, there = (
        dict.fromkeys(names, "") | log.cells(rows[:1], log.outline.names)[0]
        for log, rows in ((ours, match.rows), (theirs, match.others))
    )
    differs = match.where(np.arange(len(match)) == 0).differing(ours.outline.names).iloc[0]
    cells = [name for name in names if differs.get(name, here[name] != there[name])]
    shown = [f"{name} is {_shown(here[name])} here and {_shown(there[name])} there" for name in cells]
    return f"In {ours.name(match.rows[0])}, {listed(shown, 2)}."


class Asker:
    """Words the questions about one log. Each way out repeats the choices that the command gave."""

    def __init__(self, file: str, path: Path, given: dict[str, Any], raw: Path) -> None:
        self.file, self.path, self.given, self.raw = file, path, given, raw
        # Then a command about another file finds this one as it was read now.
        self.stands_alone = path.is_relative_to(raw) and not given.keys() & {"replace", "same_tows"}

    def _ingest(self, label: str, **options: Any) -> Way:
        for name in {"set", "map"} & options.keys():
            options[name] = self.given.get(name, {}) | options[name]
        return Way(label, "ingest", str(self.path), self.given | options)

    def _choices_lacking(self, match: Match) -> dict[str, dict[str, str]]:
        """The --set and --map of the other log that this one needs, if it is a later version of that."""
        ours, settings = match.first.outline, load_settings(self.raw / match.second.file)
        lacks = {*match.second.outline.names} - {*ours.names}
        choices = {
            "set": {key: text for key, text in settings.set.items() if _column_for(key) in lacks},
            "map": {
                header: target
                for header, target in settings.map.items()
                if _column_for(target) in lacks and kept_meaning(header).name in ours.own
            },
        }
        return {kind: chosen for kind, chosen in choices.items() if chosen}

    def _other(self, log: Claims) -> str:
        return "raw/" * (log.file == self.file) + log.file + ", which is missing," * (log.state == "missing")

    def clash(self, match: Match, campaigns: Collection[str], unpaired: Collection[Claims]) -> Question:
        ours, theirs = match.first, match.second
        text = (
            f"{self._other(theirs)} has {counted(len(match))} of this log with other values ({runs_of(ours, match.rows)}). "
            f"{_first_difference(match)}"
        )
        ways = [self._ingest(f"{self.file} is right", replace=True)]
        if choices := self._choices_lacking(match):
            ways = [self._ingest("It is a later version; read it with the same choices", **choices)]
        if self.stands_alone and theirs.state != "missing":
            ways.append(
                Way(f"{theirs.file} is right", "ingest", str(self.raw / theirs.file), {"replace": True})
            )
        alike = {log.file: _telling(ours, log) for log in (theirs, *unpaired) if log.file != ours.file}
        # A new campaign alone would count both.
        shares = [file for file, each in alike.items() if each]
        once = f"; rows equal to those of {listed(shares)} count once" if shares else ""
        how = self._new_campaign(ours, campaigns) | ({"same_tows": True} if shares else {})
        apart = self._ingest(f"They are other tows{once}", **how)
        if match.are_corrections(surely=True).all():
            ways.append(apart)
        else:
            # Rows that have only shifted are no corrections, and to replace them would lose tows.
            same = alike[theirs.file]
            has_shifted = same and (same.rows != same.others).any() and ours.outline.numbered
            ways = [apart] if has_shifted else [apart, *ways]
        return Question((self.file, theirs.file), text, tuple(ways))

    def successor(self, match: Match, *, is_alone: bool) -> Question:
        """A flag answers every question about the log, and `remove` only this one."""
        theirs = match.second
        text = (
            f"{self._other(theirs)} has {counted(len(match))} that this log nearly repeats "
            f"({runs_of(theirs, match.others)}). {_first_difference(match)}"
        )
        also = "" if is_alone else ", here and in every other question about it"
        ways = [self._ingest(f"They are other tows; count both{also}", same_tows=False)]
        if theirs.state != "missing":
            text += " If they are those tows, make the two logs agree."
        elif is_alone and "replace" not in self.given:
            ways.insert(0, self._ingest(f"They are those tows, and {self.file} is right", replace=True))
        else:
            ways.insert(0, self._withdraw(theirs, len(in_common(match.first, theirs)) + len(match)))
        return Question((self.file, theirs.file), text, tuple(ways))

    def _withdraw(self, log: Claims, held_elsewhere: int) -> Way:
        others = len(log) - held_elsewhere
        loss = f", with its {counted(others, 'other row')}" if others > 0 else ""
        then = "" if self.stands_alone else ", and give this command again"
        return Way(f"{log.file} is outdated; withdraw it{loss}{then}", "remove", log.file)

    def _new_campaign(self, log: Claims, campaigns: Collection[str]) -> dict[str, Any]:
        names = (f"{self.path.stem}-{number}" for number in itertools.count(2))
        with_folder = "-".join(Path(log.file).with_suffix("").parts)
        name = next(
            name for name in itertools.chain([self.path.stem, with_folder], names) if name not in campaigns
        )
        kind, _, header = log.outline.named_by.partition(" ")
        if kind == "line":
            return {"set": {"campaign": name}}
        return {"campaign": name} | ({"map": {header: "keep logged_campaign"}} if header else {})

    def double(self, match: Match, pair: Pair | None, may_join: bool) -> Question:
        """`may_join` says that the log has no campaign chosen for it, and that only one other is in question."""
        ours, theirs = match.first, match.second
        if not pair and not len(in_common(ours, theirs)):
            return self._other_settings(match)
        if pair and pair.tows == "same":
            text = (
                f"it had {counted(pair.shared or 0, 'tow')} in common with {theirs.file}, and now has {len(match)}. "
                "A row that was corrected in only one of them would count twice: correct or delete it in the other."
            )
        else:
            text = (
                f"it has the measurements of {counted(len(match))} of {theirs.file} "
                f"({runs_of(theirs, match.others)}) under other names."
            )
        can_join = may_join and not pair and not ours.outline.named_by
        campaigns = {*theirs.column("campaign").iloc[match.others]}
        how: dict[str, Any] = {"same_tows": True}
        # Values that were rounded in another unit would clash under one name.
        can_join = can_join and not match.differing(list(ours.outline.measured)).any(axis=None)
        if can_join and len(campaigns) == len(ours.outline.campaigns) == 1 and match.have_same_names():
            how = {"campaign": campaigns.pop()}
        # A row that was corrected on the way is one of these.
        rest = ", and all others are not" * ("same_tows" in how and len(match) < min(len(ours), len(theirs)))
        ways = [
            self._ingest(
                f"Equal rows are the same tows{rest}; count them once", **how, **self._choices_lacking(match)
            ),
            self._ingest("They are separate tows; count both", same_tows=False),
        ]
        if self.stands_alone:
            ways.append(self._withdraw(min(theirs, ours, key=len), len(match)))
        return Question((self.file, theirs.file), text, tuple(ways))

    def outdated(self, match: Match, correction: str) -> Question:
        theirs = match.second
        text = (
            f"it has {runs_of(match.first, match.rows)} with the values of {theirs.file} "
            f"({runs_of(theirs, match.others)}), which {correction} has replaced, so they would count twice. "
            f"Give both {self.file} and {correction} the right values, or delete the wrong rows."
        )
        way = Way(f"Or withdraw {self.file}, with all its rows", "remove", self.file)
        return Question((self.file, theirs.file), text, (way,) * self.path.is_relative_to(self.raw))

    def _other_settings(self, match: Match) -> Question:
        theirs = match.second
        differs = match.differing(list(theirs.outline.measured)).any()
        text = (
            f"it has the readings of {counted(len(match))} of {theirs.file} ({runs_of(theirs, match.others)}), "
            f"with another {listed(list(differs.index[differs]))}."
        )
        ways = (
            self._withdraw(theirs, len(match)),
            self._ingest("They are separate tows; count both", same_tows=False),
        )
        return Question((self.file, theirs.file), text, ways)

    def reused_name(self, runs: int) -> Question:
        text = (
            f"a log of this name went missing, and this one has none of its {counted(runs)}. "
            "To keep them, give this file another name."
        )
        return Question((self.file,), text, (self._ingest("Withdraw them, and load this file"),))

    def removed(self) -> Question:
        ways = self._ingest("Load it"), Way("Keep it out", "remove", self.file)
        return Question((self.file,), "this log was removed, and has changed since.", ways)


def about_exclusion(entry: Exclusion, file: str) -> Question:
    run = f"{entry.campaign}/{entry.run}"
    was = listed([f"{name} {_shown(value)}" for name, value in reversed([*entry.values.items()])], 3)
    text = (
        f"the tow that was excluded ({entry.reason}), with {was}, is in no log now. Is {run} that tow, corrected? "
        "Until you say, it is kept out of fits."
    )
    ways = Way("It is", "exclude", run, {"reason": entry.reason}), Way("It is another tow", "include", run)
    return Question((file,), text, ways)
