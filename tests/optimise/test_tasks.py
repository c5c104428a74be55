"""How a policy is set up for training: its schedule, its start and the scale of its numbers."""

from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.optimise import _policy
from jaxinv.optimise.general import _training
from jaxinv.optimise.general._description import SHAPE, describe
from jaxinv.optimise.general._network import Weights
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder
from tests.support import problem

SIXTEEN = problem("poisson:16", 8)  # an sd of 4 a period, and of 12 over L + 1


class Own(NamedTuple):
    weights: np.ndarray


@pytest.mark.parametrize(
    ("rules", "policy", "schedule"),
    [
        ({"penalty": 40}, BaseStock(1), (500, 64, 100 + 10 * 4, 200, 0.1, False)),
        ({"penalty": 41, "review": 2}, Own(np.ones(20)), (500, 64, 400 + 10 * 5, 200, 0.1, False)),
        ({}, Own(np.ones(21)), (3000, 128, 10 + 3 * 4, 30 + 2 * 4, 0.01, False)),
        ({"shelf_life": 4}, Own(np.ones(21)), (3000, 128, 10 + 3 * 7, 30 + 2 * 7, 0.01, True)),
    ],
)
def test_paths_outlast_what_the_system_remembers(rules, policy, schedule, monkeypatch):
    model = ji.Problem(ji.demand.poisson(5), 3, holding=2, **rules)
    monkeypatch.setattr(_policy._devices, "on_cpu", lambda: True)
    assert _policy.make_schedule(model, policy, None) == schedule
    monkeypatch.setattr(_policy._devices, "on_cpu", lambda: False)
    assert _policy.make_schedule(model, policy, None) == schedule


@pytest.mark.parametrize(
    ("policy", "start", "scale"),
    [
        (BaseStock(150), [150], [12]),
        (BaseStock(24), [24], [(144 - 24) / 3]),
        (CappedBaseStock(150, 99), [150, 20], [12, 4]),
        (ConstantOrder(99), [16], [4]),
        (ConstantOrder(1), [1], [5]),
    ],
)
def test_a_number_moves_in_standard_deviations_or_faster_from_far_away(policy, start, scale):
    task = _policy.make_task(SIXTEEN, policy, None)
    found = [jax.tree.leaves(each) for each in (task.start, task.scale)]
    np.testing.assert_allclose(found, [start, scale], rtol=1e-3)
    assert task.cost_scale == pytest.approx(9 * scale[0], rel=1e-3)


@pytest.mark.parametrize(("weights", "scale"), [([1.0, -7.0], 5), ([0.0, 0.0], 1)])
def test_a_users_numbers_move_by_their_own_size(weights, scale):
    assert _policy.make_task(SIXTEEN, Own(np.array(weights)), None).scale.numbers == [scale]


def test_no_step_takes_a_level_below_zero():
    task = _policy.make_task(SIXTEEN, BaseStock(24), None)
    lowest = _policy.not_negative(task, jax.tree.map(lambda _: -9.0, task.start))
    assert _policy.policy_at(task, lowest).level == pytest.approx(0, abs=1e-4)


def test_the_paths_take_turns_to_be_emptied():
    emptied = [np.flatnonzero(~_policy.goes_on(np.arange(10), step)).tolist() for step in range(3)]
    assert emptied == [[0, 8], [7], [6]]


def steps_under_a_steady_slope(optimizer, count):
    def step(state, _):
        change, state = optimizer.update(np.ones(1, np.float32), state, np.zeros(1, np.float32))
        return state, -change[0]

    return np.asarray(jax.lax.scan(step, optimizer.init(np.zeros(1, np.float32)), length=count)[1])


def test_the_rate_rises_briefly_and_then_falls_to_almost_nothing():
    schedule = _policy.Schedule(300, 1, 1, 1, learning_rate=2.0)
    single = steps_under_a_steady_slope(_policy.default_optimizer(schedule), 301)
    np.testing.assert_allclose(single[[0, 6, 153, 300]], [0.2, 2, 1, 0.002], rtol=2e-3)
    general = steps_under_a_steady_slope(_training.default_optimizer(schedule), 301)
    np.testing.assert_allclose(general[[10, 155, 300]], [2, 1, 2 / 300], rtol=0.05)


def test_a_long_training_of_the_general_network_has_more_paths():
    assert _training.make_schedule(10, None) == (1500, 128, 32, 64, 0.01, False)
    assert _training.make_schedule(10, 5001).paths == 256


def test_the_reading_network_has_a_gain_and_a_shift_for_each_unit_of_the_other():
    weights = Weights.random(features=5, longest=0, width=4, depth=2, seed=0)
    assert [matrix.shape for matrix, _ in weights.ordering] == [(3, 4), (4, 4), (4, 1)]
    assert [matrix.shape for matrix, _ in weights.reading] == [(5, 6), (6, 6), (6, 18)]


@pytest.mark.parametrize("lead_time", [1, 3])
def test_the_features_that_the_shipped_network_was_trained_on(lead_time):
    features, window = describe(problem("poisson:4", lead_time)).features, lead_time + 1
    expected = [1 / window, np.log(window), window == 2, np.log(9), np.log(2), 1 / 2, np.exp(-4)]
    for periods in (1, 2, window):
        total, counts = stats.poisson(4 * periods), np.arange(60)
        levels = total.ppf(0.9), np.interp(0.9, total.cdf(counts), counts + 0.5)
        expected += [(level - total.mean()) / total.std() for level in levels]
    np.testing.assert_allclose(features[: SHAPE.start], expected, atol=1e-6)
    law = stats.poisson(4)
    beyond = [
        law.expect(lambda d: np.maximum(2 - d, 0)),
        law.expect(lambda d: np.maximum(d - 8, 0)),
    ]
    np.testing.assert_allclose(features[SHAPE][[0, 6]] ** 2, np.divide(beyond, 2), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "usual"),
    [(problem("poisson:4", 40, 2), 2), (problem("poisson:0.04", 2, 2), 2 * 0.2)],
    ids=["a constant order", "never to order"],
)
def test_the_usual_cost_is_that_of_the_best_rough_policy(model, usual):
    assert describe(model).usual_cost == pytest.approx(usual)


@pytest.mark.parametrize("spec", ["gamma:10,4", "poisson:900"])
def test_a_law_that_the_table_cannot_hold_is_put_on_a_grid_that_reaches_its_tail(spec):
    found = describe(problem(spec))
    assert found.features[5] == 0
    assert found.above[-1] < 1.1e-5
    assert 511 * found.step > found.mean + 5.99
    assert found.lost[0] == pytest.approx(found.mean)


def test_on_a_grid_the_bound_on_the_position_is_just_above_the_newsvendors_level():
    found = describe(problem("gamma:10,5", 2))
    above = found.highest - stats.gamma(3 * 4, scale=2.5).ppf(0.9) / 5
    assert 0.5 * found.step <= above <= 1.5 * found.step
    assert 511 * found.step == pytest.approx(stats.gamma(4, scale=2.5).isf(1e-5) / 5)


@pytest.mark.slow
def test_demand_in_the_general_training_follows_each_lanes_own_law():
    laws = "pmf:0=.75,4=.25", "pmf:3=.5,9=.5"
    pool = jax.tree.map(lambda *each: np.float32(each), *(describe(problem(law)) for law in laws))
    drawn = jax.jit(_training._demand, static_argnums=2)(pool, jax.random.key(0), 4000)
    np.testing.assert_allclose(np.max(drawn, 0), [4 / 3**0.5, 9 / 3], rtol=1e-6)
    np.testing.assert_allclose(np.mean(drawn, 0), pool.mean, atol=4 / 4000**0.5)  # each sd is 1


@pytest.mark.slow
def test_a_general_training_starts_each_lane_with_nearly_its_mean_demand_on_the_way(monkeypatch):
    def run(system, controller, start, demand):
        stock = start.inventory
        return None, SimpleNamespace(on_hand=stock.position + 0 * demand)

    monkeypatch.setattr(_training, "run", run)
    monkeypatch.setattr(_training, "_expected_cost", lambda _, positions: positions)
    described = describe(problem("poisson:16", 3))
    pool = jax.tree.map(lambda part: jax.device_put(np.float32([part])), described)
    weights = Weights.random(len(described.features), 5, 2, 1, seed=0)
    cost = jax.jit(partial(_training._relative_cost, pool, _policy.Schedule(1, 2, 1, 1, 0.1)))
    position = (4 + 1) + 2 * 0.9 * 4  # in standard deviations
    assert cost(weights, jax.random.key(0))[0] == pytest.approx(position / described.usual_cost)
