"""The column dictionary: everything that a run log may hold, declared once."""

from dataclasses import dataclass

FACILITIES = ("towing_tank", "free_jet", "water_tunnel")
SHAPES = ("flat_plate", "circular_arc", "normal_plate", "disk", "delta", "strut", "other")
CAVITY_REGIMES = ("reentrant_jet", "pulsating", "trailing_vortex")
STRUT_REGIMES = ("wetted", "ventilated", "inception", "closure")
REGIMES = CAVITY_REGIMES + STRUT_REGIMES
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
            spellings=_each("flow regime, cavity regime, cavity type"),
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
            "Chord c; a disk's diameter",
            positive=True,
            high=10,
            spellings=_each("c, chord length, diameter, disk diameter"),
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
            "Full apex angle of a delta",
            positive=True,
            high=179,
            spellings=_each("apex"),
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
            "air_flow",
            MASS_FLOW,
            "Mass flow of air, W",
            0,
            100,
            spellings=_each(
                "W, air flow rate, air mass flow, air mass flow rate, mass flow, mass flow rate, air "
                "rate, air supply, air supply rate, air, gas flow, mdot, Q, Q air"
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
            spellings=_each("l, Lc, L cav, cav length"),
        ),
        Column(
            "cavity_thickness",
            LENGTH,
            "Greatest cavity thickness d",
            positive=True,
            high=20,
            spellings=_each("cav thickness"),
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

# Every measured number may carry one standard uncertainty, in `u_NAME`.
UNCERTAIN_INPUTS = tuple(
    name for name, column in INPUTS.items() if column.quantity not in (TEXT, COUNT, TIME)
)
