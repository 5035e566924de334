"""Results as HTML, for a notebook. All text is escaped."""

import html
import math
from collections.abc import Iterable, Sequence


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else html.escape(str(value))


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    head = "".join(f"<th>{_cell(name)}</th>" for name in header)
    body = "".join("<tr>" + "".join(f"<td>{_cell(value)}</td>" for value in row) + "</tr>" for row in rows)
    title = f"<caption>{_cell(caption)}</caption>" if caption else ""
    return f"<table>{title}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def html_list(remarks: Iterable[object]) -> str:
    items = "".join(f"<li>{_cell(remark)}</li>" for remark in remarks)
    return f"<ul>{items}</ul>" if items else ""
