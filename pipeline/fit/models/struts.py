"""Laws of surface-piercing struts."""

from pipeline.fit.models.model import Arrays, Constant, Model, Parameter
from pipeline.fit.models.terms import BS
from pipeline.physics import strut


def _strut_terms(inputs: Arrays) -> Arrays:
    mean, gain = strut.side_force_terms(inputs["alpha"], inputs["F_h"])
    return {"mean": mean, "gain": gain}


MODELS = (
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
        name="strut_side_force_ar",
        title="Side force on a ventilated strut, at any angle, speed and depth",
        equation="C_s = ((a*aspect_ratio + b*sind(abs(alpha)))/(1 + aspect_ratio) "
        "+ k/(F_h^2*(1 + 2*aspect_ratio*sind(abs(alpha)))))*sind(alpha)*cosd(alpha)",
        latex=r"C_s = \left[\frac{a\,\mathrm{AR} + b\,\sin\alpha}{1 + \mathrm{AR}} "
        r"+ \frac{k}{F_h^2\,(1 + 2\,\mathrm{AR}\,\sin\alpha)}\right]\sin\alpha\,\cos\alpha",
        source="ventcav's own and empirical; from no paper",
        response="C_s",
        inputs=("alpha", "F_h", "aspect_ratio"),
        function=lambda x, c: strut.empirical_side_force(x["alpha"], x["F_h"], x["aspect_ratio"], **c),
        parameters=(
            Parameter("a", start=strut.EMPIRICAL["a"]),
            Parameter("b", start=0.0, needs="alpha"),
            Parameter("k", start=0.0, needs="F_h"),
        ),
        takes="ventilated struts",
        choices={"shape": ("strut",), "regime": ("ventilated",)},
        positive=("F_h", "aspect_ratio"),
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
