"""Symbols, equations and numbers as HTML. All text is escaped before any tag is added."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from markupsafe import Markup, escape

from pipeline.common import plotting
from pipeline.publish.coefficients import TEX_NAMES, Row, number, setting_parts
from schemas.columns import FACILITIES, REGIMES, SHAPES

# What a user would type stays as it is: `code`, or a --flag with its value.
TYPED = r"`(?P<code>[^`]+)`|(?P<flag>(?<![\w-])--[a-z][a-z0-9-]*(?: &#34;.*?&#34;| [\w.]*[_=][\w.=]*\w| (?<=--by )\w+)?)"
# A name, but not as part of a file's or a run's, nor where the sentence speaks of a log's column.
NAME = r"(?<![\w.\-])(?<![A-Za-z0-9]/)(?P<name>[^\W\d²³][^\W²³]*+)(?!-|/\d|\.\w| column)"
WORDS = re.compile(f"{TYPED}|{NAME}")
SUBSCRIPTED = re.compile(r"(C|F|P|A|σ|ΔC)_(a|D0|L0|D|L|s|Q|h|p|v|min|choked)")
SPELT_OUT = ("sigma", "sigma_v", "sigma_min", "sigma_choked", "alpha", "Fr_sigma_min", "K_prime", "W_ApV")
PLAIN_COEFFICIENTS = ("c0", "c1", "c2", "m0")
IN_WORDS = frozenset(
    ("aspect_ratio", "water_temperature", "sweep_direction", "flap_angle", *FACILITIES, *REGIMES, *SHAPES)
)
TEX_SIGNS = {
    **{"sigma": "σ", "alpha": "α", "gamma": "γ", "delta": "δ", "pi": "π", "Delta": "Δ", "prime": "′"},
    **{",": "\u2009", "left": "", "right": "", "sin": "sin\u2009", "cos": "cos\u2009"},
}
TEX_WRAPS = {
    "_": "<sub>{}</sub>",
    "^": "<sup>{}</sup>",
    "overline": '<span class="over">{}</span>',
    "sqrt": '√<span class="over">{}</span>',
    "frac": '<span class="fraction"><span>{}</span><span>{}</span></span>',
}
TEX_TOKEN = re.compile(r"\\[A-Za-z]+ ?|\\,|.")


def prose(text: Any, names: Mapping[str, Markup] | None = None) -> Markup:
    """A sentence with the field's symbols typeset. `names` has those of a fit's coefficients."""

    def typeset(match: re.Match[str]) -> str:
        name = match["name"]
        if not name:
            return f"<code>{match['code'] or match['flag']}</code>"
        if names and name in names:
            return names[name]
        if names is None and name in PLAIN_COEFFICIENTS:
            return equation(TEX_NAMES[name])
        if name in SPELT_OUT:
            return symbol(name)
        return plotting.words(name) if name in IN_WORDS else _lowered(name)

    return Markup(WORDS.sub(typeset, str(escape(text))).replace("p = ", "p\u00a0=\u00a0"))


def advice(text: Any) -> Markup:
    """A sentence that names columns to give, which must stay as they are typed."""
    return Markup(
        re.sub(TYPED, lambda match: f"<code>{match['code'] or match['flag']}</code>", str(escape(text)))
    )


def _lowered(name: str) -> str:
    match = SUBSCRIPTED.fullmatch(name)
    return f"{match[1]}<sub>{match[2]}</sub>" if match else name


@cache
def symbol(column: str) -> Markup:
    """A column's symbol, or else its name in words."""
    tex = plotting.NOTATION.get(column, ("", ""))[1]
    if column in ("aspect_ratio", "Fr", "Re"):
        return Markup(tex)
    return equation(tex) if tex else escape(plotting.words(column).capitalize())


def heading(column: str) -> Markup:
    unit = plotting.unit_of(column)
    return symbol(column) + (f" [{unit}]" if unit else "")


def source(words: str) -> Markup:
    """A source in a budget, such as "air_flow calibration"."""
    return Markup(" ").join(
        prose(word) if word in SPELT_OUT or SUBSCRIPTED.fullmatch(word) else plotting.words(word)
        for word in words.split()
    )


def numeral(value: Any, digits: int = 4) -> Markup:
    """A number, or one already rounded to text, with a true minus sign and a raised exponent."""
    if value is None:
        return Markup("–")
    if isinstance(value, int) and not isinstance(value, bool):
        return Markup(f"{value:,}".replace("-", "−"))
    text = re.sub(r"e\+?(-?)0*(\d+)$", r"×10<sup>\1\2</sup>", str(escape(number(value, digits))))
    return Markup(text.replace("-", "−"))


def evidence(value: Any) -> Markup:
    """A number, an interval or a text."""
    if isinstance(value, list):
        return Markup(" to " if len(value) == 2 else ", ").join(map(evidence, value))
    if isinstance(value, bool):
        return Markup("yes" if value else "no")
    return numeral(value, 3) if value is None or isinstance(value, int | float) else prose(value)


def coefficient(row: Row) -> Markup:
    """As its equation prints it; for a group's constant, without the group."""
    return equation(row.tex) if row.tex else escape(row.name)


def setting(group: Mapping[str, Any]) -> Markup:
    """Such as "plate 3x7.5, α = 12°, f = 1"."""
    return Markup(", ").join(
        symbol(column) + "\u00a0=\u00a0" + text if column else escape(text)
        for column, text in setting_parts(group)
    )


@cache
def equation(tex: str) -> Markup:
    """The little TeX that the catalogue's equations use."""
    tokens = TEX_TOKEN.findall(tex)[::-1]

    def piece(upright: bool) -> str:
        token = tokens.pop()
        name = token.strip("\\ ")
        if token == "{":
            inner = ""
            while tokens[-1] != "}":
                inner += piece(upright)
            tokens.pop()
            return inner
        if name in TEX_WRAPS:
            return TEX_WRAPS[name].format(*(piece(upright) for _ in range(TEX_WRAPS[name].count("{}"))))
        if name == "mathrm":
            return piece(True)
        if name == "hat":
            return f"<i>{piece(True)}\u0302</i>"
        if token.startswith("\\"):
            return TEX_SIGNS.get(name, name)
        return f"<i>{token}</i>" if token.isalpha() and not upright else str(escape(token.replace("-", "−")))

    html = ""
    while tokens:
        html += piece(False)
    return Markup(html.replace("<sup>′</sup>", "′"))
