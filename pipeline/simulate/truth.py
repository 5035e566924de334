"""The true coefficients of a simulated campaign."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.errors import UsageError
from pipeline.physics import correlations as published
from pipeline.physics.strut import CLOSURE_CONSTANT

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
    "free_jet_air": {"k": published.FREE_JET_FLUXES[0]},
    "disk_entrainment": {"b": published.DISK_ENTRAINMENT},
    "strut_side_force": {"delta_0_5": 0.13, "delta_1": 0.12},
    "strut_closure": {"b": CLOSURE_CONSTANT},
}
NAMES = tuple(f"{model}.{name}" for model, values in DEFAULTS.items() for name in values)
# Other names, each for one or several of those above.
ALIASES = {
    **{f"cavity_length_ar.{name}": (f"cavity_length.{name}",) for name in DEFAULTS["cavity_length"]},
    "sigma_min.K": ("sigma_min.K_2_5", "sigma_min.K_4", "sigma_min.K_6"),
    "pulsation.a": ("pulsation.a_free_jet", "pulsation.a_towing_tank"),
    "strut_side_force.delta": ("strut_side_force.delta_0_5", "strut_side_force.delta_1"),
}
ANY_SIGN = ("c1", "c2", "p", "q", "r", "delta_0_5", "delta_1")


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
        reasons: dict[str, str] = {}
        if "free_jet_air" in self.chosen:
            reason = "the free jet's re-entrant runs follow free_jet_air"
            reasons |= {"concentration": reason, "concentration_ar": reason}
        else:
            reasons["free_jet_air"] = "the free jet's re-entrant runs follow the concentration law"
        if self.concentration["c2"]:
            reasons["concentration"] = "C_a depends on aspect ratio"
        if self["length_exponent"]["n"] != 1:
            reason = "cavity length does not go as 1/σ"
            reasons |= {"cavity_length": reason, "cavity_length_ar": reason}
        return reasons

    def exact(self) -> dict[str, dict[str, float]]:
        """What a fit of each model should give back."""
        line = self.concentration
        values = self.values | {
            "concentration": {"c0": line["c0"], "c1": line["c1"]},
            "concentration_ar": line,
            "cavity_length_ar": self["cavity_length"] | self["cavity_length_ar"],
        }
        inexact = self.inexact()
        return {model: dict(values[model]) for model in values if model not in inexact}


def choose_truth(choices: Mapping[str, float | str] | None = None) -> Truth:
    """The defaults, changed by entries such as {"concentration.c0": 0.62}."""
    values = {model: dict(defaults) for model, defaults in DEFAULTS.items()}
    chosen = set()
    # A name for several coefficients goes first, so that a name for one of them overrides it.
    for key, text in sorted((choices or {}).items(), key=lambda item: item[0] not in ALIASES):
        for name in _names_for(key):
            model, parameter = name.split(".")
            values[model][parameter] = _number(key, text, positive=parameter not in ANY_SIGN)
            chosen.add(model)
    if {"concentration", "concentration_ar"} <= chosen:
        raise UsageError(
            "concentration and concentration_ar take the same runs, so they cannot both be true. "
            "Choose coefficients for one of them."
        )
    return Truth(values, frozenset(chosen))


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
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (positive and value <= 0):
        raise UsageError(f"The true {key} cannot be '{text}'. Give a {'positive ' * positive}number.")
    return value
