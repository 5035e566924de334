"""The columns of the view `runs` that ventcav works out or keeps for itself."""

from schemas.columns import (
    COUNT,
    INPUTS,
    MASS_FLUX,
    NUMBER,
    PRESSURE,
    PRESSURE_DIFFERENCE,
    RANDOM,
    SYSTEMATIC,
    TEXT,
    UNCERTAIN_INPUTS,
    Column,
)

# Inputs that the reduction fills in where the log does not give them.
DERIVABLE_INPUTS = (
    "span",
    "area",
    "aspect_ratio",
    "submergence",
    "f",
    "water_temperature",
    "gas_temperature",
    "water_density",
    "barometric_pressure",
    "ambient_pressure",
    "cavity_pressure",
    "cavity_pressure_drop",
    "air_flow",
    "air_volume_flow",
    "sigma",
    "sigma_v",
    "sigma_min",
    "C_D",
    "C_D0",
    "C_L",
    "C_s",
    "F_h",
    "C_Q",
    "C_a",
    "M",
)

RESULTS: dict[str, Column] = {
    column.name: column
    for column in (
        Column("dynamic_pressure", PRESSURE_DIFFERENCE, "q = ρV²/2"),
        Column("vapour_pressure", PRESSURE, "Vapour pressure P_v of the water, from IAPWS"),
        Column("P_a", PRESSURE, "Partial pressure of the air in the cavity, P_c − P_v"),
        Column("K_prime", NUMBER, "K′ = 2W(1 + √(1+σ))·RT/(n·P_a·V·A·C_D); n = 2 in the free jet, else 1"),
        Column("Fr", NUMBER, "Froude number V/√(g·c·sin|α|)"),
        Column("Fr_sigma_min", NUMBER, "Fr·σ_min"),
        Column("K", NUMBER, "Fr·σ_min/(1 − e^(−1.66 f)); not K′"),
        Column("W_ApV", MASS_FLUX, "W/(A·sin|α|·V)"),
        Column("Re", NUMBER, "Reynolds number Vc/ν"),
        Column("strouhal", NUMBER, "frequency·l/(V√(1+σ)), which should equal the wave count"),
        Column("blockage", NUMBER, "B = area/tunnel_area"),
        Column("sigma_choked", NUMBER, "The lowest σ that the tunnel allows, (1 − √(C_D0·B))⁻² − 1"),
    )
}

# Words about a run. Few runs differ in them, so the store keeps each combination once.
REMARKS: dict[str, Column] = {
    column.name: column
    for column in (
        Column("C_D0_source", TEXT, "Where C_D0 came from: given, measured (from drag) or estimate"),
        Column("M_source", TEXT, "The C_D0_source behind M, or reported where the log gives M itself"),
        Column("C_a_source", TEXT, "The drag behind C_a: measured, given (as C_D0) or estimate; or reported"),
        Column("suggested_regime", TEXT, "For a run with no observed regime, the likely one"),
        Column("suggested_regime_source", TEXT, "Basis of the suggestion: waves, knee or predicted"),
        Column("assumptions", TEXT, "What was assumed in reducing the run"),
        Column("missing", TEXT, "Each main result that is NULL, and why"),
        Column("computed", TEXT, "The log columns whose values ventcav filled in for this run"),
    )
}

BOOKKEEPING: dict[str, Column] = {
    column.name: column
    for column in (
        Column("excluded", COUNT, "1 if the run is kept out of fits, else 0"),
        Column("exclusion_reason", TEXT, "Why the run is kept out of fits"),
        Column("source_file", TEXT, "The run's log, under raw/"),
        Column("source_sheet", TEXT, "The sheet, where the log is a workbook"),
        Column("source_row", COUNT, "The run's row in its log, as an editor numbers it"),
        Column("revision", COUNT, "1 for a new run; one more for each change"),
        Column("revision_id", COUNT, "The store's key for this revision of the run"),
    )
}

# Results that get propagated standard uncertainties, in `u_NAME` and `u_sys_NAME`.
UNCERTAIN_RESULTS = (
    "sigma",
    "sigma_v",
    "sigma_min",
    "C_D",
    "C_D0",
    "C_L",
    "C_s",
    "F_h",
    "C_Q",
    "C_a",
    "M",
    "K_prime",
    "Fr",
    "Fr_sigma_min",
    "K",
    "W_ApV",
    "strouhal",
)


_KINDS = {RANDOM: "Random", SYSTEMATIC: "Systematic"}
INPUT_UNCERTAINTIES = tuple(prefix + name for prefix in _KINDS for name in UNCERTAIN_INPUTS)
RESULT_UNCERTAINTIES = tuple(prefix + name for prefix in _KINDS for name in UNCERTAIN_RESULTS)

UNCERTAINTIES: dict[str, Column] = {
    prefix + name: Column(
        prefix + name, (INPUTS | RESULTS)[name].quantity, f"{kind} standard uncertainty of {name}", low=0
    )
    for prefix, kind in _KINDS.items()
    for name in UNCERTAIN_INPUTS + UNCERTAIN_RESULTS
}

RUN_COLUMNS: dict[str, Column] = INPUTS | RESULTS | UNCERTAINTIES | REMARKS | BOOKKEEPING
