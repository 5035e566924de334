"""Laws of lifting plates."""

import math

import numpy as np

from pipeline.common.setups import same_setting
from pipeline.fit.models import derived
from pipeline.fit.models.model import Arrays, Constant, Model, Parameter, Setting
from pipeline.fit.models.terms import FLAT_PLATES, SW64
from pipeline.physics import air_demand, plate_drag
from pipeline.physics import correlations as published
from pipeline.physics.constants import GRAVITY

# A run is short of σ_min if its σ is this many times every reading of σ_min in its sweep.
CLEAR_OF_FLOOR = 1.05


def _has_aspect_ratio(setting: Setting, wanted: float) -> bool:
    """Whether these are towed plates at a positive angle, as the papers' were, and of this aspect ratio."""
    ratio = float(setting["aspect_ratio"] or 0)
    return not setting.get("kind") and bool(same_setting(ratio, wanted, "aspect_ratio"))


def _published_K(setting: Setting) -> float | None:
    table = published.K_BY_ASPECT_RATIO
    return next((K for ratio, K in table.items() if _has_aspect_ratio(setting, ratio)), None)


def _doubt_about_K(setting: Setting) -> str:
    return published.DOUBTFUL_K * _has_aspect_ratio(setting, published.DOUBTFUL_K_ASPECT_RATIO)


def _with_estimate(inputs: Arrays) -> Arrays:
    estimate = plate_drag.estimate_cd0(inputs["alpha"], inputs["aspect_ratio"], inputs["f"])
    return {**inputs, "estimate": estimate}


def _plate_drag(x: Arrays, c: Arrays) -> object:
    factor = plate_drag.drag_factor(x["alpha"], x["aspect_ratio"], x["f"], c["k"], c["p"], c["q"], c["r"])
    return published.drag_coefficient(x["sigma"], factor * x["estimate"], c["slope"])


def _vortex_number(x: Arrays) -> object:
    return x["air_volume_flow"] * x["speed"] ** 3 / (GRAVITY * (x["chord"] * x["C_D0"] * x["M"]) ** 2) ** 2


MODELS = (
    Model(
        name="cavity_length",
        title="Cavity-length parameter",
        equation="M = m0*f^p/alpha^q",
        latex=r"M = m_0\,f^{p}/\alpha^{q}",
        source=f"{SW64}, eq. 16",
        response="M",
        inputs=("alpha", "f"),
        function=lambda x, c: published.length_parameter(x["f"], x["alpha"], **c),
        parameters=(
            Parameter("m0", published.CAVITY_LENGTH["m0"], log_scale=True),
            Parameter("p", published.CAVITY_LENGTH["p"], needs="f"),
            Parameter("q", published.CAVITY_LENGTH["q"], needs="alpha"),
        ),
        log_residual=True,
        takes="flat plates with an aspect ratio up to 2.5, a positive angle and a depth",
        choices=FLAT_PLATES,
        limits={"aspect_ratio": (-math.inf, published.REFERENCE_ASPECT_RATIO)},
        positive=("alpha", "f"),
        published_range=published.RANGES["cavity_length"],
        derive=derived.with_true_M,
        draws_on=derived.plates_with_measured_M,
        reads=derived.DRAG_COLUMNS,
        drag_source="M_source",
    ),
    Model(
        name="cavity_length_ar",
        title="Cavity-length parameter, with aspect ratio",
        equation="M = m0*f^p/alpha^q*(aspect_ratio/2.5)^r",
        latex=r"M = m_0\,(f^{p}/\alpha^{q})\,(\mathrm{AR}/2.5)^{r}",
        source=f"An extension of {SW64}, eq. 16, which is its case r = 0",
        response="M",
        inputs=("alpha", "f", "aspect_ratio"),
        function=lambda x, c: published.length_parameter_ar(x["f"], x["alpha"], x["aspect_ratio"], **c),
        parameters=(
            Parameter("m0", start=published.CAVITY_LENGTH["m0"], log_scale=True),
            Parameter("p", start=published.CAVITY_LENGTH["p"], needs="f"),
            Parameter("q", start=published.CAVITY_LENGTH["q"], needs="alpha"),
            Parameter("r", start=0.0, needs="aspect_ratio"),
        ),
        log_residual=True,
        takes="flat plates of any aspect ratio, with a positive angle and a depth",
        choices=FLAT_PLATES,
        positive=("alpha", "f"),
        derive=derived.with_true_M,
        draws_on=derived.plates_with_measured_M,
        reads=derived.DRAG_COLUMNS,
        drag_source="M_source",
        extends="cavity_length",
    ),
    Model(
        name="sigma_min",
        title="The lowest σ that air can reach",
        equation="Fr_sigma_min = K*(1 - exp(-rate*f))",
        latex=r"\mathrm{Fr}\,\sigma_{\min} = K\,(1 - e^{-\mathrm{rate}\,f})",
        source=f"{SW64}, eq. 21 and Table II",
        response="Fr_sigma_min",
        inputs=("f",),
        function=lambda x, c: published.froude_sigma_min(x["f"], **c),
        parameters=(Parameter("rate", published.DEPTH_RATE, needs="f", log_scale=True, saturates=True),),
        constant=Constant("K", ("aspect_ratio", "kind"), "aspect ratio", _published_K, _doubt_about_K),
        derive=derived.with_kind,
        reads=derived.KIND_COLUMNS,
        takes="readings of σ_min (trailing-vortex runs at the top air flow) with a speed and a depth",
        positive=("f", "aspect_ratio"),
        published_range=published.RANGES["sigma_min"],
    ),
    Model(
        name="plate_drag",
        title="Drag of a flat plate, against its estimate",
        equation="C_D = k*(alpha/12)^p*f^q*(aspect_ratio/2.5)^r*(the estimate of C_D0)*(1 + slope*sigma)",
        latex=r"C_D = k\,(\alpha/12)^{p}\,f^{q}\,(\mathrm{AR}/2.5)^{r}\,\hat{C}_{D0}\,(1 + \mathrm{slope}\,\sigma)",
        source=f"ventcav's estimate of C_D0, with {SW64}, eq. 2",
        response="C_D",
        inputs=("alpha", "f", "aspect_ratio", "sigma"),
        prepare=_with_estimate,
        function=_plate_drag,
        parameters=(
            Parameter("k", 1.0, log_scale=True, note="The values to compare with are the estimate's own."),
            Parameter("p", 0.0, needs="alpha"),
            Parameter("q", 0.0, needs="f"),
            Parameter("r", 0.0, needs="aspect_ratio"),
            Parameter("slope", published.DRAG_SLOPE, needs="sigma"),
        ),
        log_residual=True,
        takes="towed flat plates with measured drag, a positive angle and a depth",
        choices={**FLAT_PLATES, "facility": ("towing_tank",)},
        positive=("alpha", "f", "aspect_ratio"),
        conditions={"it has a flap": lambda x: ~(np.abs(x["flap_angle"]) > 0)},
        condition_columns=("flap_angle",),
    ),
    Model(
        name="cavity_thickness",
        title="Cavity thickness",
        equation="cavity_thickness/cavity_length = k*sigma",
        latex=r"d/l = k\,\sigma",
        source=f"{SW64}, which has k = 2, roughly",
        response="cavity_thickness/cavity_length",
        response_latex=r"d/l",
        measure=lambda x: x["cavity_thickness"] / x["cavity_length"],
        measured_from=("cavity_thickness", "cavity_length"),
        inputs=("sigma",),
        function=lambda x, c: c["k"] * x["sigma"],
        parameters=(Parameter("k", air_demand.SLENDERNESS, log_scale=True),),
        log_residual=True,
        takes="flat plates with a cavity length and thickness",
        choices=FLAT_PLATES,
        positive=("sigma",),
        published_range={"sigma": (0.0, air_demand.THICKNESS_SIGMA_LIMIT)},
    ),
    Model(
        name="vortex_air",
        title="Air lost through trailing vortices",
        equation="air_volume_flow*speed^3/(g^2*(chord*C_D0*M)^4) = k*pi/(8*sigma^3)",
        latex=r"Q\,V^3/(g^2\,(c\,C_{D0}\,M)^4) = k\,\pi/(8\,\sigma^3)",
        source=f"{SW64}, eq. 18, which has k = 1",
        response="air_volume_flow*speed^3/(g^2*(chord*C_D0*M)^4)",
        response_latex=r"Q\,V^3/(g^2\,(c\,C_{D0}\,M)^4)",
        measure=_vortex_number,
        measured_from=("air_volume_flow", "speed", "chord", "C_D0", "M"),
        inputs=("sigma",),
        function=lambda x, c: c["k"] * (np.pi / (8 * x["sigma"] ** 3)),
        constant=Constant("k", ("aspect_ratio", "kind"), "aspect ratio", lambda setting: 1.0),
        log_residual=True,
        takes="flat plates with trailing vortices, short of σ_min",
        choices={**FLAT_PLATES, "regime": ("trailing_vortex",)},
        positive=("sigma", "aspect_ratio"),
        conditions={"sigma is at σ_min": lambda x: ~(x["sigma"] <= CLEAR_OF_FLOOR * x["sigma_min"])},
        condition_columns=("sigma_min",),
        derive=derived.with_sweep_values,
        draws_on=derived.flat_plates,
        reads=derived.SWEEP_COLUMNS,
    ),
)
