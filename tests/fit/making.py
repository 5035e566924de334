"""Small tables of runs for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.models.formula import formula_model
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.reduce.reduction import reduce_runs

TABLE_1 = Path(__file__).resolve().parents[2] / "raw" / "schiebe_wetzel_1964_table_1.csv"


def runs_of(**columns):
    runs = pd.DataFrame(columns)
    usual = {
        "campaign": "test",
        "run": [f"r{number + 1}" for number in range(len(runs))],
        "origin": "measured",
        "facility": "towing_tank",
        "shape": "flat_plate",
    }
    return runs.assign(**{name: value for name, value in usual.items() if name not in columns})


def line(count=30, seed=0, scatter=0.01, c0=0.62, c1=0.9, **more):
    sigma = np.linspace(0.08, 0.35, count)
    C_a = c0 - c1 * sigma + scatter * np.random.default_rng(seed).standard_normal(count)
    return runs_of(**{"sigma": sigma, "C_a": C_a, "regime": "reentrant_jet", **more})


def table_1():
    log = pd.read_csv(TABLE_1)
    inputs = runs_of(
        run=log["run"],
        origin="published",
        chord=log["chord [in]"] * 0.0254,
        span=log["span [in]"] * 0.0254,
        alpha=log["alpha [deg]"].astype(float),
        f=log["submergence [chords]"].astype(float),
        M=log["M"],
    )
    return reduce_runs(inputs)


def fit(model, runs, components=None, start=None, **options):
    """`model` is a name in the catalogue, or a formula."""
    model = CATALOGUE.get(model) or formula_model("mine", model, start, runs.columns)
    return fit_model(model, runs, FitOptions(**options), components)


def values(result, key="value"):
    return {name: entry[key] for name, entry in result.parameters.items()}


def errors(runs, **sources):
    """Components, from {column: change} for each instrument."""
    return {name: pd.DataFrame(changes, index=runs.index) for name, changes in sources.items()}


def said(result, words):
    return any(words in warning for warning in result.warnings)
