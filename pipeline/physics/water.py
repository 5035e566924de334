"""Fresh water at one atmosphere, from the IAPWS formulations in the `chemicals` package."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from pipeline.physics.constants import STANDARD_PRESSURE, Floats

TEMPERATURE_RANGE = (273.15, 373.15)


class Water(NamedTuple):
    density: Floats
    vapour_pressure: Floats
    viscosity: Floats


@cache
def _interpolants() -> tuple[Chebyshev, ...]:
    """IAPWS takes one temperature at a time; a polynomial through it takes a million, to 1e-9."""
    from chemicals.iapws import iapws95_Psat, iapws97_region1_rho
    from chemicals.viscosity import mu_IAPWS

    def density(temperature: float) -> float:
        return iapws97_region1_rho(temperature, STANDARD_PRESSURE)

    def viscosity(temperature: float) -> float:
        return mu_IAPWS(temperature, density(temperature))

    return tuple(
        Chebyshev.interpolate(np.vectorize(exact), 18, TEMPERATURE_RANGE)
        for exact in (density, iapws95_Psat, viscosity)
    )


def water_at(temperature: ArrayLike) -> Water:
    """Density (kg/m³), vapour pressure (Pa) and dynamic viscosity (Pa·s) at a temperature in kelvin.

    Valid from 0 to 100 °C, and NaN outside. Sources: IAPWS-IF97, IAPWS-95 and IAPWS 2008.

    >>> water = water_at(290.15)
    >>> print(f"{water.density:.2f} {water.vapour_pressure:.0f} {water.viscosity * 1e3:.3f}")
    998.78 1938 1.080
    """
    kelvin = np.asarray(temperature, dtype=float)
    low, high = TEMPERATURE_RANGE
    # The margin admits 32 °F, which converts to 273.15 K only within rounding.
    liquid = np.where((kelvin >= low - 1e-9) & (kelvin <= high + 1e-9), kelvin, np.nan)
    # A campaign has many runs and few temperatures.
    distinct, which = np.unique(liquid, return_inverse=True)
    return Water(*(interpolant(distinct)[which] for interpolant in _interpolants()))
