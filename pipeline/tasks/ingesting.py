"""Loading the files that a user names."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import Problem, UsageError
from pipeline.ingest.columns.constants import check_settings
from pipeline.outcomes import LoadResult
from pipeline.tasks.loading import LoadOptions, load_log
from pipeline.tasks.paths import Paths
from pipeline.tasks.refit.published import write_page


def ingest_files(files: Sequence[Path], paths: Paths, options: LoadOptions) -> list[LoadResult]:
    check_settings(options.settings)
    for path in files:
        if not path.is_file():
            what = "is a folder. Name the logs in it" if path.is_dir() else "does not exist. Check the name"
            raise UsageError(f"{path} {what}.")
    if options.dry_run and paths.store.exists():
        return _load_all(files, paths, options, paths.readable_store())
    if options.dry_run:
        with tempfile.TemporaryDirectory() as scratch, (empty := Paths(Path(scratch))).writing():
            return _load_all(files, paths, options, empty.store)
    with paths.writing():
        results = _load_all(files, paths, options, paths.store)
        if any(result.status == "loaded" for result in results):
            write_page(paths)
    return results


def _load_all(files: Sequence[Path], paths: Paths, options: LoadOptions, store: Path) -> list[LoadResult]:
    results = [load_log(path, paths, options, store) for path in files]
    for result in results:
        # Among others, a blank sheet is passed over, as `run` passes it over.
        if result.status == "empty" and len(files) == 1 and not options.dry_run:
            result.status = "refused"
            result.problems = [
                Problem(result.file, "holds no runs.", "Fill in a row for each run, and save it.")
            ]
    return results
