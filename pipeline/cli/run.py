"""`init` and `run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.fit import fit_scope_options
from pipeline.cli.fit_summary import print_fits, print_left_out, print_remarks
from pipeline.cli.load import print_load, record_options, skip_invalid_option
from pipeline.common.files import user_path

if TYPE_CHECKING:
    from pipeline.outcomes import RunReport

MOST_FITS_SHOWN = 3


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path), required=False)
@click.option("--example", type=click.Choice(["published", "simulated"]), help="Start with example data.")
@click.pass_obj
def init(root: Path, folder: Path | None, example: str | None) -> None:
    """Make a workspace, with a blank run sheet or example data."""
    from pipeline.workspace import Workspace

    workspace = Workspace.init(user_path(root) / user_path(folder or ""), example)
    todo = "" if example else "Fill in raw/run_sheet.csv, or put your own logs in raw/. "
    click.echo(f'{workspace.path} is ready. {todo}Next: ventcav -w "{workspace.path}" run')


@click.command()
@skip_invalid_option
@fit_scope_options
@record_options
@click.pass_obj
def run(root: Path, verbose: bool, **options: Any) -> None:
    """Load what is new in raw/, refit every model, and publish."""
    from pipeline.workspace import Workspace

    report = Workspace(root).run(check=False, **options)
    for load in report.loads:
        if load.status != "empty":
            print_load(load)
    if not any(load.status in ("loaded", "refused", "removed") or load.notes for load in report.loads):
        click.echo("Nothing new in raw/.")
    shown = list(report.fits) if verbose else _findings(report)
    if shown:
        click.echo()
    print_fits(report, shown)
    print_remarks(report, shown)
    if verbose or not report.errors:
        print_left_out(report, verbose=verbose)
    if report.errors:
        files = ", ".join(dict.fromkeys(problem.file for problem in report.errors))
        click.echo(
            f"Error: the fits do not have {files} as it stands now. See to what is listed above, and run again.",
            err=True,
        )
    if report.errors or report.unwritten:
        raise SystemExit(1)


def _findings(report: RunReport) -> list[str]:
    """The main models and the user's own; then others that have moved, while there is room."""
    from pipeline.tasks.refit.published import MAIN_MODELS

    first = [name for name, fit in report.fits.items() if name in MAIN_MODELS or fit.document["formula"]]
    more = [name for name in (report.moved if first else report.fits) if name not in first]
    return first + more[: max(MOST_FITS_SHOWN - len(first), 0)]
