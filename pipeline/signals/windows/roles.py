"""Telling speed, forces and cavity pressure apart by name and unit, where no rig file says which is which."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.signals.recording import Channel

SPEED_UNIT = re.compile(r"(m|mm|cm|ft)/s(ec)?|m s-1|fps|kn|kt|kts|knots?|km/h|mph", re.IGNORECASE)
SPEED_NAME = re.compile(
    r"speed|veloc|(^|[^a-z])vel($|[^a-z])|carriage$|^[vu](_?(c|inf|tow))?(_m_?s)?$", re.IGNORECASE
)
OTHER_MOTION = re.compile(r"air|gas|wind|shaft|rot|rpm|motor|fan|pump|turbine|sound", re.IGNORECASE)
ELECTRICAL_UNIT = re.compile(r"|m?V|volts?|mA|mV/V|counts?", re.IGNORECASE)
FORCE_UNIT = re.compile(r"[km]?N|newtons?|lbf?|lbs|kgf|kp", re.IGNORECASE)
NEWTONS = {"kn": 1e3, "mn": 1e-3, "lb": 4.448, "lbf": 4.448, "lbs": 4.448, "kgf": 9.807, "kp": 9.807}
FORCE_NAME = re.compile(r"drag|lift|force|thrust|resistance|load|^f_?[xyz]", re.IGNORECASE)
PRESSURE_UNIT = re.compile(r"[hkM]?Pa|m?bar|psi[adg]?|psf|(mm|cm|in|ft|m) ?(H2O|Hg)", re.IGNORECASE)
CAVITY_NAME = re.compile(r"cav.*(p|sigma)|p.*cav|(^|[^a-z])(d|delta)?_?p_?c($|[^a-z])|^sigma$", re.IGNORECASE)
OTHER_PRESSURE = re.compile(r"baro|atm|amb|static|supply|tank|orifice|line|inf|total|pitot", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    """`speed_has_offset` marks a speed channel that need not read zero at rest."""

    speed: str | None = None
    forces: tuple[str, ...] = ()
    pressures: tuple[str, ...] = ()
    speed_has_offset: bool = False


def rough_scale(unit: str) -> float:
    """What makes forces in different units comparable."""
    return 1e-3 if unit == "mV" else NEWTONS.get(unit.lower(), 1.0)


def guess_roles(
    channels: Mapping[str, Channel], speed: str | None = None, pressure: str | None = None
) -> Roles:
    """`speed` and `pressure` are the user's own choices."""

    def having(unit: re.Pattern[str], name: re.Pattern[str] | None = None) -> list[str]:
        return [
            c.name for c in channels.values() if unit.fullmatch(c.unit) and (not name or name.search(c.name))
        ]

    speeds = having(SPEED_UNIT, SPEED_NAME) + having(SPEED_UNIT) + having(ELECTRICAL_UNIT, SPEED_NAME)
    speed = speed or next((name for name in speeds if not OTHER_MOTION.search(name)), None)
    forces = having(FORCE_UNIT) or having(ELECTRICAL_UNIT, FORCE_NAME)
    pressures = having(PRESSURE_UNIT, CAVITY_NAME) + having(ELECTRICAL_UNIT, CAVITY_NAME)
    others = having(PRESSURE_UNIT) + having(ELECTRICAL_UNIT, re.compile("press", re.IGNORECASE))
    pressures = (
        [pressure] if pressure else pressures or [name for name in others if not OTHER_PRESSURE.search(name)]
    )
    in_volts = bool(speed and channels[speed].unit and not SPEED_UNIT.fullmatch(channels[speed].unit))
    return Roles(speed, tuple(forces), tuple(pressures), in_volts)
