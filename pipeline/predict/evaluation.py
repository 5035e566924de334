"""The numbers of a prediction: central values, and intervals from seeded draws of the coefficients."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.physics import air_demand
from pipeline.physics.constants import Floats
from pipeline.predict.cavity import Cavity
from pipeline.predict.laws import Law, Laws

ECHOED = (
    *("run", "facility", "chord", "span", "aspect_ratio", "area", "alpha", "submergence", "f", "speed"),
    *("water_temperature", "gas_temperature", "water_density", "ambient_pressure", "sigma_v", "Fr"),
    *("C_D0", "C_D0_source"),
)
MOST_WAVES, FEWEST_WAVES = 30, 8
# For the draws, bisection to a few parts in a million is enough.
DRAW_STEPS = 22
ROWS_AT_ONCE = 8


def plates(conditions: pd.DataFrame, laws: Laws) -> Iterator[tuple[pd.DataFrame, list[Law]]]:
    """The conditions, in groups that share their coefficients."""
    for key, rows in conditions.groupby(["facility", "aspect_ratio", "drag_constant"], observed=True):
        yield rows, laws.for_plate(*key)


def mean_cavity(rows: pd.DataFrame, laws: Sequence[Law]) -> Cavity:
    return Cavity(rows, {name: value for law in laws for name, value in law.values.items()})


def _frame(columns: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    shape = (len(rows), 1)
    return pd.DataFrame(
        {name: np.broadcast_to(values, shape)[:, 0] for name, values in columns.items()}, rows.index
    )


@np.errstate(all="ignore")
def central_values(rows: pd.DataFrame, laws: Sequence[Law]) -> pd.DataFrame:
    cavity = mean_cavity(rows, laws)
    at = cavity.at
    solved = np.isnan(at["sigma"])
    sigma = np.where(np.isfinite(cavity.sigma) & (cavity.sigma > 0), cavity.sigma, np.nan)
    natural = (sigma >= at["sigma_v"]) | (cavity.sigma_min >= at["sigma_v"]) & solved
    out_of_reach = (sigma < cavity.sigma_min) & ~natural
    # No ventilated cavity has a σ that is out of reach or above σ_v, so nothing is said of one.
    held = np.where(out_of_reach | natural, np.nan, sigma)
    trailing = held < cavity.transition
    C_a = cavity.concentration(held)
    has_jet = (C_a > 0) & (C_a < 1)
    density = cavity.density(held)
    jet, vortices = np.where(has_jet, cavity.jet(held) * density, np.nan), cavity.vortices(held) * density
    needed = np.where(natural, 0.0, np.where(trailing, vortices, jet))
    air_flow = np.where(solved, at["air_flow"], needed)
    regime = np.select(
        [natural, out_of_reach, trailing, has_jet & (cavity.free_jet | np.isfinite(cavity.M))],
        [
            np.array(name, dtype=object)
            for name in ("natural", "out_of_reach", "trailing_vortex", "reentrant_jet")
        ],
        np.array(None),
    )

    above_vapour = at["sigma_v"] * at["dynamic_pressure"]
    peak_speed = air_demand.peak_demand_speed(sigma, above_vapour, at["water_density"])
    # At the peak P_a is two thirds of P∞ − P_v, and the jet's volume flow goes as the speed.
    peak_density = cavity.density(at["sigma_v"] / 3)
    C_a_asked = cavity.concentration(sigma)
    peak_flow = (
        np.where((C_a_asked > 0) & (C_a_asked < 1), cavity.jet(sigma), np.nan) * peak_speed / at["speed"]
    )
    length, thickness = cavity.size(held)
    length_2d, thickness_2d = cavity.size_2d(held)
    results = {
        "solved_for": np.where(solved, "sigma", "air_flow"),
        "sigma": np.where(natural & solved, at["sigma_v"], sigma),
        "air_flow": air_flow,
        "air_volume_flow": air_flow / density,
        "regime": regime,
        "sigma_transition": np.where(np.isfinite(cavity.transition), cavity.transition, np.nan),
        "sigma_min": cavity.sigma_min,
        "cavity_length": length,
        "cavity_thickness": thickness,
        "C_a": np.where(has_jet & ~trailing, C_a, np.nan),
        "M": cavity.M,
        "air_flow_reentrant": jet,
        "air_flow_vortex": vortices,
        "air_flow_at_sigma_min": cavity.air_flow(cavity.sigma_min),
        "peak_speed": peak_speed,
        "peak_air_flow": peak_flow * peak_density,
        "air_flow_2d": cavity.vortices_2d(held) * density,
        "sigma_transition_2d": cavity.crossing(cavity.vortices_2d),
        "cavity_length_2d": length_2d,
        "cavity_thickness_2d": thickness_2d,
    }
    return pd.concat([rows[[name for name in ECHOED if name in rows]], _frame(results, rows)], axis="columns")


def _drawn(laws: Sequence[Law]) -> dict[str, Floats | float]:
    """Each law has a seed of its own, so that a result never depends on what else was asked."""
    drawn: dict[str, Floats | float] = {}
    for seed, law in enumerate(laws):
        drawn |= law.values
        drawn |= law.draw(np.random.default_rng(seed)) if law.draw else {}
    return drawn


def _ends(name: str, draws: Floats, known: Any) -> dict[str, Floats]:
    """The middle 95 % of each row of draws; NaN for an end that is open."""
    ends = np.quantile(draws, (0.025, 0.975), axis=1, method="inverted_cdf", keepdims=True)
    ends = np.where(known & np.isfinite(ends), ends, np.nan)
    return {f"{name}_low": ends[0], f"{name}_high": ends[1]}


@np.errstate(all="ignore")
def intervals(rows: pd.DataFrame, laws: Sequence[Law], central: pd.DataFrame) -> pd.DataFrame:
    """Where 95 % of new runs would fall. None is given for a result whose main law has no known scatter."""
    drawn, known = _drawn(laws), {law.name: law.draw is not None for law in laws}
    parts = []
    for first in range(0, len(rows), ROWS_AT_ONCE):
        some = rows.iloc[first : first + ROWS_AT_ONCE]
        cavity, mean = Cavity(some, drawn, DRAW_STEPS), central.loc[some.index]
        regime = mean["regime"].to_numpy()[:, np.newaxis]
        solved = (mean["solved_for"] == "sigma").to_numpy()[:, np.newaxis]
        at_floor = solved & (mean["sigma"] <= mean["sigma_min"]).to_numpy()[:, np.newaxis]
        knows_flow = np.where(regime == "trailing_vortex", known["cavity_length"], known["concentration"])
        knows_sigma = np.where(at_floor, known["sigma_min"], knows_flow)
        sigma = cavity.sigma
        # M from another draw: with the one that set σ, a long cavity and a high σ would cancel.
        length = air_demand.cavity_size(sigma, np.roll(cavity.M, 1, axis=1), cavity.at["chord"], cavity.C_D0)[
            0
        ]
        flow = np.where(cavity.concentration(sigma) < 1, cavity.air_flow(sigma), np.inf)
        ends = {
            **_ends("air_flow", flow, ~solved & knows_flow & (regime != "natural")),
            **_ends("sigma", sigma, solved & knows_sigma & (regime != "natural")),
            **_ends("sigma_transition", cavity.transition, known["concentration"] & known["cavity_length"]),
            **_ends("sigma_min", cavity.sigma_min, known["sigma_min"]),
            **_ends("cavity_length", length, known["cavity_length"] & (~solved | knows_sigma)),
            **_ends("cavity_thickness", cavity.size(np.array(1.0))[1], known["cavity_length"]),
        }
        part = _frame(ends, some)
        for name in part:
            part[name] = part[name].where(mean[name.rpartition("_")[0]].notna())
        parts.append(part)
    return pd.concat(parts)


@np.errstate(all="ignore")
def pulsation(rows: pd.DataFrame, laws: Sequence[Law], with_intervals: bool) -> pd.DataFrame:
    """Each wave count from 1 to the last that σ_min allows, and at least to FEWEST_WAVES."""
    cavity, spread = mean_cavity(rows, laws), Cavity(rows, _drawn(laws)) if with_intervals else None
    known = {law.name: law.draw is not None for law in laws}
    parts = []
    for waves in range(1, MOST_WAVES + 1):
        sigma, frequency = cavity.pulsation(waves)
        listed = (sigma >= cavity.sigma_min) | (waves <= FEWEST_WAVES)
        if not listed.any():
            break
        draws = spread.pulsation(waves) if spread else (sigma, frequency)
        has_interval = with_intervals & known["pulsation"]
        columns = {
            "waves": waves,
            "sigma": sigma,
            "frequency": frequency,
            "reachable": ~(sigma < cavity.sigma_min),
        }
        columns |= _ends("sigma", draws[0], has_interval)
        columns |= _ends("frequency", draws[1], has_interval & known["cavity_length"])
        parts.append(_frame(columns, rows)[np.broadcast_to(listed, (len(rows), 1))[:, 0]])
    return pd.concat(parts).rename_axis("condition").reset_index()
