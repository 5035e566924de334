import pytest

from pipeline.common import plotting


@pytest.fixture
def figures(monkeypatch):
    """Each figure that would be saved, under its file's stem. Nothing is rendered, which is quicker."""
    kept = {}
    monkeypatch.setattr(plotting, "save", lambda figure, path, formats=(): kept.update({path.stem: figure}))
    return kept
