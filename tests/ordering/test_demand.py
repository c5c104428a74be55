"""Demand off the beaten path. A forecast is of seven days, and the true means are known."""

import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxinv as ji
from tests.ordering.histories import DAYS, ITEMS, NAMES, days, empty_shelf, history, plan, poisson

pytestmark = pytest.mark.heavy
few = settings(max_examples=3, phases=[Phase.generate])


@pytest.mark.slow
@few
@given(size=st.integers(30, 200), every=st.integers(15, 50))
def test_lumps_are_met_at_the_fill_rate_that_was_asked(size, every):
    sales = size * (np.random.default_rng(2).random((ITEMS, DAYS)) < 1 / every)
    found = plan(history(sales), fill_rate=0.95)
    law = ji.demand.pmf([1 - 1 / every, *[0] * (size - 1), 1 / every])
    level = np.median(found.target_position)
    curve = ji.cost_curve(ji.Problem(law, 6), [level], method="simulate", periods=20_000)
    assert 0.9 <= curve.fill_rate[0] < 0.999
    assert "lumpy" in found.warnings[0][0]


@pytest.mark.slow
@few
@given(month=st.integers(1, 12), mean=st.integers(10, 200))
def test_an_item_that_sells_in_one_month_of_the_year(month, mean):
    dates = days(pd.Timestamp(2025, month, 1) - pd.Timedelta(days=1))
    means = np.full((ITEMS, DAYS), 10.0)
    means[0] = mean * (dates.month == month)
    found = plan(history(poisson(means), dates))
    assert found.forecast[0] == pytest.approx(7 * mean, rel=0.15)
    assert found.forecast[1:].mean() == pytest.approx(70, rel=0.1)
    assert "dropped" not in str(found.warnings[0])


@pytest.mark.slow
@few
@given(year=st.integers(2022, 2028), lift=st.floats(1.5, 4))
def test_the_week_before_easter(year, lift):
    dates = days(pd.Timestamp(easter(year)) - pd.Timedelta(days=8))
    busy = np.array([1 <= (easter(day.year) - day.date()).days <= 7 for day in dates])
    found = plan(history(poisson(20 * np.where(busy, lift, 1)), dates), country="de-by")
    assert found.forecast.mean() == pytest.approx(140 * lift, rel=0.2)


@pytest.mark.slow
@few
@given(first=st.integers(1, 22), lift=st.floats(1.3, 3))
def test_the_week_after_pay_day(first, lift):
    dates = days(pd.Timestamp(2025, 6, first) - pd.Timedelta(days=1))
    busy = (dates.day >= first) & (dates.day < first + 7)
    found = plan(history(poisson(10 * np.where(busy, lift, 1)), dates))
    assert found.forecast.mean() == pytest.approx(70 * lift, rel=0.1)


@pytest.mark.slow
@few
@given(length=st.integers(14, 42), left=st.floats(0, 0.5))
def test_one_bad_month_is_no_season(length, left):
    means = np.full(DAYS, 20.0)
    means[DAYS - 371 :][:length] *= left
    assert plan(history(poisson(means))).forecast.mean() == pytest.approx(140, rel=0.05)


def priced(elasticity, coming):
    """Sales, prices, and the true demand of the coming week."""
    price = np.random.default_rng(3).choice([4.0, 5.0, 6.0], (ITEMS, DAYS)).repeat(7, 1)
    price = price[:, : DAYS + 7]
    price[:, DAYS:] = coming
    sales = poisson(20 * (price / 5) ** -elasticity, DAYS + 7)
    sales[:, DAYS:] = np.nan
    return sales, price * np.geomspace(0.2, 50, ITEMS)[:, None], 140 * (coming / 5) ** -elasticity


@pytest.mark.slow
@few
@given(elasticity=st.floats(1, 4), at=st.integers(0, DAYS - 1))
def test_one_price_of_zero_spoils_nothing(elasticity, at):
    sales, price, right = priced(elasticity, 4.0)
    price[0, at] = 0
    found = plan(history(sales, days(ahead=7), price=price))
    assert found.forecast.mean() == pytest.approx(right, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0, 0.01, 0.1, 100])
def test_a_mistyped_coming_price_is_not_believed(factor):
    sales, price, right = priced(3.0, 5.0)
    price[0, DAYS + 2] *= factor
    found = plan(history(sales, days(ahead=7), price=price))
    assert "price" in found.warnings[0][0]
    assert found.forecast[0] == pytest.approx(right, rel=0.15)
    assert not any(found.warnings[1:])


def test_a_few_quiet_periods_do_not_pass_for_less_spread_than_poissons():
    sales = poisson(3)
    sales[:, -30:] = 3
    found = plan(history(sales))
    low, high = stats.poisson.ppf([0.1, 0.9], 21)
    assert (found.forecast_high - found.forecast_low >= high - low - 2).all()


def test_a_week_in_which_the_shop_was_shut_says_nothing_of_demand():
    sales = poisson(40, 30)
    weeks = pd.date_range("2025-01-06", periods=30, freq="7D")
    usual = plan(history(sales, weeks))
    sales[:, -2] = 0
    np.testing.assert_allclose(plan(history(sales, weeks)).forecast, usual.forecast, rtol=0.06)


@pytest.fixture(scope="module")
def steady():
    sales = history(poisson(10))
    return sales, ji.fit_planner(sales, lead_time=6, progress=False)


def own(**columns):
    dates = pd.date_range("2025-06-02", periods=7)
    return pd.DataFrame({"item": NAMES[2], "date": dates, "forecast": 50.0} | columns)


@pytest.mark.parametrize("table", [own(), own().pivot(index="item", columns="date").forecast])
def test_own_forecasts_replace_the_mean_where_they_are_given(steady, table):
    sales, planner = steady
    usual, found = (
        plan(sales, planner=planner, stock=empty_shelf(), forecasts=each)
        for each in (None, table.reset_index(drop="item" in table))
    )
    assert found.forecast[2] == pytest.approx(350)
    assert 50 <= found.order[2] < 70
    np.testing.assert_array_equal(np.delete(found.order, 2), np.delete(usual.order, 2))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (own(item="ghost"), "none of the items"),
        (own(forecast=-1), "below 0"),
        (own(date=pd.date_range("2024-01-01", periods=7)), "2025-06-02 to"),
        (own(date=pd.date_range("2025-06-02", periods=7, freq="7D")), "one date a day"),
        (pd.concat([own(), own()]), "several forecasts"),
    ],
)
def test_a_fault_in_own_forecasts_is_named(steady, table, words):
    with pytest.raises(ji.InputError, match=words):
        plan(steady[0], planner=steady[1], forecasts=table)


@pytest.mark.parametrize(("country", "words"), [("Atlantis", "like DE"), ("DE-XX", "BY")])
def test_an_unknown_country_is_refused(steady, country, words):
    with pytest.raises(ji.InputError, match=words):
        plan(steady[0], country=country)


@few
@given(period=st.integers(15, 300), units=st.integers(100, 10**5))
def test_a_delivery_far_off_does_not_stop_todays_order(steady, period, units):
    late, none = (
        plan(steady[0], planner=steady[1], stock=each)
        for each in (empty_shelf(**{f"due_{period}": units}), empty_shelf())
    )
    np.testing.assert_array_equal(late.order, none.order)


@pytest.mark.slow
@few
@given(mean=st.integers(2, 5), pack=st.integers(12, 30))
def test_an_empty_shelf_gets_a_large_pack(mean, pack):
    """Half a pack is held on average, which costs less than the 9 × mean of losing every sale."""
    assert (plan(history(poisson(mean)), stock=empty_shelf(), pack=pack).order == pack).all()
