"""Each fast path against the general period."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.base.arrays import _strides
from jaxinv.base.arrays._engines import HOST
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, MinMax
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._system import system_of
from jaxinv.simulate._kernel import Kernel, Ledger, _packs, block_length
from jaxinv.simulate._run import FollowPolicy, Run, run
from jaxinv.simulate._stack import Stack, narrowest_lanes


def lanes_for(problem, policy):
    block = block_length(problem.lead_time)
    return narrowest_lanes(problem, make_sampler(problem.demand), policy, block)


@st.composite
def cases(draw, whole):
    def one(*values):
        return draw(st.sampled_from(values))

    rules = {"review": one(1, 1, 2, 7), "max_order": one(None, None, 11)}
    if life := one(None, None, 1, 2, 5):
        rules |= {"shelf_life": life, "waste_cost": 2.0}
    levels = np.array([0.0, 3, 17, 40, 260])
    policies = [BaseStock(levels), CappedBaseStock(levels, np.array([2.0, 0, 4, 6, 90]))]
    if whole:
        rules |= {"fixed_cost": one(0, 3), "pack": one(None, 1, 3, 4), "min_order": one(None, 5)}
        policies.append(MinMax(np.floor(levels * one(0, 0.6, 1)), levels))
    return ji.Problem(ji.demand.poisson(5), one(0, 1, 2, 4, 45), **rules), one(*policies)


def general(system, policy, demand):
    start = Run(Inventory.empty(system, np.zeros(5)), None)
    return run(system, FollowPolicy(system, policy), start, demand, total_of=len(demand))[1]


def by_kernel(system, policy, demand, lanes, centre, xp=np):
    """In two uneven parts, the first of which is given more demand than it is to run."""
    stack, rows = Stack(system, policy, centre), xp.asarray(demand[:, None] - centre, np.float32)
    state = stack.empty(xp.zeros(5, lanes))
    assert isinstance(state, Ledger)
    state, first = stack.run(state, rows[:70], 59)
    return first.map(xp.add, stack.run(state, rows[59:])[1])


WHOLE = np.random.default_rng(0).negative_binomial(2, 0.3, 160) * 1.0
WHOLE[100] = 70_000  # more than int16 holds


@settings(max_examples=300)
@given(cases(whole=True), st.sampled_from([np.int16, np.int32]), st.sampled_from([0.0, 4.0]))
def test_whole_numbers_are_counted_exactly_under_any_rules(case, lanes, centre):
    found = by_kernel(*case, WHOLE, lanes, centre)
    chex.assert_trees_all_equal(found, general(*case, WHOLE))


@settings(max_examples=100)
@given(cases(whole=False), st.sampled_from([0.0, 4.5]))
def test_any_numbers_agree_to_rounding(case, centre):
    demand = np.random.default_rng(0).gamma(2, 2.5, 160)
    found = by_kernel(*case, demand, np.float32, centre)
    chex.assert_trees_all_close(found, general(*case, demand), rtol=1e-4, atol=0.02)


@pytest.mark.heavy
@settings(max_examples=10)
@given(cases(whole=True))
def test_jax_counts_as_numpy_does(case):
    found = jax.jit(lambda: by_kernel(*case, WHOLE, np.int16, 0.0, jnp))()
    chex.assert_trees_all_equal(found, general(*case, WHOLE))


@pytest.mark.heavy
@pytest.mark.parametrize(
    "rules", [{"review": 3, "max_order": 9}, {"shelf_life": 3, "waste_cost": 2}]
)
def test_gradients_at_ties_are_those_of_the_period(rules):
    problem = ji.Problem(ji.demand.poisson(5), 2, **rules)
    fast = jax.grad(lambda level: ji.base_stock_cost(problem, level, WHOLE[:100]))
    slow = jax.grad(lambda level: ji.rollout(problem, BaseStock(level), WHOLE[:100]).cost.mean())
    levels = jnp.arange(1.0, 30)
    np.testing.assert_allclose(jax.vmap(fast)(levels), jax.vmap(slow)(levels), atol=1e-4)


@pytest.mark.parametrize("pack", [1, 2, 3, 7, 48, 1001, 2**20])
def test_packs_are_counted_exactly_up_to_the_limit(pack):
    units = np.arange(2**21, dtype=np.int32)
    for xp in (np, jnp):
        np.testing.assert_array_equal(
            _packs(xp.asarray(units), xp.asarray(pack, np.int32)), -(-units // pack)
        )


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("lead_time", "rules"), [(0, {}), (4, {"pack": 7}), (1, {"shelf_life": 1})]
)
def test_the_edge_of_int16(lead_time, rules):
    """Every period sells out, so the flows are as large as they can be."""
    problem = ji.Problem(ji.demand.pmf([0.6, 0.4], [0, 1e6]), lead_time, **rules)
    edge = max(x for x in range(400) if lanes_for(problem, BaseStock(x)) is np.int16)
    assert lanes_for(problem, BaseStock(edge + 1)) is np.int32
    assert lanes_for(problem, BaseStock(edge - 0.5)) is np.float32
    block = block_length(lead_time)
    stack = Stack(problem, BaseStock(np.full(5, edge)))
    demand = np.full(block, 1e6)
    totals = stack.run(stack.empty(np.zeros(5, np.int16)), demand[:, None])[1]
    chex.assert_trees_all_equal(totals, general(problem, stack.policy, demand))
    assert (demand.sum() - totals.lost > 0.9 * 2**15).all()


def test_packs_in_int16_are_exact_up_to_their_limit():
    for pack in range(1, 181):
        units = np.arange(2**15 // pack - pack + 1, dtype=np.int16)
        np.testing.assert_array_equal(_packs(units, np.array(pack, np.int16)), -(-units // pack))
    wide = ji.Problem(ji.demand.poisson(5), 4, pack=150)
    assert [lanes_for(wide, BaseStock(level)) for level in (68, 69)] == [np.int16, np.int32]


UNLIKE = [
    system_of(ji.Problem(ji.demand.poisson(5), lead_time, **rules))
    for lead_time, rules in [
        (0, {}),
        (1, {"shelf_life": 1, "fixed_cost": 3}),
        (2, {"review": 3, "pack": 4}),
        (3, {"shelf_life": 3, "min_order": 5, "max_order": 11}),
        (13, {}),
    ]
]
LEVELS = BaseStock(np.array([0.0, 3, 17, 40, 260]))


@pytest.mark.parametrize("system", UNLIKE)
def test_a_padded_ring_counts_as_the_period_does_for_odd_and_even_lengths(system):
    wide = padded(system, common_shape(UNLIKE))
    stack, rows = Stack(wide, LEVELS, 4.0), np.float32(WHOLE[:42, None] - 4)
    state, first = stack.run(stack.empty(np.zeros(5, np.int32)), rows, 17)
    found = first.map(np.add, stack.run(state, rows[17:], 24)[1])
    chex.assert_trees_all_equal(found, general(wide, LEVELS, WHOLE[:41]))


@pytest.mark.parametrize("system", UNLIKE[:4])
def test_an_accelerators_steps_count_as_the_period_does(system, monkeypatch):
    monkeypatch.setattr(Kernel, "_advanced", Kernel._by_strides)
    monkeypatch.setattr(
        _strides, "in_strides", lambda step, start, count, *_: HOST.fori_loop(0, count, step, start)
    )
    found = by_kernel(system, LEVELS, WHOLE[:80], np.int32, 4.0)
    chex.assert_trees_all_equal(found, general(system, LEVELS, WHOLE[:80]))


def test_a_raised_level_orders_the_rise_at_once():
    """A level of 10 that sells 3 a period has 4 left over, and one of 15 has 9."""
    system, demand = ji.Problem(ji.demand.poisson(5), 1), np.full((4, 1), 3.0)
    low, high = (Stack(system, BaseStock(np.array([level]))) for level in (10.0, 15.0))
    state = low.run(low.empty(np.zeros(1)), demand)[0].with_level_raised(np.array([5.0]))
    assert high.run(state, demand)[1].leftover == 4 + 9 + 9 + 9
