"""Estimates how old the stock on hand is, since a stock table does not say."""

import numpy as np
from jaxtyping import Bool, Float, Integer, Shaped

from jaxinv.base._types import Ints
from jaxinv.ordering.decide._start import ShopPolicy

_SELDOM = 1.25  # reviews: a series whose orders last longer skips some of its order days


def _delivery_days(
    policy: ShopPolicy, series: Ints, ages: Integer[np.ndarray, "ages 1"]
) -> Bool[np.ndarray, "ages series"]:
    """Whether an order could have come so many periods ago, within the series' shelf life."""
    shop = policy.shop
    days, life = shop.order_days, shop.ages[series]
    placed = -ages - shop.terms.lead_time[series]
    is_open = days.week[series, placed % days.week.shape[1]]
    is_review = (placed - days.wait[series]) % days.review[series] == 0
    in_life = (ages > 0) & (ages < life)
    found = is_open & is_review & in_life
    return np.asarray(np.where(found.any(0), found, in_life))


def stock_by_age(
    policy: ShopPolicy, series: Ints, on_hand: Shaped[np.ndarray, " series"]
) -> Float[np.ndarray, "ages series"]:
    """The units on hand by age, the youngest first. Goods that do not age are all in row 0.

    If the oldest units sell first, those in hand are from the latest deliveries, each taken to
    be of the usual size. Any more, and stock whose newest units sell first, is spread evenly over
    the days on which it could have come.
    """
    shop = policy.shop
    life, pace, cycle = shop.ages[series], policy.pace[series] + 1e-300, policy.cycle[series]
    ages = np.arange(int(life.max(initial=1)))[:, None]
    possible = _delivery_days(policy, series, ages)
    spoiling = on_hand * ((life > 0) & (on_hand > 0))

    # Where order days are skipped, little stock means that the last delivery is long past.
    skips = cycle > _SELDOM * shop.terms.review[series]
    guess = (cycle - spoiling / pace) * skips
    latest = np.where(possible, np.abs(ages - guess), np.inf).argmin(0)
    lots = np.where(skips, np.floor((ages - latest) / cycle) + 1, np.cumsum(possible, 0))
    lots = np.maximum.accumulate(lots.clip(0) * possible) * (shop.terms.issue[series] == "fifo")
    recent = np.diff(np.minimum(lots * cycle * pace, spoiling), axis=0, prepend=0)
    shelf = recent + (spoiling - recent.sum(0)) * possible / np.maximum(possible.sum(0), 1)
    shelf[0] = on_hand - spoiling
    return np.asarray(shelf)
