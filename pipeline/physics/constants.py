"""Physical constants, in SI units, and the array type that the physics works on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

GRAVITY = 9.80665
AIR_GAS_CONSTANT = 287.05
STANDARD_PRESSURE = 101_325.0
ROOM_TEMPERATURE = 293.15
