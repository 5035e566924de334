"""Errors that runs share. Expected values are closed forms, or the effect of really miscalibrating."""

import numpy as np
import pandas as pd
import pytest

from pipeline import Workspace
from pipeline.common.uncertainty import has_systematic, repeatability, statement
from pipeline.reduce.reduction import Reduction, reduce_runs

TOWS = pd.DataFrame({"cavity_pressure_drop": [1000.0, 1500, 2000], "lift": [-20.0, 10, 30]}).assign(
    facility="towing_tank", chord=0.0762, span=0.1905, alpha=12.0, f=1.0, speed=3.66, drag=5.5, air_flow=7e-4
)


def test_the_two_kinds_are_carried_apart():
    runs = reduce_runs(TOWS.assign(u_sigma=0.004, u_sys_speed_percent=0.5, u_sys_cavity_pressure_drop=10.0))
    assert runs["u_sigma"].tolist() == [0.004] * 3
    expected = runs["sigma"] * np.hypot(0.01, 10 / TOWS["cavity_pressure_drop"])
    assert runs["u_sys_sigma"].tolist() == pytest.approx(expected.tolist(), rel=1e-6)
    assert "u_C_D" not in runs and has_systematic(runs) and not has_systematic(reduce_runs(TOWS))


@pytest.mark.parametrize(
    ("declared", "column", "miscalibrated"),
    [
        ({"u_sys_air_flow_percent": 0.1}, "air_flow", lambda read: read * 1.001),
        ({"u_sys_speed_percent": 0.1}, "speed", lambda read: read * 1.001),
        ({"u_sys_lift_percent": 0.1}, "lift", lambda read: read * 1.001),
        ({"u_sys_lift": 0.01}, "lift", lambda read: read + 0.01),
    ],
)
def test_a_component_is_what_that_calibration_error_does(declared, column, miscalibrated):
    results = ["sigma", "C_a", "C_L"]
    change = (
        reduce_runs(TOWS.assign(**{column: miscalibrated(TOWS[column])}))[results]
        - reduce_runs(TOWS)[results]
    )
    # As stored, when a percentage has become a force.
    reduction = Reduction(Reduction(TOWS.assign(**declared)).inputs)
    ((instrument, effect),) = reduction.systematic_components(results).items()
    assert instrument == column and not reduction.error_components(results)
    np.testing.assert_allclose(effect, change, rtol=3e-3, atol=1e-12)


def test_one_meter_is_one_error_in_either_form():
    inputs = TOWS.assign(f=[1, None, None], submergence=[None, 0.1, 0.1], u_sys_submergence=0.001)
    ((instrument, effect),) = Reduction(inputs).systematic_components(["f"]).items()
    assert instrument == "submergence" and effect["f"].tolist() == pytest.approx([0.001 / 0.0762] * 3)


def test_the_statement_and_the_repeatability():
    runs = pd.DataFrame(
        {
            "air_flow": [1.0, 1.01, 2.0, 2.02, 3.0, 3.0, 3.0, 0.5, 0.505],
            "sigma": [0.30, 0.32, 0.20, 0.22, 0.1, 0.11, 0.105, 0.4, 0.7],
            "excluded": [0, 0, 0, 0, 0, 0, 1, 0, 0],
        }
    ).assign(speed=4.0, u_sigma=0.003, u_sys_sigma=0.004)
    (row,) = statement(runs).to_dict("records")
    assert (row["result"], row["runs"], row["expanded"]) == ("sigma", 8, pytest.approx(0.01))
    (row,) = repeatability(runs).to_dict("records")
    assert (row["sets"], row["runs"], row["sd"]) == (3, 6, pytest.approx(np.sqrt(0.00045 / 3)))
    assert repeatability(runs.assign(air_flow=1.025 ** np.arange(9))).empty
    assert repeatability(runs.head(4)).empty


LOG = """u_sys_speed: 0.5 %
Salinity: 35 psu
Gas: N2
run,facility,calibration,speed [m/s],dP [Pa],u_dP [%],u_sys_dP [Pa],wind [m/s],u_sys_wind [%],u_sys_Tw [degF],Tw [degC]
1,tank,May,4,1000,1,5,2,10,0.9,15
2,tank,June,4,2000,1,5,3,10,0.9,15
"""


def test_they_are_loaded_shown_and_exported_and_load_back(tmp_path):
    (tmp_path / "tows.csv").write_text(LOG, encoding="utf-8")
    first, second = Workspace.init(tmp_path / "first"), Workspace.init(tmp_path / "second")
    first.ingest(tmp_path / "tows.csv", set={"drag": "5 N", "u_sys_drag": "2 %"})
    details = first.show("1")
    values = details.values
    assert [values[f"u_sys_{name}"] for name in ("drag", "wind", "water_temperature")] == pytest.approx(
        [0.1, 0.2, 0.5]
    )
    assert (values["gas"], values["salinity"]) == ("nitrogen", pytest.approx(35.16504))
    width = 2 * values["sigma"] * np.sqrt(0.01**2 + 0.01**2 + 0.005**2)
    assert details.expanded["sigma"] == pytest.approx(width, rel=1e-3)
    assert details.systematic_budget["sigma"]["speed"] == pytest.approx(0.8, abs=1e-3)
    assert "<td>0.0037</td>" in details._repr_html_()

    first.export(tmp_path / "all.csv", units="us")
    assert pd.read_csv(tmp_path / "all.csv")["U95_sigma"][0] == pytest.approx(width, rel=1e-3)
    assert not second.ingest(tmp_path / "all.csv")[0].warnings
    pd.testing.assert_frame_equal(
        *(each.runs().drop(columns=["source_file", "source_row"]) for each in (first, second))
    )


def test_steps_of_a_sweep_that_match_in_air_flow_are_no_repeats():
    air = np.repeat([1.0, 1.1, 1.2, 1.3], 2) * np.tile([1, 1.02], 4)
    sweep = pd.DataFrame({"air_flow": air, "sigma": 0.3 * 0.9 ** np.arange(8), "speed": 4.0})
    assert repeatability(sweep).empty
