"""What `Workspace` methods return."""

from pipeline.outcomes.fits import Fit, FitDiff, FitReport, RunReport
from pipeline.outcomes.loads import Change, LoadResult, Verification
from pipeline.outcomes.runs import RunDetails

__all__ = ["Change", "Fit", "FitDiff", "FitReport", "LoadResult", "RunDetails", "RunReport", "Verification"]
