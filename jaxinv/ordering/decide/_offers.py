"""The orders that a series could place today, and what each would cost beyond its own best.

This is only for limits that series share. Each size is simulated from today's stock, and the policy
orders from the next order day on. Few paths hold the rare stock-outs that the best order guards
against, so that order stays the policy's: the simulation only says what departing from it costs.
"""

from typing import NamedTuple

import numpy as np

from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Ints
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._follow import BUYER
from jaxinv.ordering.decide._policy import OFF
from jaxinv.ordering.decide._simulation import WORTH_COMPILING, Simulation, in_chunks, paths_for
from jaxinv.ordering.decide._start import LONGEST_LOT, Policy
from jaxinv.ordering.shop._shop import Holdings

_SIZES = 24, 10  # on each side of the best order: for a few series, and for many
_FEW = 200
_PATHS = 1024, 32
_LONGEST = 84  # periods for which a surplus is followed
_LANES = 250_000
_EVENLY = 0.05  # of the cost of holding: what no path tells apart is shared by periods of demand


class Offers(NamedTuple):
    """Both have the shape (series, sizes). The first size is 0, and the second is the best."""

    sizes: Floats
    costs: Floats


def _sizes(policy: Policy, series: Ints, best: Floats, most: Floats) -> Floats:
    """Sizes near the best are a step apart, and further ones more."""
    shop = policy.shop
    count = _SIZES[len(series) > _FEW]
    step = np.where(shop.step > 0, shop.step, np.maximum(best, most) / 1000 + 1e-300)
    steps, room = np.round(best / step), np.ceil(np.maximum(most - best, 0) / step)
    away = np.arange(1, count + 1)[:, None]
    below = steps - np.maximum(away, np.round(steps * (away / (count + 1)) ** 1.5))
    above = steps + np.minimum(np.maximum(away, np.round(room * (away / count) ** 2)), room)
    wishes = [0 * best, best, *np.maximum(below, 0) * step, *(above * step)[: count * room.any()]]
    return shop.in_lots(np.array(wishes)).T[series]


def _simulated(
    policy: Policy, stock: Holdings, series: Ints, sizes: Floats, sent: Floats, seed: int
) -> Floats:
    """The cost of each size until the next order has come, and a surplus has been sold."""
    shop = policy.shop
    policy = policy.with_offsets(cycle=np.full(len(sent), OFF))
    periods = np.maximum(policy.traits.lead, shop.each("lead_time")) + 2 * shop.terms.review
    sold_in = sizes.max(1) / (policy.pace[series] + 1e-300) * (sizes.max(1) > sizes[:, 1])
    periods[series] += np.maximum(np.minimum(sold_in, _LONGEST), shop.ages[series])
    row = np.zeros(len(sent), int)
    row[series] = np.arange(len(series))
    paths = paths_for(len(series), *_PATHS)
    costs = np.zeros(sizes.shape)
    for blocks in blocks_of(shop, series, periods, _LANES // (paths * sizes.shape[1])):
        count = in_chunks(max(periods[block.own].max() for block in blocks))
        compiled = blocks[0].kin * count * paths * sizes.shape[1] > WORTH_COMPILING
        for block in blocks:
            reach = (policy.traits.lead + shop.terms.review)[block.own]
            demand = policy.demand.take(block.own).lasting(2 * count).renewed(reach)
            simulation = Simulation(policy, block, demand, (count, paths), (seed, 1), stock)
            live, rows = block.live[-1], row[block.series[-1]]
            given = block.of_shop(sent).repeat(sizes.shape[1], 2)
            given[BUYER, live, :, 0] = sizes[rows[live]]
            start, offsets = simulation.today(sizes.shape[1]), block.of_shop(policy.offsets)
            amounts = simulation.totals(offsets, start, compiled, given)[0]
            costs[rows[live]] = np.asarray(amounts.cost(simulation.setup.system)).sum(0)[live, :, 0]
    return costs


def _beyond_the_best(sizes: Floats, costs: Floats) -> Floats:
    """Each cost, less the least of those between its size and the best."""
    best, size = sizes[:, 1:2], sizes[:, :, None]
    low, high = np.minimum(size, best[..., None]), np.maximum(size, best[..., None])
    between = (sizes[:, None] >= low) & (sizes[:, None] <= high)
    return np.asarray(costs - np.where(between, costs[:, None], np.inf).min(2))


def price_orders(
    policy: Policy,
    stock: Holdings,
    series: Ints,
    wish: Floats,
    room: Floats,
    sent: Floats,
    seed: int,
) -> Offers:
    """The offers of some `series`. The other arrays are of all.

    Args:
        wish: Each one's own order, before the rules on its size.
        room: By how much it may be raised.
        sent: Today's transfers to the stores.
    """
    best = policy.shop.in_lots(wish)
    most = best + np.minimum(room, LONGEST_LOT * policy.pace)
    sizes = _sizes(policy, series, best, most)
    costs = _beyond_the_best(sizes, _simulated(policy, stock, series, sizes, sent, seed))
    terms = policy.shop.terms
    wish, best, pace, holding, penalty, fee = take(
        (wish, best, policy.pace, terms.holding, terms.penalty, terms.fixed_cost), (series, None)
    )
    away = np.maximum(wish - sizes, 0) + np.maximum(sizes - best, 0)
    ties = _EVENLY * holding * away**2 / (2 * pace + 1e-300) + 1e-7 * penalty * np.abs(sizes - best)
    return Offers(sizes, costs + ties * (sizes != best) + sooner(fee, sizes, best) * (sizes > 0))


def sooner(fee: Floats, sizes: Floats, best: Floats) -> Floats:
    """What a cut costs by bringing the next order, and its `fee`, nearer.

    Beside the holding that it saves, that grows as its square, as it does for an economic lot.
    """
    return np.asarray(fee * (np.maximum(best - sizes, 0) / (best + 1e-300)) ** 2)
