"""ventcav: from ventilated-cavity run logs to published fits.

The names below, and the functions in `pipeline.physics`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.errors import DataError, InvalidLog, Problem, StoreError, UsageError, VentcavError
    from pipeline.fit.document import FitDocument
    from pipeline.outcomes import (
        Change,
        Fit,
        FitDiff,
        FitReport,
        LoadResult,
        RunDetails,
        RunReport,
        Verification,
    )
    from pipeline.plan.proposal import Plan
    from pipeline.predict.result import Prediction
    from pipeline.signals.analysis import Analysis
    from pipeline.simulate.log import Simulation
    from pipeline.theory.result import TheoryResult
    from pipeline.workspace import Workspace

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "Change",
    "DataError",
    "Fit",
    "FitDiff",
    "FitDocument",
    "FitReport",
    "InvalidLog",
    "LoadResult",
    "Plan",
    "Prediction",
    "Problem",
    "RunDetails",
    "RunReport",
    "Simulation",
    "StoreError",
    "TheoryResult",
    "UsageError",
    "VentcavError",
    "Verification",
    "Workspace",
]

# Where the names are, the modules that import nothing heavy first.
_MODULES = (
    *("errors", "fit.document", "outcomes", "workspace"),
    *("predict.result", "plan.proposal", "theory.result", "signals.analysis", "simulate.log"),
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `ventcav --help` does not wait."""
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute '{name}'")
    modules = (import_module(f"pipeline.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
