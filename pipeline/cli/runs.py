"""Record keeping: `exclude`, `include`, `remove`, `history` and `verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pipeline.cli.load import print_load
from pipeline.cli.output import cell_text, stacked
from pipeline.cli.query import format_option

MOST_RUNS_NAMED = 20

run_choice = stacked(
    click.argument("runs", metavar="RUN...", nargs=-1),
    click.option("--campaign", metavar="NAME", help="Every run of this campaign."),
    click.option("--where", metavar="SQL", help="Every run that now meets a condition."),
)


def _print_changed(verb: str, names: list[str]) -> None:
    if not names:
        click.echo(f"Nothing changed: those runs were already {verb.lower()}.")
        return
    more = f" and {len(names) - MOST_RUNS_NAMED} more" if len(names) > MOST_RUNS_NAMED else ""
    click.echo(cell_text(f"{verb} {', '.join(names[:MOST_RUNS_NAMED])}{more}."))
    click.echo("To refit and publish: ventcav run", err=True)


@click.command()
@run_choice
@click.option("--reason", required=True, metavar="TEXT", help="Why; it is printed in the report.")
@click.pass_obj
def exclude(root: Path, runs: tuple[str, ...], **options: Any) -> None:
    """Keep runs out of fits. They stay in the store."""
    from pipeline.workspace import Workspace

    _print_changed("Excluded", Workspace(root).exclude(runs, **options))


@click.command()
@run_choice
@click.option("--reason", default="", metavar="TEXT", help="Why; it is kept in the history.")
@click.pass_obj
def include(root: Path, runs: tuple[str, ...], **options: Any) -> None:
    """Let excluded or held runs back into fits."""
    from pipeline.workspace import Workspace

    _print_changed("Included", Workspace(root).include(runs, **options))


@click.command()
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.pass_obj
def remove(root: Path, logs: tuple[str, ...]) -> None:
    """Withdraw a wrong log or correction. Its history stays, and no file is deleted."""
    from pipeline.workspace import Workspace

    loads = Workspace(root).remove(logs)
    for load in loads:
        print_load(load)
    if any(load.errors for load in loads):
        raise SystemExit(1)
    click.echo("To refit and publish: ventcav run", err=True)


@click.command()
@click.argument("run", required=False)
@format_option
@click.pass_obj
def history(root: Path, run: str | None, style: str) -> None:
    """List loads, exclusions and fits, or those of one run."""
    from pipeline.cli.rows import print_rows
    from pipeline.workspace import Workspace

    events = Workspace(root).history(run)
    print_rows(list(events.columns), events.itertuples(index=False), style)


@click.command()
@click.pass_obj
def verify(root: Path) -> None:
    """Check the database, that its runs are those of raw/, and every result."""
    from pipeline.workspace import Workspace

    verification = Workspace(root).verify()
    for check, faults in verification.checks.items():
        click.echo(f"{check}: {'FAILED' if faults else 'ok'}")
        for fault in faults:
            click.echo("\n".join(f"  {cell_text(line)}" for line in fault.split("\n")))
    if not verification.ok:
        raise SystemExit(1)
