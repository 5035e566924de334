"""The choices that a log is read with, kept beside it in NAME.toml."""

import codecs
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from pipeline.errors import InvalidLog, Problem, UsageError

DECIMALS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class LogSettings:
    campaign: str | None = None
    set: Mapping[str, str] = field(default_factory=dict)
    map: Mapping[str, str] = field(default_factory=dict)
    skip_invalid: bool = False
    replaces: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    sheet: tuple[str, ...] = ()
    header_row: int | None = None
    short_rows: bool = False

    def __post_init__(self) -> None:
        for name in ("replaces", "sheet"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value or ()))
        for name in ("set", "map"):
            pairs = (getattr(self, name) or {}).items()
            object.__setattr__(self, name, {str(key): str(value) for key, value in pairs})
        for name, choices in (("decimal", DECIMALS), ("date_order", DATE_ORDERS), ("delimiter", DELIMITERS)):
            if getattr(self, name) not in (None, *choices):
                raise UsageError(
                    f"{name} cannot be '{getattr(self, name)}'. Use one of: {', '.join(choices)}."
                )
        if self.header_row is not None and self.header_row < 1:
            raise UsageError("header_row counts from 1. Give the row that holds the column names.")
        if self.campaign is not None and not self.campaign.strip():
            raise UsageError("The campaign's name is empty. Give a name.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise UsageError(
                    f"'{self.encoding}' is not an encoding. Use a name such as utf-8, cp1252 or cp1251."
                ) from None

    def merged(self, newer: "LogSettings") -> "LogSettings":
        """These settings, with whatever `newer` gives in their place."""
        changes = _given(newer)
        for name in ("set", "map"):
            renewed = {key.casefold() for key in getattr(newer, name)}
            older = {
                key: value for key, value in getattr(self, name).items() if key.casefold() not in renewed
            }
            changes[name] = older | getattr(newer, name)
        changes["replaces"] = tuple(dict.fromkeys(self.replaces + newer.replaces))
        return replace(self, **changes)


def _given(settings: LogSettings) -> dict[str, Any]:
    return {each.name: value for each in fields(settings) if (value := getattr(settings, each.name))}


def sidecar_of(log: Path) -> Path:
    return log.with_name(f"{log.stem}.toml")


def _is_well_typed(name: str, value: object) -> bool:
    if name in ("set", "map"):
        return isinstance(value, dict) and not any(isinstance(item, dict | list) for item in value.values())
    if name in ("replaces", "sheet") and isinstance(value, list):
        return all(isinstance(item, str) for item in value)
    return type(value) is {"skip_invalid": bool, "short_rows": bool, "header_row": int}.get(name, str)


def load_settings(log: Path) -> LogSettings:
    sidecar = sidecar_of(log)
    if not sidecar.is_file():
        return LogSettings()
    names = [each.name for each in fields(LogSettings)]
    try:
        data = sidecar.read_bytes()
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        table = tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
        for name, value in table.items():
            if name not in names:
                raise UsageError(f"'{name}' is not a setting. The settings are: {', '.join(names)}.")
            if not _is_well_typed(name, value):
                raise UsageError(f"'{name}' has the wrong kind of value. Mend it, or delete its line.")
        return LogSettings(**table)
    except UsageError as error:
        raise InvalidLog([Problem(sidecar.name, str(error))]) from None
    except (ValueError, RecursionError) as error:
        remedy = 'Mend it: text goes in quotes, as in chord = "3 in", and the file is UTF-8.'
        raise InvalidLog([Problem(sidecar.name, f"this is not valid TOML ({error}).", remedy)]) from None


def settings_text(settings: LogSettings) -> str:
    """The sidecar's text; empty where every setting has its default."""
    import tomli_w

    return tomli_w.dumps(_given(settings))
