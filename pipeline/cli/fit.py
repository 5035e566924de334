"""`fit` and `diff`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import assignments, cell_text, print_json, print_table, stacked, warn

if TYPE_CHECKING:
    from pipeline.outcomes import FitReport

# A model with a constant for each group may have thousands.
MOST_GROUPS_LISTED = 6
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
@fit_scope_options
@click.option("--json", "as_json", is_flag=True, help="Print {MODEL: its model.json}.")
@click.pass_obj
def fit(
    root: Path,
    models: tuple[str, ...],
    fix: tuple[str, ...],
    start: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Refit and publish the models named, or all that have the data."""
    from pipeline.workspace import Workspace

    numbers: dict[str, Any] = {"fix": _numbers(fix, "--fix"), "start": _numbers(start, "--start")}
    report = Workspace(root).fit(*models, check=False, **numbers, **options)
    failed = bool(report.left_out) and (bool(models) or not report.fits)
    if as_json:
        _print_remarks(report, failed=failed)
        print_json({name: fitted.document for name, fitted in report.fits.items()})
    else:
        print_fits(report, failed=failed, verdicts=bool(models))
    if failed:
        raise SystemExit(1)


def _models_by_remark(remarks: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """So that what holds for several models is said once."""
    models: dict[str, list[str]] = {}
    for name, remark in remarks:
        models.setdefault(remark, []).append(name)
    return models


def _print_remarks(report: FitReport, *, failed: bool) -> None:
    warnings = [(name, text) for name, fitted in report.fits.items() for text in fitted.document["warnings"]]
    warn(report.warnings)
    for warning, names in _models_by_remark(warnings).items():
        warn([f"{'every fit' if len(names) == len(report.fits) > 1 else ', '.join(names)}: {warning}"])
    lead = "Error: cannot fit" if failed else "Skipped"
    for reason, names in _models_by_remark(report.left_out.items()).items():
        click.echo(f"{lead} {', '.join(names)}: {cell_text(reason)}", err=True)


def _interval(bounds: list[float | None] | None) -> str:
    return " to ".join("open" if end is None else f"{end:.4g}" for end in bounds) if bounds else ""


def _coefficient_rows(model: str, document: dict[str, Any], extras: list[str]) -> list[list[Any]]:
    parameters = document["parameters"]
    groups = [name for name, parameter in parameters.items() if "group" in parameter]
    hidden = set(groups) if len(groups) > MOST_GROUPS_LISTED else set()
    rows: list[list[Any]] = []
    for name, parameter in parameters.items():
        if name not in hidden:
            value, stderr, status = parameter["value"], parameter["stderr"], parameter["status"]
            standing = {"held": "held at the published value", "fitted": ""}.get(status, status)
            rows.append(
                [name, "" if value is None else f"{value:.6g}", "" if stderr is None else f"{stderr:.3g}"]
                + [_interval(parameter.get(key)) for key in ("ci95", *extras)]
                + [parameter["published"], standing]
            )
    if hidden:
        rows.append([f"({len(hidden)} groups)", *[""] * (4 + len(extras)), "in coefficients.csv"])
    return [[model, document["n"], *rows[0]], *(["", "", *row] for row in rows[1:])]


def print_fits(report: FitReport, *, failed: bool = False, verdicts: bool = False) -> None:
    _print_remarks(report, failed=failed)
    documents = {fitted.name: fitted.document for fitted in report.fits.values()}
    asked = {
        key for document in documents.values() for entry in document["parameters"].values() for key in entry
    }
    extras = [key for key in ("profile_ci95", "bootstrap_ci95") if key in asked]
    rows = []
    for name, document in documents.items():
        label = " (SIMULATED)" if document["simulated"] else ""
        rows += _coefficient_rows(name + label, document, extras)
        for group, part in (document["by"] or {}).get("groups", {}).items():
            rows += _coefficient_rows(f"  {document['by']['column']} = {group}", part, extras)
    if rows:
        click.echo()
        intervals = ["95 % interval", *(key.removesuffix("_ci95") for key in extras)]
        print_table(
            ["model", "runs", "coefficient", "value", "std. error", *intervals, "published", ""], rows
        )
    elif not failed:
        click.echo("No model has the runs that it needs yet.")
    for name, document in documents.items():
        findings = [*document["diagnostics"].values(), (document["by"] or {}).get("test")] if verdicts else []
        if findings:
            click.echo(f"\n{name}: {cell_text(document['equation'])}")
        for finding in filter(None, findings):
            click.echo(f"  {cell_text(finding['text'])}")
    if report.page and documents:
        folder = next(iter(documents)) if len(documents) == 1 else "MODEL"
        click.echo(
            f"\nReport: {_shown(report.page)}\nPlots and numbers: {_shown(report.page.with_name(folder))}{os.sep}"
        )


def _shown(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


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
            move["change"] and move["stderr"] and round(move["change"] / move["stderr"], 2),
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
