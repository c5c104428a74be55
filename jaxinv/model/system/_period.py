"""The sequence of events in a period (Section 1.2), for NumPy and JAX.

In period t an order is placed; the order of period t − L arrives (with L = 0, the one just
placed); demand is met from the stock on hand, and the rest is lost; costs are paid. Order rules
change the order before that, and a shelf life takes the oldest units away after it. An uncertain
supplier decides what arrives, and with backorders the rest of demand waits.

Ties: where stock equals demand, an extra unit would be left over. Gradients follow that
branch, so they are derivatives from the right in anything that raises the stock.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Numeric, Values, either, engine_of, least
from jaxinv.base.arrays._pytree import traced
from jaxinv.model.system._inventory import Inventory, Queue, added_at, extended, restocked
from jaxinv.model.system._rules import LOT_RULES
from jaxinv.model.system._supply import at_once, may_come_at_once, overnight
from jaxinv.model.system._system import (
    System,
    counted,
    follows,
    is_review,
    phases_of,
    queue_length,
    shelf_ages,
    uses,
    varies,
)

# What float32 may be off by, as a share of the position. An order that small is none.
_ROUNDING = 1e-6
EXACT_ROUNDING = 1e-12  # the same for float64
BAD_ORDER = "a negative or non-finite order"


class Flows(NamedTuple):
    """What moved in a period. `on_hand` could be sold, and `waste` is None if nothing spoils.

    With backorders, `lost` is the period's demand that must wait, and `waiting` all that does.
    """

    order: Values
    on_hand: Values
    sales: Values
    lost: Values
    waste: Values | None
    waiting: Values | None = None

    @property
    def leftover(self) -> Values:
        return self.on_hand - self.sales

    def amounts(self, system: System) -> "Amounts":
        placed = (self.order > 0).astype(self.order.dtype) if uses(system, "fixed_cost") else None
        return Amounts(self.leftover, self.lost, placed, self.waste, self.waiting)


class Amounts(NamedTuple):
    """What a cost is made of: for one period, in total, or as means. None where nothing is paid.

    Attributes:
        orders: How many were placed.
        waiting: Backorders, which pay the penalty in place of `lost`.
    """

    leftover: Values
    lost: Values
    orders: Values | None = None
    waste: Values | None = None
    waiting: Values | None = None

    @classmethod
    def nothing(cls, system: System, like: Values) -> "Amounts":
        zero = engine_of(like).xp.zeros_like(like)
        orders = zero if uses(system, "fixed_cost") else None
        return cls(
            zero,
            zero,
            orders,
            zero if shelf_ages(system) else None,
            zero if uses(system, "backorders") else None,
        )

    def costs(self, system: System) -> list[Values]:
        """Holding, lost sales, ordering and waste."""
        xp = engine_of(self.leftover, system.holding, system.penalty).xp
        prices = system.holding, system.penalty, system.fixed_cost, system.waste_cost
        paid = self.leftover, self.lost if self.waiting is None else self.waiting, *self[2:4]
        return [
            xp.zeros_like(self.lost) if units is None else xp.asarray(price, units.dtype) * units
            for price, units in zip(prices, paid, strict=True)
        ]

    def cost(self, system: System) -> Values:
        return functools.reduce(operator.add, self.costs(system))

    def map(self, function: Callable[..., Values], *others: "Amounts") -> "Amounts":
        return Amounts._make(jax.tree.map(function, self, *others))


def advance(
    system: System, inventory: Inventory, wish: Values, demand: Values
) -> tuple[Inventory, Flows]:
    """One period, with nothing checked. `wish` is the order before the rules are applied."""
    order = allowed_order(system, inventory, wish)
    shelf, due = _placed(system, inventory, order)
    shelf, flows = served(system, shelf, order, demand)
    luck = inventory.luck
    if len(due):
        delivery, due = overnight(system, luck, due)
        shelf = restocked(shelf, delivery)
    phase = None if inventory.phase is None else _next_phase(system, inventory.phase)
    return Inventory(shelf, due, phase, luck and luck.later()), flows


def _next_phase(system: System, phase: Values) -> Values:
    regimes = counted(system, "_regimes")
    phase = phase + regimes
    if np.ndim(system.review):  # items' own reviews have no short cycle
        return phase
    if not any(varies(system, name) for name in ("review", "_cycle", "_regimes")):
        return phase % phases_of(system)
    repeats = is_review(system, phase) & (phase % counted(system, "_cycle") == 0)
    return engine_of(repeats).xp.where(repeats, phase % regimes, phase)


def served(
    system: System, shelf: tuple[Values, ...], order: Values, demand: Values
) -> tuple[tuple[Values, ...], Flows]:
    """Demand meets the shelf. Returns the next period's shelf, before its delivery."""
    owed = None
    if uses(system, "backorders"):
        owed = engine_of(shelf[-1]).xp.where(shelf[-1] < 0, -shelf[-1], 0)
        shelf = restocked(shelf, owed)
    on_hand = functools.reduce(operator.add, shelf)
    sales = least(demand, on_hand)
    shelf, waste = after_sales(system, shelf, sales)
    if owed is None:
        return shelf, Flows(order, on_hand, sales, demand - sales, waste)
    waiting = owed + (demand - sales)
    shelf = either(system.backorders > 0, lambda: restocked(shelf, -waiting), lambda: shelf)
    return shelf, Flows(order, on_hand, sales, demand - sales, waste, waiting)


def _placed(
    system: System, inventory: Inventory, order: Values
) -> tuple[tuple[Values, ...], Queue]:
    """The shelf and what is due, once `order` is on its way."""
    shelf, due, _, luck = inventory
    if system._shape is None and np.ndim(system.lead_time):
        # Items side by side, whose queue is by the period of arrival.
        xp = engine_of(order).xp
        lead_time = xp.asarray(system.lead_time)
        due = added_at(extended(due, xp.zeros_like(order)), lead_time - 1, order)
        return restocked(shelf, xp.where(lead_time == 0, order, 0)), due
    if may_come_at_once(system):
        delivery, order = at_once(system, luck, due, order)
        shelf = restocked(shelf, delivery)
    return shelf, extended(due, order) if queue_length(system) else due


def after_sales(
    system: System, shelf: tuple[Values, ...], sales: Values
) -> tuple[tuple[Values, ...], Values | None]:
    """The next period's shelf, before its delivery, and the waste."""
    if not shelf_ages(system):
        return (shelf[0] - sales,), None
    left = either(
        follows(system, "issue", "fifo"),
        lambda: unsold(shelf, sales, "fifo"),
        lambda: unsold(shelf, sales, "lifo"),
    )
    xp = engine_of(*left).xp
    if not varies(system, "shelf_life"):
        return (*left[1:], xp.zeros_like(left[0])), left[0]
    # In a padded shelf, what expires lies further in. Stock that never does gathers at the old end.
    expires = [system.shelf_life == age for age in range(len(left), 0, -1)]
    waste = sum(xp.where(goes, units, 0) for goes, units in zip(expires, left, strict=True))
    kept = [xp.where(goes, 0, units) for goes, units in zip(expires, left, strict=True)]
    oldest, *others = *kept[1:], xp.zeros_like(waste)
    return (oldest + kept[0], *others), xp.asarray(waste)


def unsold(shelf: Sequence[Values], sales: Values, issue: str) -> list[Values]:
    """What is left of each age."""
    left = list(shelf)
    ages = range(len(shelf))
    for age in ages if issue == "fifo" else reversed(ages):
        taken = least(sales, shelf[age])
        left[age] = shelf[age] - taken
        sales = sales - taken
    return left


def allowed_order(system: System, inventory: Inventory, wish: Values) -> Values:
    """The order that is placed for `wish`."""
    order = fitted_order(system, wish, inventory.position)
    if inventory.phase is not None and uses(system, "review"):
        order = engine_of(order).xp.where(is_review(system, inventory.phase), order, 0)
    return order


def fitted_order(
    system: System, wish: Values, position: Numeric, rounding: float = _ROUNDING
) -> Values:
    """`wish` fitted to the rules on an order's size."""
    order = _in_lots(system, wish, position, rounding)
    limit = order_limit(system, wish, rounding)
    return order if limit is None else least(limit.astype(wish.dtype), order)


def order_limit(system: System, like: Values, rounding: float = _ROUNDING) -> Values | None:
    """The largest order: `max_order`, in whole packs."""
    if system.max_order is None:
        return None
    xp = engine_of(like, system.max_order).xp
    most = xp.asarray(system.max_order)
    if system.pack is not None:
        packs = xp.floor(most * (1 + rounding) / xp.where(system.pack > 0, system.pack, 1))
        most = xp.where(system.pack > 0, system.pack * packs, most)
    return xp.where(system.max_order > 0, most, np.inf)


def _in_lots(system: System, wish: Values, position: Numeric, rounding: float) -> Values:
    """The least lot that covers `wish`, or nothing for no wish. Gradients pass through."""
    engine = engine_of(wish, position)
    xp = engine.xp
    rules = [getattr(system, name) for name in LOT_RULES if uses(system, name)]
    if not rules:
        return wish
    noise = rounding * xp.abs(position)
    if system._shape is not None:  # it may stand for a system that has none of them
        noise = xp.where(sum(rules) > 0, noise, 0)
    lot = wish
    if system.min_order is not None:
        lot = xp.maximum(lot, xp.asarray(system.min_order, wish.dtype))
    if system.pack is not None:
        pack = xp.asarray(system.pack, wish.dtype)
        packs = xp.ceil((lot * (1 - rounding) - noise) / xp.where(pack > 0, pack, 1))
        lot = xp.where(pack > 0, pack * xp.maximum(packs, 1), lot)
    return engine.detached(xp.where(wish <= noise, 0, lot)) + (wish - engine.detached(wish))


def guarded(
    system: System, inventory: Inventory, wish: Values, demand: Values
) -> tuple[Inventory, Flows]:
    """`advance`, where an order that cannot be placed spoils the run with NaN."""
    xp = engine_of(wish).xp
    valid = (wish >= -_ROUNDING * xp.abs(inventory.position)) & (wish < np.inf)
    fault = xp.where(valid, 0, np.nan).astype(wish.dtype)

    wish = xp.where(wish < 0, 0, wish) + fault
    after, flows = advance(system, inventory.with_delivery(fault), wish, demand + fault)
    return after.with_delivery(fault), flows._replace(order=flows.order + fault)


def refuse_bad_orders(result: Values) -> None:
    """Raises if a `result` that is not traced has been spoilt by `guarded`."""
    if not traced(result) and (spoilt := np.isnan(jax.device_get(result))).any():
        when = f" in period {int(spoilt.argmax())}" if result.ndim else ""
        raise InputError(f"the policy placed {BAD_ORDER}{when}")
