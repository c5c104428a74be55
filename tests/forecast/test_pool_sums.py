"""The sums over an item's or a store's series, in an accelerator's form."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

from jaxinv.forecast import _situation


@pytest.mark.parametrize("scale", [0, 1e-6, 1, 1e6])
@pytest.mark.parametrize("pools", [1, 700])
def test_they_are_right_and_the_same_to_the_last_bit_in_any_order(scale, pools):
    random = np.random.default_rng(0)
    own = scale * np.c_[random.lognormal(size=5000), random.normal(size=5000), np.ones(5000)]
    pool, order = random.integers(pools, size=5000), random.permutation(5000)
    sums = jax.jit(_situation._pool_sums_in_any_order)
    found = np.asarray(sums(own.astype(np.float32), pool))
    np.testing.assert_array_equal(sums(own[order].astype(np.float32), pool[order]), found[order])
    expected = np.column_stack([np.bincount(pool, column)[pool] for column in own.T])
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=2e-3 * scale)


@pytest.mark.parametrize(("platform", "added"), [("cpu", "f32"), ("cuda", "i32")])
def test_only_an_accelerator_adds_whole_numbers(platform, added):
    arguments = jnp.ones((4, 3), np.float32), jnp.zeros((2, 4), np.int32)
    program = export.export(jax.jit(_situation._sums_of_others), platforms=[platform])
    assert f"}}) : (tensor<4x3x{added}>, tensor<4x1xi32>" in program(*arguments).mlir_module()
