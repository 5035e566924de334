"""`ventcav simulate`."""

from pathlib import Path
from typing import Any

import click

from pipeline.cli.output import assignments, print_json, print_table


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path), required=False)
@click.option("--size", "--runs", type=int, default=400, show_default=True, help="Number of runs.")
@click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same log.")
@click.option(
    "--true",
    "truth",
    multiple=True,
    metavar="MODEL.NAME=VALUE",
    help="A true coefficient, such as concentration.c0=0.62; the published one unless given.",
)
@click.option("--noise", type=float, default=1.0, show_default=True, help="Factor on all instrument noise.")
@click.option(
    "--instrument",
    "instruments",
    multiple=True,
    metavar="COLUMN=PERCENT",
    help="The noise of one instrument, such as cavity_pressure_drop=10.",
)
@click.option(
    "--scatter", type=float, default=1.0, show_default=True, help="Factor on the flow's own scatter."
)
@click.option(
    "--calibration",
    multiple=True,
    metavar="[COLUMN=]PERCENT",
    help="The size of the calibration error that a lab's runs share, for every instrument or for one.",
)
@click.option("--sweep-offset", default=0.0, metavar="PERCENT", help="The size of each sweep's own offset.")
@click.option("--labs", default="1", metavar="N", help="The number of labs, or each one's runs: 120,8,8.")
@click.option("--lab-offset", default=0.0, metavar="PERCENT", help="The size of each lab's own offset.")
@click.option("--measured-settings", is_flag=True, help="Log angles, depths and sizes as measured.")
@click.option(
    "--uncertainties", is_flag=True, help="Declare the instruments' errors in u_ and u_sys_ columns."
)
@click.option(
    "--series",
    multiple=True,
    metavar="NAME",
    help="Only this part of the campaign: plate, free_jet, disk, normal_plate or strut.",
)
@click.option(
    "--units", type=click.Choice(["si", "us"], case_sensitive=False), default="si", show_default=True
)
@click.option("--records", type=int, default=0, metavar="N", help="Write recorder files for N of the runs.")
@click.option("--overwrite", is_flag=True, help="Replace FILE if it exists.")
@click.option(
    "--json", "as_json", is_flag=True, help="Print the file's name and the true coefficients as JSON."
)
@click.pass_obj
def simulate(
    workspace: Path,
    file: Path | None,
    truth: tuple[str, ...],
    instruments: tuple[str, ...],
    calibration: tuple[str, ...],
    labs: str,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a simulated campaign with known coefficients.

    FILE is raw/simulated.csv in the workspace unless given. Every run has the origin `simulated`.
    """
    from dataclasses import asdict

    from pipeline.simulate.campaign import INSTRUMENTS
    from pipeline.workspace import Workspace

    try:
        sizes = [int(size) for size in labs.split(",")]
    except ValueError:
        raise click.UsageError(f"--labs cannot be '{labs}'. Write it like 5, or like 120,8,8.") from None
    everywhere = {name: given for given in calibration if "=" not in given for name in INSTRUMENTS}
    single = assignments([given for given in calibration if "=" in given], "--calibration", "air_flow=2")
    result = Workspace(workspace).simulate(
        file,
        truth=assignments(truth, "--true", "concentration.c0=0.62"),
        instruments=assignments(instruments, "--instrument", "cavity_pressure_drop=10"),
        calibration=everywhere | single,
        labs=sizes if len(sizes) > 1 else sizes[0],
        **options,
    )
    if as_json:
        print_json(asdict(result) | {"path": str(result.path)})
        return
    recorded = f", {len(result.records)} of them with recorder files," if result.records else ""
    click.echo(f"Wrote {result.runs:,} simulated runs{recorded} to {result.path}\n")
    print_table(("Model", "True coefficients"), result.rows())
