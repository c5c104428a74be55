"""Each series' terms, from prices and a carrying rate, and from its supplier."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._notes import routine
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.forecast.seasons._calendar import PERIODS_A_YEAR
from jaxinv.ordering.shop._calendar import OrderDays, weeks_from_today, with_deliveries
from jaxinv.ordering.shop._messages import Messages
from jaxinv.ordering.shop._today import Today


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
    """The costs of holding, of a lost sale and of waste, from prices and a carrying `rate`.

    A lost sale costs its margin, and a unit that spoils costs what was paid for it.
    """
    if sales.period not in PERIODS_A_YEAR:
        raise InputError("a carrying rate is for a year, and these sales have no dates")
    none = np.full(len(sales.items), np.nan)
    cost, price = (sales.attributes.get(name, none) for name in ("unit_cost", "price"))
    cost, price = (np.where(values > 0, values, np.nan) for values in (cost, price))
    by_margin = not given.keys() & {"penalty", "fill_rate"}
    if np.isnan(cost).all() or (by_margin and np.isnan(price / cost).all()):
        raise InputError(
            "a carrying rate needs columns unit_cost and price, in the products or the stock; "
            "with a penalty or a fill rate, unit_cost alone. Name them as in "
            "--column products.price=HEADING"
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
    cost = np.nan_to_num(
        np.where(np.isnan(cost), price / markup, cost), nan=float(np.nanmedian(cost))
    )
    costs = {"holding": cost * rate / PERIODS_A_YEAR[sales.period]}
    if by_margin:
        costs["penalty"] = np.maximum(np.where(np.isnan(price), cost * markup, price) - cost, 0)
    if "waste_cost" not in given:
        life = np.nan_to_num(
            sales.attributes.get("shelf_life", none), nan=given.get("shelf_life", 0)
        )
        costs["waste_cost"] = np.where(life > 0, cost, np.nan)
    margin = ", and a lost sale its margin" if by_margin else ""
    note = f"holding a unit costs {100 * rate:.4g}% of its unit cost a year{margin}"
    messages.notes.append(routine(note))
    return costs


def with_suppliers_lead_times(sales: Sales, suppliers: Suppliers) -> Sales:
    lead_time = suppliers.lead_time[suppliers.of_series]
    return (
        with_terms(sales, {"lead_time": lead_time}, first=False)
        if np.isfinite(lead_time).any()
        else sales
    )


def _while_open(week: Bools, today: Today, notes: list[str]) -> Bools:
    """The order days on which the shop is open. A supplier that has none such keeps its own."""
    is_open = week & weeks_from_today(today.is_open[None], today, [])
    week = np.where(is_open.any(1, keepdims=True), is_open, week)
    ago = week[:, ::-1].argmax(1) + 1
    if (missed := ~is_open.any(1) & (ago <= today.skipped)).any():
        notes.append(
            "a supplier's only order days are those on which the shop has just been closed, "
            "so its order is for today"
        )
        week[missed] = [np.roll(days, n) for days, n in zip(week[missed], ago[missed], strict=True)]
    return week


def with_order_days(
    sales: Sales,
    suppliers: Suppliers,
    today: Today,
    given: dict[str, Any],
    is_measured: Bools,
    notes: list[str],
) -> tuple[Sales, OrderDays]:
    """The order days, and the sales with the lead times and reviews that those imply.

    A lead time includes the wait for a delivery day, and a review is the time that the first order
    must last. A series' own review holds beside its supplier's order days, which replace the
    general review. Goods that would come while the shop is closed come when it opens.

    Args:
        is_measured: Whether receipts give a series' lead time, which has that wait in it.
    """
    of, none = suppliers.of_series, np.full(len(sales.items), np.nan)
    week = weeks_from_today(suppliers.order_days[of], today, notes)
    own = sales.attributes.get("review", none)
    reviews = np.where(np.isnan(own), np.where(week.all(1), given.get("review", 1), 1), own)
    week = _while_open(week, today, notes)

    deliveries = weeks_from_today(suppliers.delivery_days[of], today, notes)
    lead_time = np.nan_to_num(
        sales.attributes.get("lead_time", none), nan=given.get("lead_time", -1)
    )
    if "lead_time_pmf" in given:
        if not deliveries.all():
            notes.append("the delivery days are not used, since the lead time is random")
    else:
        is_open = weeks_from_today(today.is_open[None], today, [])[0]
        comes_in_vain = deliveries.all(1) & ~is_open[lead_time.astype(int) % 7] & ~is_measured
        deliveries[comes_in_vain] = is_open
        if (waits := ~deliveries.all(1) & (lead_time >= 0) & (lead_time % 1 == 0)).any():
            week[waits], lead_time[waits] = with_deliveries(
                week[waits], deliveries[waits], lead_time[waits].astype(int)
            )
            sales = with_terms(sales, {"lead_time": np.where(waits, lead_time, np.nan)})
    days = OrderDays(week, np.maximum(reviews, 1).astype(int))
    if (limited := ~week.all(1)).any():
        sales = with_terms(sales, {"review": np.where(limited, days.first_gap, np.nan)})
    return sales, days
