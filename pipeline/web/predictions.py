"""Requests for the form of `predict`, whose fields are that method's keywords."""

import inspect

from flask import Blueprint

from pipeline.predict import display
from pipeline.web.api import Json, given, live
from pipeline.workspace import Workspace
from schemas.results import RUN_COLUMNS

# These name files, or are not typed.
NOT_FIELDS = ("self", "table", "plot", "published", "units")
FIELDS = [name for name in inspect.signature(Workspace.predict).parameters if name not in NOT_FIELDS]

api = Blueprint("predictions", __name__)


@api.post("/predict-fields")
def predict_fields() -> list[Json]:
    columns = {name: RUN_COLUMNS.get("C_D0" if name == "cd0" else name) for name in FIELDS}
    return [
        {
            "name": name,
            "meaning": column.meaning,
            "choices": column.choices,
            "si": column.unit,
            "us": column.quantity.us_unit,
        }
        if column
        else {"name": name, "meaning": "", "choices": ()}
        for name, column in columns.items()
    ]


@api.post("/predict")
def predict() -> Json:
    typed, units = given("conditions", dict), given("units", str)
    conditions: Json = {name: text for name in FIELDS if (text := str(typed.get(name, "")).strip())}
    with live().working("Predicting"):
        result = live().workspace.predict(published=given("published", bool), units=units, **conditions)
    return {"tables": list(display.tables(result, units)), "warnings": result.warnings, "notes": result.notes}
