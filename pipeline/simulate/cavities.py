"""Air-flow sweeps behind plates and disks: the true values of each run, in SI.

σ is set first and the air flow follows from it. A run's regime rests on the mean curves, never on
its own scatter, which would bias the fits that select by regime.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.physics import air_demand
from pipeline.physics import correlations as laws
from pipeline.physics.constants import GRAVITY, Floats
from pipeline.physics.plate_drag import drag_factor, estimate_cd0
from pipeline.physics.water import water_at
from pipeline.simulate.sweeps import BODIES, FOOT, INCH, Columns, Sweeps, labels, regimes

# Chord and span in inches, in the order of BODIES.
PLATES = np.array([(3, 7.5), (3, 12), (2, 5), (3, 18), (4, 10)])
ANGLES = (8, 10, 12, 14, 16, 18, 20)
DISK_DRAG = 0.82
TARE_COEFFICIENT = 0.01
HIGHEST_SIGMA = 0.35
# Where the length exponent is not 1, the published M still holds at this σ.
PIVOT_SIGMA = 0.15
# Standard deviations: absolute for C_a and Fr·σ_min, and of the logarithm for the rest.
SCATTER = {"C_a": 0.015, "M": 0.06, "Fr_sigma_min": 0.02, "C_D": 0.015, "sigma_v": 0.05, "flow": 0.08}
SCATTER |= {"size": 0.04}


@dataclass
class Body:
    """A body in a stream, for each run of a series."""

    sweeps: Sweeps
    chord: Floats | float
    area: Floats | float
    aspect_ratio: Floats | float
    mean_C_D0: Floats | float
    speed: Floats
    walls: int = 1

    def __post_init__(self) -> None:
        self.temperature = self.sweeps.water_temperature()
        self.water = water_at(self.temperature)
        self.mean_C_D0 = self.mean_C_D0 * self.sweeps.offset("C_D")
        self.C_D0 = self.mean_C_D0 * (1 + self.sweeps.scatter(SCATTER["C_D"]))

    @property
    def q(self) -> Floats:
        return self.water.density * self.speed**2 / 2

    def steepening(self, sigma: Floats) -> Floats:
        """The true drag over the papers' C_D0·(1 + σ)."""
        return (1 + self.sweeps.truth["drag_slope"]["k"] * sigma) / (1 + sigma)

    def size_factor(self, model: str) -> Floats:
        """The k of a law of size, with its scatter; NaN, and so not logged, unless it was chosen."""
        k = self.sweeps.truth[model]["k"] if model in self.sweeps.truth.chosen else np.nan
        return k * self.sweeps.offset("size") * np.exp(self.sweeps.scatter(SCATTER["size"], aside=True))

    def towed_at(self, f: Floats | float) -> tuple[Columns, Floats]:
        """The columns that place it in the towing tank, and its σ_v there."""
        barometer = self.sweeps.drawn(98_500, 102_500, -1)
        ambient = barometer + self.water.density * GRAVITY * np.multiply(f, self.chord)
        columns = {**labels(facility="towing_tank"), "f": f, "barometric_pressure": barometer}
        return columns, (ambient - self.water.vapour_pressure) / self.q

    def jet_flow(self, sigma: Floats, *, scattered: bool = False) -> Floats:
        line = self.sweeps.truth.concentration
        C_a = line["c0"] - line["c1"] * sigma + line["c2"] * sigma * self.aspect_ratio
        if scattered:
            C_a = C_a * self.sweeps.offset("C_a") + self.sweeps.scatter(SCATTER["C_a"])
        C_D0 = (self.C_D0 if scattered else self.mean_C_D0) * self.steepening(sigma)
        return air_demand.reentrant_volume_flow(sigma, C_a, self.speed, self.area, C_D0, self.walls)

    def readings(self, sigma: Floats, sigma_v: Floats, volume_flow: Floats) -> Columns:
        tare = TARE_COEFFICIENT * self.q * self.area
        return {
            "chord": self.chord,
            "speed": self.speed,
            "water_temperature": self.temperature,
            "cavity_pressure_drop": sigma * self.q,
            "air_flow": volume_flow * air_demand.air_density(sigma, sigma_v, self.q, self.temperature),
            "drag": self.C_D0 * self.steepening(sigma) * (1 + sigma) * self.q * self.area + tare,
            "tare_drag": tare,
        }

    def cavity_length(self, M: Floats, sigma: Floats) -> Floats:
        exponent = self.sweeps.truth["length_exponent"]["n"]
        M = M * np.exp(self.sweeps.scatter(SCATTER["M"])) * (sigma / PIVOT_SIGMA) ** (1 - exponent)
        return air_demand.cavity_size(sigma, M, self.chord, self.C_D0)[0]

    def plate_readings(
        self, readings: Columns, alpha: Floats, length: Floats, waves: Floats, sigma: Floats
    ) -> Columns:
        C_L = self.C_D0 / np.tan(np.radians(alpha)) * (1 + self.sweeps.truth["lift"]["k"] * sigma)
        return readings | {
            **labels(shape="flat_plate"),
            "span": np.multiply(self.aspect_ratio, self.chord),
            "alpha": alpha,
            "lift": C_L * self.q * self.area,
            "cavity_length": length,
            "cavity_thickness": self.size_factor("cavity_thickness") * sigma * length,
            "waves": waves,
            "frequency": air_demand.pulsation_frequency(waves, sigma, self.speed, length),
        }


def _length_parameter(
    sweeps: Sweeps, alpha: Floats, f: Floats | float, aspect_ratio: Floats | float
) -> Floats:
    law, r = sweeps.truth["cavity_length"], sweeps.truth["cavity_length_ar"]["r"]
    return laws.length_parameter_ar(f, alpha, aspect_ratio, **law, r=r) * sweeps.offset("M")


def _plate_drag(sweeps: Sweeps, alpha: Floats, f: Floats | float, aspect_ratio: Floats | float) -> Floats:
    factor = drag_factor(alpha, aspect_ratio, f, **sweeps.truth["plate_drag"])
    return factor * estimate_cd0(alpha, aspect_ratio, f)


def _by_aspect_ratio(values: dict[str, float], name: str, aspect_ratio: Floats) -> Floats:
    wide = [values[f"{name}_4"], values[f"{name}_6"]]
    return np.select([aspect_ratio == 4, aspect_ratio == 6], wide, values[f"{name}_2_5"])


def _pulsating_sigma(sweeps: Sweeps, waves: Floats, sigma_v: Floats, a: float) -> Floats:
    factor = sweeps.offset("sigma_v") * np.exp(sweeps.scatter(SCATTER["sigma_v"]))
    return air_demand.pulsation_sigma(waves, sigma_v * factor, a)


def _stages(sweeps: Sweeps, thin: NDArray[np.bool_]) -> tuple[NDArray[np.int64], ...]:
    """How many runs at the end of each sweep are on the plateau, have vortices, and are past the jet."""
    plateau = np.where(sweeps.size >= 8, 2, 1)
    vortices = plateau + np.digitize(sweeps.size, (6, 10))
    return plateau, vortices, vortices + thin


def towed_plates(sweeps: Sweeps) -> Columns:
    """Each sweep: re-entrant jet, pulsation if the cavity is thin, trailing vortices, then σ_min."""
    truth = sweeps.truth
    plate = sweeps.setting((0, 1, 2, 3, 4, 0), in_order=True)
    chord, span = PLATES[plate].T * INCH
    aspect_ratio = (PLATES[:, 1] / PLATES[:, 0])[plate]
    alpha, f = sweeps.setting(ANGLES).astype(float), sweeps.setting((0.5, 0.75, 1, 1.5, 2, 3))
    speed = sweeps.setting((10, 12, 14, 16, 18, 20)) * FOOT
    body = Body(sweeps, chord, chord * span, aspect_ratio, _plate_drag(sweeps, alpha, f, aspect_ratio), speed)
    placing, sigma_v = body.towed_at(f)
    M = _length_parameter(sweeps, alpha, f, aspect_ratio)

    floor = truth["sigma_min"]
    K = _by_aspect_ratio(floor, "K", aspect_ratio) * sweeps.offset("sigma_min")
    Fr = speed / np.sqrt(GRAVITY * chord * np.sin(np.radians(alpha)))
    sigma_min = K * -np.expm1(-floor["rate"] * f) / Fr
    # The vortices' flow goes as 1/σ³, so its value at σ = 1 gives the whole curve.
    k = _by_aspect_ratio(truth["vortex_air"], "k", aspect_ratio) * sweeps.offset("flow")
    vortex_scale = k * air_demand.vortex_volume_flow(
        1, speed, *air_demand.cavity_size(1, M, chord, body.mean_C_D0)
    )
    knee = 1.3 * sigma_min
    for _ in range(3):
        crossing = np.cbrt(vortex_scale / body.jet_flow(knee))
        knee = np.maximum(np.minimum(crossing, 0.75 * HIGHEST_SIGMA), 1.2 * sigma_min)

    plateau, vortices, past_jet = _stages(sweeps, thin=alpha <= 14)
    left = sweeps.steps_left
    on_plateau, trailing, jet = left < plateau, left < vortices, left >= past_jet
    pulsating = ~trailing & ~jet

    a = truth["pulsation"]["a_towing_tank"]
    at_knee, most = (np.sqrt((sigma_v - s) / (a * s * (1 + s))) for s in (knee, 1.15 * sigma_min))
    waves = np.where(pulsating, np.maximum(np.minimum(np.round(at_knee), np.floor(most)), 1), np.nan)
    descent = knee * (sigma_min / knee) ** ((vortices - left) / (vortices - plateau + 1))
    sigma = np.select(
        [on_plateau, trailing, pulsating],
        [
            sigma_min + sweeps.scatter(SCATTER["Fr_sigma_min"]) / Fr,
            descent,
            _pulsating_sigma(sweeps, waves, sigma_v, a),
        ],
        sweeps.spread(np.maximum(HIGHEST_SIGMA, 1.3 * knee), 1.05 * knee, sweeps.size - past_jet),
    )
    # Behind a short cavity the vortices take little air, and the jet lasts until nearer σ_min.
    late = trailing & ~on_plateau & (descent > crossing)
    trailing, jet = trailing & ~late, jet | late
    jet_flow, length = body.jet_flow(sigma, scattered=True), body.cavity_length(M, sigma)
    vortex_flow = k * np.exp(sweeps.scatter(SCATTER["flow"], aside=True))
    vortex_flow *= air_demand.vortex_volume_flow(
        sigma, speed, length, air_demand.SLENDERNESS * sigma * length
    )
    flow = np.select([jet, trailing], [jet_flow, vortex_flow], 1.15 * body.jet_flow(knee))
    # Air is turned well up for the plateau, so that the 90 % rule takes those runs and no others.
    top = np.maximum(sweeps.highest(np.where(on_plateau, 0, flow)), vortex_scale / sigma_min**3)
    flow = np.where(on_plateau, top * (1.5 - 0.08 * left), flow)
    return {
        **placing,
        **body.plate_readings(body.readings(sigma, sigma_v, flow), alpha, length, waves, sigma),
        "body": plate,
        "regime": regimes("reentrant_jet", trailing_vortex=trailing, pulsating=pulsating),
    }


def _flow_ratio(body: Body, alpha: Floats, sigma: Floats, sigma_v: Floats) -> Floats:
    """The air flow of `free_jet_air` over that of the concentration law."""
    k = body.sweeps.truth["free_jet_air"]["k"]
    density = air_demand.air_density(sigma, sigma_v, body.q, body.temperature)
    return laws.free_jet_air_flow(sigma, sigma_v, body.area, alpha, k) / (body.jet_flow(sigma) * density)


def _agreeing_speed(body: Body, alpha: Floats, sigma: Floats, sigma_v: Floats) -> Floats:
    return body.speed * np.cbrt(_flow_ratio(body, alpha, sigma, sigma_v))


def _agreeing_sigma_v(body: Body, alpha: Floats, sigma: Floats) -> Floats:
    """The ratio is s·(0.9 − σ/σ_v)/(σ_v − σ), so σ_v is the root of a quadratic; or as near one as there is."""
    s = _flow_ratio(body, alpha, sigma, 2 * sigma) * sigma / (laws.FREE_JET_LIMIT - 0.5)
    half = (sigma + laws.FREE_JET_LIMIT * s) / 2
    return np.maximum(half + np.sqrt(np.maximum(half**2 - s * sigma, 0)), 1.5 * sigma)


def free_jet_plates(sweeps: Sweeps) -> Columns:
    """Each sweep, at reduced pressure: the re-entrant jet, then pulsation with one wave, two and three."""
    truth = sweeps.truth
    chord, span = PLATES[BODIES.index("plate 2x5")] * INCH
    alpha, speed = sweeps.setting(ANGLES[1:]).astype(float), np.ones(sweeps.count)
    # The jet has a free surface on each side; its plate is given the drag and length of one at this depth.
    f, aspect_ratio = 2.0, span / chord
    body = Body(
        sweeps, chord, chord * span, aspect_ratio, _plate_drag(sweeps, alpha, f, aspect_ratio), speed, walls=2
    )
    sigma_v = sweeps.drawn(0.7, 1.05, 3)

    a = truth["pulsation"]["a_free_jet"]
    stages = np.minimum(sweeps.size // 3, 3)
    pulsating = sweeps.steps_left < stages
    waves = np.where(pulsating, stages - sweeps.steps_left, np.nan)
    onset = np.minimum(air_demand.pulsation_sigma(1, sigma_v, a), 0.75 * HIGHEST_SIGMA)
    set_points = sweeps.spread(HIGHEST_SIGMA, 1.05 * onset, sweeps.size - stages)
    sigma = np.where(pulsating, _pulsating_sigma(sweeps, waves, sigma_v, a), set_points)

    # The jet's air flow has two laws. Speed and pressure are set where they agree, so that both are true.
    first = np.full(sweeps.count, HIGHEST_SIGMA)
    body.speed = _agreeing_speed(body, alpha, first, sigma_v)
    jet_sigma_v = _agreeing_sigma_v(body, alpha, sigma)
    body.speed = np.where(pulsating, body.speed, _agreeing_speed(body, alpha, sigma, jet_sigma_v))
    sigma_v = np.where(pulsating, sigma_v, jet_sigma_v)

    flow = body.jet_flow(sigma, scattered=True) * np.where(pulsating, 1.4**waves, 1.0)
    length = body.cavity_length(_length_parameter(sweeps, alpha, f, aspect_ratio), sigma)
    return {
        **labels(facility="free_jet", body="plate 2x5"),
        **body.plate_readings(body.readings(sigma, sigma_v, flow), alpha, length, waves, sigma),
        "ambient_pressure": body.water.vapour_pressure + sigma_v * body.q,
        "regime": regimes("reentrant_jet", pulsating=pulsating),
    }


def disks(sweeps: Sweeps) -> Columns:
    """Each sweep: a few re-entrant runs, then trailing vortices with ever more air."""
    diameter, speed = 1 * INCH, sweeps.setting((10, 12, 14, 16)) * FOOT
    body = Body(sweeps, diameter, np.pi * diameter**2 / 4, 4 / np.pi, DISK_DRAG, speed)
    placing, sigma_v = body.towed_at(8.0)
    Fr = speed / np.sqrt(GRAVITY * diameter)
    # This flow goes as 1/σ⁴.
    vortex_scale = np.pi / (sweeps.truth["disk_entrainment"]["b"] * Fr**4) * speed * diameter**2
    vortex_scale *= sweeps.offset("flow")
    knee = (vortex_scale / body.jet_flow(np.full(sweeps.count, 0.15))) ** 0.25
    trailing = sweeps.step >= sweeps.size // 3
    sigma = np.where(
        trailing,
        sweeps.spread(1.15 * knee, 0.6 * knee, sweeps.size),
        sweeps.spread(np.maximum(HIGHEST_SIGMA, 1.3 * knee), 1.1 * knee, sweeps.size // 3),
    )
    vortex_flow = vortex_scale / sigma**4 * np.exp(sweeps.scatter(SCATTER["flow"]))
    C_D0 = body.C_D0 * body.steepening(sigma)
    return {
        **placing,
        **labels(shape="disk", body="disk"),
        "cavity_thickness": diameter * laws.disk_thickness(sigma, C_D0, body.size_factor("disk_thickness")),
        "cavity_length": diameter * laws.disk_length(sigma, C_D0, body.size_factor("disk_length")),
        **body.readings(
            sigma, sigma_v, np.where(trailing, vortex_flow, body.jet_flow(sigma, scattered=True))
        ),
        "regime": regimes("reentrant_jet", trailing_vortex=trailing),
    }


def normal_plates(sweeps: Sweeps) -> Columns:
    """A bar of aspect ratio 32, broadside on, with a re-entrant jet."""
    chord, aspect_ratio = 0.375 * INCH, 32
    speed = sweeps.setting((14, 16, 18, 20)) * FOOT
    body = Body(sweeps, chord, aspect_ratio * chord**2, aspect_ratio, sweeps.truth["drag"]["C_D0"], speed)
    # The law in aspect ratio was fitted up to 6, and would put this bar's C_a above 1.
    body.aspect_ratio = 6
    placing, sigma_v = body.towed_at(16.0)
    sigma = sweeps.spread(HIGHEST_SIGMA, 0.12, sweeps.size)
    return {
        **placing,
        **labels(shape="normal_plate", body="bar", regime="reentrant_jet"),
        **body.readings(sigma, sigma_v, body.jet_flow(sigma, scattered=True)),
        "span": aspect_ratio * chord,
    }
