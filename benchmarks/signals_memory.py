"""Peak memory of `ventcav signals` on a 1 GB record: python benchmarks/signals_memory.py [FORMAT...]

Each record is a simulated tow of four channels, written to a temporary folder and deleted afterwards.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pyarrow as pa
from nptdms import ChannelObject, TdmsWriter
from pyarrow import csv
from scipy.io import savemat

from pipeline.physics.constants import Floats

SIZE, BLOCK, RATE = 10**9, 100_000, 100_000
UNITS = {"Speed": "m/s", "Drag": "N", "Lift": "N", "Pc": "Pa"}
BINARY_ROWS = SIZE // (8 * len(UNITS))
TEXT_ROWS = SIZE // 38


def blocks(rows: int) -> Iterator[dict[str, Floats]]:
    rng = np.random.default_rng(0)
    for first in range(0, rows, BLOCK):
        index = np.arange(first, min(first + BLOCK, rows))
        pace = np.interp(index / rows, [0.1, 0.2, 0.8, 0.9], [0, 1, 1, 0])
        wave = 1 + 0.05 * np.sin(2 * np.pi * 56 * index / RATE)
        means = (3 * pace, 5 * pace**2, 25 * pace**2, 1000 * pace**2 * wave)
        yield {name: mean + rng.normal(0, 0.02, len(index)) for name, mean in zip(UNITS, means, strict=True)}


def write_text(path: Path) -> None:
    with path.open("wb") as stream:
        stream.write(
            ",".join(["Time [s]", *(f"{name} [{unit}]" for name, unit in UNITS.items())]).encode() + b"\n"
        )
        for number, block in enumerate(blocks(TEXT_ROWS)):
            columns = {"Time": (number * BLOCK + np.arange(len(block["Pc"]))) / RATE}
            columns |= {name: values.round(4) for name, values in block.items()}
            csv.write_csv(pa.table(columns), stream, csv.WriteOptions(include_header=False))


def whole() -> dict[str, Floats]:
    parts = list(blocks(BINARY_ROWS))
    return {name: np.concatenate([part[name] for part in parts]) for name in UNITS}


def write_tdms(path: Path, at_once: bool = False) -> None:
    keys = {name: {"unit_string": unit, "wf_increment": 1 / RATE} for name, unit in UNITS.items()}
    with TdmsWriter(path) as writer:
        for block in [whole()] if at_once else blocks(BINARY_ROWS):
            writer.write_segment([ChannelObject("tow", name, block[name], keys[name]) for name in UNITS])


def write_hdf5(path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["fs"] = RATE
        for name, unit in UNITS.items():
            file.create_dataset(name, (BINARY_ROWS,), "f8").attrs["units"] = unit
        for number, block in enumerate(blocks(BINARY_ROWS)):
            for name, values in block.items():
                file[name][number * BLOCK : number * BLOCK + len(values)] = values


def write_matlab(path: Path) -> None:
    savemat(path, whole() | {"fs": RATE})


WRITERS: dict[str, Callable[[Path], None]] = {
    "csv": write_text,
    "tdms": write_tdms,
    "one-segment.tdms": lambda path: write_tdms(path, at_once=True),
    "h5": write_hdf5,
    "mat": write_matlab,
}


def measure(path: Path) -> str:
    command = [sys.executable, "-m", "pipeline", "signals", str(path), "--json", "--plot", f"{path}.png"]
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
        pressure = json.load(process.stdout)["channels"]["Pc"]
    return (
        f"{path.name}: {path.stat().st_size / 1e9:.2f} GB, peak {peak / 1e6:.0f} MB, "
        f"{time.perf_counter() - started:.0f} s; mean {pressure['mean']:.2f} Pa (true 1000), "
        f"peak at {pressure['frequency']:.2f} Hz (true 56)"
    )


if __name__ == "__main__":
    for kind in sys.argv[1:] or WRITERS:
        with tempfile.TemporaryDirectory() as folder:
            record = Path(folder) / f"simulated.{kind}"
            WRITERS[kind](record)
            print(measure(record), flush=True)
