"""What the walls of a closed tunnel do to a cavity."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline.physics.constants import Floats


@np.errstate(all="ignore")
def sigma_choked(C_D0: ArrayLike, blockage: ArrayLike) -> Floats:
    """The σ of an endless cavity, below which a closed tunnel cannot go: (1 − √(C_D0·B))⁻² − 1.

    From the momentum balance C_D·B = (√(1+σ) − 1)² with C_D = C_D0(1+σ). NaN unless C_D0·B < 1.

    >>> print(f"{sigma_choked(0.82, 1 / 20**2):.3f}")
    0.097
    """
    share = np.sqrt(np.multiply(C_D0, blockage))
    return np.where(share < 1, (1 - share) ** -2.0 - 1, np.nan)
