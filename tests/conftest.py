import os
import shutil
from pathlib import Path

import matplotlib.figure  # noqa: F401 (with it loaded, plots are drawn in the test's own process)
import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from pipeline import Workspace
from tests.workspace.conftest import empty, loaded  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

OUTSIDE = Path(__file__).resolve().parents[2] / "shared" / "outside"
SLOWEST = ("tests/test_docs", "tests/tasks", "tests/store", "tests/web")


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core is left waiting for one at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(SLOWEST))


def pytest_runtest_setup(item):
    if item.get_closest_marker("outside") and not OUTSIDE.is_dir():
        pytest.skip("other people's files (../shared/outside) are not beside this checkout")


@pytest.fixture(scope="session")
def outside():
    return OUTSIDE


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, through Playwright."""
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not on PATH")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=quiet)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The simulated example, loaded and fitted once for all the processes that run tests. Do not change it."""
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if os.environ.get("PYTEST_XDIST_WORKER") else shared) / "simulated-example"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            Workspace.init(folder, "simulated").run()
    return Workspace(folder)


@pytest.fixture
def example_copy(example, tmp_path, monkeypatch):
    """A copy of it, as the current folder."""
    monkeypatch.chdir(shutil.copytree(example.path, tmp_path / "lab"))
    return Workspace(tmp_path / "lab")
