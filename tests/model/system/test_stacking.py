from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.model.policies._simple import BaseStock


def test_fixed_costs_of_0_and_5_can_be_stacked():
    law, demand = ji.demand.poisson(5), np.arange(30) % 9
    problems = [ji.Problem(law, 2, fixed_cost=cost) for cost in (0, 5.125, 1e6)]

    def cost(problem):
        return ji.rollout(problem, BaseStock(19), demand).cost.sum()

    for stack in (jnp.stack, jnp.array, np.array):
        stacked = jax.tree.map(lambda *leaves, stack=stack: stack(leaves), *problems)
        np.testing.assert_allclose(jax.vmap(cost)(stacked), list(map(cost, problems)), rtol=1e-6)


def test_a_fixed_cost_of_0_is_still_the_papers_model_under_jit():
    problem = ji.Problem(ji.demand.poisson(5), 2, fixed_cost=0)
    state, period = jax.jit(ji.step)(problem, ji.State.empty(2), 3.0, 1.0)
    assert (type(state), type(period), problem.fixed_cost) == (ji.State, ji.Period, 0.0)
    assert len(jax.tree.leaves(replace(ji.Problem(problem.demand), penalty=4))) == 3
    assert jax.jit(lambda each: ji.exact_cost(each, 19, max_level=20))(problem) == pytest.approx(
        6.316, abs=1e-3
    )


def test_exact_costs_survive_a_change_of_precision():
    for precise in (True, False, True, False):
        with float64(precise):
            found = ji.exact_cost(ji.Problem(ji.demand.poisson(5), 2), 19, max_level=21)
            assert found.dtype == (np.float64 if precise else np.float32)
            assert float(found) == pytest.approx(6.316261, abs=1e-6 if precise else 1e-3)


@pytest.mark.slow
def test_learners_survive_a_change_of_precision():
    setting = ji.learners.Setting(1, 1.0, 9.0, 30.0, 3.0)
    for precise in (True, False):
        with float64(precise):
            orders = ji.learners.rollout(ji.learners.Adaptive(5), setting, [4, 6, 5])[1].order
            assert (orders > 0).all()
