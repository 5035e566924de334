"""The manual's commands run, its links lead somewhere, and its tables match the declarations."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from docs.generate import regenerated
from pipeline.cli import ventcav
from pipeline.fit.models.catalogue import CATALOGUE

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"(?:<!-- (file|exit): (.*?) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def fences(page):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [fence for fence in found if fence[0] or fence[2] in ("console", "python")]


def test_the_simulated_example_fits_every_model_and_says_that_it_is_simulated(example):
    fits = example.fits()
    assert fits.keys() == CATALOGUE.keys() - {"disk_length", "strut_side_force"} and all(
        fit["simulated"] for fit in fits.values()
    )
    for table in example.fits_folder.glob("*/*.csv"):
        assert "simulated" in table.read_text(encoding="utf-8").lower(), table
    assert example.verify().ok


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page)], ids=lambda page: page.name)
def test_the_commands_run(page, example_copy):
    for mark, argument, language, body in fences(page):
        if mark == "file":
            Path(argument).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, {})
        for line in re.findall(r"^\$ ventcav (.*)", body, re.MULTILINE):
            result = CliRunner().invoke(ventcav, shlex.split(line), catch_exceptions=False)
            assert result.exit_code == (int(argument) if mark == "exit" else 0), f"{line}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert text == regenerated(page), "give `python docs/generate.py`"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
