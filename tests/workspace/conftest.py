import pytest

from pipeline import Workspace
from tests.workspace.support import three_runs


@pytest.fixture
def empty(tmp_path):
    return Workspace.init(tmp_path / "lab")


@pytest.fixture
def loaded(empty):
    """Runs a, b and c, from raw/log.csv."""
    empty.ingest(three_runs(empty.raw / "log.csv"))
    return empty
