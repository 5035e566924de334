"""Systematic uncertainty from a log's header to the fit and to `diff`."""

import numpy as np
import pandas as pd
import pytest

from pipeline import Workspace


def log(path, first, shift=0.0):
    sigma = np.linspace(0.1, 0.3, 12)
    columns = {
        "run": np.arange(12) + first,
        "origin": "simulated",
        "facility": "towing_tank",
        "regime": "reentrant_jet",
    }
    C_a = 0.59 - 0.83 * sigma + 0.002 * np.sin(np.arange(12) * 2 + first) + shift
    pd.DataFrame({**columns, "sigma": sigma, "C_a": C_a, "u_sys_C_a [%]": 3}).to_csv(path, index=False)
    return path


def test_a_calibration_reaches_the_fit_and_cancels_in_a_change(tmp_path):
    workspace = Workspace(tmp_path / "lab")
    workspace.ingest(log(tmp_path / "monday.csv", 1), campaign="spring")
    entry = workspace.fit("concentration", plots=False).fits["concentration"].document["parameters"]["c0"]
    assert entry["stderr_systematic"] == pytest.approx(0.03 * entry["value"], rel=1e-3)

    workspace.ingest(log(tmp_path / "tuesday.csv", 21), campaign="spring")
    workspace.fit("concentration", plots=False)
    move = workspace.diff("concentration").parameters["c0"]
    assert move["stderr_change"] == pytest.approx(entry["stderr_random"]) and move["stderr"] > 0.017

    workspace.ingest(log(tmp_path / "autumn.csv", 41, shift=0.005), campaign="autumn")
    workspace.fit("concentration", plots=False)
    assert workspace.diff("concentration").parameters["c0"]["stderr_change"] == pytest.approx(move["stderr"])
