"""Today's orders: each series' own, and then those that fit the limits that series share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.ordering.decide._allocation import SLACK, cheapest, chosen
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._joint import Choices, JointOrders
from jaxinv.ordering.decide._offers import Offers, price_orders, sooner
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.decide._wishes import Wishes
from jaxinv.ordering.shop._shop import Holdings, Shop

_PASSES = 3  # each leaves out the series that have too much already
_RARE = 1e-12  # of money: an overhead that only marks a supplier as one that may be left out


class Orders(NamedTuple):
    """Today's order of each series. For a store that a warehouse feeds, it is a transfer.

    Attributes:
        own: The series' wish, under the rules on an order's size.
        unlimited: The orders, were there no budget.
        final: The orders under every limit.
    """

    wishes: Wishes
    own: Floats
    unlimited: Floats
    final: Floats


def _transfers(
    policy: ShopPolicy, stock: Holdings, wishes: Wishes, own: Floats, seed: int
) -> Floats:
    """What the warehouse sends to each store.

    If it is short, each unit goes where it saves most.
    """
    shop = policy.shop
    available = (stock.on_hand + stock.due[0] * policy.traits.yield_rate).clip(0)[shop.source]
    sent = own * ~shop.bought
    short = np.flatnonzero((sent > 0) & (shop.over_stores(sent)[shop.source] > available))
    if not len(short):
        return sent
    sizes, costs = price_orders(
        policy, stock, wishes, short, own, np.minimum(own, available), 0 * own, seed
    )
    by_item = np.argsort(shop.source[short], kind="stable")
    for rows in np.split(by_item, np.flatnonzero(np.diff(shop.source[short][by_item])) + 1):
        found = cheapest(costs[rows], sizes[rows], available[short[rows[0]]])
        sent[short[rows]] = 0 if found is None else chosen(sizes[rows], found.choice)
    return sent


def _evenly(policy: ShopPolicy, wishes: Wishes, raised: Bools, lacking: Floats) -> Floats:
    """Roughly what each series adds to make up the value that its supplier's order is `lacking`.

    The series that are `raised` are brought to last equally long.
    """
    shop = policy.shop
    cost, of = shop.known_cost * raised, shop.suppliers.of_series
    counted = raised
    for _ in range(_PASSES):
        pace, spare = (
            shop.by_supplier(each * cost * counted) for each in (policy.pace, wishes.spare)
        )
        more = ((lacking + spare) / (pace + 1e-9))[of] * policy.pace - wishes.spare
        counted = more > 0
    return np.asarray(more.clip(0))


def _at_minimums(shop: Shop, series: Ints, offers: Offers) -> Ints:
    """Each series' choice, so that each supplier's order passes its minimum or is left out."""
    supplier, minimum = shop.suppliers.of_series[series], shop.suppliers.min_value
    values = offers.sizes * np.nan_to_num(shop.cost_in(offers.sizes, series))
    choice = np.ones(len(values), int)
    short = np.bincount(supplier, values[:, 1], len(minimum)) < minimum * (1 - SLACK)
    for each in np.intersect1d(np.flatnonzero(short), supplier):
        own = supplier == each
        found = cheapest(offers.costs[own], -values[own], -minimum[each])
        choice[own] = 0 if found is None else found.choice
    return choice


def _within_budget(
    policy: ShopPolicy, series: Ints, offers: Offers, choice: Ints, budget: float
) -> Floats:
    """The orders of `series` that cost least, where `choice` would spend more than the budget."""
    shop = policy.shop
    suppliers, supplier = shop.suppliers, shop.suppliers.of_series[series]
    cost = shop.known_cost[series]
    best = chosen(offers.sizes, choice)
    value = np.bincount(supplier, best * cost, len(suppliers.names)) + 1e-300
    fee = (suppliers.fixed_cost / value)[supplier] * best * cost
    costs = offers.costs + sooner(fee[:, None], offers.sizes, best[:, None])
    # What has no known cost cannot be held to a budget.
    costs[np.isnan(shop.unit_cost[series, None]) & (offers.sizes > 0)] = np.inf
    # Waiting puts off neither the way to a minimum, nor a cut that the budget forces on any day.
    affordable = np.minimum(policy.budgets / value, 1)[supplier] * best
    waiting = offers.costs[:, 0] + chosen(offers.costs, choice) + sooner(fee, affordable, best)
    overhead = np.where(suppliers.fixed_cost > 0, _RARE, 0)
    options = Choices(offers.sizes, costs, waiting + 2 * _RARE, overhead)
    return JointOrders(options, cost, supplier, suppliers.min_value).best(budget)


def _may_change(
    policy: ShopPolicy, stock: Holdings, wishes: Wishes, bought: Floats, budget: float
) -> tuple[Ints, Floats, Floats]:
    """The series that a limit may change, and every series' likely order and largest order."""
    shop = policy.shop
    of, minimum, cost = shop.suppliers.of_series, shop.suppliers.min_value, shop.known_cost
    lacking = (minimum - shop.value_of(bought)) * (shop.by_supplier(bought) > 0)
    is_open = shop.bought & (shop.order_days.wait == 0) & stock.known & policy.orders_at_all
    raised = is_open & (lacking > SLACK * minimum)[of]

    # A minimum may be passed by a whole lot, so the budget can bind once it is.
    to_minimums = lacking.clip(0).sum() + raised @ (cost * shop.least_order)
    may_be_cut = (bought > 0) & (bought @ cost + 2 * to_minimums > budget)

    all_it_lacks = np.where(cost > 0, lacking[of] / (cost + 1e-300) + shop.step, 0)
    most = np.where(raised, bought + all_it_lacks, np.minimum(bought, budget / (cost + 1e-30)))
    # A minimum that cannot be reached within the largest cover is the least that can be bought.
    largest = Cover.of(policy, stock).largest_orders(shop)
    within = np.minimum(most, largest)
    most = np.where((shop.value_of(within * is_open) >= minimum)[of], within, most)
    likely = bought + raised * _evenly(policy, wishes, raised, lacking)
    return np.flatnonzero(raised | may_be_cut), likely, most


def settle(policy: ShopPolicy, stock: Holdings, wishes: Wishes, seed: int) -> Orders:
    """Shares out the warehouse's stock, and fits the purchases to minimums and to the budget."""
    shop = policy.shop
    own = shop.in_lots(wishes.order)
    sent = _transfers(policy, stock, wishes, own, seed)
    bought = own * (shop.bought & ~wishes.waits)
    unlimited = sent + bought
    budget = np.inf if shop.budget is None else shop.budget
    series, likely, most = _may_change(policy, stock, wishes, bought, budget)
    if not len(series):
        return Orders(wishes, own, unlimited, unlimited)

    offers = price_orders(policy, stock, wishes, series, likely, most, sent, seed)
    choice = _at_minimums(shop, series, offers)
    unlimited[series] = chosen(offers.sizes, choice)
    final = unlimited.copy()
    if shop.value_of(unlimited).sum() > budget:
        final[series] = _within_budget(policy, series, offers, choice, budget)
    return Orders(wishes, own, unlimited, final)


def within_budgets(
    policy: ShopPolicy, stock: Holdings, orders: Orders, budgets: Sequence[float], seed: int
) -> Float[np.ndarray, "budgets series"]:
    """The orders under each of some smaller budgets."""
    shop, wishes = policy.shop, orders.wishes
    bought, sent = orders.own * (shop.bought & ~wishes.waits), orders.final * ~shop.bought
    series, likely, most = _may_change(policy, stock, wishes, bought, max(budgets))
    series = series[shop.known_cost[series] > 0]
    offers = price_orders(policy, stock, wishes, series, likely, most, sent, seed)
    choice = _at_minimums(shop, series, offers)
    found = np.tile(orders.final, (len(budgets), 1))
    for row, budget in zip(found, budgets, strict=True):
        row[series] = _within_budget(policy, series, offers, choice, budget)
    return found
