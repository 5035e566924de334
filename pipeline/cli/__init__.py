"""The `ventcav` command. A command's module imports heavy libraries only inside its function."""

import atexit
import errno
import gc
import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from pipeline import __version__

# Command name -> module that defines a click command of that name, in the order that help lists them.
COMMANDS = {
    "init": "run",
    "run": "run",
    "ingest": "load",
    "fit": "fit",
    "diff": "fit",
    "query": "query",
    "export": "query",
    "show": "show",
    "exclude": "runs",
    "include": "runs",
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
        return getattr(import_module(f"pipeline.cli.{COMMANDS[cmd_name]}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        from pipeline.errors import VentcavError

        try:
            return super().invoke(ctx)
        except VentcavError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_code)
        except BrokenPipeError:
            # The reader, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except OSError as error:
            click.echo(f"Error: {_explain(error)}", err=True)
            ctx.exit(1)


def _explain(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return f"{place}the disk is full. Free some space, then give the command again."
    if isinstance(error, PermissionError):
        return f"{place}access was refused. Close the file if it is open in Excel, and check its permissions."
    return f"{place}{error.strerror or error}."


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
    # Redirected output on Windows would otherwise use a code page that has no σ.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Wildcards are expanded by `ingest` itself: click would also expand the * of an SQL query.
    ventcav(prog_name="ventcav", windows_expand_args=False)
