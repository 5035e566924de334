"""Laws of disks and cones."""

from pipeline.fit.models.model import Model, Parameter
from pipeline.fit.models.terms import SW61
from pipeline.physics import correlations as published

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
)
