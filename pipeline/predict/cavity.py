"""The cavity behind a plate, for conditions down the rows and sets of coefficients across the columns."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.physics import air_demand, correlations
from pipeline.physics.constants import Floats

# σ is sought up to here; the concentration line has run out well before.
HIGHEST_SIGMA = 2.0


class Cavity:
    """`laws` holds the coefficients, and for each law the deviation of one run from its mean curve."""

    def __init__(self, conditions: pd.DataFrame, laws: Mapping[str, Floats | float], steps: int = 40) -> None:
        self.laws, self.steps = laws, steps
        self.at = at = {
            name: column.to_numpy(dtype=float)[:, np.newaxis]
            for name, column in conditions.select_dtypes("number").items()
        }
        self.free_jet = (conditions["facility"] == "free_jet").to_numpy()[:, np.newaxis]
        self.C_D0 = at["C_D0"] * laws["C_D0_factor"]
        # Only the towing tank has the one free surface, above the body, that both depth laws are for.
        f = np.where((conditions["facility"] == "towing_tank").to_numpy()[:, np.newaxis], at["f"], np.nan)
        alpha = np.where(at["alpha"] > 0, at["alpha"], np.nan)
        shape = (laws[name] for name in ("m0", "p", "q", "r"))
        self.M = correlations.length_parameter_ar(f, alpha, at["aspect_ratio"], *shape) * laws["M_factor"]
        floor = correlations.froude_sigma_min(f, laws["K"], laws["rate"]) + laws["floor_offset"]
        self.sigma_min = np.maximum(floor, 0) / at["Fr"]

    def density(self, sigma: Floats) -> Floats:
        at = self.at
        return air_demand.air_density(sigma, at["sigma_v"], at["dynamic_pressure"], at["gas_temperature"])

    def concentration(self, sigma: Floats) -> Floats:
        laws = self.laws
        return (
            correlations.concentration(sigma, laws["c0"], laws["c1"]) * laws["C_a_factor"]
            + laws["C_a_offset"]
        )

    def jet(self, sigma: Floats) -> Floats:
        """Volume flow; none where the line for C_a is below 0, and without bound where it is above 1."""
        C_a = np.clip(self.concentration(sigma), 0, 1 - 1e-15)
        walls = np.where(self.free_jet, 2, 1)
        return air_demand.reentrant_volume_flow(
            sigma, C_a, self.at["speed"], self.at["area"], self.C_D0, walls
        )

    def size(self, sigma: Floats) -> tuple[Floats, Floats]:
        return air_demand.cavity_size(sigma, self.M, self.at["chord"], self.C_D0)

    @cached_property
    def _vortices_at_unit_sigma(self) -> Floats:
        return air_demand.vortex_volume_flow(1, self.at["speed"], *self.size(np.array(1.0)))

    def vortices(self, sigma: Floats) -> Floats:
        return self._vortices_at_unit_sigma / (sigma * sigma * sigma)

    def size_2d(self, sigma: Floats) -> tuple[Floats, Floats]:
        return air_demand.cavity_size_2d(sigma, self.at["chord"], self.C_D0)

    def vortices_2d(self, sigma: Floats) -> Floats:
        flow = air_demand.vortex_volume_flow(sigma, self.at["speed"], *self.size_2d(sigma))
        return np.where(self.free_jet, np.nan, flow)

    def crossing(self, vortices: Callable[[Floats], Floats]) -> Floats:
        # The jet's lead over the vortices is greatest three quarters of the way to where C_a runs out.
        slope = np.maximum(self.laws["c1"] * self.laws["C_a_factor"], 1e-9)
        highest = np.clip(
            0.75 * self.concentration(np.array(0.0)) / slope, 1e-3, air_demand.HIGHEST_TRANSITION
        )
        return air_demand.transition_sigma(self.jet, vortices, highest, self.steps)

    @cached_property
    def transition(self) -> Floats:
        """Infinite where the vortices take more air at every σ, and NaN where they cannot be predicted."""
        sigma = self.crossing(self.vortices)
        return np.where(np.isnan(sigma) & np.isfinite(self.M), np.inf, sigma)

    def volume_flow(self, sigma: Floats) -> Floats:
        return np.where(sigma < self.transition, self.vortices(sigma), self.jet(sigma))

    def air_flow(self, sigma: Floats) -> Floats:
        return self.volume_flow(sigma) * self.density(sigma)

    def sigma_for(self, air_flow: Floats) -> Floats:
        """0 for more air than the cavity can lose at any σ, and infinite for too little to hold it."""
        highest = np.minimum(self.at["sigma_v"], HIGHEST_SIGMA)
        sigma = air_demand.falling_root(lambda sigma: self.air_flow(sigma) - air_flow, highest, self.steps)
        sigma = np.where(np.isnan(sigma), np.where(self.air_flow(highest) > air_flow, np.inf, 0), sigma)
        return np.fmax(sigma, self.sigma_min)

    @cached_property
    def sigma(self) -> Floats:
        """The σ asked for, or else the one that the given air flow holds."""
        asked = self.at["sigma"]
        if not np.isnan(asked).any():
            return asked
        return np.where(np.isnan(asked), self.sigma_for(self.at["air_flow"]), asked)

    def pulsation(self, waves: int) -> tuple[Floats, Floats]:
        """σ and frequency."""
        sigma_v = self.at["sigma_v"] * self.laws["sigma_v_factor"]
        sigma = air_demand.pulsation_sigma(waves, sigma_v, self.laws["a"])
        return sigma, air_demand.pulsation_frequency(waves, sigma, self.at["speed"], self.size(sigma)[0])
