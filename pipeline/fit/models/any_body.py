"""Laws that are fitted to a body of any shape."""

from pipeline.fit.models import derived
from pipeline.fit.models.model import Constant, Model, Parameter, Setting
from pipeline.fit.models.terms import BODY_ANGLE_DEPTH, REENTRANT_JET, SW61, SW64
from pipeline.physics import correlations as published


def _published_drag(setting: Setting) -> float | None:
    is_theirs = (setting["shape"], setting["aspect_ratio"]) == (
        "normal_plate",
        published.NORMAL_PLATE_ASPECT_RATIO,
    )
    return published.NORMAL_PLATE_DRAG if is_theirs else None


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
        drag_source="C_a_source",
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
        drag_source="C_a_source",
        limits=published.RANGES["concentration_ar"],
        published_range=published.RANGES["concentration_ar"],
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
        derive=derived.with_setup_drag,
        reads=derived.DRAG_COLUMNS,
        pooled=("C_D0",),
        drag_source="C_D0_source",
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
        name="drag_slope",
        title="Drag against σ, with a free slope",
        equation="C_D = C_D0*(1 + k*sigma)",
        latex=r"C_D = C_{D0}\,(1 + k\,\sigma)",
        source=f"{SW64}, eq. 2, which has k = 1",
        response="C_D",
        inputs=("sigma",),
        function=lambda x, c: published.drag_coefficient(x["sigma"], **c),
        parameters=(Parameter("k", published.DRAG_SLOPE, needs="sigma"),),
        constant=Constant("C_D0", BODY_ANGLE_DEPTH, "body, angle and depth", _published_drag),
        log_residual=True,
        takes="runs with measured drag",
    ),
    Model(
        name="lift",
        title="Lift against σ",
        equation="abs(C_L) = C_L0*(1 + k*sigma)",
        latex=r"|C_L| = C_{L0}\,(1 + k\,\sigma)",
        source=f"The lines of {SW61}, Figs. 16 to 19",
        response="abs(C_L)",
        response_latex=r"|C_L|",
        measure=lambda x: abs(x["C_L"]),
        measured_from=("C_L",),
        inputs=("sigma",),
        function=lambda x, c: c["C_L0"] * (1 + c["k"] * x["sigma"]),
        parameters=(Parameter("k", start=0.0, needs="sigma"),),
        constant=Constant("C_L0", BODY_ANGLE_DEPTH, "body, angle and depth"),
        log_residual=True,
        takes="runs with measured lift",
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
)
