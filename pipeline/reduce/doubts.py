"""Values that are possible, and so are stored, but that a user should look at again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.common.setups import ANGLES, SETUP_NUMBERS, STATED, TOLERANCES
from pipeline.physics.constants import Floats
from pipeline.reduce.reduction import Reduction
from pipeline.reduce.worksheet import Mask, Worksheet
from schemas.results import RESULTS, RUN_COLUMNS

# Wide enough for a value printed to two digits.
TOLERANCE = 0.02
# Two per cent of an absolute pressure would hide a whole cavity pressure drop.
ABSOLUTE_PRESSURE_TOLERANCE = 0.002
# sigma_choked rests on C_D0, which may be an estimate.
CHOKING_MARGIN = 0.1
# In tolerances, from the middle of a set-up that the user states.
WIDEST_STATED = 5


@dataclass(frozen=True)
class Doubt:
    column: str
    positions: NDArray[np.intp]
    # The words for one of those positions.
    message: Callable[[int], str]
    remedy: str


def _doubt(column: str, where: Mask, message: str, remedy: str) -> Iterator[Doubt]:
    if where.any():
        yield Doubt(column, np.flatnonzero(where), lambda _: message, remedy)


def _disagreement(
    name: str, given: Floats, implied: Floats, tolerance: float, remedy: str
) -> Iterator[Doubt]:
    differs = np.abs(given - implied) > tolerance * np.maximum(np.abs(given), np.abs(implied))
    unit = f" {RUN_COLUMNS[name].unit}".rstrip()

    def message(row: int) -> str:
        return (
            f"the given {name}, {given[row]:.6g}{unit}, disagrees with the "
            f"{np.broadcast_to(implied, differs.shape)[row]:.6g}{unit} that the row's other cells give."
        )

    if differs.any():
        yield Doubt(name, np.flatnonzero(differs), message, remedy)


def _wide_setups(inputs: pd.DataFrame, sheet: Worksheet) -> Iterator[Doubt]:
    if STATED not in inputs:
        return
    labels = [inputs[name] for name in ("campaign", STATED) if name in inputs]
    for name in (name for name in SETUP_NUMBERS if name in sheet.values and name != "submergence"):
        values = pd.Series(np.broadcast_to(sheet[name], len(inputs)), inputs.index)
        middle = values.groupby(labels, observed=True).transform("median")
        allowed = WIDEST_STATED * TOLERANCES[name] * (1 if name in ANGLES else middle)
        yield from _doubt(
            STATED,
            ((values - middle).abs() > allowed).to_numpy(),
            f"this run's {name} is far from that of others with its label, yet they count as one set-up.",
            "Check the label.",
        )


def find_doubts(reduction: Reduction, recomputed: pd.DataFrame | None = None) -> Iterator[Doubt]:
    """`recomputed` holds the cells of an export that ventcav had filled in, and has now worked out again."""
    sheet, inputs = reduction.sheet, reduction.inputs
    for name, implied in sheet.implied.items():
        absolute = name in ("ambient_pressure", "cavity_pressure")
        tolerance = ABSOLUTE_PRESSURE_TOLERANCE if absolute else TOLERANCE
        remedy = "The given value is used; empty its cell to use the other."
        yield from _disagreement(name, sheet.given[name], implied, tolerance, remedy)
    for name in RESULTS:
        if f"given_{name}" in inputs and not RESULTS[name].unit:
            given = pd.to_numeric(inputs[f"given_{name}"], errors="coerce").to_numpy(dtype=float)
            if name == "blockage":
                # As often given in per cent as not.
                given = np.where(given > 10 * sheet[name], given / 100, given)
            remedy = f"{name} is always worked out; yours is kept as given_{name}."
            yield from _disagreement(name, given, sheet[name], TOLERANCE, remedy)
    for name, exported in () if recomputed is None else recomputed.select_dtypes("number").items():
        remedy = "It was worked out again; to use yours, take its name out of the row's `computed` cell."
        yield from _disagreement(name, exported.to_numpy(dtype=float), sheet[name], 1e-6, remedy)

    from_barometer = sheet.has("barometric_pressure") & ~sheet.was_given("barometric_pressure")
    one_absolute = sheet.was_given("cavity_pressure") != sheet.was_given("ambient_pressure")
    difference_known = sheet.was_given("cavity_pressure_drop") | sheet.was_given("sigma")
    yield from _doubt(
        "cavity_pressure",
        from_barometer & one_absolute & ~difference_known & sheet.has("sigma"),
        "σ comes from an absolute pressure and the assumed barometer, so the day's weather is in it.",
        "Give barometric_pressure, or cavity_pressure_drop.",
    )
    yield from _doubt(
        "tunnel_area",
        np.atleast_1d(sheet["sigma"] < (1 - CHOKING_MARGIN) * sheet["sigma_choked"]),
        "σ is below sigma_choked, the lowest that a closed tunnel of this area allows.",
        "Check tunnel_area, and where P∞ and the speed are measured.",
    )
    yield from _wide_setups(inputs, sheet)
    if sheet.was_given("tare_drag").any():
        campaign = pd.factorize(inputs["campaign"])[0] if "campaign" in inputs else np.zeros(len(inputs))
        tared = np.isin(campaign, campaign[sheet.was_given("tare_drag")])
        yield from _doubt(
            "tare_drag",
            tared & sheet.was_given("drag") & ~sheet.was_given("tare_drag"),
            "no tare is taken off this drag, though other rows have one.",
            "Fill in the tare, or 0 if the drag is already net.",
        )
