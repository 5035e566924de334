import errno
import os
from pathlib import Path

import pytest

from pipeline.common import files
from pipeline.publish import folders, painter
from tests.publish.made import figure_of


@pytest.fixture
def figures(monkeypatch):
    """Each figure that would be saved, under its file's stem. Nothing is rendered, which is quicker."""
    kept = {}

    def keep(plot):
        kept[plot.path.stem] = figure_of(plot.panels)
        return dict.fromkeys(("png", *plot.formats), b"")

    monkeypatch.setattr(painter, "draw", keep)
    return kept


@pytest.fixture
def hold(monkeypatch):
    """Holds a file open as Windows does: neither it nor its folder can be renamed, replaced or removed."""
    held = {}

    def guarded(real):
        def call(*paths, **options):
            for path, refusals in held.items():
                if {path, path.parent} & set(map(Path, paths)) and next(refusals, None) is not None:
                    raise PermissionError(errno.EACCES, "Access is denied", str(paths[0]))
            return real(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(folders, "_exchange", lambda first, second: False)
    monkeypatch.setattr(files, "RETRY_SECONDS", (0, 0, 0))

    def open_file(path, refusals=10_000):
        held[path] = iter(range(refusals))
        return lambda: held.pop(path)

    return open_file
