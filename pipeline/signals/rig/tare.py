"""The drag of the supports alone, against speed."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.errors import DataError

# A tow at a table's first or last nominal speed may run this much outside it.
REACH = 0.03


@dataclass(frozen=True)
class Tare:
    """In SI: (speed, drag) `points` in rising order, or else a `polynomial` from its constant term up."""

    points: tuple[tuple[float, float], ...]
    polynomial: tuple[float, ...]
    u_absolute: float = 0.0
    u_relative: float = 0.0

    def at(self, speed: float) -> float:
        """Between points the tare is linear in the square of the speed, as drag nearly is."""
        if self.polynomial:
            return float(np.polyval(self.polynomial[::-1], speed))
        speeds, drags = np.array(self.points).T
        nearest = float(np.clip(speed, speeds[0], speeds[-1]))
        if abs(speed - nearest) > REACH * nearest:
            raise DataError(
                f"its speed, {speed:.4g} m/s, is outside the rig file's [tare_drag], which covers "
                f"{speeds[0]:.4g} to {speeds[-1]:.4g} m/s. Add a tare at this speed, or give a polynomial."
            )
        return (
            float(np.interp(nearest**2, speeds**2, drags)) * (1 if speed == nearest else speed / nearest) ** 2
        )

    def add_to(self, values: dict[str, float], logged_speed: float | None) -> dict[str, float]:
        """A run's values with its tare. A speed typed in the log stands before the recorded one."""
        if "drag" not in values:
            return values
        speed = (
            logged_speed if logged_speed is not None and math.isfinite(logged_speed) else values.get("speed")
        )
        if speed is None:
            raise DataError(
                "its tare drag needs a speed. Type it in the log, or map [columns.speed] in the rig file."
            )
        tare = self.at(speed)
        uncertainty = math.hypot(self.u_absolute, self.u_relative * tare)
        return values | {"tare_drag": tare} | ({"u_sys_tare_drag": uncertainty} if uncertainty else {})
