"""fits/index.html: one page, with its plots inside it, written from JSON and the files on disk."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, Template
from markupsafe import Markup

from pipeline import __version__
from pipeline.common import plotting
from pipeline.common.files import write_text
from pipeline.fit.document import NO_CALIBRATION, FitDocument
from pipeline.publish.coefficients import INTERVALS, number
from pipeline.publish.folders import NUMBER_FILES, cannot_write, outdated_in
from pipeline.publish.report import notation
from pipeline.publish.report.fit_section import FitSection

TEMPLATES = Path(__file__).with_name("templates")
# Plots beyond these are linked and not embedded, so that the page can still be sent by e-mail.
MOST_IMAGE_BYTES = 3_800_000
MOST_TRACE_BYTES = 900_000
MOST_TRACES_SHOWN = 8
MOST_TRACES_LISTED = 2000
# The main results: each one's column, and the models that give it, the preferred one first.
FINDINGS = {"C_a": ("concentration",), "M": ("cavity_length", "cavity_length_ar"), "K": ("sigma_min",)}
RUN_TABLE = "_overview/runs.json"
COPIES = (".svg", ".pdf")


@dataclass(frozen=True)
class Picture:
    """`source` is None where the plot is linked only. `copies` maps a format's name to its link."""

    link: str
    source: Markup | None
    copies: dict[str, str]


def pictures_of(fits_folder: Path, names: Iterable[str | None], allowance: int) -> dict[str, Picture]:
    """The plots that exist. They are embedded in the order given, until the allowance of bytes is spent."""
    pictures = {}
    for name in dict.fromkeys(filter(None, names)):
        path, source = fits_folder / name, None
        if path.name in outdated_in(path.parent):
            continue
        with suppress(OSError):
            if (size := path.stat().st_size) <= allowance:
                source = Markup(
                    "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode("ascii")
                )
                allowance -= size
            stem = quote(name.removesuffix(path.suffix))
            copies = {kind[1:].upper(): stem + kind for kind in COPIES if path.with_suffix(kind).is_file()}
            pictures[name] = Picture(quote(name), source, copies)
    return pictures


def write_report(
    fits_folder: Path,
    documents: Mapping[str, FitDocument],
    overview: Mapping[str, Any],
    questions: Sequence[Mapping[str, Any]],
    left_out: Mapping[str, str],
) -> Path:
    """`documents` maps each fit's folder name to its model.json, and `left_out` a model to the reason."""
    sections = [
        FitSection(name, document, outdated_in(fits_folder / name)) for name, document in documents.items()
    ]
    fits = [fit for fit in sections if not fit.document.get("variant")]
    side_fits = [fit for fit in sections if fit.document.get("variant")]
    findings, missing = _findings(fits)
    views, traces = overview.get("views", []), overview.get("traces", [])
    wanted = [
        *(f"{fit.name}/fit.png" for fit in (*findings, *fits)),
        *(view["image"] for view in views),
        *(f"{fit.name}/residuals.png" for fit in (*findings, *fits)),
        *(image for view in views for image in view.get("more_images", ())),
        *(f"{fit.name}/{plot}.png" for fit in side_fits for plot in ("fit", "residuals")),
    ]
    pictures = pictures_of(fits_folder, wanted, MOST_IMAGE_BYTES)
    pictures |= pictures_of(
        fits_folder, (trace["image"] for trace in traces[:MOST_TRACES_SHOWN]), MOST_TRACE_BYTES
    )
    script = (TEMPLATES / "report.js").read_text(encoding="utf-8")
    text = _template().render(
        version=__version__,
        written=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        style=Markup((TEMPLATES / "report.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        run_table=_run_table(fits_folder),
        overview=overview,
        coverage=overview.get("coverage"),
        pictures=pictures,
        findings=findings,
        missing=missing,
        fits=fits,
        side_fits=side_fits,
        views=views,
        answered=[question for question in questions if _is_answered(question)],
        unanswered=[question for question in questions if not _is_answered(question)],
        left_out=_by_reason(left_out),
        no_calibration=_no_calibration(sections, overview),
        shown_traces=[
            {**trace, "facts": _provenance(trace["provenance"] or {})} for trace in traces[:MOST_TRACES_SHOWN]
        ],
        listed_traces=traces[MOST_TRACES_SHOWN:MOST_TRACES_LISTED],
        unlisted_traces=max(len(traces) - MOST_TRACES_LISTED, 0),
        intervals=INTERVALS,
        files=NUMBER_FILES,
    )
    path = fits_folder / "index.html"
    try:
        write_text(path, text)
    except OSError as error:
        raise cannot_write(path, error) from error
    return path


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    environment.filters |= {
        "prose": notation.prose,
        "advice": notation.advice,
        "n": notation.numeral,
        "evidence": notation.evidence,
        "equation": notation.equation,
        "coefficient": notation.coefficient,
        "setting": notation.setting,
        "symbol": notation.symbol,
        "heading": notation.heading,
        "source": notation.source,
        "words": plotting.words,
    }
    # Compiling takes longer than all the rest of the page, so Jinja keeps the result, where it can.
    with suppress(OSError, RuntimeError):
        return environment.overlay(bytecode_cache=FileSystemBytecodeCache()).get_template("report.html")
    return environment.get_template("report.html")


def _findings(fits: Sequence[FitSection]) -> tuple[list[FitSection], list[str]]:
    """The fits that open the page, and the main results that have none. A lab of struts or disks has its own."""
    named = {fit.name: fit for fit in fits}
    found = {
        column: next((named[name] for name in models if name in named), None)
        for column, models in FINDINGS.items()
    }
    findings = [fit for fit in found.values() if fit]
    if not findings:
        return list(fits[: len(FINDINGS)]), []
    return findings, [column for column, fit in found.items() if not fit]


def _is_answered(question: Mapping[str, Any]) -> bool:
    return question.get("verdict") != "unanswered"


def _by_reason(left_out: Mapping[str, str]) -> dict[str, list[str]]:
    models: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        models.setdefault(reason, []).append(name)
    return models


def _no_calibration(fits: Sequence[FitSection], overview: Mapping[str, Any]) -> str:
    """The one sentence on calibration error that is not declared, if there is call for it."""
    without = [
        fit.name
        for fit in fits
        if not ("systematic" in fit.document and fit.document["systematic"]["included"])
    ]
    if len(without) == len(fits):
        declared = any(part["systematic"] for part in overview.get("uncertainty", ()))
        return NO_CALIBRATION if fits or (overview.get("uncertainty") and not declared) else ""
    if not without:
        return ""
    return (
        f"Calibration error is not included in {len(without)} of the {len(fits)} fits: none is declared for their "
        "instruments. Each fit's budget shows what it holds."
    )


def _run_table(fits_folder: Path) -> Markup | None:
    path = fits_folder / RUN_TABLE
    with suppress(OSError, ValueError):
        if path.name not in outdated_in(path.parent):
            # With no "<", nothing in it can end the element that holds it.
            return Markup(path.read_text(encoding="ascii").replace("<", "\\u003c"))
    return None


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
