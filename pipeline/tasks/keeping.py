"""The commands that change which runs count. Each is one load, in one transaction."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.common.files import sha256_of
from pipeline.errors import DataError, Problem, UsageError, listed
from pipeline.ingest.columns.constants import check_settings
from pipeline.ingest.settings import LogSettings
from pipeline.ledger.decisions import Removal
from pipeline.ledger.exclusions import decide
from pipeline.outcomes import LoadResult
from pipeline.store.database import driver, transaction
from pipeline.store.lookup import find_run
from pipeline.store.query import matching_revisions
from pipeline.store.runs import read_runs
from pipeline.tasks.load import commit
from pipeline.tasks.load.account import tell
from pipeline.tasks.load.load import Load, LoadOptions
from pipeline.tasks.load.outcome import Outcome
from pipeline.tasks.load.recorded import Workers
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import write_page
from pipeline.tasks.survey import ASKED, survey


def _load(
    paths: Paths,
    options: LoadOptions,
    begin: Callable[[Load], object],
    amend: Callable[[Outcome], object] = lambda _: None,
    store: Path | None = None,
) -> Load:
    load = None
    try:
        with transaction(store or paths.store, write=not options.dry_run) as connection:
            begin(load := Load(paths, connection, options))
            outcome = Outcome(load)
            while not options.dry_run and not commit.save_settings(outcome):
                outcome = Outcome(load)
            tell(outcome)
            amend(outcome)
            if not options.dry_run:
                commit.write(outcome)
    except BaseException:
        if load:
            load.files.undo()
        raise
    finally:
        if load:
            load.files.tidy()
    if not options.dry_run:
        commit.file_rejected_rows(outcome)
    return load


def _read_asked(load: Load) -> None:
    """A command about one log may be the answer that another waits for."""
    load.read_waiting([file for file, why in load.waiting.items() if why == ASKED])


def _with_effects(load: Load, named: list[LoadResult]) -> list[LoadResult]:
    """The results of the logs that were named, then those of any others whose runs have changed, or that now wait."""
    others = (each for each in load.results.values() if not any(each is result for result in named))
    now_waiting = {
        file for file, why in load.waiting.items() if why == ASKED != load.stored.waiting.get(file)
    }
    return named + [
        each for each in others if each.added or each.revised or each.retired or each.file in now_waiting
    ]


def load_changes(
    paths: Paths, skip_invalid: bool, jobs: int | None, scheduler: str | None
) -> list[LoadResult]:
    """All that is new in raw/. The caller holds the workspace."""
    state = survey(paths)
    if not state.to_load and not state.moved:
        return []
    options = LoadOptions(workers=Workers(jobs, scheduler))
    load = _load(
        paths, options, lambda load: load.read_waiting(state.to_load, LogSettings(skip_invalid=skip_invalid))
    )
    return [each for each in load.results.values() if each.status != "removed" or each.retired]


def ingest_files(files: Sequence[Path], paths: Paths, options: LoadOptions) -> list[LoadResult]:
    check_settings(options.settings)
    if not files:
        return []
    for path in files:
        if not path.is_file():
            what = "is a folder. Name the logs in it" if path.is_dir() else "does not exist. Check the name"
            raise UsageError(f"{path} {what}.")
    results: list[LoadResult] = []

    def read(load: Load) -> None:
        results.extend(map(load.read_named, files))
        _read_asked(load)

    if options.dry_run and paths.store.exists():
        return _with_effects(_load(paths, options, read, store=paths.readable_store()), results)
    if options.dry_run:
        with tempfile.TemporaryDirectory() as scratch, (empty := Paths(Path(scratch))).writing():
            return _with_effects(_load(paths, options, read, store=empty.store), results)
    with paths.writing():
        load = _load(paths, options, read)
        if load.has_changed_runs:
            results[0].warnings += write_page(paths)
    # Among others, a blank sheet is passed over, as `run` passes it over.
    if len(files) == 1 and results[0].status == "empty":
        results[0].status = "refused"
        results[0].problems = [
            Problem(results[0].file, "holds no runs.", "Fill in a row for each run, and save it.")
        ]
    return _with_effects(load, results)


def remove_logs(names: Sequence[str], paths: Paths) -> list[LoadResult]:
    if not names:
        raise UsageError("Name the logs to remove.")
    results: list[LoadResult] = []

    def withdraw(load: Load) -> None:
        known = sorted({*load.present, *load.stored.claims})
        for file in dict.fromkeys(_log_named(name, known, paths) for name in names):
            results.append(load.results.setdefault(file, LoadResult(file, "removed")))
            load.withdrawn.add(file)
            load.waiting.pop(file, None)
            if file in load.present:
                others = (each for each in load.decided.removed if each.log != file)
                load.decided = replace(
                    load.decided, removed=(*others, Removal(file, sha256_of(paths.raw / file)))
                )
        _read_asked(load)

    paths.readable_store()
    with paths.writing():
        load = _load(paths, LoadOptions(), withdraw)
        results[0].warnings += write_page(paths)
    return _with_effects(load, results)


def _log_named(name: str, known: list[str], paths: Paths) -> str:
    """By its name in raw/ or by any path to it, in any case."""
    place, raw = Path(name).resolve(), paths.raw.resolve()
    typed = name.replace("\\", "/")
    spellings = [
        typed,
        typed.removeprefix("raw/"),
        *([place.relative_to(raw).as_posix()] if raw in place.parents else []),
    ]
    found = [file for file in spellings if file in known]
    found += [file for file in known if file.casefold() in map(str.casefold, spellings)]
    if not found:
        raise DataError(
            f"There is no log '{name}' in this workspace. Its logs are: {listed(known) or 'none'}."
        )
    return found[0]


def set_exclusion(
    paths: Paths, names: Sequence[str], where: str | None, reason: str, *, exclude: bool
) -> list[str]:
    """Returns the runs whose standing, or reason, changed."""
    if not names and not where:
        raise UsageError("Name the runs, or choose them with --campaign or --where.")
    if exclude and not reason.strip():
        raise UsageError('An exclusion needs a reason, such as --reason "air line leaked".')
    changed: list[str] = []

    def as_stored(load: Load) -> None:
        # Changes to raw/ wait for `run`: the user means the runs that the store shows.
        load.missing = {file for file, row in load.stored.rows.items() if row.missing}
        load.waiting, load.reason = dict(load.stored.waiting), reason

    def amend(outcome: Outcome) -> None:
        load, before = outcome.load, outcome.exclusions
        keys = [find_run(driver(load.connection), name) for name in names]
        if matching is not None:
            runs = read_runs(load.connection, [], np.array(matching, dtype=np.int64))
            chosen = dict.fromkeys(zip(runs["campaign"], runs["run"], strict=True))
            keys = [key for key in keys if key in chosen] if names else list(chosen)
        if not keys:
            raise DataError("No run fits that choice. `ventcav query` lists the runs.")
        entries = decide(load.decisions.exclusion, keys, outcome.runs, outcome.marks, reason, exclude=exclude)
        load.decisions = replace(load.decisions, exclusion=tuple(entries))
        after = outcome.exclusions
        changed.extend("/".join(key) for key in dict.fromkeys(keys) if before.get(key) != after.get(key))

    paths.readable_store()
    with paths.writing():
        matching = matching_revisions(paths.store, where) if where else None
        _load(paths, LoadOptions(), as_stored, amend)
        # A page that is held open is written by the `run` that must follow.
        write_page(paths)
    return changed
