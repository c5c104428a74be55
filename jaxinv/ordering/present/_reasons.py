"""Why each line and each supplier's order is what it is, and what the budget costs."""

import numpy as np
import pandas as pd

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.files.sales._sales import Sales
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.present._words import lasting
from jaxinv.ordering.shop._shop import Holdings, Shop


def parts_of_orders(
    policy: ShopPolicy, stock: Holdings, orders: Orders, played: Played
) -> pd.DataFrame:
    """Splits each order into named parts, by where its goods go until the next order can come.

    The parts add up to the order because the simulator neither makes nor loses a unit. Only
    where supply is uncertain is the part "late or short" found as the remainder.
    """
    shop = policy.shop
    course, end = played.course, shop.until_next_delivery
    periods, lead_time = np.arange(len(course.demand))[:, None], shop.terms.lead_time
    lost = course.lost * ~shop.each("backorders")

    def total(values: Values, before: Ints) -> Floats:
        return np.asarray((values * (np.arange(len(values))[:, None] < before)).sum(0))

    for_later = orders.wishes.for_later * (orders.final > 0)
    in_lots, shared = orders.own - orders.wishes.order, orders.final - orders.own
    # Stock that is left over, less demand that is lost while this order should have met it.
    spare = (course.left * (periods == end - 1)).sum(0) - total(lost, end) + total(lost, lead_time)
    owed = (
        0 if stock.owed is None else stock.owed * (shop.order_days.wait == 0) * ~shop.in_warehouse
    )
    firm = stock.firm_before(end)
    firm_later = np.minimum(stock.firm_before(policy.served_until) - firm, for_later)
    parts = {
        "forecast": total(course.demand, end) - owed - firm,
        "firm orders": firm + firm_later,
        "safety stock": spare - for_later - in_lots - shared,
        "in stock": -stock.on_hand.clip(0) * (shop.ages != 1),
        "due in time": -total(stock.due, end),
        "owed to customers": (-stock.on_hand).clip(0) + owed,
        "lost before it comes": -total(lost, lead_time),
        "spoilt": total(course.waste, end),
        "for later": for_later - firm_later,
        "lots and rounding": in_lots,
        "supplier and budget": shared,
    }
    uncertain = shop.is_uncertain
    parts["late or short"] = (orders.final - sum(parts.values())) * uncertain
    return pd.DataFrame(parts).where(pd.Series(stock.known), axis=0)


def supplier_reasons(
    sales: Sales, policy: ShopPolicy, orders: Orders, why: pd.DataFrame
) -> list[str]:
    """For each supplier, what its terms and the budget did to today's order, or ""."""
    shop = policy.shop
    suppliers, cost = shop.suppliers, shop.known_cost
    own, unlimited, final = map(shop.value_of, (orders.own, orders.unlimited, orders.final))
    wished, placed = (shop.by_supplier(each) > 0 for each in (orders.own, orders.unlimited))
    waits = shop.by_supplier(1.0 * orders.wishes.waits) > 0
    weight = np.where(shop.by_supplier(cost)[suppliers.of_series] > 0, cost, 1)
    pace = shop.by_supplier(policy.pace * weight * (orders.final > 0)) + 1e-300
    promised = np.nan_to_num(why["firm orders"] + why["owed to customers"])
    lasts = shop.by_supplier((orders.final - promised).clip(0) * weight) / pace
    is_stopped = (shop.by_supplier(1.0 * shop.may_order) == 0) & (
        shop.by_supplier(1.0 * shop.bought) > 0
    )
    series = np.flatnonzero(shop.bought)
    wait = np.zeros(len(own), int)
    wait[suppliers.of_series[series]] = shop.order_days.wait[series]
    days = sales._dates(len(sales.dates) + 7)[len(sales.dates) :]

    def of_its_terms(at: int) -> str:
        """What the terms of the supplier `at` did to its order, or ""."""
        minimum, fee = suppliers.min_value[at], suppliers.fixed_cost[at]
        limits = [f"each delivery costs {fee:,.2f}"] * bool(fee)
        limits += [f"an order must be worth {minimum:,.2f}"] * bool(minimum)
        because = " and ".join(limits)
        if is_stopped[at]:
            return "none of its items is being bought"
        if wait[at]:
            return f"its next order day is {days[wait[at]].item():%A}, {days[wait[at]]}"
        if not (limits and wished[at]):
            return ""
        if waits[at]:
            return f"waiting costs less, because {because}"
        if not placed[at]:
            return f"its items cannot reach the minimum of {minimum:,.2f}"
        if unlimited[at] and not final[at]:
            return ""
        if own[at] < minimum:
            return f"raised from {own[at]:,.2f}, to pass its minimum of {minimum:,.2f}"
        if shop.max_cover is not None:
            because += f", but no item goes beyond {lasting(shop.max_cover, sales.period)}"
        return f"enough for {lasting(lasts[at], sales.period)}, because {because}"

    cuts = np.where(final < unlimited, unlimited, 0)
    each = (
        [of_its_terms(at), cut and f"cut from {cut:,.2f} by the budget"]
        for at, cut in enumerate(cuts)
    )
    return ["; ".join(filter(None, texts)) for texts in each]


def harm_of(shop: Shop, lost: Floats) -> float:
    """The harm of losing these units: their penalty or, for a fill rate, their number."""
    return float(lost @ (np.ones(len(lost)) if shop.fill_rate else shop.terms.penalty))


def harm_measure(shop: Shop, by_margin: bool) -> str:
    """The words for the unit of `harm_of`."""
    return "units of sales" if shop.fill_rate else "of margin" if by_margin else "in lost sales"


def budget_note(shop: Shop, orders: Orders, played: Played, by_margin: bool) -> str:
    """What the orders take of the budget and what it costs, or "" if there is none."""
    if shop.budget is None:
        return ""
    spent = shop.value_of(orders.final).sum()
    note = f"the orders take {spent:,.2f} of the budget of {shop.budget:,.2f}"
    harm = harm_of(shop, played.lost_to_budget)
    if round(harm, 2) <= 0:
        return note
    lost = f"an expected {harm:,.{2 if harm < 100 else 0}f} {harm_measure(shop, by_margin)}"
    if shop.fill_rate:
        effect = f"loses {lost}"
    elif by_margin:
        effect = f"leaves {lost} unearned"
    else:
        effect = f"costs {lost}"
    return f"{note}. The budget {effect} before later orders can make up for it"
