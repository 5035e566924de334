"""What every part of `Workspace` starts from."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.tasks.paths import Paths

if TYPE_CHECKING:
    pass

PathLike = str | os.PathLike[str]


def several(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike) else list(given)


class WorkspaceBase:
    def __init__(self, path: PathLike = ".") -> None:
        self.path = Path(path)
        # Absolute, so that a notebook may change its folder afterwards.
        self._paths = paths = Paths(self.path.absolute())
        self.raw, self.processed, self.fits_folder = paths.raw, paths.processed, paths.fits

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"
