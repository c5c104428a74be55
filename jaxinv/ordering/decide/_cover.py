"""Cover: for how many periods the stock on hand and on order lasts, at the forecast's pace."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.ordering.decide._long_lives import held_for
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.shop._shop import Holdings, Shop

_ROUNDING = 1e-6  # of a pack


class Cover(NamedTuple):
    """How long stock lasts. Demand is even within a week, and goes on at the last week's pace.

    Attributes:
        weekly: The mean demand of each coming week, or other period. Shape (weeks, series).
        week: The number of periods in a row of `weekly`.
        free: What is on hand and on order, less what is promised in the time that an order is for.
            A warehouse's includes its stores'.
    """

    weekly: Floats
    week: int
    free: Floats

    @classmethod
    def of(cls, policy: ShopPolicy, stock: Holdings) -> "Cover":
        shop, means, week = policy.shop, policy.demand.means, policy.demand.week
        weekly = means[: len(means) // week * week].reshape(-1, week, means.shape[1]).sum(1)
        owed = 0 * stock.on_hand if stock.owed is None else stock.owed
        promised = shop.over_stores(owed) + owed * shop.in_warehouse
        if stock.firm is not None:
            firm = stock._replace(firm=shop.over_stores(stock.firm))
            promised += firm.firm_before(policy.served_until)
        return cls(weekly.astype(float), week, held_for(shop, stock) - promised)

    def demand_in(self, periods: float) -> Floats:
        """Each series' mean demand over the coming `periods`."""
        weeks = periods / self.week
        shares = (weeks - np.arange(len(self.weekly))).clip(0, 1)
        shares[-1] += max(weeks - len(self.weekly), 0)
        return np.asarray(shares @ self.weekly)

    @np.errstate(divide="ignore", invalid="ignore")
    def periods_with(self, order: Floats) -> Floats:
        """The periods that stock lasts with that order: infinite if it has no demand."""
        left = (self.free + order).clip(0) - (np.cumsum(self.weekly, 0) - self.weekly)
        shares = np.where(left > 0, left / self.weekly, 0)
        return np.asarray((shares[:-1].clip(0, 1).sum(0) + shares[-1]) * self.week)

    def largest_orders(self, shop: Shop) -> Floats:
        """Each series' largest order under the shop's `max_cover`.

        A series with any room at all may place its least order.
        """
        if shop.max_cover is None:
            return np.full(len(self.free), np.inf)
        room, step = self.demand_in(shop.max_cover) - self.free, shop.step
        packs = np.floor(room / np.where(step > 0, step, 1) + _ROUNDING)
        fitting = np.where(step > 0, packs * step, room)
        return np.where(room > 0, np.maximum(fitting, shop.least_order), 0)
