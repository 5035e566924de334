"""First-order propagation of declared uncertainties, one instrument at a time.

Instruments are taken as independent. An uncertainty declared for a value that is itself
derived, such as `u_sigma` beside a pressure and a speed, replaces the propagated one.
Random and systematic uncertainties are carried apart, and one never replaces the other.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from pipeline.common.setups import Codes
from pipeline.physics.constants import STANDARD_PRESSURE, Floats
from pipeline.reduce.equations import reduce_each_run, reduce_sigma_min
from pipeline.reduce.worksheet import Mask, Worksheet, first_known, only
from schemas.columns import INPUTS, split_uncertainty

PERCENT = "_percent"
# Each derivative is a central difference over this share of the uncertainty.
STEP = 1e-3
FORMS = {column.name: column.form_of for column in INPUTS.values() if column.form_of}


def declared_for(inputs: pd.DataFrame, header: str) -> tuple[str, str] | None:
    """The kind of uncertainty that a column of the inputs holds, and what it is of; None if it holds none."""
    kind, name = split_uncertainty(header.removesuffix(PERCENT))
    holds = (
        kind and (name in INPUTS or name in inputs) and pd.api.types.is_numeric_dtype(inputs[header].dtype)
    )
    return (kind, name) if holds else None


def reading(inputs: pd.DataFrame, sheet: Worksheet, name: str) -> Floats:
    return sheet[name] if name in INPUTS else pd.to_numeric(inputs[name], errors="coerce").to_numpy(float)


@np.errstate(all="ignore")
def declared_uncertainties(inputs: pd.DataFrame, sheet: Worksheet, kind: str) -> dict[str, Floats]:
    """Each column's declared uncertainty of one kind as an absolute value, on the form that the row gives."""
    absolute: dict[str, Floats] = {}
    relative: dict[str, Floats] = {}
    for header in inputs.columns:
        if (declared := declared_for(inputs, header)) and declared[0] == kind:
            values = inputs[header].to_numpy(dtype=float, na_value=np.nan)
            (relative if header.endswith(PERCENT) else absolute)[declared[1]] = values
    for form, plain in FORMS.items():
        _follow_form(absolute, sheet, form, plain, _form_scale(form, sheet))
        _follow_form(relative, sheet, form, plain, np.array(1.0))
    for name, percent in relative.items():
        value = reading(inputs, sheet, name)
        absolute[name] = first_known(absolute.get(name, np.nan), np.abs(value) * percent / 100)
    return {name: values for name, values in absolute.items() if np.isfinite(values).any()}


def _form_scale(form: str, sheet: Worksheet) -> Floats:
    """The change in the plain column for a unit change in its form."""
    if form == "f":
        return sheet["chord"]
    if form == "air_flow_standard":
        return STANDARD_PRESSURE / (sheet.gas_constant * sheet["air_reference_temperature"])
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


@np.errstate(all="ignore")
def shared_direction(values: Floats, uncertainty: Floats, sharing: Codes) -> Floats:
    """+1 or −1: the way that one shared error moves each reading.

    An error of zero moves all readings one way. One of gain, known by an uncertainty that keeps in
    proportion to its reading, moves a negative reading down when it moves a positive one up.
    """
    if not (values < 0).any():
        return np.array(1.0)
    sizes = np.broadcast_arrays(np.log(uncertainty), np.log(uncertainty / np.abs(values)), sharing)[:2]
    logarithms = pd.DataFrame(np.where(np.isfinite(sizes).all(axis=0), sizes, np.nan).T)
    absolute, relative = logarithms.groupby(sharing).transform("var").to_numpy().T
    return np.where((relative < absolute - 1e-18) & (values < 0), -1.0, 1.0)
