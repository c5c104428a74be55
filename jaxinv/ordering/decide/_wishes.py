"""What each series would order today, before the limits that series share."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._follow import BUYER
from jaxinv.ordering.decide._policy import SAFE
from jaxinv.ordering.decide._simulation import Simulation
from jaxinv.ordering.decide._start import Policy
from jaxinv.ordering.shop._shop import Holdings

_WIDTH = 4096  # series at once


class Wishes(NamedTuple):
    """A value a series.

    Attributes:
        order: Before the rules on its size. It is 0 if this is no order day.
        for_later: The part of it that is for periods after the next order day's goods could come.
        spare: How far its position is above the level that it orders up to.
        position: The stock on hand and on order that it usually keeps.
        waits: Whether its supplier is not worth ordering from today.
    """

    order: Floats
    for_later: Floats
    spare: Floats
    position: Floats
    waits: Bools


def wishes_of(policy: Policy, stock: Holdings, order: Floats, position: Floats) -> Wishes:
    """The policy's for the series that are tuned. The others keep this `order` and `position`."""
    shop = policy.shop
    is_open = (shop.order_days.wait == 0) & stock.known
    found = np.array([order * is_open, 0 * order, 0 * order, position, 0 * order])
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
            spare = np.maximum(wishes.position - aim.level, 0)
            # What fails to come must be on order too.
            traits = simulation.setup.traits
            missing = aim.pace * np.maximum(traits.lead, 1) * (1 / traits.yield_rate - 1)
            lanes = wishes.order, for_later, spare, np.maximum(aim.level + missing, 0), waits
            found[:, block.own] = np.array(lanes)[:, block.live, 0, 0]
    order, for_later, spare, position, waits = found
    position = np.where(shop.whole, np.ceil(position), position) * policy.orders_at_all
    position = np.where(
        shop.in_warehouse, (position - shop.over_stores(position)).clip(0), position
    )
    return Wishes(order, for_later, spare, position, waits > 0)
