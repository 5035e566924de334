"""Sea water, other gases, tunnel walls and round bodies."""

import numpy as np
import pandas as pd
import pytest

from pipeline.physics.water import water_at
from pipeline.reduce.doubts import find_doubts
from pipeline.reduce.reduction import Reduction, reduce_runs
from pipeline.reduce.remarks import lacking_inputs, wanted_inputs

DISK = {
    "facility": "water_tunnel",
    "shape": "disk",
    "chord": 0.02,
    "speed": 6.0,
    "ambient_pressure": 105_000.0,
    "sigma": 0.15,
    "air_flow": 2e-4,
}


def runs_of(*changes: dict) -> pd.DataFrame:
    return pd.DataFrame([DISK | each for each in changes])


def doubts(inputs: pd.DataFrame) -> dict[str, list[int]]:
    return {doubt.column: doubt.positions.tolist() for doubt in find_doubts(Reduction(inputs))}


@pytest.mark.parametrize(
    ("celsius", "density", "viscosity", "vapour_pressure"),
    [
        (10, 1027.0000, 1.3604e-6, 1203.0),
        (15, 1026.0210, 1.1892e-6, 1670.9),
        (25, 1023.3873, 9.3713e-7, 3105.0),
    ],
)
def test_standard_sea_water_is_that_of_the_ittc(celsius, density, viscosity, vapour_pressure):
    runs = [{"water_temperature": celsius + 273.15, "salinity": each} for each in (35.16504, None)]
    sea, fresh = (row for _, row in reduce_runs(runs_of(*runs)).iterrows())
    assert sea["water_density"] == pytest.approx(density, rel=1e-4)
    assert 6 * 0.02 / sea["Re"] == pytest.approx(viscosity, rel=1e-3)
    assert sea["vapour_pressure"] == pytest.approx(vapour_pressure, rel=1e-3)
    assert fresh["water_density"] == water_at(celsius + 273.15).density


def test_a_gas_changes_the_volume_of_a_mass_and_the_mass_of_a_standard_volume():
    by_mass = reduce_runs(runs_of({}, {"gas": "air"}, {"gas": "helium"}))
    assert (by_mass["C_Q"] / by_mass["C_Q"][0]).tolist() == pytest.approx([1, 1, 28.965 / 4.0026], rel=1e-4)
    meter = {"air_flow": None, "air_flow_standard": 1e-4, "air_reference_temperature": 273.15}
    by_volume = reduce_runs(runs_of(meter, meter | {"gas": "helium"}))
    # The densities of air and helium at 0 °C and one atmosphere.
    assert by_volume["air_flow"].tolist() == pytest.approx([1.293e-4, 0.1786e-4], rel=1e-3)
    assert by_volume["C_Q"][0] == pytest.approx(by_volume["C_Q"][1])


def test_a_disk_of_a_twentieth_of_the_tunnel_chokes_at_0_097():
    tunnel = {"tunnel_area": np.pi * 0.2**2}
    inputs = runs_of(tunnel, tunnel | {"sigma": 0.05}, tunnel | {"facility": "free_jet"})
    runs = reduce_runs(inputs)
    assert runs["blockage"].tolist() == pytest.approx([1 / 400] * 3)
    assert runs["sigma_choked"].tolist() == pytest.approx([0.097, 0.097, np.nan], abs=5e-4, nan_ok=True)
    assert doubts(inputs) == {"tunnel_area": [1]}


def test_only_a_disk_without_drag_gets_the_estimate():
    runs = reduce_runs(runs_of({}, {"C_D": 0.92}, {"C_D0": 0.7}, {"shape": "cone"}, {"C_a": 0.4}))
    assert runs["C_D0"].tolist() == pytest.approx([0.82, 0.8, 0.7, np.nan, 0.82], nan_ok=True)
    sources = runs["C_a_source"].astype("str").fillna("")
    assert sources.tolist() == ["estimate", "measured", "given", "", "reported"]
    assert runs["area"][3] == pytest.approx(np.pi * 1e-4)
    assert runs["Fr"][3] == pytest.approx(6 / np.sqrt(9.80665 * 0.02))


@pytest.mark.parametrize("regime", ["quad_vortex", "foam"])
def test_the_tunnels_regimes_give_neither_concentration_nor_sigma_min(regime):
    runs = reduce_runs(runs_of({"regime": regime}))
    assert "C_Q" in runs and "C_a" not in runs and "sigma_min" not in runs


def test_sigma_min_is_read_from_the_plateau_of_a_sweep_whose_angle_was_measured():
    inputs = pd.DataFrame(
        {"alpha": [11.98, 12.01, 12.04, 11.93, 12.07], "air_flow": [1e-3, 2e-3, 4e-3, 9.7e-3, 9.5e-3]}
    ).assign(
        facility="towing_tank", regime="trailing_vortex", speed=3.7, sigma=0.08, f=[1, 1.01, 0.995, 1, 1]
    )
    assert reduce_runs(inputs)["sigma_min"].notna().tolist() == [False, False, False, True, True]


def test_a_stated_set_up_that_spans_two_angles_is_questioned():
    inputs = runs_of(*({"alpha": alpha, "setup_group": "A"} for alpha in (11.7, 12, 12.3, 16)))
    assert doubts(inputs) == {"setup_group": [3]}


def test_what_a_missing_result_wants_is_followed_to_the_logs_columns():
    labels = {"facility": "water_tunnel", "shape": "disk", "regime": None}
    assert lacking_inputs("M", {"sigma", "C_D0"}, labels) == ["cavity_length", "chord"]
    assert lacking_inputs("C_a", set(), labels | {"regime": "foam"}) == []
    wants = wanted_inputs(reduce_runs(runs_of({"cavity_length": 0.1}).drop(columns="chord")))
    assert wants["chord"] == ["C_a", "M"]
