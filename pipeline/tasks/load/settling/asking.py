"""Which log waits for an answer, and what it is asked."""

from typing import Any

from pipeline.ingest.settings import load_settings
from pipeline.ledger.claims import seniority
from pipeline.ledger.resolution import Resolution
from pipeline.outcomes.loads import LoadResult
from pipeline.tasks.load.load import Load
from pipeline.tasks.survey import ASKED


def _novelty(load: Load, file: str) -> tuple[Any, ...]:
    reading, known = load.readings.get(file), load.stored.claims.get(file)
    is_edited = bool(reading and (not known or known.digest != reading.sha256))
    was_asked = load.stored.waiting.get(file) == ASKED
    return (
        file in load.named and is_edited,
        was_asked,
        is_edited,
        not known,
        bool(reading),
        seniority(file),
    )


def ask_about(load: Load, found: Resolution) -> str:
    """Returns the log that now waits."""
    campaigns = {campaign for log in load.claims().values() for campaign in log.outline.campaigns}
    conflicts = [*found.clashes, *found.doubles]
    there = [log.file for each in conflicts for log in (each.first, each.second) if log.state != "missing"]
    there += [match.first.file for match in found.successors]
    there = [log for log, _ in found.outdated] or there
    file = max(there, key=lambda file: _novelty(load, file))
    load.results.setdefault(file, LoadResult(file))
    asker = load.asker(file)
    clashes = [match.seen_from(file) for match in found.clashes if file in match.files]
    doubles = [
        match.seen_from(file) for match in found.doubles if file in match.files[: 1 if found.outdated else 2]
    ]
    may_join = len({(*match.second.outline.campaigns,) for match in doubles}) == 1
    if reading := load.readings.get(file):
        may_join = may_join and not reading.settings.campaign
        if file in load.named and reading.is_in_raw and not load.options.dry_run:
            load.chosen[file] = load_settings(reading.path).amended(load.options.settings)
    unpaired = [log for log in load.claims().values() if not load.decisions.between(file, log.file)]
    asked = [asker.clash(match, campaigns, unpaired) for match in clashes]
    for match in () if clashes else doubles:
        pair, stale = load.decisions.between(*match.files), found.outdated.get(match.files)
        asked.append(
            asker.outdated(match, stale)
            if stale and (pair or match.second.state == "missing")
            else asker.double(match, pair, may_join)
        )
    successors = [match for match in found.successors if match.first.file == file]
    asked += [asker.successor(match, is_alone=not asked and len(successors) == 1) for match in successors]
    for question in asked:
        load.ask(file, question)
    return file
