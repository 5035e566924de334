"""200 records on one core, on two, and from the cache: python benchmarks/signals_cores.py [RECORDS]

Each timing is of a whole process, with its imports, its workers' start and a plot for every record.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.simulate.records import write_records

BATCH = """
import sys
from pathlib import Path
from pipeline.signals.batch.records import RecordRequest, process_records
raw, cache, jobs = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])
requests = [RecordRequest(f"simulated/{path.name}") for path in (raw / "records/simulated").iterdir()]
assert all(result.values and result.plot for result in process_records(requests, raw, cache, jobs=jobs))
"""


def timed(label: str, raw: Path, cache: Path, jobs: int) -> float:
    started = time.perf_counter()
    command = [sys.executable, "-c", BATCH, str(raw), str(cache), str(jobs)]
    subprocess.run(command, check=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    seconds = time.perf_counter() - started
    print(f"{label}: {seconds:.1f} s", flush=True)
    return seconds


def main(count: int) -> None:
    truth = {"cavity_pressure_drop": 1000.0, "drag": 5.5, "lift": 26.0, "air_flow": 7e-4, "frequency": 56.0}
    runs = pd.DataFrame({"run": range(count), "speed": np.linspace(2, 6, count), **truth})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_records(runs, folder / "raw")
        one = timed(f"{count} records on one core", folder / "raw", folder / "one", 1)
        two = timed("on two cores", folder / "raw", folder / "two", 2)
        timed("from the cache", folder / "raw", folder / "two", 2)
    print(f"two cores / one core: {two / one:.2f} (target: at most 0.65)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
