"""The blank run sheet that a new workspace starts with."""

from pathlib import Path

from pipeline.common.files import write_text
from schemas import columns
from schemas.columns import INPUTS, Column

_LAB_UNITS = {columns.TEMPERATURE: "degC", columns.MASS_FLOW: "g/s", columns.VOLUME_FLOW: "L/s"}
# In the order that a run is written down; any other column of the dictionary may be added.
_SHEET = (
    "run date facility body shape chord span alpha submergence speed water_temperature barometric_pressure "
    "ambient_pressure cavity_pressure_drop air_flow drag tare_drag lift cavity_length regime waves frequency notes"
)


def _header(column: Column) -> str:
    unit = _LAB_UNITS.get(column.quantity, column.unit)
    return f"{column.name} [{unit}]" if unit else column.name


def write_blank_sheet(path: Path) -> None:
    write_text(path, ",".join(_header(INPUTS[name]) for name in _SHEET.split()) + "\n")
