"""The words in which files of any format state a mark for no reading, or a calibration."""

import re

_MARKER = re.compile(
    r"(?:missing|fill(?=val)|no(?=data|value$)|invalid|bad|error(?=val)|nan|null)"
    r"(?:data)?(?:values?|val)?(?:are|is)?(?:flag(?:ged)?|coded?|mark(?:er|ed)?)?(?:as|by|with)?"
)
_SURE_KEYS = ("fillvalue", "fillval", "nodata", "nodatavalue", "novalue")
_CALIBRATION = re.compile(
    r"(?:vertical|y|data|channel)?(?:scal(?:e|ing)|gain|slope|multiplier|conversion|offset|intercept|"
    r"sensitivity|cal(?:ib(?:ration)?)?|factor|lsb)(?:factor|coeff(?:icient)?|constant)?s?"
)
_LINE = re.compile(r"([^\d:=]*?)[\s:=,;|\"]+(-?\d[-\d.e+\s,;|\"]*)", re.IGNORECASE)


def _letters(key: str) -> str:
    return re.sub(r"[\W_]", "", key).lower()


def is_marker(key: str, value: float) -> bool:
    """Whether `key: value` says that the value stands for no reading. `Missing values: 3` is a count."""
    key = _letters(key)
    is_unlike_a_count = value <= -1 or value == 99 or value >= 999
    return bool(_MARKER.fullmatch(key)) and (is_unlike_a_count or key in _SURE_KEYS)


def is_calibration(key: str, value: float) -> bool:
    """Whether `key: value` is a gain or an offset that would change the numbers."""
    key = _letters(key)
    return bool(_CALIBRATION.fullmatch(key)) and value not in (0, 0 if "offset" in key else 1)


def markers_in(line: str) -> set[float]:
    """The marks that a line such as `Missing value: -999` states."""
    # The comma is decimal in -999,9, and parts two marks in -999,9999.
    found = _LINE.fullmatch(re.sub(r"(?<=\d),(?=\d{1,2}(?!\d))", ".", line[:200]))
    figures = re.findall(r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", found[2]) if found else []
    return {value for value in map(float, figures) if found and is_marker(found[1], value)}
