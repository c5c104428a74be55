"""A few steps of plain descent on a level, in both trainers, against a loop in Python."""

import numpy as np
import optax
import pytest

import jaxinv as ji
from jaxinv.model.demand._dependent import drawn
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.optimise import _levels, _policy
from jaxinv.optimise.general import _training
from jaxinv.policies import BaseStock

SCHEDULE = _policy.Schedule(steps=3, paths=2, warmup=3, scored=4, learning_rate=0.3)
DESCENT = optax.sgd(SCHEDULE.learning_rate)
STARTS = [
    (ji.Problem(ji.demand.pmf({0: 0.5, 6: 0.5}), 1, 2, 7), BaseStock(7.3)),
    (ji.Problem(ji.demand.pmf({1000: 0.5, 1008: 0.5}), 1, 3, 2), BaseStock(2005.3)),
]


def plain_path(problem, level, on_hand, demands):
    """The mean cost after the warm-up, and the last stock. The lead time is 1."""
    costs = []
    for demand in demands:
        left = max(on_hand - demand, 0)
        costs.append(problem.holding * left + problem.penalty * max(demand - on_hand, 0))
        on_hand = left + max(level - on_hand, 0)
    return np.mean(costs[SCHEDULE.warmup :]), on_hand


def plain_descent(problem, start):
    """The last level, and the mean cost of the first two steps and of the third."""
    level, stock, costs = start.level, np.zeros(2), []
    # A level moves in sds of two periods, and the cost is in those times the dearer rate.
    rate = SCHEDULE.learning_rate * problem.demand.sd * 2**0.5
    rate /= max(problem.holding, problem.penalty)
    demands = drawn(problem.demand, 5, 2, 21) + make_sampler(problem.demand).centre
    for step, demand in enumerate(np.split(demands, 3, 1)):
        here, higher = (
            np.array([plain_path(problem, each, *path) for path in zip(stock, demand, strict=True)])
            for each in (level, level + 1e-6)
        )
        costs.append(here[:, 0].mean())
        level -= rate * (higher - here)[:, 0].mean() / 1e-6
        stock = here[:, 1] * [step > 0, True]  # the first path is emptied after the first step
    return level, [np.mean(costs[:2]), costs[2]]


@pytest.fixture(autouse=True)
def _short_calls(monkeypatch):
    monkeypatch.setattr(_policy, "STEPS_A_CALL", 2)


def agree(found, start):
    level, costs = plain_descent(*start)
    assert found[0].level == pytest.approx(level, abs=1e-3)
    np.testing.assert_allclose(found[1], costs, rtol=2e-4)


@pytest.mark.slow
def test_the_kernel_takes_the_steps_of_a_plain_loop_for_each_problem_of_a_tile(monkeypatch):
    monkeypatch.setattr(_levels, "_BLOCK", 2)
    monkeypatch.setattr(_policy, "make_schedule", lambda *_: SCHEDULE)
    monkeypatch.setattr(_policy, "default_optimizer", lambda _: DESCENT)
    done = []
    found = dict(_levels.train_levels(STARTS, None, 5, done.append))
    for at, start in enumerate(STARTS):
        agree(found[at], start)
    assert sum(done) == pytest.approx(2)


@pytest.mark.slow
@pytest.mark.parametrize("start", STARTS, ids=["small", "large"])
def test_the_trainer_of_any_policy_takes_the_same_steps(start):
    done = []
    agree(_policy.train_policy(*start, DESCENT, SCHEDULE, 5, done.append), start)
    assert done == [2, 1]


def test_a_training_that_diverges_says_by_which_step(monkeypatch):
    costs = iter([3.0, np.nan, 3.0, np.inf])
    monkeypatch.setattr(_policy, "run_steps", lambda _, progress, *__: (progress, next(costs)))
    monkeypatch.setattr(_training, "_steps", lambda _, now, *__: (now, next(costs)))
    with pytest.raises(ji.ConvergenceError, match="by step 3:"):
        _policy.train_policy(*STARTS[0], DESCENT, SCHEDULE, 0, lambda _: None)
    with pytest.raises(ji.ConvergenceError, match="by step 3:"):
        _training.train_weights(np.ones(1), np.ones(1), DESCENT, SCHEDULE, 0, lambda _: None)
