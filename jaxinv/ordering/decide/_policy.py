"""The simple policy that is tuned: a reorder point, a level and a cap for each period.

All three follow the forecast, and a few offsets for each series place them. Nothing here says what
an order costs: that is for the simulator to find.
"""

from typing import NamedTuple

import numpy as np

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import System, shelf_ages
from jaxinv.ordering.decide._demand import DemandMoments
from jaxinv.ordering.shop._shop import Shop

OFF = -np.inf  # the logarithm of an offset that has no effect
NO_CAP = 1e3
LONGEST_LOT = 400  # periods: no order is meant to last longer
SOLD_IN_TIME = 0.7  # of a shelf life: how long an order may last if the simulator cannot tell
SAFE = 3.0  # standard deviations of stock, above which a series is in no hurry to order
_AMPLE = 2  # times the demand of a shelf life: the most that one open order counts for
_ANY = 1e-3  # of the demand until the next order comes: a reorder point that only 0 is below


class Offsets(NamedTuple):
    """The numbers that tuning sets, with a value for each series.

    Attributes:
        safety: The reorder point, in standard deviations above the demand that it must cover.
        cap: The largest order, likewise, above the demand of the periods that it is for.
        lot: The logarithm of the periods that an order is for, where it has a fixed cost.
        cycle: The logarithm of the periods between two orders to the series' supplier.
        patience: The logarithm of the series' share in what its supplier may lose by waiting.
        shelf: Stock counts only as far as exp(`shelf`) times the mean demand would use it in time.
        decay: With each period of age, a unit counts exp(-`decay`) times as much.
    """

    safety: Values
    cap: Values
    lot: Values
    cycle: Values
    patience: Values
    shelf: Values
    decay: Values


class Traits(NamedTuple):
    """What the policy knows of each series' terms.

    Attributes:
        lead: The mean periods until an order can be sold; for a warehouse, in its stores.
        longest: The most periods of demand that it may order for.
        unsure: The variance that supply adds, in periods of demand.
        persists: 1 if an empty series orders whatever that costs, as it does for a fill rate.
        max_cover: The most periods of demand that an order may bring the stock to, if limited.
    """

    lead: Values
    life: Values
    longest: Values
    yield_rate: Values
    unsure: Values
    persists: Values
    max_cover: Values | None

    @classmethod
    def of(cls, shop: Shop) -> "Traits":
        terms = shop.terms
        onward = shop.over_stores(terms.lead_time + terms.review - 1.0)
        onward *= shop.in_warehouse / np.maximum(shop.over_stores(np.ones(len(onward))), 1)
        lead, rate = terms.lead_time + np.round(onward), shop.each("yield_rate")
        lost_orders = (shop.each("yield_by") == "order") * (1 / rate - 1) * (lead + terms.review)
        longest = np.where(
            shop.ages > 0, LONGEST_LOT, np.minimum(SOLD_IN_TIME * shop.life, LONGEST_LOT)
        )
        longest = np.maximum(longest, terms.review)
        persists = np.full(len(lead), float(shop.fill_rate is not None))
        cover = None if shop.max_cover is None else np.full(len(lead), shop.max_cover)
        unsure = shop.lead_time_variance + lost_orders
        return cls(lead, shop.life, longest, rate, unsure, persists, cover)


class Later(NamedTuple):
    """Open orders that come only after today's order would. Arrays have their rows first.

    Attributes:
        before: For each period, the units that come in all earlier periods.
        periods: The periods in which any of these orders comes.
    """

    before: Values
    periods: Values


class Targets(NamedTuple):
    """The policy in one period.

    Attributes:
        reorder: It orders if its position is below this. Minus infinity if it is no order day.
        level, cap: It orders up to the level, and at most the cap.
        pace: The mean demand of a period, over the time that the order is for.
        safe: The position that would surely last until the next order day's goods come.
        spread: The standard deviation of that time's demand.
        exposed: The demand that is lost if an empty series waits for the next order day.
        gap: The periods until that day, or 0 if this is none.
    """

    reorder: Values
    level: Values
    cap: Values
    pace: Values
    safe: Values
    spread: Values
    exposed: Values
    gap: Values


def targets(
    totals: DemandMoments,
    traits: Traits,
    offsets: Offsets,
    now: Values,
    gap: Values,
    later: Later | None,
    firm_before: Values | None = None,
) -> Targets:
    """The policy's reorder point, level and cap in each of the periods `now`.

    Args:
        gap: The periods until the next order day, or 0 where no order can be placed.
        firm_before: The sum of the firm orders of all earlier periods, with a row a period.
    """
    xp = engine_of(totals.mean, offsets.safety, now).xp
    lead = traits.lead
    review = xp.clip(gap, 1, traits.life)  # no order serves the periods beyond its shelf life
    cover = xp.maximum(review, xp.minimum(xp.exp(offsets.cycle), traits.life))
    lasts = xp.maximum(cover, xp.minimum(xp.exp(offsets.lot), traits.life))

    def moments(first: Numeric, end: Values) -> tuple[Values, Values]:
        mean, sd = totals.over(now + first, end - first)
        return mean, xp.sqrt(sd**2 + traits.unsure * (mean / (end - first)) ** 2)

    def firm(periods: Values) -> Numeric:
        return 0.0 if firm_before is None else _between(firm_before, now, now + periods)

    def needed(first: Numeric, periods: Values, protected: Values, safety: Numeric) -> Values:
        """The stock for the time from `first` until so many `periods` after the lead time.

        Only the `protected` ones of those have safety stock. Goods that come later are taken off.
        """

        def until(end: Values) -> Values:
            mean, sd = moments(first, xp.minimum(end, lead + protected))
            safe = xp.maximum(
                mean + safety * sd, xp.where(traits.persists > 0, _ANY * mean, -np.inf)
            )
            return safe + totals.over(now + first, end - first)[0] - mean + firm(end)

        last = lead + periods
        if later is None:
            return until(last)
        # Later goods cannot serve the time before them, so the stock must last until each comes.
        ends = [last, *(xp.clip(at - now, lead + 1, last) for at in later.periods)]
        each = [until(end) - _between(later.before, now + 1, now + end) for end in ends]
        return xp.stack(xp.broadcast_arrays(*each)).max(0)

    spread = moments(0.0, lead + review)[1]
    most = totals.over(now, lead + traits.longest)[0] + SAFE * spread
    if traits.max_cover is not None:
        most = xp.minimum(most, totals.over(now, traits.max_cover)[0])
    most = most + firm(lead + lasts)
    reorder = xp.minimum(needed(0.0, cover, cover, offsets.safety), most)
    return Targets(
        reorder=xp.where(gap > 0, reorder, -np.inf),
        level=xp.minimum(needed(0.0, lasts, cover, offsets.safety), most),
        cap=needed(lead, lasts, cover, offsets.cap),
        pace=totals.over(now, lead + lasts)[0] / (lead + lasts),
        safe=needed(0.0, review, review, SAFE),
        spread=spread,
        exposed=totals.over(now + lead, review)[0] + firm(lead + review) - firm(lead),
        gap=gap + 0 * now,
    )


def _between(before: Values, first: Values, end: Values) -> Values:
    """The total from period `first` until `end`, from the sums `before` each period."""
    xp = engine_of(before, first, end).xp

    def until(period: Values) -> Values:
        row = xp.minimum(xp.ceil(period), len(before) - 1).astype(np.int32)
        return xp.take_along_axis(before, row, 0)

    return until(end) - until(first)


def counted_position(
    system: System, inventory: Inventory, traits: Traits, offsets: Offsets, pace: Values
) -> Values:
    """The stock on hand and on order, less what is likely to spoil or not to come."""
    on_hand = inventory.on_hand
    on_order = (inventory.position - on_hand) * traits.yield_rate
    if not (ages := shelf_ages(system)):
        return on_hand + on_order
    xp = engine_of(on_hand).xp
    sells, kept = pace * xp.exp(offsets.shelf), xp.exp(-xp.maximum(offsets.decay, 0))
    counted = 0 * on_hand
    for age, units in zip(range(ages - 1, -1, -1), inventory.shelf, strict=True):
        counted = xp.minimum(counted * kept + units, sells * xp.maximum(traits.life - age, 0))
    most = _AMPLE * pace * traits.life
    counted = sum((xp.minimum(units * traits.yield_rate, most) for units in inventory.due), counted)
    return xp.where(traits.life > ages, on_hand + on_order, counted)


def order_alone(
    system: System, inventory: Inventory, traits: Traits, offsets: Offsets, aim: Targets
) -> Values:
    """The wish of series that share nothing."""
    return wish_for(aim, counted_position(system, inventory, traits, offsets, aim.pace), traits)


def wish_for(
    aim: Targets, position: Values, traits: Traits, raised: Values | float = 0.0
) -> Values:
    """The order before the rules on its size, with the targets `raised` by so many periods."""
    xp = engine_of(position).xp
    more = raised * aim.pace
    wish = xp.minimum(aim.level + more - position, aim.cap + xp.maximum(more, 0))
    return xp.where(position < aim.reorder + more, xp.maximum(wish, 0) / traits.yield_rate, 0)
