"""What a user may ask of a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from pipeline.errors import UsageError

RESAMPLING = ("run", "condition", "campaign")
FEWEST_RESAMPLES, MOST_RESAMPLES = 40, 100_000


@dataclass(frozen=True)
class FitOptions:
    fix: Mapping[str, float] = field(default_factory=dict)
    by: str | None = None
    robust: bool = False
    profile: bool = False
    bootstrap: int = 0
    resample: str = "run"
    seed: int = 0
    include_simulated: bool = False
    # The caller applies these two; the fit only records them.
    suggested_regimes: bool = False
    where: str | None = None
    # Whether the whole workspace has any run that is not simulated. None: judge by the runs given.
    has_real_runs: bool | None = None

    def __post_init__(self) -> None:
        for name, value in self.fix.items():
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise UsageError(f"{name} cannot be fixed at '{value}'. Give a finite number.")
        if self.bootstrap and not FEWEST_RESAMPLES <= self.bootstrap <= MOST_RESAMPLES:
            raise UsageError(
                f"A bootstrap cannot have {self.bootstrap:,} resamples. "
                f"Ask for {FEWEST_RESAMPLES} to {MOST_RESAMPLES:,}; 1000 is usual."
            )
        if self.resample not in RESAMPLING:
            raise UsageError(f"A bootstrap cannot resample '{self.resample}'. Use {', '.join(RESAMPLING)}.")
        if self.resample != "run" and not self.bootstrap:
            raise UsageError(f"Resampling by {self.resample} needs a bootstrap. Add --bootstrap 1000.")
        if self.seed < 0:
            raise UsageError(f"The seed cannot be {self.seed}. Give a whole number from 0 up.")
