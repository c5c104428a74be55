import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._filters import HALF_LIVES, FadingSums, updated, view_of


@jax.jit
def filtered(demand, stock):
    """The view after each period, for series along the second axis."""

    def period(memory, today):
        wanted, held = today
        memory = updated(
            memory, view_of(memory), jnp.minimum(wanted, held), wanted >= held, held > 0
        )
        return memory, view_of(memory)

    return lax.scan(period, FadingSums.empty(demand[0]), (demand, stock))[1]


def last(views):
    return take(views, -1)


DEMAND = np.random.default_rng(0).negative_binomial(10, 0.5, (400, 50)).astype(float)  # 10 ± √20
AMPLE = np.full_like(DEMAND, 1e3)


def test_the_longest_memory_is_the_mean_and_the_dispersion_is_variance_over_mean():
    view = last(filtered(DEMAND, AMPLE))
    np.testing.assert_allclose(view.levels[len(HALF_LIVES) - 1], DEMAND.mean(0), rtol=1e-3)
    assert view.dispersion.mean() == pytest.approx(2, rel=0.1)


def test_sell_outs_do_not_drag_the_level_down():
    assert np.minimum(DEMAND, 11).mean() < 8.8
    assert last(filtered(DEMAND, 0 * AMPLE + 11)).level.mean() == pytest.approx(10, rel=0.04)


def test_a_period_with_no_stock_changes_nothing():
    views = filtered(DEMAND, AMPLE * (np.arange(400) < 300)[:, None])
    np.testing.assert_allclose(views.levels[-1], views.levels[299], rtol=1e-6)


def test_a_shift_is_followed_within_two_weeks():
    shifted = DEMAND * np.where(np.arange(400) < 386, 1, 3)[:, None]
    assert last(filtered(shifted, AMPLE)).level.mean() == pytest.approx(30, rel=0.1)
