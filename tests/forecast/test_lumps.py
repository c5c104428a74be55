"""Rare, large sales are told from regular ones, and come back as a chance."""

import numpy as np
import pytest

from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import Lumps, lumps_of

LUMPS = Lumps(*np.array([[8.0], [0.1], [50.0], [100.0]]))  # least, chance, size and variance


def found(sales, season=1.0):
    sales = np.array([sales], float)
    return Lumps(*np.ravel(lumps_of(sales, sales >= 0, np.full(sales.shape, season))))


def history(size=40, every=10, count=6):
    """Two a period, so that a lump is above 3 × 2 + 2. The last period has one."""
    return ([2] * (every - 1) + [size]) * count


def test_lumps_have_their_own_chance_size_and_spread():
    lumps = found(history(30, count=1) * 2 + history(50, count=1) * 2)
    weights = 0.5 ** (np.array([4, 3, 2, 1]) / 25)  # each later lump fades those before it
    size = np.average([30, 30, 50, 50], weights=weights)
    variance = np.average((np.array([30, 30, 50, 50]) - size) ** 2, weights=weights)
    assert lumps == pytest.approx((8, 0.1, size, variance))


@pytest.mark.parametrize(
    ("lumpy", "not_quite"),
    [
        (history(count=4), history(count=3)),
        (history(size=20), history(size=19)),
        (history(every=61), history(every=62)),
        (history() + [5] * 6, history() + [5] * 7),
        (([2] * 20 + [40] * 2) * 3, ([2] * 20 + [40] * 3) * 3),
    ],
    ids=["often", "clear", "a quarter of all", "few between", "apart"],
)
def test_what_it_takes_to_be_a_lump(lumpy, not_quite):
    assert found(lumpy).least == 8
    assert found(not_quite)[:2] == (np.inf, 0)


def test_periods_before_the_first_sale_do_not_count():
    assert found([0] * 200 + history()) == found(history())


def test_a_high_season_raises_what_is_regular_and_a_low_one_does_not():
    assert found(history(), season=2).least == 3 * 1 + 2
    assert found(history(), season=0.5).least == 8
    among = LUMPS.among(np.array([[7], [9], [15], [17]]), np.array([[0.5], [1], [2], [2]]))
    assert among.ravel().tolist() == [False, True, False, True]


def test_lumps_that_have_stopped_coming_lose_their_chance():
    assert found(history() + [2] * 65).chance > 0.04
    assert found(history() + [2] * 75).chance == pytest.approx(0.5 / 75)


def test_the_forecast_gains_the_moments_of_the_drawn_lumps():
    drawn = LUMPS.scenarios((200_000, 1), np.random.default_rng(0))
    assert drawn.mean() == pytest.approx(5, abs=4 * (235 / len(drawn)) ** 0.5)
    assert drawn[drawn > 0].var() == pytest.approx(100, rel=0.05)  # a standard error of 1%
    regular = Forecast(np.array([[15.0]]), np.array([[20.0]]), 0.16, 0.016, 1.0)
    whole = LUMPS.added_to(regular)
    assert np.hstack([np.ravel(part) for part in whole]) == pytest.approx(
        [15 + 5, 20 + 0.1 * (100 + 50**2) - 5**2, 0.16 * 0.75**2, 0.016 * 0.75**2, 1]
    )


def test_sales_that_are_not_known_make_no_lump_and_do_not_dwarf_the_real_ones():
    sales = np.array([[*history(), 9000.0]])
    lumps = lumps_of(sales, sales < 9000, np.ones(sales.shape))
    assert np.ravel(lumps) == pytest.approx(found(history()))


def test_lumps_that_are_all_alike_are_drawn_at_their_size():
    drawn = LUMPS._replace(variance=np.zeros(1)).scenarios((200, 1), np.random.default_rng(0))
    assert set(drawn.round(1).ravel()) == {0, 50}
