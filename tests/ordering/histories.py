"""Daily histories with known means, and plans for them."""

import numpy as np
import pandas as pd

import jaxinv as ji
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import Lumps
from jaxinv.ordering.decide._demand import Demand
from jaxinv.ordering.shop._items import check_defaults, items_of, with_certain_supply
from jaxinv.ordering.shop._shop import Shop

ITEMS, DAYS, LEAD_TIME = 8, 1196, 6
NAMES = [f"item {number}" for number in range(ITEMS)]


def days(last="2025-06-01", ahead=0):
    return pd.date_range(end=pd.Timestamp(last) + pd.Timedelta(days=ahead), periods=DAYS + ahead)


def poisson(means, periods=DAYS):
    return np.random.default_rng(0).poisson(means, (ITEMS, periods)).astype(float)


def history(sales, dates=None, **drivers):
    dates = days() if dates is None else dates
    items = [f"item {number}" for number in range(len(sales))]
    index = pd.MultiIndex.from_product([items, dates], names=["item", "date"])
    columns = {name: values.ravel() for name, values in ({"sales": sales} | drivers).items()}
    return ji.read_sales(pd.DataFrame(columns, index).reset_index(), driver=list(drivers))


def empty_shelf(**columns):
    return pd.DataFrame({"item": NAMES, "on_hand": 0, "due_1": 0} | columns)


def plan(sales, **options):
    return ji.plan(sales, **{"lead_time": LEAD_TIME, "progress": False} | options)


def shop_of(terms):
    """Of one series."""
    sales = history(np.ones((1, 9)), pd.date_range("2024-01-01", periods=9))
    items = items_of(sales, check_defaults(terms))
    return Shop.of_items(*with_certain_supply(items), np.ones(1, bool), None)


def known_demand(means, dispersion=1):
    """A forecast of steady demand that has no doubt."""
    mean, zero = np.tile(np.float32(means), (14, 1)), np.zeros(len(means), np.float32)
    regular = Forecast(mean, mean * dispersion, zero, zero, zero + 1)
    return Demand(
        regular, Lumps(zero + np.inf, zero, zero, zero), zero == 0, zero + 1, zero == 0, 1
    )
