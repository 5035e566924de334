"""From saving a row in a log until `ventcav open` shows the new coefficients, beside the plain script.

Usage: python benchmarks/live.py [--runs 1000] [--repeats 7] [--workbook]
It times the first model's fit, which is on view, and then the end of the work on all the others.
The runs are simulated. The page is in headless Chromium, which must be on PATH. Times are medians.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright
from speed import SCRIPT, WRITE_LOG, measure

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
COEFFICIENT = "[data-coefficient]"
# The count of runs is drawn together with the coefficients and the plots.
MOVED = "before => document.getElementById('fitted-runs').textContent !== before"
IDLE = "() => !document.querySelector('#status.busy, [aria-busy]')"


def main(runs: int, repeats: int, workbook: bool, folder: Path) -> None:
    whole = folder / "whole.csv"
    subprocess.run([sys.executable, "-c", WRITE_LOG, whole, str(runs + repeats), "0"], check=True)
    table = pd.read_csv(whole)
    # The rows to be added are ones that the model on view takes.
    added = table[table["regime"] == "reentrant_jet"].tail(repeats)
    table = pd.concat([table.drop(added.index), added])
    log = folder / "tank" / "raw" / ("tows.xlsx" if workbook else "tows.csv")
    log.parent.mkdir(parents=True)

    def save(rows: int) -> float:
        table.head(rows).to_csv(whole, index=False)
        if workbook:
            table.head(rows).to_excel(whole.with_suffix(".xlsx"), index=False)
        content = whole.with_suffix(log.suffix).read_bytes()
        start = time.perf_counter()
        log.write_bytes(content)
        return start

    save(runs)
    command = [sys.executable, "-m", "pipeline", "-w", str(log.parents[1]), "open", "--no-browser"]
    ours, everything, theirs = [], [], []
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()
            page.set_default_timeout(600_000)
            page.goto(server.stdout.readline().strip() + "#fits")
            page.wait_for_selector(COEFFICIENT)
            page.wait_for_function(IDLE)
            for more in range(1, repeats + 1):
                theirs.append(measure(sys.executable, SCRIPT, whole, folder / f"plain-{more}").seconds)
                before = page.text_content("#fitted-runs")
                start = save(runs + more)
                page.wait_for_function(MOVED, arg=before)
                ours.append(time.perf_counter() - start)
                page.wait_for_function(IDLE)
                everything.append(time.perf_counter() - start)
                time.sleep(1)
        finally:
            server.terminate()
    script = statistics.median(theirs)
    print(f"{runs:,} runs. The plain script takes {script:.2f} s, and the target is 0.35 of that.")
    for what, times in (("The model on view", ours), ("Every model", everything)):
        median = statistics.median(times)
        print(
            f"{what:<18} {median:.2f} s ({min(times):.2f} to {max(times):.2f}), ratio {median / script:.2f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--workbook", action="store_true", help="The log is an .xlsx file.")
    with tempfile.TemporaryDirectory() as scratch:
        main(**vars(parser.parse_args()), folder=Path(scratch))
