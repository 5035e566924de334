"""The choices that a log is read with, kept beside it: those of log.csv in log.csv.toml."""

import codecs
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import reduce
from pathlib import Path
from typing import Any

from pipeline.common.files import explain
from pipeline.errors import InvalidLog, Problem, UsageError

DECIMALS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
# Files at the top of raw/ that are no log's settings.
DECISIONS_FILE = "decisions.toml"
RESERVED_FILES = (DECISIONS_FILE, "rig.toml")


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
    # Further sheets of a workbook, each read with settings of its own.
    sheets: Mapping[str, "LogSettings"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("replaces", "sheet"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value or ()))
        for name in ("set", "map"):
            pairs = (getattr(self, name) or {}).items()
            object.__setattr__(self, name, {str(key): str(value) for key, value in pairs})
        sheets = {
            name: LogSettings(**own) if isinstance(own, dict) else own for name, own in self.sheets.items()
        }
        object.__setattr__(self, "sheets", sheets)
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
        changes["sheets"] = {**self.sheets, **newer.sheets}
        return replace(self, **changes)

    def amended(self, given: "LogSettings") -> "LogSettings":
        """After a command. Another sheet with a campaign of its own joins those that were chosen before."""
        named = {name.casefold(): name for name in self.sheets}
        chosen = [named.get(name.casefold(), name) for name in given.sheet]
        is_other = self.sheet and {*map(str.casefold, self.sheet)} != {*map(str.casefold, chosen)}
        if chosen and ((is_other and given.campaign) or {*chosen} <= self.sheets.keys()):
            start = replace(self, sheet=(), sheets={})
            own = {name: self.sheets.get(name, start).merged(replace(given, sheet=())) for name in chosen}
            rest = tuple(name for name in self.sheet if name.casefold() not in map(str.casefold, chosen))
            return replace(self, sheet=rest, sheets={**self.sheets, **own})
        for_all = LogSettings(skip_invalid=given.skip_invalid) if chosen else replace(given, campaign=None)
        return replace(
            self.merged(given), sheets={name: own.merged(for_all) for name, own in self.sheets.items()}
        )

    def parts(self) -> list["LogSettings"]:
        """The settings of each reading that the file needs."""
        own = [replace(settings, sheet=(name,)) for name, settings in self.sheets.items()]
        return [replace(self, sheets={}), *own] if self.sheet or not own else own

    def as_table(self) -> dict[str, Any]:
        """Without those that have their default."""
        sheets = {name: own.as_table() for name, own in self.sheets.items()}
        return _given(self) | ({"sheets": sheets} if sheets else {})


def _given(settings: LogSettings) -> dict[str, Any]:
    return {each.name: value for each in fields(settings) if (value := getattr(settings, each.name))}


def sidecar_of(log: Path) -> Path:
    return log.with_name(f"{log.name}.toml")


def sidecars_of(log: Path) -> list[Path]:
    """NAME.toml holds for every log of that stem, and the log's own file goes over it."""
    both = dict.fromkeys([log.with_name(f"{log.stem}.toml"), sidecar_of(log)])
    return [path for path in both if path.name.casefold() not in RESERVED_FILES or path.parent.name != "raw"]


def _checked(table: dict[str, Any]) -> LogSettings:
    names = [each.name for each in fields(LogSettings)]
    for name, value in table.items():
        if name not in names:
            raise UsageError(f"'{name}' is not a setting. The settings are: {', '.join(names)}.")
        if not _is_well_typed(name, value):
            raise UsageError(f"'{name}' has the wrong kind of value. Mend it, or delete its line.")
    sheets: dict[str, Any] = {name: _checked(own) for name, own in table.get("sheets", {}).items()}
    given: dict[str, Any] = {**table, "sheets": sheets}
    return LogSettings(**given)


def _is_well_typed(name: str, value: object) -> bool:
    if name == "sheets":
        return isinstance(value, dict) and all(isinstance(item, dict) for item in value.values())
    if name in ("set", "map"):
        return isinstance(value, dict) and not any(isinstance(item, dict | list) for item in value.values())
    if name in ("replaces", "sheet") and isinstance(value, list):
        return all(isinstance(item, str) for item in value)
    return type(value) is {"skip_invalid": bool, "short_rows": bool, "header_row": int}.get(name, str)


def read_toml(path: Path) -> dict[str, Any]:
    """Empty if there is no such file. It may be in any encoding that Notepad offers for Unicode."""
    try:
        data = path.read_bytes() if path.is_file() else b""
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(data.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InvalidLog([unusable(path.name, error)]) from None
    except (ValueError, RecursionError) as error:
        remedy = 'Mend it: text goes in quotes, as in chord = "3 in", and the file is UTF-8.'
        raise InvalidLog([Problem(path.name, f"this is not valid TOML ({error}).", remedy)]) from None


def unusable(file: str, error: OSError) -> Problem:
    return Problem(file, explain(OSError(error.errno, error.strerror)))


def read_sidecar(sidecar: Path) -> LogSettings:
    try:
        return _checked(read_toml(sidecar))
    except UsageError as error:
        raise InvalidLog([Problem(sidecar.name, str(error))]) from None


def load_settings(log: Path) -> LogSettings:
    return reduce(LogSettings.merged, map(read_sidecar, sidecars_of(log)), LogSettings())


def settings_text(settings: LogSettings, below: LogSettings | None = None) -> str:
    """The sidecar's text. What the settings `below` say already is left to them."""
    import tomli_w

    table, said = settings.as_table(), (below or LogSettings()).as_table()
    for name in {"set", "map"} & table.keys():
        table[name] = {key: text for key, text in table[name].items() if said.get(name, {}).get(key) != text}
    return tomli_w.dumps({name: value for name, value in table.items() if value and value != said.get(name)})
