"""Recorded channels turned into run columns in SI units, sample by sample."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.common.units import Conversion, UnitError, conversion
from pipeline.errors import DataError
from pipeline.physics.constants import Floats
from pipeline.signals.recording import Channel, Recording, matching, read
from pipeline.signals.rig.rig_file import ColumnRule, check_zero, parse_uncertainty
from schemas.columns import INPUTS


@dataclass(frozen=True)
class Calibrated:
    """The samples of a run column, worked out from its `sources` as they are read."""

    rule: ColumnRule
    sources: tuple[Channel, ...]
    to_si: Conversion

    def __len__(self) -> int:
        return min(len(source.samples) for source in self.sources)

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(len(self))
        values = np.full(stop - start, self.rule.offset)
        for gain, source in zip(self.rule.gains, self.sources, strict=True):
            values += gain * read(source.samples, start, stop)
        if self.rule.polynomial:
            values = np.polyval(self.rule.polynomial[::-1], values)
        return values * self.to_si.scale + self.to_si.offset

    @property
    def channel(self) -> Channel:
        return Channel(self.to_si.target, INPUTS[self.to_si.target].unit, self, self.sources[0].clock)


def calibrate(recording: Recording, rules: tuple[ColumnRule, ...]) -> dict[str, Calibrated]:
    """By the column that each is stored in, which its unit may decide."""
    columns: dict[str, Calibrated] = {}
    for rule in rules:
        if rule.optional and not any(matching(name, list(recording.channels)) for name in rule.channels):
            continue
        try:
            sources = tuple(recording.channel(name) for name in rule.channels)
            _check_clocks(sources)
            to_si = _conversion(rule, sources)
            check_zero(to_si.target, rule.zero)
            parse_uncertainty(rule.uncertainty, to_si.target)
            if to_si.target in columns:
                raise ValueError(f"another table gives {to_si.target} too. Keep one of them.")
        except (DataError, UnitError, ValueError) as error:
            raise DataError(f"for [columns.{rule.column}] of the rig file: {error}") from None
        columns[to_si.target] = Calibrated(rule, sources, to_si)
    if not columns:
        raise DataError("it has none of the rig file's channels. Check that the rig file is meant for it.")
    return columns


def _check_clocks(sources: tuple[Channel, ...]) -> None:
    first, length = sources[0], min(len(source.samples) for source in sources)
    for other in sources[1:]:
        if any(abs(first.clock.time(at) - other.clock.time(at)) > first.clock.step for at in (0, length - 1)):
            raise DataError(
                f"'{first.name}' and '{other.name}' have conflicting time bases, so they cannot be summed. "
                "If they were sampled together, give `rate`."
            )


def _conversion(rule: ColumnRule, sources: tuple[Channel, ...]) -> Conversion:
    """The rig file's unit, which must not contradict the record's unless a calibration lies between them."""
    stated = None if rule.unit is None else conversion(rule.unit, rule.column)
    if stated and (rule.polynomial or any(abs(gain) != 1 for gain in rule.gains)):
        return stated
    for source in sources:
        if stated and not source.unit:
            continue
        try:
            own = conversion(source.unit, rule.column)
        except UnitError as error:
            if stated and rule.calibrated:
                continue
            found = f"is in '{source.unit}'" if source.unit else "has no unit"
            raise DataError(
                f"channel '{source.name}' {found}. {error} A calibration needs `gain` and `unit`."
            ) from None
        if stated and not (math.isclose(own.scale, stated.scale) and own.offset == stated.offset):
            raise DataError(
                f"channel '{source.name}' is in '{source.unit}', not '{rule.unit or sources[0].unit}'. "
                "Correct the unit, or give a gain for each channel."
            )
        stated = stated or own
    assert stated is not None
    return stated
