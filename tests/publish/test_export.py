"""What an export holds, beyond its numbers."""

import pandas as pd

from pipeline.publish.export import write_export
from tests.ingest.logs import read, values


def test_any_text_survives_a_workbook(tmp_path):
    notes = ["esc\x1b[0m", "a_x0041_b", "line1\nline2"]
    runs = pd.DataFrame({"run": ["1", "2", "3"], "notes": notes}).assign(
        campaign="a", facility="towing_tank", computed="", revision=1
    )
    write_export(runs, {}, tmp_path / "runs.xlsx", "si")
    assert values(read(tmp_path / "runs.xlsx"))["notes"] == notes
