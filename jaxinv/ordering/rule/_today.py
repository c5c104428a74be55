"""The learned rule's orders today. It runs in NumPy."""

from dataclasses import replace

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecaster import Outlook
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.rule._fitting import Fitted
from jaxinv.ordering.rule._groups import SeriesGroup, series_by_group
from jaxinv.ordering.rule._rule import basis_of, order_of, usual_inventory
from jaxinv.ordering.shop._shop import Holdings, Shop


def _group_orders(
    group: SeriesGroup, corrections: Corrections, outlook: Outlook, left: Floats, due: Floats
) -> tuple[Values, Values]:
    """Each series' order and its usual position, for one group.

    Goods that are due after the order has come cannot serve the time before them. So the order must
    be enough until they come, and enough with them from then on.
    """
    demand = outlook.demand.first(group.horizon)
    after = np.arange(len(due))[:, None] - group.system.lead_time

    def order_for(terms: SeriesGroup, inventory: Inventory) -> Values:
        basis = basis_of(terms, demand, outlook.situation.features)
        return order_of(terms, basis, corrections(basis.features), inventory)

    def inventory_with(more: Values | float) -> Inventory:
        """What is due by the order's arrival, and `more` as if it came with the order."""
        coming = (due * (after <= 0) + more * (after == 0))[: group.queue]
        return group.inventory(left, coming.astype(np.float32))

    usual = usual_inventory(group, basis_of(group, demand, outlook.situation.features))
    position = usual.position + order_for(group, usual)
    later = due * (after > 0)
    if not later.any():
        return order_for(group, inventory_with(0.0)), position
    first = np.where(later.any(0), (later > 0).argmax(0) - group.system.lead_time, np.inf)
    cut_short = first < group.life
    system = replace(group.system, waste_cost=group.system.waste_cost * ~cut_short)
    until = replace(group, system=system, life=np.where(cut_short, first, group.life))
    soon = (later * (after < group.system.review)).sum(0)
    with_them = order_for(group, inventory_with(soon)) * (soon > 0)
    return np.maximum(order_for(until, inventory_with(0.0)), with_them), position


@np.errstate(all="ignore")
def rule_orders(
    fitted: Fitted, shop: Shop, outlook: Outlook, unit: Floats, stock: Holdings
) -> tuple[Floats, Floats]:
    """Each series' order and usual position under plain terms, in the units of the sales."""
    found = np.zeros((2, len(unit)))
    left, due = ((part / unit).astype(np.float32) for part in (stock.on_hand, stock.due))
    for series in series_by_group(shop.terms):
        own = outlook.take(series)
        group = SeriesGroup.of(take(shop.terms, series), shop.whole[series])
        group = group.aiming_at(shop.fill_rate, own.demand, fitted.penalty_scale)
        held = left[series].clip(0), due[:, series]
        found[:, series] = _group_orders(group, fitted.orders_for(group), own, *held)
    order, position = found * outlook.alive * unit
    return order, position
