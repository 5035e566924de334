"""The column dictionary: everything that a run log may hold, declared once."""

from dataclasses import dataclass

FACILITIES = ("towing_tank", "free_jet", "water_tunnel")
SHAPES = ("flat_plate", "circular_arc", "normal_plate", "disk", "delta", "strut", "other", "cone")
# Axisymmetric bodies, whose chord is their diameter.
ROUND_SHAPES = ("disk", "cone")
# Bodies that face the flow, whatever alpha says.
BROADSIDE_SHAPES = (*ROUND_SHAPES, "normal_plate")
CAVITY_REGIMES = ("reentrant_jet", "pulsating", "trailing_vortex")
STRUT_REGIMES = ("wetted", "ventilated", "inception", "closure")
# Seen in tunnels since the papers were written. None of the papers' air laws covers them.
TUNNEL_REGIMES = ("quad_vortex", "foam")
CLOSURES = CAVITY_REGIMES + TUNNEL_REGIMES
REGIMES = CAVITY_REGIMES + STRUT_REGIMES + TUNNEL_REGIMES
GASES = ("air", "nitrogen", "oxygen", "argon", "helium", "hydrogen", "carbon_dioxide", "sulphur_hexafluoride")
ORIGINS = ("measured", "published", "simulated")


@dataclass(frozen=True)
class Quantity:
    """A kind of value, with the unit that it is stored in and the one that US exports use."""

    name: str
    unit: str = ""
    us_unit: str = ""


TEXT = Quantity("text")
NUMBER = Quantity("number")
COUNT = Quantity("count")
ANGLE = Quantity("angle", "deg", "deg")
LENGTH = Quantity("length", "m", "in")
AREA = Quantity("area", "m^2", "in^2")
SPEED = Quantity("speed", "m/s", "ft/s")
TEMPERATURE = Quantity("temperature", "K", "degF")
DENSITY = Quantity("density", "kg/m^3", "slug/ft^3")
SALINITY = Quantity("salinity", "g/kg", "g/kg")
PRESSURE = Quantity("absolute pressure", "Pa", "psia")
PRESSURE_DIFFERENCE = Quantity("pressure difference", "Pa", "psi")
MASS_FLOW = Quantity("mass flow", "kg/s", "lb/s")
VOLUME_FLOW = Quantity("volume flow", "m^3/s", "ft^3/s")
MASS_FLUX = Quantity("mass flow per volume swept", "kg/m^3", "lb/ft^3")
FORCE = Quantity("force", "N", "lbf")
FREQUENCY = Quantity("frequency", "Hz", "Hz")
TIME = Quantity("time", "s", "s")


@dataclass(frozen=True)
class Column:
    """One column. `low` and `high` bound what is physically possible, in the stored unit."""

    name: str
    quantity: Quantity
    meaning: str
    low: float | None = None
    high: float | None = None
    positive: bool = False
    choices: tuple[str, ...] = ()
    # Case, spaces and punctuation do not count. Where two columns share a spelling, the unit decides.
    spellings: tuple[str, ...] = ()
    # Set where the unit in a header sends a value here: `submergence [chords]` is stored as `f`.
    form_of: str | None = None

    @property
    def unit(self) -> str:
        return self.quantity.unit

    @property
    def is_text(self) -> bool:
        return self.quantity is TEXT


def _each(spellings: str) -> tuple[str, ...]:
    return tuple(spellings.split(", "))


GROUPS: dict[str, tuple[Column, ...]] = {
    "Identity": (
        Column(
            "campaign",
            TEXT,
            "Name of the test series; the log's file name unless given",
            spellings=_each("campaign name, campaign id, test series"),
        ),
        Column(
            "run",
            TEXT,
            "The run's id within its campaign",
            spellings=_each(
                "run id, run no, run nr, run number, run name, test, test no, test id, test number, "
                "tow, tow no"
            ),
        ),
        Column(
            "origin",
            TEXT,
            "Where the numbers come from; measured unless given",
            choices=ORIGINS,
            spellings=_each("data origin"),
        ),
        Column(
            "date",
            TEXT,
            "Date of the run, ISO 8601",
            spellings=_each("run date, test date, date time, timestamp"),
        ),
        Column("notes", TEXT, "Free text", spellings=_each("note, comment, comments, remark, remarks")),
        Column(
            "facility",
            TEXT,
            "Kind of test facility; the free jet is vertical",
            choices=FACILITIES,
            spellings=_each("facility type, test facility"),
        ),
        Column(
            "shape",
            TEXT,
            "Shape of the body; flat_plate is assumed if absent",
            choices=SHAPES,
            spellings=_each("body shape, body type"),
        ),
        Column(
            "regime",
            TEXT,
            "Observed flow regime",
            choices=REGIMES,
            spellings=_each("flow regime, cavity regime, cavity type, closure, closure mode, closure type"),
        ),
        Column(
            "calibration",
            TEXT,
            "Runs with one label share their systematic errors; without one, a campaign's runs do",
            spellings=_each("calibration id, calibration label"),
        ),
        Column(
            "setup_group",
            TEXT,
            "Runs of a campaign with one label are one set-up; without one, their settings decide",
        ),
    ),
    "Body": (
        Column(
            "body",
            TEXT,
            "The lab's name for the body",
            spellings=_each("body name, body id, model, foil, hydrofoil"),
        ),
        Column(
            "chord",
            LENGTH,
            "Chord c; the diameter of a disk or of a cone's base",
            positive=True,
            high=10,
            spellings=_each(
                "c, chord length, diameter, disk diameter, disc diameter, cone diameter, "
                "cavitator diameter, cavitator size, Dn"
            ),
        ),
        Column("span", LENGTH, "Span b", positive=True, high=30, spellings=_each("b, foil span")),
        Column(
            "area",
            AREA,
            "Plan area A",
            positive=True,
            high=100,
            spellings=_each("A, plan area, planform area, reference area"),
        ),
        Column(
            "aspect_ratio",
            NUMBER,
            "b²/A; for a strut h/c",
            positive=True,
            high=1000,
            spellings=_each("AR, AR_h"),
        ),
        Column("flap_angle", ANGLE, "Flap deflection", -90, 90, spellings=_each("flap, flap deflection")),
        Column(
            "arc_half_angle",
            ANGLE,
            "Half the angle of a circular arc, γ",
            -90,
            90,
            spellings=_each("half arc angle"),
        ),
        Column(
            "apex_angle",
            ANGLE,
            "Full apex angle of a delta or a cone",
            positive=True,
            high=179,
            spellings=_each("apex, cone angle"),
        ),
    ),
    "Condition": (
        Column(
            "alpha",
            ANGLE,
            "Angle of attack α",
            -90,
            90,
            spellings=_each(
                "α, AoA, angle of attack, attack angle, incidence, angle of incidence, angle, yaw angle"
            ),
        ),
        Column(
            "submergence",
            LENGTH,
            "Depth h of the leading edge; a strut's immersion",
            0,
            100,
            spellings=_each("h, depth, immersion, submersion, depth of submergence, submergence depth"),
        ),
        Column(
            "f",
            NUMBER,
            "Depth in chords, h/c",
            0,
            10_000,
            form_of="submergence",
            spellings=_each("h/c, submergence ratio, depth ratio"),
        ),
        Column(
            "speed",
            SPEED,
            "Free-stream or carriage speed V",
            positive=True,
            high=150,
            spellings=_each(
                "V, U, U∞, V∞, velocity, vel, carriage speed, carriage velocity, tow speed, towing "
                "speed, free stream velocity, free stream speed, jet speed, jet velocity, water speed,"
                " flow speed, flow velocity"
            ),
        ),
        Column(
            "water_temperature",
            TEMPERATURE,
            "Water temperature; 20 °C is assumed if absent",
            273.15,
            373.15,
            spellings=_each("T, Tw, T water, water T, water temp, temperature, temp"),
        ),
        Column(
            "gas_temperature",
            TEMPERATURE,
            "Temperature T of the cavity gas; the water's unless given",
            200,
            600,
            spellings=_each("Tg, T gas, T air, gas temp, air temperature, air temp"),
        ),
        Column(
            "water_density",
            DENSITY,
            "Water density ρ; from IAPWS unless given",
            900,
            1300,
            spellings=_each("ρ, ρw, ρ water, density"),
        ),
        Column(
            "salinity",
            SALINITY,
            "Absolute salinity; the water is fresh unless given",
            0,
            42,
            spellings=_each("water salinity, absolute salinity"),
        ),
        Column(
            "tunnel_area",
            AREA,
            "Cross-section of a closed tunnel's test section",
            positive=True,
            high=100,
            spellings=_each(
                "test section area, working section area, tunnel section area, tunnel cross section"
            ),
        ),
    ),
    "Pressure": (
        Column(
            "barometric_pressure",
            PRESSURE,
            "Barometer; 101325 Pa is assumed if needed",
            1_000,
            120_000,
            spellings=_each("barometer, barometric, baro, P baro, P atm, atmospheric pressure"),
        ),
        Column(
            "ambient_pressure",
            PRESSURE,
            "Static pressure at the body, P∞",
            positive=True,
            high=5e6,
            spellings=_each(
                "P∞, P infinity, P amb, P ambient, P static, static pressure, free stream pressure"
            ),
        ),
        Column(
            "ambient_pressure_gauge",
            PRESSURE_DIFFERENCE,
            "P∞ above the barometer",
            -120_000,
            5e6,
            form_of="ambient_pressure",
        ),
        Column(
            "cavity_pressure",
            PRESSURE,
            "Cavity pressure P_c",
            positive=True,
            high=5e6,
            spellings=_each("Pc, P cav, P cavity"),
        ),
        Column(
            "cavity_pressure_gauge",
            PRESSURE_DIFFERENCE,
            "P_c above the barometer",
            -120_000,
            5e6,
            form_of="cavity_pressure",
        ),
        Column(
            "cavity_pressure_drop",
            PRESSURE_DIFFERENCE,
            "P∞ − P_c",
            0,
            5e6,
            spellings=_each(
                "ΔP, dP, ΔPc, dPc, P∞ − Pc, pressure drop, pressure difference, differential pressure"
            ),
        ),
    ),
    "Air": (
        Column(
            "gas",
            TEXT,
            "The gas blown into the cavity; air unless given",
            choices=GASES,
            spellings=_each("gas type, ventilation gas"),
        ),
        Column(
            "sweep_direction",
            TEXT,
            "Whether the air flow was raised or lowered to reach this run",
            choices=("up", "down"),
        ),
        Column(
            "air_flow",
            MASS_FLOW,
            "Mass flow of air, W",
            0,
            100,
            spellings=_each(
                "W, air flow rate, air mass flow, air mass flow rate, mass flow, mass flow rate, air "
                "rate, air supply, air supply rate, air, gas flow, mdot, Q, Q air, "
                "gas flow rate, ventilation rate, ventilation flow rate"
            ),
        ),
        Column(
            "air_flow_standard",
            VOLUME_FLOW,
            "Air flow as volume at 101325 Pa and the reference temperature",
            0,
            100,
            form_of="air_flow",
        ),
        Column(
            "air_reference_temperature",
            TEMPERATURE,
            "Temperature that the meter's standard volume refers to",
            263.15,
            313.15,
            spellings=_each("T ref, reference temperature, air reference temp, standard temperature"),
        ),
        Column(
            "air_volume_flow",
            VOLUME_FLOW,
            "Volume flow Q of air at cavity conditions",
            0,
            100,
            spellings=_each("Q, Q air, volume flow, volume flow rate, air volume flow rate"),
        ),
    ),
    "Forces": (
        Column("drag", FORCE, "Measured drag, tare included", -1e7, 1e7, spellings=_each("D, drag force")),
        Column("tare_drag", FORCE, "Drag of the supports alone", -1e7, 1e7, spellings=_each("tare")),
        Column("lift", FORCE, "Lift", -1e7, 1e7, spellings=_each("L, lift force")),
        Column("side_force", FORCE, "Side force on a strut", -1e7, 1e7, spellings=_each("lateral force")),
    ),
    "Cavity": (
        Column(
            "cavity_length",
            LENGTH,
            "Cavity length l from the leading edge",
            positive=True,
            high=200,
            spellings=_each("l, Lc, L cav, cav length, supercavity length"),
        ),
        Column(
            "cavity_thickness",
            LENGTH,
            "Greatest cavity thickness d",
            positive=True,
            high=20,
            spellings=_each(
                "Dmax, cavity diameter, max cavity diameter, maximum cavity diameter, max cavity thickness"
            ),
        ),
        Column(
            "frequency",
            FREQUENCY,
            "Pulsation frequency",
            positive=True,
            high=1e5,
            spellings=_each("f, freq, pulsation frequency"),
        ),
        Column(
            "waves",
            COUNT,
            "Number of waves along a pulsating cavity",
            1,
            100,
            spellings=_each("wave count, wave number, number of waves, n waves"),
        ),
    ),
    "Already reduced": (
        Column(
            "sigma",
            NUMBER,
            "Cavitation number σ = (P∞ − P_c)/q",
            0,
            50,
            spellings=_each("σ, σc, cavitation number, cavitation no, cavity number, cavitation index"),
        ),
        Column(
            "sigma_v",
            NUMBER,
            "Vapour cavitation number σ_v = (P∞ − P_v)/q",
            positive=True,
            high=1e6,
            spellings=_each("σv, vapour cavitation number, vapor cavitation number"),
        ),
        Column(
            "sigma_min",
            NUMBER,
            "One reading of the lowest σ that air can reach",
            positive=True,
            high=50,
            spellings=_each("σmin, minimum cavitation number"),
        ),
        Column(
            "C_D", NUMBER, "Drag coefficient (drag − tare)/(qA)", -20, 20, spellings=_each("drag coefficient")
        ),
        Column("C_D0", NUMBER, "Drag coefficient at σ = 0", positive=True, high=20, spellings=_each("CDo")),
        Column("C_L", NUMBER, "Lift coefficient lift/(qA)", -20, 20, spellings=_each("lift coefficient")),
        Column(
            "C_s",
            NUMBER,
            "Side-force coefficient side force/(qA)",
            -20,
            20,
            spellings=_each("side force coefficient"),
        ),
        Column(
            "F_h",
            NUMBER,
            "Depth Froude number of a strut, V/√(gh)",
            positive=True,
            high=1000,
            spellings=_each("Fn_h, Fr_h, depth Froude number"),
        ),
        Column(
            "C_Q",
            NUMBER,
            "Air entrainment coefficient Q/(V·c²)",
            0,
            1000,
            spellings=_each("entrainment coefficient, air entrainment coefficient"),
        ),
        Column(
            "C_a",
            NUMBER,
            "Air concentration in the re-entrant jet, K′/(1 + K′)",
            0,
            1,
            spellings=_each("air concentration, concentration"),
        ),
        Column("M", NUMBER, "Cavity-length parameter σ·l/(c·C_D0)", positive=True, high=10_000),
    ),
    "Recorder": (
        Column(
            "record",
            TEXT,
            "Recorder file, as a path under raw/records/",
            spellings=_each("record file, recording"),
        ),
        Column("window_start", TIME, "Start of the record's steady window; found unless given"),
        Column("window_end", TIME, "End of the record's steady window; found unless given"),
    ),
}

INPUTS: dict[str, Column] = {column.name: column for group in GROUPS.values() for column in group}

# Every measured number may carry a standard uncertainty of each kind: its own, and one that runs share.
RANDOM, SYSTEMATIC = "u_", "u_sys_"
UNCERTAIN_INPUTS = tuple(
    name for name, column in INPUTS.items() if column.quantity not in (TEXT, COUNT, TIME)
)


def split_uncertainty(name: str) -> tuple[str, str]:
    """The prefix that makes a name an uncertainty, or "", and the rest of the name."""
    prefix = next((each for each in (SYSTEMATIC, RANDOM) if name.startswith(each)), "")
    return prefix, name.removeprefix(prefix)
