"""Daily histories with known means, and plans for them."""

import numpy as np
import pandas as pd

import jaxinv as ji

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
