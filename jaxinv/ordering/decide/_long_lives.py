"""Goods whose shelf life is too long for the simulator to follow their ages.

They are taken to sell at their usual pace, and what is left at the end of their life spoils.
"""

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.ordering.shop._shop import Holdings, Shop


def unsellable(shop: Shop, pace: Floats, held: Floats) -> Floats:
    """How many of the units `held` or on order will spoil unsold. Series are the last axis.

    It is 0 for goods that never spoil, and for those whose ages the simulator follows.
    """
    is_long = (shop.terms.shelf_life > 0) & (shop.ages == 0)
    return np.asarray(np.maximum(held - pace * (shop.terms.lead_time + shop.life), 0) * is_long)


def held_for(shop: Shop, stock: Holdings) -> Floats:
    """Each series' stock on hand and on order. A warehouse's includes its stores'."""
    own = stock.on_hand + stock.due.sum(0)
    return np.asarray(own + shop.over_stores(own) * shop.in_warehouse)
