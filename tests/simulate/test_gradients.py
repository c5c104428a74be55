import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.policies import BaseStock, CappedBaseStock
from tests.support import problem

KEY = jax.random.key(0)


def through_rollout(instance, level, demand):
    return ji.rollout(instance, BaseStock(level), demand).cost.mean()


@pytest.mark.parametrize("family", [ji.demand.lognormal, ji.demand.normal, ji.demand.uniform])
@pytest.mark.parametrize("route", ["kernel", "capped"])
@pytest.mark.slow
def test_finite_differences_on_continuous_demand(family, route):
    def cost(x):
        instance = ji.Problem(family(x[0], x[1]), 2, x[2], x[3])
        if route == "kernel":
            return ji.base_stock_cost(instance, x[4], instance.demand.sample(KEY, (2500,)))
        return ji.average_cost(instance, CappedBaseStock(x[4], x[5]), KEY, periods=600, warmup=9)

    with float64(True):
        x, fast = jnp.array([4.0, 6.0, 1.0, 9.0, 17.3, 6.1]), jax.jit(cost)
        expected = [(fast(x + e) - fast(x - e)) / 2e-7 for e in 1e-7 * np.eye(6)]
        np.testing.assert_allclose(jax.jit(jax.grad(cost))(x), expected, atol=1e-5)


@pytest.mark.parametrize("cost", [through_rollout, ji.base_stock_cost])
@pytest.mark.parametrize("lead_time", [0, 3])
def test_the_derivative_at_n_is_the_next_difference_on_every_path(cost, lead_time):
    instance = problem(lead_time=lead_time)
    demand, levels = ji.demand_paths(instance.demand, seeds=1, periods=300)[0], jnp.arange(30.0)
    curve = jax.jit(jax.vmap(lambda level: cost(instance, level, demand)))
    values, forward = jax.jvp(curve, (levels,), (jnp.ones(30),))
    backward = jax.grad(lambda x: curve(x).sum())
    for slopes in (forward, backward(levels), backward(levels + 0.4)):
        np.testing.assert_allclose(slopes[:-1], np.diff(values), atol=1e-4)


def test_curve_slopes_against_exact_differences():
    exact = np.diff(ji.cost_curve(problem(), range(10, 27), method="exact").cost)
    curve = ji.cost_curve(problem(), range(10, 26), method="simulate", slope=True)
    assert (abs(curve.slope - exact) < 4.5 * curve.slope_stderr).all()
    np.testing.assert_allclose(ji.cost_curve(problem(), range(10, 26), slope=True).slope, exact)


@pytest.mark.slow
def test_newsvendor_derivatives_with_gamma_demand():
    def cost(x, key):
        instance = ji.Problem(ji.demand.gamma(x[1], x[2]), 0)
        return ji.average_cost(instance, BaseStock(x[0]), key, periods=500)

    def closed_form(x):
        law = stats.gamma((x[1] / x[2]) ** 2, scale=x[2] ** 2 / x[1])
        return x[0] - x[1] + 10 * law.expect(lambda d: d - x[0], lb=x[0])

    x = np.array([12.0, 10.0, 4.0])
    slopes = np.array(jax.jit(jax.vmap(jax.grad(cost), (None, 0)))(x, jax.random.split(KEY, 64)))
    expected = [(closed_form(x + e) - closed_form(x - e)) / 2e-3 for e in 1e-3 * np.eye(3)]
    assert expected[0] == pytest.approx(10 * stats.gamma(6.25, scale=1.6).cdf(12) - 9, abs=1e-4)
    assert (abs(slopes.mean(0) - expected) < 4 * stats.sem(slopes)).all()


@pytest.mark.slow
def test_gradient_memory_is_bounded():
    def scratch(periods):
        def cost(level):
            return ji.average_cost(problem("normal:9,3"), BaseStock(level), KEY, periods=periods)

        return jax.jit(jax.grad(cost)).lower(30.0).compile().memory_analysis().temp_size_in_bytes

    assert scratch(2**29) < 2 * scratch(2**15) < 1e6
