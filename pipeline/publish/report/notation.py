"""Symbols, equations and numbers as HTML. All text is escaped before any tag is added."""

import re
from typing import Any

from markupsafe import Markup, escape

from pipeline.publish.coefficients import number, tex_name

SUBSCRIPTED = re.compile(
    r"(?<![\w.\-])(?<![A-Za-z0-9]/)(C|F|P|A|σ|ΔC)_(a|D0|D|L|s|Q|h|p|v|min)(?![\w\-]|/\d)"
)
TEX_LETTERS = {"sigma": "σ", "alpha": "α", "gamma": "γ", "pi": "π", "Delta": "Δ"}
TEX_TOKEN = re.compile(r"\\[A-Za-z]+ ?|\\,|.")


def prose(text: Any) -> Markup:
    """A sentence, with the subscripts of the field's symbols lowered."""
    return Markup(SUBSCRIPTED.sub(r"\1<sub>\2</sub>", str(escape(text))))


def numeral(value: Any, digits: int = 4) -> Markup:
    """A number, or one already rounded to text, with a true minus sign and a raised exponent."""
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
    return numeral(value, 3) if isinstance(value, int | float) else prose("–" if value is None else value)


def coefficient(name: str) -> Markup:
    """The name of a published model's coefficient, as its equation prints it."""
    return equation(tex) if (tex := tex_name(name)) else escape(name)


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
        if token in ("_", "^"):
            tag = "sub" if token == "_" else "sup"
            return f"<{tag}>{piece(upright)}</{tag}>"
        if name == "mathrm":
            return piece(True)
        if name == "overline":
            return f'<span class="mean">{piece(upright)}</span>'
        if token.startswith("\\"):
            return {",": "\u2009", **TEX_LETTERS}.get(name, name)
        return f"<i>{token}</i>" if token.isalpha() and not upright else str(escape(token.replace("-", "−")))

    html = ""
    while tokens:
        html += piece(False)
    return Markup(html)
