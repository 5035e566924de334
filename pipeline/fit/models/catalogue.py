"""The published models, each declared once. Fits, plots, predictions and the manual read these entries."""

import math

from pipeline.fit.models.model import Arrays, Constant, Model, Parameter, Setting
from pipeline.physics import correlations as published
from pipeline.physics import strut

SW61, SW64, BS = "Schiebe & Wetzel 1961", "Schiebe & Wetzel 1964", "Breslin & Skalak 1959"
BODY_ANGLE_DEPTH = (
    *("body", "shape", "chord", "aspect_ratio", "flap_angle", "arc_half_angle", "apex_angle"),
    *("alpha", "f", "submergence"),
)
REENTRANT_JET = {"regime": ("reentrant_jet",)}
FLAT_PLATES = {"shape": ("flat_plate",)}


def _published_K(setting: Setting) -> float | None:
    return published.K_BY_ASPECT_RATIO.get(float(setting["aspect_ratio"] or 0))


def _doubt_about_K(setting: Setting) -> str:
    return published.DOUBTFUL_K if setting["aspect_ratio"] == published.DOUBTFUL_K_ASPECT_RATIO else ""


def _published_drag(setting: Setting) -> float | None:
    is_theirs = (setting["shape"], setting["aspect_ratio"]) == (
        "normal_plate",
        published.NORMAL_PLATE_ASPECT_RATIO,
    )
    return published.NORMAL_PLATE_DRAG if is_theirs else None


def _strut_terms(inputs: Arrays) -> Arrays:
    mean, gain = strut.side_force_terms(inputs["alpha"], inputs["F_h"])
    return {"mean": mean, "gain": gain}


MODELS = (
    Model(
        name="concentration",
        title="Air concentration in the re-entrant jet",
        equation="C_a = c0 - c1*sigma",
        latex=r"C_a = c_0 - c_1\,\sigma",
        source=f"{SW64}, eq. 3",
        response="C_a",
        inputs=("sigma",),
        function=lambda x, c: published.concentration(x["sigma"], **c),
        parameters=(
            Parameter("c0", published.CONCENTRATION["c0"]),
            Parameter("c1", published.CONCENTRATION["c1"], needs="sigma"),
        ),
        takes="runs with a re-entrant jet, from any facility",
        choices=REENTRANT_JET,
        published_range=published.RANGES["concentration"],
    ),
    Model(
        name="concentration_ar",
        title="Air concentration, with aspect ratio",
        equation="C_a = c0 - c1*sigma + c2*aspect_ratio*sigma",
        latex=r"C_a = c_0 - c_1\,\sigma + c_2\,\mathrm{AR}\,\sigma",
        source=f"{SW61}, eq. 16",
        response="C_a",
        inputs=("sigma", "aspect_ratio"),
        function=lambda x, c: published.concentration_ar(x["sigma"], x["aspect_ratio"], **c),
        parameters=(
            Parameter("c0", published.CONCENTRATION_AR["c0"]),
            Parameter("c1", published.CONCENTRATION_AR["c1"], needs="sigma"),
            Parameter("c2", published.CONCENTRATION_AR["c2"], needs="aspect_ratio"),
        ),
        takes="runs with a re-entrant jet and an aspect ratio from 2.5 to 6",
        choices=REENTRANT_JET,
        limits=published.RANGES["concentration_ar"],
        published_range=published.RANGES["concentration_ar"],
    ),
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
        drag_source="M_source",
        extends="cavity_length",
    ),
    Model(
        name="length_exponent",
        title="Cavity length against σ",
        equation="cavity_length/(chord*C_D0) = M*sigma^(-n)",
        latex=r"l/(c\,C_{D0}) = M\,\sigma^{-n}",
        source=f"{SW64}, eq. 15",
        response="cavity_length/(chord*C_D0)",
        response_latex=r"l/(c\,C_{D0})",
        measure=lambda x: x["cavity_length"] / (x["chord"] * x["C_D0"]),
        measured_from=("cavity_length", "chord", "C_D0"),
        inputs=("sigma",),
        function=lambda x, c: published.relative_length(x["sigma"], **c),
        parameters=(
            Parameter(
                "n", published.LENGTH_EXPONENT, needs="sigma", note="Wu's two-dimensional theory has 2."
            ),
        ),
        constant=Constant("M", BODY_ANGLE_DEPTH, "body, angle and depth"),
        log_residual=True,
        takes="runs with a cavity length",
        positive=("sigma",),
        drag_source="C_D0_source",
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
        constant=Constant("K", ("aspect_ratio",), "aspect ratio", _published_K, _doubt_about_K),
        takes="readings of σ_min (trailing-vortex runs at the top air flow) with a speed and a depth",
        positive=("f", "aspect_ratio"),
        published_range=published.RANGES["sigma_min"],
    ),
    Model(
        name="pulsation",
        title="Pulsating cavities",
        equation="sigma_v = sigma + a*waves^2*sigma*(1 + sigma)",
        latex=r"\sigma_v = \sigma + a\,n^2\,\sigma\,(1+\sigma)",
        source=f"{SW64}, eq. 24",
        response="sigma_v",
        inputs=("sigma", "waves"),
        function=lambda x, c: published.pulsation_sigma_v(x["sigma"], x["waves"], **c),
        constant=Constant(
            "a",
            ("facility",),
            "facility",
            lambda setting: published.PULSATION if setting["facility"] == "free_jet" else None,
        ),
        log_residual=True,
        takes="pulsating runs with a wave count",
        choices={"regime": ("pulsating",)},
        positive=("sigma",),
    ),
    Model(
        name="drag",
        title="Drag against σ",
        equation="C_D = C_D0*(1 + sigma)",
        latex=r"C_D = C_{D0}\,(1+\sigma)",
        source=f"{SW64}, eq. 2",
        response="C_D",
        inputs=("sigma",),
        function=lambda x, c: published.drag_coefficient(x["sigma"], **c),
        constant=Constant("C_D0", BODY_ANGLE_DEPTH, "body, angle and depth", _published_drag),
        takes="runs with measured drag",
    ),
    Model(
        name="free_jet_air",
        title="Air demand in the vertical free jet",
        equation="air_flow = k*area*(0.9 - sigma/sigma_v)*sind(abs(alpha))",
        latex=r"W = k\,A\,(0.9 - \sigma/\sigma_v)\,\sin|\alpha|",
        source=f"{SW61}, eq. 17",
        response="air_flow",
        inputs=("sigma", "sigma_v", "area", "alpha"),
        function=lambda x, c: published.free_jet_air_flow(
            x["sigma"], x["sigma_v"], x["area"], x["alpha"], **c
        ),
        parameters=(
            Parameter(
                "k",
                published.FREE_JET_FLUXES[0],
                also_published=published.FREE_JET_FLUXES[1:],
                log_scale=True,
                unit="kg/(s·m²)",
                note="Two values are published, 0.3375 and 0.6046 kg/(s·m²), for ranges of σ_v that are not "
                "printed. The one nearer the fit is shown.",
            ),
        ),
        log_residual=True,
        takes="free-jet runs with a re-entrant jet and σ/σ_v below 0.9",
        choices={"facility": ("free_jet",), **REENTRANT_JET},
        conditions={
            "alpha is 0": lambda x: x["alpha"] != 0,
            "sigma/sigma_v is 0.9 or more": lambda x: x["sigma"] / x["sigma_v"] < published.FREE_JET_LIMIT,
        },
    ),
    Model(
        name="disk_entrainment",
        title="Air entrainment behind a disk",
        equation="C_Q = pi/(b*Fr^4*sigma^4)",
        latex=r"C_Q = \pi/(b\,\mathrm{Fr}^4\,\sigma^4)",
        source=f"{SW61}, eq. 15",
        response="C_Q",
        inputs=("sigma", "Fr"),
        function=lambda x, c: published.disk_entrainment(x["Fr"], x["sigma"], **c),
        parameters=(Parameter("b", published.DISK_ENTRAINMENT, log_scale=True),),
        log_residual=True,
        takes="disks with trailing vortices",
        choices={"shape": ("disk",), "regime": ("trailing_vortex",)},
        positive=("sigma",),
    ),
    Model(
        name="strut_side_force",
        title="Side force on a ventilated strut",
        equation="C_s = (1 - delta/C_L(alpha, 0))*mean of Wu's C_L(alpha, sigma) for sigma from 0 to 2/F_h^2",
        latex=r"C_s = (1 - \Delta C_s/C_L(\alpha, 0))\,\overline{C_L}(\alpha, F_h)",
        source=f"{BS}, eqs. 8, 13 and 14",
        response="C_s",
        inputs=("alpha", "F_h"),
        prepare=_strut_terms,
        function=lambda x, c: x["mean"] - c["delta"] * x["gain"],
        constant=Constant("delta", ("aspect_ratio",), "aspect ratio"),
        takes="ventilated struts at 9.5° to 20.5° with F_h of 2 or more",
        choices={"shape": ("strut",), "regime": ("ventilated",)},
        limits={name: strut.RANGE[name] for name in ("alpha", "F_h")},
        positive=("aspect_ratio",),
        published_range={"aspect_ratio": strut.RANGE["aspect_ratio"]},
    ),
    Model(
        name="strut_closure",
        title="Closure of a strut's cavity",
        equation="abs(C_s) = b/F_h^2",
        latex=r"|C_s|\,F_h^2 = b",
        source=BS,
        response="abs(C_s)",
        response_latex=r"|C_s|",
        measure=lambda x: abs(x["C_s"]),
        measured_from=("C_s",),
        inputs=("F_h",),
        function=lambda x, c: c["b"] / x["F_h"] ** 2,
        parameters=(Parameter("b", strut.CLOSURE_CONSTANT, log_scale=True),),
        log_residual=True,
        takes="runs in the regime closure, with the C_s of the wetted flow",
        choices={"regime": ("closure",)},
    ),
)

CATALOGUE: dict[str, Model] = {model.name: model for model in MODELS}
