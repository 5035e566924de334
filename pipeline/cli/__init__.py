"""The `ventcav` command. A command's module imports heavy libraries only inside its function."""

import atexit
import gc
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from pipeline import __version__
from pipeline.cli.streams import prepare_streams

# Command name -> module that defines a click command of that name, in the order that help lists them.
COMMANDS = {
    "open": "open",
    "init": "run",
    "run": "run",
    "ingest": "load",
    "fit": "fit",
    "models": "fit",
    "diff": "fit",
    "query": "query",
    "export": "query",
    "show": "show",
    "setups": "show",
    "exclude": "runs",
    "include": "runs",
    "remove": "runs",
    "history": "runs",
    "verify": "runs",
    "predict": "predict",
    "plan": "plan",
    "theory": "theory",
    "signals": "signals",
    "simulate": "simulate",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        members = vars(import_module(f"pipeline.cli.{COMMANDS[cmd_name]}")).values()
        return next(each for each in members if isinstance(each, click.Command) and each.name == cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        from pipeline.common.files import explain
        from pipeline.errors import VentcavError

        try:
            return super().invoke(ctx)
        except VentcavError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_code)
        except OSError as error:
            click.echo(f"Error: {explain(error)}", err=True)
            ctx.exit(1)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "-w",
    "--workspace",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="The workspace folder; the current folder unless given.",
)
@click.version_option(__version__, prog_name="ventcav")
@click.pass_context
def ventcav(ctx: click.Context, workspace: Path) -> None:
    """Load ventilated-cavity runs, refit the correlations, and query the results."""
    from pipeline.common.progress import show_progress

    show_progress()
    ctx.obj = workspace


def main() -> None:
    # The libraries' many objects live to the end; searching them for garbage costs a tenth of a small job.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    prepare_streams()
    # Wildcards are expanded by `ingest` itself: click would also expand the * of an SQL query.
    ventcav(prog_name="ventcav", windows_expand_args=False)
