"""First-order propagation of declared uncertainties, one instrument at a time.

Instruments are taken as independent. An uncertainty declared for a value that is itself
derived, such as `u_sigma` beside a pressure and a speed, replaces the propagated one.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from pipeline.physics.constants import AIR_GAS_CONSTANT, STANDARD_PRESSURE, Floats
from pipeline.reduce.equations import reduce_each_run, reduce_sigma_min
from pipeline.reduce.worksheet import Mask, Worksheet, first_known, only
from schemas.columns import INPUTS

PERCENT = "_percent"
# Each derivative is a central difference over this share of the uncertainty.
STEP = 1e-3
FORMS = {column.name: column.form_of for column in INPUTS.values() if column.form_of}


@np.errstate(all="ignore")
def declared_uncertainties(inputs: pd.DataFrame, sheet: Worksheet) -> dict[str, Floats]:
    """Each column's declared uncertainty as an absolute value, on the form that the row gives."""
    absolute: dict[str, Floats] = {}
    relative: dict[str, Floats] = {}
    for header in inputs.columns:
        name = header.removeprefix("u_").removesuffix(PERCENT)
        if header.startswith("u_") and (name in INPUTS or name in inputs):
            if not pd.api.types.is_numeric_dtype(inputs[header].dtype):
                continue
            values = inputs[header].to_numpy(dtype=float, na_value=np.nan)
            (relative if header.endswith(PERCENT) else absolute)[name] = values
    for form, plain in FORMS.items():
        _follow_form(absolute, sheet, form, plain, _form_scale(form, sheet))
        _follow_form(relative, sheet, form, plain, np.array(1.0))
    for name, percent in relative.items():
        value = (
            sheet[name] if name in INPUTS else pd.to_numeric(inputs[name], errors="coerce").to_numpy(float)
        )
        absolute[name] = first_known(absolute.get(name, np.nan), np.abs(value) * percent / 100)
    return {name: values for name, values in absolute.items() if np.isfinite(values).any()}


def _form_scale(form: str, sheet: Worksheet) -> Floats:
    """The change in the plain column for a unit change in its form."""
    if form == "f":
        return sheet["chord"]
    if form == "air_flow_standard":
        return STANDARD_PRESSURE / (AIR_GAS_CONSTANT * sheet["air_reference_temperature"])
    return np.array(1.0)


def _follow_form(declared: dict[str, Floats], sheet: Worksheet, form: str, plain: str, scale: Floats) -> None:
    for source, target, factor in ((plain, form, 1 / scale), (form, plain, scale)):
        if source in declared:
            moves = sheet.was_given(target) & ~sheet.was_given(source) & np.isfinite(factor)
            declared[target] = first_known(
                declared.get(target, np.nan), only(moves, declared[source] * factor)
            )
            declared[source] = only(~moves, declared[source])


def responses(
    sheet: Worksheet, is_reading: Mask, declared: Mapping[str, Floats], columns: Iterable[str]
) -> Iterator[tuple[str, dict[str, Floats]]]:
    """For each instrument, the change in each column for +1 standard uncertainty; 0 where it has no part."""
    sources = {name: values for name, values in declared.items() if name in INPUTS}
    pinned = dict(sheet.given)
    for name, uncertainty in sources.items():
        pinned[name] = first_known(pinned.get(name, np.nan), only(np.isfinite(uncertainty), sheet[name]))

    def reduced_with(name: str, shift: Floats) -> Worksheet:
        nudged = Worksheet({**pinned, name: pinned[name] + shift}, sheet.kinds)
        reduce_each_run(nudged)
        reduce_sigma_min(nudged, is_reading)
        return nudged

    wanted = [column for column in columns if column in sheet.values]
    for name, uncertainty in sources.items():
        shift = STEP * np.nan_to_num(uncertainty)
        above, below = reduced_with(name, shift), reduced_with(name, -shift)
        changes = {}
        for column in wanted:
            high, middle, low = above[column], sheet[column], below[column]
            # At the edge of a formula's range, such as water at 0 °C, only one side exists.
            change = first_known((high - low) / 2, high - middle, middle - low, 0.0) / STEP
            # Below this the difference is rounding, as when the barometer cancels out of a gauge reading.
            changes[column] = np.where(np.abs(change) > 1e-10 * np.abs(middle), change, 0.0)
        yield name, changes


def propagate(
    sheet: Worksheet, is_reading: Mask, declared: Mapping[str, Floats], columns: Iterable[str]
) -> dict[str, Floats]:
    """The standard uncertainty of each column; NaN where no declared uncertainty reaches it."""
    variances: dict[str, Floats] = {}
    for _, changes in responses(sheet, is_reading, declared, columns):
        for column, change in changes.items():
            variances[column] = variances.get(column, 0.0) + change**2
    return {column: only(variance > 0, np.sqrt(variance)) for column, variance in variances.items()}
