"""What each series would order today, before the limits that series share."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.ordering.decide._blocks import Block, blocks_of
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._follow import BUYER
from jaxinv.ordering.decide._long_lives import held_for
from jaxinv.ordering.decide._policy import LONGEST_LOT, SAFE
from jaxinv.ordering.decide._simulation import BlockSimulation
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.shop._shop import Holdings

_FAR = 2  # times the share of demand that a fill rate lets go
_NEAR_A_MINIMUM = 0.5  # of a minimum: an order worth less is not placed just for waiting customers
_WIDTH = 4096  # series at once


class Wishes(NamedTuple):
    """What each series would order today on its own.

    Attributes:
        order: The quantity before the rules on its size. It is 0 if this is no order day.
        for_later: The part of `order` for periods after the next order day's goods could come.
        spare: How far its position is above the level that it orders up to.
        position: The stock on hand and on order that it usually keeps.
        waits: Whether its supplier is not worth ordering from today.
    """

    order: Floats
    for_later: Floats
    spare: Floats
    position: Floats
    waits: Bools

    def at_most(self, largest: Floats) -> "Wishes":
        order = np.minimum(self.order, largest)
        return self._replace(order=order, for_later=np.minimum(self.for_later, order))


def _of_block(policy: ShopPolicy, stock: Holdings, block: Block) -> Wishes:
    """The wishes of one block, in lanes. A warehouse's position includes its stores'."""
    simulation = BlockSimulation(policy, block, policy.demand.take(block.own), (1, 1), (), stock)
    offsets, traits = block.of_shop(policy.offsets), simulation.setup.traits
    controller, aim = simulation.first_period(offsets)
    with np.errstate(all="ignore"):
        wanted = controller.wishes(simulation.today(1).inventory, aim)
        waits = np.zeros_like(wanted.order)
        if controller.pools is not None:
            waits[BUYER] = controller.pools.to_items(controller.waits(wanted, aim))
    until_next = aim.safe - (SAFE - offsets.safety) * aim.spread
    # What fails to come must be on order too.
    missing = aim.pace * np.maximum(traits.lead, 1) * (1 / traits.yield_rate - 1)
    return Wishes(
        order=np.asarray(wanted.order),
        for_later=np.clip(aim.level - until_next, 0, wanted.order),
        spare=np.maximum(wanted.position - aim.level, 0),
        position=np.maximum(aim.level + missing, 0),
        waits=waits > 0,
    )


def _out_of_step(policy: ShopPolicy, stock: Holdings) -> Bools:
    """Whether a fill rate is far missed if a series waits until its supplier's others run low.

    Tuning seldom meets such a state, since a supplier's items are filled up together.
    """
    shop, of = policy.shop, policy.shop.suppliers.of_series
    if shop.fill_rate is None:
        return np.zeros(len(of), bool)
    pace = policy.pace * policy.orders_at_all * stock.known
    lasts = (held_for(shop, stock) / (pace + 1e-300) - policy.traits.lead).clip(0, LONGEST_LOT)
    total = shop.by_supplier(pace) + 1e-300
    wait = shop.by_supplier(pace * lasts) / total
    lost = shop.by_supplier(
        pace * np.maximum(wait[of] - lasts, 0) * (lasts < policy.shop.terms.review)
    )
    share = lost / (total * np.maximum(policy.cycles, wait))
    return np.asarray(share > _FAR * (1 - shop.fill_rate))[of]


def _for_firm_orders(policy: ShopPolicy, stock: Holdings, found: Wishes) -> Floats:
    """What firm orders add, beyond the spare stock, where the policy has not allowed for them."""
    shop = policy.shop
    spare = (held_for(shop, stock) - found.position).clip(0) * (found.order == 0)
    lacking = (stock.firm_before(shop.until_next_delivery) - spare).clip(0)
    return np.asarray(lacking * ~(policy.tuned & policy.orders_at_all))


def wishes_of(policy: ShopPolicy, stock: Holdings, order: Floats, position: Floats) -> Wishes:
    """Each series' wish for today, with what customers are waiting for or have firmly ordered.

    A series that is tuned follows the policy. The others keep the given `order` and `position`.
    """
    shop = policy.shop
    is_open = (shop.order_days.wait == 0) & stock.known & shop.may_order
    found = Wishes(order * is_open, 0 * order, 0 * order, position.copy(), np.zeros_like(is_open))
    buyers = np.flatnonzero(policy.tuned & shop.bought)
    for blocks in blocks_of(shop, buyers, 0 * order, _WIDTH, policy.pooled):
        for block in blocks:
            for whole, lanes in zip(found, _of_block(policy, stock, block), strict=True):
                whole[block.own] = lanes[block.live, 0, 0]
    position = np.where(shop.whole, np.ceil(found.position), found.position) * policy.orders_at_all
    in_warehouse = (position - shop.over_stores(position)).clip(0)
    owed = 0 * order if stock.owed is None else stock.owed
    owed = owed + _for_firm_orders(policy, stock, found._replace(position=position))
    for_stores = (shop.over_stores(owed) - found.spare).clip(0) * shop.in_warehouse
    owed = is_open * (owed + for_stores) / policy.traits.yield_rate
    worth = shop.value_of(shop.in_lots(found.order + owed))
    is_near = worth >= _NEAR_A_MINIMUM * shop.suppliers.min_value
    is_urgent = ((shop.by_supplier(owed) > 0) & is_near)[shop.suppliers.of_series]
    found = found._replace(
        order=found.order + owed,
        position=np.where(shop.in_warehouse, in_warehouse, position),
        waits=found.waits & ~_out_of_step(policy, stock) & ~is_urgent,
    )
    return found.at_most(Cover.of(policy, stock).largest_orders(shop))
