"""Dates in their usual spellings, to ISO 8601. The order of 01/02/2024 is shown by other dates, or asked."""

import re
from collections.abc import Sequence
from datetime import date, time

from pipeline.ingest.grid import DAY_NUMBER, Marks

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_TIME = re.compile(
    r"(?:t|,?\s+(?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[-+]\d\d:?\d\d)?$"
)
# Two-digit years from here on are of the 1900s.
_PIVOT = 50


class AmbiguousDate(Exception):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.text = text


def _clock(match: re.Match[str]) -> str:
    hour, minute, second, fraction, half, zone = match.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    moment = time(hours, int(minute), int(second or 0), int((fraction or "")[:6].ljust(6, "0")))
    offset = "" if not zone else f"{zone[:3]}:{zone[-2:]}" if zone[0] in "+-" else "+00:00"
    return "" if moment == time() and not offset else f"T{moment.isoformat()}{offset}"


def _day(year: str, month: str, day: str) -> str | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000
    try:
        return date(century + int(year), int(month), int(day)).isoformat()
    except ValueError:
        return None


def _days(text: str) -> dict[str, str | None]:
    """The day that the text is in each order; under "" where it has one reading whatever the order."""
    if re.fullmatch(r"(?:19|20)\d\d(?:-(?:0[1-9]|1[0-2]))?", text):
        return {"": text}
    if re.fullmatch(DAY_NUMBER, text):
        return {"": Marks().as_date(text)}
    if re.fullmatch(r"(?:19|20)\d{6}", text):
        return {"": _day(text[:4], text[4:6], text[6:])}
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b( of)?", "", text))
    words = [part for part in parts if not part.isdigit()]
    figures = [part for part in parts if part.isdigit()]
    if len(words) == 1 and len(words[0]) >= 3:
        month = next(
            (str(at) for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])), "0"
        )
        if len(figures) == 1 and len(figures[0]) == 4:
            return {"": (_day(figures[0], month, "1") or "")[:7]}
        if len(figures) == 2:
            day, year = figures[::-1] if len(figures[0]) == 4 else figures
            return {"": _day(year, month, day)}
    if words or len(figures) != 3:
        return {}
    first, second, third = figures
    if len(first) == 4:
        return {"": _day(first, second, third)}
    return {
        "dmy": _day(third, second, first),
        "mdy": _day(third, first, second),
        "ymd": _day(first, second, third),
    }


def _readings(text: str) -> dict[str, str]:
    text, clock = _WEEKDAY.sub("", " ".join(text.lower().split())), ""
    if len(text) > 60 or not text.isascii():
        return {}
    if match := _TIME.search(text):
        try:
            text, clock = text[: match.start()], _clock(match)
        except ValueError:
            return {}
    return {order: day + clock for order, day in _days(text).items() if day}


def read_dates(texts: Sequence[str], order: str | None) -> list[str | None]:
    """Each text as ISO 8601, or None where it is no date."""
    readings = [_readings(text) for text in texts]
    if order is not None:
        return [each.get("") or each.get(order) for each in readings]
    # Nobody writes the month first with dots, and a two-digit year comes first only if nothing else fits.
    dotted = all(
        "." in text.split()[0] for text, each in zip(texts, readings, strict=True) if each.keys() - {""}
    )
    counts = {name: sum(name in each for each in readings) for name in ("dmy", "mdy", "ymd")}
    orders = [name for name in ("dmy", "mdy") if counts[name] == max(counts.values())] or ["ymd"]
    for text, each in zip(texts, readings, strict=True):
        if not dotted and len({each.get(name) for name in orders}) > 1:
            raise AmbiguousDate(text)
    return [each.get("") or each.get(orders[0]) for each in readings]
