"""Numbers and lists, as they stand in sentences and in JSON."""

import math
from collections.abc import Iterable


def listed(words: Iterable[str], joint: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {joint} {last}" if others else last


def counted(count: int, noun: str = "run") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def chance(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def with_interval(value: float, interval: list[float]) -> str:
    """A value and its interval, to as many decimals as the interval's width calls for."""
    low, high = interval
    decimals = min(max(1 - math.floor(math.log10(max(high - low, 1e-12))), 0), 6)
    return f"{value:.{decimals}f} (95 % interval {low:.{decimals}f} to {high:.{decimals}f})"


def number(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
