"""Users' own policies, whatever else is among their leaves."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji

eqx = pytest.importorskip("equinox")
linen = pytest.importorskip("flax.linen")
pytestmark = pytest.mark.slow
PROBLEM = ji.Problem(ji.demand.poisson(5), 2)


def inputs(state):
    return jnp.append(state.on_hand, state.pipeline) / 10


class WithEquinox(eqx.Module):
    network: eqx.nn.MLP

    def order(self, state):
        return 5 * jax.nn.softplus(self.network(inputs(state)))


@functools.cache
def nnx_maker():
    # NNX uses jax's private names, so it cannot always be imported beside the newest jax.
    # CI runs this case with an older jax too, where it must not be skipped.
    nnx = pytest.importorskip("flax.nnx", exc_type=ImportError)

    class WithNnx(nnx.Module):
        def __init__(self, rngs):
            self.first, self.last = nnx.Linear(2, 16, rngs=rngs), nnx.Linear(16, 1, rngs=rngs)

        def order(self, state):
            return 5 * jax.nn.softplus(self.last(jax.nn.tanh(self.first(inputs(state))))[0])

    return lambda: WithNnx(nnx.Rngs(0))


class WithLinen(NamedTuple):
    network: linen.Module
    weights: dict

    def order(self, state):
        return 5 * jax.nn.softplus(self.network.apply(self.weights, inputs(state))[0])


def with_linen():
    network = linen.Sequential([linen.Dense(16), linen.tanh, linen.Dense(1)])
    return WithLinen(network, network.init(jax.random.key(0), jnp.zeros(2)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: WithEquinox(eqx.nn.MLP(2, "scalar", 16, 1, key=jax.random.key(0))),
        lambda: nnx_maker()(),
        with_linen,
    ],
    ids=["equinox", "nnx", "linen"],
)
def test_a_module_is_tuned_to_near_the_optimum_and_can_be_saved(make, tmp_path):
    tuned = ji.tune(PROBLEM, make(), steps=2000, progress=False)
    assert tuned.cost < 1.05 * 6.09  # Zipkin (2008)
    assert type(tuned.policy.policy) is type(make())
    tuned.save(tmp_path / "policy.json")
    loaded = ji.load_policy(tmp_path / "policy.json", like=make())
    orders = [ji.rollout(PROBLEM, each, np.arange(9)).order for each in (loaded, tuned.policy)]
    np.testing.assert_array_equal(*orders)


class Counting(NamedTuple):
    level: float
    orders: int
    shape: object

    def order(self, state):
        return self.shape(self.level - state.on_hand - state.pipeline[: self.orders].sum())


def test_counts_and_functions_are_left_as_they_are():
    tuned = ji.tune(PROBLEM, Counting(12.0, 1, jax.nn.relu), progress=False).policy.policy
    assert tuned[1:] == (1, jax.nn.relu)
    assert tuned.level == pytest.approx(19, abs=0.5)
