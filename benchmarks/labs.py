"""Simulated logs with the errors that labs have. Nothing here comes from the pipeline: the laws are written out again."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

# The truth is the published value, so that a test against the papers should pass.
TRUTH = {
    "concentration": {"c0": 0.59, "c1": 0.83},
    "cavity_length": {"m0": 169.0, "p": 0.32, "q": 1.2},
    "sigma_min": {"K_2_5": 0.86, "rate": 1.66},
}
DENSITY, VAPOUR, GRAVITY, GAS, KELVIN, BAROMETER, CHORD = (
    998.78,
    1938.0,
    9.80665,
    287.05,
    290.15,
    101325.0,
    0.0762,
)
UNITS = {"cavity_pressure_drop": "Pa", "air_flow": "kg/s", "drag": "N", "cavity_length": "m"}
# Standard uncertainties in per cent: of each reading, and of each instrument's calibration.
RANDOM = {"cavity_pressure_drop": 0.5, "air_flow": 1.5, "drag": 1.0, "cavity_length": 3.0}
CALIBRATION = {"cavity_pressure_drop": 1.0, "air_flow": 2.0, "drag": 1.5, "cavity_length": 1.0}
Generator = np.random.Generator


def sweeps(
    generator: Generator,
    count: int,
    each: int,
    *,
    aspect_ratio: float = 2.5,
    vortices: bool = False,
    facility: str = "towing_tank",
) -> pd.DataFrame:
    """True values for `count` sweeps of `each` runs. With `vortices`, the last two of a sweep are at σ_min."""
    grid = np.array(
        [(a, f, v) for a in (8, 10, 12, 14, 16, 20) for f in (0.5, 1, 2, 3) for v in (3.7, 4.3, 5.0)]
    )
    chosen = grid[generator.choice(len(grid), count, replace=count > len(grid))]
    if vortices:
        chosen[:, 1] = np.resize((0.5, 1, 2, 3), count)
        chosen[:, 2] *= 1.04 ** (np.arange(count) // 4 % 3)
    alpha, f, speed = np.repeat(chosen, each, axis=0).T
    step = np.tile(np.arange(each), count)
    pressure, area = DENSITY * speed**2 / 2, aspect_ratio * CHORD**2
    sigma = generator.uniform(0.1, 0.3, len(step))
    if vortices:
        froude = speed / np.sqrt(GRAVITY * CHORD * np.sin(np.radians(alpha)))
        floor = 0.86 * (1 - np.exp(-1.66 * f)) / froude
        sigma = floor * np.maximum(1 + 0.25 * (each - 2 - step), 1)
        sigma += 0.01 / froude * generator.standard_normal(len(step))
    zero_drag = 1.3 * np.radians(alpha) ** 2
    air_pressure = BAROMETER + DENSITY * GRAVITY * f * CHORD - sigma * pressure - VAPOUR
    share = 0.59 - 0.83 * sigma
    flow = share / (1 - share) * air_pressure * speed * area * zero_drag * (1 + sigma)
    flow *= (2 if facility == "free_jet" else 1) / (2 * (1 + np.sqrt(1 + sigma)) * GAS * KELVIN)
    if vortices:
        flow = 0.005 * 0.5 ** np.maximum(each - 2 - step, 0)
    return pd.DataFrame(
        {
            "facility": facility,
            "regime": "trailing_vortex" if vortices else "reentrant_jet",
            "chord [m]": CHORD,
            "span [m]": aspect_ratio * CHORD,
            "alpha [deg]": alpha,
            "submergence [chords]": f,
            "speed [m/s]": speed,
            "water_temperature [degC]": 17.0,
            "ambient_pressure [Pa]": BAROMETER + DENSITY * GRAVITY * f * CHORD,
            "cavity_pressure_drop [Pa]": sigma * pressure,
            "air_flow [kg/s]": flow,
            "drag [N]": zero_drag * (1 + sigma) * pressure * area,
            "cavity_length [m]": 169 * f**0.32 / alpha**1.2 * CHORD * zero_drag / sigma,
        }
    )


def misread(generator: Generator, log: pd.DataFrame, percent: Mapping[str, float], each: int) -> pd.DataFrame:
    """Each `each` runs in a row share one error of each instrument."""
    for name, size in percent.items():
        errors = np.repeat(generator.normal(0, size / 100, -(-len(log) // each)), each)[: len(log)]
        log[f"{name} [{UNITS[name]}]"] *= np.exp(errors)
    return log


def calibrated(generator: Generator, log: pd.DataFrame) -> pd.DataFrame:
    """With both kinds of error, and both declared."""
    log = misread(generator, misread(generator, log, RANDOM, 1), CALIBRATION, len(log))
    declared = {f"u_{name} [%]": size for name, size in RANDOM.items()}
    return log.assign(**declared, **{f"u_sys_{name} [%]": size for name, size in CALIBRATION.items()})


def _labs(generator: Generator, offsets: Mapping[str, float]) -> list[pd.DataFrame]:
    logs = [sweeps(generator, 20, 6), *(sweeps(generator, 2, 4) for _ in range(4))]
    return [misread(generator, misread(generator, log, RANDOM, 1), offsets, len(log)) for log in logs]


def _measured_angles(generator: Generator) -> list[pd.DataFrame]:
    log = misread(generator, sweeps(generator, 8, 5, vortices=True), RANDOM, 1)
    log["alpha [deg]"] += generator.normal(0, 0.03, len(log)).round(2)
    return [log]


def _plates(generator: Generator) -> list[pd.DataFrame]:
    def both_regimes(aspect_ratio: float) -> pd.DataFrame:
        kinds = [
            sweeps(generator, 6 + 2 * on, 5, aspect_ratio=aspect_ratio, vortices=on) for on in (False, True)
        ]
        return pd.concat(kinds, ignore_index=True)

    logs = [*map(both_regimes, (2.5, 4, 6)), sweeps(generator, 6, 5, facility="free_jet")]
    drifts = {"air_flow": 2.0, "cavity_length": 4.0, "cavity_pressure_drop": 1.0}
    logs = [calibrated(generator, misread(generator, log, drifts, 5)) for log in logs]
    return [
        pd.concat(
            [log.assign(calibration=f"set {number}") for number, log in enumerate(logs)], ignore_index=True
        )
    ]


JETS = ("concentration", "cavity_length")
# For each kind of campaign: its logs, one for each lab, and the models that are judged on them.
CAMPAIGNS: dict[str, tuple[Callable[[Generator], list[pd.DataFrame]], Sequence[str]]] = {
    "one calibration": (lambda g: [calibrated(g, sweeps(g, 10, 6))], JETS),
    "sweep offsets": (
        lambda g: [misread(g, misread(g, sweeps(g, 10, 6), RANDOM, 1), {"cavity_length": 5.0}, 6)],
        ("cavity_length",),
    ),
    "five labs": (lambda g: _labs(g, {"air_flow": 5.0, "cavity_length": 5.0}), JETS),
    "measured angles": (_measured_angles, ("sigma_min",)),
    "independent": (lambda g: [misread(g, sweeps(g, 10, 6), RANDOM, 1)], JETS),
    "five independent labs": (lambda g: _labs(g, {}), JETS),
    "a calibration for each plate": (_plates, ("concentration",)),
}


def labelled(log: pd.DataFrame) -> pd.DataFrame:
    return log.assign(run=np.arange(1, len(log) + 1), origin="simulated")
