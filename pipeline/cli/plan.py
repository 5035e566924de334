"""`ventcav plan`."""

from pathlib import Path
from typing import Any

import click

from pipeline.cli.output import print_json, print_table, warn
from pipeline.cli.predict import facility_option, settings, units_option


@click.command()
@click.argument("model")
@click.option("--runs", "-n", type=int, default=10, show_default=True, help="How many runs to plan.")
@settings(
    ("--chord", "LENGTH", 'Such as "3 in"; repeat it for each size that you have.'),
    ("--span", "LENGTH", "Or give --aspect-ratio."),
    ("--aspect-ratio", "X", "In place of --span."),
    ("--alpha", "DEG", "Such as 8:20."),
    ("--submergence", "DEPTH", 'Such as "0.5:3 chords".'),
    ("--speed", "SPEED", 'Such as "8:20 ft/s".'),
    ("--sigma", "X", "Such as 0.05:0.35."),
    ("--ambient-pressure", "PRESSURE", "Static pressure at the body, outside a towing tank."),
)
@click.option("--max-air-flow", metavar="FLOW", help='The most that the air supply gives, such as "3 g/s".')
@facility_option
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="The run sheet to write; raw/plan-MODEL.csv unless given.",
)
@click.option("--overwrite", is_flag=True, help="Replace the --output file if it exists.")
@click.option("--published", is_flag=True, help="Plan from no runs and the published coefficients.")
@click.option("--include-simulated", is_flag=True, help="Count simulated runs beside real ones.")
@units_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.pass_obj
def plan(workspace: Path, model: str, runs: int, units: str, as_json: bool, **options: Any) -> None:
    """Propose the runs that tighten MODEL most.

    Each limit of the rig is one value, several (repeat the flag), a range LOW:HIGH, or the fixed steps
    START:STOP:COUNT. A limit that is not given is taken from the stored runs.
    """
    import math

    from pipeline.plan.sheet import planned_table
    from pipeline.workspace import Workspace

    result = Workspace(workspace).plan(model, runs, units=units, **options)
    if as_json:
        print_json(result.to_json())
        warn(result.warnings)
        return
    kind = "SIMULATED " * result.simulated
    click.echo(f"Runs for {model}, to add to the {result.stored_runs:,} {kind}that it has:\n")
    table = planned_table(result, units).drop(columns=["facility", "shape"])
    print_table(list(table), table.to_numpy().tolist())
    click.echo()

    def error(value: float) -> str:
        return "undetermined" if math.isnan(value) else f"{value:.3g}"

    header = ["coefficient", "standard error now", "expected after", "after/now", "shared by a campaign"]
    rows = [
        (name, error(now), error(after), "" if math.isnan(ratio) else f"{ratio:.2f}", error(shared))
        for name, now, after, ratio, shared in result.gain.itertuples(index=False)
    ]
    width = len(header) - (not result.gain["stderr_shared"].any())
    print_table(header[:width], [row[:width] for row in rows])
    if result.path:
        sheet = (
            f"Run sheet: {result.path}\nFill in the regime and the readings, and correct the speed to what was "
            "run. Rows with no reading are not loaded."
        )
    else:
        sheet = "Add --output FILE to write these as a run sheet."
    click.echo("\n" + "\n".join([*result.notes, sheet]))
    warn(result.warnings)
