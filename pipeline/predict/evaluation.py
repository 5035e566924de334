"""The numbers of a prediction: central values, and intervals from seeded draws of the coefficients."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.physics import air_demand, correlations
from pipeline.physics.constants import Floats
from pipeline.physics.walls import sigma_choked
from pipeline.predict.cavity import Cavity, cavity_of
from pipeline.predict.inverse import Roots, drawn_sigma, find_roots
from pipeline.predict.laws import Law, Laws

ECHOED = (
    *(
        "run",
        "facility",
        "shape",
        "chord",
        "span",
        "aspect_ratio",
        "area",
        "alpha",
        "submergence",
        "f",
        "speed",
    ),
    *("water_temperature", "gas_temperature", "water_density", "salinity", "gas", "ambient_pressure"),
    *("tunnel_area", "blockage", "sigma_choked", "sigma_v", "Fr", "C_D0", "C_D0_source"),
)
MOST_WAVES, FEWEST_WAVES = 30, 8
# For the draws, bisection to a few parts in a million is enough.
DRAW_STEPS = 22
ROWS_AT_ONCE = 8
# An end of an interval that is this many times its value is the tail of a guess, and is left open.
OPEN_END = 1000


def bodies(conditions: pd.DataFrame, laws: Laws) -> Iterator[tuple[pd.DataFrame, list[Law]]]:
    """The conditions, in groups that share their coefficients."""
    conditions = conditions.assign(sigma_choked=sigma_choked(conditions["C_D0"], conditions["blockage"]))
    keys = ["facility", "shape", "aspect_ratio", "drag_model"]
    for _, rows in conditions.groupby(keys, observed=True, dropna=False):
        yield laws.for_body(rows)


def mean_cavity(rows: pd.DataFrame, laws: Sequence[Law]) -> Cavity:
    return cavity_of(rows, {name: value for law in laws for name, value in law.values.items()})


def _roots(cavity: Cavity, laws: Sequence[Law]) -> Roots | None:
    """None where every condition gives its σ."""
    if not np.isnan(cavity.at["sigma"]).any():
        return None
    jet = next(law for law in laws if law.name == "jet")
    return find_roots(cavity, jet.ranges.get("sigma", (0.0, np.inf)))


def _frame(columns: dict[str, Any], rows: pd.DataFrame) -> pd.DataFrame:
    shape = (len(rows), 1)
    return pd.DataFrame(
        {name: np.broadcast_to(values, shape)[:, 0] for name, values in columns.items()}, rows.index
    )


@np.errstate(all="ignore")
def central_values(rows: pd.DataFrame, laws: Sequence[Law]) -> pd.DataFrame:
    cavity = mean_cavity(rows, laws)
    at, roots = cavity.at, _roots(cavity, laws)
    solved = np.isnan(at["sigma"])
    sigma = np.where(solved, roots.sigma if roots else np.nan, at["sigma"])
    natural = (sigma >= at["sigma_v"]) | (cavity.floor >= at["sigma_v"]) & solved
    out_of_reach = (sigma < np.fmax(cavity.lowest_likely_floor, at["sigma_choked"])) & ~natural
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
        [natural, out_of_reach, trailing, has_jet & (cavity.free_jet | cavity.knows_vortices)],
        [
            np.array(name, dtype=object)
            for name in ("natural", "out_of_reach", "trailing_vortex", "reentrant_jet")
        ],
        np.array(None),
    )
    C_D = correlations.drag_coefficient(held, at["C_D0"], at["C_D0_slope"])
    # C_a as a run with the C_D shown would give it.
    air_per_water = C_a / (1 - C_a) * cavity.drag("jet", held) * (1 + held) / C_D

    above_vapour = at["sigma_v"] * at["dynamic_pressure"]
    peak_speed = air_demand.peak_demand_speed(sigma, above_vapour, at["water_density"])
    # At the peak P_a is two thirds of P∞ − P_v, and the jet's volume flow goes as the speed.
    peak_density = cavity.density(at["sigma_v"] / 3)
    C_a_asked = cavity.concentration(sigma)
    peak_flow = (
        np.where((C_a_asked > 0) & (C_a_asked < 1), cavity.jet(sigma), np.nan) * peak_speed / at["speed"]
    )
    length_2d, thickness_2d = cavity.size_2d(held)
    results = {
        "solved_for": np.where(solved, "sigma", "air_flow"),
        "sigma": np.where(natural & solved, at["sigma_v"], sigma),
        "air_flow": air_flow,
        "air_volume_flow": air_flow / density,
        "regime": regime,
        "sigma_transition": np.where(np.isfinite(cavity.transition), cavity.transition, np.nan),
        "sigma_min": cavity.sigma_min,
        "cavity_length": cavity.length(held),
        "cavity_thickness": cavity.thickness(held),
        "C_a": np.where(has_jet & ~trailing, air_per_water / (1 + air_per_water), np.nan),
        "M": cavity.M,
        "C_D": C_D,
        "C_L": np.sign(at["alpha"]) * at["C_L0"] * (1 + at["lift_slope"] * held),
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
    table = pd.concat(
        [rows[[name for name in ECHOED if name in rows]], _frame(results, rows)], axis="columns"
    )
    others = roots.others if roots else [()] * len(rows)
    return table.assign(other_sigmas=pd.Series(others, rows.index, dtype=object))


def _drawn(laws: Sequence[Law]) -> dict[str, Floats | float]:
    """Each law has a seed of its own, so that a result never depends on what else was asked."""
    drawn: dict[str, Floats | float] = {}
    for seed, law in enumerate(laws):
        drawn |= law.values
        drawn |= law.draw(np.random.default_rng(seed)) if law.draw else {}
    return drawn


def _ends(name: str, draws: Floats, known: Any) -> dict[str, Floats]:
    """The middle 95 % of each row of draws; NaN for an end that is open."""
    ends = np.quantile(np.atleast_2d(draws), (0.025, 0.975), axis=1, method="inverted_cdf", keepdims=True)
    ends = np.where(known & np.isfinite(ends), ends, np.nan)
    return {f"{name}_low": ends[0], f"{name}_high": ends[1]}


@np.errstate(all="ignore")
def intervals(rows: pd.DataFrame, laws: Sequence[Law], central: pd.DataFrame) -> pd.DataFrame:
    """Where 95 % of new runs would fall. None is given for a result whose main law has no known scatter."""
    drawn, known = _drawn(laws), {"floor": False} | {law.name: law.draw is not None for law in laws}
    is_plate = rows["shape"].iloc[0] == "flat_plate"
    for name in ("vortices", "thickness") * is_plate:
        known[name] &= known["length"]
    parts = []
    for first in range(0, len(rows), ROWS_AT_ONCE):
        some = rows.iloc[first : first + ROWS_AT_ONCE]
        cavity, mean = cavity_of(some, drawn, DRAW_STEPS), central.loc[some.index]
        regime = mean["regime"].to_numpy()[:, np.newaxis]
        solved = (mean["solved_for"] == "sigma").to_numpy()[:, np.newaxis]
        at_floor = solved & (mean["sigma"] <= mean["sigma_min"]).to_numpy()[:, np.newaxis]
        choked = solved & (mean["sigma"] <= mean["sigma_choked"]).to_numpy()[:, np.newaxis]
        knows_flow = np.where(regime == "trailing_vortex", known["vortices"], known["jet"])
        knows_sigma = np.where(at_floor, known["floor"], knows_flow) & ~choked
        sigma = shifted = cavity.at["sigma"]
        if solved.any() and (roots := _roots(centre := mean_cavity(some, laws), laws)):
            sigma = np.where(solved, drawn_sigma(cavity, centre, roots), sigma)
            # σ from another draw: with the one that set it, a long cavity and a high σ would cancel.
            shifted = np.roll(sigma, 1, axis=1)
        flow = np.where(cavity.concentration(sigma) < 1, cavity.air_flow(sigma), np.inf)
        # A σ beyond the laws' reach leaves no cavity.
        length, thickness = (
            np.where(np.isnan(size), np.where(shifted == 0, np.inf, 0), size)
            for size in (cavity.length(shifted), cavity.thickness(shifted))
        )
        sized = ~solved | knows_sigma
        ends = {
            **_ends("air_flow", flow, ~solved & knows_flow & (regime != "natural")),
            **_ends("sigma", sigma, solved & knows_sigma & (regime != "natural")),
            **_ends("sigma_transition", cavity.transition, known["jet"] & known["vortices"]),
            **_ends("sigma_min", cavity.sigma_min, known["floor"]),
            **_ends("cavity_length", length, known["length"] & sized),
            **_ends("cavity_thickness", thickness, known["thickness"] & (sized | is_plate)),
        }
        part = _frame(ends, some)
        for name in part:
            part[name] = part[name].where(part[name] <= OPEN_END * mean[name.rpartition("_")[0]])
        parts.append(part)
    return pd.concat(parts)


@np.errstate(all="ignore")
def pulsation(rows: pd.DataFrame, laws: Sequence[Law], with_intervals: bool) -> pd.DataFrame:
    """Each wave count from 1 to the last that σ_min allows, and at least to FEWEST_WAVES."""
    cavity, spread = mean_cavity(rows, laws), cavity_of(rows, _drawn(laws)) if with_intervals else None
    known = {law.name: law.draw is not None for law in laws}
    parts = []
    for waves in range(1, MOST_WAVES + 1):
        sigma, frequency = cavity.pulsation(waves)
        listed = (sigma >= cavity.floor) | (waves <= FEWEST_WAVES)
        if not listed.any():
            break
        draws = spread.pulsation(waves) if spread else (sigma, frequency)
        has_interval = with_intervals & known["pulsation"]
        columns = {
            "waves": waves,
            "sigma": sigma,
            "frequency": frequency,
            "reachable": ~(sigma < cavity.floor),
        }
        columns |= _ends("sigma", draws[0], has_interval)
        columns |= _ends("frequency", draws[1], has_interval & known["length"])
        parts.append(_frame(columns, rows)[np.broadcast_to(listed, (len(rows), 1))[:, 0]])
    return pd.concat(parts).rename_axis("condition").reset_index()
