"""A run that comes, goes or is excluded moves its neighbours' results as a fresh reduction would."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from pipeline.reduce.conditions import SHARED_RESULTS
from pipeline.store import snapshots
from tests.workspace.support import HEADER, row, sync, write_log


def test_sigma_min_is_reduced_again_when_a_neighbour_comes_goes_or_is_excluded(empty):
    def readings():
        assert empty.verify().ok
        return empty.query(where="sigma_min IS NOT NULL AND NOT excluded")["run"].tolist()

    empty.ingest(write_log(empty.raw / "one.csv", row("low", 0.09, 2, "trailing_vortex")), campaign="c")
    assert readings() == ["low"]
    empty.ingest(write_log(empty.raw / "two.csv", row("high", 0.08, 3, "trailing_vortex")), campaign="c")
    assert readings() == ["high"]
    empty.exclude("high", "meter stuck")
    assert readings() == ["low"]
    empty.include("high")
    assert readings() == ["high"]
    write_log(empty.raw / "two.csv", row("jet"))
    sync(empty)
    assert readings() == ["low"]


def test_a_slower_run_regroups_the_speeds_above_it(empty):
    def log(name, *runs):
        rows = (
            f"v{speed},towing_tank,trailing_vortex,3,7.5,12,1,{speed},0.08,{flow}" for speed, flow in runs
        )
        write_log(empty.raw / name, *(f"c,{row}" for row in rows), header=f"campaign,{HEADER}")
        sync(empty)
        assert empty.verify().ok
        return set(empty.query(where="sigma_min IS NOT NULL")["speed"].div(0.3048).round(6))

    # Conditions start at their slowest run and reach 3 % above it; the highest air flow in each is the reading.
    assert log("one.csv", (10.2, 2), (10.4, 3), (10.6, 4), (10.8, 5), (14, 1)) == {10.4, 10.8, 14}
    assert log("two.csv", (10, 1)) == {10.2, 10.6, 10.8, 14}
    assert log("two.csv", (20, 1)) == {10.4, 10.8, 14, 20}


def measured_runs(count):
    """Settings scatter and crowd, so that a new run can join or part the conditions of others."""
    random = np.random.default_rng(5)
    flow = random.uniform(1, 4, count)
    return pd.DataFrame(
        {
            "campaign": random.choice(["a", "a", "b"], count),
            "run": range(count),
            "regime": random.choice(["trailing_vortex", None], count),
            "setup_group": random.choice(["x", *[None] * 9], count),
            "alpha [deg]": random.choice([11.7, 12, 14], count) + random.normal(0, 0.06, count),
            "submergence [chords]": random.normal(1, 0.005, count),
            "speed [m/s]": random.choice([3, 5], count) * random.normal(1, 0.01, count),
            "air_flow [g/s]": flow,
            # A knee at 2 g/s.
            "sigma": 0.08 + 0.3 * np.log(2 / flow).clip(min=0) + random.normal(0, 0.002, count),
            "sigma_min": np.where(random.random(count) < 0.03, 0.07, np.nan),
        }
    ).assign(
        **{"origin": "simulated", "facility": "towing_tank", "chord [in]": 3, "span [in]": 7.5},
        **{"u_speed [%]": 1, "u_sigma": 0.002, "C_D0": 0.06},
    )


@pytest.mark.parametrize("from_snapshots", [False, True])
def test_with_measured_settings(empty, monkeypatch, from_snapshots):
    if from_snapshots:
        monkeypatch.setattr(snapshots, "FEWEST_ROWS", 100)
    runs = measured_runs(500)
    runs[:400].to_csv(empty.raw / "first.csv", index=False)

    def first_results():
        sync(empty)
        # It reduces all inputs at once, and compares every column.
        assert empty.verify().checks["results"] == []
        found = empty.query(where="source_file = 'first.csv'").set_index("run")
        return found[list(SHARED_RESULTS)].astype("str").fillna("")

    seen = [first_results()]
    runs[400:].to_csv(empty.raw / "more.csv", index=False)
    seen.append(first_results())
    runs[470:].to_csv(empty.raw / "more.csv", index=False)
    seen.append(first_results())
    empty.exclude(reason="meter stuck", where="air_flow > 0.0033")
    seen.append(first_results())
    for before, after in pairwise(seen):
        assert (before != after).any().all()
