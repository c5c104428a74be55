"""Lays out a shop's series as lanes of the simulator, a block of items at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Integer

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.model.network._locations import Locations
from jaxinv.model.system._system import Shape, System
from jaxinv.ordering.decide._follow import BUYER, STORES
from jaxinv.ordering.shop._shop import Shop

T = TypeVar("T")
NONE = -1  # a lane that stands for no series: it has no stock and no demand, and never orders
_FEW = 100  # series, for which one block in a wide shape is quicker than several narrow ones


@dataclass(frozen=True, eq=False)
class Block:
    """Items that are simulated together.

    Attributes:
        series: The shop's index of the series in each lane, or `NONE`. Shape (places, items).
            The last place buys from the suppliers.
        shapes: The `Shape` of the stores' system, if there are stores, and of the buyer's.
        pool: The number within this block of each item's supplier, or `NONE` if it orders alone.
        pools: How many such suppliers there is room for.
        kin: How many series there are in all the blocks that share this one's program.
    """

    shop: Shop
    series: Ints
    shapes: tuple[Shape, ...]
    pool: Ints
    pools: int
    kin: int

    @property
    def live(self) -> Bools:
        """Whether each lane stands for a series. Shape (places, items)."""
        return np.not_equal(self.series, NONE)

    @property
    def own(self) -> Ints:
        """The block's series, in the order of its live lanes."""
        return self.series[self.live]

    @property
    def places(self) -> list[slice]:
        """The places of each part of the system: the stores, if there are any, and the buyer."""
        return [STORES, BUYER][-len(self.shapes) :]

    @cached_property
    def parts(self) -> list[System]:
        systems = []
        for places, shape in zip(self.places, self.shapes, strict=True):
            series, live = self.series[places], self.live[places]
            filled = np.where(live, series, series[live][0])
            systems.append(self.shop.system_of(filled[..., None, None], shape))
        return systems

    @property
    def system(self) -> System:
        return Locations.of_parts(*self.parts) if len(self.parts) > 1 else self.parts[0]

    @property
    def members(self) -> Float[np.ndarray, "pools items"]:
        """1 where a pool has an item, and 0 elsewhere."""
        return np.asarray(self.pool == np.arange(self.pools)[:, None], np.float32)

    def lanes(self, tree: T, fill: float = 0.0) -> T:
        """Lays out arrays whose last axis follows `own` as (…, places, items, 1, 1)."""

        def laid_out(values: Any) -> Floats:
            found = np.full((*np.shape(values)[:-1], *self.series.shape), fill, np.float32)
            found[..., self.live] = values
            return found[..., None, None]

        lanes: T = jax.tree.map(laid_out, tree)
        return lanes

    def of_shop(self, tree: T, fill: float = 0.0) -> T:
        """As `lanes`, for arrays whose last axis has all the shop's series."""
        return self.lanes(take(tree, (..., self.own)), fill)

    def pooled(self, values: Floats) -> Float[np.ndarray, "pools 1 1"]:
        """Each pool's value, from a value for each of the shop's suppliers."""
        found = np.zeros(self.pools, np.float32)
        items = self.pool != NONE
        found[self.pool[items]] = values[self.shop.suppliers.of_series[self.series[-1, items]]]
        return np.asarray(found[:, None, None])


def _with_stores(
    shop: Shop, buyers: Integer[np.ndarray, " items"]
) -> Integer[np.ndarray, "places items"]:
    """A column for each of `buyers`: the stores that it feeds, and last the buyer itself."""
    column = np.full(len(shop.source) + 1, NONE)  # the last is for the source of what is bought
    column[buyers] = np.arange(len(buyers))
    stores = np.flatnonzero(column[shop.source] != NONE)
    stores = stores[np.argsort(column[shop.source[stores]], kind="stable")]
    item = column[shop.source[stores]]
    place = np.arange(len(stores)) - np.searchsorted(item, item)
    series = np.full((place.max(initial=-1) + 2, len(buyers)), NONE)
    series[place, item], series[-1] = stores, buyers
    return series


def _kinds(shop: Shop, series: Ints, group: Ints, periods: np.ndarray) -> Ints:
    """Each item's kind. Items of one kind have like queues, shelves and horizons.

    They can therefore share a compiled program.
    """
    if series.size <= _FEW:
        return np.zeros(len(group), int)
    is_random = shop.is_uncertain
    sizes = np.array([shop.each("lead_time") / 4, shop.ages / 2, periods / 8])
    classes = np.vstack(
        [np.ceil(np.log(np.maximum(sizes, 1)) / np.log(3)), is_random, shop.ages > 0]
    )
    of_group = np.zeros((group.max() + 1, len(classes)))
    np.maximum.at(of_group, group, (classes[:, series] * (series != NONE)).max(1).T)
    return np.asarray(np.unique(of_group, axis=0, return_inverse=True)[1].reshape(-1)[group])


def _packed(group: Ints, width: int) -> list[Ints]:
    """The items of each block. A group is never split, and the blocks are about equally full."""
    order = np.argsort(group, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    width = int(np.ceil(len(group) / np.ceil(len(group) / width)))
    width = max(width, *map(len, groups))
    blocks: list[list[int]] = [[]]
    for items in groups:
        if len(blocks[-1]) + len(items) > width:
            blocks.append([])
        blocks[-1] += items.tolist()
    return list(map(np.array, blocks))


def blocks_of(
    shop: Shop, buyers: Ints, periods: np.ndarray, width: int, pooled: Bools | None = None
) -> Iterator[list[Block]]:
    """Yields lists of blocks, each list of one shape. A warehouse's series bring their stores.

    Args:
        buyers: The series to simulate. A store among them orders from a source without limit.
        periods: For how long each of the shop's series is to be simulated.
        width: The number of series that a block should have.
        pooled: Which of the shop's series are ordered together with their supplier's others.
    """
    if not len(buyers):
        return
    series = _with_stores(shop, buyers)
    together = np.zeros(len(buyers), bool) if pooled is None else pooled[buyers]
    alone = len(shop.suppliers.names) + np.arange(len(buyers))
    group = np.where(together, shop.suppliers.of_series[buyers], alone)
    kinds = _kinds(shop, series, group, periods)
    for kind in np.unique(kinds):
        items = np.flatnonzero(kinds == kind)
        parts = [part[part != NONE] for part in (series[STORES, items], series[BUYER, items])]
        shapes = tuple(shop.shape_of(part) for part in parts if len(part))
        packed = [items[each] for each in _packed(group[items], max(width // len(series), 1))]
        size = max(map(len, packed))
        tables, pools = [], []
        for each in packed:
            tables.append(
                np.pad(series[:, each], ((0, 0), (0, size - len(each))), constant_values=NONE)
            )
            pools.append(np.full(size, NONE))
            joint = np.flatnonzero(together[each])
            pools[-1][joint] = np.unique(group[each][joint], return_inverse=True)[1]
        count, kin = int(np.max(pools)) + 1, sum(map(len, parts))
        yield [
            Block(shop, table, shapes, pool, count, kin)
            for table, pool in zip(tables, pools, strict=True)
        ]
