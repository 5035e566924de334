"""The folder of one fit."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common import plotting
from pipeline.common.spreadsheet import write_csv
from pipeline.fit.document import FitDocument
from pipeline.fit.result import FitResult
from pipeline.publish.folders import replacing_folder
from pipeline.publish.plots.fit_plot import plot_fit
from pipeline.publish.plots.residual_plot import plot_residuals
from pipeline.publish.tables import write_csv_table, write_tex_table


def publish_fit(result: FitResult, document: FitDocument, folder: Path, formats: Sequence[str] = ()) -> None:
    """Replace `folder` as a whole. `document` becomes model.json; `formats` asks for copies of the plots."""
    with replacing_folder(folder) as partial, ThreadPoolExecutor(1) as writer:
        # A million points take longer to write than to plot, and Arrow lets the two overlap.
        points = writer.submit(
            write_csv, result.points, partial / "points.csv", byte_order_mark=_needs_mark(result)
        )
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        (partial / "model.json").write_text(text, encoding="utf-8", newline="\n")
        write_csv_table(document, partial / "coefficients.csv")
        write_tex_table(document, partial / "coefficients.tex")
        with plotting.style():
            plot_fit(result, partial / "fit.png", formats)
            plot_residuals(result, partial / "residuals.png", formats)
        points.result()


def _needs_mark(result: FitResult) -> bool:
    """Excel needs the mark to read anything but ASCII, and some other programs stumble on it."""
    for name in result.points.columns.intersection(["campaign", "run", "group", "by"]):
        column = result.points[name]
        texts = column.cat.categories if column.dtype == "category" else column
        if pc.all(pc.string_is_ascii(pa.array(texts.astype("str")))).as_py() is False:
            return True
    return not "".join(result.points.columns).isascii()
