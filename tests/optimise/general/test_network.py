"""What the general network sees, what it orders, and the cost that it is trained on."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._network import forward
from jaxinv.model.system._inventory import Inventory
from jaxinv.optimise._policy import Schedule
from jaxinv.optimise.general import _training
from jaxinv.optimise.general._description import check_describable, describe
from jaxinv.optimise.general._network import Weights, inputs_of, layers_for, output
from tests.support import problem

MEAN = 3.0


def lane(lead_time, stock):
    """`stock` is what is on hand and then the orders, the oldest first. Four would fit."""
    due = np.append(np.zeros(4 - len(stock)), stock[1:])[:, None]
    problems = SimpleNamespace(lead_time=np.array([lead_time]), mean=np.array([MEAN]))
    return problems, Inventory((np.array(stock[:1], float),), tuple(due))


def test_it_sees_the_position_the_stock_and_the_newest_orders_less_their_mean_demand():
    sums = [7 - 3, (7 + 4 - 6) / 2**0.5, (7 + 4 + 9 - 9) / 3**0.5]
    np.testing.assert_allclose(inputs_of(*lane(3, [9, 4, 7])), [[sums[2], 9 - 3, *sums, 0]])


@pytest.mark.parametrize(
    ("lead_time", "stock"), [(0, [5]), (1, [5]), (2, [5, 1]), (4, [5, 1, 8, 2.5])]
)
def test_the_network_for_one_problem_orders_as_the_general_one_does(lead_time, stock):
    random = np.random.default_rng(0)
    weights = jax.tree.map(lambda x: random.normal(size=x.shape) / 2, Weights.random(5, 4, 8, 2, 0))
    features = random.normal(size=5)
    found = output(weights, weights.adjustments(features), inputs_of(*lane(lead_time, stock)))
    oldest = np.cumsum(np.array(stock) - MEAN) / np.sqrt(np.arange(1, len(stock) + 1))
    np.testing.assert_allclose(found, forward(layers_for(weights, features, lead_time), oldest))


def test_each_unit_has_a_gain_and_a_shift_of_its_own():
    reading = ((np.zeros((1, 6)), np.array([2.0, 3, 4, 5, 6, 7])),)
    ordering = (None, np.array([10.0, 20])), (None, np.array([30.0]))
    found = Weights(reading, ordering).adjustments(np.ones(1))
    assert jax.tree.map(np.ndarray.tolist, found) == (([3, 4], [14, 25]), ([7], [37]))


def test_an_order_is_the_mean_demand_and_the_networks_output_but_never_below_zero():
    problems, inventory = lane(2, [5, 1])
    weights = Weights((), ((np.zeros((6, 1)), None),))
    orders = [
        _training._Ordering(weights, ((1, shift),), problems).order(None, inventory, None)[0]
        for shift in (2, -9)
    ]
    assert orders == pytest.approx([MEAN + 2, 0], abs=1e-4)


def newsvendors_cost(law, stock, ratio):
    return law.expect(lambda d: np.maximum(stock - d, 0) + ratio * np.maximum(d - stock, 0))


def test_a_period_is_scored_by_its_expected_cost_in_sds_and_holding_costs():
    both = describe(problem("poisson:4", 1, 18, 2)), describe(problem("poisson:9", 1, 3, 1))
    pool = jax.tree.map(lambda *each: np.array(each, float), *both)
    units, sds = np.array([[0, 0.5], [3, 7.25], [6.5, 12]]), np.array([2, 3])
    expected = [
        [newsvendors_cost(stats.poisson(4), a, 9), newsvendors_cost(stats.poisson(9), b, 3)]
        for a, b in units
    ]
    found = jax.jit(_training._expected_cost)(pool, units / sds)
    np.testing.assert_allclose(found * sds, expected, rtol=1e-5)


def test_stock_beyond_the_table_costs_what_its_last_entry_leaves_lost():
    lost = np.arange(512.0, 0, -1)[None]
    pool = SimpleNamespace(step=0.5, mean=2.0, penalty=3.0, lost=jax.device_put(lost))
    found = jax.jit(lambda: _training._expected_cost(pool, np.array([[400.0]])))()
    assert found[0, 0] == pytest.approx(400 - 2 + (1 + 3) * 1, abs=0.006)


def test_the_usual_cost_at_a_short_lead_time_is_the_newsvendors():
    total = stats.poisson(2 * 4)
    expected = newsvendors_cost(total, total.ppf(0.9), 9) / 2
    assert describe(problem("poisson:4", 1, 18, 2)).usual_cost == pytest.approx(expected)
    assert describe(problem("poisson:4", 1, 1e-3)).usual_cost == 0.1


@pytest.mark.parametrize(
    ("spec", "penalty", "holding"), [("pmf:3=1", 9, 1), ("poisson:4", 0, 1), ("poisson:4", 9, 0)]
)
def test_a_problem_needs_both_costs_and_demand_that_varies(spec, penalty, holding):
    check_describable(problem("poisson:0.2", 1, 0.5, 0.5), "it")
    with pytest.raises(ji.InputError, match="costs above 0"):
        check_describable(problem(spec, 1, penalty, holding), "it")


@pytest.mark.slow
def test_a_step_draws_from_the_whole_pool_and_scores_only_what_follows_the_warm_up(monkeypatch):
    def run(system, controller, start, demand):
        return None, SimpleNamespace(on_hand=system.holding * np.arange(5.0)[:, None] + 0 * demand)

    monkeypatch.setattr(_training, "run", run)
    monkeypatch.setattr(_training, "_expected_cost", lambda _, stock: stock)
    one = describe(problem())
    both = one._replace(usual_cost=1), one._replace(usual_cost=3)
    pool = jax.tree.map(lambda *each: jax.device_put(np.float32(each)), *both)
    weights, schedule = Weights.random(len(one.features), 2, 2, 1, 0), Schedule(1, 400, 2, 3, 0.1)
    cost = jax.jit(lambda key: _training._relative_cost(pool, schedule, weights, key)[0])
    # The periods 2 to 4 cost 3 on average, so a lane has 3 or 1: an sd of 1.
    assert cost(jax.random.key(0)) == pytest.approx(2, abs=4 / 400**0.5)


@pytest.mark.slow
def test_a_gradient_that_overflows_is_left_out_and_a_huge_one_counts_as_one_of_size_one():
    optimizer, zero = _training.default_optimizer(Schedule(30, 1, 1, 1, 0.5)), np.zeros(1)
    update = jax.jit(optimizer.update)

    def last_change(*gradients):
        state = optimizer.init(zero)
        for gradient in gradients:
            change, state = update(zero + gradient, state, zero)
        return float(change[0])

    assert last_change(np.inf) == 0
    assert last_change(1e6, np.nan, 0.5) == pytest.approx(last_change(1, 0.5), rel=1e-5)
    assert last_change(0.5, 0.5) != pytest.approx(last_change(1, 0.5), rel=1e-2)
