"""A supplier's lead time and yield from a few past orders, worked by hand."""

import numpy as np
import pytest
from scipy import stats

from jaxinv.estimate._lead_times import Measured, PastOrders, _lognormal, measured

OPEN = np.nan
USUAL = Measured(np.array([0, 0.5, 0.3, 0.2, 0, 0]), False, 0.2, 0.9, False, 50, 0)


def orders(took, placed=None, share=np.nan):
    """Of one line. By default they are so far apart that none waits for another."""
    placed = 20.0 * np.arange(-len(took), 0) if placed is None else placed
    return PastOrders(
        *np.broadcast_arrays(0, np.array(placed, float), np.array(took, float), share)
    )


def test_the_prior_is_lognormal_around_the_orders_and_the_quote():
    logs = np.log([1 + 3, 1 + 5, 1 + 8.5])
    spread = np.sqrt((3 * logs.var() + 2 * 0.25**2) / 4)
    below = stats.lognorm(spread, scale=np.exp(logs.mean())).cdf(np.arange(20) + 1.5)
    found = _lognormal(orders([3, OPEN, 5]), quoted=8.5)
    np.testing.assert_allclose(np.cumsum(found)[:20], below / below[-1], rtol=2e-3)
    assert len(_lognormal(orders([4]), np.nan)) == 2 * (4 + 1) + 1


def test_an_old_order_is_ever_less_likely_to_come():
    later = 0.8 * np.array([1, 0.5, 0.2, 0])
    np.testing.assert_allclose(USUAL.still_coming(np.array([0, 1.5, 3, 40])), later / (later + 0.2))


def test_an_item_gets_its_own_law_only_if_it_departs_by_more_than_chance():
    """With 2 degrees of freedom it takes 9.21. Three orders gain 7.3, and four 10.5."""
    assert measured(orders([3] * 3), np.nan, USUAL, 2).pmf.tolist() == USUAL.pmf.tolist()
    found = measured(orders([3] * 4), np.nan, USUAL, 2)
    np.testing.assert_allclose(found.pmf, np.array([0, 1, 0.6, 4.4, 0, 0]) / 6, atol=1e-9)


def test_an_open_order_took_longer_than_its_age_unless_it_is_too_old_to_come():
    found = measured(
        orders([OPEN, *[3] * 6, OPEN], [-5, *range(-150, -30, 20), -2.5]), np.nan, USUAL, 2
    )
    np.testing.assert_allclose(found.pmf[:4], np.array([0, 1, 0.6, 7.4]) / 9, atol=1e-9)
    assert (found.received, found.still_open, found.never) == (6, 2, (1 + 0.25) / (8 + 5))


def test_an_order_that_came_with_an_earlier_one_may_have_been_ready_sooner():
    placed = np.repeat(np.arange(-300, -100, 10), 2) + np.tile([0, 1], 20)
    found = measured(orders([3, 2] * 20, placed), np.nan, USUAL, 2)
    # The 20 that waited are shared between 1 and 2 periods as the prior shares them.
    np.testing.assert_allclose(found.pmf[1:4] * 42, [1 + 12.5, 0.6 + 7.5, 20.4], rtol=1e-3)


@pytest.mark.parametrize(("count", "overtakes"), [(33, True), (34, False)])
def test_orders_overtake_if_more_than_three_in_a_hundred_did(count, overtakes):
    assert measured(orders([25, *[2] * (count - 1)]), np.nan, None, 2).overtakes == overtakes


@pytest.mark.parametrize(
    ("shares", "parent", "rate", "by_order"),
    [
        ([0.8, 0.6, 0.7], None, (2.1 + 2) / 5, False),
        ([1, 0, 1], None, (2 + 2) / 5, True),
        ([0.85, 0.15], None, (1 + 2) / 4, False),
        ([0.86, 0.14], None, (1 + 2) / 4, True),
        ([np.nan], None, 1, False),
        ([0.4] * 6, USUAL, 0.9, False),  # it takes 6.63
        ([0.4] * 7, USUAL, (2.8 + 3 * 0.9) / 10, False),
    ],
)
def test_the_yield_leans_on_full_deliveries_or_on_the_suppliers(shares, parent, rate, by_order):
    found = measured(orders([2] * len(shares), share=shares), np.nan, parent, 3)
    assert (found.yield_rate, found.by_order) == (pytest.approx(rate), by_order)


def test_with_no_parent_even_a_few_orders_move_the_law_from_its_smooth_prior():
    past = orders([4, 4])
    expected = (2 * _lognormal(past, np.nan) + 2 * np.eye(11)[4]) / 4
    np.testing.assert_allclose(measured(past, np.nan, None, 2).pmf, expected, atol=1e-12)


def test_an_order_is_given_up_once_it_is_as_old_as_the_longest_lead_time():
    ages = [measured(orders([OPEN], [-age]), np.nan, USUAL, 2).never for age in (4.5, 5)]
    assert ages == [0.25 / 6, 1.25 / 6]
