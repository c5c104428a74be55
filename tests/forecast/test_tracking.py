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


@jax.jit
def before_the_filters(track, sales, sold_out):
    return track._roughly(sales, sold_out, jnp.array(True))


def after(guess, *periods):
    track = Track.start(guess)
    for sales, sold_out in periods:
        track = before_the_filters(track, jnp.asarray(sales, float), sold_out)
    return track


def test_sell_outs_raise_the_rough_mean_ever_faster_and_empty_periods_lower_it_ever_more_slowly():
    means = [after(1.0, *[(10, True)] * streak).mean for streak in (1, 2, 3, 9)]
    np.testing.assert_allclose(means, [11.8, 14.2, 17.2, 40], rtol=1e-6)
    assert after(None, (10, True)).mean == 40
    assert after(80.0, *[(0, False)] * 3).mean == pytest.approx(80 * 5 / 6 * 6 / 7 * 7 / 8)


@pytest.mark.parametrize(
    ("periods", "mean", "unit"),
    [
        ([(12, False)], 12, 1),
        ([(12 * np.e, False)], (1.5 * 12 + 12 * np.e) / 2.5, 12 * np.e / 20),
        ([(0, False), (10, False)], (3 * 10 + 10) / 5, 1),
        ([(0.001, False)], (30 * 0.001 + 0.001) / (1 + 30 * 0.001 / 12), 0.001 / 20),
    ],
    ids=["as guessed", "far from the guess", "after a zero", "a tiny sale"],
)
def test_the_guess_counts_as_three_periods_or_fewer_beside_the_first_full_sale(periods, mean, unit):
    track = after(12.0, *periods)
    assert (track.mean, track.unit) == pytest.approx((mean, unit), rel=1e-5)
