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
    from schemas.results import BOOKKEEPING, RESULTS, RUN_COLUMNS, UNCERTAINTIES

    values = details.values
    computed = {*values.get("computed", "").split(), *RESULTS, "C_D0_source", "M_source"}
    computed |= {"suggested_regime", "suggested_regime_source"}
    hidden = {*BOOKKEEPING, *UNCERTAINTIES, "campaign", "run", "assumptions", "missing", "computed"}
    rows = [
        (name, value, values.get(f"u_{name}"), RUN_COLUMNS[name].unit)
        for name, value in values.items()
        if name in RUN_COLUMNS and name not in hidden
    ]
    header = ["column", "value", "uncertainty", "unit"]
    _section("Given", header, [row for row in rows if row[0] not in computed])
    _section("Results", header, [row for row in rows if row[0] in computed])
    _section("Missing results", ["column", "why"], list(details.missing.items()))
    shares = [
        (
            result,
            values[f"u_{result}"],
            ", ".join(f"{source} {share:.0%}" for source, share in sources.items()),
        )
        for result, sources in details.budget.items()
    ]
    _section("Uncertainty budget", ["result", "uncertainty", "share of the variance, largest first"], shares)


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
