"""Each series' terms, from prices and a carrying rate, and from its supplier."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.forecast._calendar import PERIODS_A_YEAR
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._messages import Messages


def with_terms(sales: Sales, terms: dict[str, Floats], first: bool = True) -> Sales:
    """`sales` with these terms where they are not NaN; unless `first`, only where it has none."""
    merged = dict(sales.attributes)
    for name, values in terms.items():
        own = merged.get(name, np.nan * values)
        upper, lower = (values, own) if first else (own, values)
        merged[name] = np.where(np.isnan(upper), lower, upper)
    return replace(sales, attributes=merged)


def costs_from_prices(
    sales: Sales, rate: float, given: dict[str, Any], messages: Messages
) -> dict[str, Floats]:
    """A lost sale costs its margin, and a unit that spoils what was paid for it."""
    if sales.period not in PERIODS_A_YEAR:
        raise InputError("a carrying rate is for a year, and these sales have no dates")
    none = np.full(len(sales.items), np.nan)
    cost, price = (sales.attributes.get(name, none) for name in ("unit_cost", "price"))
    cost, price = (np.where(values > 0, values, np.nan) for values in (cost, price))
    by_margin = not given.keys() & {"penalty", "fill_rate"}
    if np.isnan(cost).all() or (by_margin and np.isnan(price / cost).all()):
        raise InputError(
            "a carrying rate needs columns unit_cost and price, in the products or the stock; "
            "with a penalty or a fill rate, unit_cost alone"
        )
    markup = np.nanmedian(price / cost) if np.isfinite(price / cost).any() else np.nan
    messages.warn(np.isnan(cost), "it has no unit cost, so its costs follow the other items'")
    messages.warn(
        np.isnan(price) & ~np.isnan(cost) & by_margin,
        f"it has no price, and is taken to sell for {markup:.2f} times its cost, as is usual",
    )
    messages.warn(
        (price <= cost) & by_margin, "it sells for no more than it costs, so none is ordered"
    )
    cost = np.nan_to_num(np.where(np.isnan(cost), price / markup, cost), nan=np.nanmedian(cost))
    costs = {"holding": cost * rate / PERIODS_A_YEAR[sales.period]}
    if by_margin:
        costs["penalty"] = np.maximum(np.where(np.isnan(price), cost * markup, price) - cost, 0)
    if "waste_cost" not in given:
        life = np.nan_to_num(
            sales.attributes.get("shelf_life", none), nan=given.get("shelf_life", 0)
        )
        costs["waste_cost"] = np.where(life > 0, cost, np.nan)
    margin = ", and a lost sale its margin" if by_margin else ""
    messages.notes.append(f"holding a unit costs {100 * rate:.4g}% of its unit cost a year{margin}")
    return costs


def with_supplier_terms(
    sales: Sales, suppliers: Suppliers, week: Bools, review: int
) -> tuple[Sales, OrderDays]:
    """With the suppliers' lead times, and with the time that each series' first order must last.

    A series' own review period holds beside its supplier's order days. Those replace the general
    `review`.
    """
    none = np.full(len(week), np.nan)
    lead_times = suppliers.lead_time[suppliers.of_series]
    if np.isfinite(lead_times).any():
        sales = with_terms(sales, {"lead_time": lead_times}, first=False)
    limited, own = ~week.all(1), sales.attributes.get("review", none)
    reviews = np.where(np.isnan(own), np.where(limited, 1, review), own)
    days = OrderDays(week, np.maximum(reviews, 1).astype(int))
    if limited.any():
        sales = with_terms(sales, {"review": np.where(limited, days.first_gap, np.nan)})
    return sales, days
