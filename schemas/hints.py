"""What values are usual, so that one in the wrong unit can be told from one that is only rare."""

from schemas import columns
from schemas.columns import Quantity

# In stored units. A value outside is stored with a warning, provided that it is possible.
USUAL: dict[str, tuple[float, float]] = {
    "chord": (0.002, 1.5),
    "span": (0.002, 4),
    "area": (1e-6, 2),
    "tunnel_area": (1e-3, 15),
    "submergence": (0, 5),
    "speed": (0.02, 60),
    "water_temperature": (273.15, 318.15),
    "gas_temperature": (263.15, 333.15),
    "water_density": (950, 1060),
    "barometric_pressure": (60_000, 110_000),
    "air_flow": (0, 0.5),
    "air_flow_standard": (0, 0.5),
    "air_volume_flow": (0, 2),
    "air_reference_temperature": (273.15, 298.15),
    "cavity_length": (0.001, 10),
    "cavity_thickness": (0.0002, 1.5),
    "sigma": (0, 5),
    "C_D": (-0.01, 5),
    "C_L": (-5, 5),
    "C_s": (-5, 5),
}

# The units to try when a value is not usual in the unit that its header gives.
LIKELY_UNITS: dict[Quantity, tuple[str, ...]] = {
    columns.LENGTH: ("mm", "cm", "in", "m"),
    columns.AREA: ("mm^2", "cm^2", "in^2", "m^2"),
    columns.SPEED: ("cm/s", "mm/s", "ft/s", "m/s"),
    columns.TEMPERATURE: ("degC", "degF", "K", "degR"),
    columns.DENSITY: ("kg/m^3", "g/cm^3", "lb/ft^3", "slug/ft^3"),
    columns.PRESSURE: ("Pa", "mbar", "kPa", "bar", "psia", "psf", "inHg", "mmHg"),
    columns.MASS_FLOW: ("g/s", "kg/h"),
    columns.VOLUME_FLOW: ("L/min", "L/s"),
    columns.PRESSURE_DIFFERENCE: ("Pa", "mbar", "kPa", "psi", "psf", "mmH2O", "inH2O"),
    columns.FORCE: ("N", "lbf", "kgf"),
    columns.SALINITY: ("g/kg", "psu"),
}

# An absolute pressure below this share of the barometer may be a gauge reading.
GAUGE_LIKE = 0.5
