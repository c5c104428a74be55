import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from jaxinv.optimise._trainer import Training, train


def test_plain_descent_follows_its_closed_form_and_is_traced_once():
    def loss(x, calls):
        return (x - 3) ** 2 / 2, calls + 1

    @jax.jit
    @chex.assert_max_traces(n=1)
    def descend(steps, most):
        optimizer = optax.sgd(0.25)
        start = Training(jnp.zeros(()), optimizer.init(jnp.zeros(())), 0)
        return train(loss, optimizer, start, steps, lambda x: jnp.minimum(x, most))

    end, mean_loss = descend(4, 9.0)
    assert (end.parameters, end.carry) == (3 * (1 - 0.75**4), 4)
    assert mean_loss == pytest.approx(np.mean((3 * 0.75 ** np.arange(4)) ** 2 / 2))
    assert descend(40, 2.0)[0].parameters == 2
