"""Deciding for the user that a new log is a copy of another."""

from pathlib import Path

from pipeline.ledger.claims import Claims, seniority
from pipeline.ledger.decisions import Copy, Pair
from pipeline.ledger.likeness import by_key, repeats
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.reading import Reading


def notice_copies(load: Load) -> None:
    """A new log whose every row another has, or had at the last load, is a copy, an archive or a part of it."""
    logs = load.claims()
    new = [file for file in load.readings if file not in load.stored.claims and file not in load.renames]
    settled = {file for pair in load.saved.pair for file in (pair.log, pair.other)}
    settled |= {
        copy.log for copy in load.decided.copy if copy.log in logs and copy.sha256 == logs[copy.log].digest
    }
    continued = {each.settings.campaign for each in load.readings.values()}
    new.sort(key=lambda file: (Path(file).stem not in continued, load.originality(file)))
    for place, file in enumerate(new):
        if file in settled or load.answers(file).same_tows is False or load.answers(file).replace:
            continue
        copies = {copy.log: copy.of for copy in load.decisions.copy}
        others = [other for other in logs if other not in new[place:] and copies.get(other) != file]
        for other in sorted(others, key=lambda other: (other in copies, seniority(other))):
            if _is_copy(load, load.readings[file], logs[other]):
                logs[file] = load.readings[file].claims
                break


def _is_copy(load: Load, reading: Reading, other: Claims) -> bool:
    claims, earlier = reading.claims, load.stored.claims.get(other.file)
    now = repeats(claims, other)
    how = now or (repeats(claims, earlier) if earlier and other.file in load.readings else None)
    if (other.file, reading.sha256) in ((each.file, each.sha256) for each in load.stored.versions):
        how = "ids"
    is_within = {*claims.outline.campaigns} <= {*other.outline.campaigns}
    is_chosen = reading.campaign != reading.original.stem or load.answers(reading.name).settings.campaign
    is_free = not (is_chosen or claims.outline.named_by or reading.settings.sheets)
    if not (how and len(claims) and (is_within or is_free)):
        return False
    has_ids = not (claims.outline.numbered or other.outline.numbered)
    if how == "ids" and (is_within or (has_ids and len(other.outline.campaigns) == 1)):
        joined = claims if is_within else claims.in_campaign(other.outline.campaigns[0])
        # The other log may have begun afresh, with new tows under the old ids.
        if not now and not by_key(joined, other).are_corrections().all():
            return False
        if not is_within:
            reading.move_to(other.outline.campaigns[0])
        if other.state != "missing":
            load.decisions = load.decisions.with_copy(Copy(reading.name, other.file, reading.sha256))
    elif now and other.state != "missing":
        load.decisions = load.decisions.with_pair(Pair(reading.name, other.file, "same"))
    else:
        return False
    load.note(reading.name, f"Its runs are those of {other.file}, and are counted once.")
    return True
