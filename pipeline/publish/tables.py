"""coefficients.csv, with every digit, and coefficients.tex, rounded for a paper."""

import csv
import re
from pathlib import Path
from typing import Any

from pipeline.common import plotting
from pipeline.common.spreadsheet import guard_text
from pipeline.fit.document import FitDocument
from pipeline.publish.coefficients import (
    INTERVALS,
    Row,
    intervals_in,
    number,
    origin_of,
    rows_of,
    setting_parts,
)

# More rows than this do not fit on a page.
LONG_TABLE = 35
GREEK = {"α": "alpha", "γ": "gamma", "σ": "sigma", "Δ": "Delta", "μ": "mu", "ρ": "rho"}
TEX_ESCAPES = str.maketrans(
    {
        **{letter: f"\\{letter}" for letter in "#$%&_{}"},
        **{letter: f"$\\{name}$" for letter, name in GREEK.items()},
        **{letter: f"${letter}$" for letter in "<>|"},
        **{letter: f"{{{letter}}}" for letter in "[]*"},
        **{chr(code): " " for code in (*range(32), 127)},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "·": r"$\cdot$",
        "²": "$^2$",
        "³": "$^3$",
        "°": r"$^\circ$",
        "−": "$-$",
    }
)


def write_csv_table(document: FitDocument, path: Path) -> None:
    rows = list(rows_of(document))
    intervals = intervals_in(rows)
    records = [_record(document, row, intervals) for row in rows]
    with path.open("w", encoding="utf-8", newline="") as stream:
        # Excel needs the mark to read anything but ASCII, and some other programs stumble on it.
        if not all(str(cell).isascii() for record in records for cell in record.values()):
            stream.write("\ufeff")
        writer = csv.DictWriter(stream, list(records[0]) if records else ["model", "parameter"])
        writer.writeheader()
        writer.writerows(records)


def _record(document: FitDocument, row: Row, intervals: list[str]) -> dict[str, Any]:
    record: dict[str, Any] = {"model": document["model"]}
    if document.get("by"):
        record["by"] = row.by
    record |= {"parameter": row.name, "value": row.entry["value"], "stderr": row.entry["stderr"]}
    for key in intervals:
        record[f"{key}_low"], record[f"{key}_high"] = row.ends(key) or (None, None)
    fit = document["by"]["groups"][row.by] if document["by"] and row.by else document
    record |= {key: row.entry.get(key) for key in ("published", "unit", "status")}
    record |= {"group": row.setting, "n": row.entry.get("n", fit["n"]), "origin": origin_of(document)}
    record["note"] = row.entry.get("note")
    record |= {key: row.entry.get(key) for key in ("stderr_random", "stderr_systematic", "dof")}
    record["expanded95"] = row.expanded
    record["budget"] = "; ".join(
        f"{source} {part:.6g}" for source, part in row.entry.get("budget", {}).items()
    )
    return {key: guard_text(cell) if isinstance(cell, str) else cell for key, cell in record.items()}


def write_tex_table(document: FitDocument, path: Path) -> None:
    rows = list(rows_of(document))
    intervals = intervals_in(rows)
    by = document["by"]["column"] if document["by"] else None
    head = [*([by] if by else []), "Coefficient", "Value", "Standard error"]
    with_parts = any(row.entry.get("stderr_systematic") for row in rows)
    head += ["Random", "Systematic", "Expanded"] * with_parts
    head += [*(INTERVALS[key] for key in intervals), "Published"]
    wrapped = any(len(row.setting) > 30 for row in rows)
    columns = (
        "l" * bool(by)
        + (r"p{0.45\linewidth}" if wrapped else "l")
        + "r" * (3 + 3 * with_parts + len(intervals))
    )
    lines = [r"\hline", " & ".join(map(escape, head)) + r" \\", r"\hline"]
    body = [_tex_row(row, intervals, bool(by), with_parts) for row in rows]
    caption = rf"\caption{{{_caption(document, rows)}}}"
    if len(rows) > LONG_TABLE:
        start = [r"% Needs \usepackage{longtable}.", rf"\begin{{longtable}}{{{columns}}}", caption + r" \\"]
        lines = [*start, *lines, r"\endfirsthead", *lines, r"\endhead", *body, r"\hline", r"\end{longtable}"]
    else:
        start = [
            r"\begin{table}",
            r"\centering" + r"\scriptsize" * (len(head) > 6 or wrapped),
            caption,
            rf"\begin{{tabular}}{{{columns}}}",
        ]
        lines = [*start, *lines, *body, r"\hline", r"\end{tabular}", r"\end{table}"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def escape(text: str) -> str:
    return text.translate(TEX_ESCAPES)


def _caption(document: FitDocument, rows: list[Row]) -> str:
    equation = (
        f"${document['latex']}$" if document["latex"] else rf"\texttt{{{escape(document['equation'])}}}"
    )
    residual = "rms residual" + " of the logarithm" * (document["residual"] == "log")
    sentences = [
        *([r"\textbf{Simulated data.}"] if document["simulated"] else []),
        f"{equation}, fitted to {document['n']} runs ({origin_of(document)});",
        f"{residual} {_tex_number(number(document['rmse'], 3))}.",
    ]
    if "systematic" in document:
        included = document["systematic"]["included"]
        expanded = r"The expanded uncertainty is half the 95\,\% interval."
        sentences.append(expanded if included else "Calibration error is not included.")
    if where := document["selection"].get("where"):
        sentences.append(rf"Runs where \texttt{{{escape(where)}}}.")
    if document["source"] and any(row.published for row in rows):
        sentences.append(f"Published values: {escape(document['source'])}.")
    sentences += map(escape, list(dict.fromkeys(filter(None, (row.entry.get("note") for row in rows))))[:5])
    return " ".join(sentences)


def _tex_row(row: Row, intervals: list[str], with_by: bool, with_parts: bool) -> str:
    name = f"${row.tex}$" if row.tex else escape(row.name)
    if unit := row.entry.get("unit"):
        name += f" [{escape(unit)}]"
    if parts := setting_parts(row.entry.get("group", {})):
        name += f" ({', '.join(_tex_setting(*part) for part in parts)})"
    cells = [escape(row.by or "all runs")] if with_by else []
    cells += [name, _tex_number(row.value), row.status or _tex_number(row.stderr)]
    cells += map(_tex_number, row.parts if with_parts else ())
    for key in intervals:
        ends = row.interval(key)
        cells.append(" to ".join(map(_tex_number, ends)) if ends else "--")
    return " & ".join([*cells, _tex_number(row.published)]) + r" \\"


def _tex_setting(column: str, text: str) -> str:
    tex = plotting.NOTATION.get(column, ("", ""))[1]
    name = f"${tex}$" if tex and column != "aspect_ratio" else tex or escape(plotting.words(column))
    return f"{name} = {escape(text)}" if column else escape(text)


def _tex_number(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("∞", r"\infty")
    return f"${text}$" if text else "--"
