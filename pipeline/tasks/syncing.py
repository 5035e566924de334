"""Where the main job finds `load_changes`."""

from pipeline.tasks.keeping import load_changes

__all__ = ["load_changes"]
