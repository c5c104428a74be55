"""Which series are taken to have stopped selling."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from tests.forecast.outlooks import outlook_of, sales_of


def shop(share=0.4, quiet=60, periods=182):
    """The first of four items sells in a `share` of the periods, and then in none."""
    random = np.random.default_rng(1)
    units = random.poisson(10, (4, periods)).astype(float)
    units[0] = (random.random(periods) < share) * random.choice([2, 6, 12, 48], periods)
    units[0, -quiet:] = 0
    return units


# By chance, the likeliest of these silences comes once in 0.8 ** -90, or 500 million.
@pytest.mark.parametrize(
    ("frequency", "share", "quiet", "periods"),
    [
        ("D", 0.4, 60, 182),
        ("D", 0.2, 90, 300),
        ("D", 0.9, 21, 90),
        ("D", 0.5, 60, 900),
        ("W", 1, 5, 40),
        ("MS", 1, 4, 30),
    ],
)
def test_a_silence_beyond_chance_ends_a_series(frequency, share, quiet, periods):
    outlook = outlook_of(shop(share, quiet, periods), frequency)
    assert outlook.alive.tolist() == [False, True, True, True]
    assert not outlook.scenarios(3, 50, np.random.default_rng(0))[..., 0].any()


def test_a_dropped_item_is_not_bought_however_dear_a_lost_sale_is():
    stock = pd.DataFrame({"item": [f"item {number:03}" for number in range(4)], "on_hand": 0})
    found = ji.plan(sales_of(shop()), stock=stock, lead_time=5, penalty=700, progress=False)
    assert found.order[0] == 0
    assert (found.order[1:] > 10).all()
    assert "dropped" in str(found.warnings[0])


def test_slow_items_are_seldom_taken_for_dropped():
    random = np.random.default_rng(0)
    units = random.poisson(np.geomspace(0.02, 0.5, 2000)[:, None], (2000, 300))
    units = units[units.any(1)]
    assert (~outlook_of(units).alive).sum() <= 4  # two are expected at most


def test_a_short_break_is_a_holiday():
    assert outlook_of(shop(1, 14)).alive.all()


def test_days_with_no_stock_are_no_silence():
    sold_out = np.zeros((4, 182), int)
    sold_out[0, -55:] = 1
    assert outlook_of(shop(), sold_out=sold_out).alive.all()


def test_days_with_no_record_are_no_silence():
    units = shop()
    units[0, -56:-1] = np.nan
    assert outlook_of(units).alive.all()


def test_an_item_that_has_paused_as_long_before_lives():
    units = shop(0.9, 40, 300)
    units[0, 100:145] = 0
    assert outlook_of(units).alive.all()


@pytest.mark.parametrize("last", ["2025-03-01", "2025-05-31"])
def test_a_summer_item_lives_through_the_winter(last):
    units = shop(1, 1, 800)
    units[0] *= pd.date_range(end=last, periods=800).month.isin([6, 7, 8])
    assert outlook_of(units, last=last).alive.all()


def test_a_forecast_of_ones_own_revives_a_series():
    own = np.full((4, 8), np.nan)
    own[0] = 5
    assert outlook_of(shop()).with_forecasts(own).alive.all()
