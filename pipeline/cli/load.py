"""`ingest`, and how a load is told."""

from __future__ import annotations

import glob
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import assignments, cell_text, print_table, stacked, warn
from pipeline.common.files import user_path
from pipeline.errors import causes, needed_choices
from pipeline.outcomes.loads import command_line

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
    "--campaign",
    metavar="NAME",
    help="Campaign of rows that name none, or of an export; else the file's name.",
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
@click.option(
    "--same-tows/--separate-tows",
    default=None,
    help="Whether rows with another log's measurements are those same tows.",
)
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

    paths = [path for name in files for path in _expanded(name)]
    options["set"] = assignments(constants, "--set", "chord=3 in")
    options["map"] = assignments(headers, "--map", "Vc=speed [ft/s]", odd_names=True)
    loads = Workspace(root).ingest(paths, check=False, **options)
    given = {name: value for name, value in options.items() if value or (name, value) == ("same_tows", False)}
    for load, path in zip_longest(loads, paths):
        if options["dry_run"] and load.columns:
            print_table(["header", "column", "unit", "note"], load.columns)
        print_load(load, path, given)
    if any(load.errors for load in loads):
        raise SystemExit(1)
    if not options["dry_run"] and any(load.status == "loaded" for load in loads):
        click.echo("To refit and publish: ventcav run", err=True)


def _expanded(name: str) -> list[str]:
    """The Windows shells leave wildcards to the program."""
    if Path(name).exists():
        return [name]
    matches = glob.glob(str(user_path(name)))  # noqa: PTH207
    return sorted(match for match in matches if not Path(match).name.startswith("~$")) or [name]


def _command(name: str, target: str, options: Mapping[str, Any]) -> str:
    """As it must be typed in the folder that the user is in."""
    root = str(click.get_current_context().obj)
    return command_line(name, target, options, None if root == "." else root)


def _next_command(load: LoadResult, path: str | None, given: Mapping[str, Any]) -> str:
    options = dict(given)
    needed = needed_choices(load.problems)
    for choice in needed:
        value = "..." if choice.value is None else choice.value
        options[choice.option] = (
            {**options.get(choice.option, {}), choice.key: value} if choice.key else value
        )
    if not needed and not load.can_skip:
        return ""
    target = path or str(user_path(click.get_current_context().obj) / "raw" / load.file)
    if not needed:
        return f" To store the good rows: {_command('ingest', target, options | {'skip_invalid': True})}"
    return f" Next: {_command('ingest', target, options)}"


def print_load(load: LoadResult, path: str | None = None, given: Mapping[str, Any] | None = None) -> None:
    """`path` and `given` are the file and the options of the command, if it named the file."""
    is_refused, dry_run = load.status == "refused", (given or {}).get("dry_run")
    for note in load.notes:
        click.echo(
            cell_text(f"Note: {note if note.startswith(load.file) else f'{load.file}: {note}'}"), err=True
        )
    warn(load.warnings)
    for problems, word in (
        (load.problems, "Error" if is_refused else "Rejected"),
        (load.record_errors, "Error"),
    ):
        for cause in causes(problems):
            click.echo(f"{word}: {cell_text(cause)}", err=True)
    for question in load.questions:
        click.echo(cell_text(f"Error: {load.file}: {question.text}"), err=True)
        for way in question.ways:
            click.echo(cell_text(f"  {way.label}: {_command(way.method, way.target, way.options)}"), err=True)
    if is_refused:
        click.echo(
            cell_text(f"Nothing was stored from {load.file}.{_next_command(load, path, given or {})}"),
            err=True,
        )
        return
    counts = f"removed; {load.counts()}" if load.status == "removed" else load.counts()
    if load.read or load.status != "unchanged":
        click.echo(cell_text(f"{load.file}: {counts}{' (dry run: nothing was stored)' if dry_run else ''}"))
    if load.changes:
        rows = [(change.run, change.column, change.old, change.new) for change in load.changes]
        print_table(["revised run", "column (SI)", "was", "is"], rows, indent="  ")
    if load.retired_runs:
        more = ", ..." if load.retired > len(load.retired_runs) else ""
        click.echo(f"  retired: {cell_text(', '.join(load.retired_runs))}{more}")
