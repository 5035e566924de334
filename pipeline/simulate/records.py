"""Recorder files for simulated tows, and the rig file that reads them."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.common.files import replacing, write_text
from pipeline.physics.constants import Floats
from pipeline.signals.rig.locations import RECORDS, RIG_FILE

if TYPE_CHECKING:
    import pandas as pd

RECORDED_COLUMNS = ("speed", "cavity_pressure_drop", "drag", "tare_drag", "lift", "air_flow", "frequency")

RATE = 500.0
# Seconds at which the carriage starts, reaches its speed, brakes and stands, and at which the record ends.
START, STEADY, BRAKE, STOP, END = 2.0, 3.5, 10.0, 11.0, 12.0
# Newtons per (m/s)² of the supports, and newtons per volt of each load cell.
TARE = 0.04
FORE, AFT, LIFT = 20.4, 19.7, 101.5

RIG = f"""\
# The rig file of SIMULATED tows. It says how the channels of each record become run columns.

[columns.speed]
channel = "Carriage speed"
uncertainty = "0.2 %"

[columns.cavity_pressure_drop]
channel = "Cavity pressure drop"
zero = true
uncertainty = "1 %"

# Two load cells share the drag. Gains are in N per volt.
[columns.drag]
channel = ["Drag fore", "Drag aft"]
gain = [{FORE}, {AFT}]
unit = "N"
zero = true
uncertainty = "1 %"

[columns.lift]
channel = "Lift"
gain = {LIFT}
unit = "N"
zero = true
uncertainty = "1 %"
optional = true

[columns.air_flow]
channel = "Air flow"
uncertainty = "2 %"

# The drag of the supports alone: 0 + 0·V + {TARE}·V².
[tare_drag]
polynomial = [0, 0, {TARE}]
speed_unit = "m/s"
unit = "N"

[frequency]
band = [5, 1000]
"""


def correlated_noise(rng: np.random.Generator, count: int, memory: float) -> Floats:
    """First-order autoregressive noise of unit variance, whose correlation time is `memory` samples."""
    lead = int(8 * memory) + 1
    kernel = np.exp(-np.arange(lead) / memory)
    size = 1 << (count + lead).bit_length()
    filtered = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * np.fft.rfft(kernel, size))
    return filtered[:count] / np.linalg.norm(kernel)


def simulate_tow(
    truth: Mapping[str, float], rng: np.random.Generator, unsettled: bool = False
) -> dict[str, Floats]:
    """A tow's channels by header. `truth` has its steady means in SI; `frequency` and `lift` may be NaN."""
    speed, frequency = truth["speed"], truth.get("frequency", np.nan)
    rate = RATE * max(np.ceil(np.nan_to_num(frequency) * 3 / RATE), 1)
    time = np.arange(round(END * rate)) / rate

    def ramp(start: float, end: float) -> Floats:
        return (1 - np.cos(np.pi * np.clip((time - start) / (end - start), 0, 1))) / 2

    def noise(slow: float, white: float) -> Floats:
        """Turbulence while the body moves, and the electronics' own noise throughout."""
        return slow * pace * correlated_noise(rng, len(time), 0.04 * rate) + white * rng.standard_normal(
            len(time)
        )

    pace = ramp(START, STEADY) - ramp(BRAKE, STOP)
    load = pace**2
    wave = np.sin(2 * np.pi * np.nan_to_num(frequency) * time + rng.uniform(0, 2 * np.pi)) * np.isfinite(
        frequency
    )
    # The cavity lags the carriage: by moments as a rule, by many seconds where it collapses slowly.
    shortfall, delay = (0.3, 6.0) if unsettled else (0.05, 0.15)
    lag = shortfall * np.exp(-np.maximum(time - STEADY, 0) / delay)
    drop = truth["cavity_pressure_drop"] * (
        load * (1 - lag + 0.08 * wave) + noise(0.015, 0.005) + rng.normal(0, 0.02)
    )
    net_drag = truth["drag"] - np.nan_to_num(truth.get("tare_drag", 0.0))
    drag = (net_drag + TARE * speed**2) * (load + 0.4 * np.gradient(pace, time) + noise(0.02, 0.005))
    channels = {
        "Time [s]": time,
        "Carriage speed [m/s]": speed * (pace + noise(0.001, 0.001)),
        "Cavity pressure drop [kPa]": drop / 1000,
        "Drag fore [V]": 0.55 * drag / FORE + rng.normal(0, 0.05),
        "Drag aft [V]": 0.45 * drag / AFT + rng.normal(0, 0.05),
        "Air flow [g/s]": 1000 * truth["air_flow"] * (1 + noise(0.005, 0.005)),
    }
    if np.isfinite(lift := truth.get("lift", np.nan)):
        channels["Lift [V]"] = lift * (load * (1 + 0.03 * wave) + noise(0.02, 0.005)) / LIFT + rng.normal(
            0, 0.05
        )
    return channels


def write_tow(path: Path, channels: Mapping[str, Floats]) -> None:
    header = (
        "# origin: simulated\n# Made by ventcav simulate. Nothing in this file was measured.\n"
        + ",".join(channels)
    )
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as stream:
        formats = ["%.10g"] + ["%.5g"] * (len(channels) - 1)
        np.savetxt(stream, np.column_stack(list(channels.values())), formats, ",", header=header, comments="")


def write_records(
    runs: "pd.DataFrame",
    raw: Path,
    *,
    seed: int = 0,
    folder: str = "simulated",
    unsettled: Collection[int] = (),
) -> list[str]:
    """Write a record for each towed run, taking its values as the true means; return the `record` cells.

    Runs at the positions in `unsettled` get a cavity pressure that drifts. The rig file is raw/rig.toml,
    unless the lab has its own there; then it goes beside the records.
    """
    names: list[str] = []
    truths = runs.reindex(columns=list(RECORDED_COLUMNS)).astype(float).to_dict("records")
    for position, (run, truth) in enumerate(zip(runs["run"], truths, strict=True)):
        stem = re.sub(r"[^\w-]", "_", str(run))
        name = f"{folder}/{stem}.csv"
        names.append(f"{folder}/{stem}.{position + 1}.csv" if name in names else name)
        rng = np.random.default_rng([seed, position])
        write_tow(raw / RECORDS / names[-1], simulate_tow(truth, rng, position in unsettled))
    rig = raw / RIG_FILE
    if rig.exists() and rig.read_bytes() != RIG.encode():
        write_text(raw / RECORDS / folder / RIG_FILE, RIG)
    elif not rig.exists():
        write_text(rig, RIG)
    return names
