"""Air-flow sweeps behind plates and disks: the true values of each run, in SI.

σ is set first and the air flow follows from it. A run's regime rests on the mean curves, never on
its own scatter, which would bias the fits that select by regime.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.physics import air_demand
from pipeline.physics.constants import GRAVITY, Floats
from pipeline.physics.plate_drag import estimate_cd0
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
        self.q = self.water.density * self.speed**2 / 2
        self.C_D0 = self.mean_C_D0 * (1 + self.sweeps.scatter(SCATTER["C_D"]))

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
            C_a = C_a + self.sweeps.scatter(SCATTER["C_a"])
        C_D0 = self.C_D0 if scattered else self.mean_C_D0
        return air_demand.reentrant_volume_flow(sigma, C_a, self.speed, self.area, C_D0, self.walls)

    def readings(self, sigma: Floats, sigma_v: Floats, volume_flow: Floats) -> Columns:
        tare = TARE_COEFFICIENT * self.q * self.area
        return {
            "chord": self.chord,
            "speed": self.speed,
            "water_temperature": self.temperature,
            "cavity_pressure_drop": sigma * self.q,
            "air_flow": volume_flow * air_demand.air_density(sigma, sigma_v, self.q, self.temperature),
            "drag": self.C_D0 * (1 + sigma) * self.q * self.area + tare,
            "tare_drag": tare,
        }

    def plate_readings(
        self, readings: Columns, alpha: Floats, M: Floats, waves: Floats, sigma: Floats
    ) -> Columns:
        exponent = self.sweeps.truth["length_exponent"]["n"]
        M = M * np.exp(self.sweeps.scatter(SCATTER["M"])) * (sigma / PIVOT_SIGMA) ** (1 - exponent)
        length = air_demand.cavity_size(sigma, M, self.chord, self.C_D0)[0]
        return readings | {
            **labels(shape="flat_plate"),
            "span": np.multiply(self.aspect_ratio, self.chord),
            "alpha": alpha,
            "lift": (readings["drag"] - readings["tare_drag"]) / np.tan(np.radians(alpha)),
            "cavity_length": length,
            "waves": waves,
            "frequency": air_demand.pulsation_frequency(waves, sigma, self.speed, length),
        }


def _length_parameter(
    sweeps: Sweeps, alpha: Floats, f: Floats | float, aspect_ratio: Floats | float
) -> Floats:
    law, r = sweeps.truth["cavity_length"], sweeps.truth["cavity_length_ar"]["r"]
    return law["m0"] * np.power(f, law["p"]) / alpha ** law["q"] * np.divide(aspect_ratio, 2.5) ** r


def _pulsating_sigma(sweeps: Sweeps, waves: Floats, sigma_v: Floats, a: float) -> Floats:
    return air_demand.pulsation_sigma(waves, sigma_v * np.exp(sweeps.scatter(SCATTER["sigma_v"])), a)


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
    body = Body(sweeps, chord, chord * span, aspect_ratio, estimate_cd0(alpha, aspect_ratio, f), speed)
    placing, sigma_v = body.towed_at(f)
    M = _length_parameter(sweeps, alpha, f, aspect_ratio)

    floor = truth["sigma_min"]
    K = np.select([aspect_ratio == 4, aspect_ratio == 6], [floor["K_4"], floor["K_6"]], floor["K_2_5"])
    Fr = speed / np.sqrt(GRAVITY * chord * np.sin(np.radians(alpha)))
    sigma_min = K * -np.expm1(-floor["rate"] * f) / Fr
    # The vortices' flow goes as 1/σ³, so its value at σ = 1 gives the whole curve.
    vortex_scale = air_demand.vortex_volume_flow(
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
    descent = (vortices - left) / (vortices - plateau + 1)
    sigma = np.select(
        [on_plateau, trailing, pulsating],
        [
            sigma_min + sweeps.scatter(SCATTER["Fr_sigma_min"]) / Fr,
            knee * (sigma_min / knee) ** descent,
            _pulsating_sigma(sweeps, waves, sigma_v, a),
        ],
        sweeps.spread(np.maximum(HIGHEST_SIGMA, 1.3 * knee), 1.05 * knee, sweeps.size - past_jet),
    )
    # Air is turned well up for the plateau, so that the 90 % rule takes those runs and no others.
    surplus = np.select([on_plateau, trailing], [1.5 - 0.08 * left, 1.0], 1.15)
    growth = np.select([on_plateau, trailing], [knee / sigma_min, knee / sigma], 1.0) ** 3
    flow = np.where(jet, body.jet_flow(sigma, scattered=True), body.jet_flow(knee) * growth * surplus)
    return {
        **placing,
        **body.plate_readings(body.readings(sigma, sigma_v, flow), alpha, M, waves, sigma),
        "body": plate,
        "regime": regimes("reentrant_jet", trailing_vortex=trailing, pulsating=pulsating),
    }


def free_jet_plates(sweeps: Sweeps) -> Columns:
    """Each sweep, at reduced pressure: the re-entrant jet, then pulsation with one wave, two and three."""
    truth = sweeps.truth
    chord, span = PLATES[BODIES.index("plate 2x5")] * INCH
    alpha, speed = sweeps.setting(ANGLES[1:]).astype(float), sweeps.setting((25, 29, 34, 39, 44)) * FOOT
    # The jet has a free surface on each side; its plate is given the drag and length of one at this depth.
    f, aspect_ratio = 2.0, span / chord
    body = Body(
        sweeps, chord, chord * span, aspect_ratio, estimate_cd0(alpha, aspect_ratio, f), speed, walls=2
    )
    sigma_v = sweeps.drawn(0.7, 1.05, 3)

    a = truth["pulsation"]["a_free_jet"]
    stages = np.minimum(sweeps.size // 3, 3)
    pulsating = sweeps.steps_left < stages
    waves = np.where(pulsating, stages - sweeps.steps_left, np.nan)
    onset = np.minimum(air_demand.pulsation_sigma(1, sigma_v, a), 0.75 * HIGHEST_SIGMA)
    set_points = sweeps.spread(HIGHEST_SIGMA, 1.05 * onset, sweeps.size - stages)
    sigma = np.where(pulsating, _pulsating_sigma(sweeps, waves, sigma_v, a), set_points)

    ripple = np.exp(sweeps.scatter(SCATTER["flow"]))
    if "free_jet_air" in truth.chosen:
        mass_flow = (
            truth["free_jet_air"]["k"] * body.area * (0.9 - sigma / sigma_v) * np.sin(np.radians(alpha))
        )
        flow = ripple * mass_flow / air_demand.air_density(sigma, sigma_v, body.q, body.temperature)
    else:
        flow = body.jet_flow(sigma, scattered=True)
    flow = flow * np.where(pulsating, 1.4**waves, 1.0)
    M = _length_parameter(sweeps, alpha, f, aspect_ratio)
    return {
        **labels(facility="free_jet", body="plate 2x5"),
        **body.plate_readings(body.readings(sigma, sigma_v, flow), alpha, M, waves, sigma),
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
    knee = (vortex_scale / body.jet_flow(np.full(sweeps.count, 0.15))) ** 0.25
    trailing = sweeps.step >= sweeps.size // 3
    sigma = np.where(
        trailing,
        sweeps.spread(1.15 * knee, 0.6 * knee, sweeps.size),
        sweeps.spread(np.maximum(HIGHEST_SIGMA, 1.3 * knee), 1.1 * knee, sweeps.size // 3),
    )
    vortex_flow = vortex_scale / sigma**4 * np.exp(sweeps.scatter(SCATTER["flow"]))
    return {
        **placing,
        **labels(shape="disk", body="disk"),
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
