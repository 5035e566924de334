"""ventcav beside the plain script, as whole processes on simulated logs. Linux or macOS.

Usage: python benchmarks/speed.py [--runs 1000000] [--repeats 3]
Each time is the median of the repeats, and each memory the highest peak.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

VENTCAV = Path(sys.executable).with_name("ventcav")
SCRIPT = Path(__file__).with_name("plain_script.py")
MODELS = ("concentration", "cavity_length", "sigma_min")
QUICK_REPEATS = 9

# In a process of its own: a child's peak memory starts from its parent's.
WRITE_LOG = """
import sys
from pipeline.simulate.campaign import simulate_campaign
log = simulate_campaign(size=int(sys.argv[2]), seed=int(sys.argv[3]), series=("plate",))
log["drag [N]"] = (log["drag [N]"] - log["tare_drag [N]"]).round(5)
log["run"] = log["run"].str.replace("sim", "s" + sys.argv[3])
extra = ["shape", "body", "tare_drag [N]", "lift [N]", "waves", "frequency [Hz]"]
log.drop(columns=extra).to_csv(sys.argv[1], index=False)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(*command: object) -> Cost:
    start = time.perf_counter()
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen([str(part) for part in command], stdout=output, stderr=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            output.seek(0)
            sys.exit(f"{command} failed:\n{output.read().decode()}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def in_turn(repeats: int, *works: Callable[[], Cost]) -> list[Cost]:
    """Alternate the rivals, so that a busy spell of the machine slows each alike."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [
        Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
        for costs in zip(*rounds, strict=True)
    ]


def write_log(path: Path, runs: int, seed: int) -> Path:
    measure(sys.executable, "-c", WRITE_LOG, path, runs, seed)
    return path


def plain_script(log: Path, folder: Path) -> Cost:
    shutil.rmtree(folder / "script", ignore_errors=True)
    return measure(sys.executable, SCRIPT, log, folder / "script")


def side_by_side(folder: Path, runs: int, repeats: int) -> tuple[Cost, Cost]:
    log = write_log(folder / "campaign.csv", runs, 0)

    def product() -> Cost:
        shutil.rmtree(folder / "lab", ignore_errors=True)
        measure(VENTCAV, "init", folder / "lab")
        steps = [
            measure(VENTCAV, "-w", folder / "lab", *words) for words in (("ingest", log), ("fit", *MODELS))
        ]
        return Cost(sum(step.seconds for step in steps), max(step.megabytes for step in steps))

    theirs, ours = in_turn(repeats, lambda: plain_script(log, folder), product)
    print(
        f"{runs:>9,} runs ({log.stat().st_size / 1e6:.0f} MB): script {theirs.seconds:.1f} s, {theirs.megabytes:.0f} MB; "
        f"ventcav {ours.seconds:.1f} s, {ours.megabytes:.0f} MB",
        flush=True,
    )
    return theirs, ours


def one_more_run(folder: Path, repeats: int) -> list[Cost]:
    """A row is added to a log of 1,000, and `run` brings everything up to date. The script starts afresh."""
    lab, log = folder / "daily", folder / "daily" / "raw" / "campaign.csv"
    measure(VENTCAV, "init", lab)
    header, *rows = (
        write_log(folder / "all.csv", 1000 + repeats, 0).read_text(encoding="utf-8").splitlines(True)
    )
    # Re-entrant jets, since those move the most fits.
    later = [row for row in rows if "reentrant_jet" in row][:repeats]
    log.write_text(header + "".join(row for row in rows if row not in later), encoding="utf-8")
    measure(VENTCAV, "-w", lab, "run")

    def product() -> Cost:
        with log.open("a", encoding="utf-8") as stream:
            stream.write(later.pop())
        return measure(VENTCAV, "-w", lab, "run")

    return in_turn(repeats, lambda: plain_script(log, folder), product)


def adding_fifty(folder: Path, repeats: int) -> list[Cost]:
    """Into the big store's own campaign, so that σ_min is reduced again for the neighbours."""
    logs = [write_log(folder / f"more{seed}.csv", 50, seed) for seed in range(1, repeats + 1)]
    unused = iter(logs)

    def into_empty() -> Cost:
        shutil.rmtree(folder / "empty", ignore_errors=True)
        measure(VENTCAV, "init", folder / "empty")
        return measure(VENTCAV, "-w", folder / "empty", "ingest", logs[0])

    def into_full() -> Cost:
        return measure(VENTCAV, "-w", folder / "lab", "ingest", next(unused), "--campaign", "campaign")

    return in_turn(repeats, into_empty, into_full)


def report(work: str, value: float, target: float, basis: str) -> None:
    print(
        f"{work:<42}{value:8.2f}  target {target:<5g} {'met' if value <= target else 'MISSED':<7}{basis}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        script, daily = one_more_run(folder, 2 * asked.repeats + 1)
        basis = f"{daily.seconds:.2f} s against {script.seconds:.2f} s"
        report("One more run in 1,000, against the script", daily.seconds / script.seconds, 1.2, basis)
        _, full = (side_by_side(folder, runs, asked.repeats) for runs in (asked.runs // 10, asked.runs))
        lab = (VENTCAV, "-w", folder / "lab")
        first_run = measure(*lab, "run")
        with (folder / "campaign.csv").open(encoding="utf-8") as log:
            some_run = log.readlines(10_000)[-1].split(",")[0]
        pandas, idle, query, usage = in_turn(
            QUICK_REPEATS,
            lambda: measure(sys.executable, "-c", "import pandas"),
            lambda: measure(*lab, "run"),
            lambda: measure(*lab, "query", f"SELECT * FROM runs WHERE run = '{some_run}'"),
            lambda: measure(VENTCAV, "--help"),
        )
        empty, filled = adding_fifty(folder, asked.repeats)

    print(
        f"`run`, fitting every model to {asked.runs:,} runs: {first_run.seconds:.1f} s, {first_run.megabytes:.0f} MB\n"
    )
    report(f"{asked.runs:,} runs, against the script", full[1].seconds / full[0].seconds, 0.5, "")
    report(f"{asked.runs:,} runs, peak GB", full[1].megabytes / 1000, 1, "")
    for work, cost in (("run, nothing changed", idle), ("query by id", query), ("--help", usage)):
        basis = f"{cost.seconds:.2f} s against {pandas.seconds:.2f} s"
        report(f"{work}, against import pandas", cost.seconds / pandas.seconds, 0.3, basis)
    basis = f"{filled.seconds:.2f} s against {empty.seconds:.2f} s"
    report("Adding 50 runs, against an empty store", filled.seconds / empty.seconds, 1.5, basis)


if __name__ == "__main__":
    main()
