"""How `run` and `fit` tell their fits: results first, and each remark once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import cell_text, print_table, warn
from pipeline.errors import listed

if TYPE_CHECKING:
    from pipeline.fit.document import Solution
    from pipeline.outcomes import Fit, FitReport

# A model with a constant for each group may have thousands.
MOST_GROUPS_LISTED = 6


def _models_by_remark(remarks: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """So that what holds for several models is said once."""
    models: dict[str, list[str]] = {}
    for name, remark in remarks:
        models.setdefault(remark, []).append(name)
    return models


def _cautions(fit: Fit) -> list[str]:
    """Its warnings, and the checks that it fails. To differ from the paper is a finding, and no fault."""
    checks = (check for name, check in fit.document["diagnostics"].items() if check and name != "published")
    failed = (check["text"] for check in checks if check["level"] == "warning")
    return list(dict.fromkeys([*fit.document["warnings"], *failed]))


def print_remarks(report: FitReport, shown: Sequence[str]) -> None:
    warn(report.warnings)
    cautions = ((name, text) for name in shown for text in _cautions(report.fits[name]))
    for caution, names in _models_by_remark(cautions).items():
        warn([cell_text(f"{'each fit' if len(names) == len(shown) > 1 else listed(names, 4)}: {caution}")])
    for sentence in report.unwritten:
        click.echo(f"Error: {sentence}", err=True)


def print_reasons(report: FitReport, lead: str) -> None:
    for reason, names in _models_by_remark(report.left_out.items()).items():
        click.echo(f"{lead} {', '.join(names)}: {cell_text(reason)}", err=True)


def print_left_out(report: FitReport, *, verbose: bool) -> None:
    foreign = len(report.not_applicable)
    kinds = {"for other bodies or regimes": foreign, "short of data": len(report.left_out) - foreign}
    if verbose:
        print_reasons(report, "Skipped")
    elif report.left_out and (report.fits or foreign):
        counts = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        click.echo(f"Models not fitted: {counts}. `ventcav models` says why.", err=True)
    for step in report.next_steps:
        click.echo(f"Next: {cell_text(step)}", err=True)


def _interval(bounds: Any) -> str:
    return " to ".join("open" if end is None else f"{end:.4g}" for end in bounds) if bounds else ""


def _coefficient_rows(
    model: str, solution: Solution, extras: Sequence[str], before: Mapping[str, float | None]
) -> list[list[Any]]:
    parameters = solution["parameters"]
    groups = [name for name, parameter in parameters.items() if "group" in parameter]
    hidden = set(groups) if len(groups) > MOST_GROUPS_LISTED else set()
    rows: list[list[Any]] = []
    for name, parameter in parameters.items():
        if name not in hidden:
            value, stderr, status = parameter["value"], parameter["stderr"], parameter["status"]
            standing = {"held": "held at the published value", "fitted": ""}.get(status, status)
            rows.append(
                [name, value, before.get(name), "" if stderr is None else f"{stderr:.3g}"]
                + [_interval(parameter.get(key)) for key in ("ci95", *extras)]
                + [parameter["published"], standing]
            )
    if hidden:
        rows.append([f"({len(hidden)} groups)", *[""] * (5 + len(extras)), "in coefficients.csv"])
    return [[model, solution["n"], *rows[0]], *(["", "", *row] for row in rows[1:])]


def print_fits(report: FitReport, shown: Sequence[str], *, verdicts: bool = False) -> None:
    fits = {name: report.fits[name] for name in shown}
    asked = {key for fit in fits.values() for entry in fit.document["parameters"].values() for key in entry}
    extras = [key for key in ("profile_ci95", "bootstrap_ci95") if key in asked]
    rows = []
    for name, fit in fits.items():
        label = fit.name + " (SIMULATED)" * fit.document["simulated"]
        rows += _coefficient_rows(label, fit.document, extras, report.moved.get(name, {}))
        if by := fit.document["by"]:
            for group, part in by["groups"].items():
                rows += _coefficient_rows(f"  {by['column']} = {group}", part, extras, {})
    if rows:
        intervals = ["95 % interval", *(key.removesuffix("_ci95") for key in extras)]
        header = ["model", "runs", "coefficient", "value", "was", "std. error", *intervals, "published", ""]
        used = [place for place in range(len(header)) if any(cell_text(row[place]) for row in rows)]
        print_table([header[place] for place in used], ([row[place] for place in used] for row in rows))
    _print_others(report, [name for name in report.fits if name not in fits])
    for fit in fits.values() if verdicts else ():
        click.echo(f"\n{fit.name}: {cell_text(fit.document['equation'])}")
        by = fit.document["by"]
        for finding in (*fit.document["diagnostics"].values(), *([by["test"]] if by else [])):
            if finding and finding["text"] not in _cautions(fit):
                click.echo(f"  {cell_text(finding['text'])}")
    if report.page and report.fits:
        click.echo(f"\nReport: {_near(report.page)}, beside a folder of plots and numbers for each model")


def _print_others(report: FitReport, others: list[str]) -> None:
    said = {text for name, fit in report.fits.items() if name not in others for text in _cautions(fit)}
    for lead, moved in (("Also fitted", True), ("Unchanged", False)):
        if names := [name for name in others if (name in report.moved) == moved]:
            warned = sum(not said.issuperset(_cautions(report.fits[name])) for name in names)
            simulated = any(report.fits[name].document["simulated"] for name in names)
            remark = f"; {warned} of them with warnings" * bool(warned)
            click.echo(f"{lead}{' (SIMULATED)' * simulated}: {listed(names, 4)}{remark}. For more: --verbose")


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
