"""Rewrites the reference tables in docs/ from the declarations. Usage: python docs/generate.py"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import click

from pipeline.cli import ventcav
from pipeline.fit.models.catalogue import CATALOGUE
from schemas.columns import GROUPS, Column
from schemas.results import BOOKKEEPING, REMARKS, RESULTS
from schemas.spellings import CHOICE_SPELLINGS

DOCS = Path(__file__).parent
BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def _range(column: Column) -> str:
    low = "over 0" if column.positive else None if column.low is None else f"{column.low:g}"
    return "" if low is None or column.high is None else f"{low} to {column.high:g}"


def inputs() -> str:
    header = ["Column", "Meaning", "Stored in", "Range", "Also spelt"]
    return "\n".join(
        f"### {group}\n\n"
        + table(
            header, ([f"`{c.name}`", c.meaning, c.unit, _range(c), ", ".join(c.spellings)] for c in columns)
        )
        for group, columns in GROUPS.items()
    )


def choices() -> str:
    columns = (column for group in GROUPS.values() for column in group)
    rows = (
        [c.name, f"`{choice}`", CHOICE_SPELLINGS.get(choice, "")] for c in columns for choice in c.choices
    )
    return table(["Column", "Value", "Also spelt"], rows)


def results() -> str:
    columns = (RESULTS | REMARKS | BOOKKEEPING).values()
    return table(["Column", "Meaning", "Unit"], ([f"`{c.name}`", c.meaning, c.unit] for c in columns))


def models() -> str:
    rows = []
    for name, model in CATALOGUE.items():
        values = [
            f"{p.name} = {p.published:.4g} {p.unit}".strip()
            for p in model.parameters
            if p.published is not None
        ]
        constant = [f"one {model.constant.name} for each {model.constant.meaning}"] if model.constant else []
        residual = "log" if model.log_residual else "linear"
        rows.append(
            [
                f"`{name}`",
                f"`{model.equation}`",
                "; ".join(values + constant),
                model.takes,
                residual,
                model.source,
            ]
        )
    return table(["Model", "Equation", "Published values", "Takes", "Residual", "Source"], rows)


def _commands(group: click.Group, path: str) -> Iterator[str]:
    for name in group.list_commands(click.Context(group)):
        command = group.get_command(click.Context(group), name)
        if isinstance(command, click.Group):
            yield from _commands(command, f"{path}{name} ")
        elif command:
            context = click.Context(command)
            usage = " ".join([path + name, *command.collect_usage_pieces(context)[1:]])
            records = (
                each.get_help_record(context) for each in command.params if isinstance(each, click.Option)
            )
            rows = [[f"`{flag}`", meaning] for flag, meaning in filter(None, records)]
            options = "\n" + table(["Option", "Meaning"], rows) if rows else ""
            yield f"### `{usage}`\n\n{command.get_short_help_str(200)}\n{options}"


def commands() -> str:
    return "\n".join(_commands(ventcav, ""))


WRITERS: dict[str, Callable[[], str]] = {
    each.__name__: each for each in (inputs, choices, results, models, commands)
}


def regenerated(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return BLOCK.sub(lambda block: block[1] + WRITERS[block[2]]() + block[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        if regenerated(page) != page.read_text(encoding="utf-8"):
            page.write_text(regenerated(page), encoding="utf-8", newline="\n")
