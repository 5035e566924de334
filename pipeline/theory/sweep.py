"""Conditions as users type them: a number, or START:STOP:COUNT, with a unit where one is needed."""

import re
from collections.abc import Sequence

import numpy as np

from pipeline.common.ranges import point_count, spaced
from pipeline.errors import UsageError
from pipeline.physics.constants import GRAVITY, Floats
from pipeline.theory.result import checked

MOST_POINTS = 10_000


def _number(text: str, flag: str, whole: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise UsageError(
            f"{flag} '{whole}' is not a number or a range. Write a number with a decimal point and no unit, "
            "or START:STOP:COUNT, such as 5:20:4."
        )
    return number


def numbers(texts: Sequence[str], flag: str) -> Floats:
    """All the values of an option, each of its texts like `12` or `5:20:4`."""
    return np.concatenate([_numbers(text, flag) for text in texts])


def _numbers(text: str, flag: str) -> Floats:
    parts = text.split(":")
    if len(parts) != 3:
        return np.array([_number(text, flag, text)])
    return spaced(
        _number(parts[0], flag, text),
        _number(parts[1], flag, text),
        point_count(parts[2], MOST_POINTS, flag, text),
    )


def _speeds(text: str) -> Floats:
    """`12 ft/s`, `8:16:5 ft/s` or `8 ft/s:16 ft/s:5`, in m/s."""
    from pipeline.common.units import parse_quantity

    if ":" not in text:
        return np.array([parse_quantity(text, "speed")[1]])
    if not (parts := re.fullmatch(r"([^:]+):([^:]+):\s*([\d.]+)([^:]*)", text)):
        raise UsageError(f"--speed '{text}' is not START:STOP:COUNT. Write it like \"8:16:5 ft/s\".")
    *ends, count, unit = parts.groups()
    start, stop = (parse_quantity(f"{end} {unit}".strip(), "speed")[1] for end in ends)
    return spaced(start, stop, point_count(count, MOST_POINTS, "--speed", text))


def _immersion(submergence: str, chord: str | None) -> tuple[float | None, float | None]:
    """The depth in metres and in chords, each where it can be known."""
    from pipeline.common.units import parse_quantity

    form, depth = parse_quantity(submergence, "submergence")
    checked("submergence", depth)
    if chord is None:
        return (None, depth) if form == "f" else (depth, None)
    length = float(checked("chord", parse_quantity(chord, "chord")[1])[0])
    return (depth * length, depth) if form == "f" else (depth, depth / length)


def strut_condition(
    froude: Floats | None,
    speed: Sequence[str],
    submergence: str | None,
    chord: str | None,
    aspect_ratio: float | None,
) -> tuple[Floats, float | None, float | None]:
    """F_h, the aspect ratio and the depth in metres, from whichever of a strut's options were given."""
    if chord is not None and submergence is None:
        raise UsageError("--chord gives the aspect ratio only with --submergence. Give that too.")
    depth, in_chords = (None, None) if submergence is None else _immersion(submergence, chord)
    if aspect_ratio is None:
        aspect_ratio = in_chords
    elif in_chords is not None and not np.isclose(aspect_ratio, in_chords, rtol=0.01):
        raise UsageError(
            f"--aspect-ratio is {aspect_ratio:g}, but the submergence is {in_chords:.4g} chords. "
            "Give one of them."
        )
    if froude is not None and not speed:
        return froude, aspect_ratio, depth
    if froude is not None or not speed or submergence is None:
        raise UsageError(
            "Give either --froude, or --speed with --submergence, "
            'such as --speed "12 ft/s" --submergence "6 in".'
        )
    if depth is None:
        raise UsageError("A submergence in chords needs the chord. Give --chord, or a length.")
    speeds = checked("speed", np.concatenate([_speeds(text) for text in speed]))
    return speeds / np.sqrt(GRAVITY * depth), aspect_ratio, depth


def refuse_too_many(*axes: Floats) -> None:
    count = int(np.prod([len(axis) for axis in axes]))
    if count > MOST_POINTS:
        raise UsageError(
            f"The ranges make {count} combinations, and the limit is {MOST_POINTS}. Use fewer points."
        )
