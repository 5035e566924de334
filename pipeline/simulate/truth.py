"""The true coefficients of a simulated campaign."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.errors import UsageError
from pipeline.physics import correlations as published
from pipeline.physics.air_demand import SLENDERNESS
from pipeline.physics.strut import CLOSURE_CONSTANT, EMPIRICAL

# The published values. Where there is none (r, the struts' ΔC_s), one of the size that real data gives.
DEFAULTS: dict[str, dict[str, float]] = {
    "concentration": published.CONCENTRATION,
    "concentration_ar": published.CONCENTRATION_AR,
    "cavity_length": published.CAVITY_LENGTH,
    "cavity_length_ar": {"r": 0.2},
    "length_exponent": {"n": published.LENGTH_EXPONENT},
    "sigma_min": {
        **{f"K_{ratio:g}".replace(".", "_"): K for ratio, K in published.K_BY_ASPECT_RATIO.items()},
        "rate": published.DEPTH_RATE,
    },
    "pulsation": {"a_free_jet": published.PULSATION, "a_towing_tank": published.PULSATION},
    "drag": {"C_D0": published.NORMAL_PLATE_DRAG},
    "drag_slope": {"k": published.DRAG_SLOPE},
    "plate_drag": {"k": 1.0, "p": 0.0, "q": 0.0, "r": 0.0},
    "lift": {"k": published.DRAG_SLOPE},
    "cavity_thickness": {"k": SLENDERNESS},
    "vortex_air": {"k_2_5": 1.0, "k_4": 1.0, "k_6": 1.0},
    "free_jet_air": {"k": published.FREE_JET_FLUXES[0]},
    "disk_entrainment": {"b": published.DISK_ENTRAINMENT},
    "disk_thickness": {"k": 1.0},
    "disk_length": {"k": 1.0},
    "strut_side_force": {"delta_0_5": 0.13, "delta_1": 0.12},
    "strut_side_force_ar": EMPIRICAL,
    "strut_closure": {"b": CLOSURE_CONSTANT},
}
NAMES = tuple(f"{model}.{name}" for model, values in DEFAULTS.items() for name in values)
# Other names, each for one or several of those above.
ALIASES = {
    **{f"cavity_length_ar.{name}": (f"cavity_length.{name}",) for name in DEFAULTS["cavity_length"]},
    "sigma_min.K": ("sigma_min.K_2_5", "sigma_min.K_4", "sigma_min.K_6"),
    "plate_drag.slope": ("drag_slope.k",),
    "vortex_air.k": ("vortex_air.k_2_5", "vortex_air.k_4", "vortex_air.k_6"),
    "pulsation.a": ("pulsation.a_free_jet", "pulsation.a_towing_tank"),
    "strut_side_force.delta": ("strut_side_force.delta_0_5", "strut_side_force.delta_1"),
}
ANY_SIGN = ("c1", "c2", "p", "q", "r", "delta_0_5", "delta_1", "drag_slope.k", "lift.k")
# Pairs that take the same runs. The first is true, unless a coefficient of the second is chosen.
RIVALS = (("concentration", "concentration_ar"), ("strut_side_force", "strut_side_force_ar"))
# Sizes that are logged only for a model whose coefficient is chosen.
ON_REQUEST = ("cavity_thickness", "disk_thickness", "disk_length")


@dataclass(frozen=True)
class Truth:
    """`chosen` names the models that the user set a coefficient of; they win where two take the same runs."""

    values: dict[str, dict[str, float]]
    chosen: frozenset[str]

    def __getitem__(self, model: str) -> dict[str, float]:
        return self.values[model]

    @property
    def concentration(self) -> dict[str, float]:
        if "concentration_ar" in self.chosen:
            return self["concentration_ar"]
        return {**self["concentration"], "c2": 0.0}

    def inexact(self) -> dict[str, str]:
        """The models that these runs do not follow exactly, each with the reason."""
        reasons = {m: "its size is logged only if you set its k" for m in ON_REQUEST if m not in self.chosen}
        if self.concentration["c2"]:
            reasons["concentration"] = "C_a depends on aspect ratio"
        if self["drag_slope"]["k"] != 1:
            reason = "drag does not go as 1 + σ"
            reasons |= dict.fromkeys(("drag", "cavity_length", "cavity_length_ar"), reason)
        if self["length_exponent"]["n"] != 1:
            reasons |= dict.fromkeys(
                ("cavity_length", "cavity_length_ar"), "cavity length does not go as 1/σ"
            )
        if "disk_length" in self.chosen:
            reasons["length_exponent"] = "the disks' cavities follow disk_length"
        if "strut_side_force_ar" in self.chosen:
            reasons["strut_side_force"] = "the struts follow strut_side_force_ar"
        else:
            reasons["strut_side_force_ar"] = "the struts follow strut_side_force"
        return reasons

    def exact(self) -> dict[str, dict[str, float]]:
        """What a fit of each model should give back."""
        line = self.concentration
        values = self.values | {
            "concentration": {"c0": line["c0"], "c1": line["c1"]},
            "concentration_ar": line,
            "cavity_length_ar": self["cavity_length"] | self["cavity_length_ar"],
            "plate_drag": self["plate_drag"] | {"slope": self["drag_slope"]["k"]},
        }
        inexact = self.inexact()
        return {model: dict(values[model]) for model in values if model not in inexact}


def choose_truth(choices: Mapping[str, float | str] | None = None) -> Truth:
    """The defaults, changed by entries such as {"concentration.c0": 0.62}."""
    values = {model: dict(defaults) for model, defaults in DEFAULTS.items()}
    given: set[str] = set()
    # A name for several coefficients goes first, so that a name for one of them overrides it.
    for key, text in sorted((choices or {}).items(), key=lambda item: item[0] not in ALIASES):
        for name in _names_for(key):
            model, parameter = name.split(".")
            values[model][parameter] = _number(key, text, positive=not {name, parameter} & set(ANY_SIGN))
            given.add(name)
    # Unless they are set, lift keeps in step with drag, and the vortices' flow with the cavity's section.
    following = {"lift.k": values["drag_slope"]["k"]}
    following |= dict.fromkeys(ALIASES["vortex_air.k"], (values["cavity_thickness"]["k"] / SLENDERNESS) ** 2)
    for name in following.keys() - given:
        model, parameter = name.split(".")
        values[model][parameter] = round(following[name], 12)
    chosen = frozenset(name.partition(".")[0] for name in given)
    for first, second in RIVALS:
        if {first, second} <= chosen:
            raise UsageError(
                f"{first} and {second} take the same runs, so they cannot both be true. "
                "Choose coefficients for one of them."
            )
    return Truth(values, chosen)


def _names_for(key: str) -> tuple[str, ...]:
    if key in NAMES or key in ALIASES:
        return ALIASES.get(key, (key,))
    known = (*NAMES, *ALIASES)
    near = [name for name in known if name.endswith(f".{key}")] or difflib.get_close_matches(key, known, 2)
    remedy = f"Did you mean {' or '.join(near)}?" if near else f"Use one of {', '.join(NAMES)}."
    raise UsageError(f"'{key}' is not a MODEL.COEFFICIENT that can be simulated. {remedy}")


def _number(key: str, text: float | str, *, positive: bool) -> float:
    try:
        value = float(text)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value) or (positive and value <= 0):
        raise UsageError(f"The true {key} cannot be '{text}'. Give a {'positive ' * positive}number.")
    return value
