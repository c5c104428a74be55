"""A small shop with steady Poisson demand, whose plans take a moment."""

import functools

import numpy as np
import pandas as pd

import jaxinv as ji

ITEMS = ["tea", "0042", "jam", "oats"]
MEANS, COST, PRICE = np.array([[10, 4, 6, 20], [2, 5, 1.5, 1], [3.5, 9, 2.5, 1.8]])
SUPPLIERS = ["Mill", "Mill", "Farm", "Farm"]
TODAY, LEAD_TIME = pd.Timestamp("2026-11-30"), 10  # a Monday
_KNOWN = 400
_DEMAND = np.random.default_rng(0).poisson(MEANS, (_KNOWN + 60, len(ITEMS)))


def day(later):
    return str((TODAY + pd.Timedelta(days=later)).date())


def sales(later=0, items=ITEMS):
    """Until so many days after `TODAY`."""
    dates = pd.date_range(end=day(later - 1), periods=_KNOWN + later, name="date")
    return pd.DataFrame(_DEMAND[: len(dates)], dates, items)


def sold(first, end):
    return _DEMAND[_KNOWN + first : _KNOWN + end].sum(0)


@functools.cache
def planner():
    return ji.fit_planner(sales(), lead_time=LEAD_TIME, review=7, progress=False)


def plan(on_hand=12 * MEANS, later=0, items=ITEMS, columns=None, history=None, **options):
    stock = pd.DataFrame({"item": items, "on_hand": on_hand} | (columns or {}))
    products = pd.DataFrame(
        {"item": items, "supplier": SUPPLIERS, "unit_cost": COST, "price": PRICE}
    )
    usual = {"stock": stock, "products": products, "carrying_rate": 0.25, "planner": planner()}
    history = sales(later, items) if history is None else history
    return ji.plan(history, progress=False, **usual | options)


def on_order(found):
    """What a plan counted on, for each item."""
    return np.array([line.on_order for line in found._view.purchases.planned])
