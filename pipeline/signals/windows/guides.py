"""Which channels a record's windows are found from: speed, or else forces, or else any that can tell."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.signals.recording import Window, listed
from pipeline.signals.windows.outline import Outline
from pipeline.signals.windows.roles import Roles, rough_scale
from pipeline.signals.windows.steady import (
    FEWEST_SAMPLES,
    SPEED,
    Found,
    NoSteadyStretch,
    slow_range,
    vibration,
    windows_from_speed,
    windows_from_step,
)

WHOLE_RECORD = "the whole record"
NO_REST = "with no speed channel and no clear start, nothing shows when the body was at rest or moving."
# The change from rest to tow, as a share of the largest force read.
LEAST_CHANGE, LEAST_QUIET_CHANGE = 0.15, 0.01


def find_windows(outlines: Mapping[str, Outline], roles: Roles, span: Window) -> tuple[Found, str]:
    """The windows, and in words where they came from."""
    usable = {name: outline for name, outline in outlines.items() if len(outline) >= FEWEST_SAMPLES}
    if not usable:
        warning = "it is too short to look for a steady stretch in, so all of it was used."
        return Found(span, None, warnings=[warning]), WHOLE_RECORD
    alive = {name: outline for name, outline in usable.items() if not outline.is_constant}
    forces = {name: alive[name] for name in roles.forces if name in alive}
    speed = usable.get(roles.speed or "")
    if speed is None or (forces and speed.is_constant and not speed.level()):
        return _from_steps(forces or alive, bool(forces), span)
    try:
        found = windows_from_step(speed, SPEED) if roles.speed_has_offset else windows_from_speed(speed)
    except NoSteadyStretch as error:
        raise NoSteadyStretch(f"the speed, '{roles.speed}', {error}") from None
    return found, f"found from '{roles.speed}'"


def _from_steps(guides: Mapping[str, Outline], are_forces: bool, span: Window) -> tuple[Found, str]:
    found, reasons = {}, {}
    for name, outline in guides.items():
        try:
            found[name] = windows_from_step(outline)
        except NoSteadyStretch as error:
            reasons[name] = f"'{name}' {error}"

    def peers(name: str) -> list[Outline]:
        """The channels whose size this one's can be held against."""
        own = guides[name]
        return [o for o in guides.values() if are_forces or o is own or (own.unit and o.unit == own.unit)]

    stepped = {name: each for name, each in found.items() if each.rest}
    towed = {
        name: each
        for name, each in stepped.items()
        if each.rest and not each.unsure and shows_rest(peers(name), each.rest, each.steady)
    }
    if towed:
        return _together(guides, towed)
    if stirring := {name: each for name, each in stepped.items() if _stirs(guides[name], peers(name))}:
        windows, source = _together(guides, stirring)
        return replace(windows, rest=None, warnings=windows.warnings or [NO_REST]), source
    if not are_forces:
        warning = "no channel shows a tow from rest to a steady stretch, so the whole record was used."
        return Found(span, None, warnings=[warning]), WHOLE_RECORD
    largest, *others = loaded(guides)
    # An idle channel is steady whatever the carriage does, so it cannot outvote one that is not.
    if unsteady := [name for name in (largest, *others) if name in reasons]:
        raise NoSteadyStretch(reasons[unsteady[0]])
    steady = span if largest in stepped else found[largest].steady
    return Found(steady, None, warnings=[NO_REST]), f"found from '{largest}'"


def loaded(forces: Mapping[str, Outline]) -> list[str]:
    """The forces that are not idle, the largest first."""
    names = sorted(forces, key=lambda name: -_size(forces[name]))
    return names[:1] + [name for name in names[1:] if _stirs(forces[name], list(forces.values()))]


def _size(outline: Outline, part: slice = slice(None)) -> float:
    return rough_scale(outline.unit) * math.hypot(outline.level(part), outline.spread(part))


def _stirs(outline: Outline, peers: list[Outline]) -> bool:
    """Whether its slow changes count for anything beside the channels' readings and their vibration."""
    swing = max(rough_scale(peer.unit) * vibration(peer) for peer in peers)
    return rough_scale(outline.unit) * slow_range(outline) > max(0.005 * max(map(_size, peers)), 0.25 * swing)


def shows_rest(forces: list[Outline], rest: Window, steady: Window, *, is_given: bool = False) -> bool:
    """Whether the forces differ between the windows as they would between rest and a tow.

    The change must be a fair part of the largest reading. A balance that carries a dead weight may
    change by less, but then it must also fall quiet, and another force read zero unless the rest `is_given`.
    """
    parts = [(outline, outline.within(rest), outline.within(steady)) for outline in forces]
    change = max(rough_scale(o.unit) * abs(o.level(moving) - o.level(still)) for o, still, moving in parts)
    unrest = max(rough_scale(o.unit) * o.spread(still) for o, still, _ in parts)
    largest, still, moving = max(parts, key=lambda part: _size(part[0], part[2]))
    size = max(_size(largest, still), _size(largest, moving))
    falls_quiet = largest.spread(still) < 0.25 * largest.spread(moving) and change > 4 * unrest
    # A cavity that starts to pulsate shakes the balance too, and shifts its mean a little.
    falls_quiet &= is_given or any(
        abs(o.level(still)) < 0.2 * abs(o.level(moving))
        and rough_scale(o.unit) * abs(o.level(moving)) > 0.5 * change
        for o, still, moving in parts
    )
    return change >= (LEAST_QUIET_CHANGE if falls_quiet else LEAST_CHANGE) * size


def _together(guides: Mapping[str, Outline], towed: Mapping[str, Found]) -> tuple[Found, str]:
    """From the weighted sum of the channels, in which load that only shifts between two cells cancels."""
    best = max(towed, key=lambda name: abs(towed[name].weight) * guides[name].spread())
    names = [name for name in towed if np.array_equal(guides[name].time, guides[best].time)]
    mean = np.sum([towed[name].weight * guides[name].mean for name in names], axis=0)
    variance = np.sum([towed[name].weight ** 2 * guides[name].variance for name in names], axis=0)
    try:
        summed = windows_from_step(replace(guides[best], mean=mean, variance=variance, low=mean, high=mean))
    except NoSteadyStretch:
        summed = None
    if not (summed and summed.rest):
        return towed[best], f"found from '{best}'"
    # Rest ends when the first of them stirs.
    start, end = summed.rest
    for rest in (towed[name].rest for name in names):
        if rest and rest[0] < end and start < rest[1]:
            start, end = max(start, rest[0]), min(end, rest[1])
    doubts = towed[best].warnings
    return replace(summed, rest=(start, end), warnings=doubts), f"found from {listed(names)}"
