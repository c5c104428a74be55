import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.base.arrays._compat import runner_scope
from jaxinv.forecast._corrections import Corrections, TrainingRun, _optimizer, searched, trained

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


@pytest.mark.parametrize(("periods", "share"), [(10**9, 1), (3, 1 / 2)])
def test_a_search_finds_the_bottom_of_a_bowl_but_for_the_prior(periods, share):
    """The prior adds 3 / periods times the squares of the constants."""
    bottom = np.array([0.4, -1.7])

    def loss(corrections):
        return ((corrections.constants * corrections.trust[0] - bottom) ** 2).sum()

    found = searched(loss, Corrections.start(3, 2, seed=0), np.eye(2), periods)
    np.testing.assert_allclose(found.constants, share * bottom, atol=1e-4)


def test_outputs_are_the_trusted_parts_summed_and_kept_within_three():
    def constant(value, copies=()):
        return ((np.zeros((*copies, 3, 1)), np.full((*copies, 1), value)),)

    parts = Corrections(np.array([2.0]), constant(4.0, (2,)), np.array([0.5, 0.3]), constant(-0.7))
    np.testing.assert_allclose(parts(FEATURES), 3 * np.tanh((1 + 1.2 - 0.7) / 3))


def test_the_rate_warms_up_and_falls_and_only_the_networks_decay():
    @jax.jit
    def steps(run, slope):
        optimizer, weights = _optimizer(run), (jnp.ones(()), jnp.ones(()))

        def step(state, _):
            change, state = optimizer.update((slope, slope), state, weights)
            return state, -jnp.array(change)

        return jax.lax.scan(step, optimizer.init(weights), length=101)[1][np.array([0, 4, 50, 100])]

    rates = 0.2 * np.array([0.1, 0.5, 0.5, 0])
    for networks, slope, shares in [(0, 7.0, [1, 0]), (1, 7.0, [0, 1.1]), (1, np.nan, [0, 0.1])]:
        found = steps(TrainingRun(networks, 100, 0.2, 1, 0), jnp.asarray(slope, float))
        np.testing.assert_allclose(found, np.outer(rates, shares), atol=1e-5)


def test_a_search_takes_no_step_longer_than_one_and_none_that_loses():
    start = Corrections.start(3, 1, seed=0)
    far = searched(lambda each: (each.constants[0] - 9) ** 2, start, np.eye(1), 10**9)
    assert far.constants == pytest.approx(2)
    kinked = searched(lambda each: max(*each.constants * [1, -5]), start, np.eye(1), 10**9)
    assert kinked.constants == 0
