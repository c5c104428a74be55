import numpy as np
import pytest

from jaxinv.forecast.seasons._calendar import Calendar
from jaxinv.forecast.seasons._index import IndexFit
from jaxinv.forecast.seasons._seasons import seasons

DAYS = np.arange(3 * 365 + 14)
CALENDAR = Calendar("day", DAYS, DAYS % 7, DAYS % 365)
WEEK = np.array([0.6, 0.7, 0.8, 0.9, 1.2, 1.9, 0.9])[DAYS % 7]
YEAR = 1 + 0.4 * np.sin(2 * np.pi * DAYS / 365)


def index_of(means, drivers=(), stock=np.inf):
    demand = np.random.default_rng(0).poisson(20 * means[..., :-14], (30, len(DAYS) - 14))
    sales = np.minimum(demand, stock).astype(np.float32)
    return seasons(IndexFit(sales, demand >= stock, sales >= 0, CALENDAR, np.arange(30)), drivers)


@pytest.mark.parametrize("means", [1 + 0 * WEEK, WEEK, WEEK * YEAR], ids=["none", "week", "year"])
def test_the_index_of_the_coming_days_is_the_true_one(means):
    index = index_of(means)[0].mean(0)
    np.testing.assert_allclose((index / index[-365:].mean())[-14:], means[-14:], rtol=0.05)


@pytest.mark.parametrize("stock", [np.inf, 42])
def test_a_promotion_that_doubles_demand_is_found_even_if_it_sells_out(stock):
    promoted = (np.random.default_rng(1).random((30, len(DAYS))) < 0.1).astype(np.float32)
    pooled = index_of(1 + promoted, [promoted], stock)[1]
    assert np.exp(pooled.drivers.means[0]) == pytest.approx(2, rel=0.03)


def test_sell_outs_are_raised_to_about_the_demand_that_they_hid():
    demand = np.random.default_rng(0).poisson(20, (30, len(DAYS) - 14))
    stock = np.where(np.arange(demand.shape[1]) % 20 == 0, 8, 100)
    sales, sold_out = np.minimum(demand, stock).astype(np.float32), demand >= stock
    fit = IndexFit(sales, sold_out, sales >= 0, CALENDAR, np.arange(30))
    fit.complete()
    assert fit.demand[sold_out].mean() == pytest.approx(demand[sold_out].mean(), rel=0.05)
    assert np.array_equal(fit.demand[~sold_out], sales[~sold_out])
