import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.policies._simple import BaseStock

LAWS = {
    "poisson": ji.demand.poisson,
    "geometric": ji.demand.geometric,
    "negbin": lambda x: ji.demand.negbin(5.0, x),
    "pmf": lambda x: ji.demand.pmf(jnp.array([x / 10, 0.2, 0.8 - x / 10]), [0, 4, 9]),
    "zeros": lambda x: ji.demand.zero_inflated(ji.demand.poisson(7.0), x / 10),
    "cycle": lambda x: ji.demand.cycle([ji.demand.poisson(x), ji.demand.poisson(6.0)]),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rules"),
    [("poisson", {}), ("poisson", {"fixed_cost": 5, "pack": 3})]
    + [pytest.param(name, {}, marks=pytest.mark.slow) for name in list(LAWS)[1:]],
)
def test_a_discrete_laws_gradient_is_the_slope_of_the_exact_cost(name, rules):
    def cost(x, key):
        problem = ji.Problem(LAWS[name](x), 2, **rules)
        return ji.average_cost(problem, BaseStock(16), key, periods=2000, warmup=50)

    slopes = jax.jit(jax.vmap(jax.grad(cost), (None, 0)))(
        5.0, jax.random.split(jax.random.key(0), 256)
    )
    exact = [
        ji.evaluate(ji.Problem(LAWS[name](x), 2, **rules), BaseStock(16)).cost for x in (4.99, 5.01)
    ]
    slope, error = np.diff(exact)[0] / 0.02, slopes.std() / 16
    assert abs(slopes.mean() - slope) < 4 * error < abs(slope) / 2
