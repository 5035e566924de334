"""What resolving finds."""

from dataclasses import dataclass, field

from pipeline.ledger.claims import Mask
from pipeline.ledger.likeness import Match


@dataclass
class Resolution:
    # For each log, the rows that are current runs. That holds only if there is no conflict.
    current: dict[str, Mask]
    # Rows that give way to those of the second log: with nothing to add, or with outdated values.
    repeated: list[Match] = field(default_factory=list)
    overruled: list[Match] = field(default_factory=list)
    # The conflicts: one run with two sets of values, and one set of values under two names.
    clashes: list[Match] = field(default_factory=list)
    doubles: list[Match] = field(default_factory=list)
    # For doubles whose values have been corrected in the second log, the log that did so.
    outdated: dict[tuple[str, str], str] = field(default_factory=dict)
    # Rows that agree, and are too few and too coarse to ask about.
    doubts: list[Match] = field(default_factory=list)
    # Rows that may be, after a correction, tows which a missing log had.
    successors: list[Match] = field(default_factory=list)
    # For logs that are known to hold some of the same tows, how many.
    shared: dict[frozenset[str], int] = field(default_factory=dict)

    def give_way(self, match: Match, why: list[Match]) -> None:
        if len(match):
            self.current[match.first.file][match.rows] = False
            why.append(match)

    def among_current(self, match: Match) -> Match:
        return match.where(
            self.current[match.first.file][match.rows] & self.current[match.second.file][match.others]
        )
