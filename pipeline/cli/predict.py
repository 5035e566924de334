"""`ventcav predict`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from pipeline.cli.output import print_json, print_table, warn
from schemas.columns import GASES, ROUND_SHAPES

Command = Callable[..., None]


def settings(*options: tuple[str, str, str]) -> Callable[[Command], Command]:
    """Options that take a value with its unit or a range, and may be repeated."""

    def decorate(command: Command) -> Command:
        for flag, metavar, text in reversed(options):
            command = click.option(flag, metavar=metavar, help=text, multiple=True)(command)
        return command

    return decorate


facility_option = click.option(
    "--facility",
    type=click.Choice(["towing_tank", "free_jet", "water_tunnel"]),
    help="A towing tank unless given.",
)
units_option = click.option(
    "--units",
    type=click.Choice(["si", "us"], case_sensitive=False),
    default="si",
    show_default=True,
    help="Units of what is shown or written; JSON is always SI.",
)


@click.command()
@settings(
    ("--chord", "LENGTH", 'Such as "3 in"; for a disk or cone, its diameter.'),
    ("--span", "LENGTH", "Or give --aspect-ratio."),
    ("--aspect-ratio", "X", "In place of --span."),
    ("--alpha", "DEG", "Angle of attack."),
    ("--submergence", "DEPTH", 'Depth of the leading edge: "1 chords", or a length.'),
    ("--speed", "SPEED", 'Such as "12 ft/s", or the range "8:20:7 ft/s".'),
    ("--sigma", "X", "The cavitation number wanted; the air flow is solved for."),
    ("--air-flow", "FLOW", 'In place of --sigma, which is then solved for: "0.7 g/s".'),
    ("--cd0", "X", "The measured drag coefficient at σ = 0; else from the fits, or an estimate."),
    ("--water-temperature", "T", 'Such as "17 degC"; 20 °C is assumed.'),
    ("--gas-temperature", "T", "The water's unless given."),
    ("--water-density", "DENSITY", "From the temperature and salinity unless given."),
    ("--salinity", "SALINITY", 'Such as "35 g/kg"; fresh water unless given.'),
    ("--tunnel-area", "AREA", "Cross-section of a closed tunnel, for the σ at which it chokes."),
    ("--barometric-pressure", "PRESSURE", "101325 Pa is assumed."),
    ("--ambient-pressure", "PRESSURE", "Static pressure at the body; needed outside a towing tank."),
    ("--air-reference-temperature", "T", "Needed for an air flow in SLPM or SCFM."),
)
@facility_option
@click.option("--shape", type=click.Choice(("flat_plate", *ROUND_SHAPES)), help="A flat plate unless given.")
@click.option("--gas", type=click.Choice(GASES), help="Air unless given.")
@click.option(
    "--lab",
    default="this",
    show_default=True,
    metavar="WHOSE",
    help="Whose runs the intervals are for: this, new, or the name of a campaign.",
)
@click.option(
    "--table",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Conditions, one a row, headed like a run log. Flags give what it has no column for.",
)
@click.option("--published", is_flag=True, help="Use the published coefficients; no workspace is needed.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also draw the result with the measured runs, as .png, .svg or .pdf.",
)
@units_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, one row a condition.")
@click.pass_obj
def predict(
    workspace: Path, plot: Path | None, units: str, as_json: bool, as_csv: bool, **options: Any
) -> None:
    """Air demand and cavity size behind a plate, disk or cone.

    Uses the workspace's fits where they exist, and the published coefficients otherwise. Any setting
    may be repeated, or be a range written START:STOP:COUNT with its unit, which gives a table.
    """
    if as_json and as_csv:
        raise click.UsageError("--json and --csv cannot both be printed. Choose one.")
    from pipeline.common.spreadsheet import guard_text
    from pipeline.predict import display
    from pipeline.workspace import Workspace

    result = Workspace(workspace).predict(plot=plot, units=units, **options)
    if as_json:
        print_json(result.to_json())
    elif as_csv:
        table = display.with_units(result, units).map(
            lambda cell: guard_text(cell) if isinstance(cell, str) else cell
        )
        click.echo(table.to_csv(index=False, lineterminator="\n", float_format="%.10g"), nl=False)
    else:
        for title, header, rows in display.tables(result, units):
            if title:
                click.echo(title + "\n")
            print_table(header, rows)
            click.echo()
        click.echo("\n".join(result.notes))
    warn(result.warnings)
    if not options["published"] and all(source.source == "published" for source in result.sources):
        click.echo(
            f"No fit in {workspace.absolute()} applies, so the published coefficients are used.", err=True
        )
    if plot:
        click.echo(f"Plot: {plot}", err=True)
    elif result.is_sweep and not (as_json or as_csv):
        click.echo("Add --plot FILE to draw this with the measured runs.", err=True)
