"""Each series' terms, from prices and a carrying rate, and from its supplier."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.forecast._calendar import PERIODS_A_YEAR
from jaxinv.ordering.present._attention import Messages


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


class OrderDays(NamedTuple):
    """For each supplier: the days until its next order day, and from that to the one after."""

    wait: Floats
    gap: Floats

    @classmethod
    def of(cls, suppliers: Suppliers, sales: Sales, notes: list[str]) -> "OrderDays":
        limited = np.asarray(~suppliers.order_days.all(1))
        if sales.period != "day":
            if limited.any():
                notes.append(f"order days count for nothing, since the sales are by {sales.period}")
            return cls(np.zeros(len(limited)), np.full(len(limited), np.nan))
        today = (sales._edges(len(sales.dates))[-1] - 1) % 7  # day number 1 was a Monday
        coming = np.tile(np.roll(suppliers.order_days, -today, 1), 2)
        wait = coming.argmax(1)
        gap = (coming & (np.arange(14) > wait[:, None])).argmax(1) - wait
        return cls(wait.astype(float), np.where(limited, gap, np.nan))


def supplier_terms(suppliers: Suppliers, days: OrderDays) -> dict[str, Floats]:
    found = {"lead_time": suppliers.lead_time, "review": days.gap}
    return {
        name: values[suppliers.of_series]
        for name, values in found.items()
        if np.isfinite(values).any()
    }
