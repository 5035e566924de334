"""The START:STOP:COUNT of a sweep."""

import re

import numpy as np

from pipeline.errors import UsageError
from pipeline.physics.constants import Floats


def point_count(text: str, most: int, flag: str, whole: str) -> int:
    if not (re.fullmatch(r"\s*\d{1,8}\s*", text) and 2 <= int(text) <= most):
        raise UsageError(
            f"{flag} '{whole}' is not START:STOP:COUNT. COUNT is the number of points, "
            f"a whole number from 2 to {most}, and not the step."
        )
    return int(text)


def spaced(start: float, stop: float, count: int) -> Floats:
    """Rounded, so that a table shows 0.3 and the end of a valid range is not missed by 1e-16."""
    return np.array([float(f"{value:.13g}") for value in np.linspace(start, stop, count)])
