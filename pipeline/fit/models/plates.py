"""Laws of lifting plates."""

import math

from pipeline.fit.models.model import Constant, Model, Parameter, Setting
from pipeline.fit.models.terms import FLAT_PLATES, SW64
from pipeline.physics import correlations as published


def _published_K(setting: Setting) -> float | None:
    return published.K_BY_ASPECT_RATIO.get(float(setting["aspect_ratio"] or 0))


def _doubt_about_K(setting: Setting) -> str:
    return published.DOUBTFUL_K if setting["aspect_ratio"] == published.DOUBTFUL_K_ASPECT_RATIO else ""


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
)
