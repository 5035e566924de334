"""The views that go sweep by sweep: air flow against σ, and which conditions pulsated."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from pipeline.common import plotting
from pipeline.common.frames import is_one_of, numbers
from pipeline.common.setups import nominal
from pipeline.fit.points import run_order
from pipeline.physics import air_demand as demand
from pipeline.physics import correlations
from pipeline.publish.plots.classes import setting_classes, text_classes, thinned
from pipeline.publish.plots.cuts import describe
from pipeline.publish.plots.marks import Marks, class_labels, draw_runs
from pipeline.publish.plots.panels import Panel, Panels, limits
from pipeline.publish.plots.views import Pool, View, body_of, by_regime

NUMBERS = (
    *("sigma", "sigma_v", "sigma_min", "air_flow", "air_volume_flow", "cavity_length", "C_D0", "Fr"),
    *("alpha", "f", "speed", "chord", "area", "aspect_ratio", "flap_angle"),
)
COLUMNS = (*NUMBERS, "sweep_direction", "date", "body")
FEWEST_RUNS, MOST_RUNS = 3, 200
SWEEPS_A_FIGURE, MOST_SWEEPS = 12, 60
GRAMS = 1000
JOINS: dict[str, dict[str, Any]] = {
    "runs in order": {"linestyle": "-", "color": "#555555"},
    "air flow rising": {"linestyle": "-", "color": plotting.VERMILION},
    "air flow falling": {"linestyle": (0, (3, 1)), "color": plotting.PURPLE},
}
JET: dict[str, Any] = {"color": plotting.BLUE, "linestyle": "--", "linewidth": 1}
VORTEX: dict[str, Any] = {"color": plotting.GREEN, "linestyle": "--", "linewidth": 1}
LOWEST: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1}
TRANSITION_ALPHA = 0.18
# By whether a condition pulsated. Both can happen at one place on the map, so neither hides the other.
OUTCOMES: dict[bool, tuple[str, dict[str, Any]]] = {
    True: ("pulsated", {"markersize": 4.5, "color": plotting.ORANGE}),
    False: ("did not pulsate", {"markersize": 8, "color": plotting.BLUE, "markerfacecolor": "none"}),
}

# Each column of the runs of one sweep.
Sweep = Mapping[str, np.ndarray]


def air_demand(pool: Pool) -> View | None:
    """Schiebe & Wetzel 1964, Fig. 10."""
    usable = pool.having("sigma", "air_flow")
    if not usable.any():
        return None
    sizes = np.bincount(pool.sweeps, usable)
    long_enough = np.flatnonzero(sizes >= min(FEWEST_RUNS, sizes.max()))
    begun = np.unique(pool.sweeps, return_index=True)[1]
    shown = np.sort(long_enough[np.argsort(begun[long_enough])[-MOST_SWEEPS:]])
    # Towed plates come first, as in the paper.
    towed = is_one_of(pool.runs, "facility", "towing_tank") & is_one_of(pool.runs, "shape", "flat_plate")
    shown = shown[np.argsort(np.bincount(pool.sweeps, towed)[shown] == 0, kind="stable")]
    rows = np.flatnonzero(usable & np.isin(pool.sweeps, shown))
    rows = rows[run_order(pool.runs, rows)]
    table = {name: numbers(pool.runs, name) for name in NUMBERS}
    for name in ("campaign", "body", "shape", "facility", "regime", "sweep_direction"):
        classes = text_classes(pool.runs, name)
        table[name] = np.array(classes.labels, dtype=object)[classes.codes]
    settings = {name: nominal(table[name], name) for name in ("alpha", "f", "chord", "aspect_ratio")}
    marks, with_campaign = (
        by_regime(pool.runs.filter(["facility", "regime"])),
        len(set(table["campaign"][rows])) > 1,
    )

    figures, drawn = [], 0
    for place, number in enumerate(shown):
        if place % SWEEPS_A_FIGURE == 0:
            figures.append(Panels.for_count(min(len(shown), SWEEPS_A_FIGURE)))
        own = rows[pool.sweeps[rows] == number]
        if len(own) > MOST_RUNS:
            own = own[thinned(len(own), MOST_RUNS)]
            figures[-1].note(f"A sweep of over {MOST_RUNS} runs shows a random sample of them.")
        sweep = {name: values[own] for name, values in (table | settings).items()}
        _draw_sweep(figures[-1], sweep, marks[own], _title(sweep, with_campaign))
        drawn += len(own)
    caption = (
        "A panel for each sweep: one body, angle, depth and speed. The dashed branches are the papers' laws at "
        "that condition, not fits; the vortex branch is for one pair of vortices, so it is drawn up to aspect "
        "ratio 2.5 only. The transition lies between the runs seen with a re-entrant jet and with trailing vortices."
    )
    if len(long_enough) > len(shown):
        caption += f" The {len(shown)} latest of {len(long_enough):,} sweeps are shown."
    if short := np.count_nonzero(sizes) - len(long_enough):
        caption += f" Conditions with under {min(FEWEST_RUNS, sizes.max()):.0f} runs, which are not drawn: {short:,}."
    return View("Air flow against σ", caption, drawn, figures[0], figures[1:])


def _title(sweep: Sweep, with_campaign: bool) -> str:
    first = {name: values[0] for name, values in sweep.items()} | {"speed": np.median(sweep["speed"])}
    known = {name: float(first[name]) for name in ("alpha", "f") if np.isfinite(first[name])}
    speed = f"{first['speed']:.3g} m/s" if np.isfinite(first["speed"]) else ""
    lines = (
        plotting.plain(first["campaign"], 28) * with_campaign,
        body_of(first),
        ", ".join(filter(None, (describe(known), speed))),
    )
    return "\n".join(filter(None, lines))


def _draw_sweep(panels: Panels, sweep: Sweep, marks: Marks, title: str) -> None:
    sigma, flow = sweep["sigma"], GRAMS * sweep["air_flow"]
    wide = flow.max() > 12 * flow.min()
    labels = (
        ("σ", "W [g/s]")
        if panels.columns > 2
        else (plotting.axis_label("sigma"), plotting.axis_label("air_flow", "g/s"))
    )
    heights = np.array([flow.min() / 1.2 if wide else 0, flow.max() * 1.1])
    panel = panels.add(*labels, np.append(sigma, 0.85 * sigma.min()), heights, log_y=wide, title=title)
    if not wide:
        panel.y_limits = (0, panel.y_limits[1])
    _join(panels, panel, sweep)
    draw_runs(panels, panel, sigma, flow, marks)
    _draw_branches(panels, panel, sweep)

    jet, vortex = (sigma[sweep["regime"] == regime] for regime in ("reentrant_jet", "trailing_vortex"))
    if len(jet) and len(vortex):
        low, high = (np.full(2, limit) for limit in panel.y_limits)
        ends = np.array([vortex.max(), jet.min()])
        panel.fill(ends, low, high, facecolor=plotting.ORANGE, alpha=TRANSITION_ALPHA)
        panels.key_area("transition", plotting.ORANGE, TRANSITION_ALPHA)
    if len(readings := sweep["sigma_min"][np.isfinite(sweep["sigma_min"])]):
        panel.plot([readings.mean()] * 2, panel.y_limits, **LOWEST)
        panels.key(plotting.symbol("sigma_min"), **LOWEST)


def _join(panels: Panels, panel: Panel, sweep: Sweep) -> None:
    """In the order run; but by air flow where that was set at random, as the line would be a scribble."""
    up, down = (sweep["sweep_direction"] == direction for direction in ("up", "down"))
    for (label, look), chosen in zip(JOINS.items(), (~(up | down), up, down), strict=True):
        sigma, flow = sweep["sigma"][chosen], sweep["air_flow"][chosen]
        if len(flow) > 1:
            steps = np.diff(np.log(flow))
            turns = np.count_nonzero(np.diff(np.sign(steps[np.abs(steps) > 0.06])))
            order = np.arange(len(flow)) if turns <= 1 else np.argsort(flow, kind="stable")
            panel.plot(sigma[order], GRAMS * flow[order], linewidth=0.7, zorder=2.5, **look)
            panels.key(label, linewidth=0.7, **look)


@np.errstate(all="ignore")
def _draw_branches(panels: Panels, panel: Panel, sweep: Sweep) -> None:
    def usual(values: np.ndarray) -> float:
        known = np.sort(values[np.isfinite(values)])
        return known[len(known) // 2] if len(known) else np.nan

    speed, chord, area, drag, sigma_v = (
        usual(sweep[name]) for name in ("speed", "chord", "area", "C_D0", "sigma_v")
    )
    sigma, shape, in_jet = panel.across(60), sweep["shape"][0], sweep["facility"][0] == "free_jet"
    sigma = sigma[sigma > 0]
    # The gas's density goes as its partial pressure, q(σ_v − σ).
    densities = sweep["air_flow"] / sweep["air_volume_flow"] / (sweep["sigma_v"] - sweep["sigma"])
    grams = GRAMS * usual(densities) * np.maximum(sigma_v - sigma, 0)
    jet = demand.reentrant_volume_flow(
        sigma, correlations.concentration(sigma), speed, area, drag, 1 + in_jet
    )
    vortex = np.full(len(sigma), np.nan)
    if shape == "disk":
        vortex = correlations.disk_entrainment(usual(sweep["Fr"]), sigma) * speed * chord**2
    elif shape == "flat_plate" and sweep["aspect_ratio"][0] <= correlations.REFERENCE_ASPECT_RATIO:
        M = usual(sweep["sigma"] * sweep["cavity_length"]) / (chord * drag)
        M = M if np.isfinite(M) else float(correlations.length_parameter(sweep["f"][0], sweep["alpha"][0]))
        vortex = demand.vortex_volume_flow(sigma, speed, *demand.cavity_size(sigma, M, chord, drag))
    for label, volume, look, holds in (
        ("published jet branch", jet, JET, shape != "strut"),
        ("published vortex branch", vortex, VORTEX, not in_jet),
    ):
        if holds and np.isfinite(flow := grams * volume).any():
            panel.plot(sigma, flow, zorder=2, **look)
            panels.key(label, **look)


def pulsation_map(pool: Pool) -> View | None:
    """Schiebe & Wetzel 1964, Fig. 12."""

    def saw(regime: str) -> np.ndarray:
        return np.bincount(pool.sweeps, pool.allowed & is_one_of(pool.runs, "regime", regime)) > 0

    pulsated = saw("pulsating")
    known = pulsated | (saw("reentrant_jet") & saw("trailing_vortex"))
    rows = np.flatnonzero(pool.having("alpha", "speed", positive=False) & known[pool.sweeps])
    # A pulsating run stands for its condition, if it has one.
    rows = rows[np.argsort(~is_one_of(pool.runs, "regime", "pulsating")[rows], kind="stable")]
    rows = rows[np.unique(pool.sweeps[rows], return_index=True)[1]]
    if not len(rows):
        return None
    runs, did = pool.take(rows, "alpha", "f", "speed", "aspect_ratio"), pulsated[pool.sweeps[rows]]
    ratios, alpha = setting_classes(runs, "aspect_ratio", 3, 3), numbers(runs, "alpha")
    against = [name for name in ("f", "speed") if np.isfinite(numbers(runs, name)).any()]
    count, facilities = int(np.count_nonzero(ratios.counts())), text_classes(runs, "facility")
    # With several aspect ratios, each has a column.
    panels = Panels.for_count(count if count > 1 else len(against))
    for name in against:
        x = numbers(runs, name)
        for code, title in enumerate(class_labels("aspect_ratio", ratios)):
            if not (own := ratios.codes == code).any():
                continue
            labels = plotting.axis_label(name), plotting.axis_label("alpha")
            panel = panels.add(*labels, limits(x, False), limits(alpha, False), title=title)
            for (place, facility), (outcome, (label, style)) in product(
                enumerate(facilities.labels), OUTCOMES.items()
            ):
                if (chosen := own & (did == outcome) & (facilities.codes == place) & np.isfinite(x)).any():
                    look = {
                        "linestyle": "none",
                        "marker": plotting.FACILITY_MARKERS.get(facility, "D"),
                        **style,
                    }
                    panel.plot(x[chosen], alpha[chosen], rows[chosen], **look)
                    panels.key(f"{label}, {plotting.words(facility)}", **look)
    caption = (
        f"{did.sum():,} of {len(did):,} conditions pulsated. A condition counts as free of pulsation only if its "
        "sweep went from a re-entrant jet to trailing vortices; one that stopped short is not drawn. Schiebe and "
        "Wetzel found pulsation below a threshold angle, and less of it at higher speeds."
    )
    return View("Which conditions pulsated", caption, len(rows), panels)
