"""`signals`: a look at one recorder file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pipeline.cli.output import print_json, print_table, warn

if TYPE_CHECKING:
    from pipeline.signals.analysis import Analysis

FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--window", metavar="T1:T2", help="The steady window in seconds, T2 excluded; found unless given."
)
@click.option("--zero", metavar="T1:T2", help="The rest period in seconds; found unless given.")
@click.option("--rate", metavar="HZ", help="The sample rate, for a file with no times or with wrong ones.")
@click.option("--time", metavar="CHANNEL", help='The time channel, with its unit if it has none: "t [ms]".')
@click.option("--speed", metavar="CHANNEL", help="The speed channel, if its name and unit do not show it.")
@click.option("--pressure", metavar="CHANNEL", help="The cavity-pressure channel, likewise.")
@click.option("--rig", type=FILE, help="Show the run columns that this rig file makes of the record.")
@click.option("--plot", type=FILE, help="Where to save the plot of the traces: a .png, .svg or .pdf file.")
@click.option("--no-plot", is_flag=True, help="Draw no plot.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, and draw no plot unless --plot is given.")
@click.pass_obj
def signals(
    workspace: Path, file: Path, plot: Path | None, no_plot: bool, as_json: bool, **options: Any
) -> None:
    """Find a recorder file's steady window, means and peaks.

    FILE is delimited text, catman text, .lvm, .tdms, .mat or HDF5. No workspace is needed. The plot goes to
    NAME.traces.png, in processed/ if there is a workspace and in the current folder if not.
    """
    from pipeline.common.files import user_path
    from pipeline.common.progress import step
    from pipeline.signals.inspection import inspect_record

    file, plot = user_path(file), plot and user_path(plot)
    if plot and no_plot:
        raise click.UsageError("--plot and --no-plot contradict each other. Give one of them.")
    if not file.exists() and (workspace / "raw" / "records" / file).exists():
        file = workspace / "raw" / "records" / file
    if not (plot or no_plot or as_json):
        folder = workspace / "processed"
        plot = (folder if folder.is_dir() else Path()) / f"{file.stem}.traces.png"
    before = _modified(plot)
    try:
        with step(f"Reading {file.name}"):
            analysis = inspect_record(file, plot=plot, **options)
        warn(f"{file.name}: {message}" for message in [*analysis.warnings, analysis.hold] if message)
        if as_json:
            print_json(analysis.to_json())
        else:
            _print_analysis(analysis)
    finally:
        if _modified(plot) != before:
            click.echo(f"Traces: {plot}", err=True)


def _modified(path: Path | None) -> int | None:
    return path.stat().st_mtime_ns if path and path.exists() else None


def _print_analysis(analysis: "Analysis") -> None:
    if analysis.simulated:
        click.echo("SIMULATED DATA")
    start, end = analysis.window
    click.echo(f"Steady window: {start:.10g} to {end:.10g} s ({analysis.window_source})")
    click.echo(
        "Zero window:   " + ("{:.10g} to {:.10g} s".format(*analysis.zero) if analysis.zero else "none found")
    )
    click.echo()
    print_table(
        ["channel", "unit", "n", "mean", "std", "u of mean", "peak [Hz]", "at rest"],
        [
            (name, c.unit, c.n, c.mean, _brief(c.std, 3), _brief(c.u, 2), _brief(c.frequency, 4), c.zero)
            for name, c in analysis.channels.items()
        ],
    )
    if values := analysis.values:
        click.echo("\nThe run's values, in SI units:\n")
        names = [name for name in values if not name.startswith("u_")]
        print_table(
            ["column", "value", "u", "u_sys"],
            [
                (name, values[name], *(_brief(values.get(kind + name), 2) for kind in ("u_", "u_sys_")))
                for name in names
            ],
        )


def _brief(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
