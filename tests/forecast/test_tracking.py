import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxinv.forecast._tracking import Track


@jax.jit
def tracked_means(demand):
    """Under stock of twice the tracked mean, from no guess."""

    def period(track, wanted):
        stock = 2 * track.mean
        return track.after(stock, jnp.minimum(stock, wanted)), track.mean

    return lax.scan(period, Track.start(None), demand)[1]


@pytest.mark.parametrize("mean", [0.7, 20.0, 1e6])
def test_any_scale_is_found_and_a_fall_is_followed(mean):
    demand = np.random.default_rng(0).gamma(16, mean / 16, 400) * np.repeat([1, 0.5], 200)
    means = tracked_means(demand)
    # The mean of 200 periods has a standard error of under 2%.
    assert means[199] == pytest.approx(mean, rel=0.08)
    assert means[240] == pytest.approx(mean / 2, rel=0.2)
