"""Users' own models, saved in raw/models/ so that raw/ alone rebuilds them."""

import re
import tomllib
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import tomli_w

from pipeline.common.files import write_text
from pipeline.errors import DataError, UsageError
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.tasks.paths import Paths

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")
LONGEST_NAME = 60
WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class Formula:
    formula: str
    # Kept, so that a column which arrives later under a parameter's name cannot take its place.
    parameters: list[str] = field(default_factory=list)
    start: dict[str, float] = field(default_factory=dict)
    fix: dict[str, float] = field(default_factory=dict)
    where: str = ""


def check_name(name: str) -> None:
    """The name becomes a folder, on any system."""
    if not NAME.fullmatch(name) or len(name) > LONGEST_NAME or WINDOWS_DEVICES.fullmatch(name):
        raise UsageError(
            f"'{name}' cannot name a fit. Start with a letter, and use letters, digits, _ and -."
        )


def saved_names(paths: Paths) -> list[str]:
    return sorted(path.stem for path in paths.formulas.glob("*.toml") if not path.name.startswith("."))


def check_new_name(name: str, paths: Paths) -> None:
    check_name(name)
    if name.lower() in CATALOGUE and name not in saved_names(paths):
        raise UsageError(f"'{name}' is a published model. Give your formula a name of its own.")
    for other in saved_names(paths):
        if other != name and other.lower() == name.lower():
            raise UsageError(
                f"'{name}' differs from your model '{other}' only in case. Use that name, or another."
            )


def load_formula(name: str, paths: Paths) -> Formula:
    check_new_name(name, paths)
    try:
        saved = Formula(**tomllib.loads((paths.formulas / f"{name}.toml").read_text(encoding="utf-8-sig")))
        numbers = {key: {k: float(v) for k, v in getattr(saved, key).items()} for key in ("start", "fix")}
        return Formula(
            str(saved.formula), [str(p) for p in saved.parameters], where=str(saved.where), **numbers
        )
    except (ValueError, TypeError, AttributeError) as error:
        raise DataError(
            f"raw/models/{name}.toml cannot be read ({error}). Delete it, and give `ventcav fit {name} --formula` again."
        ) from None


def save_formula(name: str, formula: Formula, paths: Paths) -> None:
    """A file that already says the same is left as the user wrote it."""
    with suppress(OSError, DataError):
        if load_formula(name, paths) == formula:
            return
    entries: dict[str, Any] = {key: value for key, value in asdict(formula).items() if value}
    write_text(paths.formulas / f"{name}.toml", tomli_w.dumps(entries))
