"""The papers' questions, on simulated campaigns whose answers are known."""

import json

import numpy as np
import pytest

from pipeline.fit.checks.questions import QUESTION_COLUMNS, answer_questions
from pipeline.fit.options import FitOptions
from pipeline.reduce.reduction import reduce_runs
from pipeline.simulate.campaign import simulate_inputs
from tests.fit.making import line, table_1

pytestmark = pytest.mark.filterwarnings("error")


def campaign(truth=None):
    return reduce_runs(simulate_inputs(1, 400, truth, series=("plate", "free_jet")).assign(campaign="sim"))


def answers(runs):
    found = answer_questions(runs[[name for name in QUESTION_COLUMNS if name in runs]], FitOptions())
    return {answer["key"]: answer for answer in json.loads(json.dumps(found, allow_nan=False))}


def verdicts(runs):
    return {key: answer["verdict"] for key, answer in answers(runs).items()}


def test_a_campaign_that_follows_the_1964_paper():
    found = answers(campaign())
    assert [answer["verdict"] for answer in found.values()] == ["no", "yes", "1", "yes", "yes"]
    assert all(answer["simulated"] and "SIMULATED" in answer["answer"] for answer in found.values())


def test_a_campaign_that_does_not():
    found = verdicts(campaign({"concentration_ar.c2": 0.0825, "length_exponent.n": 2, "sigma_min.rate": 1.2}))
    assert (found["aspect_ratio"], found["length_exponent"], found["depth_rate"]) == ("yes", "2", "no")


def test_a_free_jet_with_one_wall():
    """Expected: if n is truly 1, reducing with n = 2 halves K′."""
    runs = line(40, scatter=0.005, facility=["towing_tank", "free_jet"] * 20)
    halved = runs["C_a"] / (2 - runs["C_a"])
    found = answers(runs.assign(C_a=runs["C_a"].where(runs["facility"] == "towing_tank", halved)))["free_jet"]
    assert found["verdict"] == "no" and found["evidence"]["best n"] == pytest.approx(1, abs=0.03)


def test_C_a_gets_no_credit_for_being_bounded():
    """Here both groupings carry the same error in air flow, though C_a's own relative scatter is half."""
    generator = np.random.default_rng(0)
    flow = np.exp(0.1 * generator.standard_normal(50))
    found = answers(
        line(50, C_a=flow / (1 + flow), W_ApV=flow * np.exp(0.01 * generator.standard_normal(50)))
    )
    evidence = found["grouping"]["evidence"]
    assert found["grouping"]["verdict"] == "undecided"
    assert evidence["scatter of C_a itself, %"] == pytest.approx(
        evidence["scatter of W/(A_p·V), %"] / 2, rel=0.1
    )


def test_questions_without_data_say_what_they_need():
    for answer in answers(table_1()).values():
        assert answer["verdict"] == "unanswered" and "It needs" in answer["answer"]
    assert "two or more aspect ratios" in answers(line(aspect_ratio=2.5))["aspect_ratio"]["answer"]
