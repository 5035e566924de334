"""`ingest`, and how a load is told."""

from __future__ import annotations

import glob
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import assignments, cell_text, print_table, stacked, warn

if TYPE_CHECKING:
    from pipeline.outcomes import LoadResult

record_options = stacked(
    click.option("--jobs", type=click.IntRange(1), help="Cores to use for recorder files; all unless given."),
    click.option("--scheduler", metavar="ADDRESS", help="Reduce recorder files on this Dask cluster."),
)
skip_invalid_option = click.option(
    "--skip-invalid",
    is_flag=True,
    help="Store the good rows, and write the others to processed/ with reasons.",
)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--campaign", metavar="NAME", help="Campaign of rows that name none; the file's name unless given."
)
@click.option(
    "--set", "constants", multiple=True, metavar="COLUMN=VALUE", help='For every row: "chord=3 in".'
)
@click.option(
    "--map", "headers", multiple=True, metavar="HEADER=COLUMN", help='For a header: "Vc=speed [ft/s]".'
)
@click.option("--dry-run", is_flag=True, help="Show how each column is understood, and store nothing.")
@skip_invalid_option
@click.option("--replace", is_flag=True, help="Let this file's values replace those of stored runs.")
@click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1252, where it is in doubt.")
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, where it is in doubt."
)
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How dates such as 01/02/24 read."
)
@click.option(
    "--delimiter",
    type=click.Choice(["comma", "semicolon", "tab", "pipe", "space"]),
    help="What separates cells.",
)
@click.option("--sheet", multiple=True, metavar="NAME", help="Read only this sheet; may be repeated.")
@click.option(
    "--header-row", type=click.IntRange(1), metavar="N", help="The row that holds the column names."
)
@click.option("--short-rows", is_flag=True, help="Take a row with too few cells to end in empty ones.")
@record_options
@click.pass_obj
def ingest(
    root: Path, files: tuple[str, ...], constants: tuple[str, ...], headers: tuple[str, ...], **options: Any
) -> None:
    """Validate run logs, copy them into raw/, store and reduce them."""
    from pipeline.workspace import Workspace

    loads = Workspace(root).ingest(
        [path for name in files for path in _expanded(name)],
        set=assignments(constants, "--set", "chord=3 in"),
        map=assignments(headers, "--map", "Vc=speed [ft/s]", odd_names=True),
        check=False,
        **options,
    )
    for load in loads:
        if options["dry_run"] and load.columns:
            print_table(["header", "column", "unit", "note"], load.columns)
        print_load(load, dry_run=options["dry_run"])
    if any(load.errors for load in loads):
        raise SystemExit(1)
    if not options["dry_run"] and any(load.status == "loaded" for load in loads):
        click.echo("To refit and publish: ventcav run", err=True)


def _expanded(name: str) -> list[str]:
    """The Windows shells leave wildcards to the program."""
    if Path(name).exists():
        return [name]
    matches = glob.glob(name)  # noqa: PTH207
    return sorted(match for match in matches if not Path(match).name.startswith("~$")) or [name]


def print_load(load: LoadResult, *, dry_run: bool = False) -> None:
    for note in load.notes:
        click.echo(f"Note: {note if note.startswith(load.file) else f'{load.file}: {note}'}", err=True)
    for problem in (*load.problems, *load.record_errors):
        click.echo(f"{'Error' if problem in load.errors else 'Rejected'}: {cell_text(problem)}", err=True)
    warn(load.warnings)
    if load.status == "refused":
        way = " To store the good rows: --skip-invalid." if load.can_skip else ""
        click.echo(f"Nothing was stored from {load.file}.{way}", err=True)
        return
    click.echo(f"{load.file}: {load.counts()}{' (dry run: nothing was stored)' if dry_run else ''}")
    if load.changes:
        rows = [(change.run, change.column, change.old, change.new) for change in load.changes]
        print_table(["revised run", "column (SI)", "was", "is"], rows, indent="  ")
    if load.retired_runs:
        more = ", ..." if load.retired > len(load.retired_runs) else ""
        click.echo(f"  retired: {cell_text(', '.join(load.retired_runs))}{more}")
