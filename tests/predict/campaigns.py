"""Simulated runs as the store would give them, and their fits as model.json holds them."""

import json

from pipeline.fit.models.catalogue import CATALOGUE
from pipeline.fit.one_fit import fit_model
from pipeline.fit.options import FitOptions
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs

TRUTH = {"concentration.c0": 0.64, "cavity_length.m0": 150, "sigma_min.K_2_5": 0.75, "sigma_min.K_4": 0.74}
# The plate of Schiebe & Wetzel's Fig. 15.
PLATE = {"chord": "3 in", "span": "7.5 in", "alpha": 12, "submergence": "1 chords", "speed": "12 ft/s"}
PLATE |= {"water_temperature": "17 degC"}


def campaign(seed, size, truth=TRUTH, **options):
    runs = reduce_runs(simulate_inputs(seed, size, truth, **options))
    return runs.assign(campaign="test", excluded=0, revision=1, revision_id=runs.index)


def fitted(name, runs, **options):
    return json.loads(json.dumps(fit_model(CATALOGUE[name], runs, FitOptions(**options)).to_json()))


def flags(settings):
    return [part for name, value in settings.items() for part in (f"--{name.replace('_', '-')}", str(value))]
