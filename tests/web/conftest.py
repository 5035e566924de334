import pytest

from pipeline import Workspace
from pipeline.web.server import Server
from tests.web.support import disk_log, state_when


@pytest.fixture
def empty(tmp_path):
    """A server in a folder that is no workspace."""
    (tmp_path / "tank").mkdir()
    with Server(Workspace(tmp_path / "tank")) as server:
        yield server


def serving_disks(folder):
    (folder / "raw").mkdir(parents=True)
    (folder / "raw" / "disks.csv").write_text(disk_log(), encoding="utf-8")
    with Server(Workspace(folder)) as server:
        state_when(server, lambda state: state["runs"] == 8)
        yield server


@pytest.fixture
def served(tmp_path):
    yield from serving_disks(tmp_path / "tank")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """For tests that leave the runs as they are."""
    yield from serving_disks(tmp_path_factory.mktemp("lab") / "tank")
