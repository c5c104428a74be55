"""The orders that a series could place today, and what each would cost beyond its own best.

This is only for limits that series share. Each size is simulated from today's stock, and the policy
orders from the next order day on. Few paths hold the rare stock-outs that the best order guards
against, so that order stays the policy's: the simulation only says what departing from it costs.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Integer, Shaped

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.ordering.decide._blocks import blocks_of
from jaxinv.ordering.decide._long_lives import held_for, unsellable
from jaxinv.ordering.decide._policy import LONGEST_LOT, OFF
from jaxinv.ordering.decide._simulation import (
    BlockSimulation,
    in_chunks,
    paths_for,
    worth_compiling,
)
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.decide._wishes import Wishes
from jaxinv.ordering.shop._shop import Holdings

_SIZES = 20, 10  # on each side of the best order: for a few series, and for many
_FEW = 200
_PATHS = 4096, 32
_PATH_PERIODS = 6000  # a longer horizon is for a surplus, whose cost fewer paths can tell
_LONGEST = 84  # periods for which a surplus is followed
_LANES = 250_000
_EVENLY = 0.05  # of the cost of holding: what no path tells apart is shared by periods of demand
_IN_STEP = 3  # times the cost of holding, for the same among items that are ordered together


class Offers(NamedTuple):
    """The sizes that each series could order, and what each costs beyond the best.

    Both have the shape (series, sizes). The first size is 0, and the second is the best.
    """

    sizes: Floats
    costs: Floats


def _towards(first: Floats, last: Floats, count: int) -> Shaped[np.ndarray, "count series"]:
    """`count` whole numbers from `first` to `last`, at first a step apart and then further."""
    away, room = np.arange(count)[:, None], np.abs(last - first)
    further = np.maximum(away, np.round(room * (away / (count - 1)) ** 2))
    return np.asarray(first + np.sign(last - first) * np.minimum(further, room))


def _sizes(
    policy: ShopPolicy,
    series: Integer[np.ndarray, " series"],
    best: Floats,
    likely: Floats,
    most: Floats,
) -> Float[np.ndarray, "series sizes"]:
    """The sizes to price: 0, the `best`, and others up to `most`, densest near the `likely` one."""
    shop = policy.shop
    count = _SIZES[len(series) > _FEW]
    step = np.where(shop.step > 0, shop.step, np.maximum(best, most) / 1000 + 1e-300)
    highest = np.floor(most / step + 1e-9)
    middle = np.minimum(np.round(likely / step), highest)
    others = [_towards(middle, np.minimum(middle, 1), count)]
    if (highest > middle)[series].any():
        others.append(_towards(np.minimum(middle + 1, highest), highest, count))
    wishes = np.vstack([0 * best, best, np.vstack(others) * step])
    return np.asarray(shop.in_lots(wishes).T[series])


def _simulated(
    policy: ShopPolicy,
    stock: Holdings,
    series: Ints,
    sizes: Float[np.ndarray, "series sizes"],
    sent: Floats,
    seed: int,
) -> Float[np.ndarray, "series sizes"]:
    """The cost of each size until the next order has come, and a surplus has been sold.

    A surplus is charged only for its keeping: the policy has already weighed what it would save.
    """
    shop = policy.shop
    policy = policy.with_offsets(cycle=np.full(len(sent), OFF))
    periods = np.maximum(policy.traits.lead, shop.each("lead_time")) + 2 * shop.terms.review
    sold_in = sizes.max(1) / (policy.pace[series] + 1e-300) * (sizes.max(1) > sizes[:, 1])
    periods[series] += np.maximum(np.minimum(sold_in, _LONGEST), shop.ages[series])
    row = np.zeros(len(sent), int)
    row[series] = np.arange(len(series))
    costs = np.zeros(sizes.shape)
    width = _LANES // (paths_for(len(series), *_PATHS) * sizes.shape[1])
    for blocks in blocks_of(shop, series, periods, width):
        count = int(np.ceil(max(periods[block.own].max() for block in blocks)))
        paths = paths_for(blocks[0].kin, min(_PATHS[0], _PATH_PERIODS // count), _PATHS[1])
        compiled = worth_compiling(blocks[0].kin * count * paths * sizes.shape[1])
        count = in_chunks(count) if compiled else count
        for block in blocks:
            reach = (policy.traits.lead + shop.terms.review)[block.own]
            demand = policy.demand.take(block.own).lasting(2 * count).renewed(reach)
            simulation = BlockSimulation(policy, block, demand, (count, paths), (seed, 1), stock)
            live, rows = block.live[-1], row[block.series[-1]]
            given = block.of_shop(sent).repeat(sizes.shape[1], 2)
            given[-1, live, :, 0] = sizes[rows[live]]
            start, offsets = simulation.today(sizes.shape[1]), block.of_shop(policy.offsets)
            amounts = simulation.totals(offsets, start, compiled, given)[0]
            holding, shortage, *others = (
                np.asarray(part).sum(0)[live, :, 0]
                for part in amounts.costs(simulation.setup.system)
            )
            own = sizes[rows[live]]
            costs[rows[live]] = (
                holding + sum(others) + np.where(own < own[:, 1:2], shortage, shortage[:, 1:2])
            )
    return costs


def _beyond_the_best(
    sizes: Float[np.ndarray, "series sizes"], costs: Float[np.ndarray, "series sizes"]
) -> Float[np.ndarray, "series sizes"]:
    """Each cost, less the least of those between its size and the best."""
    best, size = sizes[:, 1:2], sizes[:, :, None]
    low, high = np.minimum(size, best[..., None]), np.maximum(size, best[..., None])
    between = (sizes[:, None] >= low) & (sizes[:, None] <= high)
    return np.asarray(costs - np.where(between, costs[:, None], np.inf).min(2))


def _unevenness(
    policy: ShopPolicy, wishes: Wishes, series: Ints, sizes: Float[np.ndarray, "series sizes"]
) -> Float[np.ndarray, "series sizes"]:
    """A cost that shares a cut or a surplus by periods of demand, where the paths show no better.

    It is much higher among items that are ordered together: the first of them to run low brings on
    the next order for all.
    """
    shop, cost = policy.shop, policy.shop.known_cost
    holding = shop.terms.holding
    rate = shop.by_supplier(holding * policy.pace) / (shop.by_supplier(cost * policy.pace) + 1e-300)
    keeping = rate[shop.suppliers.of_series] * cost + shop.keeping - holding
    weight = _EVENLY * holding + _IN_STEP * keeping * shop.has_supplier_terms
    each = wishes.order, wishes.spare, weight / (2 * policy.pace + 1e-300), shop.terms.penalty
    wish, spare, weight, penalty = take(each, (series, None))
    best = sizes[:, 1:2]
    squares = (
        np.maximum(wish - sizes, 0) ** 2 + (spare + np.maximum(sizes - best, 0)) ** 2 - spare**2
    )
    return np.asarray(weight * squares * (sizes != best) + 1e-7 * penalty * np.abs(sizes - best))


def _waste_beyond_the_ages(
    policy: ShopPolicy, stock: Holdings, series: Ints, sizes: Float[np.ndarray, "series sizes"]
) -> Float[np.ndarray, "series sizes"]:
    """What a surplus costs by outlasting a shelf life that the simulator does not follow."""
    shop = policy.shop
    held = np.tile(held_for(shop, stock), (sizes.shape[1], 1))
    held[:, series] += sizes.T
    waste = (unsellable(shop, policy.pace, held) * shop.terms.waste_cost)[:, series].T
    return np.asarray(np.maximum(waste - waste[:, 1:2], 0))


def price_orders(
    policy: ShopPolicy,
    stock: Holdings,
    wishes: Wishes,
    series: Ints,
    likely: Floats,
    most: Floats,
    sent: Floats,
    seed: int,
) -> Offers:
    """The offers of the chosen `series`. The other arrays have a value for every series.

    Args:
        likely, most: A guess at the order that will be chosen, and the largest possible order.
        sent: Today's transfers to the stores.
    """
    best = policy.shop.in_lots(wishes.order)
    sizes = _sizes(policy, series, best, likely, np.minimum(most, best + LONGEST_LOT * policy.pace))
    costs = _beyond_the_best(sizes, _simulated(policy, stock, series, sizes, sent, seed))
    own_fee = sooner(policy.shop.terms.fixed_cost[series, None], sizes, sizes[:, 1:2]) * (sizes > 0)
    unseen = _waste_beyond_the_ages(policy, stock, series, sizes)
    return Offers(sizes, costs + own_fee + unseen + _unevenness(policy, wishes, series, sizes))


def sooner(fee: Floats, sizes: Floats, best: Floats) -> Floats:
    """What a cut costs by bringing the next order, and its `fee`, nearer.

    Beside the holding that it saves, that grows as its square, as it does for an economic lot.
    """
    return np.asarray(fee * (np.maximum(best - sizes, 0) / (best + 1e-300)) ** 2)
