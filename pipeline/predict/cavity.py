"""The cavity behind a body, for conditions down the rows and sets of coefficients across the columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.physics import air_demand, correlations
from pipeline.physics.constants import Floats
from pipeline.predict.laws import FLOOR_ALLOWANCE

Values = Mapping[str, Floats | float]
UNKNOWN: Floats = np.array(np.nan)


class Cavity(ABC):
    """`laws` holds the coefficients, and for each law the deviation of one run from its mean curve."""

    M = sigma_min = lowest_likely_floor = UNKNOWN

    def __init__(self, conditions: pd.DataFrame, laws: Values, steps: int = 40) -> None:
        self.laws, self.steps = laws, steps
        self.at = {
            name: column.to_numpy(dtype=float)[:, np.newaxis]
            for name, column in conditions.select_dtypes("number").items()
        }
        self.free_jet = (conditions["facility"] == "free_jet").to_numpy()[:, np.newaxis]
        self.towed = (conditions["facility"] == "towing_tank").to_numpy()[:, np.newaxis]

    @abstractmethod
    def length(self, sigma: Floats) -> Floats: ...

    @abstractmethod
    def thickness(self, sigma: Floats) -> Floats: ...

    @abstractmethod
    def vortices(self, sigma: Floats) -> Floats:
        """Volume flow; NaN where it cannot be predicted."""

    def size_2d(self, sigma: Floats) -> tuple[Floats, Floats]:
        return UNKNOWN, UNKNOWN

    @property
    def floor(self) -> Floats:
        """The lowest σ that the surface and the walls allow."""
        return np.fmax(self.sigma_min, self.at["sigma_choked"])

    def drag(self, law: str, sigma: Floats | float) -> Floats:
        """The C_D0 that a run at this σ would be reduced with, as those behind this law were."""
        at = self.at
        C_D0 = at[f"{law}_C_D0"] * np.exp(at[f"{law}_error"] * self.laws["drag_noise"])
        return C_D0 * ((1 + at[f"{law}_slope"] * sigma) / (1 + at[f"{law}_reduced_slope"] * sigma))

    def density(self, sigma: Floats) -> Floats:
        at = self.at
        return air_demand.air_density(
            sigma, at["sigma_v"], at["dynamic_pressure"], at["gas_temperature"], at["gas_constant"]
        )

    def concentration(self, sigma: Floats) -> Floats:
        laws = self.laws
        line = correlations.concentration(sigma, laws["jet_c0"], laws["jet_c1"])
        return (line * laws["jet_factor"] + laws["jet_offset"]) * laws.get("jet_applies", 1.0)

    def jet(self, sigma: Floats) -> Floats:
        """Volume flow; none where the line for C_a is below 0, and without bound where it is above 1."""
        C_a = np.clip(self.concentration(sigma), 0, 1 - 1e-15)
        walls = np.where(self.free_jet, 2, 1)
        return air_demand.reentrant_volume_flow(
            sigma, C_a, self.at["speed"], self.at["area"], self.drag("jet", sigma), walls
        )

    def vortices_2d(self, sigma: Floats) -> Floats:
        flow = air_demand.vortex_volume_flow(sigma, self.at["speed"], *self.size_2d(sigma))
        return np.where(self.free_jet, np.nan, flow)

    def crossing(self, vortices: Callable[[Floats], Floats]) -> Floats:
        # The jet's lead over the vortices is greatest three quarters of the way to where C_a runs out.
        slope = np.maximum(self.laws["jet_c1"] * self.laws["jet_factor"], 1e-9)
        highest = np.clip(
            0.75 * self.concentration(np.array(0.0)) / slope, 1e-3, air_demand.HIGHEST_TRANSITION
        )
        return air_demand.transition_sigma(self.jet, vortices, highest, self.steps)

    @cached_property
    def knows_vortices(self) -> Floats:
        return np.isfinite(self.vortices(np.array(0.1)))

    @cached_property
    def transition(self) -> Floats:
        """Infinite where the vortices take more air at every σ, and NaN where they cannot be predicted."""
        sigma = self.crossing(self.vortices)
        return np.where(np.isnan(sigma) & self.knows_vortices, np.inf, sigma)

    def air_flow(self, sigma: Floats) -> Floats:
        return np.where(sigma < self.transition, self.vortices(sigma), self.jet(sigma)) * self.density(sigma)

    def pulsation(self, waves: int) -> tuple[Floats, Floats]:
        """σ and frequency."""
        sigma_v = self.at["sigma_v"] * np.exp(-self.laws["pulsation_offset"])
        sigma = air_demand.pulsation_sigma(waves, sigma_v, self.laws["pulsation_a"])
        return sigma, air_demand.pulsation_frequency(waves, sigma, self.at["speed"], self.length(sigma))


class PlateCavity(Cavity):
    def __init__(self, conditions: pd.DataFrame, laws: Values, steps: int = 40) -> None:
        super().__init__(conditions, laws, steps)
        at = self.at
        # The depth laws are for a plate at a positive angle, under the one free surface of a towing tank.
        f = np.where(self.towed & (at["alpha"] > 0), at["f"], np.nan)
        alpha = np.where(at["alpha"] > 0, at["alpha"], np.nan)
        shape = (laws[f"length_{name}"] for name in ("m0", "p", "q", "r"))
        M = correlations.length_parameter_ar(f, alpha, at["aspect_ratio"], *shape) * np.exp(
            laws["length_offset"]
        )
        # M has no σ in it, so it holds with the C_D0 of its runs' mean σ.
        size_over_M = at["chord"] * self.drag("length", laws["length_sigma"])
        self._size = M * size_over_M
        self.M = self._size / (at["chord"] * at["C_D0"])

        def size_for(law: str) -> Floats:
            """σ·l. A law with a scatter of its own takes M's errors only away from the middle of its runs."""
            if f"{law}_M" not in laws:
                return self._size
            relative = f / laws[f"{law}_f"], alpha / laws[f"{law}_alpha"], at["aspect_ratio"]
            powers = laws["length_p"], laws["length_q"], laws[f"{law}_r"]
            M = correlations.length_parameter_ar(*relative, laws[f"{law}_M"], *powers)
            return M * np.exp(laws["length_centre"]) * size_over_M

        self._thickness = laws["thickness_k"] * np.exp(laws["thickness_offset"]) * size_for("thickness")
        size, thickness = size_for("vortices"), self._thickness
        if "vortices_published_length" in laws:
            if laws["vortices_published_length"]:
                size = correlations.length_parameter(f, alpha) * at["chord"] * at["estimate_C_D0"]
            # The fitted k stands for the lab's own thickness too.
            thickness = air_demand.SLENDERNESS * size
        theory = air_demand.vortex_volume_flow(1, at["speed"], size, thickness)
        self._vortices_at_unit_sigma = theory * laws["vortices_k"] * np.exp(laws["vortices_offset"])

        floor = correlations.froude_sigma_min(f, laws["floor_K"], laws["floor_rate"]) + laws["floor_offset"]
        self.sigma_min = np.maximum(floor, 0) / at["Fr"]
        margin = np.maximum(FLOOR_ALLOWANCE * self.sigma_min, laws["floor_margin"] / at["Fr"])
        self.lowest_likely_floor = self.sigma_min - margin

    def length(self, sigma: Floats) -> Floats:
        return self._size / sigma

    def thickness(self, sigma: Floats) -> Floats:
        return np.where(np.isnan(sigma), np.nan, self._thickness)

    def vortices(self, sigma: Floats) -> Floats:
        return self._vortices_at_unit_sigma / (sigma * sigma * sigma)

    def size_2d(self, sigma: Floats) -> tuple[Floats, Floats]:
        return air_demand.cavity_size_2d(sigma, self.at["chord"], self.at["C_D0"])


class DiskCavity(Cavity):
    def _factor(self, law: str) -> Floats:
        return self.at["chord"] * self.laws[f"{law}_k"] * np.exp(self.laws[f"{law}_offset"])

    def length(self, sigma: Floats) -> Floats:
        return correlations.disk_length(sigma, self.drag("length", sigma), self._factor("length"))

    def thickness(self, sigma: Floats) -> Floats:
        return correlations.disk_thickness(sigma, self.drag("thickness", sigma), self._factor("thickness"))

    def vortices(self, sigma: Floats) -> Floats:
        at, laws = self.at, self.laws
        C_Q = correlations.disk_entrainment(at["Fr"], sigma, laws["vortices_b"]) * np.exp(
            laws["vortices_offset"]
        )
        return np.where(self.free_jet, np.nan, C_Q * at["speed"] * at["chord"] ** 2)


def cavity_of(conditions: pd.DataFrame, laws: Values, steps: int = 40) -> Cavity:
    """The conditions must all have one shape."""
    return (PlateCavity if conditions["shape"].iloc[0] == "flat_plate" else DiskCavity)(
        conditions, laws, steps
    )
