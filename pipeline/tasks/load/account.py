"""The account that a load gives of each log: counts, notes and warnings."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pipeline.common.fingerprints import row_fingerprints
from pipeline.errors import listed
from pipeline.ingest.settings import DECISIONS_FILE, sidecar_of
from pipeline.ledger.claims import HOLD, KEY, KEY_HASH
from pipeline.ledger.decisions import Exclusion
from pipeline.ledger.exclusions import Key, marked
from pipeline.outcomes import LoadResult
from pipeline.outcomes.loads import command_line
from pipeline.store.exclusions import all_exclusions
from pipeline.tasks.load.apply import Difference
from pipeline.tasks.load.outcome import MOST_RUNS_REPORTED, Outcome
from pipeline.tasks.load.questions import about_exclusion, counted, runs_of
from pipeline.tasks.survey import RETRIED


def tell(outcome: Outcome) -> None:
    """Fill in the results. A log that was not read gets one only if its runs change."""
    load = outcome.load
    for file, change in outcome.changes.items():
        if file in load.results or len(change.fresh) or len(change.retired):
            _count(outcome, load.results.setdefault(file, LoadResult(file)), change)
    for file in outcome.unfiled:
        result = load.results[file]
        result.status, result.elsewhere = "copy" if result.read else "empty", result.read
        _tell_keepers(outcome, result, file)
    for match in outcome.found.doubts:
        if read := [file for file in match.files if file in load.readings]:
            match = match.seen_from(read[-1])
            load.results[read[-1]].warnings.append(
                f"{runs_of(match.first, match.rows)} of {read[-1]} has the values of "
                f"{runs_of(match.second, match.others)} of {match.second.file}. Both are counted."
            )
    _tell_of_heirs(outcome)
    _tell_of_exports(outcome)
    _tell_of_exclusions(outcome, outcome.exclusions_before, load.decisions.exclusion)


def _tell_of_heirs(outcome: Outcome) -> None:
    """Runs that pass from one log to another, where the user may expect otherwise."""
    load, stored = outcome.load, outcome.load.stored
    files = {version.id: version.file for version in stored.versions}
    for heir, change in outcome.changes.items():
        if heir not in load.readings:
            for source, count in change.unchanged["source_id"].value_counts().items():
                if (file := files[source]) != heir and file in load.results:
                    words = f"{counted(count)} that it had will still count, as part of {heir}."
                    load.results[file].notes.append(words)
        for source, rows in change.revised.groupby("source_id").groups.items():
            if (file := files[source]) != heir and file in load.missing and not _is_edited(outcome, heir):
                load.results[heir].warnings.append(
                    f"{file} is no longer in raw/, so {heir} gives {runs_of(change.claims, rows.to_numpy())} "
                    f"other values. If those of {file} were right, put it back."
                )
    for old, heir in dict.fromkeys(match.files for match in outcome.found.repeated):
        is_new = heir in load.readings and heir not in stored.claims and old in load.missing
        if is_new and (lost := [name for name in stored.settings(old).set if _lacks(outcome, heir, name)]):
            sidecar = sidecar_of(load.paths.raw / old).name
            load.results[heir].warnings.append(
                f"{heir} has taken over runs of {old}, but not the {listed(lost)} that was set for it. "
                f"To keep that, give it with `ventcav ingest --set`, as in {sidecar}."
            )


def _is_edited(outcome: Outcome, file: str) -> bool:
    before = outcome.load.stored.claims.get(file)
    return before is None or before.digest != outcome.logs[file].digest


def _tell_of_exports(outcome: Outcome) -> None:
    """Nothing tells which of two exports is the later, so a run that either excludes stays out."""
    before, after = all_exclusions(outcome.load.connection), outcome.exclusions
    for claims in outcome.exports:
        result, theirs = (
            outcome.load.results[claims.file],
            marked([claims], {claims.file: np.ones(len(claims), bool)}),
        )
        held = [key for key in outcome.marks.keys() - theirs if after.get(key) == outcome.marks[key]]
        has_run = np.isin(
            row_fingerprints(pd.DataFrame(held, columns=KEY, dtype="str")), claims.array(KEY_HASH)
        )
        if added := [key for key in theirs if key in after and key not in before]:
            result.status = "loaded"
            result.notes.append(f"Excluded, as it says: {_names(added)}.")
        if stay_out := sorted(compress(held, has_run)):
            result.warnings.append(
                f"Still excluded, by another log though not by {result.file}: {_names(stay_out)}. "
                f"`{command_line('include', '/'.join(stay_out[0]), {})}` lets a run in."
            )
        if stay_in := [key for key in theirs if key not in after]:
            reason = {"reason": theirs[stay_in[0]][0]}
            result.warnings.append(
                f"Excluded by {result.file}, but in fits since you gave `include`: {_names(stay_in)}. "
                f"`{command_line('exclude', '/'.join(stay_in[0]), reason)}` keeps a run out."
            )


def _names(keys: Iterable[Key]) -> str:
    return listed(["/".join(key) for key in keys])


def _lacks(outcome: Outcome, file: str, name: str) -> bool:
    reading = outcome.load.readings[file]
    return name not in (*reading.settings.set, *reading.claims.outline.names, "campaign")


def _count(outcome: Outcome, result: LoadResult, change: Difference) -> None:
    load, file = outcome.load, change.claims.file
    result.revised, result.retired = len(change.revised), len(change.retired)
    result.added = len(change.fresh) - result.revised
    gone = change.retired.head(MOST_RUNS_REPORTED)
    result.retired_runs = list(gone["campaign"] + "/" + gone["run"])
    if file not in load.readings:
        return
    result.unchanged, result.elsewhere = len(change.unchanged), int((~outcome.found.current[file]).sum())
    if not (len(change.fresh) or result.retired or file in load.renames):
        result.status = (
            "unchanged" if result.unchanged or result.rejected else "copy" if result.read else "empty"
        )
    result.notes += load.notes.get(file, [])
    _tell_keepers(outcome, result, file)
    result.notes += [
        f"'{old}' is stored as {new}: another log has it in another unit."
        for old, new in change.names.items()
        if old.lower() != new.lower() and len(change.fresh)
    ]
    if file not in load.present and file != result.file:
        result.notes.append(f"Filed as raw/{file}, as another log has its name.")
    result.warnings += outcome.reminders(file)
    if HOLD in change.claims.outline.marks:
        held = change.claims.frame(change.fresh.index.to_numpy(), [*KEY, HOLD]).dropna().to_numpy()
        failures = {problem.message.partition(": ")[2] for problem in result.record_errors}
        result.warnings += [
            f"{why} Run {run} is kept out of fits; `{command_line('include', f'{campaign}/{run}', {})}` accepts it."
            for campaign, run, why in held
            if why.partition(": ")[2] not in failures
            and outcome.exclusions.get((campaign, run)) == (why, True)
        ]


def _tell_keepers(outcome: Outcome, result: LoadResult, file: str) -> None:
    repeated = [match for match in outcome.found.repeated if match.first.file == file]
    if repeated and result.status == "copy":
        files = sorted({match.second.file for match in repeated})
        keepers = listed(["raw/" * (each == result.file) + each for each in files])
        result.notes = [f"Its runs are in {keepers} too, and are counted once."]
        result.warnings, result.record_errors = [], []
    earlier = outcome.load.stored.claims.get(file)
    for match in (match for match in outcome.found.overruled if match.first.file == file):
        if earlier and file not in outcome.load.named:
            match = match.where(match.are_new_since(earlier))
        if len(match) and (earlier or file in outcome.load.named):
            result.warnings.append(
                f"{result.file}: its values for {runs_of(match.first, match.rows)} are not used, since "
                f"{match.second.file} corrects them. If they are right, put them in that log too."
            )


def _tell_of_exclusions(outcome: Outcome, before: Sequence[Exclusion], after: Sequence[Exclusion]) -> None:
    load = outcome.load
    told = [(old, new) for old, new in zip(before, after, strict=True) if old != new or new.state == "unsure"]
    runs = outcome.runs.named([(new.campaign, new.run) for _, new in told]) if told else {}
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
    # Entries that were deleted from the file, or that a checkout took away.
    lifted = (
        all_exclusions(load.connection).keys()
        - outcome.exclusions.keys()
        - {(old.campaign, old.run) for old in before}
    )
    for key, run in sorted(outcome.runs.named(list(lifted)).items()) if lifted else ():
        file = run.log.file if run.log in outcome.exports else DECISIONS_FILE
        said.setdefault((file, "No longer excluded: {}."), []).append("/".join(key))
    for (file, words), names in said.items():
        result = load.results.setdefault(file, LoadResult(file, "unchanged"))
        (result.warnings if "revised" in words else result.notes).append(words.format(listed(names)))
