"""Cumberbatch and Wu's slender delta at chosen conditions."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.physics.delta import RANGE, DeltaForces, delta_forces
from pipeline.theory.result import Conditions, TheoryResult, result_of


def delta(alpha: ArrayLike, sigma: ArrayLike, apex_angle: ArrayLike) -> TheoryResult[DeltaForces]:
    """Force coefficients at every combination of the values given. Angles are in degrees."""
    conditions = Conditions(alpha=alpha, sigma=sigma, apex_angle=apex_angle)
    alpha, sigma, apex_angle = conditions.columns.values()
    forces = delta_forces(alpha, sigma, apex_angle)
    conditions.require(
        np.isfinite(forces.C_N),
        "The slender-body equations have no solution: the cavity is too thick.",
        "Give a smaller angle of attack.",
    )
    lowest = RANGE["alpha"][0]
    too_flat = np.abs(alpha) < lowest
    conditions.doubt(
        too_flat, f"Below α = {lowest:g}° the cavity closes on the plate, and the theory does not hold."
    )
    conditions.check_range(
        RANGE, alpha=np.where(too_flat, np.nan, np.abs(alpha)), sigma=sigma, apex_angle=apex_angle
    )
    notes = ["Coefficients are on the plan area, without friction. k is the modulus of the cross-flow."]
    return result_of("delta", "Cumberbatch and Wu (1961): slender delta", conditions, forces, notes)
