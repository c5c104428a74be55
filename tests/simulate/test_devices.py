import pytest

from tests.support import python

PRELUDE = """
import jax, jax.numpy as jnp, numpy as np, pandas as pd
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 2)
import jaxinv as ji
from jax.sharding import AxisType, PartitionSpec as P
problem = ji.Problem(ji.demand.poisson(5), 2)
"""


@pytest.mark.slow
def test_inside_a_users_mesh_and_shard_map():
    python(
        PRELUDE
        + """
drivers = [
    lambda: ji.cost_curve(problem, [19], method="simulate", seeds=4, periods=99).cost,
    lambda: ji.regret(problem, "textbook", max_level=40, horizon=9, seeds=2).regret,
]
outside = [driver() for driver in drivers]
for kind in (AxisType.Auto, AxisType.Explicit):
    mesh = jax.make_mesh((2, 1), ("a", "b"), axis_types=(kind, kind))
    with jax.set_mesh(mesh):
        for driver, expected in zip(drivers, outside):
            np.testing.assert_array_equal(driver(), expected)

setting, policy = ji.learners.Setting(2, 1.0, 9.0, 40.0, 20.0), ji.policies.BaseStock
def costs(demand):
    return jnp.stack([
        ji.rollout(problem, policy(19), demand).cost.sum(),
        ji.base_stock_cost(problem, 19, demand),
        ji.exact_cost(problem, demand[0] + 10, max_level=25),
        ji.average_cost(problem, policy(demand[0]), jax.random.key(0), periods=9),
        ji.learners.rollout(ji.learners.Capped(), setting, demand)[1].cost.sum(),
    ])
demand = np.random.default_rng(0).poisson(5, (2, 20)) * 1.0
mesh = jax.make_mesh((2,), ("a",), axis_types=(AxisType.Auto,))
sharded = jax.shard_map(lambda d: costs(d[0])[None], mesh=mesh, in_specs=P("a"), out_specs=P("a"))
np.testing.assert_allclose(jax.jit(sharded)(demand), jax.jit(jax.vmap(costs))(demand), rtol=1e-5)
"""
    )


@pytest.mark.slow
def test_which_drivers_use_every_device():
    """As docs/scaling.md says."""
    python(
        PRELUDE
        + """
from jaxinv.simulate import _devices
from jaxinv.simulate import _estimate
used, scatter = [], _devices.scatter
def watched(tiles):
    placed = scatter(tiles)
    used.append(len(jax.tree.leaves(placed)[0].devices()))
    return placed
_devices.scatter = watched
for driver, devices in [
    (lambda: ji.cost_curve(problem, [19], method="simulate", periods=9), {2}),
    (lambda: ji.regret(problem, "textbook", max_level=40, horizon=9), {2}),
    (lambda: _estimate.estimate_cost(problem, ji.policies.BaseStock(9), seed=0, periods=500), {2}),
    (lambda: ji.demand_paths(problem.demand, seeds=9, periods=9), set()),
]:
    used.clear()
    driver()
    assert set(used) == devices
"""
    )
