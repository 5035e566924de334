"""A whole simulated campaign, as its instruments would read it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.errors import UsageError
from pipeline.physics.constants import Floats
from pipeline.physics.water import water_at
from pipeline.simulate import cavities
from pipeline.simulate.struts import struts
from pipeline.simulate.sweeps import LABELS, Columns, Sweeps, deviates
from pipeline.simulate.truth import choose_truth
from schemas.columns import INPUTS, TEMPERATURE

DEFAULT_SIZE = 400
LARGEST_SIZE = 10_000_000
SIGNIFICANT_DIGITS = 6


class Series(NamedTuple):
    make: Callable[[Sweeps], Columns]
    share: float
    longest_sweep: int


SERIES = {
    "plate": Series(cavities.towed_plates, 0.60, 10),
    "free_jet": Series(cavities.free_jet_plates, 0.14, 9),
    "disk": Series(cavities.disks, 0.07, 7),
    "normal_plate": Series(cavities.normal_plates, 0.04, 5),
    "strut": Series(struts, 0.15, 6),
}
# One standard deviation of each reading, in per cent. Geometry, angle and depth are set, not read.
INSTRUMENTS = {
    "speed": 0.3,
    "ambient_pressure": 0.2,
    "cavity_pressure_drop": 1.0,
    "air_flow": 1.5,
    "drag": 1.0,
    "tare_drag": 2.0,
    "lift": 1.0,
    "side_force": 1.0,
    "cavity_length": 3.0,
    "frequency": 1.0,
}
NOISIEST = 20.0
# The log's columns, in order.
NUMBERS = (
    *("chord", "span", "alpha", "f", "speed", "water_temperature", "barometric_pressure", "ambient_pressure"),
    *("cavity_pressure_drop", "air_flow", "drag", "tare_drag", "lift", "side_force", "cavity_length"),
    *("waves", "frequency"),
)


def simulate_inputs(
    seed: int = 0,
    size: int = DEFAULT_SIZE,
    truth: Mapping[str, float | str] | None = None,
    *,
    noise: float = 1.0,
    instruments: Mapping[str, float | str] | None = None,
    scatter: float = 1.0,
    uncertainties: bool = False,
    series: Sequence[str] = (),
) -> pd.DataFrame:
    """An inputs frame of `size` runs.

    `truth` sets coefficients, as in {"concentration.c0": 0.62}. `noise` multiplies the noise of every
    instrument, and `instruments` sets single ones in per cent; `uncertainties` declares that noise in
    `u_` columns. `scatter` multiplies the flow's own scatter. `series` keeps only some of SERIES.
    """
    _check_options(seed, size, noise, scatter, series)
    coefficients, percents = choose_truth(truth), _instrument_noise(noise, instruments or {})
    *generators, reader = np.random.default_rng(seed).spawn(len(SERIES) + 1)
    columns: dict[str, Any] = {name: np.full(size, -1, dtype=np.int8) for name in LABELS}
    columns |= {name: np.full(size, np.nan) for name in NUMBERS}
    first = 0
    for (make, _, longest), count, generator in zip(
        SERIES.values(), _counts(size, series), generators, strict=True
    ):
        if count:
            # A small campaign makes its sweeps short, to keep a variety of conditions.
            length = min(max(count // 12 if make is cavities.towed_plates else count // 4, 4), longest)
            with np.errstate(all="ignore"):
                made = make(Sweeps(count, length, coefficients, scatter, generator))
            for name, values in made.items():
                columns[name][first : first + count] = values
            first += count
    for name, percent in percents.items():
        columns[name] *= 1 + percent / 100 * deviates(reader, size)
    _check_possible(columns)

    frame = {
        "run": "sim-" + pd.Series(np.arange(1, size + 1)).astype("str").str.zfill(len(str(size))),
        "origin": pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), ["simulated"]),
        **{name: pd.Categorical.from_codes(columns[name], choices) for name, choices in LABELS.items()},
        **{name: columns[name] for name in NUMBERS if not np.isnan(columns[name]).all()},
    }
    for name, percent in percents.items():
        if uncertainties and percent and name in frame:
            frame[f"u_{name}_percent"] = np.where(np.isnan(columns[name]), np.nan, percent)
    return pd.DataFrame(frame, copy=False)


def simulate_campaign(
    seed: int = 0,
    size: int = DEFAULT_SIZE,
    truth: Mapping[str, float | str] | None = None,
    *,
    units: str = "si",
    **options: Any,
) -> pd.DataFrame:
    """A run log with units in its headers. The options are those of `simulate_inputs`."""
    return as_log(simulate_inputs(seed, size, truth, **options), units)


def check_units(units: str) -> None:
    if units not in ("si", "us"):
        raise UsageError(f"'{units}' is not a system of units. Use si or us.")


def as_log(inputs: pd.DataFrame, units: str = "si") -> pd.DataFrame:
    check_units(units)
    log: dict[str, Any] = {}
    for name, column in inputs.items():
        if name not in INPUTS:
            log[f"{name.removesuffix('_percent')} [%]"] = column
        elif name == "f":
            log["submergence [chords]"] = column
        elif not INPUTS[name].unit:
            log[name] = column
        else:
            unit, values = _in_units(name, column.to_numpy(), units)
            log[f"{name} [{unit}]"] = _rounded(values)
    return pd.DataFrame(log, copy=False)


def _in_units(name: str, values: Floats, units: str) -> tuple[str, Floats]:
    quantity = INPUTS[name].quantity
    if units == "us":
        from pipeline.common.units import from_si

        return quantity.us_unit, from_si(values, quantity.us_unit, name)
    return ("degC", values - 273.15) if quantity is TEMPERATURE else (quantity.unit, values)


@np.errstate(all="ignore")
def _rounded(values: Floats) -> Floats:
    decimals = SIGNIFICANT_DIGITS - 1 - np.floor(np.log10(np.abs(values)))
    scale = 10.0 ** np.clip(np.nan_to_num(decimals), 0, 22)
    return np.round(values * scale) / scale


def _counts(size: int, series: Sequence[str]) -> list[int]:
    shares = np.array([entry.share * (not series or name in series) for name, entry in SERIES.items()])
    return np.diff(np.round(np.cumsum(shares) / shares.sum() * size), prepend=0).astype(int).tolist()


def _check_options(seed: int, size: int, noise: float, scatter: float, series: Sequence[str]) -> None:
    if not 1 <= size <= LARGEST_SIZE:
        raise UsageError(f"A campaign cannot have {size:,} runs. Ask for 1 to {LARGEST_SIZE:,}.")
    for name, value in (("seed", seed), ("noise", noise), ("scatter", scatter)):
        if not 0 <= value < math.inf:
            raise UsageError(f"The {name} cannot be {value}. Give a number from 0 up.")
    for name in series:
        if name not in SERIES:
            raise UsageError(f"There is no series '{name}'. Choose from {', '.join(SERIES)}.")


def _instrument_noise(factor: float, chosen: Mapping[str, float | str]) -> dict[str, float]:
    percents = {name: factor * percent for name, percent in INSTRUMENTS.items()}
    for name, text in chosen.items():
        if name not in INSTRUMENTS:
            raise UsageError(f"'{name}' is not a simulated instrument. Choose from {', '.join(INSTRUMENTS)}.")
        try:
            percents[name] = float(str(text).removesuffix("%"))
        except ValueError:
            raise UsageError(
                f"The noise of {name}, '{text}', is not a number. Give it in per cent."
            ) from None
    for name, percent in percents.items():
        if not 0 <= percent <= NOISIEST:
            raise UsageError(f"The noise of {name} would be {percent:g} %. Keep it from 0 to {NOISIEST:g} %.")
    return percents


def _check_possible(columns: Columns) -> None:
    """Refuse settings whose runs could not happen, which `ingest` would reject."""
    has_cavity = columns["shape"] != LABELS["shape"].index("strut")
    water = water_at(columns["water_temperature"])
    drop = columns["cavity_pressure_drop"]
    ambient = np.fmin(columns["ambient_pressure"], columns["barometric_pressure"])
    sigma = 2 * drop / (water.density * columns["speed"] ** 2)
    impossible = {
        "a C_a outside 0 to 1": has_cavity & ~(columns["air_flow"] > 0),
        "a σ that is not between 0 and 50": has_cavity & ~((sigma > 0) & (sigma < 50)),
        "a cavity pressure below vapour pressure": ambient - drop <= water.vapour_pressure,
        "no net drag": columns["drag"] <= columns["tare_drag"],
        "no side force": ~has_cavity & ~(columns["side_force"] > 0),
    }
    for name in NUMBERS:
        column = INPUTS[name]
        impossible[f"a {name} that no log may hold"] = (columns[name] > (column.high or math.inf)) | (
            column.positive & (columns[name] <= 0)
        )
    for what, where in impossible.items():
        if where.any():
            raise UsageError(
                f"These settings give {where.sum():,} of the runs {what}. "
                "Choose true coefficients nearer the published ones, or less noise and scatter."
            )
