"""Water at one atmosphere: fresh from IAPWS, and salt from TEOS-10."""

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


def _salted(fresh: Water, celsius: Floats, salinity: Floats) -> Water:
    """Each property is fresh water's times a factor, so that none jumps at the first grain of salt."""
    import gsw

    density = gsw.rho_t_exact(salinity, celsius, 0) / gsw.rho_t_exact(0, celsius, 0)
    # Sharqawy, Lienhard & Zubair (2010), equations 29 and 22.
    share = salinity / 1000
    vapour_pressure = 1 / (1 + 0.57357 * share / (1 - share))
    linear = 1.541 + 1.998e-2 * celsius - 9.52e-5 * celsius**2
    quadratic = 7.974 - 7.561e-2 * celsius + 4.724e-4 * celsius**2
    viscosity = 1 + linear * share + quadratic * share**2
    return Water(
        fresh.density * density, fresh.vapour_pressure * vapour_pressure, fresh.viscosity * viscosity
    )


def water_at(temperature: ArrayLike, salinity: ArrayLike = 0.0) -> Water:
    """Density (kg/m³), vapour pressure (Pa) and dynamic viscosity (Pa·s) at a temperature in kelvin.

    Valid from 0 to 100 °C, and NaN outside. Sources: IAPWS-IF97, IAPWS-95 and IAPWS 2008.
    `salinity` is absolute, in g/kg; sea water's density holds to 42 g/kg and 40 °C.

    >>> water = water_at(290.15)
    >>> print(f"{water.density:.2f} {water.vapour_pressure:.0f} {water.viscosity * 1e3:.3f}")
    998.78 1938 1.080
    >>> print(f"{water_at(288.15, 35.16504).density:.1f}")
    1026.0
    """
    kelvin = np.asarray(temperature, dtype=float)
    low, high = TEMPERATURE_RANGE
    # The margin admits 32 °F, which converts to 273.15 K only within rounding.
    liquid = np.where((kelvin >= low - 1e-9) & (kelvin <= high + 1e-9), kelvin, np.nan)
    # A campaign has many runs and few temperatures.
    distinct, which = np.unique(liquid, return_inverse=True)
    fresh = Water(*(interpolant(distinct)[which] for interpolant in _interpolants()))
    salt = np.maximum(np.asarray(salinity, dtype=float), 0)
    return _salted(fresh, liquid - 273.15, salt) if (salt > 0).any() else fresh
