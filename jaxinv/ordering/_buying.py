"""From each series' own best order to orders that go together, with the reasons for the change."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import take
from jaxinv.base._types import Dates, Floats
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.ordering._attention import Messages
from jaxinv.ordering._items import Items
from jaxinv.ordering._joint import JointOrders
from jaxinv.ordering._needs import Needs
from jaxinv.ordering._options import options_of
from jaxinv.ordering._terms import OrderDays
from jaxinv.ordering._today import Decision


class Buying(NamedTuple):
    """How a plan's orders go together.

    Attributes:
        own: Each series' order, had it shared nothing.
        unit_cost: NaN where it is not known.
        reasons: For each supplier, what its terms did to today's order, or "".
        unearned: What the budget costs in lost sales before the next orders come.
    """

    suppliers: Suppliers
    own: Floats
    order: Floats
    unit_cost: Floats
    reasons: list[str]
    budget: float | None = None
    unearned: float = 0.0


def _check_costs_known(sales: Sales, buying: Buying, messages: Messages) -> None:
    lacking = np.isnan(buying.unit_cost)
    if buying.budget is not None and (lacking & (buying.own > 0)).any():
        names = listed([sales._labels[at] for at in np.flatnonzero(lacking & (buying.own > 0))], 5)
        raise InputError(
            f"a budget needs the unit_cost of all that is ordered, and {names} have none"
        )
    suppliers = buying.suppliers
    for at in np.flatnonzero(suppliers.min_value):
        if lacking[suppliers.of_series == at].all():
            raise InputError(
                f"{suppliers.names[at]!r} has a minimum value, and its items have no unit_cost"
            )
    counted = suppliers.min_value[suppliers.of_series] > 0
    messages.warn(
        lacking & counted, "it has no unit cost, so it adds nothing to its supplier's minimum"
    )


def _reasons(
    buying: Buying, free: Floats, reviews: Floats, next_days: Dates | None, wait: Floats
) -> list[str]:
    suppliers = buying.suppliers
    count = len(suppliers.names)
    cost = np.nan_to_num(buying.unit_cost)
    own, unlimited, final, lines = (
        np.bincount(suppliers.of_series, values, count)
        for values in (buying.own * cost, free * cost, buying.order * cost, free > 0)
    )
    needed = np.bincount(suppliers.of_series, buying.own > 0, count)
    found = []
    for at, (minimum, fee) in enumerate(
        zip(suppliers.min_value, suppliers.fixed_cost, strict=True)
    ):
        why = []
        if wait[at] and next_days is not None:
            why.append(f"its next order day is {next_days[at].item():%A}, {next_days[at]}")
        elif needed[at] and not lines[at]:
            limit = (
                f"minimum of {minimum:,.2f}" if own[at] < minimum else f"fixed cost of {fee:,.2f}"
            )
            why.append(f"waiting costs less: {own[at]:,.2f} is needed today, against its {limit}")
        elif lines[at] and own[at] < minimum:
            why.append(f"raised from {own[at]:,.2f}, to pass its minimum of {minimum:,.2f}")
        elif lines[at] and reviews[at] > 1:
            why.append(
                f"raised from {own[at]:,.2f}, so that its fixed cost or minimum comes seldom"
            )
        if final[at] < unlimited[at]:
            why.append(f"cut from {unlimited[at]:,.2f} by the budget")
        found.append("; ".join(why))
    return found


def bought_together(
    sales: Sales,
    items: Items,
    decision: Decision,
    buying: Buying,
    days: OrderDays,
    messages: Messages,
) -> Buying:
    """`buying` with the orders that its suppliers' terms and its budget lead to."""
    suppliers = buying.suppliers
    of = suppliers.of_series
    unknown = np.isnan(buying.own)
    buying = buying._replace(own=np.nan_to_num(buying.own))
    today = (days.wait[of] == 0) & ~unknown
    own = buying.own * today
    _check_costs_known(sales, buying._replace(own=own), messages)
    shares = (suppliers.min_value + suppliers.fixed_cost)[of] > 0
    cost = np.nan_to_num(buying.unit_cost)
    series = np.flatnonzero(
        today & decision.alive & (shares | ((own > 0) & (buying.budget is not None)))
    )
    free, order, reviews, unearned = own.copy(), own.copy(), np.ones(len(suppliers.names)), 0.0
    if len(series):
        needs: Needs = take(decision.needs(items), series)
        step = np.where(items.pack > 0, items.pack, decision.unit)
        options = options_of(
            needs,
            take(items, series),
            suppliers._replace(of_series=of[series]),
            *take((cost, own, step, decision.later), series),
        )
        if buying.budget is not None:  # what has no known cost cannot be held to a budget
            options.costs[np.isnan(buying.unit_cost[series, None]) & (options.sizes > 0)] = np.inf
        joint = JointOrders(options, cost[series], of[series], suppliers.min_value)
        free[series] = order[series] = joint.best()
        reviews = options.reviews
        if buying.budget is not None and free @ cost > buying.budget:
            order[series] = joint.best(buying.budget)
            more_lost = needs.lost(needs.left + order[series]) - needs.lost(
                needs.left + free[series]
            )
            unearned = max(float(needs.penalty @ more_lost), 0.0)
    next_days = (
        sales._dates(len(sales.dates) + 1)[-1] + days.wait.astype(int)
        if sales.period == "day"
        else None
    )
    reasons = _reasons(buying._replace(order=order), free, reviews, next_days, days.wait)
    return buying._replace(
        order=np.where(unknown, np.nan, order), reasons=reasons, unearned=unearned
    )
