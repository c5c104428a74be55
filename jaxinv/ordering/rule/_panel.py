"""Turns a sales history into the panel that is forecast."""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Integer

from jaxinv.files.infer._periods import day_numbers, period_numbers
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._panel import Panel
from jaxinv.forecast.seasons._calendar import Calendar, calendar_of
from jaxinv.ordering.rule._drivers import driver_inputs
from jaxinv.ordering.shop._warnings import outliers

_MOST_MISTAKES = 3  # in a series: wild sales that come more often are lumps
_UNITS_A_SALE = 20  # for a series that is not of whole numbers
_MISTAKE = 3  # times what is warned of as an outlier
_BUSY = 10  # units a period: a store that sells so many does not sell none by chance
_LONGEST_CLOSURE = {"day": 21, "week": 3}  # a holiday; anything longer may be the end of the store


def _closed(
    sales: Float[np.ndarray, "series periods"],
    known: Bool[np.ndarray, "series periods"],
    stores: Integer[np.ndarray, " series"],
    longest: int,
) -> Bool[np.ndarray, "series periods"]:
    """Whether each series' store was closed in each period, for at most `longest` in a row.

    One item that stops selling may have been dropped, so only a busy store with several counts.
    """
    totals, selling, seen = (
        pd.DataFrame(part).groupby(stores).sum().to_numpy() for part in (sales, sales > 0, known)
    )
    closed = np.zeros(totals.shape, bool)
    for store, (total, count) in enumerate(zip(totals, selling, strict=True)):
        empty = (total == 0) & (seen[store] > 0)
        if (
            (total > 0).any()
            and np.median(total[total > 0]) >= _BUSY
            and np.median(count[count > 0]) >= 3
            and empty.mean() < 0.45
        ):
            run = np.cumsum(~empty)
            closed[store] = empty & (np.bincount(run, empty)[run] <= longest)
    return np.asarray(closed[stores])


def _calendar(sales: Sales, length: int, country: str | None) -> Calendar:
    dates = sales._dates(length)
    if sales.period == "period":
        return Calendar("period", dates, 0 * dates, 0 * dates)
    numbers = period_numbers(day_numbers(dates), sales.period)
    return calendar_of(sales.period, numbers, dates, country)


def panel_of(sales: Sales, ahead: int, forms: dict[str, str], country: str | None = None) -> Panel:
    """The panel of these sales, with the calendar and the drivers of `ahead` periods more.

    `forms` has the form of each driver, from `driver_forms`.
    """
    far, usual = outliers(sales.sales)
    mistakes = far & (sales.sales > 10 * _MISTAKE * usual[:, None])
    mistakes &= mistakes.sum(1, keepdims=True) <= _MOST_MISTAKES
    recorded = ~np.isnan(sales.sales) & ~mistakes
    units = np.where(recorded, sales.sales, 0)
    whole = (units == np.rint(units)).all(1)
    unit = np.where(whole, 1, units.sum(1) / np.maximum((units > 0).sum(1), 1) / _UNITS_A_SALE)
    units = (units / unit[:, None]).astype(np.float32)
    sold_out = np.zeros(units.shape, bool) if sales.sold_out is None else sales.sold_out
    names = sales.items, sales.stores or [""] * len(unit)
    pools = np.array([pd.factorize(np.array(each, object))[0] for each in names])
    closed = np.zeros(units.shape, bool)
    if sales.period in _LONGEST_CLOSURE:
        closed = _closed(units, recorded & ~sold_out, pools[1], _LONGEST_CLOSURE[sales.period])
    length = units.shape[1] + ahead
    drivers = driver_inputs(sales, forms, length, pools[1])
    calendar = _calendar(sales, length, country)
    return Panel(units, sold_out, recorded, closed, unit, whole, pools, calendar, drivers)
