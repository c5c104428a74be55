"""The simple policy as a controller of a whole shop, with its suppliers and its warehouse.

Lanes have the shape (places, items, candidates, paths). The last place buys from the suppliers.
Any others are stores, which it feeds.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._maths import running_sum
from jaxinv.base.arrays._pytree import take
from jaxinv.model.network._locations import Locations
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import fitted_order
from jaxinv.model.system._system import System, lot_overshoot, shelf_ages
from jaxinv.ordering.decide._policy import Offsets, Targets, Traits, counted_position, wish_for
from jaxinv.simulate._run import Seen

STORES, BUYER = np.s_[:-1], np.s_[-1:]
# Halvings of the range in which an order is moved to meet a minimum or a budget.
_HALVINGS = 7, 4  # for a few items, and for many
_FEW = 64
_CUBIC = 70  # x³ / 70 is near the normal loss function at 3 - x standard deviations
_SURELY = 1.05  # stores that hold their shares of a warehouse's level must add up to it
_ROUNDING = 1e-5


class Pools(NamedTuple):
    """The suppliers whose items are ordered together. Arrays are for suppliers or for items.

    Attributes:
        members: 1 where a supplier has an item. Shape (suppliers, items).
        minimum, budget: The least and the most that an order may be worth; None if never limited.
        reach: The most periods of demand by which an order is raised or cut to fit those.
        unit_cost, stake: For each item, the price of a unit and the harm of losing its sale.
    """

    members: Values
    minimum: Values | None
    budget: Values | None
    reach: Values
    unit_cost: Values
    stake: Values

    def total(self, values: Values) -> Values:
        """Sums the buyer's lanes over each supplier's items, to (suppliers, candidates, paths)."""
        _, items, *lanes = values.shape
        found = engine_of(values, self.members).dot(self.members, values.reshape(items, -1))
        return found.reshape(-1, *lanes)

    def to_items(self, values: Values) -> Values:
        """Gives each item its supplier's value, in the buyer's lanes. An item in no pool gets 0."""
        suppliers, *lanes = values.shape
        found = engine_of(values, self.members).dot(self.members.T, values.reshape(suppliers, -1))
        return found.reshape(1, -1, *lanes)


class Wanted(NamedTuple):
    """Each place's own order before the rules on its size, and the position that led to it."""

    order: Values
    position: Values


@dataclass(frozen=True)
class FollowTargets:
    """The controller that orders by `Targets`, for all the places of a block.

    Its signal is a period's targets, and whether that period is today. Its memory counts the orders
    placed with each pool's supplier.

    Attributes:
        given: Today's orders, if those are already decided.
    """

    system: System
    traits: Traits
    offsets: Offsets
    pools: Pools | None
    given: Values | None = None
    trusted = True

    def _parts(self, inventory: Any) -> list[tuple[System, Inventory, slice]]:
        if isinstance(self.system, Locations):
            return list(zip(self.system.parts, inventory.parts, (STORES, BUYER), strict=True))
        return [(self.system, inventory, BUYER)]

    def wishes(self, inventory: Any, aim: Targets) -> Wanted:
        """Each place's own order. A warehouse counts its stores' stock too: echelon base-stock."""
        *stores, position = (
            counted_position(system, held, *take((self.traits, self.offsets, aim.pace), places))
            for system, held, places in self._parts(inventory)
        )
        if not stores:
            return Wanted(wish_for(aim, position, self.traits), position)
        xp = engine_of(position).xp
        position = xp.concatenate([stores[0], position + self._of_use(stores[0], aim)])
        order = wish_for(aim, position, self.traits)
        asked = self._with_expiring(inventory, take(aim, STORES), order[STORES])
        return Wanted(xp.concatenate([asked, order[BUYER]]), position)

    def _of_use(self, held: Values, aim: Targets) -> Values:
        """The stores' total position, less any surplus, since one store's cannot serve another."""
        assert isinstance(self.system, Locations)
        xp = engine_of(held).xp
        pace = aim.pace[STORES]
        share = _SURELY * aim.level[BUYER] * pace / (pace.sum(0) + 1e-30)
        usual = aim.level[STORES] + lot_overshoot(self.system.parts[0])
        all_last = xp.where(pace > 0, held / (pace + 1e-30), 1e9).min(0)
        most = xp.maximum(xp.maximum(share, usual), all_last * pace)
        return xp.asarray(xp.minimum(held, most.clip(0)).sum(0, keepdims=True))

    def _with_expiring(self, inventory: Any, aim: Targets, asked: Values) -> Values:
        """The stores' orders, plus what would spoil in the warehouse before they next order."""
        warehouse, held, _ = self._parts(inventory)[-1]
        if not (ages := shelf_ages(warehouse)):
            return asked
        xp = engine_of(asked).xp
        oldest_kept = self.traits.life[BUYER] - aim.gap.max(0)
        by_age = zip(range(ages - 1, -1, -1), held.shelf, strict=True)
        expiring = sum(xp.where(age >= oldest_kept, units, 0) for age, units in by_age)
        pace = aim.pace * (aim.gap > 0)
        return asked + xp.maximum(expiring - asked.sum(0), 0) * pace / (pace.sum(0) + 1e-30)

    def waits(self, wishes: Wanted, aim: Targets) -> Values:
        """1 for each supplier that is not ordered from, since its items would lose too little.

        An item's urgency is about the demand that it loses by waiting for the next order day. The
        supplier waits while the worth of all that is below the sum of its items' patience.
        """
        assert self.pools is not None
        xp = engine_of(wishes.order).xp
        wishes, aim, traits, offsets = take((wishes, aim, self.traits, self.offsets), BUYER)
        stake = self.pools.stake * (wishes.order > 0)

        def urgency(position: Values | float) -> Values:
            short = xp.maximum(aim.safe - position, 0)
            near_loss = short * xp.minimum((short / (aim.spread + 1e-30)) ** 2 / _CUBIC, 1)
            return xp.minimum(near_loss, aim.exposed + xp.maximum(-position, 0))

        patience = xp.exp(offsets.patience) * (aim.gap > 0)
        when_empty = self.pools.stake * urgency(0.0) * (1 - 1e-3)
        patience = xp.where(traits.persists > 0, xp.minimum(patience, when_empty), patience)
        spare = self.pools.total(patience - stake * urgency(wishes.position))
        return (spare > _ROUNDING * self.pools.total(patience)).astype(spare.dtype)

    def _purchases(self, buyer: System, wishes: Wanted, aim: Targets) -> Values:
        """The buyer's orders, after each supplier's choice to wait, its minimum and its budget."""
        pools = self.pools
        if pools is None:
            return wishes.order[BUYER]
        placed = 1 - pools.to_items(self.waits(wishes, aim))
        if pools.minimum is None and pools.budget is None:
            return wishes.order[BUYER] * placed
        aim, position, traits = take((aim, wishes.position, self.traits), BUYER)
        engine = engine_of(position)
        xp = engine.xp

        def order_and_value(raised: Values | None) -> tuple[Values, Values]:
            periods = 0.0 if raised is None else pools.to_items(raised)
            order = placed * fitted_order(buyer, wish_for(aim, position, traits, periods), position)
            return order, pools.total(order * pools.unit_cost)

        # To fit a limit, all of a supplier's items are raised or cut by the same periods of demand.
        value = order_and_value(None)[1]
        minimum = 0.0 if pools.minimum is None else pools.minimum * (1 - _ROUNDING)
        budget = np.inf if pools.budget is None else pools.budget
        too_small, too_large = (value > 0) & (value < minimum), value > budget
        limit = xp.where(too_large, budget, minimum)

        def halve(_: Values, ends: tuple[Values, Values]) -> tuple[Values, Values]:
            low, high = ends
            middle = (low + high) / 2
            above = order_and_value(middle)[1] > limit
            return xp.where(above, low, middle), xp.where(above, middle, high)

        ends = -pools.reach * too_large, pools.reach * too_small
        low, high = engine.fori_loop(0, _HALVINGS[position.shape[1] > _FEW], halve, ends)
        order, value = order_and_value(xp.where(too_large, low, high))
        return order * (1 - pools.to_items((too_small & (value < minimum)).astype(value.dtype)))

    def order(
        self, memory: Values | None, inventory: Any, signal: tuple[Targets, Values]
    ) -> Values:
        aim, is_today = signal
        xp = engine_of(aim.level).xp
        *stores, (buyer, held, _) = self._parts(inventory)
        wishes = self.wishes(inventory, aim)
        order = self._purchases(buyer, wishes, aim)
        if stores:
            available = held.on_hand + fitted_order(buyer, order, 0.0) * (buyer.lead_time == 0)
            asked = fitted_order(stores[0][0], wishes.order[STORES], wishes.position[STORES])
            order = xp.concatenate([_shared_in_packs(stores[0][0], asked, available), order])
        return order if self.given is None else xp.where(is_today, self.given, order)

    def observe(self, memory: Values | None, seen: Seen, signal: object) -> Values | None:
        if self.pools is None or memory is None:
            return None
        return memory + (self.pools.total(seen.order[BUYER]) > 0)


def _shared_in_packs(stores: System, asked: Values, available: Values) -> Values:
    """Shares the `available` stock among the stores in whole packs, if it is short.

    The network would round each share down, and so leave whole packs behind.
    """
    if stores.pack is None:
        return asked
    xp = engine_of(asked).xp
    totals = running_sum(asked)
    short = totals[-1] > available
    pack = xp.asarray(stores.pack).max(0)
    shares = totals * available / xp.where(short, totals[-1], 1)
    sent_so_far = xp.floor(shares / xp.where(pack > 0, pack, 1) + _ROUNDING) * pack
    sent = sent_so_far - xp.concatenate([0 * sent_so_far[:1], sent_so_far[:-1]])
    return xp.where(short & (pack > 0), sent, asked)
