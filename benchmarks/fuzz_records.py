"""Damage recorder files at random. Each must be read or refused, with no traceback.

python benchmarks/fuzz_records.py [CASES] [SEED]
"""

import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import TimeoutError as Timeout
from pathlib import Path

import h5py
import numpy as np
import openpyxl
from loky import BrokenProcessPool, ProcessPoolExecutor
from nptdms import ChannelObject, TdmsWriter
from scipy.io import netcdf_file, savemat

from pipeline.errors import DataError
from pipeline.signals.inspection import inspect_record

TIME = np.arange(120) / 10
PACE = np.interp(TIME, [2, 3, 9, 10], [0, 1, 1, 0])
SPEED, DRAG = np.array([4 * PACE, 12 * PACE**2]) + np.random.default_rng(0).normal(0, 0.01, (2, 120))
PIECES = [
    b"\n",
    b"\t",
    b",",
    b";",
    b'"',
    b"-",
    b"+ ",
    b"0",
    b"1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"\0",
    b"\xff",
]
PIECES += [b"[", b")", b":", b"***Start_Special***\n", b"X_Value", b"9" * 30, b"\xff\xff\xff\x7f", b" "]
SECONDS = 60


def write_texts(folder: Path) -> None:
    def rows(pattern: str) -> str:
        return "".join(
            pattern.format(t=t, v=v, f=f) + "\n" for t, v, f in zip(TIME, SPEED, DRAG, strict=True)
        )

    keys = "Samples\t120\t120\nTime\t10:00:00\t10:00:00\nY_Unit_Label\tm/s\tN\nX_Unit_Label\ts\ts\nX0\t0\t0\n"
    texts = {
        "plain.csv": "# Missing value: -999\nTime [s],Speed [m/s],Drag [N]\n" + rows("{t},{v:.3f},{f:.3f}"),
        "rate.txt": "Sample rate: 10 Hz\nSpeed;Drag\nm/s;N\n" + rows("{v:.3f};{f:.3f}").replace(".", ","),
        "toa5.dat": '"TOA5","tank"\n"TIMESTAMP","Speed","Drag"\n"TS","m/s","N"\n"","Smp","Smp"\n'
        + rows('"2024-03-14 10:00:{t:02.0f}",{v:.3f},{f:.3f}'),
        "catman.asc": "HBM_CATMAN_DATAFILE_40\nCHANNELS: 2\nSEPARATOR: 9\nMAXLINES: 120\n\nSpeed\tDrag\n"
        "m/s\tN\ndt =100 ms\tdt =100 ms\n\n" + rows("{v:.3f}\t{f:.3f}"),
        **{
            f"{columns}.lvm": f"LabVIEW Measurement\nX_Columns\t{columns}\n***End_of_Header***\n{keys}"
            "Delta_X\t0.1\t0.1\n***End_of_Header***\nX_Value\tSpeed\tDrag\tComment\n"
            + rows(stamp + "\t{v:.3f}\t{f:.3f}")
            for columns, stamp in (("No", ""), ("One", "{t}"))
        },
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


def write_binaries(folder: Path) -> None:
    with TdmsWriter(folder / "tow.tdms") as writer:
        for part in (slice(60), slice(60, None)):
            keys = {"wf_increment": 0.1, "unit_string": "N"}
            writer.write_segment([ChannelObject("tow", "Drag", DRAG[part], keys)])
    signals = np.array([(SPEED, "speed"), (DRAG, "drag")], [("values", "O"), ("label", "O")])
    savemat(folder / "scope.mat", {"scope": {"time": TIME, "signals": signals}})
    savemat(folder / "plain.mat", {"fs": 10, "data": np.c_[SPEED, DRAG]})
    savemat(folder / "zipped.mat", {"t": TIME, "drag": DRAG}, do_compression=True)
    savemat(folder / "four.mat", {"t": TIME, "drag": DRAG}, format="4")
    with h5py.File(folder / "tow.h5", "w") as file:
        file["time"], file["drag"] = TIME, (100 * DRAG).astype("i2")
        file["drag"].attrs.update(scale_factor=0.01, _FillValue=-999, units=np.bytes_("N"))
        file["time"].make_scale()
        file["drag"].dims[0].attach_scale(file["time"])
    with netcdf_file(folder / "tow.nc", "w") as classic:
        classic.createDimension("time", len(TIME))
        for name, values, unit in (("time", TIME, "s"), ("drag", DRAG, "N")):
            variable = classic.createVariable(name, "d", ["time"])
            variable[:], variable.units = values, unit
    book = openpyxl.Workbook()
    for row in [("Time [s]", "Drag [N]"), *zip(TIME, DRAG, strict=True)]:
        book.active.append(row)
    book.save(folder / "tow.xlsx")


def damaged(data: bytes, rng: random.Random, is_text: bool) -> bytes:
    for _ in range(rng.choice((1, 1, 2, 5))):
        at = rng.randrange(min(len(data), rng.choice((300, 2000, len(data)))) or 1)
        piece = rng.choice(PIECES) if is_text or rng.random() < 0.3 else rng.randbytes(1)
        data = data[:at] + piece + data[at + (rng.choice((0, 1, 3, 20)) if is_text else len(piece)) :]
    return data[: rng.randrange(len(data))] if rng.random() < 0.15 else data


def attempt(path: Path) -> str:
    try:
        inspect_record(path)
    except DataError:
        return "refused"
    except Exception:
        return traceback.format_exc(-3)
    return "read"


def main(cases: int = 2000, seed: int = 0) -> int:
    folder, rng, started = Path(tempfile.mkdtemp()), random.Random(seed), time.monotonic()
    write_texts(folder)
    texts = set(folder.iterdir())
    write_binaries(folder)
    samples = sorted(folder.iterdir())
    assert {attempt(sample) for sample in samples} == {"read"}
    outcomes: Counter[str] = Counter()
    # A library in C can crash or hang, which only another process lives to tell.
    pool = ProcessPoolExecutor(1)
    for case in range(cases):
        sample = samples[case % len(samples)]
        path = folder / f"{case}-{sample.name}"
        path.write_bytes(damaged(sample.read_bytes(), rng, sample in texts))
        try:
            outcome = pool.submit(attempt, path).result(SECONDS)
        except (BrokenProcessPool, Timeout) as error:
            outcome = "hung" if isinstance(error, Timeout) else "crashed"
            pool.shutdown(kill_workers=True)
            pool = ProcessPoolExecutor(1)
        if outcome in ("read", "refused"):
            path.unlink()
        else:
            print(path, outcome, flush=True)
        outcomes[outcome if "\n" not in outcome else "traceback"] += 1
    pool.shutdown()
    print(
        f"{cases} damaged files of {len(samples)} kinds in {time.monotonic() - started:.0f} s: {dict(outcomes)}"
    )
    return int(outcomes["read"] + outcomes["refused"] < cases)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
