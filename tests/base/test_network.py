import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.base.arrays._network import forward, random_layers


@pytest.mark.parametrize("array", [np.array, jnp.array])
def test_a_network_by_hand(array):
    layers = (array([[1.0, -1.0]]), array([0.0, 1.0])), (array([[2.0], [10.0]]), array([0.5]))
    assert forward(layers, array([3.0])) == 2 * 3 + 0.5
    assert forward(layers, array([3.0]), leak=0.25) == 2 * 3 + 10 * 0.25 * -2 + 0.5


def test_random_layers_keep_a_signals_size_but_for_the_last():
    layers = random_layers([9, 16, 25, 4], last_gain=0.1, seed=0, copies=(200,))
    assert [weights.shape for weights, _ in layers] == [(200, 9, 16), (200, 16, 25), (200, 25, 4)]
    np.testing.assert_allclose(
        [weights.std() for weights, _ in layers], [1 / 3, 1 / 4, 0.1 / 5], 0.02
    )
