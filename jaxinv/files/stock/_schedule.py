"""Sorts open orders by the period in which they come, and warns of those that are late."""

import numpy as np
from jaxtyping import Float

from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._orders import OpenOrders
from jaxinv.files.stock._remarks import LATE, remark

OVERDUE = "an order of"  # how each warning of a late order starts
_PATIENCE = {"day": 14, "week": 21, "month": 45}  # days overdue, after which goods are given up
_LONGEST_WAIT = 180  # days after which an order with no due date is given up
_FURTHEST = 1000  # periods: what is due later is taken as due then


def scheduled(
    orders: OpenOrders, sales: Sales, warnings: list[list[str]], today: int = 0
) -> tuple[Float[np.ndarray, "series periods"], Float[np.ndarray, " series"]]:
    """Returns what is due in each coming period, and what is due at an unknown time.

    Late goods are due at an unknown time until they are given up. Each late order adds to
    `warnings`. `today` is counted from the start of period 1, as the orders' days are.
    """
    series, quantity, due, ordered, _ = OpenOrders._make(
        part[orders.quantity > 0] for part in orders
    )
    dated = due >= 0
    days_to_come, due, ordered = due[dated], due - today, ordered - today
    given_up = np.where(
        np.isnan(due), -ordered > _LONGEST_WAIT, -due > _PATIENCE.get(sales.period, 0)
    )
    for at in np.flatnonzero(given_up | (due < 0)):
        late = (
            f"ordered {-ordered[at]:,.0f} days ago"
            if np.isnan(due[at])
            else f"{-due[at]:,.0f} day{'s' * int(due[at] != -1)} overdue"
        )
        outcome = "not counted on: chase it or cancel it" if given_up[at] else "still counted on"
        text = f"{OVERDUE} {quantity[at]:,.10g} is {late}, and {outcome}"
        warnings[series[at]].append(remark(LATE, text, quantity[at]))
    count = int(
        min(float(days_to_come.max(initial=0)) / DAYS_IN.get(sales.period, 1) + 2, _FURTHEST)
    )
    edges = sales._edges(len(sales.dates) + count)[len(sales.dates) :]
    periods = np.searchsorted(edges[:-1] - edges[0], days_to_come, "right") - 1
    coming = np.zeros((len(sales.items), count))
    np.add.at(coming, (series[dated], periods), quantity[dated])
    undated = np.bincount(series, quantity * (~dated & ~given_up), len(sales.items))
    return coming, undated.astype(float)
