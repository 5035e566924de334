"""Speed of the force theories: `python benchmarks/theory.py`. Exits 1 if a target is missed."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from pipeline.physics.delta import delta_forces
from pipeline.physics.strut import side_force
from pipeline.physics.wu_closed import closed_forces, closed_section, is_partial
from pipeline.physics.wu_series import series_section

CLOSED_TARGET, SERIES_TARGET = 1.2, 0.2


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> int:
    random = np.random.default_rng(1956)
    alpha, sigma, gamma, F_h = random.uniform([5, 0, 0, 2], [90, 1, 10, 8], (1_000_000, 4)).T.copy()
    few = slice(100_000)
    closed = seconds(lambda: closed_section(alpha, sigma, gamma))
    times = {
        "closed form, lift and drag, 1,000,000 points": seconds(lambda: closed_forces(alpha, sigma, gamma)),
        "closed form, every result, 1,000,000 points": closed,
        "strut, 100,000 points": seconds(lambda: side_force(alpha[few], F_h[few], 0.12)),
        "delta, 100,000 points": seconds(lambda: delta_forces(alpha[few] / 4, sigma[few] / 4, 10), 1),
    }

    # Small angles are the hard ones, so they are drawn as often as large ones.
    angles = np.exp(random.uniform(np.log(2), np.log(90), 400))
    points = np.column_stack([angles, sigma[:400], np.minimum(gamma[:400], angles)])
    points = points[~is_partial(closed_forces(*points.T).C_L, points[:, 0], points[:, 2])]
    solves = [seconds(partial(series_section, *point), 2) for point in points]
    times[f"series, one solve, median of {len(points)}"] = float(np.median(solves))
    times["series, one solve, slowest"] = max(solves)

    for name, spent in times.items():
        print(f"{name:48}{spent:7.3f} s")
    print(
        f"series solves that converged: {np.isfinite(series_section(*points.T).C_L).sum()} of {len(points)}"
    )
    return int(closed > CLOSED_TARGET or max(solves) > SERIES_TARGET)


if __name__ == "__main__":
    sys.exit(main())
