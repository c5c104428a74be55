from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.base.arrays._scope import runner_scope
from jaxinv.forecast import _corrections
from jaxinv.forecast._corrections import (
    MEMBERS,
    Corrections,
    TrainingRun,
    _optimizer,
    searched,
    trained,
)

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


@pytest.mark.parametrize(
    ("networks", "trust", "batches"), [(False, [1, 0], 3), (True, [0.5, 1], 3 * MEMBERS)]
)
def test_each_network_meets_batches_of_its_own_and_the_constants_learn_once_with_a_prior(
    networks, trust, batches, monkeypatch
):
    met, values = {}, set()

    def loss(corrections, key):
        met[str(jax.random.key_data(key))] = corrections.trust.tolist()
        return 7.0

    def train(objective, optimizer, first, steps):
        batch = first[-1]
        for _ in range(steps):
            value, batch = objective(first.parameters, batch)
            values.add(float(value))
        return first, None

    monkeypatch.setattr(_corrections, "train", train)
    monkeypatch.setattr(_corrections, "_optimizer", lambda run: SimpleNamespace(init=len))
    start = Corrections(np.array([1.0, -3]), ((np.zeros(MEMBERS),) * 2,), np.array([0.5, 0.25]))
    with jax.disable_jit():
        trained(loss, start, TrainingRun(networks, 3, 0.1, 12, 0))
    assert list(met.values()) == [trust] * batches
    assert values == {7 + 3 * (1 + 9) / 12}


def test_untrained_networks_correct_nothing_however_they_are_trusted():
    start = Corrections.start(3, 2, seed=0)
    assert (start.trust.tolist(), start.trusting(1, 1)(FEATURES).any()) == ([0, 0], False)
