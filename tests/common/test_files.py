import os

import pytest

from pipeline.common import files
from pipeline.common.notebook import html_table


def test_the_longest_name_that_the_system_allows_can_be_written(tmp_path):
    path = tmp_path / ("n" * 250 + ".csv")
    try:
        path.touch()
    except OSError:
        pytest.skip("this system limits the whole path")
    files.write_text(path, "whole")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["whole"]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_held_file_is_waited_for_and_then_named(tmp_path, monkeypatch, refusals):
    path, real, tries = tmp_path / "runs.csv", os.replace, iter(range(100))

    def replace(source, target):
        if next(tries) < refusals:
            raise PermissionError(13, "Access is denied", str(source))
        real(source, target)

    path.write_text("old")
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(files, "RETRY_SECONDS", (0, 0, 0))
    if refusals > 3:
        with pytest.raises(PermissionError) as caught:
            files.write_text(path, "new")
        assert files.explain(caught.value).startswith(f"{path}: access was refused")
    else:
        files.write_text(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old" if refusals > 3 else "new"]


def test_text_stays_text_in_a_notebook():
    assert html_table(["<i>"], [["<i>"]], "<i>").count("&lt;i&gt;") == 3
