import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder
from tests import plain
from tests.support import problem

# Quarters are exact in float32, and tie often.
amounts = st.integers(0, 60).map(lambda quarters: quarters / 4)
paths = st.lists(amounts, min_size=23, max_size=23).map(np.array)
rollout, kernel = jax.jit(ji.rollout), jax.jit(ji.base_stock_cost)


@pytest.mark.parametrize("lead_time", [0, 1, 3])
@given(demand=paths, x=amounts, cap=amounts, h=amounts, p=amounts, start=paths)
def test_rollout_is_the_plain_loop(lead_time, demand, x, cap, h, p, start):
    stock, orders = start[0], list(start[1 : lead_time + 1])
    state = ji.State(stock + sum(orders[:1]), np.array(orders[1:]))
    rules = [
        (BaseStock(x), lambda position: max(x - position, 0)),
        (CappedBaseStock(x, cap), lambda position: min(cap, max(x - position, 0))),
        (ConstantOrder(cap), lambda _: cap),
    ]
    for policy, rule in rules:
        run = rollout(problem("poisson:1", lead_time, p, h), policy, demand, state)
        expected = plain.simulate(rule, demand, lead_time, h, p, stock, orders)
        np.testing.assert_array_equal(
            np.transpose([run.order, run.on_hand, run.sales, run.cost]), expected
        )
        np.testing.assert_array_equal(run.modified_cost, run.cost - p * demand)


@pytest.mark.parametrize("lead_time", [0, 1, 4, 45])
@given(demand=paths, x=amounts, scale=st.sampled_from([1, 64]))
def test_the_kernel_is_rollout(lead_time, demand, x, scale):
    instance, demand = problem(lead_time=lead_time), np.tile(demand, 50) * scale
    expected = np.asarray(rollout(instance, BaseStock(3 * x * scale), demand).cost, float).mean()
    assert float(kernel(instance, 3 * x * scale, demand)) == pytest.approx(
        expected, rel=1e-5, abs=1e-4
    )


def test_a_plain_class_is_a_policy():
    class Alternating:
        def order(self, state):
            return 4.0 * (state.position < 3)

    run = ji.rollout(problem(lead_time=1), Alternating(), [1, 1, 1, 1])
    assert run.order.tolist() == [4, 0, 0, 4]


def test_new_numbers_do_not_recompile(compilations):
    rollout(problem(), BaseStock(9), np.ones(7))
    before = len(compilations)
    rollout(problem("poisson:8", penalty=3, holding=2), BaseStock(11.5), np.ones(7))
    assert len(compilations) == before > 0


def test_the_core_under_strict_promotion():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        run = ji.rollout(problem(), BaseStock(9), [4, 4, 4, 4])
        assert ji.base_stock_cost(problem(), [9], [4, 4, 4, 4])[0] == run.cost.mean()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lead_time", -1),
        ("lead_time", 1.5),
        ("lead_time", 10**6),
        ("holding", -1),
        ("penalty", np.nan),
    ],
)
def test_bad_problems(name, value):
    with pytest.raises(ji.InputError, match=name):
        ji.Problem(ji.demand.poisson(5), **{name: value})


def test_bad_rollouts():
    for demand in ([1, -1], [np.nan], [], [[1]]):
        with pytest.raises(ji.InputError, match="demand"):
            ji.rollout(problem(), BaseStock(3), demand)
    with pytest.raises(ji.InputError, match="pipeline of 1"):
        ji.rollout(problem(), BaseStock(3), [1], ji.State(0, [1, 2]))
    with pytest.raises(ji.InputError, match="level"):
        BaseStock(-1)


class Returns:
    """Orders less than zero once the position is above 5."""

    def order(self, state):
        return 5.0 - 2 * state.position


def test_a_negative_order_is_refused_or_gives_nan():
    key = jax.random.key(0)
    for call in (
        lambda demand: ji.rollout(problem(), Returns(), demand * jnp.ones(2)).cost[-1],
        lambda demand: ji.average_cost(problem(holding=demand), Returns(), key, periods=2),
        lambda demand: ji.step(problem(), ji.State.empty(2), -demand, 1)[1].sales,
    ):
        with pytest.raises(ji.InputError, match="negative"):
            call(1.0)
        assert np.isnan(jax.jit(call)(1.0))


@pytest.mark.parametrize("rules", [{}, {"shelf_life": 2, "pack": 2, "fixed_cost": np.float64(1)}])
def test_step_keeps_a_float32_state_with_float64_on(rules):
    with float64(True):
        instance = ji.Problem(ji.demand.poisson(5), 2, np.float64(1), **rules)
        state = jax.tree.map(
            lambda x: x.astype(jnp.float32) if x.dtype == float else x, instance.initial_state()
        )
        run = jax.lax.scan(
            lambda s, d: ji.step(instance, s, jnp.float64(4), d), state, jnp.ones(3)
        )[1]
    assert run.cost.dtype == jnp.float32
    assert run.on_hand.tolist() == [0, 0, 4]
