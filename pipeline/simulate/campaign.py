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
from pipeline.simulate.sweeps import LABELS, LAWS, Columns, Sweeps, deviates
from pipeline.simulate.truth import Truth, choose_truth
from schemas.columns import INPUTS, RANDOM, SYSTEMATIC, TEMPERATURE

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
    "cavity_thickness": 3.0,
}
NOISIEST = 20.0
MOST_LABS = 1000
# How far a setting that is logged as measured may be from its true value: in degrees, and as shares.
ANGLE_REACH, SETTING_REACH = 0.03, {"f": 0.003, "chord": 0.001, "span": 0.001}
# The log's columns, in order.
NUMBERS = (
    *("chord", "span", "alpha", "f", "speed", "water_temperature", "barometric_pressure", "ambient_pressure"),
    *("cavity_pressure_drop", "air_flow", "drag", "tare_drag", "lift", "side_force", "cavity_length"),
    *("cavity_thickness", "waves", "frequency"),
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
    calibration: float | str | Mapping[str, float | str] = 0.0,
    sweep_offset: float = 0.0,
    labs: int | Sequence[int] = 1,
    lab_offset: float = 0.0,
    measured_settings: bool = False,
) -> pd.DataFrame:
    """An inputs frame of simulated runs. `Workspace.simulate` says what the options mean."""
    series = [series] if isinstance(series, str) else series
    sizes = _lab_sizes(size, labs)
    _check_options(seed, noise, scatter, series)
    coefficients = choose_truth(truth)
    percents = _by_instrument(
        "noise", {name: noise * u for name, u in INSTRUMENTS.items()}, instruments or {}
    )
    if not isinstance(calibration, Mapping):
        calibration = dict.fromkeys(INSTRUMENTS, calibration)
    biases = _by_instrument("calibration error", dict.fromkeys(INSTRUMENTS, 0.0), calibration)
    offsets = _percent("sweep offset", sweep_offset) / 100, _percent("lab offset", lab_offset) / 100

    root, size, first = np.random.default_rng(seed), sum(sizes), 0
    columns: dict[str, Any] = {name: np.full(size, -1, dtype=np.int8) for name in LABELS}
    columns |= {name: np.full(size, np.nan) for name in NUMBERS}
    for count in sizes:
        lab = {name: values[first : first + count] for name, values in columns.items()}
        *generators, reader, shared = root.spawn(len(SERIES) + 2)
        lab_offsets = dict(zip(LAWS, offsets[1] * deviates(shared, len(LAWS)), strict=True))
        _run_series(lab, series, coefficients, scatter, generators, offsets[0], lab_offsets)
        for name, bias in zip(INSTRUMENTS, deviates(shared, len(INSTRUMENTS)), strict=True):
            lab[name] *= (1 + percents[name] / 100 * deviates(reader, count)) * (
                1 + biases[name] / 100 * bias
            )
        if measured_settings:
            _measure_settings(lab, shared)
        first += count
    _check_possible(columns)

    frame = {
        "run": "sim-" + pd.Series(np.arange(1, size + 1)).astype("str").str.zfill(len(str(size))),
        "origin": pd.Categorical.from_codes(np.zeros(size, dtype=np.int8), ["simulated"]),
        **{name: pd.Categorical.from_codes(columns[name], choices) for name, choices in LABELS.items()},
        **{name: columns[name] for name in NUMBERS if not np.isnan(columns[name]).all()},
    }
    if len(sizes) > 1:
        names = [f"simulated lab {at + 1}" for at in range(len(sizes))]
        frame = {"campaign": pd.Categorical.from_codes(np.repeat(range(len(sizes)), sizes), names), **frame}
    for prefix, errors in ((RANDOM, percents), (SYSTEMATIC, biases)):
        for name, percent in errors.items():
            if uncertainties and percent and name in frame:
                frame[f"{prefix}{name}_percent"] = np.where(np.isnan(columns[name]), np.nan, percent)
    return pd.DataFrame(frame, copy=False)


def _run_series(
    lab: Columns,
    series: Sequence[str],
    truth: Truth,
    scatter: float,
    generators: Sequence[np.random.Generator],
    sweep_deviation: float,
    lab_offsets: Mapping[str, float],
) -> None:
    """Fill one lab's columns with the true values of its runs."""
    first, counts = 0, _counts(len(lab["speed"]), series)
    for (make, _, longest), count, generator in zip(SERIES.values(), counts, generators, strict=True):
        if count:
            # A small campaign makes its sweeps short, to keep a variety of conditions.
            length = min(max(count // 12 if make is cavities.towed_plates else count // 4, 4), longest)
            with np.errstate(all="ignore"):
                made = make(Sweeps(count, length, truth, scatter, generator, sweep_deviation, lab_offsets))
            for name, values in made.items():
                lab[name][first : first + count] = values
            first += count


def _measure_settings(lab: Columns, generator: np.random.Generator) -> None:
    """Angle and depth are read for each run, and a body's size once."""
    count = len(lab["alpha"])
    lab["alpha"] += np.round(generator.uniform(-ANGLE_REACH, ANGLE_REACH, count), 2)
    lab["f"][:] = np.round(lab["f"] * (1 + SETTING_REACH["f"] * generator.uniform(-1, 1, count)), 3)
    for name in ("chord", "span"):
        lab[name] *= 1 + SETTING_REACH[name] * generator.uniform(-1, 1, len(LABELS["body"]))[lab["body"]]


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


def _lab_sizes(size: int, labs: int | Sequence[int]) -> list[int]:
    sizes = list(labs) if isinstance(labs, Sequence) else []
    size, count = (sum(sizes), len(sizes)) if isinstance(labs, Sequence) else (size, labs)
    if not 1 <= size <= LARGEST_SIZE:
        raise UsageError(f"A campaign cannot have {size:,} runs. Ask for 1 to {LARGEST_SIZE:,}.")
    if not 1 <= count <= min(size, MOST_LABS) or min(sizes, default=1) < 1:
        raise UsageError(f"The labs cannot be {labs}. Ask for 1 to {MOST_LABS:,}, each with a run or more.")
    return sizes or [(size + at) // count for at in reversed(range(count))]


def _check_options(seed: int, noise: float, scatter: float, series: Sequence[str]) -> None:
    for name, value in (("seed", seed), ("noise", noise), ("scatter", scatter)):
        if not 0 <= value < math.inf:
            raise UsageError(f"The {name} cannot be {value}. Give a number from 0 up.")
    for name in series:
        if name not in SERIES:
            raise UsageError(f"There is no series '{name}'. Choose from {', '.join(SERIES)}.")


def _by_instrument(
    error: str, defaults: Mapping[str, float], chosen: Mapping[str, float | str]
) -> dict[str, float]:
    for name in chosen:
        if name not in INSTRUMENTS:
            raise UsageError(f"'{name}' is not a simulated instrument. Choose from {', '.join(INSTRUMENTS)}.")
    return {name: _percent(f"{error} of {name}", given) for name, given in {**defaults, **chosen}.items()}


def _percent(what: str, given: float | str) -> float:
    try:
        percent = float(str(given).removesuffix("%"))
    except ValueError:
        raise UsageError(f"The {what}, '{given}', is not a number. Give it in per cent.") from None
    if not 0 <= percent <= NOISIEST:
        raise UsageError(f"The {what} would be {percent:g} %. Keep it from 0 to {NOISIEST:g} %.")
    return percent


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
                "Choose true coefficients nearer the published ones, or smaller errors."
            )
