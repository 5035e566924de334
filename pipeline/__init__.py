"""ventcav: from ventilated-cavity run logs to published fits.

The names below, and the functions in `pipeline.physics`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.errors import DataError, InvalidLog, Problem, StoreError, UsageError, VentcavError
    from pipeline.workspace import Workspace

__version__ = "0.1.0"
__all__ = ["DataError", "InvalidLog", "Problem", "StoreError", "UsageError", "VentcavError", "Workspace"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `ventcav --help` does not wait."""
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    return getattr(import_module("pipeline.workspace" if name == "Workspace" else "pipeline.errors"), name)
