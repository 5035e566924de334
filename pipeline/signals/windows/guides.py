"""Which channels a record's windows are found from: speed, or else forces, or else any that can tell."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.signals.recording import Window, listed
from pipeline.signals.windows.outline import Outline
from pipeline.signals.windows.roles import Roles
from pipeline.signals.windows.steady import (
    FEWEST_SAMPLES,
    SPEED,
    Found,
    NoSteadyStretch,
    windows_from_speed,
    windows_from_step,
)

WHOLE_RECORD = "the whole record"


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
    found, reasons = {}, []
    for name, outline in guides.items():
        try:
            found[name] = windows_from_step(outline)
        except NoSteadyStretch as error:
            reasons.append(f"'{name}' {error}")
    towed = {name: each for name, each in found.items() if each.rest}
    if towed:
        return _together(guides, towed)
    if not are_forces:
        warning = "no channel shows a tow from rest to a steady stretch, so the whole record was used."
        return Found(span, None, warnings=[warning]), WHOLE_RECORD
    # An idle channel is steady whatever the carriage does, so it cannot outvote one that is not.
    if reasons:
        raise NoSteadyStretch(reasons[0])
    name = max(found, key=lambda name: abs(found[name].weight) * guides[name].spread())
    doubt = "with no speed channel and no rest period, nothing shows that the body was moving."
    return replace(found[name], warnings=[doubt]), f"found from '{name}'"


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
    return replace(summed, rest=(start, end)), f"found from {listed(names)}"
