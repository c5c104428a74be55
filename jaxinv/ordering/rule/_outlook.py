"""A planner's forecast for a shop."""

import numpy as np

from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.files.stock._warehouse import item_numbers, totals_by_item
from jaxinv.forecast._forecaster import DOUBT_IF_NEW, Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.rule._planner import Planner, panel_for
from jaxinv.ordering.shop._facts import Facts

# Periods to forecast: enough for an order that lasts several reviews, and for 13 weeks of orders.
_AHEAD = {"day": 112, "week": 26, "month": 12, "period": 56}


def _adjusted(outlook: Outlook, facts: Facts) -> Outlook:
    """The forecast under the buyer's adjustments: scaled, and with more doubt about new items."""
    regular = outlook.regular
    factors = facts.adjustments.factors(facts.sales, len(regular.mean))
    if (factors != 1).any():  # lumps have no dates, so the regular demand takes their change too
        means = regular.mean + (factors - 1) * outlook.demand.mean
        regular = regular.with_means(np.where(factors == 1, np.nan, means).astype(np.float32))
    is_new = facts.adjustments.is_new(facts.own_sales)
    doubt = np.where(is_new, regular.doubt + DOUBT_IF_NEW, regular.doubt)
    return outlook._replace(regular=regular._replace(doubt=doubt))


def outlook_of(
    planner: Planner, facts: Facts, country: str | None, forecasts: object
) -> tuple[Panel, Outlook]:
    """The shop's panel, and its forecast with the user's own `forecasts` and adjustments.

    A warehouse's mean is the sum of its stores'.
    """
    sales, country = facts.sales, country or planner.country
    panel = panel_for(sales, facts.terms, planner._driver_forms, country, _AHEAD[sales.period])
    outlook, unit = planner._fitted.forecaster.outlook(panel), panel.unit[:, None]
    if forecasts is not None:
        own = read_forecasts(forecasts, sales, len(outlook.regular.mean), facts.messages.notes)
        outlook = outlook.with_forecasts(own / unit)
    outlook = _adjusted(outlook, facts)
    if (stores := facts.source >= 0).any():
        means, item = np.asarray(outlook.demand.mean * outlook.alive).T * unit, item_numbers(sales)
        totals = totals_by_item(means[stores], item[stores])[item]
        outlook = outlook.with_forecasts(np.where(stores[:, None], np.nan, totals / unit))
    return panel, outlook
