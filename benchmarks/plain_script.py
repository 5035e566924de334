"""The rival: what a lab would write with the same packages. Usage: plain_script.py LOG.csv FOLDER

It does the same sums as ventcav, on whole columns, for one fixed layout of log. It keeps no provenance,
revisions or diagnostics.
"""

import sys
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
import pandera.pandas as pa
from matplotlib.figure import Figure
from sqlalchemy import create_engine

G, R = 9.80665, 287.05
POSITIVE = ["chord", "span", "submergence", "speed", "barometric_pressure", "cavity_pressure_drop", "drag"]
SCHEMA = pa.DataFrameSchema(
    {
        "run": pa.Column(str, unique=True),
        "facility": pa.Column(str, pa.Check.isin(["towing_tank", "free_jet"])),
        "regime": pa.Column(str, pa.Check.isin(["reentrant_jet", "pulsating", "trailing_vortex"])),
        "alpha": pa.Column(float, pa.Check.in_range(-90, 90)),
        "water_temperature": pa.Column(float, pa.Check.in_range(0, 100)),
        **{name: pa.Column(float, pa.Check.gt(0)) for name in (*POSITIVE, "air_flow", "cavity_length")},
    }
)


def reduce(d: pd.DataFrame) -> None:
    t = d.water_temperature
    density = 1000 * (1 - (t + 288.9414) / (508929.2 * (t + 68.12963)) * (t - 3.9863) ** 2)
    vapour = 611.21 * np.exp((18.678 - t / 234.5) * t / (257.14 + t))
    q, area = density * d.speed**2 / 2, d.chord * d.span
    ambient = d.barometric_pressure + density * G * d.submergence * d.chord
    d["aspect_ratio"] = (d.span / d.chord).round(3)
    d["sigma"] = d.cavity_pressure_drop / q
    d["sigma_v"] = (ambient - vapour) / q
    d["C_D"] = d.drag / (q * area)
    air_pressure = ambient - d.cavity_pressure_drop - vapour
    ratio = (
        2
        * d.air_flow
        * (1 + np.sqrt(1 + d.sigma))
        * R
        * (t + 273.15)
        / (air_pressure * d.speed * area * d.C_D)
    )
    d["C_a"] = (ratio / (1 + ratio)).where(d.regime == "reentrant_jet")
    d["M"] = d.sigma * d.cavity_length * (1 + d.sigma) / (d.chord * d.C_D)
    d["Fr"] = d.speed / np.sqrt(G * d.chord * np.sin(np.radians(d.alpha)))
    flow = d.air_flow.where(d.regime == "trailing_vortex")
    condition = [d.chord, d.span, d.alpha, d.submergence, (np.log(d.speed) / 0.03).round()]
    d["Fr_sigma_min"] = (d.Fr * d.sigma).where(flow >= 0.9 * flow.groupby(condition).transform("max"))


def fit_and_plot(d: pd.DataFrame, folder: Path) -> None:
    jet = d.dropna(subset="C_a")
    narrow = d[d.aspect_ratio <= 2.5]
    lowest = d.dropna(subset="Fr_sigma_min")
    group, ratios = pd.factorize(lowest.aspect_ratio)
    sigma, f, alpha, depth = (
        x.to_numpy() for x in (jet.sigma, narrow.submergence, narrow.alpha, lowest.submergence)
    )
    heights = {f"K{number}": 0.8 for number in range(len(ratios))}
    problems = {
        "concentration": (sigma, jet.C_a, {"c0": 0.59, "c1": 0.83}, lambda p: p["c0"] - p["c1"] * sigma),
        "cavity_length": (
            alpha,
            np.log(narrow.M),
            {"m0": 169, "p": 0.32, "q": 1.2},
            lambda p: np.log(p["m0"] * f ** p["p"] / alpha ** p["q"]),
        ),
        "sigma_min": (
            depth,
            lowest.Fr_sigma_min,
            {**heights, "rate": 1.66},
            lambda p: np.array([p[name] for name in heights])[group] * (1 - np.exp(-p["rate"] * depth)),
        ),
    }
    for name, (x, y, start, model) in problems.items():
        result = lmfit.minimize(
            lambda p, y, model: y - model(p.valuesdict()),
            lmfit.create_params(**start),
            args=(y.to_numpy(), model),
        )
        (folder / f"{name}.txt").write_text(lmfit.fit_report(result), encoding="utf-8")
        for kind, values in (("fit", y), ("residuals", result.residual)):
            figure = Figure()
            figure.subplots().scatter(x, values, s=6)
            figure.savefig(folder / f"{name}_{kind}.png")


def main(log: Path, folder: Path) -> None:
    folder.mkdir(parents=True)
    d = SCHEMA.validate(pd.read_csv(log).rename(columns=lambda header: header.split(" [")[0]), lazy=True)
    reduce(d)
    d.to_sql("runs", create_engine(f"sqlite:///{folder / 'runs.sqlite'}"), index=False)
    fit_and_plot(d, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
