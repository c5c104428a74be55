import itertools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.base.arrays._pytree import take
from jaxinv.model.policies._simple import BaseStock, MinMax
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import System
from jaxinv.simulate._run import FollowPolicy, Run, run
from tests import plain

DEMAND = np.random.default_rng(0).poisson(5, (90, 4)).astype(np.float32)


@pytest.mark.parametrize("xp", [np, jnp])
@pytest.mark.parametrize("longest", [3, 40], ids=["separate arrays", "one array"])
def test_each_item_has_its_own_lead_time_and_review(xp, longest):
    lead_times, reviews = np.array([0, 1, 2, longest]), np.array([1, 3, 1, 2])
    system = System(lead_times, 1.0, 9.0, review=reviews)
    zeros = xp.zeros((longest + 1, 4), np.float32)
    start = Run(Inventory.of(system, zeros[:1], zeros[1:], np.int32(0)), None)
    flows = run(system, FollowPolicy(system, BaseStock(20)), start, xp.asarray(DEMAND))[1]
    for item, (lead_time, review) in enumerate(zip(lead_times, reviews, strict=True)):
        may_order = itertools.cycle(np.arange(review) == 0)
        rows = plain.simulate(
            lambda at, may=may_order: (20 - at) * next(may), DEMAND[:, item], lead_time, 1, 9
        )
        np.testing.assert_array_equal(flows.amounts(system).cost(system)[:, item], rows[:, 3])


def test_totals_are_those_of_the_periods_and_new_numbers_are_not_traced_again():
    @jax.jit
    @chex.assert_max_traces(n=1)
    def both(system, count):
        arguments = (
            system,
            FollowPolicy(system, MinMax(9, 20)),
            Run(Inventory.empty(system, jnp.zeros(4)), None),
        )
        return run(*arguments, DEMAND)[1].amounts(system), run(*arguments, DEMAND, total_of=count)[
            1
        ]

    for pack, count in [(2.0, 31), (5.0, 90)]:
        each, totals = both(System(2, 1.0, 9.0, pack=pack, fixed_cost=3.0, shelf_life=2), count)
        chex.assert_trees_all_equal(take(each, slice(count)).map(lambda part: part.sum(0)), totals)


def test_an_order_of_the_wrong_shape_is_refused():
    with pytest.raises(ji.InputError, match="one number"):
        ji.rollout(ji.Problem(ji.demand.poisson(5), 2), BaseStock([9, 12]), [1, 2])


def test_average_cost_counts_just_its_own_periods():
    """Demand is drawn in blocks, and these periods end within one."""
    instance = ji.Problem(ji.demand.pmf({4: 1}), 2)
    costs = ji.rollout(instance, BaseStock(14), [4] * 304).cost
    found = ji.average_cost(instance, BaseStock(14), jax.random.key(0), periods=303, warmup=1)
    assert found == pytest.approx(costs[1:].mean())
