"""The folder of one fit."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.spreadsheet import write_csv
from pipeline.fit.document import FitDocument
from pipeline.fit.result import FitResult
from pipeline.publish.folders import PLOTS, document_bytes, replacing_folder
from pipeline.publish.painter import RETIRED, Painter, painting, plots_to_draw
from pipeline.publish.plots.fit_plot import plot_fit
from pipeline.publish.plots.marks import marks_for
from pipeline.publish.plots.residual_plot import plot_residuals
from pipeline.publish.tables import write_csv_table, write_tex_table


def publish_fit(
    result: FitResult,
    document: FitDocument,
    folder: Path,
    formats: Sequence[str] = (),
    painter: Painter | None = None,
) -> None:
    """Replace `folder`. `document` becomes model.json; `formats` asks for copies of the plots.

    With a `painter`, the plots that have changed are missing until it finishes, and it hears of held files.
    """
    marks = marks_for(result.points)
    figures = {"fit.png": plot_fit(result, marks), "residuals.png": plot_residuals(result, marks)}
    plots, kept = plots_to_draw(figures, folder, formats)
    with painting(painter) as painter:
        with replacing_folder(folder, painter.held, kept) as partial:
            _write_numbers(result, document, partial)
        painter.add(plots)


def publish_numbers(result: FitResult, document: FitDocument, folder: Path) -> list[str]:
    """Replace `folder` with the fit's numbers alone. Returns a sentence for each file that is held open."""
    held: list[str] = []
    with replacing_folder(folder, held) as partial:
        _write_numbers(result, document, partial)
        # Hidden, the old plots still lend their frames to the next ones.
        for name in (f"{plot}.png" for plot in PLOTS):
            for old in (RETIRED + name, name):
                with suppress(FileNotFoundError, PermissionError):
                    shutil.copyfile(folder / old, partial / (RETIRED + name))
    return held


def _write_numbers(result: FitResult, document: FitDocument, folder: Path) -> None:
    write_csv(result.points, folder / "points.csv", byte_order_mark=_needs_mark(result))
    (folder / "model.json").write_bytes(document_bytes(document))
    write_csv_table(document, folder / "coefficients.csv")
    write_tex_table(document, folder / "coefficients.tex")


def _needs_mark(result: FitResult) -> bool:
    """Excel needs the mark to read anything but ASCII, and some other programs stumble on it."""
    for name in result.points.columns.intersection(["campaign", "run", "group", "by"]):
        column = result.points[name]
        texts = column.cat.categories if column.dtype == "category" else column
        if pc.all(pc.string_is_ascii(pa.array(texts.astype("str")))).as_py() is False:
            return True
    return not "".join(result.points.columns).isascii()
