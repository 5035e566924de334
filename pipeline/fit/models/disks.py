"""Laws of disks and cones."""

from pipeline.fit.models.model import Model, Parameter
from pipeline.fit.models.terms import GARABEDIAN, SW61
from pipeline.physics import correlations as published

ROUND = {"shape": ("disk", "cone")}

MODELS = (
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
        name="disk_thickness",
        title="Cavity diameter behind a disk or cone",
        equation="cavity_thickness/chord = k*sqrt(C_D0*(1 + sigma)/sigma)",
        latex=r"d/c = k\,\sqrt{C_D/\sigma}",
        source=GARABEDIAN,
        response="cavity_thickness/chord",
        response_latex=r"d/c",
        measure=lambda x: x["cavity_thickness"] / x["chord"],
        measured_from=("cavity_thickness", "chord"),
        inputs=("sigma", "C_D0"),
        function=lambda x, c: published.disk_thickness(x["sigma"], x["C_D0"], **c),
        parameters=(Parameter("k", 1.0, log_scale=True),),
        log_residual=True,
        takes="disks and cones with a cavity thickness; a cone needs its drag",
        choices=ROUND,
        positive=("sigma", "C_D0"),
        drag_source="C_D0_source",
    ),
    Model(
        name="disk_length",
        title="Cavity length behind a disk or cone",
        equation="cavity_length/chord = k*sqrt(C_D0*(1 + sigma)*log(1/sigma))/sigma",
        latex=r"l/c = k\,\sqrt{C_D\,\ln(1/\sigma)}/\sigma",
        source=GARABEDIAN,
        response="cavity_length/chord",
        response_latex=r"l/c",
        measure=lambda x: x["cavity_length"] / x["chord"],
        measured_from=("cavity_length", "chord"),
        inputs=("sigma", "C_D0"),
        function=lambda x, c: published.disk_length(x["sigma"], x["C_D0"], **c),
        parameters=(Parameter("k", 1.0, log_scale=True),),
        log_residual=True,
        takes="disks and cones with a cavity length; a cone needs its drag",
        choices=ROUND,
        positive=("sigma", "C_D0"),
        conditions={"sigma is 1 or more": lambda x: x["sigma"] < 1},
        drag_source="C_D0_source",
    ),
)
