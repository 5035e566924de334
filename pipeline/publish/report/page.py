"""fits/index.html: one page, with its plots inside it, written from JSON and the files on disk."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup

from pipeline import __version__
from pipeline.common.files import write_text
from pipeline.fit.document import FitDocument
from pipeline.publish.coefficients import INTERVALS, number, origin_of, rows_of
from pipeline.publish.folders import cannot_write
from pipeline.publish.report import notation

TEMPLATES = Path(__file__).with_name("templates")
# Plots beyond these are linked and not embedded, so that the page can still be sent by e-mail.
MOST_IMAGE_BYTES = 2_800_000
MOST_TRACE_BYTES = 900_000
MOST_TRACES_SHOWN = 8
MOST_TRACES_LISTED = 2000
MOST_ROWS = 30
MOST_WARNINGS = 20
MODEL_FILES = ("model.json", "points.csv", "coefficients.csv", "coefficients.tex")
COPIES = (".svg", ".pdf")


@dataclass(frozen=True)
class Picture:
    """`source` is None where the plot is linked only. `copies` maps a format's name to its link."""

    link: str
    source: Markup | None
    copies: dict[str, str]


class Pictures:
    """Embeds plots, in the order asked for, until the allowance is spent."""

    def __init__(self, fits_folder: Path, allowance: int) -> None:
        self.fits_folder = fits_folder
        self.allowance = allowance

    def get(self, name: str | None) -> Picture | None:
        if not name or not (path := self.fits_folder / name).is_file():
            return None
        source = None
        if (size := path.stat().st_size) <= self.allowance:
            self.allowance -= size
            source = Markup("data:image/png;base64," + base64.b64encode(path.read_bytes()).decode("ascii"))
        stem = quote(name.removesuffix(path.suffix))
        copies = {kind[1:].upper(): stem + kind for kind in COPIES if path.with_suffix(kind).is_file()}
        return Picture(quote(name), source, copies)


def write_report(
    fits_folder: Path,
    documents: Mapping[str, FitDocument],
    overview: Mapping[str, Any],
    questions: Sequence[Mapping[str, Any]],
    left_out: Mapping[str, str],
) -> Path:
    """`documents` maps each fit's folder name to its model.json, and `left_out` a model to the reason."""
    pictures = Pictures(fits_folder, MOST_IMAGE_BYTES)
    fits = [
        _fit(name, document, pictures) for name, document in documents.items() if not document.get("variant")
    ]
    views = [{**view, "picture": pictures.get(view["image"])} for view in overview.get("views", [])]
    side_fits = [
        _fit(name, document, pictures) for name, document in documents.items() if document.get("variant")
    ]
    traces = overview.get("traces", [])
    trace_pictures = Pictures(fits_folder, MOST_TRACE_BYTES)
    page = _environment().get_template("report.html")
    text = page.render(
        version=__version__,
        written=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        style=Markup((TEMPLATES / "report.css").read_text(encoding="utf-8")),
        overview=overview,
        coverage=overview.get("coverage"),
        fits=fits,
        side_fits=side_fits,
        views=views,
        questions=questions,
        left_out=left_out,
        shown_traces=[
            {
                **trace,
                "picture": trace_pictures.get(trace["image"]),
                "facts": _provenance(trace["provenance"] or {}),
            }
            for trace in traces[:MOST_TRACES_SHOWN]
        ],
        listed_traces=traces[MOST_TRACES_SHOWN:MOST_TRACES_LISTED],
        unlisted_traces=max(len(traces) - MOST_TRACES_LISTED, 0),
        intervals=INTERVALS,
    )
    path = fits_folder / "index.html"
    try:
        write_text(path, text)
    except OSError as error:
        raise cannot_write(path, error) from error
    return path


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    environment.filters |= {
        "prose": notation.prose,
        "n": notation.numeral,
        "evidence": notation.evidence,
        "equation": notation.equation,
        "coefficient": notation.coefficient,
    }
    return environment


def _fit(name: str, document: FitDocument, pictures: Pictures) -> dict[str, Any]:
    """What the page shows of one fit; long lists are cut, as the files hold them whole."""
    rows = list(rows_of(document))
    pooled = [row for row in rows if not row.by][:MOST_ROWS]
    shown = pooled + [row for row in rows if row.by][: 2 * MOST_ROWS]
    headline = pooled if len(pooled) <= 5 else [row for row in pooled if not row.setting][:5]
    by = document.get("by") or {}
    warnings = list(document["warnings"])
    for label, group in by.get("groups", {}).items():
        warnings += [f"{label}: {text}" for text in group["warnings"] if text not in document["warnings"]]
    warnings += [
        f"{label} has no fit of its own: {reason}" for label, reason in by.get("left_out", {}).items()
    ]
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more warnings are in model.json."]
    notes = (f"{row.name}: {note}" for row in pooled if (note := row.entry.get("note")))
    verdicts = [*([by["test"]] if by.get("test") else []), *document["diagnostics"].values()]
    return {
        "name": name,
        "document": document,
        "origin": origin_of(document),
        "rows": shown,
        "more_rows": len(rows) - len(shown),
        "headline": headline,
        "more_coefficients": len(document["parameters"]) - len(headline),
        "facts": _how_fitted(document),
        "notes": [note for note in notes if not any(note.partition(": ")[2] in text for text in warnings)],
        "warnings": warnings,
        "verdicts": verdicts,
        "cautions": len(warnings) + sum(verdict["level"] == "warning" for verdict in verdicts),
        "files": {file: quote(f"{name}/{file}") for file in MODEL_FILES},
        "fit_plot": pictures.get(f"{name}/fit.png"),
        "residual_plot": pictures.get(f"{name}/residuals.png"),
    }


def _how_fitted(document: FitDocument) -> dict[str, str]:
    def counted(counts: Mapping[str, int] | None) -> str:
        return "; ".join(f"{label} ({count:,})" for label, count in (counts or {}).items() if count)

    facts = {
        "Takes": document["selection"]["takes"],
        "Left out": counted(document["left_out"]),
        "Facilities": counted(document["facilities"]).replace("_", " "),
        "Source of C_D0": counted(document.get("C_D0_sources")),
        "Range": "; ".join(
            f"{column} {number(low, 3)} to {number(high, 3)}"
            for column, (low, high) in document["ranges"].items()
        ),
        "Method": document["method"],
        "Weights": document["weighting"]["text"] if document["weighting"]["weighted"] else "",
        "Bootstrap": (document.get("bootstrap") or {}).get("text"),
        "Fitted": document.get("fitted_at"),
        "Data digest": document["data_digest"][:16],
    }
    return {label: text for label, text in facts.items() if text}


def _provenance(entries: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """Nested JSON as a flat list of labels and short texts."""
    lines: dict[str, str] = {}
    for key, value in entries.items():
        label = f"{prefix} {key}".strip()
        if isinstance(value, Mapping) and any(isinstance(inner, Mapping) for inner in value.values()):
            lines |= _provenance(value, label)
        elif value not in (None, {}, []):
            lines[label] = _in_brief(value)[:400]
    return lines


def _in_brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} {_in_brief(inner)}" for key, inner in value.items() if inner is not None)
    if isinstance(value, list):
        return ", ".join(map(_in_brief, value))
    return number(value, 6) if isinstance(value, float) else str(value)
