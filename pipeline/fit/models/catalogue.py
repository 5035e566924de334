"""The built-in models, each declared once. Fits, plots, predictions and the manual read these entries."""

from pipeline.fit.models import any_body, disks, plates, struts
from pipeline.fit.models.model import Model

# The papers' main results, which are listed before the rest.
FIRST = (
    "concentration",
    "concentration_ar",
    "cavity_length",
    "cavity_length_ar",
    "length_exponent",
    "sigma_min",
)

_DECLARED = {model.name: model for family in (any_body, plates, disks, struts) for model in family.MODELS}
CATALOGUE: dict[str, Model] = {name: _DECLARED[name] for name in (*FIRST, *_DECLARED)}
MODELS = tuple(CATALOGUE.values())
