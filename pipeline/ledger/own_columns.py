"""The names under which the logs' own columns are stored. Values in different units never share one."""

from collections.abc import Iterable, Sequence

from pipeline.ledger.claims import Claims, seniority
from pipeline.ledger.decisions import OwnColumn
from schemas.columns import split_uncertainty
from schemas.results import RUN_COLUMNS

RESERVED = {name.lower() for name in RUN_COLUMNS}


def owners_of(logs: Iterable[Claims], preferred: Sequence[OwnColumn]) -> tuple[OwnColumn, ...]:
    """For each name that logs give in several units or spellings, the one that keeps it."""
    rivals: dict[str, set[tuple[str, str]]] = {}
    for log in logs:
        for name, unit in log.outline.own.items():
            rivals.setdefault(name.lower(), set()).add((name, unit))
    return tuple(
        next((each for each in preferred if (each.name, each.unit) in forms), OwnColumn(*min(forms)))
        for _, forms in sorted(rivals.items())
        if len(forms) > 1
    )


def stored_names(logs: Iterable[Claims], decided: Iterable[OwnColumn]) -> dict[str, dict[str, str]]:
    """For each log, the store's name for each of its own columns."""
    taken = {each.name.lower(): (each.name, each.unit) for each in decided}
    found: dict[str, dict[str, str]] = {}
    for log in sorted(logs, key=lambda log: seniority(log.file)):
        names = found[log.file] = {}
        # An uncertainty follows the name of its column.
        for name, unit in sorted(log.outline.own.items(), key=lambda item: split_uncertainty(item[0])):
            prefix, of = split_uncertainty(name)
            candidate = prefix + names.get(of, of)
            suffix = "".join(character if character.isalnum() else "_" for character in unit).strip("_")
            while taken.get(candidate.lower(), (candidate, unit))[1] != unit or candidate.lower() in (
                *RESERVED,
                *map(str.lower, names.values()),
            ):
                candidate = f"{candidate}_{suffix or 'plain'}"
            names[name] = taken.setdefault(candidate.lower(), (candidate, unit))[0]
    return found
