"""Today's orders: each series' own, and then those that fit the limits that series share."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.ordering.decide._allocation import SLACK, cheapest, chosen
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._follow import BUYER
from jaxinv.ordering.decide._joint import JointOrders, Options
from jaxinv.ordering.decide._offers import Offers, price_orders, sooner
from jaxinv.ordering.decide._policy import SAFE
from jaxinv.ordering.decide._simulation import Simulation
from jaxinv.ordering.decide._start import Policy
from jaxinv.ordering.shop._shop import Holdings

_WIDTH = 4096  # series at once
_RARE = 1e-12  # of money: an overhead that only marks a supplier as one that may be left out


class Wishes(NamedTuple):
    """What each series would order today, if it shared nothing but its supplier's cycle.

    Attributes:
        order: Before the rules on its size. It is 0 if this is no order day.
        for_later: The part of it that is for periods after the next order day's goods could come.
        position: The stock on hand and on order that it usually keeps.
        waits: Whether its supplier is not worth ordering from today.
    """

    order: Floats
    for_later: Floats
    position: Floats
    waits: Bools


class Orders(NamedTuple):
    """A value a series. For a store that a warehouse feeds, they are transfers.

    Attributes:
        own: Its wish, under the rules on an order's size.
        unlimited: The orders, were there no budget.
    """

    wishes: Wishes
    own: Floats
    unlimited: Floats
    final: Floats


def wishes_of(policy: Policy, stock: Holdings, order: Floats, position: Floats) -> Wishes:
    """The policy's for the series that are tuned. The others keep this `order` and `position`."""
    shop = policy.shop
    is_open = (shop.order_days.wait == 0) & stock.known
    found = np.array([order * is_open, 0 * order, position, 0 * order])
    buyers = np.flatnonzero(policy.tuned & shop.bought)
    for blocks in blocks_of(shop, buyers, 0 * order, _WIDTH, policy.pooled):
        for block in blocks:
            simulation = Simulation(policy, block, policy.demand.take(block.own), (1, 1), (), stock)
            offsets = block.of_shop(policy.offsets)
            controller, aim = simulation.first_period(offsets)
            with np.errstate(all="ignore"):
                wishes = controller.wishes(simulation.today(1).inventory, aim)
                waits = np.zeros_like(wishes.order)
                if controller.pools is not None:
                    waits[BUYER] = controller.pools.to_items(controller.waits(wishes, aim))
            until_next = aim.safe - (SAFE - offsets.safety) * aim.spread
            for_later = np.clip(aim.level - until_next, 0, wishes.order)
            # What fails to come must be on order too.
            traits = simulation.setup.traits
            missing = aim.pace * (traits.lead + 1) * (1 / traits.yield_rate - 1)
            lanes = wishes.order, for_later, np.maximum(aim.level + missing, 0), waits
            found[:, block.own] = np.array(lanes)[:, block.live, 0, 0]
    order, for_later, position, waits = found
    position = np.where(shop.whole, np.ceil(position), position) * policy.orders_at_all
    position = np.where(
        shop.in_warehouse, (position - shop.over_stores(position)).clip(0), position
    )
    return Wishes(order, for_later, position, waits > 0)


def _transfers(policy: Policy, stock: Holdings, wish: Floats, own: Floats, seed: int) -> Floats:
    """Where the warehouse has too little for all, each unit or pack goes where it saves most."""
    shop = policy.shop
    available = (stock.on_hand + stock.due[0] * policy.traits.yield_rate).clip(0)[shop.source]
    sent = own * ~shop.bought
    short = np.flatnonzero((sent > 0) & (shop.over_stores(sent)[shop.source] > available))
    if not len(short):
        return sent
    sizes, costs = price_orders(policy, stock, short, wish, 0 * wish, 0 * wish, seed)
    by_item = np.argsort(shop.source[short], kind="stable")
    for rows in np.split(by_item, np.flatnonzero(np.diff(shop.source[short][by_item])) + 1):
        found = cheapest(costs[rows], sizes[rows], available[short[rows[0]]])
        sent[short[rows]] = 0 if found is None else chosen(sizes[rows], found.choice)
    return sent


def _at_minimums(offers: Offers, values: Floats, supplier: Ints, minimum: Floats) -> Ints:
    """Each series' choice, so that each supplier's order passes its minimum or is left out."""
    choice = np.ones(len(values), int)
    short = np.bincount(supplier, values[:, 1], len(minimum)) < minimum * (1 - SLACK)
    for each in np.intersect1d(np.flatnonzero(short), supplier):
        own = supplier == each
        found = cheapest(offers.costs[own], -values[own], -minimum[each])
        choice[own] = 0 if found is None else found.choice
    return choice


def _within_budget(policy: Policy, series: Ints, offers: Offers, choice: Ints) -> Floats:
    """The orders of `series` that cost least, where `choice` would spend more than the budget."""
    shop = policy.shop
    suppliers, supplier = shop.suppliers, shop.suppliers.of_series[series]
    assert shop.budget is not None
    cost = np.nan_to_num(shop.unit_cost[series])
    best = chosen(offers.sizes, choice)
    value = np.bincount(supplier, best * cost, len(suppliers.names)) + 1e-300
    fee = (suppliers.fixed_cost / value)[supplier] * best * cost
    costs = offers.costs + sooner(fee[:, None], offers.sizes, best[:, None])
    # What has no known cost cannot be held to a budget.
    costs[np.isnan(shop.unit_cost[series, None]) & (offers.sizes > 0)] = np.inf
    # Waiting puts off neither the way to a minimum, nor a cut that the budget forces on any day.
    affordable = np.minimum(policy.budgets / value, 1)[supplier] * best
    waiting = offers.costs[:, 0] + chosen(offers.costs, choice) + sooner(fee, affordable, best)
    overhead = _RARE * (suppliers.fixed_cost > 0)
    options = Options(offers.sizes, costs, waiting + 2 * _RARE, overhead)
    return JointOrders(options, cost, supplier, suppliers.min_value).best(shop.budget)


def settle(policy: Policy, stock: Holdings, wishes: Wishes, seed: int) -> Orders:
    """Shares out the warehouse's stock, and fits the purchases to minimums and to the budget."""
    shop = policy.shop
    of, minimum = shop.suppliers.of_series, shop.suppliers.min_value
    own = shop.in_lots(wishes.order)
    sent = _transfers(policy, stock, wishes.order, own, seed)
    bought = own * (shop.bought & ~wishes.waits)
    cost = np.nan_to_num(shop.unit_cost)
    lacking = (minimum - shop.by_supplier(bought * cost)) * (shop.by_supplier(bought) > 0)
    is_open = shop.bought & (shop.order_days.wait == 0) & stock.known & policy.orders_at_all
    raised = is_open & (lacking > SLACK * minimum)[of]
    may_bind = (
        shop.budget is not None
        and bought @ cost
        + 2 * minimum[lacking > 0].sum()
        + raised @ (cost * np.maximum(shop.step, shop.terms.min_order))
        > shop.budget
    )
    series = np.flatnonzero(raised | (bought > 0) & may_bind)
    if not len(series):
        return Orders(wishes, own, sent + bought, sent + bought)

    room = np.where(raised & (cost > 0), lacking[of] / (cost + 1e-300), 0)
    offers = price_orders(policy, stock, series, wishes.order * (bought > 0), room, sent, seed)
    choice = _at_minimums(offers, offers.sizes * cost[series, None], of[series], minimum)
    unlimited = sent + bought
    unlimited[series] = chosen(offers.sizes, choice)
    final = unlimited.copy()
    if shop.budget is not None and (unlimited * shop.bought) @ cost > shop.budget:
        final[series] = _within_budget(policy, series, offers, choice)
    return Orders(wishes, own, unlimited, final)
