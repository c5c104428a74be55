"""A planner's forecast for a shop."""

import numpy as np

from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.files.stock._warehouse import item_numbers, totals_by_item
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.rule._planner import Planner, panel_for
from jaxinv.ordering.shop._facts import Facts

# Periods to forecast where an order may be meant to last for several reviews.
_FOR_LOTS = {"day": 112, "week": 26, "month": 12, "period": 56}


def outlook_of(
    planner: Planner, facts: Facts, country: str | None, forecasts: object
) -> tuple[Panel, Outlook]:
    """With the user's own `forecasts`. A warehouse's mean is the sum of its stores'."""
    sales, terms, suppliers = facts.sales, facts.terms, facts.suppliers
    lots = terms.fixed_cost, terms.min_order, terms.pack, suppliers.fixed_cost, suppliers.min_value
    least = _FOR_LOTS[sales.period] * any(each.any() for each in lots)
    panel = panel_for(sales, terms, planner._driver_forms, country or planner.country, least)
    outlook, unit = planner._fitted.forecaster.outlook(panel), panel.unit[:, None]
    if forecasts is not None:
        own = read_forecasts(forecasts, sales, len(outlook.regular.mean), facts.messages.notes)
        outlook = outlook.with_forecasts(own / unit)
    if (stores := facts.source >= 0).any():
        means, item = np.asarray(outlook.demand.mean * outlook.alive).T * unit, item_numbers(sales)
        totals = totals_by_item(means[stores], item[stores])[item]
        outlook = outlook.with_forecasts(np.where(stores[:, None], np.nan, totals / unit))
    return panel, outlook
