"""Small records with known answers, built apart from the product's own simulator."""

import numpy as np
from scipy.signal import lfilter

RATE = 200
TIME = np.arange(20 * RATE) / RATE
# At rest until 3 s, steady from 5 to 15 s, at rest again from 17 s.
PACE = np.interp(TIME, [0, 3, 5, 15, 17, 20], [0, 0, 1, 1, 0, 0])


def red_noise(rng, count, memory):
    """AR(1) noise of unit variance, with a correlation time of `memory` samples."""
    a = np.exp(-1 / memory)
    return lfilter([np.sqrt(1 - a * a)], [1, -a], rng.standard_normal(count + 2000))[2000:]


def tow(seed=0, speed=3.0, drag=10.0, drop=1000.0):
    """Drag is in volts, at 5 N a volt and 0.3 V at rest."""
    rng = np.random.default_rng(seed)
    return {
        "Time [s]": TIME,
        "Speed [m/s]": speed * PACE + rng.normal(0, 0.003, TIME.size),
        "Drag [V]": drag / 5 * PACE**2 + 0.3 + rng.normal(0, 0.01, TIME.size),
        "Pc [Pa]": drop * PACE**2 + rng.normal(0, 10, TIME.size),
    }


def write_csv(path, channels):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack(list(channels.values()))
    np.savetxt(path, table, "%.8g", ",", header=",".join(channels), comments="", encoding="utf-8")
    return path


RIG = """
[columns.speed]
channel = "Speed"

[columns.drag]
channel = "Drag"
gain = 5
unit = "N"
zero = true

[columns.cavity_pressure_drop]
channel = "Pc"
"""
