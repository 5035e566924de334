"""How often the analysis of simulated tows is right: python benchmarks/signals_accuracy.py [TOWS]

Tows go through the simulated rig file, without its calibration uncertainties, so that the stated
interval is that of the time series alone. Windows and zeros are found automatically.
"""

import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.signal import butter, lfilter

from pipeline.physics.constants import Floats
from pipeline.signals.analysis import Analysis, ChannelStatistics, Survey
from pipeline.signals.inspection import examine
from pipeline.signals.readers.timebase import set_clocks, split_unit
from pipeline.signals.recording import Channel, Clock, Contents, Trace
from pipeline.signals.rig.rig_file import Recipe, Rig
from pipeline.signals.windows.roles import Roles
from pipeline.simulate.records import RIG, TARE, correlated_noise, simulate_tow

TRUTH = {"speed": 3.66, "cavity_pressure_drop": 1000.0, "drag": 5.5, "lift": 26.0, "air_flow": 7e-4}
TRUTH["tare_drag"] = TARE * TRUTH["speed"] ** 2
MEASURED = ("speed", "cavity_pressure_drop", "drag", "lift", "air_flow")
SAMPLES = 6000


def recipe_without(*patterns: str) -> Recipe:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rig.toml"
        path.write_text(re.sub("|".join(patterns), "", RIG), encoding="utf-8")
        return Rig(path, path.name).recipe("tow.csv")


def tows(count: int, seed: int, recipe: Recipe, unsettled: bool = False, **changes: float) -> list[Analysis]:
    analyses = []
    for tow in range(count):
        channels = simulate_tow(TRUTH | changes, np.random.default_rng([seed, tow]), unsettled)
        traces = [Trace(*split_unit(header), samples) for header, samples in channels.items()]
        analyses.append(examine(set_clocks(Contents("simulated", traces)), recipe, None, None, None))
    return analyses


def report(title: str, analyses: list[Analysis]) -> None:
    print(f"{title}, {len(analyses)} tows")
    for name in MEASURED:
        if name in analyses[0].values:
            inside = [abs(a.values[name] - TRUTH[name]) <= 1.96 * a.values[f"u_{name}"] for a in analyses]
            print(f"  {name} within 1.96 u: {np.mean(inside):.1%}")
    found = np.array([a.values["frequency"] for a in analyses if "frequency" in a.values])
    print(
        f"  with a frequency: {len(found)}"
        + (f", {found.min():.3f} to {found.max():.3f} Hz" if len(found) else "")
    )
    print(f"  held: {sum(bool(a.hold) for a in analyses)}")


def statistics_of(samples: Floats) -> ChannelStatistics:
    survey = Survey({"x": Channel("x", "", samples, Clock(0.0, 1e-3))}, Roles())
    return survey.analyse((0.0, len(samples) * 1e-3)).channels["x"]


def main(count: int) -> None:
    recipe = recipe_without(r"uncertainty = .*")
    report("Steady", tows(count, 1, recipe))
    report("Pulsating at 56 Hz", tows(count, 2, recipe, frequency=56.0))
    report("No speed channel", tows(count, 3, recipe_without(r"uncertainty = .*", r"\[columns.speed\]\n.*")))
    drifting = tows(count, 4, recipe, unsettled=True)
    print(f"Slow pressure transient: {sum(bool(a.hold) for a in drifting)} of {count} held")

    rng = np.random.default_rng(5)
    noises: dict[str, Callable[[], Floats]] = {
        "white": lambda: rng.standard_normal(SAMPLES),
        "correlation time 1/300 of the window": lambda: correlated_noise(rng, SAMPLES, SAMPLES / 300),
        "1/60 of the window": lambda: correlated_noise(rng, SAMPLES, SAMPLES / 60),
        "1/15 of the window": lambda: correlated_noise(rng, SAMPLES, SAMPLES / 15),
        "white over weak slow noise": lambda: (
            rng.standard_normal(SAMPLES) + 0.3 * correlated_noise(rng, SAMPLES, 100)
        ),
        "low-pass filtered": lambda: lfilter(*butter(4, 0.02), rng.standard_normal(2 * SAMPLES))[SAMPLES:],
    }
    print(f"Noise alone, {count} series of {SAMPLES} samples: within 1.96 u, within 1.96 std/sqrt(n), peaks")
    for name, draw in noises.items():
        each = [statistics_of(draw()) for _ in range(count)]
        mean, u, std = np.array([(c.mean, c.u, c.std) for c in each]).T
        stated, naive = np.mean(abs(mean) <= 1.96 * u), np.mean(abs(mean) <= 1.96 * std / SAMPLES**0.5)
        print(f"  {name}: {stated:.1%}, {naive:.1%}, {sum(c.frequency is not None for c in each)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
