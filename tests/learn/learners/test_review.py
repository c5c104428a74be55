"""Learners allow for the periods between reviews."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.batch._grid import read_grid
from jaxinv.batch._jobs import make_jobs
from jaxinv.learn._protocol import Observation
from jaxinv.learn.learners._gradient import follow_marginal_unit
from jaxinv.learners import Setting, Textbook, rollout


@pytest.mark.parametrize(("lead_time", "review"), [(2, 7), (0, 3), (2, 1)])
def test_the_textbook_covers_the_lead_time_and_the_review_period(lead_time, review):
    """Demand is always 5, so there is no safety stock. The run ends before it can sell out."""
    setting = Setting(lead_time, 1, 9, 200, 10, review=review)
    memory, _ = rollout(Textbook(), setting, np.full(10, 5))
    assert memory.level == 5 * (lead_time + review)


@pytest.mark.parametrize(("period", "away"), [(3, 5), (6, 2), (7, 8)])
def test_a_sold_unit_waits_for_the_next_review(period, away):
    """Orders of periods 7 and 14 arrive in 9 and 16. `away` counts the periods in between."""
    sold_out = Observation(jnp.int32(period), None, 0.0, jnp.ones(()), jnp.ones(()))
    assert follow_marginal_unit(Setting(2, 1, 9, 50, 99, review=7), 0, sold_out)[1] == away


@pytest.mark.parametrize(
    ("learner", "review", "stored", "was_right"),
    [
        ("textbook", 1, "0e5418a3124bbe464d4f60b8346baabe", True),
        ("capped", 7, "132fa7a97c4cef4e532478aff2096f6e", True),
        ("textbook", 7, "4b81a4a866889d6d685ba111b2c34b4b", False),
    ],
)
def test_a_sweep_runs_again_only_what_ignored_reviews(learner, review, stored, was_right):
    """The keys are those that a release stored."""
    grid = {"task": "learn", "demand": "poisson:5", "lead_time": 1, "max_level": 50, "horizon": 9}
    (job,) = make_jobs(read_grid(grid | {"learner": learner, "review": review}))
    assert (job.key == stored) == was_right


@pytest.mark.slow
@pytest.mark.parametrize(("lead_time", "review"), [(2, 7), (0, 4), (4, 2)])
def test_learners_end_near_the_best_level(lead_time, review):
    problem = ji.Problem(ji.demand.poisson(5), lead_time, review=review)
    best = ji.cost_curve(problem, range(15, 45), method="simulate", seeds=16).best_level
    names = ["replay-elimination", "gradient", "scu"]
    result = ji.regret(problem, names, max_level=2 * best, horizon=20_000, seeds=8)
    for name, run in result.learners.items():
        assert np.median(run.history["level"][-1]) == pytest.approx(best, rel=0.1), name
