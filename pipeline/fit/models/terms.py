"""Sources, and choices of runs, that several models have in common."""

SW61, SW64, BS = "Schiebe & Wetzel 1961", "Schiebe & Wetzel 1964", "Breslin & Skalak 1959"
BODY_ANGLE_DEPTH = (
    *("body", "shape", "chord", "aspect_ratio", "flap_angle", "arc_half_angle", "apex_angle"),
    *("alpha", "f", "submergence"),
)
REENTRANT_JET = {"regime": ("reentrant_jet",)}
FLAT_PLATES = {"shape": ("flat_plate",)}
GARABEDIAN = "Garabedian's form for small σ, taken at second hand"
