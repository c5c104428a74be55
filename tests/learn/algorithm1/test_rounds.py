"""One round of Algorithm 1, and the landscape that fast-forward plays it on."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.learn.algorithm1 import _fast_forward
from jaxinv.learners import ConvexBandit
from jaxinv.model.system._period import Amounts
from tests.support import problem


@pytest.mark.parametrize(
    ("costs", "interval", "round_"),
    [
        ([61, 30, 1], (20, 50), 1),
        ([30, 1, 61], (10, 40), 1),
        ([60.9, 1, 60.9], (10, 50), 2),
        ([1, 99, 1], (10, 50), 2),
    ],
)
def test_a_quarter_is_cut_once_its_quartile_is_worse_by_twelve_h_gamma(costs, interval, round_):
    bandit = ConvexBandit(10.0, 50.0, 10.0, 100.0)
    state = bandit._first(np)
    for cost in costs:
        state = bandit.update(state, np.float64(19 * cost), periods=19)  # ln 100 × 4, rounded up
    assert (state.low, state.high, state.round, state.epoch) == (*interval, round_, 3 - round_)


@pytest.mark.parametrize(
    ("spec", "most", "levels"),
    [
        ("pmf:0=.5,2=.5", 5, [0, 2, 4, 5]),
        ("pmf:0=.5,2=.5", 1020, range(0, 1021, 4)),
        ("gamma:5,2", 51, np.arange(256) / 5),
    ],
)
def test_a_landscape_has_every_step_or_else_a_few_hundred_levels(spec, most, levels, monkeypatch):
    def simulate_levels(_, levels, **__):
        leftover = levels[:, None] + [-0.01, 0.01]
        return Amounts(leftover, 0 * leftover), None

    def evaluate(_, policy):
        return SimpleNamespace(cost=2 * policy.level, _asymptotic_variance=lambda modified: 50)

    monkeypatch.setattr(_fast_forward, "simulate_levels", simulate_levels)
    monkeypatch.setattr(_fast_forward, "evaluate", evaluate)
    land = _fast_forward.survey(problem(spec, 2, holding=2), most)
    np.testing.assert_allclose([land.levels, land.cost / 2], [levels, levels], atol=1e-9)
    # A unit left over costs h, and p / (L + 1) in sales. Paths of 10,000 periods differ by 0.02.
    np.testing.assert_allclose(land.variance, (2 + 9 / 3) ** 2 * 0.02**2 / 2 * 10_000)


class Steady:
    def init(self):
        return 0.0

    def step(self, state, parameter, key):
        return state, parameter


@pytest.mark.slow
def test_a_users_mdp_pays_for_each_period_at_its_quartile():
    run = ji.learn_mdp(Steady(), low=10, high=50, bias_bound=9, horizon=30, seeds=2)
    paid = np.repeat([20, 30, 40], 14).cumsum()  # ln 30 × 4 periods each, rounded up
    assert run.to_frame()["total_cost"].tolist() == paid[run.times - 1].tolist()


def test_a_users_mdp_needs_a_range_and_both_methods_for_permitted_starts():
    with pytest.raises(ji.InputError, match="width of the range"):
        ji.learn_mdp(Steady(), low=3, high=2, bias_bound=1, horizon=9)
    with pytest.raises(ji.InputError, match="both of the methods"):
        ji.learn_mdp(SimpleNamespace(permitted=None), low=2, high=3, bias_bound=1, horizon=9)


def test_an_arm_counts_only_from_its_first_permitted_start_and_then_for_all_of_its_periods():
    bandit = ConvexBandit(10.0, 50.0, 10.0, 100.0)
    state, levels = bandit._first(np), []
    for period in range(23):
        levels.append(bandit.parameter(state))
        state = bandit.update(state, np.float64(5 if period >= 3 else 99), period == 3)
    assert (levels, state.left_mean) == ([20] * (3 + 19) + [30], 5)
