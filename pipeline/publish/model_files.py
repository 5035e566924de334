"""The folder of one fit."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.spreadsheet import write_csv
from pipeline.fit.document import FitDocument
from pipeline.fit.result import FitResult
from pipeline.publish.folders import document_bytes, replacing_folder
from pipeline.publish.painter import Painter, painting, plots_to_draw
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
            write_csv(result.points, partial / "points.csv", byte_order_mark=_needs_mark(result))
            (partial / "model.json").write_bytes(document_bytes(document))
            write_csv_table(document, partial / "coefficients.csv")
            write_tex_table(document, partial / "coefficients.tex")
        painter.add(plots)


def _needs_mark(result: FitResult) -> bool:
    """Excel needs the mark to read anything but ASCII, and some other programs stumble on it."""
    for name in result.points.columns.intersection(["campaign", "run", "group", "by"]):
        column = result.points[name]
        texts = column.cat.categories if column.dtype == "category" else column
        if pc.all(pc.string_is_ascii(pa.array(texts.astype("str")))).as_py() is False:
            return True
    return not "".join(result.points.columns).isascii()
