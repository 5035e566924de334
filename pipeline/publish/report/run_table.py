"""The table of runs that the report's script sorts and filters, as JSON of bounded size."""

import json

import numpy as np
import pandas as pd

from pipeline.common import plotting
from pipeline.publish.report import notation
from schemas.results import RUN_COLUMNS

FILE = "runs.json"
MOST_RUNS = 5000
MOST_LETTERS = 120
DIGITS = 5
COLUMNS = (
    *(
        "campaign",
        "run",
        "regime",
        "chord",
        "alpha",
        "f",
        "aspect_ratio",
        "speed",
        "sigma",
        "air_flow",
        "cavity_length",
    ),
    *(
        "C_a",
        "M",
        "K",
        "C_D",
        "C_L",
        "C_s",
        "F_h",
        "waves",
        "sweep_direction",
        "origin",
        "facility",
        "shape",
        "body",
    ),
    *("date", "exclusion_reason", "source_file", "source_sheet", "source_row", "notes"),
)
CHOICES = ("facility", "shape", "regime")
HEADINGS = {
    "sweep_direction": "Sweep",
    "exclusion_reason": "Excluded",
    "source_file": "Log",
    "source_sheet": "Sheet",
    "source_row": "Row",
}


def table_of(runs: pd.DataFrame) -> bytes:
    """The last runs, column by column. A text column is its distinct `labels`, and each run's place in them."""
    runs, columns = runs.tail(MOST_RUNS), []
    for name in (name for name in COLUMNS if name in runs):
        column: dict[str, object] = {"name": name, "heading": HEADINGS.get(name) or notation.heading(name)}
        if RUN_COLUMNS[name].is_text:
            codes, found = pd.factorize(runs[name])
            labels = [plotting.words(label) if name in CHOICES else label for label in found.tolist()]
            column["labels"] = [label[:MOST_LETTERS] for label in labels] if name == "notes" else labels
            known, values = codes >= 0, codes
        else:
            values = runs[name].to_numpy(dtype=float, na_value=np.nan)
            known, values = np.isfinite(values), values if name == "source_row" else _rounded(values)
        if known.any():
            cells = values.astype(object)
            cells[~known] = None
            columns.append(column | {"values": cells.tolist()})
    return json.dumps(columns, separators=(",", ":")).encode()


@np.errstate(all="ignore")
def _rounded(values: np.ndarray) -> np.ndarray:
    scale = 10.0 ** np.clip(np.nan_to_num(DIGITS - 1 - np.floor(np.log10(np.abs(values)))), 0, 20)
    return np.round(values * scale) / scale
