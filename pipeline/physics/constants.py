"""Physical constants, in SI units, and the array type that the physics works on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

GRAVITY = 9.80665
AIR_GAS_CONSTANT = 287.05
STANDARD_PRESSURE = 101_325.0
ROOM_TEMPERATURE = 293.15

# In g/mol.
MOLAR_MASSES = {
    "nitrogen": 28.0134,
    "oxygen": 31.9988,
    "argon": 39.948,
    "helium": 4.002602,
    "hydrogen": 2.01588,
    "carbon_dioxide": 44.0095,
    "sulphur_hexafluoride": 146.055,
}


def gas_constant(gas: str | None) -> float:
    """R in J/(kg·K), of air unless another gas is named.

    >>> round(gas_constant("helium"), 1)
    2077.3
    """
    return AIR_GAS_CONSTANT if gas is None or gas == "air" else 8314.46 / MOLAR_MASSES[gas]
