"""Simulated campaigns, and a look at one recorder file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.workspace.base import PathLike, WorkspaceBase

if TYPE_CHECKING:
    from pipeline.signals.analysis import Analysis
    from pipeline.simulate.log import Simulation


class ToolMethods(WorkspaceBase):
    def simulate(self, path: PathLike | None = None, **options: Any) -> Simulation:
        """Write a simulated campaign as a log, into raw/ unless `path` is given. `run` then loads it."""
        from pipeline.simulate.log import write_campaign

        return write_campaign(self.raw, None if path is None else Path(path), **options)

    def signals(self, file: PathLike, **options: Any) -> Analysis:
        """The steady window of a recorder file, and each channel's mean, spread and uncertainty."""
        from pipeline.signals.inspection import inspect_record

        return inspect_record(Path(file), **options)
