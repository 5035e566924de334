"""`theory section`, `theory delta` and `theory strut`."""

import csv
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import print_json, print_table, warn
from pipeline.common.files import user_path

if TYPE_CHECKING:
    from pipeline.physics.constants import Floats
    from pipeline.theory.result import TheoryResult

Command = Callable[..., None]

MEANINGS = {
    "C_L": "lift",
    "C_D": "drag",
    "C_M": "moment",
    "C_N": "normal force",
    "k": "modulus",
    "centre_of_pressure": "chords",
    "stagnation_point": "share of the wetted length",
    "cavity_length": "chords",
    "cavity_thickness": "chords",
    "speed": "m/s",
    "C_s": "side force on the area h·c",
    "C_s_cubic": "the same by the paper's tabled cubic",
    "mean_lift": "C_s before ΔC_s is taken off",
    "C_s_F_h2": "C_s·F_h²; the closure line is 5",
    "C_s_closure": "C_s on the closure line",
    "closure_margin": "C_s less that on the line",
}


def _numbers(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> "Floats | None":
    from pipeline.theory.sweep import numbers

    return numbers(texts, option.opts[0]) if texts else None


def _sweepable(*names: str, metavar: str, help: str, **options: Any) -> Callable[[Command], Command]:
    return click.option(*names, metavar=metavar, help=help, multiple=True, callback=_numbers, **options)


def _outputs(command: Command) -> Command:
    options = (
        click.option("--json", "as_json", is_flag=True, help="Print JSON."),
        click.option("--csv", "as_csv", is_flag=True, help="Print CSV, one row a condition."),
        click.option(
            "--plot",
            type=click.Path(dir_okay=False, path_type=Path),
            metavar="FILE",
            help="Also draw the result, as .png, .svg or .pdf.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _check_call(*axes: "Floats", as_json: bool, as_csv: bool, plot: Path | None) -> None:
    from pipeline.theory.sweep import refuse_too_many

    if as_json and as_csv:
        raise click.UsageError("--json and --csv cannot both be printed. Choose one.")
    refuse_too_many(*axes)
    if plot:
        from pipeline.theory.plots import check_plot

        check_plot(plot, sum(len(axis) > 1 for axis in axes))


def _shown(value: float | bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if math.isnan(value):
        return ""
    return "infinite" if math.isinf(value) else f"{round(value, 14):z#.4g}".removesuffix(".")


def _print_text(result: "TheoryResult[Any]") -> None:
    from pipeline.theory.result import describe

    rows = result.rows()
    fixed = [name for name in result.conditions if name not in result.swept]
    click.echo(f"{result.title}\n{', '.join(describe(name, rows[0][name]) for name in fixed)}\n")
    names = [name for name in result.values._fields if any(_shown(row[name]) for row in rows)]
    if result.swept:
        header = [*result.swept, *names, "in_range"]
        cells = (
            [row[name] if name in result.swept else _shown(row[name]) for name in header] for row in rows
        )
        print_table(header, cells)
    else:
        print_table(
            ["result", "value", "meaning"], ((name, _shown(rows[0][name]), MEANINGS[name]) for name in names)
        )
    click.echo("\n" + "\n".join(result.notes))


def _report(result: "TheoryResult[Any]", as_json: bool, as_csv: bool, plot: Path | None) -> None:
    if as_json:
        print_json(result.to_json())
    elif as_csv:
        points = [{**point, **result.settings} for point in result.points()]
        writer = csv.DictWriter(sys.stdout, list(points[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(points)
    else:
        _print_text(result)
    warn(result.warnings)
    if plot:
        from pipeline.theory import plots

        plots.plot(result, user_path(plot))
        click.echo(f"Plot: {plot}", err=True)


@click.group()
def theory() -> None:
    """Forces on cavitating bodies, from theory.

    No workspace is needed. An angle, σ, Froude number or speed may be a range, written
    START:STOP:COUNT, or be given more than once; either gives a table.
    """


@theory.command()
@_sweepable(
    "--alpha", metavar="DEG", required=True, help="Angle of attack of the chord, or START:STOP:COUNT."
)
@_sweepable("--sigma", metavar="X", required=True, help="Cavitation number, or a range.")
@_sweepable(
    "--arc-half-angle",
    metavar="DEG",
    default=["0"],
    help="Half the angle of a circular arc, positive for a hollow wetted face. A flat plate unless given.",
)
@click.option(
    "--method",
    type=click.Choice(["series", "closed"]),
    default="series",
    show_default=True,
    help="The full solution, or the closed form as published.",
)
@_outputs
def section(alpha: "Floats", sigma: "Floats", arc_half_angle: "Floats", method: str, **outputs: Any) -> None:
    """Wu's flat plate or circular arc, in two dimensions.

    Gives lift, drag, moment, centre of pressure, stagnation point and cavity size. For one
    condition, --plot draws the cavity.
    """
    from pipeline.theory.section import section

    _check_call(alpha, sigma, arc_half_angle, **outputs)
    _report(section(alpha, sigma, arc_half_angle, method), **outputs)


@theory.command()
@_sweepable("--alpha", metavar="DEG", required=True, help="Angle of attack, or START:STOP:COUNT.")
@_sweepable("--sigma", metavar="X", required=True, help="Cavitation number, or a range.")
@_sweepable("--apex-angle", metavar="DEG", required=True, help="The full angle at the nose, or a range.")
@_outputs
def delta(alpha: "Floats", sigma: "Floats", apex_angle: "Floats", **outputs: Any) -> None:
    """Cumberbatch and Wu's slender delta plate."""
    from pipeline.theory.delta import delta

    _check_call(alpha, sigma, apex_angle, **outputs)
    _report(delta(alpha, sigma, apex_angle), **outputs)


@theory.command()
@_sweepable("--alpha", metavar="DEG", required=True, help="Yaw angle, or START:STOP:COUNT.")
@_sweepable("--froude", metavar="X", help="Depth Froude number F_h = V/√(gh), or a range.")
@click.option(
    "--speed", metavar="SPEED", multiple=True, help='In place of --froude: "12 ft/s", or "8:16:5 ft/s".'
)
@click.option("--submergence", metavar="DEPTH", help='The immersion h: "6 in", or "2 chords".')
@click.option("--chord", metavar="LENGTH", help="With --submergence, it gives the aspect ratio.")
@click.option("--delta", "decrement", type=float, metavar="X", help="ΔC_s, the loss to finite aspect ratio.")
@click.option(
    "--aspect-ratio",
    type=float,
    metavar="X",
    help="h/c. ΔC_s then comes from the workspace's strut_side_force fit.",
)
@click.option("--wetted-cs", type=float, metavar="X", help="C_s of the wetted flow, for the closure margin.")
@_outputs
@click.pass_obj
def strut(
    folder: Path,
    alpha: "Floats",
    froude: "Floats | None",
    speed: tuple[str, ...],
    submergence: str | None,
    chord: str | None,
    decrement: float | None,
    aspect_ratio: float | None,
    wetted_cs: float | None,
    **outputs: Any,
) -> None:
    """Breslin and Skalak's ventilated strut.

    Gives the side force, and the margin to their closure line C_s·F_h² = 5.
    """
    from pipeline.theory.strut import MODEL, strut
    from pipeline.theory.sweep import strut_condition

    F_h, aspect_ratio, depth = strut_condition(froude, speed, submergence, chord, aspect_ratio)
    _check_call(alpha, F_h, **outputs)
    fit = None
    if decrement is None and aspect_ratio is not None:
        from pipeline.workspace import Workspace

        fit = Workspace(folder).fits().get(MODEL)
    result = strut(
        alpha, F_h, decrement, aspect_ratio=aspect_ratio, submergence=depth, wetted_C_s=wetted_cs, fit=fit
    )
    _report(result, **outputs)
