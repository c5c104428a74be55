"""Which periods an average cost counts, and which demands answer for them in its gradient."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.policies import BaseStock, Echelon
from jaxinv.simulate import _rollout

KEY = jax.random.key(0)
DEMAND = np.array([3.0, 9, 1, 7, 12, 2, 8, 4, 11, 0, 5, 10])


def newsvendor(level, demand):
    """Each period's cost with no lead time, at 2 for a unit left and 7 for one lost."""
    return np.maximum(2 * (level - demand), 7 * (demand - level))


def test_each_cost_after_the_warm_up_is_credited_to_the_latest_demands(monkeypatch):
    scores = np.sin(np.arange(1.0, 13))

    def scored_block(law, key, index, block, length):
        return [jnp.asarray(part).reshape(-1, block)[index] for part in (DEMAND, scores)]

    monkeypatch.setattr(_rollout, "_DRAWN_AT_ONCE", 4)
    monkeypatch.setattr(_rollout, "_scored_block", scored_block)
    problem = ji.Problem(ji.demand.poisson(5), 0, 2, 7)
    found = jax.jit(lambda: _rollout._mean_cost(problem, BaseStock(6), KEY, 7, 3, 2, 5.0))()
    costs = newsvendor(6, DEMAND)[3:10]
    credits = (costs - 5) * (scores[3:10] + scores[2:9])
    np.testing.assert_allclose(found, [costs.mean(), credits.mean()], rtol=1e-5)


@pytest.mark.parametrize(
    ("periods", "warmup", "short"), [(1000, 90, (256, 20)), (100, 7, (100, 7))]
)
def test_the_credit_is_only_a_gradient_and_its_baseline_comes_from_other_demand(
    periods, warmup, short, monkeypatch
):
    calls = []

    def mean_cost(problem, policy, key, periods, warmup, memory, usual):
        calls.append((key is KEY, periods, warmup))
        return 2 * problem.demand.mean, (30 - usual) * problem.demand.mean

    def cost(mean):
        problem = ji.Problem(ji.demand.poisson(mean), 1)
        return ji.average_cost(
            problem, BaseStock(9), KEY, periods=periods, warmup=warmup, memory=20
        )

    monkeypatch.setattr(_rollout, "_mean_cost", mean_cost)
    assert (cost(4.0), calls) == (8, [(True, periods, warmup)])
    assert jax.value_and_grad(cost)(4.0) == (8, 2 + 30 - 8)
    assert calls[1:] == [(False, *short), (True, periods, warmup)]


def test_a_network_counts_just_the_periods_after_its_warm_up(monkeypatch):
    def costs_of_block(network, locations, policy, first, key):
        return first + 4, (first + jnp.arange(4.0)) ** 2

    monkeypatch.setattr(_rollout, "BLOCK", 4)
    monkeypatch.setattr(_rollout, "one_empty_path", lambda *_: jnp.zeros(()))
    monkeypatch.setattr(_rollout, "costs_of_block", costs_of_block)
    network = ji.Network([ji.Problem(ji.demand.poisson(5))], [ji.Warehouse(1)])
    found = jax.jit(lambda: ji.average_cost(network, Echelon(9, 99), KEY, periods=7, warmup=3))()
    assert found == pytest.approx(np.mean(np.arange(3, 10) ** 2))


def test_a_laws_demand_is_the_same_in_blocks_of_any_length(monkeypatch):
    class Counting:
        """Its demand is the period's number, since a key here is the number of its block."""

        def _scored_sample(self, key, shape):
            periods = key * shape[0] + jnp.arange(shape[0])
            return periods, -periods

    monkeypatch.setattr(_rollout, "_drawn_at_once", lambda *_: 3)
    monkeypatch.setattr(jax.random, "fold_in", lambda key, index: index)
    for block in (3, 8):
        blocks = jax.vmap(lambda at: _rollout._scored_block(Counting(), None, at, block, 99))  # noqa: B023
        demand, scores = map(np.ravel, jax.jit(blocks)(np.arange(4)))
        assert demand.tolist() == (-scores).tolist() == list(range(4 * block))


@pytest.mark.slow
def test_the_cost_of_levels_counts_each_block_and_the_periods_left_over(monkeypatch):
    monkeypatch.setattr(_rollout, "block_length", lambda lead_time: 4)
    problem, levels = ji.Problem(ji.demand.poisson(5), 0, 2, 7), np.array([[203.0], [208.5]])
    found = jax.jit(lambda: ji.base_stock_cost(problem, levels, 200 + DEMAND[:11]))()
    np.testing.assert_allclose(found, newsvendor(levels, 200 + DEMAND[:11]).mean(1)[:, None], 1e-6)


def test_regimes_are_refused_for_demand_that_has_none():
    with pytest.raises(ji.InputError, match="only for a problem whose demand is Markov"):
        ji.rollout(ji.Problem(ji.demand.poisson(5)), BaseStock(9), [1], regimes=[0])
