"""`stack` under a user's own `jit`, `vmap` and `grad`."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.policies._simple import BaseStock, ByPhase

D = ji.demand
KEY = jax.random.key(7)
DEMAND = np.random.default_rng(0).poisson(4, 40) * 1.0
LEAD_TIMES = [ji.Problem(D.poisson(2 + n), n, 1, 4 + n) for n in (0, 1, 3)]
RULES = [
    ji.Problem(D.poisson(4), 2),
    ji.Problem(D.poisson(4), 0, pack=3, fixed_cost=2, shelf_life=3, issue="lifo"),
    ji.Problem(D.poisson(4), 3, review=2, yield_rate=0.7, shelf_life=2, waste_cost=1),
    ji.Problem(D.poisson(4), lead_time_pmf=[0.3, 0.3, 0.4], backorders=True, max_order=6),
]
LAWS = [
    ji.Problem(D.poisson(4), 1),
    ji.Problem(D.gamma(4, 2), 2, yield_rate=0.9),
    ji.Problem(D.pmf([0.2, 0.8], [1, 5]), 0),
    ji.Problem(D.empirical([1, 2, 2, 7, 9]), 1),
    ji.Problem(D.cycle([D.uniform(0, 2), D.uniform(3, 9), D.uniform(1, 4)]), 1),
    ji.Problem(D.paths(np.random.default_rng(1).poisson(3, (2, 700))), 2),
]


def assert_as_alone(function, problems, rtol=1e-5):
    together = jax.jit(jax.vmap(function))(ji.stack(problems))
    np.testing.assert_allclose(together, [function(each) for each in problems], rtol, atol=1e-5)


def test_what_differs_is_an_array_and_what_is_shared_stays():
    stacked = ji.stack(RULES[:3])
    assert isinstance(stacked, ji.Problem)
    assert {np.shape(leaf)[0] for leaf in jax.tree.leaves(stacked)} == {3}
    assert (stacked.lead_time.tolist(), stacked.pack.tolist()) == ([2, 0, 3], [0, 3, 0])
    assert (stacked.backorders, stacked.min_order) == (False, None)
    assert ji.stack(RULES[:1] * 2).lead_time == 2


@pytest.mark.heavy
def test_rollouts_under_unlike_rules():
    def costs(problem):
        return ji.rollout(problem, BaseStock(13), DEMAND, key=KEY).cost

    assert_as_alone(costs, RULES)


@pytest.mark.slow
@pytest.mark.parametrize("periods", [50, 600])
def test_unlike_laws_draw_what_they_would_alone(periods):
    def cost(problem):
        return ji.average_cost(problem, BaseStock(11), KEY, periods=periods, warmup=9)

    assert_as_alone(cost, LAWS)


@pytest.mark.slow
def test_gradients_in_the_level_and_in_the_whole_stack():
    def cost(problem, level):
        return ji.base_stock_cost(problem, level, DEMAND, key=KEY)

    assert_as_alone(lambda problem: jax.grad(cost, 1)(problem, 10.3), RULES, rtol=1e-4)
    slopes = jax.grad(lambda all_: jax.vmap(cost, (0, None))(all_, 10.3).sum())(ji.stack(RULES))
    alone = [jax.grad(cost)(each, 10.3).penalty for each in RULES]
    np.testing.assert_allclose(slopes.penalty, alone, rtol=1e-5)
    assert not np.any(slopes.lead_time)
    assert not np.any(slopes.yield_rate)


@pytest.mark.slow
def test_exact_costs_over_lead_times_families_and_packs():
    packs = [ji.Problem(D.poisson(2), 1), ji.Problem(D.geometric(2), 1, pack=3, fixed_cost=2)]
    for problems in (LEAD_TIMES, packs):
        found = jax.vmap(lambda each: ji.exact_cost(each, 7, max_level=8))(ji.stack(problems))
        expected = [each.cost for each in ji.evaluate(problems, BaseStock(7))]
        np.testing.assert_allclose(found, expected, rtol=2e-4)


def test_a_step_takes_and_gives_a_pipeline_with_zeros_at_its_end():
    def step(problem):
        due = jnp.where(jnp.arange(2) < problem.lead_time - 1, jnp.array([2.0, 5.0]), 0)
        return ji.step(problem, ji.State(4.0, due), 7.0, 1.0)[0]

    after = jax.vmap(step)(ji.stack([ji.Problem(D.poisson(1), n) for n in range(4)]))
    assert after.on_hand.tolist() == [10, 10, 5, 5]
    assert after.pipeline.tolist() == [[0, 0], [0, 0], [7, 0], [5, 7]]


def test_a_stack_can_be_given_new_numbers():
    unsure = [replace(each, yield_rate=0.5 + each.lead_time / 10) for each in LEAD_TIMES]
    sure = replace(ji.stack(unsure), yield_rate=np.ones(3), penalty=np.full(3, 2.0))

    def cost(problem):
        return ji.rollout(problem, BaseStock(9), DEMAND, key=KEY).cost.sum()

    expected = [cost(replace(each, penalty=2)) for each in LEAD_TIMES]
    np.testing.assert_allclose(jax.vmap(cost)(sure), expected)


def under_vmap(function, problems=LEAD_TIMES):
    return lambda: jax.vmap(function)(ji.stack(problems))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ji.stack([]), "no problems"),
        (lambda: ji.stack([LEAD_TIMES[0], 3]), "problem 1 must be"),
        (lambda: ji.stack([ji.stack(RULES)]), "arrays of its own"),
        (lambda: replace(ji.stack(LEAD_TIMES), lead_time=np.array([0.0, 1, 5])), "does not fit"),
        (lambda: replace(ji.stack(LEAD_TIMES), penalty=np.array([1.0, 1, -1])), "0 or more"),
        (under_vmap(lambda p: replace(p, lead_time=4)), "lead_time does not fit"),
        (under_vmap(lambda p: replace(p, shelf_life=2)), "shelf_life does not fit"),
        (lambda: ji.cost_curve(ji.stack(RULES)), "the list itself"),
        (lambda: ji.rollout(ji.stack(RULES), BaseStock(1), DEMAND), "use jax.vmap"),
        (lambda: ji.base_stock_cost(ji.stack(RULES), 1, DEMAND), "use jax.vmap"),
        (under_vmap(lambda p: ji.rollout(p, BaseStock(1), DEMAND), RULES), "needs key"),
        (under_vmap(lambda p: ji.exact_cost(p, 1, max_level=2), RULES), "same review"),
        (
            under_vmap(lambda p: ji.rollout(p, ji.policies.Neural.init(LEAD_TIMES[2]), DEMAND)),
            "same lead_time",
        ),
        (
            under_vmap(lambda p: ji.rollout(p, ByPhase([BaseStock(1)]), DEMAND), RULES),
            "same review",
        ),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ji.InputError, match=words):
        call()
