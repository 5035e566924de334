"""`init` and `run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.fit import fit_scope_options, print_fits
from pipeline.cli.load import print_load, record_options, skip_invalid_option
from pipeline.common.files import user_path

if TYPE_CHECKING:
    pass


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
def run(root: Path, **options: Any) -> None:
    """Load what is new in raw/, refit every model, and publish."""
    from pipeline.workspace import Workspace

    report = Workspace(root).run(check=False, **options)
    for load in report.loads:
        if load.status != "empty":
            print_load(load)
    if not any(load.status in ("loaded", "refused") for load in report.loads):
        click.echo("Nothing new in raw/.")
    print_fits(report)
    if report.errors:
        files = ", ".join(dict.fromkeys(problem.file for problem in report.errors))
        click.echo(
            f"Error: the fits lack runs from {files}. Mend what is listed above, and run again.", err=True
        )
        raise SystemExit(1)
