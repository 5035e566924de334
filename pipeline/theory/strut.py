"""Breslin and Skalak's ventilated strut at chosen conditions, and where its ΔC_s comes from."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.errors import DataError, UsageError
from pipeline.fit.document import FitDocument
from pipeline.physics.constants import GRAVITY, Floats
from pipeline.physics.strut import RANGE, closure_side_force, side_force_terms, tabled_mean_lift, tip_sigma
from pipeline.physics.wu_closed import closed_forces, is_partial
from pipeline.theory.result import Conditions, TheoryResult, checked, result_of

MODEL = "strut_side_force"
# An aspect ratio this close to a fitted one is that one.
SAME_ASPECT_RATIO = 0.03


class StrutForces(NamedTuple):
    """`C_s_cubic` is C_s by the paper's table. `closure_margin` is |C_s| less the line's `C_s_closure`."""

    speed: Floats
    C_s: Floats
    C_s_cubic: Floats
    mean_lift: Floats
    C_s_F_h2: Floats
    C_s_closure: Floats
    closure_margin: Floats


class Decrement(NamedTuple):
    """ΔC_s, with its source as a word for scripts and as a sentence."""

    value: float
    source: str
    told: str
    warnings: tuple[str, ...] = ()
    simulated: bool = False


def _fitted_decrements(fit: FitDocument) -> dict[float, float]:
    return {
        float(named[1].replace("_", ".")): value
        for name, parameter in fit["parameters"].items()
        if (named := re.fullmatch(r"delta_(\d+(?:_\d+)?)", name))
        and (value := parameter["value"]) is not None
    }


def _from_fit(fit: FitDocument, aspect_ratio: float) -> Decrement:
    fitted = dict(sorted(_fitted_decrements(fit).items()))
    nearest = min(fitted, key=lambda ratio: abs(ratio - aspect_ratio))
    listed = ", ".join(f"{ratio:g}" for ratio in fitted)
    if abs(aspect_ratio / nearest - 1) <= SAME_ASPECT_RATIO:
        value, source, how = fitted[nearest], "fit", f"at aspect ratio {nearest:g}"
    elif min(fitted) < aspect_ratio < max(fitted):
        value = float(np.interp(aspect_ratio, list(fitted), list(fitted.values())))
        source, how = "interpolated", f"interpolated to aspect ratio {aspect_ratio:g} from {listed}"
    else:
        raise DataError(
            f"The {MODEL} fit has ΔC_s for aspect ratio {listed} only, which does not reach "
            f"{aspect_ratio:g}. Give --delta (it is {fitted[nearest]:.3f} at {nearest:g}), "
            "or load runs at this aspect ratio."
        )
    warnings = []
    if simulated := bool(fit.get("simulated")):
        warnings.append(f"ΔC_s comes from a {MODEL} fit to SIMULATED runs, not to measurements.")
    if fit.get("stale"):
        warnings.append(f"The {MODEL} fit is older than its runs. Give `ventcav run` to refit it.")
    return Decrement(value, source, f"from this workspace's {MODEL} fit, {how}", tuple(warnings), simulated)


def choose_decrement(delta: float | None, aspect_ratio: float | None, fit: FitDocument | None) -> Decrement:
    """The given ΔC_s; else that of `fit`, a model.json, for the aspect ratio; else none, with a warning."""
    if delta is not None:
        return Decrement(float(checked("delta", delta)[0]), "given", "as given")
    if aspect_ratio is None:
        remedy = f"Give --delta, or --aspect-ratio in a workspace that has a {MODEL} fit."
    elif fit and _fitted_decrements(fit):
        return _from_fit(fit, aspect_ratio)
    else:
        remedy = f"There is no {MODEL} fit here to take it from: give --delta, or load and fit strut runs."
    warning = "ΔC_s = 0 was used, as for a strut of infinite aspect ratio, so C_s is too high for a real one."
    return Decrement(0.0, "none", "with no correction for aspect ratio", (f"{warning} {remedy}",))


def strut(
    alpha: ArrayLike,
    F_h: ArrayLike,
    delta: float | None = None,
    *,
    aspect_ratio: float | None = None,
    submergence: float | None = None,
    wetted_C_s: float | None = None,
    fit: FitDocument | None = None,
) -> TheoryResult[StrutForces]:
    """Side force at every combination of yaw (degrees) and depth Froude number.

    The margin to the closure line is that of `wetted_C_s` where given, else of the ventilated C_s.
    With `submergence`, in metres, the result also has the speed.
    """
    conditions = Conditions(alpha=alpha, F_h=F_h)
    alpha, F_h = conditions.columns.values()
    if aspect_ratio is not None:
        conditions.check_range(RANGE, aspect_ratio=checked("aspect_ratio", aspect_ratio))
    if wetted_C_s is not None:
        checked("wetted_C_s", abs(wetted_C_s))
        if "alpha" in conditions.swept:
            raise UsageError("One wetted C_s cannot hold for a range of angles. Give one angle with it.")
    decrement = choose_decrement(delta, aspect_ratio, fit)
    conditions.warnings += decrement.warnings

    mean, gain = side_force_terms(alpha, F_h)
    C_s = mean - decrement.value * gain
    conditions.require(
        np.isfinite(C_s), "At no yaw the theory has no ventilated side.", "Give a yaw other than 0."
    )
    conditions.check_range(RANGE, alpha=np.abs(alpha), F_h=F_h)
    conditions.doubt(
        is_partial(closed_forces(alpha, tip_sigma(F_h)).C_L, alpha),
        "The strut's lower end is only partly ventilated at this speed and yaw, so the theory does not hold.",
    )
    conditions.doubt(C_s * alpha < 0, "ΔC_s exceeds the section's lift, so the sign of C_s means nothing.")

    compared = np.abs(C_s if wetted_C_s is None else np.full_like(C_s, wetted_C_s))
    line = closure_side_force(F_h)
    cubic = tabled_mean_lift(alpha, F_h) * C_s / mean
    speed = F_h * np.sqrt(GRAVITY * (np.nan if submergence is None else checked("submergence", submergence)))
    forces = StrutForces(speed, C_s, cubic, mean, compared * F_h**2, line, compared - line)
    notes = [
        f"ΔC_s = {decrement.value:.4g}, {decrement.told}.",
        "The closure line C_s·F_h² = 5 is for the wetted flow's C_s; the margin here is that of "
        + ("the ventilated C_s, which is often lower." if wetted_C_s is None else f"C_s = {wetted_C_s:g}."),
        "Cavities have been seen to last below the line, so a negative margin does not rule out ventilation.",
    ]
    if submergence is not None:
        notes.append("Speed is in m/s.")
    return result_of(
        "strut",
        "Breslin and Skalak (1959): ventilated strut",
        conditions,
        forces,
        notes,
        delta=decrement.value,
        delta_source=decrement.source,
        simulated=decrement.simulated,
        aspect_ratio=aspect_ratio,
        wetted_C_s=wetted_C_s,
    )
