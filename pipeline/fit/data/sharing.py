"""Which runs share an error: those of one sweep, of one campaign, and of one calibration."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.common.frames import numbers
from pipeline.common.setups import SETUP_COLUMNS, calibration_groups, condition_numbers, sorted_codes
from pipeline.fit.data.selection import Index

# Runs of one condition are separate sweeps if any of these differs. `sweep` is a column of the lab's own.
PARTING = ("date", "calibration", "sweep")
# Within one set-up each of these goes as the speed, so the first that a run has stands for it.
SPEEDS = ("speed", "F_h", "Fr")
SHARING_COLUMNS = (*SETUP_COLUMNS, *SPEEDS, "campaign", *PARTING)


@dataclass(frozen=True)
class Sharing:
    """A code for each run. The codes of campaigns and calibrations are places in their lists of names."""

    condition: Index
    sweep: Index
    campaign: Index
    calibration: Index
    campaigns: list[str]
    calibrations: list[str]

    def take(self, index: Index) -> "Sharing":
        return replace(
            self,
            condition=self.condition[index],
            sweep=self.sweep[index],
            campaign=self.campaign[index],
            calibration=self.calibration[index],
        )


def crossed(codes: Index, *others: Index) -> Index:
    """Codes from 0 up, in order of first appearance, that are equal where all those given are."""
    codes = pd.factorize(codes)[0] if codes.any() else np.broadcast_to(np.intp(0), len(codes))
    for other in others:
        if other.min() < other.max():
            codes = pd.factorize(codes * (int(other.max()) + 1) + other)[0]
    return codes


def find_sharing(runs: pd.DataFrame, rows: Index) -> Sharing:
    """Among `rows` alone, so that a fit does not depend on runs that it leaves out."""
    chosen = runs[[name for name in dict.fromkeys(SHARING_COLUMNS) if name in runs]].take(rows)
    if "campaign" not in chosen:
        chosen = chosen.assign(campaign="")
    speed = numbers(chosen, "speed")
    for name in SPEEDS[1:] if np.isnan(speed).any() else ():
        speed = np.where(np.isnan(speed), numbers(chosen, name), speed)
        chosen = chosen.assign(speed=speed)
    campaign, campaigns = sorted_codes(chosen["campaign"])
    calibration, calibrations = calibration_groups(chosen)
    condition = condition_numbers(chosen)
    sweep = crossed(
        condition, campaign, *(sorted_codes(chosen[name])[0] for name in PARTING if name in chosen)
    )
    # A million runs' codes are kept small.
    small = [
        codes.astype(np.min_scalar_type(-codes.max() - 2))
        for codes in (condition, sweep, campaign, calibration)
    ]
    return Sharing(small[0], small[1], small[2], small[3], [str(name) for name in campaigns], calibrations)
