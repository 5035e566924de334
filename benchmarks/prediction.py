"""How many new runs fall inside the intervals of `predict`, in labs whose laws are not the papers'.

    python benchmarks/prediction.py [LABS] [SEED]

Each simulated lab has its own drag, drag slope, cavity thickness and vortex factor. It runs ten sweeps of
eight runs, which are fitted, and then new sweeps at angles and depths between those. Nothing here that
makes a run comes from ventcav.
"""

import sys
from contextlib import suppress

import numpy as np
import pandas as pd

from pipeline.fit.data.selection import CannotFit
from pipeline.fit.document import FitDocument
from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.predict.prediction import predict
from pipeline.reduce.reduction import reduce_runs

CHORD, SPAN, G = 0.0762, 0.1905, 9.80665
DENSITY, VAPOUR, KELVIN = 998.78, 1938.0, 290.15
TESTED = [(8, 1), (8, 3), (10, 0.5), (12, 1), (12, 2), (14, 3), (16, 0.5), (16, 2), (20, 1), (20, 3)]
MODELS = ("concentration", "cavity_length", "plate_drag", "cavity_thickness", "vortex_air")
SETTINGS = ["facility", "chord", "span", "alpha", "f", "speed", "water_temperature"]
# Whether drag is measured, and the offset that a sweep's runs share in length and in air flow.
KINDS = {"with a balance": (True, 0.0), "no balance": (False, 0.0), "sweep offsets of 2 %": (True, 0.02)}


class Lab:
    def __init__(self, generator: np.random.Generator, has_balance: bool, offset: float) -> None:
        self.generator, self.has_balance, self.offset = generator, has_balance, offset
        ranges = ((0.6, 0.8), (1.4, 2.0), (1.3, 1.7), (0.35, 0.7), (0.55, 0.65), (150, 190))
        self.drag, self.slope, self.thickness, self.vortex, self.c0, self.m0 = generator.uniform(
            *np.transpose(ranges)
        )

    def sweeps(self, setups: np.ndarray, each: int) -> pd.DataFrame:
        """Half of each sweep's runs have trailing vortices, and half a re-entrant jet."""
        generator, count = self.generator, len(setups) * each
        alpha, f = np.repeat(setups, each, axis=0).T
        speed = np.repeat(generator.uniform(3.5, 5.5, len(setups)), each)
        sine = np.sin(np.radians(alpha))
        C_D0 = self.drag * 2 * np.pi * sine**2 / (4 + np.pi * sine) * (1 + 0.1 * np.exp(-f)) * 1.3
        size = self.m0 * f**0.3 / alpha**1.2 * CHORD * C_D0

        def flows(sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            C_a, C_D = self.c0 - 0.8 * sigma, C_D0 * (1 + self.slope * sigma)
            jet = C_a / (1 - C_a) * speed * CHORD * SPAN * C_D / (2 * (1 + np.sqrt(1 + sigma)))
            return jet, self.vortex * np.pi * G**2 * size**4 / (8 * speed**3 * sigma**3)

        knee = np.full(count, 0.1)
        for _ in range(20):
            jet, vortices = flows(knee)
            knee *= np.cbrt(vortices / jet)
        trailing = np.arange(count) % 2 == 0
        sigma = np.where(
            trailing,
            knee * generator.uniform(0.6, 1, count),
            generator.uniform(knee, np.maximum(0.35, 1.2 * knee)),
        )

        def noise(own: float, shared: float = 0.0) -> np.ndarray:
            return np.exp(
                generator.normal(0, own, count) + np.repeat(generator.normal(0, shared, len(setups)), each)
            )

        q = DENSITY * speed**2 / 2
        air_density = (101_325 + DENSITY * G * f * CHORD - sigma * q - VAPOUR) / (287.05 * KELVIN)
        runs = {
            "alpha": alpha,
            "f": f,
            "speed": speed,
            "regime": np.where(trailing, "trailing_vortex", "reentrant_jet"),
            "sigma": sigma * noise(0.01),
            "air_flow": np.maximum(*flows(sigma)) * air_density * noise(0.04, self.offset),
            "cavity_length": size / sigma * noise(0.03, self.offset),
            "cavity_thickness": self.thickness * size * noise(0.04),
        }
        if self.has_balance:
            runs["drag"] = C_D0 * (1 + self.slope * sigma) * q * CHORD * SPAN * noise(0.01)
        return pd.DataFrame(runs).assign(
            facility="towing_tank", chord=CHORD, span=SPAN, water_temperature=KELVIN
        )


def fits_of(inputs: pd.DataFrame) -> dict[str, FitDocument]:
    runs = reduce_runs(inputs.assign(campaign="lab", origin="simulated", run=inputs.index.astype(str)))
    fits = {}
    for name in MODELS:
        with suppress(CannotFit):
            fits[name] = fit_model(CATALOGUE[name], runs, FitOptions()).to_json()
    return fits


def trial(seed: list[int], has_balance: bool, offset: float) -> pd.DataFrame:
    """For each new run, whether each reading is inside its interval; NaN where σ is called out of reach."""
    generator = np.random.default_rng(seed)
    lab = Lab(generator, has_balance, offset)
    fits = fits_of(lab.sweeps(np.array(TESTED, dtype=float), 8))
    new = lab.sweeps(generator.uniform((8, 0.5), (20, 3), (20, 2)), 2)
    # These labs never reach σ_min, so the published one is moved out of their way.
    floor = {"sigma_min": _no_floor()}
    table = predict(fits | floor, table=new[[*SETTINGS, "sigma"]]).table
    names = ("air_flow", "cavity_length", "cavity_thickness")
    inside = {name: new[name].between(table[f"{name}_low"], table[f"{name}_high"]) for name in names}
    return pd.DataFrame(inside).assign(regime=new["regime"])


def _no_floor() -> FitDocument:
    f = np.array([0.5, 1, 2, 3])
    readings = {
        "f": f,
        "aspect_ratio": 2.5,
        "Fr_sigma_min": 0.1 * (1 - np.exp(-1.66 * f)) * [1, 1.01, 0.99, 1],
    }
    runs = pd.DataFrame(readings).assign(campaign="lab", origin="simulated", run=list("abcd"))
    return fit_model(CATALOGUE["sigma_min"], runs, FitOptions()).to_json()


def main(labs: int = 100, seed: int = 0) -> None:
    print(f"Per cent of new runs inside the 95 % interval; {labs} labs, {20 * labs:,} new runs in each row")
    tables = {
        kind: pd.concat(trial([seed, lab], *made) for lab in range(labs)).groupby("regime").mean()
        for kind, made in KINDS.items()
    }
    print((100 * pd.concat(tables)).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
