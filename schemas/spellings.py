"""How labs spell the words in a log. Case, spaces and punctuation do not count."""

CHOICE_SPELLINGS = {
    "towing_tank": "tow tank, tank, towing, tow, towing basin, TT",
    "free_jet": "jet, vertical free jet, free jet tunnel, vertical jet, free jet water tunnel, FJ",
    "water_tunnel": "tunnel, cavitation tunnel, WT",
    "flat_plate": "plate, flat, flat plate hydrofoil",
    "circular_arc": "arc, cambered plate",
    "disk": "disc, circular disk, circular disc, disk cavitator",
    "delta": "delta wing, slender delta",
    "strut": "surface piercing strut",
    "reentrant_jet": "reentrant, reentrant jets, reentry jet, RJ, REJ",
    "pulsating": "pulsation, pulsations, pulsating cavity, pulsing, puls",
    "trailing_vortex": "trailing vortices, twin vortex, twin vortices, vortex, vortices, trailing, TV",
    "quad_vortex": "quad vortices, quad, QV",
    "foam": "foamy, foamy cavity, foam cavity, FC",
    "cone": "conical, conical cavitator",
    "up": "increasing, rising, ascending, upward, upwards",
    "down": "decreasing, falling, descending, downward, downwards",
    "air": "compressed air, dry air",
    "nitrogen": "N2",
    "oxygen": "O2",
    "argon": "Ar",
    "helium": "He",
    "hydrogen": "H2",
    "carbon_dioxide": "CO2",
    "sulphur_hexafluoride": "sulfur hexafluoride, SF6",
    "wetted": "fully wetted, wet, FW",
    "ventilated": "fully ventilated, vented, FV",
    "inception": "ventilation inception",
    "closure": "cavity closure, washout",
    "measured": "measurement, experiment, experimental",
    "published": "literature, paper",
    "simulated": "simulation, synthetic",
}

# Short forms of the words in a header.
ABBREVIATIONS = {
    "amb": "ambient",
    "atm": "atmospheric",
    "baro": "barometric",
    "cav": "cavity",
    "coef": "coefficient",
    "coeff": "coefficient",
    "dia": "diameter",
    "diam": "diameter",
    "freq": "frequency",
    "len": "length",
    "no": "number",
    "num": "number",
    "pres": "pressure",
    "press": "pressure",
    "ref": "reference",
    "temp": "temperature",
    "vel": "velocity",
    "vol": "volume",
}

# Results that a log may carry. They are always worked out again, and the log's are kept as given_NAME.
RESULT_SPELLINGS = {
    "Fr": "Froude, Froude number",
    "Re": "Reynolds, Reynolds number",
    "blockage": "blockage ratio",
    "strouhal": "Strouhal number",
    "vapour_pressure": "vapor pressure, Pv",
}

# Whole cells, in lower case, that stand for no value.
_MARKS = "-|--|---|–|—|−|n/a|n.a.|n.a|na|#n/a|<na>|nan|nat|null|none|n.d.|n/d"
_WORDS = "no data|nodata|missing|not measured|not recorded"
MISSING = ("", *_MARKS.split("|"), *_WORDS.split("|"))

# The first cell of a row that sums up other rows.
SUMMARY_LABEL = (
    r"(?:(?:mean|average|total) [a-z ]+:?)|(?:(?:grand|overall|column|sample) )?"
    r"(?:means?|averages?|avg|ave|(?:sub)?totals?|sums?|summary|median|min(?:imum)?|max(?:imum)?|count|"
    r"s\.?d|std|std?\.? ?dev|standard (?:deviation|error)|variance|mittelwert|summe|moyenne)\.?"
    r"(?: (?:values?|of .*|\(.*\)))? ?[:=]?"
)
