"""What has been decided about the logs and their runs, as raw/decisions.toml holds it."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Literal

Values = Mapping[str, float | str]


@dataclass(frozen=True)
class Exclusion:
    """A tow that is kept out of fits. It is known by its values, so that it is found under any name."""

    campaign: str
    run: str
    reason: str
    values: Values = field(default_factory=dict)
    # How many other runs have these very values and are not excluded.
    twins: int = 0
    # Lets in a run that its record, or an export, holds out.
    included: bool = False
    # "gone" while no log has the tow; "unsure" while the user has to say whether this run is that tow.
    state: Literal["", "gone", "unsure"] = ""


@dataclass(frozen=True)
class Correction:
    """A row of this id with the values `was` is outdated, in whichever log it stands."""

    run: str
    was: Values
    # For the reader; the logs may since have been renamed.
    log: str = ""
    corrected_by: str = ""


@dataclass(frozen=True)
class Copy:
    """`log` repeated rows of `of`. Until its bytes change, corrections of `of` overrule it."""

    log: str
    of: str
    sha256: str


@dataclass(frozen=True)
class Pair:
    """Rows that are alike in two logs are the "same" tows, or "separate" ones; or `log` "corrects" `other`."""

    log: str
    other: str
    tows: Literal["same", "separate", "corrects"]
    # How many tows they have in common. Another number may mean that one was edited in one log only.
    shared: int | None = None


@dataclass(frozen=True)
class Removal:
    log: str
    sha256: str


@dataclass(frozen=True)
class OwnColumn:
    """Of the logs' own columns of this name, those in this unit keep the plain name."""

    name: str
    unit: str


KINDS: dict[str, Any] = {
    "exclusion": Exclusion,
    "correction": Correction,
    "copy": Copy,
    "pair": Pair,
    "removed": Removal,
    "column": OwnColumn,
}


@dataclass(frozen=True)
class Decisions:
    exclusion: tuple[Exclusion, ...] = ()
    correction: tuple[Correction, ...] = ()
    copy: tuple[Copy, ...] = ()
    pair: tuple[Pair, ...] = ()
    removed: tuple[Removal, ...] = ()
    column: tuple[OwnColumn, ...] = ()

    def between(self, one: str, other: str) -> Pair | None:
        return next((pair for pair in self.pair if {pair.log, pair.other} == {one, other}), None)

    def with_pair(self, new: Pair) -> "Decisions":
        old = self.between(new.log, new.other)
        return replace(self, pair=(*(pair for pair in self.pair if pair is not old), new))

    def without_copy(self, log: str) -> "Decisions":
        return replace(self, copy=tuple(copy for copy in self.copy if copy.log != log))

    def with_copy(self, new: Copy) -> "Decisions":
        return replace(self, copy=(*self.without_copy(new.log).copy, new))

    def about(self, logs: set[str]) -> "Decisions":
        """Without the copies and pairs that name any other log."""
        return replace(
            self,
            copy=tuple(copy for copy in self.copy if {copy.log, copy.of} <= logs),
            pair=tuple(pair for pair in self.pair if {pair.log, pair.other} <= logs),
        )

    def renamed(self, old: str, new: str) -> "Decisions":
        def follow(entry: Any, *names: str) -> Any:
            return replace(entry, **{name: new for name in names if getattr(entry, name) == old})

        return replace(
            self,
            copy=tuple(follow(copy, "log", "of") for copy in self.copy),
            pair=tuple(follow(pair, "log", "other") for pair in self.pair),
        )

    def as_tables(self) -> dict[str, list[dict[str, Any]]]:
        return {
            kind: [_stated(entry) for entry in entries] for kind in KINDS if (entries := getattr(self, kind))
        }

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any]) -> "Decisions":
        """Raises ValueError, with words for the person who edited the file."""
        for kind, entries in tables.items():
            if kind not in KINDS or not isinstance(entries, list):
                raise ValueError(f"'{kind}' is not one of: {', '.join(f'[[{name}]]' for name in KINDS)}")
        # A merge of two versions of the file may leave an entry twice.
        once = {kind: {repr(each): each for each in entries} for kind, entries in tables.items()}
        return cls(**{kind: tuple(_entry(kind, each) for each in once[kind].values()) for kind in once})


def _stated(entry: Any) -> dict[str, Any]:
    return {
        each.name: value for each in fields(entry) if (value := getattr(entry, each.name)) != each.default
    }


def _is_fitting(name: str, value: Any) -> bool:
    if name in ("values", "was"):
        return isinstance(value, dict) and all(type(cell) in (float, int, str) for cell in value.values())
    words = {"tows": ("same", "separate", "corrects"), "state": ("gone", "unsure")}
    if name in words:
        return value in words[name]
    kind = {"twins": int, "shared": int, "included": bool}.get(name, str)
    return type(value) is kind and (name != "reason" or bool(str(value).strip()))


def _entry(kind: str, table: Any) -> Any:
    known = {each.name: each for each in fields(KINDS[kind])}
    for name, each in known.items():
        if each.default is each.default_factory is MISSING and not (
            isinstance(table, dict) and name in table
        ):
            raise ValueError(f"one [[{kind}]] has no {name}")
    for name, value in table.items():
        if name not in known or not _is_fitting(name, value):
            hint = f': write {name} = "{value}"' if name in ("run", "campaign") else ""
            raise ValueError(f"one [[{kind}]] cannot have {name} = {value!r}{hint}")
    return KINDS[kind](**table)
