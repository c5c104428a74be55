import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._compat import runner_scope
from jaxinv.forecast._corrections import Corrections, TrainingRun, trained

FEATURES = np.random.default_rng(0).normal(size=(256, 3)).astype(np.float32)
WANTED = 0.5 + np.abs(FEATURES[:, 0]) - 0.8


def error(corrections, key=None):
    return jnp.mean((corrections(FEATURES)[0] - WANTED) ** 2)


@runner_scope()  # the planner always works in float32
def test_constants_learn_the_mean_and_networks_the_rest():
    train = jax.jit(trained, static_argnums=0)
    start = Corrections.start(3, 1, seed=0).trusting(1, 1)
    assert not start(FEATURES).any()
    constants = train(error, start, TrainingRun(False, 200, 0.05, 1e9, 0))
    np.testing.assert_allclose(constants(FEATURES), WANTED.mean(), atol=0.01)
    both = train(error, constants, TrainingRun(True, 200, 0.01, 1e9, 0))
    np.testing.assert_array_equal(both.constants, constants.constants)
    assert error(both) < 0.05 * WANTED.var()
    assert not both.trusting(0, 0)(FEATURES).any()
