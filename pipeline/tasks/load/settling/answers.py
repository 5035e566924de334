"""The decisions that a command's flags give."""

from dataclasses import replace

from pipeline.ledger.claims import FINGERPRINT
from pipeline.ledger.corrections import corrected
from pipeline.ledger.decisions import Pair
from pipeline.ledger.likeness import Match
from pipeline.ledger.resolution import Resolution
from pipeline.tasks.load.load import Load
from pipeline.tasks.load.questions import counted


def take_answers(load: Load, found: Resolution, *, is_first: bool, may_succeed: bool) -> None:
    """What --replace, --same-tows, --separate-tows or a new --campaign says about these conflicts."""
    options, named = load.options, [file for file in load.readings if file in load.named]

    def ours(matches: list[Match]) -> list[Match]:
        last = [next((file for file in reversed(named) if file in match.files), None) for match in matches]
        return [match.seen_from(file) for match, file in zip(matches, last, strict=True) if file]

    if options.replace:
        # With a conflict to settle, corrections that were made before are left alone.
        lost = [match for match in (*found.overruled, *found.repeated) if match.first.file in named]
        lost = [
            match.where(
                match.first.array(FINGERPRINT)[match.rows] != match.second.array(FINGERPRINT)[match.others]
            )
            for match in lost
            if is_first and match.second.file not in named
        ]
        is_sole = may_succeed and len(ours(found.successors)) == 1 and options.same_tows is not False
        corrects = [match for match in found.successors if is_sole and match.second.state == "missing"]
        for match in ours(found.clashes) or ours(corrects) or filter(len, lost):
            load.decisions = corrected(load.decisions, match)
    for match in ours(found.doubles + found.doubts * (options.same_tows is not None)):
        file, same = match.first.file, options.same_tows
        if same is None and _starts_campaign(load, file):
            same = False
            warning = f"{file} has the measurements of {counted(len(match))} of {match.second.file}"
            load.note(file, f"{warning}. As it was given a new campaign, both are counted.")
        if same is not None:
            earlier = load.decisions.between(*match.files)
            files = (earlier.log, earlier.other) if earlier else match.files
            load.decisions = load.decisions.with_pair(Pair(*files, "same" if same else "separate"))
    for pair in load.decisions.pair if is_first and options.same_tows is not None else ():
        # The user has thought again.
        if (
            {pair.log, pair.other} & {*named}
            and pair.tows != "corrects"
            and not ours(found.doubles + found.successors)
        ):
            load.decisions = load.decisions.with_pair(
                replace(pair, tows="same" if options.same_tows else "separate")
            )


def _starts_campaign(load: Load, file: str) -> bool:
    reading, campaign = load.readings[file], load.options.settings.campaign
    others = (log for log in load.claims().values() if log.file != file)
    is_new = campaign and not any(campaign in log.outline.campaigns for log in others)
    return bool(is_new and file not in load.stored.claims and not reading.is_export)
