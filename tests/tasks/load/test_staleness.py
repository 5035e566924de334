import numpy as np
import pandas as pd
import pytest

from pipeline import Workspace


def sweep(path, slope, **settings):
    """A plate whose drag goes as 1 + slope·σ, and whose length as 1/σ."""
    sigma, ripple = np.linspace(0.1, 0.35, 8), 1 + 0.002 * np.sin(np.arange(8))
    readings = {"sigma": sigma, "C_D": 0.05 * (1 + slope * sigma) * ripple, "cavity_length [m]": 0.04 / sigma}
    usual = {"facility": "towing_tank", "chord [m]": 0.1, "alpha [deg]": 12, "submergence [chords]": 1}
    pd.DataFrame(readings | usual | settings).to_csv(path, index=False)
    return path


def test_a_fit_is_stale_when_a_run_that_it_learns_from_changes(tmp_path):
    lab = Workspace(tmp_path)
    lab.raw.mkdir()
    lab.ingest(sweep(tmp_path / "narrow.csv", 1.8, aspect_ratio=2.5))
    lab.fit("cavity_length", plots=False)
    lab.ingest(sweep(tmp_path / "disk.csv", 1.0, shape="disk", **{"alpha [deg]": 90}))
    assert not lab.fits()["cavity_length"]["stale"]
    lab.ingest(sweep(tmp_path / "wide.csv", 1.8, aspect_ratio=6), same_tows=False)
    assert lab.fits()["cavity_length"]["stale"]
    lab.fit("cavity_length", plots=False)
    assert lab.fits()["cavity_length"]["scope"]["drag_slope"] == pytest.approx(1.8, abs=0.03)
