"""What the commands share: tables and JSON on standard output, warnings on standard error."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import click


def warn(messages: Iterable[object]) -> None:
    for message in messages:
        click.echo(f"Warning: {message}", err=True)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False))


def cell_text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.6g}"
    # A line break or an escape code in a user's text must not redraw the terminal.
    return "".join(character if character.isprintable() else " " for character in str(value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    lines = [[cell_text(value) for value in row] for row in (header, *rows)]
    widths = [max(len(line[position]) for line in lines) for position in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        click.echo(indent + "  ".join(map(str.ljust, line, widths)).rstrip())


def assignments(pairs: Sequence[str], flag: str, example: str, *, odd_names: bool = False) -> dict[str, str]:
    """Split repeated `NAME=VALUE` options. With `odd_names` it is the name that may hold an equals sign."""
    parsed = {}
    for pair in pairs:
        name, equals, value = pair.rpartition("=") if odd_names else pair.partition("=")
        if not equals or not name.strip() or not value.strip():
            raise click.UsageError(f"{flag} '{pair}' is not NAME=VALUE. Write it like {flag} \"{example}\".")
        parsed[name.strip()] = value.strip()
    return parsed


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Several click options as one, for commands that share them."""
    return lambda command: reduce(lambda wrapped, decorate: decorate(wrapped), reversed(decorators), command)
