"""Making a workspace."""

import filecmp
import shutil
import tempfile
from pathlib import Path

from pipeline.common.files import replacing
from pipeline.errors import UsageError
from pipeline.tasks.paths import Paths
from pipeline.tasks.survey import BLANK_SHEET, logs_in

EXAMPLES = ("published", "simulated")
PUBLISHED = Path(__file__).parents[1] / "examples" / "published"


def start_workspace(paths: Paths, example: str | None) -> None:
    """Doing it again changes nothing, and no file of the user's is overwritten."""
    if example not in (None, *EXAMPLES):
        raise UsageError(f"There is no example '{example}'. Use one of: {', '.join(EXAMPLES)}.")
    with paths.writing():
        if example == "published":
            _copy_new(PUBLISHED, paths.raw)
        elif example == "simulated":
            from pipeline.simulate.example import write_example

            with tempfile.TemporaryDirectory() as scratch:
                write_example(Path(scratch))
                _copy_new(Path(scratch), paths.raw)
        elif not logs_in(paths):
            from pipeline.ingest.blank_sheet import write_blank_sheet

            write_blank_sheet(paths.raw / BLANK_SHEET)


def _copy_new(source: Path, raw: Path) -> None:
    pairs = [(path, raw / path.relative_to(source)) for path in sorted(source.rglob("*")) if path.is_file()]
    for path, target in pairs:
        if target.exists() and target.suffix != ".md" and not filecmp.cmp(path, target, shallow=False):
            raise UsageError(f"{target} exists and is not the example's. Make the example in a new folder.")
    for path, target in pairs:
        if not target.exists():
            with replacing(target) as partial:
                shutil.copyfile(path, partial)
