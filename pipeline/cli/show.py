"""`show`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import cell_text, print_json, print_table

if TYPE_CHECKING:
    from pipeline.outcomes import RunDetails


@click.command()
@click.argument("run")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def show(root: Path, run: str, as_json: bool) -> None:
    """Tell one run's story, from its cells to the fits that used it.

    RUN is CAMPAIGN/RUN, or the run alone where that is unique.
    """
    from dataclasses import asdict

    from pipeline.workspace import Workspace

    details = Workspace(root).show(run)
    if as_json:
        print_json(asdict(details))
    else:
        _print_origin(details)
        _print_values(details)
        _print_story(details)


def _section(title: str, header: list[str], rows: list[Any]) -> None:
    if rows:
        click.echo(f"\n{title}")
        print_table(header, rows, indent="  ")


def _flattened(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A line for each channel and each entry of the rig file."""
    for key, value in entries.items():
        if isinstance(value, dict) and any(isinstance(inner, dict) for inner in value.values()):
            yield from _flattened(value, f"{prefix}{key}: ")
        elif isinstance(value, dict | list):
            parts = (
                [f"{k} {cell_text(v)}" for k, v in value.items() if v is not None]
                if isinstance(value, dict)
                else value
            )
            yield prefix + key, ", ".join(map(cell_text, parts))
        elif value:
            yield prefix + key, value


def _print_origin(details: RunDetails) -> None:
    values = details.values
    sheet = f", sheet '{details.sheet}'" if details.sheet else ""
    click.echo(
        cell_text(
            f"{details.campaign}/{details.run} ({values['origin']}): {details.file}{sheet}, row {details.row}"
        )
    )
    if details.retired:
        click.echo("Retired: its row has left the log. These were its last values.")
    if values.get("excluded"):
        click.echo(cell_text(f"Excluded from fits: {values['exclusion_reason']}"))
    typed = [(header, cell) for header, cell in details.cells.items() if cell]
    constants = [(f"{name} (every row)", text) for name, text in details.constants.items()]
    _section("As typed", ["header", "cell"], typed + constants)
    if details.record:
        _section("From the recorder", ["item", "value"], list(_flattened(details.record)))
    _section(
        "Assumed", ["assumption"], [[text] for text in values.get("assumptions", "").split("; ") if text]
    )


def _print_values(details: RunDetails) -> None:
    from pipeline.outcomes.runs import VALUE_HEADER

    for title, computed in (("Given", False), ("Results", True)):
        rows = details.value_rows(computed=computed)
        shown = [at for at in range(len(VALUE_HEADER)) if any(row[at] is not None for row in rows)]
        _section(title, [VALUE_HEADER[at] for at in shown], [[row[at] for at in shown] for row in rows])
    _section("Missing results", ["column", "why"], list(details.missing.items()))
    budgets = {"random": details.budget, "systematic": details.systematic_budget}
    shares = [
        (result, kind, ", ".join(f"{source} {share:.0%}" for source, share in budget[result].items()))
        for result in details.budget | details.systematic_budget
        for kind, budget in budgets.items()
        if result in budget
    ]
    _section("Uncertainty budget", ["result", "kind", "share of the variance, largest first"], shares)
    if details.budget and not details.systematic_budget:
        click.echo("  Calibration error is not included. Declare it in u_sys_COLUMN.")


def _print_story(details: RunDetails) -> None:
    def told(changes: list[dict[str, Any]]) -> str:
        words = (
            f"{c['column']} {cell_text(c['old']) or 'empty'} → {cell_text(c['new']) or 'empty'}"
            for c in changes
        )
        return "; ".join(words)

    revisions = [(r["revision"], r["time"], r["file"], told(r["changes"])) for r in details.revisions]
    _section("Revisions", ["revision", "loaded", "from", "changes (SI)"], revisions)
    fits = [
        (f["name"], f["fitted_at"], f["revision"], "current" if f["current"] else "earlier")
        for f in details.fits
    ]
    _section("Fits that used it", ["fit", "made", "revision", "standing"], fits)
    if not fits:
        click.echo("\nNo fit has used it.")


@click.command()
@click.option("--where", metavar="SQL", help="Only the runs that meet this condition.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def setups(root: Path, where: str | None, as_json: bool) -> None:
    """List the set-ups that the runs fall into.

    Runs of a campaign are one set-up if their settings agree within 0.2° in angle, 2 % in depth and 0.5 % in
    size. To state the set-ups yourself, give the log a setup_group column.
    """
    from pipeline.workspace import Workspace

    table = Workspace(root).setups(where=where)
    table = table.astype(object).where(table.notna(), None)
    if as_json:
        print_json(table.to_dict("records"))
    elif table.empty:
        click.echo("No runs.")
    else:
        # Where a column only repeats another, it would widen the table for nothing.
        for name in ("alpha", "f"):
            ends = [f"{name}_low", f"{name}_high"]
            if name in table and all(
                table[end].map(cell_text).equals(table[name].map(cell_text)) for end in ends
            ):
                table = table.drop(columns=ends)
        header = [f"{name} [m]" if name in ("chord", "submergence") else name for name in table]
        print_table(header, table.itertuples(index=False))
