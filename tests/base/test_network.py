import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.base.arrays._network import forward


@pytest.mark.parametrize("array", [np.array, jnp.array])
def test_a_network_by_hand(array):
    layers = (array([[1.0, -1.0]]), array([0.0, 1.0])), (array([[2.0], [10.0]]), array([0.5]))
    assert forward(layers, array([3.0])) == 2 * 3 + 0.5
    assert forward(layers, array([3.0]), leak=0.25) == 2 * 3 + 10 * 0.25 * -2 + 0.5
