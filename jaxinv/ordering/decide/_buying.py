"""From each series' own best order to orders that go together, with the reasons for the change."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import take
from jaxinv.base._types import Dates, Floats
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.ordering.decide._joint import JointOrders
from jaxinv.ordering.decide._needs import Needs
from jaxinv.ordering.decide._options import options_for
from jaxinv.ordering.decide._sourcing import Requests
from jaxinv.ordering.decide._today import Decision
from jaxinv.ordering.present._attention import Messages
from jaxinv.ordering.shop._facts import Facts


class Buying(NamedTuple):
    """How a plan's orders go together.

    Attributes:
        own: Each series' order, had it shared nothing.
        unit_cost: NaN where it is not known.
        reasons: For each supplier, what its terms did to today's order, or "".
        spent: What the goods from the suppliers cost.
        unearned: What the budget costs in lost sales before the next orders come.
    """

    suppliers: Suppliers
    own: Floats
    order: Floats
    unit_cost: Floats
    reasons: list[str]
    budget: float | None = None
    spent: float = 0.0
    unearned: float = 0.0

    def budget_note(self, by_margin: bool) -> str:
        """What the orders take of the budget and what it costs, or "" if there is none."""
        if self.budget is None:
            return ""
        note = f"the orders take {self.spent:,.2f} of the budget of {self.budget:,.2f}"
        if not self.unearned:
            return note
        lost = f"an expected {self.unearned:,.{2 if self.unearned < 100 else 0}f}"
        harm = f"leaves {lost} of margin unearned" if by_margin else f"costs {lost} in lost sales"
        return f"{note}. The budget {harm} before the next orders can come"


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
    facts: Facts, decision: Decision, requests: Requests, budget: float | None
) -> Buying:
    """The orders that the suppliers' terms and the budget lead to. Transfers stay as they are."""
    sales, suppliers, days = facts.sales, facts.suppliers, facts.order_days
    of = suppliers.of_series
    buys = requests.bought & ~np.isnan(requests.own)
    wanted = np.where(buys, requests.own, 0)
    today = buys & (days.wait[of] == 0)
    own = wanted * today
    unit_cost = sales.attributes.get("unit_cost", np.full(len(own), np.nan))
    buying = Buying(suppliers, own, own, unit_cost, [], budget)
    _check_costs_known(sales, buying, facts.messages)

    cost = np.nan_to_num(unit_cost)
    has_terms = (suppliers.min_value + suppliers.fixed_cost)[of] > 0
    in_budget = (own > 0) & (budget is not None)
    series = np.flatnonzero(today & decision.alive & (has_terms | in_budget))
    unlimited = own.copy()  # the orders, were there no budget
    order = own.copy()
    reviews = np.ones(len(suppliers.names))
    unearned = 0.0
    if len(series):
        options = options_for(facts, decision, series, own, cost)
        if budget is not None:  # what has no known cost cannot be held to a budget
            options.costs[np.isnan(unit_cost[series, None]) & (options.sizes > 0)] = np.inf
        joint = JointOrders(options, cost[series], of[series], suppliers.min_value)
        unlimited[series] = order[series] = joint.best()
        reviews = options.reviews
        if budget is not None and unlimited @ cost > budget:
            order[series] = joint.best(budget)
            needs: Needs = take(decision.needs, series)
            cut, whole = (needs.lost(needs.left + each[series]) for each in (order, unlimited))
            unearned = max(float(needs.penalty @ (cut - whole)), 0.0)

    next_days = None
    if sales.period == "day":
        next_days = sales._dates(len(sales.dates) + 1)[-1] + days.wait.astype(int)
    buying = buying._replace(own=wanted, order=order)
    return buying._replace(
        own=np.where(requests.bought, wanted, requests.own),
        order=np.where(requests.bought, np.where(buys, order, np.nan), requests.sent),
        reasons=_reasons(buying, unlimited, reviews, next_days, days.wait),
        spent=float(order @ cost),
        unearned=unearned,
    )
