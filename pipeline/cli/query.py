"""`query` and `export`."""

from pathlib import Path
from typing import Any

import click

from pipeline.cli.output import stacked, warn

MAIN_COLUMNS = (
    "campaign",
    "run",
    "origin",
    "regime",
    "alpha",
    "f",
    "speed",
    "sigma",
    "C_a",
    "M",
    "Fr_sigma_min",
    "K",
    "excluded",
)

filter_options = stacked(
    click.option("--campaign", multiple=True, metavar="NAME", help="Only this campaign; may be repeated."),
    click.option("--run", multiple=True, metavar="ID", help="Only this run id."),
    click.option("--regime", multiple=True, metavar="NAME", help="Only this observed regime."),
    click.option("--facility", multiple=True, metavar="NAME", help="Only this facility."),
    click.option("--shape", multiple=True, metavar="NAME", help="Only this shape."),
    click.option(
        "--origin", multiple=True, metavar="NAME", help="Only measured, published or simulated runs."
    ),
    click.option("--where", metavar="SQL", help='Only runs that meet a condition: "alpha > 10".'),
)
format_option = click.option(
    "--format",
    "style",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="A table unless given.",
)


@click.command()
@click.argument("sql", required=False)
@filter_options
@click.option(
    "--columns", metavar="A,B", help="Columns to list; a table shows the main ones, CSV and JSON all."
)
@click.option("--limit", type=click.IntRange(0, 2**62), help="At most this many runs.")
@format_option
@click.pass_obj
def query(root: Path, sql: str | None, columns: str | None, style: str, **filters: Any) -> None:
    """Read the store with SQL or filters. Values are in SI, angles in degrees."""
    from pipeline.cli.rows import print_rows
    from pipeline.workspace import Workspace

    workspace = Workspace(root)
    names = [name.strip() for name in columns.split(",")] if columns else None
    if not sql and not names and style == "table":
        names = list(MAIN_COLUMNS)
    with workspace.stream(sql, columns=names, **filters) as (header, rows):
        print_rows(header, rows, style)
    if "origin" not in header and workspace.has_simulated_runs():
        warn(["This workspace holds simulated runs; the column `origin` tells them from measured ones."])


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--units", type=click.Choice(["si", "us"], case_sensitive=False), default="si", help="SI unless given."
)
@filter_options
@click.pass_obj
def export(root: Path, file: Path, **options: Any) -> None:
    """Write runs and results to .csv, .xlsx or .parquet."""
    from pipeline.workspace import Workspace

    count = Workspace(root).export(file, **options)
    click.echo(f"Wrote {count} runs to {file}.")
