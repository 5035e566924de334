"""`fit`, `models` and `diff`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from pipeline.cli.fit_summary import print_fits, print_left_out, print_reasons, print_remarks
from pipeline.cli.output import assignments, cell_text, print_json, print_table, stacked, warn

MOST_RUNS_NAMED = 30

fit_scope_options = stacked(
    click.option("--include-simulated", is_flag=True, help="Fit simulated runs together with the others."),
    click.option(
        "--suggested-regimes", is_flag=True, help="Use the suggested regime where none was observed."
    ),
    click.option(
        "--plot-format",
        "plot_formats",
        multiple=True,
        type=click.Choice(["svg", "pdf"]),
        help="Also write each plot in this format; may be repeated.",
    ),
    click.option(
        "--no-plots", "plots", flag_value=False, default=True, help="Publish the numbers; a later run draws."
    ),
    click.option(
        "--verbose", "-v", is_flag=True, help="List every fit, and why each other model was left out."
    ),
)


def _numbers(pairs: tuple[str, ...], flag: str) -> dict[str, float]:
    numbers = {}
    for name, text in assignments(pairs, flag, "q=1.2").items():
        try:
            numbers[name] = float(text.replace("−", "-"))
        except ValueError:
            numbers[name] = math.nan
        if not math.isfinite(numbers[name]):
            raise click.UsageError(
                f"{flag} {name}={text}: that is no number. Write it like {flag} {name}=1.2."
            )
    return numbers


@click.command()
@click.argument("models", metavar="[MODEL]...", nargs=-1)
@click.option("--where", metavar="SQL", help="Fit only these runs, and publish beside the main fit.")
@click.option("--name", metavar="LABEL", help="Publish beside the main fit, in fits/MODEL--LABEL.")
@click.option("--fix", multiple=True, metavar="NAME=VALUE", help="Hold a coefficient: q=1.2.")
@click.option("--formula", metavar="TEXT", help='Your own model, saved as MODEL: "C_a = a + b*sigma".')
@click.option("--start", multiple=True, metavar="NAME=VALUE", help="A starting value in your own model.")
@click.option("--by", metavar="COLUMN", help="Also fit each group, and test whether they differ.")
@click.option("--robust", is_flag=True, help="Give outlying runs less weight.")
@click.option("--profile", is_flag=True, help="Add profile-likelihood intervals.")
@click.option("--bootstrap", type=int, default=0, metavar="N", help="Add intervals from N resamples.")
@click.option(
    "--resample",
    type=click.Choice(["run", "condition", "campaign"]),
    default="run",
    help="What the bootstrap draws.",
)
@click.option("--seed", type=int, default=0, help="The bootstrap's seed; 0 unless given.")
@click.option("--dry-run", is_flag=True, help="Show the fits, and save nothing.")
@fit_scope_options
@click.option("--json", "as_json", is_flag=True, help="Print {MODEL: its model.json}.")
@click.pass_obj
def fit(
    root: Path,
    models: tuple[str, ...],
    fix: tuple[str, ...],
    start: tuple[str, ...],
    as_json: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Refit and publish the models named, or all that have the data."""
    from pipeline.workspace import Workspace

    numbers: dict[str, Any] = {"fix": _numbers(fix, "--fix"), "start": _numbers(start, "--start")}
    report = Workspace(root).fit(*models, check=False, **numbers, **options)
    failed = bool(report.left_out) and (bool(models) or not report.fits)
    if as_json:
        print_json({name: fitted.document for name, fitted in report.fits.items()})
    else:
        print_fits(report, list(report.fits), verdicts=bool(models))
    print_remarks(report, list(report.fits))
    if models:
        print_reasons(report, "Error: cannot fit")
    else:
        print_left_out(report, verbose=verbose)
    if failed and not models:
        click.echo("Error: no model can be fitted yet.", err=True)
    if failed or report.unwritten:
        raise SystemExit(1)


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def models(root: Path, as_json: bool) -> None:
    """List every model, with its fit or what it lacks."""
    from pipeline.workspace import Workspace

    rows = Workspace(root).models().to_dict("records")
    if as_json:
        return print_json(rows)
    for row in rows:
        runs = f" to {row['runs']:,} {'SIMULATED ' * row['simulated']}runs" if row["runs"] else ""
        status = {"stale": f"fitted{runs}, and now stale"}.get(row["status"], row["status"] + runs)
        click.echo(cell_text(f"{row['model']}: {status}"))
        for line in filter(None, (row["equation"], row["reason"])):
            click.echo(f"    {cell_text(line)}")
    return None


@click.command()
@click.argument("model")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def diff(root: Path, model: str, as_json: bool) -> None:
    """Show what moved since a model's previous fit."""
    from dataclasses import asdict

    from pipeline.workspace import Workspace

    moved = Workspace(root).diff(model)
    if moved.new["stale"]:
        warn(
            [
                f"The newest fit of {model} is stale: its runs have changed since. Give `ventcav run`, then ask again."
            ]
        )
    if as_json:
        return print_json(asdict(moved))
    for which, document in (("Before", moved.old), ("Now", moved.new)):
        if document:
            label = ", SIMULATED" if document["simulated"] else ""
            click.echo(f"{which}: {document['n']} runs{label}, fitted {document['fitted_at']}")
    if not moved.old:
        click.echo("There is no earlier fit to compare with.")
    rows = [
        (
            name,
            move["old"],
            move["new"],
            move["change"],
            move["change"] and move["stderr_change"] and round(move["change"] / move["stderr_change"], 2),
        )
        for name, move in moved.parameters.items()
    ]
    print_table(["coefficient", "before", "now", "change", "in std. errors"], rows)
    for verb, names in (("came", moved.came), ("went", moved.went), ("changed", moved.changed)):
        more = ", ... (--json lists all)" if len(names) > MOST_RUNS_NAMED else ""
        if moved.old:
            click.echo(
                cell_text(
                    f"Runs that {verb} ({len(names)}): {', '.join(names[:MOST_RUNS_NAMED]) or 'none'}{more}"
                )
            )
    return None
