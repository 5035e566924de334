"""Everything that keeps a row out of the store, found at once and put in the user's terms."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.errors import FIGURES, Choice, Problem
from pipeline.ingest.columns.hints import unit_hint
from pipeline.ingest.grid import Mask, Positions
from pipeline.ingest.parsed import ParsedLog, Source, fault_frame, join_faults
from pipeline.ingest.rejected import write_rejected
from schemas.checks import RULES, Rule, declared_column, failures, range_words
from schemas.columns import INPUTS, split_uncertainty

__all__ = ["as_problems", "find_faults", "write_rejected"]

# A derived value out of range is a fault only here, where it shows that the inputs cannot all be right.
CHECKED_WHEN_DERIVED = {
    "sigma": ("cavity_pressure_drop", "cavity_pressure", "ambient_pressure", "speed"),
    "C_D": ("drag", "speed", "chord", "span", "area"),
    "C_L": ("lift", "speed", "chord", "span", "area"),
    "C_s": ("side_force", "speed", "chord", "submergence", "area"),
    "aspect_ratio": ("span", "chord", "area"),
}
# Beyond this many rows with one fault, the rest are named without their own hint.
MOST_EXPLAINED = 2_000
MOST_LISTED = 1_000


def _forms(columns: tuple[str, ...]) -> list[str]:
    extra = {"submergence": "f", "air_flow": "air_flow_standard"}
    return [name for column in columns for name in (column, extra.get(column, f"{column}_gauge"))]


def choices_for(column: str, example: str = "") -> tuple[Choice, ...]:
    """The ways to set a column for all rows: each of its choices, or a value to be typed."""
    named = tuple(
        Choice(each.replace("_", " "), "set", each, column) for each in declared_column(column).choices
    )
    return named or (Choice(column.replace("_", " ").capitalize(), "set", None, column, example),)


def _ways_out(rule: Rule) -> tuple[Choice, ...]:
    """The --set that a rule's remedy names. The value there only shows the form."""
    named = re.search(r'--set "(\w+)=([^"]*)"', rule.remedy)
    return choices_for(*named.groups()) if named else ()


def _unsettled(log: ParsedLog) -> set[str]:
    """The columns that an error of the whole file is about, whose absence is no fault of a row."""
    names = {each.column for each in log.columns if each.header in {error.column for error in log.errors}}
    for choice in (choice for error in log.errors for choice in error.choices):
        names |= {choice.key, str(choice.value or choice.example).split(" [")[0]}
    # A facility that is not named, or is misspelt above the header, leaves each row without one.
    return {name for name in names if name} | ({"facility"} - set(log.runs) if log.errors else set())


class _Findings:
    def __init__(self, log: ParsedLog, runs: pd.DataFrame) -> None:
        self.log, self.runs = log, runs
        self.frames = [log.faults]
        # By column, the rows where its value is already known to be wrong; None stands for the whole row.
        self._wrong: dict[str | None, Mask] = {}
        for header, faults in log.faults.groupby("column", dropna=False):
            names = [
                name
                for name, sources in log.sources.items()
                if any(each.header == header for each in sources)
            ]
            names += [each.column for each in log.columns if each.header == header and each.column]
            for name in [None] if pd.isna(header) else names:
                self._mark(name, faults["position"].to_numpy())
        for name in _unsettled(log):
            self._wrong[name] = np.ones(len(runs), dtype=bool)

    def _mark(self, column: str | None, positions: Positions) -> None:
        self._wrong.setdefault(column, np.zeros(len(self.runs), dtype=bool))[positions] = True

    def fresh(self, failing: Mask, reads: tuple[str, ...]) -> Positions:
        """The failing rows in which this is not just the echo of a fault that is already listed."""
        for column in (None, *_forms(reads)):
            if column in self._wrong:
                failing = failing & ~self._wrong[column]
        return np.flatnonzero(failing)

    def is_given(self, column: str) -> Mask:
        return (
            self.log.runs[column].notna().to_numpy()
            if column in self.log.runs
            else np.zeros(len(self.runs), bool)
        )

    def add(
        self,
        positions: Positions,
        blame: tuple[str, ...],
        message: str,
        remedy: str,
        shown: str | None,
        choices: tuple[Choice, ...] = (),
    ) -> None:
        """Blame the first of these columns that the row gives. `{}` in the message takes the value of `shown`."""
        if not len(positions):
            return
        values = self.runs[shown].to_numpy()[positions].tolist() if shown else None
        messages = np.array([message.format(each) for each in values], dtype=object) if values else None
        left = np.ones(len(positions), dtype=bool)
        for column in _forms(blame):
            for source in self.log.sources.get(column, ()):
                texts = self.log.typed(source, positions)
                if (here := left & (texts != "") & self.is_given(column)[positions]).any():
                    remedies = self._with_hints(remedy, column, source, positions[here])
                    words = message if messages is None else messages[here].tolist()
                    self.frames.append(
                        fault_frame(
                            positions[here], source.header, texts[here].tolist(), words, remedies, choices
                        )
                    )
                    left &= ~here
        header = next((source.header for source in self.log.sources.get(blame[0], ())), blame[0])
        words = message if messages is None else messages[left].tolist()
        self.frames.append(fault_frame(positions[left], header, None, words, remedy, choices))
        self._mark(blame[0], positions)

    def _with_hints(self, remedy: str, column: str, source: Source, positions: Positions) -> list[str]:
        first = self.log.runs[column].iloc[positions[:MOST_EXPLAINED]].tolist()
        hints = (unit_hint(column, value, source) if isinstance(value, float) else "" for value in first)
        return [f"{remedy} {hint}".strip() for hint in hints] + [remedy] * (len(positions) - len(first))

    def out_of_range(self, column: str, failing: Mask) -> None:
        """A value that was typed, or that a record gave."""
        declared = declared_column(column)
        if column not in self.log.runs or not self.is_given(column)[failing].all():
            failing = failing & (self.is_given(column) | ~self._is_derived(column))
        unit = f" {declared.unit}".rstrip()
        message = f"{declared.name} {range_words(declared)}, and this is {{:.6g}}{unit}."
        self.add(self.fresh(failing, (column,)), (column,), message, "Check the value and its unit.", column)

    def _is_derived(self, column: str) -> Mask:
        if column.startswith("u_") or "computed" not in self.runs:
            return ~self.is_given(column)
        computed = self.runs["computed"].astype("category")
        return computed.isin([text for text in computed.cat.categories if column in text.split()]).to_numpy()

    def implausible(self, column: str, failing: Mask) -> None:
        """A result that no honest inputs give."""
        reads = CHECKED_WHEN_DERIVED[column]
        message = f"the row gives {column} = {{:.4g}}, but {column} {range_words(declared_column(column))}."
        remedy = f"Check the values and units of {', '.join(reads)}."
        if column == "sigma":
            remedy += " The cavity pressure must be below the ambient pressure."
        self.add(
            self.fresh(failing & self._is_derived(column), (column, *reads)), reads, message, remedy, column
        )

    def broken(self, rule: Rule, failing: Mask) -> None:
        self.add(
            self.fresh(failing, rule.blame + rule.reads),
            rule.blame,
            rule.message,
            rule.remedy,
            rule.shown,
            _ways_out(rule),
        )


def _repeated_ids(log: ParsedLog, runs: pd.DataFrame) -> Iterator[pd.DataFrame]:
    if log.numbered or runs["run"].is_unique:
        return
    keys = runs[[name for name in ("campaign", "run") if name in runs]].reset_index(drop=True)
    keys = keys[keys["run"].notna() & keys.duplicated(keep=False)]
    # Nothing says which of two rows is the run, so neither is stored.
    groups = keys.index.to_series().groupby([keys[name] for name in keys], dropna=False, observed=True)
    first, last = groups.transform("first").to_numpy(), groups.transform("last").to_numpy()
    positions = keys.index.to_numpy()
    others = np.where(first == positions, last, first)
    messages, remedies = [], []
    for at, other in zip(positions, others, strict=True):
        apart = log.sheets is not None and log.sheets[at] != log.sheets[other]
        sheet = f" of sheet '{log.sheets[other]}'" if log.sheets is not None and apart else ""
        messages.append(f"this run id is a duplicate of the one in row {log.rows[other]}{sheet}.")
        by_sheet = ', put "Campaign: NAME" above each sheet\'s header, or choose one with --sheet'
        remedies.append(f"Give each run its own id{by_sheet if apart else ', or take the copy away'}.")
    yield fault_frame(positions, log.sources["run"][0].header, keys["run"].tolist(), messages, remedies)


def _is_uncertainty(name: str, log: ParsedLog) -> bool:
    """A kept `u_mean` with no column `mean` is something else, such as a velocity."""
    prefix, of = split_uncertainty(declared_column(name).name)
    return bool(prefix) and log.runs[name].dtype == float and (of in INPUTS or of in log.kept)


def find_faults(log: ParsedLog, runs: pd.DataFrame) -> pd.DataFrame:
    """`runs` is the reduction of `log.runs`. The result is in the order of the rows."""
    if not len(runs):
        return log.faults
    # The reduction moves and scales uncertainties, so they are checked as they were typed.
    typed = {name: log.runs[name] for name in log.runs if _is_uncertainty(name, log)}
    runs = runs.drop(columns=[name for name in runs if name.startswith("u_")]).assign(**typed)
    findings, failed = _Findings(log, runs), failures(runs)
    ranges = {name: failing for name, failing in failed.items() if name not in RULES}
    for column, failing in ranges.items():
        findings.out_of_range(column, failing)
    for name in (name for name in RULES if name in failed):
        findings.broken(RULES[name], failed[name])
    for column in (name for name in CHECKED_WHEN_DERIVED if name in ranges):
        findings.implausible(column, ranges[column])
    return join_faults([*findings.frames, *_repeated_ids(log, runs)])


def as_problems(log: ParsedLog, faults: pd.DataFrame) -> list[Problem]:
    """A Problem for each fault, up to MOST_LISTED for one cause; the last of those counts the rest."""
    unlisted = np.zeros(len(faults), dtype=int)
    if len(faults) > MOST_LISTED:
        words = faults["message"].astype("str").str.replace(FIGURES, "#", regex=True)
        groups = words.groupby([faults["column"].fillna(""), words])
        place, left = groups.cumcount().to_numpy(), groups.cumcount(ascending=False).to_numpy()
        faults, unlisted = (
            faults[place < MOST_LISTED],
            (left * (place == MOST_LISTED - 1))[place < MOST_LISTED],
        )

    def text(cell: object) -> str | None:
        return cell if isinstance(cell, str) else None

    return [
        log.placed(
            Problem(
                log.name,
                message,
                remedy,
                int(log.rows[position]),
                text(column),
                text(value),
                None if log.sheets is None else log.sheets[position],
                choices,
                int(more),
            )
        )
        for (position, column, value, message, remedy, choices), more in zip(
            faults.itertuples(index=False), unlisted, strict=True
        )
    ]
