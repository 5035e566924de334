"""The reduction of single runs. Equation numbers are those of Schiebe & Wetzel 1964."""

import numpy as np

from pipeline.physics.constants import (
    GRAVITY,
    ROOM_TEMPERATURE,
    STANDARD_PRESSURE,
    Floats,
)
from pipeline.physics.correlations import DEPTH_RATE, DISK_DRAG
from pipeline.physics.plate_drag import estimate_cd0
from pipeline.physics.walls import sigma_choked
from pipeline.physics.water import water_at
from pipeline.reduce.worksheet import Mask, Worksheet, first_known, only
from schemas.columns import BROADSIDE_SHAPES, ROUND_SHAPES


@np.errstate(all="ignore")
def reduce_each_run(sheet: Worksheet) -> None:
    _geometry(sheet)
    _water(sheet)
    _pressures(sheet)
    _forces(sheet)
    _air(sheet)
    _cavity(sheet)
    _walls(sheet)


@np.errstate(all="ignore")
def reduce_sigma_min(sheet: Worksheet, is_reading: Mask) -> None:
    sigma_min = sheet.fall_back("sigma_min", only(is_reading, sheet["sigma"]))
    product = sheet.derive("Fr_sigma_min", sheet["Fr"] * sigma_min)
    sheet.derive("K", product / -np.expm1(-DEPTH_RATE * sheet["f"]))  # (21)


def _geometry(sheet: Worksheet) -> None:
    chord = sheet["chord"]
    strut, delta = sheet.is_a("shape", "strut"), sheet.is_a("shape", "delta")
    disk = sheet.is_a("shape", *ROUND_SHAPES)
    rectangle = ~(strut | disk | delta)
    half_width = np.tan(np.radians(sheet["apex_angle"]) / 2)

    sheet.derive("f", sheet["submergence"] / chord)
    sheet.fall_back("f", only(strut, sheet["aspect_ratio"]))
    sheet.fall_back("submergence", sheet["f"] * chord)

    sheet.fall_back("span", only(~strut, np.sqrt(sheet["aspect_ratio"] * sheet["area"])))
    sheet.fall_back("span", only(rectangle, sheet["aspect_ratio"] * chord))
    sheet.fall_back("span", only(delta, 2 * chord * half_width))
    sheet.derive(
        "area",
        only(rectangle, chord * sheet["span"]),
        only(disk, np.pi * chord**2 / 4),
        only(delta, chord**2 * half_width),
        only(strut, chord * sheet["submergence"]),
    )
    sheet.fall_back("area", only(~strut, sheet["span"] ** 2 / sheet["aspect_ratio"]))
    sheet.derive("aspect_ratio", only(strut, sheet["f"]), only(~strut, sheet["span"] ** 2 / sheet["area"]))


def _water(sheet: Worksheet) -> None:
    temperature = sheet.fall_back("water_temperature", ROOM_TEMPERATURE)
    sheet.fall_back("gas_temperature", temperature)
    water = water_at(temperature, first_known(sheet["salinity"], 0.0))
    density = sheet.derive("water_density", water.density)
    speed = sheet["speed"]
    sheet.derive("vapour_pressure", water.vapour_pressure)
    sheet.derive("dynamic_pressure", density * speed**2 / 2)
    sheet.derive("Re", speed * sheet["chord"] * density / water.viscosity)
    sheet.derive("Fr", speed / np.sqrt(GRAVITY * sheet["chord"] * _sine_of_incidence(sheet)))  # (21)
    sheet.derive("F_h", only(sheet.is_a("shape", "strut"), speed / np.sqrt(GRAVITY * sheet["submergence"])))


def _sine_of_incidence(sheet: Worksheet) -> Floats:
    broadside = sheet.is_a("shape", *BROADSIDE_SHAPES)
    return np.where(broadside, 1.0, np.sin(np.radians(np.abs(sheet["alpha"]))))


def _pressures(sheet: Worksheet) -> None:
    q, vapour = sheet["dynamic_pressure"], sheet["vapour_pressure"]
    under_surface = sheet.is_a("facility", "towing_tank") & sheet.has("submergence")
    needs_barometer = (
        (under_surface & ~sheet.has("ambient_pressure"))
        | sheet.has("ambient_pressure_gauge")
        | sheet.has("cavity_pressure_gauge")
    )
    barometer = sheet.fall_back("barometric_pressure", only(needs_barometer, STANDARD_PRESSURE))

    sheet.derive("cavity_pressure", barometer + sheet["cavity_pressure_gauge"])
    sheet.derive(
        "ambient_pressure",
        barometer + sheet["ambient_pressure_gauge"],
        only(under_surface, barometer + sheet["water_density"] * GRAVITY * sheet["submergence"]),
    )
    drop = sheet.derive("cavity_pressure_drop", sheet["ambient_pressure"] - sheet["cavity_pressure"])
    sigma = sheet.derive("sigma", drop / q)
    drop = sheet.fall_back("cavity_pressure_drop", sigma * q)

    sheet.fall_back("ambient_pressure", sheet["cavity_pressure"] + drop)
    sheet.derive("sigma_v", (sheet["ambient_pressure"] - vapour) / q)
    sheet.fall_back("ambient_pressure", vapour + sheet["sigma_v"] * q)
    sheet.fall_back("cavity_pressure", sheet["ambient_pressure"] - drop)
    sheet.derive("P_a", sheet["cavity_pressure"] - vapour)


def _forces(sheet: Worksheet) -> None:
    reference_force = sheet["dynamic_pressure"] * sheet["area"]
    net_drag = sheet["drag"] - first_known(sheet["tare_drag"], 0.0)
    drag_coefficient = sheet.derive("C_D", net_drag / reference_force)
    sheet.derive("C_L", sheet["lift"] / reference_force)
    sheet.derive("C_s", sheet["side_force"] / reference_force)
    sheet.derive("C_D0", only(drag_coefficient > 0, drag_coefficient / (1 + sheet["sigma"])))  # (2)

    sheet.fall_back("C_D0", only(sheet.is_a("shape", "disk") & ~sheet.has("C_D"), DISK_DRAG))
    unmeasured = sheet.is_a("shape", "flat_plate") & ~sheet.has("C_D0") & ~sheet.has("C_D")
    # The estimate knows no flap.
    unmeasured = unmeasured & ~(np.abs(sheet["flap_angle"]) > 0)
    if unmeasured.any():
        estimate = np.full(unmeasured.shape, np.nan)
        plate = (np.broadcast_to(sheet[name], unmeasured.shape) for name in ("alpha", "aspect_ratio", "f"))
        estimate[unmeasured] = estimate_cd0(*(values[unmeasured] for values in plate))
        sheet.fall_back("C_D0", estimate)


def _air(sheet: Worksheet) -> None:
    speed, area, sigma = sheet["speed"], sheet["area"], sheet["sigma"]
    air_density = only(sheet["P_a"] > 0, sheet["P_a"] / (sheet.gas_constant * sheet["gas_temperature"]))
    standard_density = STANDARD_PRESSURE / (sheet.gas_constant * sheet["air_reference_temperature"])
    flow = sheet.derive(
        "air_flow", sheet["air_flow_standard"] * standard_density, sheet["air_volume_flow"] * air_density
    )
    volume_flow = sheet.fall_back("air_volume_flow", flow / air_density)
    sheet.derive("C_Q", volume_flow / (speed * sheet["chord"] ** 2))
    sheet.derive("W_ApV", flow / (area * _sine_of_incidence(sheet) * speed))

    drag_coefficient = first_known(sheet["C_D"], sheet["C_D0"] * (1 + sigma))
    jets = np.where(sheet.is_a("facility", "free_jet"), 2.0, 1.0)
    ratio = (
        2 * flow * (1 + np.sqrt(1 + sigma)) / (jets * air_density * speed * area * drag_coefficient)
    )  # (5)
    has_jet = sheet.is_a("regime", "reentrant_jet") | sheet.kinds["regime"].isna()
    ratio = sheet.derive("K_prime", only(has_jet & (drag_coefficient > 0), ratio))
    sheet.derive("C_a", ratio / (1 + ratio))


def _cavity(sheet: Worksheet) -> None:
    sigma, length = sheet["sigma"], sheet["cavity_length"]
    sheet.derive("M", sigma * length / (sheet["chord"] * sheet["C_D0"]))  # (15)
    sheet.derive("strouhal", sheet["frequency"] * length / (sheet["speed"] * np.sqrt(1 + sigma)))  # (22)


def _walls(sheet: Worksheet) -> None:
    blockage = sheet.derive("blockage", sheet["area"] / sheet["tunnel_area"])
    sheet.derive(
        "sigma_choked", only(sheet.is_a("facility", "water_tunnel"), sigma_choked(sheet["C_D0"], blockage))
    )
