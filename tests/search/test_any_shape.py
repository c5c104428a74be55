import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.system._system import System
from jaxinv.search._curve import best_level
from jaxinv.search._planning import best_capped, simulated_means
from jaxinv.search._planning import best_level as planned_level
from jaxinv.simulate._stack import base_stock
from tests.support import problem

TERMS = System(2, 1.0, 9.0)


def with_outliers(count):
    """512 equally likely demands, and the exact cost of each level less what no level can save."""
    values = np.append(
        stats.poisson(5).ppf((np.arange(512 - count) + 0.5) / (512 - count)), [1e6] * count
    )
    near = ji.Problem(ji.demand.empirical(np.minimum(values, 60)), 2)
    return values, ji.cost_curve(near, range(60), method="exact")


def test_planning_prices_a_policy_as_the_exact_method_does():
    law = jnp.repeat(jnp.array([0.0, 2.0, 3.0, 7.0]), 128)
    found = simulated_means(
        System(2, 1, 9), law, 400, base_stock(jnp.array([13.0]), jnp.array([4.0]))
    ).cost(System(2, 1, 9))
    exact = ji.evaluate(problem("pmf:0=.25,2=.25,3=.25,7=.25"), ji.policies.CappedBaseStock(13, 4))
    assert abs(found[0] - exact.cost) < 4 * (exact.variance / (400 * 512)) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 26])
def test_outliers_do_not_hide_the_level(count):
    values, curve = with_outliers(count)
    instance = ji.Problem(ji.demand.empirical(values), 2)
    assert best_level(instance) == ji.cost_curve(instance).best_level == curve.best_level
    level = planned_level(TERMS, jnp.asarray(values), jnp.array(True), 1e7, 24)
    assert curve.cost[int(level)] < 1.01 * curve.best_cost
    assert (
        abs(best_capped(TERMS, jnp.asarray(values), jnp.array(True), level, 1e7, 8)[0] - level) < 9
    )


@pytest.mark.slow
def test_outliers_do_not_mislead_tune_or_the_best_level_in_hindsight():
    values, curve = with_outliers(1)
    tuned = ji.tune(ji.Problem(ji.demand.empirical(values), 2), ji.policies.BaseStock(10.0))
    assert tuned.policy.level == curve.best_level
    history = np.random.default_rng(0).permutation(values)
    found = ji.backtest(pd.DataFrame({"a": history}), "gradient", lead_time=2)
    assert abs(found.best_level[0] - curve.best_level) <= 1
